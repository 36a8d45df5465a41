"""A 3D solid: an incompressible block of synthetic tissue, gripped at both ends and pulled across its fibres.

    python examples/solid.py

Lengths are in mm, forces in N and stresses in MPa. It runs under mpiexec too, with the mesh split.
"""

from mpi4py import MPI

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem, mesh

from fem_material import Equilibrium, GaussianCANN, Term

LENGTH, WIDTH, HEIGHT, STRAIN, WARP = 20.0, 5.0, 2.5, 0.1, np.radians(30)

# A model fitted to your own specimens would come from GaussianCANN.load("out/fit/model.json").
model = GaussianCANN(
    [Term("I1", "linear"), Term("I4", "exp_square", exponent=5.0, angles_deg=(0,))],
    mean=[50.0, 100.0],
    std=[10.0, 30.0],
    correlation=[[1.0, 0.5], [0.5, 1.0]],
    stress_unit="kPa",
    law="lognormal",
)

domain = mesh.create_box(
    MPI.COMM_WORLD, [[0, 0, 0], [LENGTH, WIDTH, HEIGHT]], [8, 2, 1], mesh.CellType.hexahedron
)
material = model.bind(domain, warp=(np.cos(WARP), np.sin(WARP), 0), normal=(0, 0, 1), unit="MPa")

# Quadratic displacement with linear pressure keeps the volume without locking.
elements = [basix.ufl.element("Q", "hexahedron", 2, shape=(3,)), basix.ufl.element("Q", "hexahedron", 1)]
space = fem.functionspace(domain, basix.ufl.mixed_element(elements))
state = fem.Function(space)
u, p = ufl.split(state)
F, dx = ufl.Identity(3) + ufl.grad(u), ufl.dx(degree=4)
energy = material.psi(F, p) * dx

grips = fem.Function(space.sub(0).collapse()[0])
grips.interpolate(lambda x: np.outer([STRAIN, 0, 0], x[0]))
ends = mesh.locate_entities_boundary(domain, 2, lambda x: np.isclose(x[0], 0) | np.isclose(x[0], LENGTH))
held = fem.locate_dofs_topological((space.sub(0), grips.function_space), 2, ends)

bcs = [fem.dirichletbc(grips, held, space.sub(0))]
equilibrium = Equilibrium(ufl.derivative(energy, state), state, material, bcs=bcs)
# In equilibrium every cross-section carries the grips' force, so it is the mean along the length.
force = fem.form(material.piola(F, p)[0, 0] / LENGTH * dx)

forces = []
for weights in model.sample(8, seed=0):
    equilibrium.solve(weights)
    forces.append(domain.comm.allreduce(fem.assemble_scalar(force)))

if domain.comm.rank == 0:
    print(f"force: {np.mean(forces):.5f} ± {np.std(forces, ddof=1):.5f} N over 8 draws")
