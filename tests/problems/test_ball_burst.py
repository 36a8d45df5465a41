"""The ball-burst case against the axisymmetric equations, on a synthetic neo-Hookean sheet."""

from mpi4py import MPI

import numpy as np
import pytest
from pressed_ball import axisymmetric, reference_force
from scipy.optimize import brentq

from fem_material import GaussianCANN, InputError, Term
from fem_material.problems import load_case
from fem_material.study import Study

SHEET = GaussianCANN([Term("I1", "linear")], mean=[2.0], std=[0.2], stress_unit="MPa", law="lognormal")


def solve(**changes):
    case = load_case("ball-burst", {key.replace("_", "."): value for key, value in changes.items()})
    return case.build(MPI.COMM_SELF, SHEET).solve(SHEET.mean).scalars


@pytest.mark.slow
@pytest.mark.parametrize(
    ("depth", "guess"), [(2, (1.0065, 2.2)), (5, (1.04, 4)), (10, (1.2, 5)), (20, (2, 6))]
)
def test_a_cold_start_gives_the_axisymmetric_force_and_its_slope(depth, guess):
    found = solve(ball_depth=f"{depth} mm", limits_strength="none")
    below, above = (reference_force(depth * share, guess) for share in (0.995, 1.005))
    assert found["force_N"] == pytest.approx((below + above) / 2, rel=0.005)
    assert found["stiffness_N_per_mm"] == pytest.approx((above - below) / (0.01 * depth), rel=0.03)
    assert "force_at_strength_N" not in found


@pytest.mark.slow
@pytest.mark.parametrize("depth", [6, 16])
def test_the_force_at_the_strength_is_that_of_the_stretch_which_has_this_tension(depth):
    stretch = brentq(lambda at: 1 - at**-6 - 0.6, 1, 2)  # the pole's tension in N/mm
    contact_radius = brentq(lambda at: axisymmetric(stretch, at)[0] - 22.225, 6, 9)
    found = solve(ball_depth=f"{depth} mm", limits_strength="6 N/cm")
    assert found["force_at_strength_N"] == pytest.approx(axisymmetric(stretch, contact_radius)[2], rel=0.015)
    assert found["strength_reached_share"] == 1
    assert (found["max_tension_N_per_cm"] > 6) == (depth == 16)


@pytest.mark.slow
def test_a_study_scores_measured_curves_and_says_that_the_strength_was_not_reached(tmp_path):
    (tmp_path / "balls.csv").write_text("specimen,depth (cm),force_N\nA,0.5,1.645\nA,1,13.82\nB,1,30\n")
    case = load_case("ball-burst", {"measured.file": str(tmp_path / "balls.csv"), "mesh.size": "4 mm"})
    result = Study.from_case(case, SHEET, comm=MPI.COMM_SELF).run(8, out=tmp_path / "out", progress=False)
    curve = result.curves["force_vs_depth"]
    assert {name: score.held for name, score in curve.scores.items()} == {"A": 2, "B": 0}
    np.testing.assert_allclose(curve.y[:, -1], result.outputs["force_N"].values, rtol=1e-3)
    assert result.outputs["strength_reached_share"].mean == 0  # this sheet's tension stays below μ h
    assert "not a predicted burst force" in (tmp_path / "out" / "report.html").read_text()


def test_a_ball_that_does_not_fit_the_ring_is_refused():
    with pytest.raises(InputError, match="the ball must be smaller than the ring"):
        load_case("ball-burst", {"ball.diameter": "5 cm"})
