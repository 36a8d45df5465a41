"""The material in a FEniCSx script of your own: a taut square of hernia mesh under a load.

    python examples/minimal.py

Lengths are in mm, forces in N and stresses in MPa. It runs under mpiexec too, with the mesh split.
"""

from mpi4py import MPI

import numpy as np
import ufl
from dolfinx import fem, mesh

from fem_material import Equilibrium, GaussianCANN

SIDE, THICKNESS, PRESTRETCH, LOAD = 50.0, 0.5, 1.05, 0.0002

domain = mesh.create_rectangle(MPI.COMM_WORLD, [[0, 0], [SIDE, SIDE]], [12, 12])
space = fem.functionspace(domain, ("Lagrange", 2, (3,)))
rim = mesh.locate_entities_boundary(domain, 1, lambda x: np.full(x.shape[1], True))
clamp = fem.dirichletbc(np.zeros(3), fem.locate_dofs_topological(space, 1, rim), space)

model = GaussianCANN.load("prolene-lognormal")
material = model.bind(domain, warp=(1, 0, 0), unit="MPa")

u = fem.Function(space)  # from the stretched state
F = PRESTRETCH * ufl.as_matrix([[1, 0], [0, 1], [0, 0]]) + ufl.grad(u)
energy = (THICKNESS * material.membrane_psi(F) - LOAD * u[2]) * ufl.dx(degree=4)
equilibrium = Equilibrium(ufl.derivative(energy, u), u, material, bcs=[clamp])

deflections = []
for weights in model.sample(16, seed=0):
    equilibrium.solve(weights)  # compiles nothing
    deflections.append(domain.comm.allreduce(u.x.array[2::3].max(), MPI.MAX))

if domain.comm.rank == 0:
    print(f"deflection: {np.mean(deflections):.4f} ± {np.std(deflections, ddof=1):.4f} mm over 16 draws")
