"""Small problems as a user would write them. Run as a script, it solves each on all ranks."""

import json
from types import SimpleNamespace

from mpi4py import MPI

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem, mesh

from fem_material import Burst, Equilibrium, GaussianCANN, Term

RUBBER = GaussianCANN([Term("I1", "linear")], mean=[200.0], std=[40.0], stress_unit="kPa", law="lognormal")


def pillow(comm=MPI.COMM_SELF, model=RUBBER, *, ramped=True):
    """A flat, clamped square of 50 × 50 × 0.5 mm under a follower pressure of 5 kPa."""
    square = mesh.create_rectangle(comm, [[-25, -25], [25, 25]], [8, 8])
    space = fem.functionspace(square, ("Lagrange", 2, (3,)))
    u, v, material = fem.Function(space), ufl.TestFunction(space), model.bind(square, unit="kPa")
    load, pressure = fem.Constant(square, 1.0), fem.Constant(square, 5.0)
    F = ufl.as_matrix([[1, 0], [0, 1], [0, 0]]) + ufl.grad(u)
    push = load * pressure * ufl.dot(ufl.cross(F[:, 0], F[:, 1]), v)
    residual = (0.5 * ufl.inner(material.membrane_piola(F), ufl.grad(v)) - push) * ufl.dx(degree=4)
    rim = fem.locate_dofs_geometrical(space, lambda x: np.isclose(abs(x[:2]).max(axis=0), 25))
    bcs = [fem.dirichletbc(np.zeros(3), rim, space)]
    equilibrium = Equilibrium(
        residual, u, material, bcs=bcs, load=load if ramped else None, inputs=[pressure]
    )

    def apex():
        return comm.allreduce(u.x.array[2::3].max(), MPI.MAX)

    return SimpleNamespace(**locals(), solve=equilibrium.solve)


def block(comm=MPI.COMM_SELF):
    """An incompressible block of a mesh that has no stiffness at rest, pulled by 8% at 30° to its warp."""
    box = mesh.create_box(comm, [[0, 0, 0], [40, 20, 4]], [6, 3, 1], mesh.CellType.hexahedron)
    model = GaussianCANN.load("prolene-lognormal")
    material = model.bind(box, warp=(np.cos(np.pi / 6), np.sin(np.pi / 6), 0), normal=(0, 0, 1), unit="MPa")
    elements = [basix.ufl.element("Q", "hexahedron", 2, shape=(3,)), basix.ufl.element("Q", "hexahedron", 1)]
    space = fem.functionspace(box, basix.ufl.mixed_element(elements))
    state = fem.Function(space)
    u, p = ufl.split(state)
    F, dx = ufl.Identity(3) + ufl.grad(u), ufl.dx(degree=4)
    grips = fem.Function(space.sub(0).collapse()[0])
    grips.interpolate(lambda x: np.outer([0.08, 0, 0], x[0]))
    ends = mesh.locate_entities_boundary(box, 2, lambda x: np.isclose(x[0], 0) | np.isclose(x[0], 40))
    held = fem.locate_dofs_topological((space.sub(0), grips.function_space), 2, ends)
    residual = ufl.derivative(material.psi(F, p) * dx, state)
    solve = Equilibrium(residual, state, material, bcs=[fem.dirichletbc(grips, held, space.sub(0))]).solve
    form = fem.form(material.piola(F, p)[0, 0] / 40 * dx)

    def force():
        return comm.allreduce(fem.assemble_scalar(form))

    return SimpleNamespace(model=model, solve=solve, force=force)


def strip(model, comm=MPI.COMM_SELF):
    """A unit square in plane stress, on rollers, whose far edges move. Its strain is even."""
    square = mesh.create_unit_square(comm, 3, 3)
    space = fem.functionspace(square, ("Lagrange", 1, (2,)))
    u, material = fem.Function(space), model.bind(square, unit="kPa")
    pulls = [fem.Constant(square, 0.1), fem.Constant(square, 0.1)]
    F, bcs = ufl.Identity(2) + ufl.grad(u), []
    for axis, pull in enumerate(pulls):
        for side, value in ((0, 0.0), (1, pull)):
            edge = mesh.locate_entities_boundary(square, 1, lambda x, a=axis, s=side: np.isclose(x[a], s))
            dofs = fem.locate_dofs_topological(space.sub(axis), 1, edge)
            bcs.append(fem.dirichletbc(value, dofs, space.sub(axis)))
    residual = ufl.derivative(material.membrane_psi(F) * ufl.dx(degree=1), u)
    solve = Equilibrium(residual, u, material, bcs=bcs, inputs=pulls).solve
    forms = [fem.form(material.membrane_piola(F)[i, i] * ufl.dx(degree=1)) for i in (0, 1)]

    def stress():
        return [comm.allreduce(fem.assemble_scalar(form)) for form in forms]

    return SimpleNamespace(pulls=pulls, solve=solve, stress=stress, u=u)


def answers(comm):
    sheet, solid, found = pillow(comm), block(comm), []
    for shear_modulus in (200.0, 170.0, 100.0, 230.0):
        try:
            sheet.solve([shear_modulus])
            found.append(sheet.apex())
        except Burst as burst:
            found.append(burst.held)
    for weights in solid.model.sample(3, seed=1):
        solid.solve(weights)
        found.append(solid.force())
    return found


if __name__ == "__main__":
    by_rank = MPI.COMM_WORLD.allgather(answers(MPI.COMM_WORLD))
    if MPI.COMM_WORLD.rank == 0:
        print(json.dumps(by_rank))
