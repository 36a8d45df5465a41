"""The answer is the stable state that a slowly rising load reaches. All models here are synthetic."""

from mpi4py import MPI

import numpy as np
import pytest
import ufl
from dolfinx import fem, mesh
from dolfinx.fem.petsc import NonlinearProblem
from families import (
    FAMILIES,
    RUBBER,
    TISSUE,
    Arch,
    Ball,
    Balloon,
    Column,
    Family,
    Strip,
    dx,
    lognormal,
    solve_on_ranks,
)

from fem_material import Burst, Equilibrium, GaussianCANN, SolveError
from fem_material.problems import load_case
from fem_material.solver import UnverifiedEquilibrium

pytestmark = pytest.mark.filterwarnings("error::fem_material.Notice")
DRAWS = 6


def solver(problem, **changes):
    arguments = {"bcs": problem.bcs, "load": problem.load} | changes
    return Equilibrium(problem.residual, problem.state, problem.material, **arguments)


def lowest_eigenvalue(problem):
    tangent = fem.form(ufl.derivative(problem.residual, problem.state))
    return np.linalg.eigvalsh(fem.assemble_matrix(tangent, bcs=problem.bcs).to_scipy().toarray())[0]


@pytest.fixture(scope="module")
def on_two_ranks():
    return solve_on_ranks(2, DRAWS, 0, FAMILIES)


@pytest.mark.slow
@pytest.mark.parametrize("name", FAMILIES)
def test_each_family_agrees_with_fine_load_steps_in_any_order_and_on_two_ranks(name, on_two_ranks):
    problem = FAMILIES[name](MPI.COMM_SELF)
    draws, rng = problem.draws(DRAWS, seed=0), np.random.default_rng(0)
    expected = problem.reference(draws)
    for found in (on_two_ranks[name], *(problem.solve(draws, rng.permutation(DRAWS)) for _ in range(2))):
        for ours, theirs in zip(found, expected, strict=True):
            assert ours.agrees_with(theirs) and not ours.doubt, (ours, theirs)


@pytest.mark.slow
def test_a_nearly_perfect_strip_buckles_upwards_in_every_draw():
    strip = Strip(MPI.COMM_SELF)
    draws = [(weights, (-0.6, 1e-5)) for weights in TISSUE.sample(16, seed=0)]
    forwards, backwards = (strip.solve(draws, order) for order in (range(16), range(15, -1, -1)))
    assert all(each.moments[1] > 0.5 for each in forwards)
    assert all(a.agrees_with(b) for a, b in zip(forwards, backwards, strict=True))
    assert forwards[1].agrees_with(strip.reference(draws[1:2])[0])


def test_a_perfect_column_buckles_at_eulers_load_and_is_marked():
    column = Family(MPI.COMM_SELF, [(0, -0.05), (10, 0.05)], [40, 1], 2, diagonal=mesh.DiagonalType.crossed)
    push = fem.Constant(column.mesh, 0.0)
    end = ufl.conditional(column.X[0] > 9.999, column.v[0], 0) * ufl.ds(degree=2)
    column.residual = column.internal() * dx + column.load * push / 0.1 * end
    column.bcs = [column.clamp(lambda x: np.isclose(x[0], 0))]
    euler, equilibrium = np.pi**2 * 3 * 50 * 0.1**3 / 12 / 20**2, solver(column)
    for push.value in (0.5 * euler, 0.7 * euler, 0.97 * euler):
        equilibrium.solve([50, 0])
        assert equilibrium.doubt is None and column.moments()[-1] < 1e-3
    push.value = 1.152 * euler  # the elastica's tip then turns by 60°, and moves aside by 0.593 of its length
    with pytest.warns(UnverifiedEquilibrium, match="either way") as caught:
        equilibrium.solve([50, 0])
    assert caught[0].message.reason == equilibrium.doubt
    assert abs(column.state.x.array[1::2]).max() == pytest.approx(5.93, rel=0.03)
    push.value = 0.5 * euler
    equilibrium.solve([50, 0])
    assert equilibrium.doubt is None


@pytest.mark.parametrize("family", [Arch, Column])
def test_with_no_load_to_follow_the_answer_is_still_stable(family):
    problem = family(MPI.COMM_SELF)
    draw = (TISSUE.mean, {Arch: (0.8, 2.0), Column: (0.12, 0.002)}[family])
    problem.set(draw)
    solver(problem, load=None).solve()
    found = problem.moments()
    if family is Arch:
        assert lowest_eigenvalue(problem) > 0 and found[1] < -0.6
    else:
        assert found == pytest.approx(problem.reference([draw])[0].moments, rel=1e-4) and found[1] > 1


@pytest.mark.parametrize("weight", [2.0, 60.0, 600.0, 3000.0])
def test_an_arch_snaps_at_one_load_however_far_beyond_it_the_full_load_is(weight):
    arch = Arch(MPI.COMM_SELF)
    limit = 2.0 * arch.reference([(TISSUE.mean, (0.6, 2.0))])[0].limit[0]
    arch.set((TISSUE.mean, (0.6, weight)))
    with pytest.raises(Burst) as raised:
        solver(arch).solve()
    assert weight * raised.value.held <= limit <= weight * raised.value.lost


def test_an_arch_just_high_enough_to_snap_does_though_its_loop_is_narrower_than_the_bracket():
    arch, draws = Arch(MPI.COMM_SELF), [((91.36708874, 61.93962942), (0.43567606, 0.20998655))]
    expected = arch.reference(draws)[0]
    assert expected.limit and arch.solve(draws, [0])[0].agrees_with(expected)


def test_a_sheet_that_slips_on_a_ball_by_under_a_hundredth_of_its_displacement_has_a_limit_load():
    """A point leaves the ball there, so the path has a kink, and no steep slope warns of it."""
    ball = Ball(MPI.COMM_SELF)
    draws = [((580.87373961, 2.83533965), (39.81194188, 1.26377418, -1.26915048))]
    expected = ball.reference(draws)[0]
    assert expected.limit and ball.solve(draws, [0])[0].agrees_with(expected)


def test_a_flat_sheet_bursts_at_one_pressure_however_far_beyond_it_the_full_load_is():
    balloon, weights = Balloon(MPI.COMM_SELF), (560, 1.5)
    limit = 40 * balloon.reference([(weights, [40])])[0].limit[0]
    for pressure in (1e6, 1e10):
        held, lost = balloon.solve([(weights, [pressure])], [0])[0].limit
        assert pressure * held <= limit <= pressure * lost


@pytest.mark.slow
def test_a_disc_that_bursts_does_so_at_every_higher_pressure_though_it_would_stiffen_again():
    model = lognormal(RUBBER.terms, [560, 1.5], [100, 0.3])
    disc = load_case("inflation", {"mesh.size": "8 mm"}).build(MPI.COMM_SELF, model)
    assert disc.solve([420, 1.5], pressure_kPa=15).scalars["apex_mm"] < 30
    limits = []
    for pressure in (17, 20, 24, 40, 4000):
        with pytest.raises(Burst) as raised:
            disc.solve([420, 1.5], pressure_kPa=pressure)
        limits.append(raised.value.held)
    assert limits == pytest.approx([limits[0]] * 5, rel=0.005)
    assert 15 < limits[0] < 17


def test_a_mixed_method_buckles_alike_whatever_the_sign_and_size_of_its_constraint():
    column, draws = Column(MPI.COMM_SELF), [(TISSUE.mean, (0.12, -0.002))]
    symmetric = column.solve(draws, [0])[0]
    column.residual += 8 * ufl.TestFunctions(column.space)[1] * (ufl.det(column.F) - 1) * dx
    found = column.solve(draws, [0])[0]
    assert found.agrees_with(symmetric) and not found.doubt and found.moments[1] < -1


def test_a_follower_load_on_a_free_end_is_marked_where_statics_cannot_prove_stability():
    """Beck's column stays straight beyond Euler's load, until it flutters at eight times that."""
    column = Family(MPI.COMM_SELF, [(0, 0), (10, 0.5)], [10, 1], 2)
    push, normal = fem.Constant(column.mesh, 0.0), ufl.cofac(column.F) * ufl.FacetNormal(column.mesh)
    end = ufl.conditional(column.X[0] > 9.999, ufl.dot(normal, column.v), 0)
    column.residual = column.internal() * dx + column.load * push * end * ufl.ds(degree=4)
    column.bcs = [column.clamp(lambda x: np.isclose(x[0], 0))]
    euler, equilibrium = np.pi**2 * 3 * 50 * 0.5**2 / 12 / 20**2, solver(column)
    push.value = 0.5 * euler
    equilibrium.solve([50, 0])
    push.value = 6 * euler
    with pytest.warns(UnverifiedEquilibrium, match="not conservative"):
        equilibrium.solve([50, 0])
    assert abs(column.moments()[1]) < 0.01


@pytest.fixture(scope="module")
def pulled():
    strip = Family(MPI.COMM_SELF, [(0, 0), (10, 1)], [10, 2], 2)
    strip.pull = fem.Constant(strip.mesh, 20.0)
    traction = strip.pull * ufl.FacetNormal(strip.mesh)[0] * strip.v[0] * ufl.ds(degree=4)
    strip.residual, strip.bcs = strip.internal() * dx - traction, []
    return strip


def test_a_missing_support_is_named(pulled):
    with pytest.raises(SolveError, match=r"the body can move freely.* slide along x or slide along y\."):
        solver(pulled, load=None).solve()
    part, left = pulled.space.sub(0), mesh.locate_entities_boundary(pulled.mesh, 1, lambda x: x[0] < 1e-9)
    roller = fem.dirichletbc(0.0, fem.locate_dofs_topological(part, 1, left), part)
    with pytest.raises(SolveError, match="should slide along y\\."):
        solver(pulled, load=None, bcs=[roller]).solve()


def test_a_pin_holds_a_body_only_if_the_loads_resist_its_turning(pulled):
    pin = [pulled.clamp(lambda x: np.isclose(x[0], 0) & np.isclose(x[1], 0))]
    solver(pulled, load=None, bcs=pin).solve()
    assert 0.05 < pulled.moments()[-1] < 0.5
    with pytest.raises(SolveError, match="should turn about z\\."):
        Equilibrium(pulled.internal() * dx, pulled.state, pulled.material, pin).solve()


def test_a_loose_piece_of_the_mesh_is_named():
    points = np.array([[0, 0], [1, 0], [0, 1], [2, 0], [3, 0], [2, 1]], dtype=float)
    element = mesh.create_unit_square(MPI.COMM_SELF, 1, 1).ufl_domain().ufl_coordinate_element()
    pieces = mesh.create_mesh(MPI.COMM_SELF, np.array([[0, 1, 2], [3, 4, 5]]), ufl.Mesh(element), points)
    space = fem.functionspace(pieces, ("Lagrange", 1, (2,)))
    u, material = fem.Function(space), TISSUE.bind(pieces)
    clamp = fem.dirichletbc(np.zeros(2), fem.locate_dofs_geometrical(space, lambda x: x[0] < 0.5), space)
    residual = ufl.derivative(material.membrane_psi(ufl.Identity(2) + ufl.grad(u)) * dx, u)
    with pytest.raises(SolveError, match="a piece of the mesh can move freely"):
        Equilibrium(residual, u, material, [clamp]).solve()


def test_a_load_that_undoes_a_preload_brings_the_body_back_to_rest(pulled):
    residual = pulled.internal() * dx + (pulled.load - 1) * 2 * pulled.v[0] * dx
    clamp = pulled.clamp(lambda x: np.isclose(x[0], 0))
    Equilibrium(residual, pulled.state, pulled.material, [clamp], pulled.load).solve()
    assert pulled.moments()[-1] < 1e-6


def test_a_load_that_is_no_number_is_named_and_spoils_no_later_draw(pulled):
    equilibrium = solver(pulled, load=None, bcs=[pulled.clamp(lambda x: np.isclose(x[0], 0))])
    pulled.pull.value = np.nan
    with pytest.raises(SolveError, match=r"a load.* is NaN"):
        equilibrium.solve()
    pulled.pull.value = 20.0
    equilibrium.solve()
    assert 0.05 < pulled.moments()[-1] < 0.5


@pytest.mark.slow
@pytest.mark.parametrize("stiffness", [1e1, 1e6, 1e10])
def test_a_stiff_spring_costs_no_accuracy(stiffness):
    model = GaussianCANN.load("prolene-calibrated")
    strip = Family(MPI.COMM_SELF, [(0, 0), (20, 10)], [8, 4], 2)
    u, material, bcs = strip.u, model.bind(strip.mesh, warp=(1, 0.3, 0)), [strip.clamp(lambda x: x[0] < 1e-9)]
    spring, pull = fem.Constant(strip.mesh, stiffness), fem.Constant(strip.mesh, 2.0)
    end = ufl.conditional(strip.X[0] > 19.999, spring * ufl.dot(u - ufl.as_vector([pull, 0]), strip.v), 0)
    residual = 0.5 * ufl.inner(material.membrane_piola(strip.F), ufl.grad(strip.v)) * dx + end * ufl.ds(
        degree=4
    )
    options = {"snes_linesearch_type": "none", "snes_rtol": 0, "snes_atol": 0, "snes_stol": 1e-11}
    options |= {"ksp_type": "preonly", "pc_type": "lu", "snes_error_if_not_converged": True}
    newton = NonlinearProblem(residual, u, bcs=bcs, petsc_options_prefix="spring_", petsc_options=options)
    equilibrium = Equilibrium(residual, u, material, bcs, inputs=[pull])
    draws = [(weights, 2.0) for weights in model.sample(12, seed=0)]
    draws += [(model.mean, 1.0), (model.mean, 0.2), (draws[1][0] / 100, 2.0)]
    for weights, pull.value in draws:
        equilibrium.solve(weights)
        ours = u.x.array.copy()
        newton.solve()
        assert np.linalg.norm(ours - u.x.array) < 3e-5 * np.linalg.norm(ours)
