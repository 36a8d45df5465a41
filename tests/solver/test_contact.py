"""The ball-burst test's geometry: a ball of 25.4 mm in a ring of 44.45 mm, on a sheet with μ h = 1 N/mm."""

from types import SimpleNamespace

from mpi4py import MPI

import numpy as np
import pytest
import ufl
from dolfinx import fem, mesh
from pressed_ball import BALL, RING, reference_force

from fem_material import Burst, Equilibrium, GaussianCANN, InputError, Term
from fem_material.solver.contact import RigidContact, sphere

SHEET = GaussianCANN([Term("I1", "linear")], mean=[1.0], std=[0.1], stress_unit="MPa", law="lognormal")


def pressed_disc(cells=20, stiffness=100.0, degree=4):
    disc = mesh.create_rectangle(MPI.COMM_SELF, [(-1, -1), (1, 1)], [cells, cells])
    x, y = disc.geometry.x[:, :2].T.copy()
    disc.geometry.x[:, :2] = RING * np.c_[x * np.sqrt(1 - y**2 / 2), y * np.sqrt(1 - x**2 / 2)]
    space = fem.functionspace(disc, ("Lagrange", 2, (3,)))
    disc.topology.create_connectivity(1, 2)
    rim = fem.locate_dofs_topological(space, 1, mesh.exterior_facet_indices(disc.topology))
    u, material, dx = fem.Function(space), SHEET.bind(disc), ufl.dx(degree=degree)
    depth, load = fem.Constant(disc, 0.0), fem.Constant(disc, 1.0)
    position = ufl.as_vector([*ufl.SpatialCoordinate(disc), 0]) + u
    ball = RigidContact(sphere(BALL, (0, 0, -BALL)), position, (0, 0, depth), load, stiffness)
    energy = (material.membrane_psi(ufl.as_matrix(np.eye(3, 2)) + ufl.grad(u)) + ball.energy) * dx
    arguments = (ufl.derivative(energy, u), u, material, [fem.dirichletbc(np.zeros(3), rim, space)])
    form = fem.form(ball.traction[2] * dx)
    return SimpleNamespace(
        **locals(),
        solver=lambda: Equilibrium(*arguments, load, [depth]),
        force=lambda: fem.assemble_scalar(form),
    )


@pytest.fixture(scope="module")
def disc():
    return pressed_disc()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("depth", "force", "guess"),
    [(5, 1.645, (1.04, 4)), (10, 13.82, (1.2, 5)), (15, 37.58, (1.5, 6)), (20, 60.49, (2, 6))],
)
def test_a_cold_start_gives_the_axisymmetric_force(disc, depth, force, guess):
    expected = reference_force(depth, guess)
    assert expected == pytest.approx(force, rel=4e-4)
    disc.depth.value = depth
    solver = disc.solver()
    solver.solve()
    assert disc.force() == pytest.approx(expected, rel=0.005)
    assert solver.doubt is None


@pytest.mark.slow
def test_the_ball_stays_behind_the_sheet_at_any_depth_and_in_any_order():
    disc = pressed_disc(cells=8)
    solver = disc.solver()
    for depth in (10, 26, 2, 40, 0, 27):
        disc.depth.value = depth
        solver.solve()
        assert disc.u.x.array[2::3].max() == pytest.approx(depth, rel=0.1, abs=1e-6)  # coarse cells bulge


@pytest.mark.parametrize("depth", [30, 3000])
def test_a_ball_that_a_soft_penalty_lets_through_is_a_burst(depth):
    disc = pressed_disc(cells=8, stiffness=0.01)
    disc.depth.value = depth
    with pytest.raises(Burst) as raised:
        disc.solver().solve()
    assert BALL < raised.value.held * depth < 30


def test_a_flat_punch_squeezes_a_block_by_the_closed_form():
    square = mesh.create_unit_square(MPI.COMM_SELF, 2, 2)
    space = fem.functionspace(square, ("Lagrange", 1, (2,)))
    u, material, load, bcs = fem.Function(space), SHEET.bind(square), fem.Constant(square, 1.0), []
    for axis in (0, 1):
        edge = mesh.locate_entities_boundary(square, 1, lambda x, axis=axis: np.isclose(x[axis], 0))
        part = space.sub(axis)
        bcs.append(fem.dirichletbc(0.0, fem.locate_dofs_topological(part, 1, edge), part))
    punch = RigidContact(lambda x: 1.1 - x[1], ufl.SpatialCoordinate(square) + u, (0, -0.3), load, 1e7)
    top = ufl.max_value(ufl.FacetNormal(square)[1], 0)
    energy = (
        material.membrane_psi(ufl.Identity(2) + ufl.grad(u)) * ufl.dx(degree=1) + punch.energy * top * ufl.ds
    )
    Equilibrium(ufl.derivative(energy, u), u, material, bcs, load).solve()
    assert fem.assemble_scalar(fem.form(punch.traction[1] * top * ufl.ds)) == pytest.approx(
        0.8 - 0.8**-2, rel=1e-5
    )


def test_wrong_arguments_are_named(disc):
    with pytest.raises(InputError, match="load: give the Constant that moves the RigidContact"):
        Equilibrium(*disc.arguments)
    with pytest.raises(InputError, match="radius: expected a positive"):
        sphere(-1, (0, 0, 0))
    right = {"distance": sphere(1, (0, 0, 0)), "position": disc.position, "travel": (0, 0, 1)}
    right |= {"load": disc.load, "stiffness": 1.0}
    for name, wrong in (("distance", abs), ("position", 1.0), ("travel", 5), ("load", 1), ("stiffness", 0)):
        with pytest.raises(InputError, match=f"{name}: expected"):
            RigidContact(**right | {name: wrong})
