"""Curves, their scores and the checks on the data, none of which needs a fit."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

from fem_material import GaussianCANN, InputError, Measurement, Term
from fit.checks.diagnostics import contradictions
from fit.checks.scores import score_curves
from fit.data.curves import average_mirrors, curves_of, held_out_curves
from fit.data.prediction import mean_nll
from fit.library import DEFAULT_FIBRES, Library
from fit.pointwise.problem import TrainingProblem
from fit.pointwise.selection import SparsityLevel, by_paper_rule, term_penalty
from fit.synthetic import synthetic_specimens

NEO_HOOKE = GaussianCANN([Term("I1", "linear")], [10.0], [2.0], noise_std=0.1)
SHEAR = np.linspace(0, 1, 5)


def sheared(*moduli):
    return [Measurement("shear", SHEAR, mu * SHEAR, f"s{mu}", "shear") for mu in moduli]


def test_the_scores_of_a_curve():
    [score] = score_curves(NEO_HOOKE, curves_of(sheared(8, 11, 14)), set())
    piola = np.outer([8, 11, 14], SHEAR)
    variance = (2 * SHEAR) ** 2 + 0.1**2 * (SHEAR > 0) + 1e-6
    nll = -norm.logpdf(piola, 10 * SHEAR, np.sqrt(variance)).mean()
    own = -norm.logpdf(piola, piola.mean(axis=0), np.sqrt(piola.var(axis=0) + 1e-6)).mean()
    assert (score.nll, score.extra_nll) == pytest.approx((nll, nll - own))
    assert score.r_squared == pytest.approx(1 - (SHEAR**2).sum() / (121 * 5 * SHEAR.var()))


def test_a_mean_with_its_standard_deviation_scores_as_its_specimens_do():
    summary = Measurement("shear", SHEAR, 11 * SHEAR, std=3 * SHEAR, count=3)
    expected = mean_nll(NEO_HOOKE, curves_of(sheared(8, 11, 14)))
    assert mean_nll(NEO_HOOKE, curves_of([summary])) == pytest.approx(expected)


def test_specimens_with_their_own_stretches_are_compared_at_common_loads():
    tests = [Measurement("shear", end * SHEAR, 10 * end * SHEAR, str(end)) for end in (0.7, 0.9, 1.0)]
    assert score_curves(NEO_HOOKE, curves_of(tests), set())[0].r_squared == pytest.approx(1)


def test_the_reference_model_scores_as_it_did_when_it_was_fitted(prolene, reference_model):
    curves = average_mirrors(curves_of(prolene.measurements))
    held = held_out_curves(curves, "paper")
    assert (len({curve.name for curve in curves}), len(held)) == (15, 3)
    scores = [mean_nll(reference_model, [t for t in curves if (t.name in held) == dev]) for dev in (0, 1)]
    assert scores == pytest.approx([4.083, 4.315], abs=1e-3)


def test_a_mirror_image_is_averaged_in_and_held_out_with_its_curve():
    tests = synthetic_specimens(specimens=1, angles_deg=[45]).measurements
    curves = average_mirrors(curves_of(tests))
    assert len(curves) == 5
    np.testing.assert_allclose(curves[0].piola, (tests[0].piola[:, 0] + tests[4].piola[:, 1]) / 2)
    assert held_out_curves(curves, "strip-y/45/y") == {"strip-x/45/x"}


@pytest.mark.parametrize(
    ("names", "message"),
    [
        ("strip-z/0/x", "Did you mean 'strip-"),
        ("paper", "the paper's split is for the Prolene data"),
        ("strip-x,strip-y,off-x,off-y,equibiaxial", "no curve is left"),
    ],
)
def test_a_bad_hold_out_is_refused(names, message):
    with pytest.raises(InputError, match=message):
        held_out_curves(curves_of(synthetic_specimens(specimens=2).measurements), names)


def test_the_penalty_of_a_term_counts_curves_and_not_points():
    for points in (5, 500):
        curves = curves_of(synthetic_specimens(specimens=4, points=points).measurements)
        problem = TrainingProblem(curves, Library.of(DEFAULT_FIBRES), "correlated", "gaussian", True, "kPa")
        assert term_penalty(problem) == pytest.approx(np.log(40) / 80)


def test_the_papers_rule_picks_the_row_that_the_paper_highlights():
    rows = [(10, 4.306), (8, 4.305), (8, 4.313), (4, 4.340), (4, 4.343), (3, 4.630)]
    levels = [
        SparsityLevel(GaussianCANN(NEO_HOOKE.terms * n, [1] * n, [0] * n), 0, dev, 0) for n, dev in rows
    ]
    assert by_paper_rule(levels) == 3


def test_mountings_that_disagree_are_reported_and_honest_scatter_is_not():
    for seed in range(10):
        tests = synthetic_specimens(specimens=10, points=3, seed=seed).measurements
        assert not list(contradictions(tests, "kPa"))
    halved = [replace(test, piola=test.piola / 2) if test.angle_deg else test for test in tests]
    [warning] = contradictions(halved, "kPa")
    stress = np.mean([t.piola[-1] for t in halved if t.test == "equibiaxial" and t.angle_deg])
    assert f"{stress:.3g} kPa at 30°" in warning
