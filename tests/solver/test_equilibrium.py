import json
import subprocess
import sys
from pathlib import Path

from mpi4py import MPI

import numpy as np
import pytest
import structures
import ufl
from dolfinx import fem, mesh
from dolfinx.fem.petsc import NonlinearProblem
from petsc4py import PETSc
from structures import RUBBER, block, pillow, strip

from fem_material import Burst, Equilibrium, GaussianCANN, InputError, Notice, SolveError
from fem_material.runtime import mpiexec
from fem_material.solver import cholesky, factorisation, kernels


def test_a_solid_with_no_stiffness_at_rest_needs_no_first_guess():
    solid = block()
    solid.solve(solid.model.mean)
    assert solid.force() == pytest.approx(6.987, abs=5e-4)  # by PETSc's SNES, on a neo-Hookean stabilisation


def test_dirichlet_values_that_change_between_draws_give_the_closed_form():
    model = GaussianCANN.load("prolene-lognormal")
    sheet, pulls = strip(model), np.random.default_rng(0).uniform(0.02, 0.15, (24, 2))
    pulls[5] = pulls[4]
    pulls[9] = 0
    for weights, pull in zip(model.sample(24, seed=0), pulls, strict=True):
        sheet.pulls[0].value, sheet.pulls[1].value = pull
        sheet.solve(weights)
        expected = model.specimen(weights).biaxial_stress(*1 + pull)[0]
        assert sheet.stress() == pytest.approx(expected, 1e-5, 1e-6)


def test_a_flat_sheet_under_a_follower_load_agrees_with_petscs_newton():
    sheet = pillow()
    options = {"snes_atol": 1e-9, "snes_rtol": 0, "snes_stol": 0, "snes_error_if_not_converged": True}
    options |= {"ksp_type": "preonly", "pc_type": "lu"}
    theirs = NonlinearProblem(
        sheet.residual, sheet.u, bcs=sheet.bcs, petsc_options_prefix="check_", petsc_options=options
    )
    for shear_modulus, pressure in np.random.default_rng(0).uniform([200, 1], [300, 5], (8, 2)):
        sheet.pressure.value = pressure
        sheet.solve([shear_modulus])
        ours = sheet.u.x.array.copy()
        sheet.u.x.array[:] *= 0.97
        theirs.solve()
        assert ours == pytest.approx(sheet.u.x.array, abs=1e-5 * sheet.apex())


def test_only_the_draws_that_burst_fail_and_all_at_one_pressure_over_modulus():
    sheet, limits, apexes = pillow(), {}, {}
    for draw, shear_modulus in enumerate(np.random.default_rng(0).uniform(125, 190, 40)):
        before = sheet.u.x.array.copy()
        try:
            sheet.solve([shear_modulus])
            apexes[shear_modulus] = sheet.apex()
        except Burst as burst:
            limits[shear_modulus] = burst.held / shear_modulus
            assert burst.held < burst.lost < 1.005 * burst.held
            assert (sheet.u.x.array == before).all() and sheet.load.value == 1, draw
    assert len(limits) > 3
    limit = np.array(list(limits.values()))
    assert limit == pytest.approx(limit[0], rel=0.005)
    assert max(limits) * limit.min() < 1 < min(apexes) * limit.max() * 1.005
    # On the unstable branch a stiffer sheet would bulge more.
    assert (np.diff([apexes[each] for each in sorted(apexes)]) < 0).all()


def test_without_a_load_constant_it_still_starts_from_rest_and_recovers():
    sheet, ramped = pillow(ramped=False), pillow()
    with pytest.raises(SolveError, match=r"no equilibrium was found.* Give `load=`"):
        sheet.solve([100.0])
    for each in (sheet, ramped):
        each.solve([200.0])
    assert sheet.apex() == pytest.approx(ramped.apex(), rel=1e-6)


def test_a_load_that_changes_unannounced_is_still_met():
    square = mesh.create_unit_square(MPI.COMM_SELF, 2, 2)
    space = fem.functionspace(square, ("Lagrange", 1, (2,)))
    u, material, traction = fem.Function(space), RUBBER.bind(square, unit="kPa"), fem.Constant(square, 0.0)
    F = ufl.Identity(2) + ufl.grad(u)
    bcs = []
    for axis in (0, 1):
        edge = mesh.locate_entities_boundary(square, 1, lambda x, axis=axis: np.isclose(x[axis], 0))
        bcs.append(
            fem.dirichletbc(0.0, fem.locate_dofs_topological(space.sub(axis), 1, edge), space.sub(axis))
        )
    work = traction * u[0] * ufl.FacetNormal(square)[0] * ufl.ds
    energy = material.membrane_psi(F) * ufl.dx(degree=1) - work
    equilibrium = Equilibrium(ufl.derivative(energy, u), u, material, bcs=bcs)
    for stretch in (1.0, 1.5, 1.0001, 3.0, 1.0, 0.9):
        traction.value = 200 * (stretch - stretch**-2)
        equilibrium.solve()
        assert u.x.array[0::2].max() + u.x.array[0::2].min() == pytest.approx(stretch - 1, 1e-5, 1e-9)


@pytest.mark.slow
def test_a_split_mesh_gives_the_same_answers_and_bursts_on_every_rank():
    printed = subprocess.run(
        [*mpiexec(2), sys.executable, structures.__file__], capture_output=True, text=True, timeout=600
    )
    assert printed.returncode == 0, printed.stderr
    first, second = json.loads(printed.stdout)
    alone = structures.answers(MPI.COMM_SELF)
    assert first == second
    assert first.pop(2) == pytest.approx(alone.pop(2), rel=0.005)
    assert first == pytest.approx(alone, rel=1e-5)


def test_a_lack_of_memory_is_no_failure_of_the_draw():
    box = mesh.create_unit_cube(MPI.COMM_SELF, 8, 8, 8)
    space = fem.functionspace(box, ("Lagrange", 1, (3,)))
    u, material = fem.Function(space), RUBBER.bind(box, unit="kPa", bulk_modulus=1000.0)
    v, F = ufl.TestFunction(space), ufl.Identity(3) + ufl.grad(u)
    swirl = 5e6 * (u[0] * v[1] - u[1] * v[0]) + v[2]  # so unsymmetric that it takes MUMPS
    residual = (ufl.inner(material.piola(F), ufl.grad(v)) + swirl) * ufl.dx(degree=1)
    floor = fem.locate_dofs_geometrical(space, lambda x: np.isclose(x[2], 0))
    equilibrium = Equilibrium(residual, u, material, bcs=[fem.dirichletbc(np.zeros(3), floor, space)])
    PETSc.Options()["mat_mumps_icntl_23"] = 1
    try:
        with pytest.raises(MemoryError, match="lack of memory"):
            equilibrium.solve()
    finally:
        del PETSc.Options()["mat_mumps_icntl_23"]
    equilibrium.solve()
    forces = fem.assemble_vector(fem.form(residual)).array.reshape(-1, 3)
    assert np.abs(np.delete(forces, floor, axis=0)).max() < 1e-6 * np.abs(forces).max()


@pytest.fixture(scope="module")
def sheet():
    return pillow()


@pytest.mark.parametrize(
    ("name", "wrong", "message"),
    [
        ("residual", lambda s: ufl.dot(s.u, s.u) * ufl.dx, "For an energy, give ufl.derivative"),
        ("residual", lambda s: s.v[0] * ufl.dx, "must depend on u"),
        ("u", lambda s: s.space, "expected the unknown Function"),
        ("material", lambda s: RUBBER, "model.bind"),
        ("material", lambda s: RUBBER.bind(s.square), "every draw would give the same answer"),
        ("bcs", lambda s: [s.rim], "fem.dirichletbc"),
        ("load", lambda s: 1.0, "scalar fem.Constant"),
        ("inputs", lambda s: [s.load], "a Constant of its own"),
    ],
)
def test_a_wrong_argument_is_named(sheet, name, wrong, message):
    arguments = {key: getattr(sheet, key) for key in ("residual", "u", "material", "bcs", "load")}
    with pytest.raises(InputError, match=message):
        Equilibrium(**arguments | {name: wrong(sheet)}).solve()


def test_a_load_that_the_solver_overwrites_is_pointed_out():
    sheet = pillow()
    sheet.load.value = 0.5
    with pytest.warns(Notice, match="load: it was 0.5"):
        sheet.solve()
    assert sheet.load.value == 1


def test_without_its_own_factorisation_it_says_so_and_gives_the_same_answer(monkeypatch):
    usual = pillow()
    usual.solve([200.0])
    monkeypatch.setattr(kernels, "_compiler", lambda: ["no-such-compiler"])
    monkeypatch.setattr(cholesky, "_library", lambda: kernels.compile_library(Path(__file__)))
    monkeypatch.setattr(factorisation, "is_available", cholesky.is_available.__wrapped__)
    with pytest.warns(Notice, match="MUMPS is used"):
        sheet = pillow()
    sheet.solve([200.0])
    assert sheet.apex() == pytest.approx(usual.apex(), rel=1e-6)
