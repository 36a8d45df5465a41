import json
import subprocess
import sys

import numpy as np
import pytest
import ufl
from dolfinx import fem

from fem_material.problems import load_case
from fem_material.runtime import mpiexec

COARSE = {"mesh.size": "20 mm"}


@pytest.fixture(scope="module")
def default(build, reference_model):
    return build("hernia-repair").solve(reference_model.mean)


def imbalance(problem, pressure, wall_stiffness):
    """Pressure less the reactions of the wall and the reported tacks, over the pressure's force."""
    membrane = problem._membrane
    u = membrane.u
    x = ufl.as_vector([*ufl.SpatialCoordinate(membrane.mesh), 0]) + u
    area, dx = ufl.cross(x.dx(0), x.dx(1)), ufl.dx(degree=2)
    load = pressure * np.array(
        [fem.assemble_scalar(fem.form(membrane.loaded * area[i] * dx)) for i in range(3)]
    )
    wall = wall_stiffness * fem.assemble_scalar(fem.form((1 - membrane.loaded) * u[2] * dx))
    tacks = problem._readout.tack_forces().sum(axis=0)
    return np.linalg.norm(load - tacks - [0, 0, wall]) / np.linalg.norm(load)


@pytest.mark.parametrize(
    ("overrides", "pressure", "tacks"),
    [
        ({}, 0.0143, 24),
        ({"load.pressure": "jumping", "tacks.count": 12}, 0.0228, 12),
        (COARSE | {"load.pressure": "jumping", "tacks.count": 48}, 0.0228, 48),
        (
            COARSE | {"load.pressure": "standing", "wall.stretch_x": 1.1, "sheet.warp_angle": "30 deg"},
            0.0027,
            24,
        ),
        (
            COARSE
            | {"implant.shape": "rectangle", "implant.size": ["20 cm", "15 cm"], "tacks.inner_count": 8},
            0.0143,
            32,
        ),
        (
            COARSE
            | {
                "implant.shape": "ellipse",
                "implant.size": ["20 cm", "15 cm"],
                "defect.size": ["8 cm", "4 cm"],
            },
            0.0143,
            24,
        ),
    ],
)
@pytest.mark.slow
def test_reactions_balance_the_load(build, reference_model, overrides, pressure, tacks):
    problem = build("hernia-repair", overrides)
    for weights in [reference_model.mean, *reference_model.sample(2)]:
        outputs = problem.solve(weights)
        assert imbalance(problem, pressure, 0.01) < 1e-6
        forces = outputs.curves["tack_force_N"].y
        assert (len(forces), forces.max()) == (tacks, outputs.scalars["max_tack_force_N"])


@pytest.mark.slow
def test_the_default_mesh_is_within_two_percent_of_a_finer_one(build, reference_model, default):
    finer = build("hernia-repair", {"mesh.size": "5 mm"}).solve(reference_model.mean).scalars
    assert default.scalars == pytest.approx(finer, rel=0.02)


@pytest.mark.slow
def test_stabilisation_moves_the_outputs_by_under_one_percent(build, reference_model, default):
    weaker = build("hernia-repair", {"solver.stabilisation": 0.1}).solve(reference_model.mean).scalars
    assert default.scalars == pytest.approx(weaker, rel=0.01)
    assert default.scalars != pytest.approx(weaker, rel=1e-4)


def test_turning_the_warp_turns_the_tack_forces_with_it(build, reference_model, default):
    turned = build("hernia-repair").solve(reference_model.mean, warp_angle_deg=30).curves["tack_force_N"].y
    forces = default.curves["tack_force_N"].y
    assert np.ptp(forces) > 0.2 * forces.max()
    np.testing.assert_allclose(turned, np.roll(forces, 2), atol=0.02 * forces.max())  # tacks are 15° apart


def test_soft_tacks_on_a_stretched_wall_carry_their_slip_past_a_stiff_sheet(build, reference_model):
    # The wall moves a tack at (x, y) by (0.2 x, 0.1 y), and the sheet stays where it is.
    overrides = COARSE | {"wall.stretch_x": 1.2, "wall.stretch_y": 1.1, "load.pressure": "0.001 kPa"}
    problem = build("hernia-repair", overrides | {"tacks.stiffness": "0.01 N/mm"})
    angles = np.radians(15 * np.arange(24))
    expected = 0.01 * 65 * np.hypot(0.2 * np.cos(angles), 0.1 * np.sin(angles))
    found = problem.solve(1000 * reference_model.mean).curves["tack_force_N"].y
    np.testing.assert_allclose(found, expected, rtol=0.01)


@pytest.mark.slow
def test_a_draw_does_not_depend_on_those_solved_before_it(build, reference_model):
    problem, draws = build("hernia-repair", COARSE), reference_model.sample(24, seed=2)
    last = [problem.solve(weights).scalars for weights in draws][-1]
    assert last == pytest.approx(build("hernia-repair", COARSE).solve(draws[-1]).scalars, rel=1e-5)


SPLIT = """
from mpi4py import MPI
import json, sys
from fem_material import GaussianCANN
from fem_material.problems import load_case

model = GaussianCANN.load(sys.argv[1])
problem = load_case("hernia-repair", {"mesh.size": "20 mm"}).build(MPI.COMM_WORLD, model)
for weights in model.sample(4):
    outputs = problem.solve(weights)
found = MPI.COMM_WORLD.gather([*outputs.scalars.values(), *outputs.curves["tack_force_N"].y])
if found:
    print(json.dumps(found))
"""


@pytest.mark.slow
def test_a_mesh_split_over_two_ranks_gives_the_same_outputs_on_both(build, reference_file, reference_model):
    outputs = build("hernia-repair", COARSE).solve(reference_model.sample(4)[-1])
    command = [*mpiexec(2), sys.executable, "-c", SPLIT, reference_file]
    first, second = json.loads(subprocess.run(command, capture_output=True, check=True, timeout=600).stdout)
    assert first == second
    np.testing.assert_allclose(
        first, [*outputs.scalars.values(), *outputs.curves["tack_force_N"].y], rtol=1e-5
    )


def test_the_regions_have_the_areas_that_were_asked_for():
    overrides = {
        "implant.shape": "rectangle",
        "implant.size": ["20 cm", "0.15 m"],
        "defect.size": ["8 cm", "4 cm"],
    }
    surface = load_case("hernia-repair", overrides).surface
    assert surface.areas.sum() == pytest.approx(200 * 150)
    assert surface.areas[surface.loaded].sum() == pytest.approx(np.pi * 40 * 20)
    np.testing.assert_allclose(np.bincount(surface.tack + 1, surface.areas)[1:], np.pi * 2.5**2)
    assert (surface.normals[:, 2] > 0).all()
