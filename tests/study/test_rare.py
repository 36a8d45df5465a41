"""Small probabilities, against closed forms. benchmarks/rare_coverage.py repeats these over many seeds."""

import json
import sys

import numpy as np
import pytest
from scipy.optimize import check_grad
from scipy.special import ndtr, ndtri

from fem_material import (
    Burst,
    Curve,
    GaussianCANN,
    InputError,
    Normal,
    Outputs,
    SolveError,
    Study,
    Term,
    compare,
)
from fem_material.study.design import Design
from fem_material.study.rare import limit_state, rounds
from fem_material.study.rare.limit_state import ARCHITECTURES
from fem_material.study.rare.space import StandardNormalSpace

pytestmark = pytest.mark.usefixtures("no_report")

TERMS = [Term("I4", "square", angles_deg=(angle,)) for angle in range(6)]
MODEL = GaussianCANN(TERMS, np.ones(6), np.full(6, 0.5), law="lognormal")
SIGMA = np.sqrt(np.log1p(0.5**2))
HALF = -ndtri(5e-5)


def study(respond, limits=None, calls=None):
    """`respond(a, b)` gets two independent standard normal numbers: one of all weights, and an input."""

    class Problem:
        def __init__(self, comm, model):
            pass

        def solve(self, weights, b):
            if calls is not None:
                calls.append(1)
            return respond((np.log(weights) / SIGMA + SIGMA / 2).sum() / 6**0.5, b)

    return Study(Problem, MODEL, inputs={"b": Normal(0, 1)}, limits=limits, name="closed form")


def two_modes(a, b):
    return Outputs({"y": max(a - HALF, 5 * (-b - HALF))})


@pytest.fixture
def quick(monkeypatch):
    """Half the search, where it is not what is tested."""
    monkeypatch.setattr(rounds, "ARCHITECTURES", ARCHITECTURES[:1])


def check(estimate, truth):
    low, high = estimate.interval
    assert estimate.value / 1.5 < low < truth < high < 1.5 * estimate.value


@pytest.mark.slow
def test_two_failure_modes_are_both_found_within_the_budget_and_an_interrupted_search_resumes(tmp_path):
    calls = []

    def stopping(a, b):
        if len(calls) == 900:
            raise KeyboardInterrupt
        return two_modes(a, b)

    with pytest.raises(KeyboardInterrupt):
        study(stopping, {"y": 0}, calls).run(out=tmp_path, rare=True, progress=False)
    result = study(two_modes, {"y": 0}, calls).run(out=tmp_path, rare=True, progress=False)
    check(result.outputs["y"].exceedance, 1e-4)
    assert (
        len(calls) == 3 + result.requested + result.rare.solves <= 2048
    )  # the mean twice, and one cut short
    assert "rests on the assumed distribution" in " ".join(str(result).split())
    assert result.outputs["y"].mean < -3  # which the draws in the tails must not touch

    calls.clear()
    again = study(two_modes, {"y": 0}, calls).run(out=tmp_path, rare=True, progress=False)
    assert len(calls) == 1 and again.outputs["y"].exceedance == result.outputs["y"].exceedance
    stored = json.loads((tmp_path / "summary.json").read_text())["outputs"]["y"]["exceedance"]
    assert stored["value"] == result.outputs["y"].exceedance.value


@pytest.mark.slow
def test_ranks_give_the_same_estimate(launch, tmp_path):
    launch(__file__, tmp_path / "study", ranks=2).finish()
    calls = []
    stored = study(two_modes, {"y": -1}, calls).run(256, tmp_path / "study", rare=True, progress=False)
    alone = study(two_modes, {"y": -1}).run(256, rare=True, progress=False)
    assert len(calls) == 1 and stored.outputs["y"].exceedance == alone.outputs["y"].exceedance


@pytest.mark.slow
def test_a_mean_probability_its_curve_and_bursts_are_estimated():
    def respond(a, b):
        if b > -ndtri(1e-4):
            raise Burst(0.5, 0.6)
        risk = ndtr(2 * a + 5**0.5 * ndtri(2e-4))  # its mean is 2e-4
        curve = Curve(np.array([1.0, 2.0]), risk * np.array([0.25, 0.75]))
        return Outputs({"pull_out_probability": risk}, {"tack_probability": curve})

    result = study(respond).run(rare=True, progress=False)
    check(result.burst, 1e-4)
    check(result.outputs["pull_out_probability"].estimates["mean"], 3e-4)
    assert result.curves["tack_probability"].risk == pytest.approx([0.5e-4, 1.5e-4], rel=0.3)


@pytest.mark.usefixtures("quick")
def test_failed_solves_widen_the_interval_and_a_limit_out_of_reach_gives_a_bound():
    def respond(a, b):
        if a > 3.3:
            raise SolveError("diverged")
        return Outputs({"y": a, "far": b})

    outputs = study(respond, {"y": 3.0, "far": 50}).run(1024, rare=True, progress=False).outputs
    found = outputs["y"].exceedance
    assert found.value < 0.8 * ndtr(-3) < ndtr(-3) < found.interval[1] and found.with_failed
    assert (
        outputs["far"].exceedance.value is None and ndtr(-3.3) < outputs["far"].exceedance.interval[1] < 1e-3
    )


@pytest.mark.usefixtures("quick")
@pytest.mark.slow
def test_designs_are_ranked_by_their_small_risks():
    designs = {limit: study(lambda a, _: Outputs({"y": a}), {"y": limit}) for limit in (3.0, 3.7)}
    found = compare(designs, 512, by="risk:y", rare=True, progress=False)
    low, high = found.differences["3.0", "3.7"].estimate.interval
    assert found.best == "3.7" and 0 < low < ndtr(-3) - ndtr(-3.7) < high


@pytest.mark.parametrize("negative", ["reject", "clip", "keep"])
def test_weighted_normal_points_follow_the_distribution_of_the_plain_draws(negative):
    design = Design(GaussianCANN.load("prolene"), {"b": Normal(2, 1)}, negative=negative)
    space, plain = StandardNormalSpace(design), design.population(2**14)
    points = np.random.default_rng(0).standard_normal((2**15, space.dimension))
    weights, scaled = np.exp(space.log_likelihood(points)), space.variables(points) / plain.std(axis=0)
    plain = plain / plain.std(axis=0)
    assert weights @ scaled / len(points) == pytest.approx(plain.mean(axis=0), rel=0.02)
    assert np.cov(scaled.T, aweights=weights) == pytest.approx(np.cov(plain.T), abs=0.04)


@pytest.mark.parametrize("network", ARCHITECTURES)
def test_a_networks_gradient_is_that_of_its_loss(network):
    rng = np.random.default_rng(0)
    data = (network, rng.standard_normal((50, 3)), rng.standard_normal(50), 1.0)
    start = rng.normal(0, 0.5, 5 * network.units)
    assert (
        check_grad(lambda x: limit_state._loss(x, *data)[0], lambda x: limit_state._loss(x, *data)[1], start)
        < 1e-5
    )


def test_too_few_solves_and_a_precision_are_refused():
    for options in ({"samples": 20}, {"precision": 0.1}):
        with pytest.raises(InputError, match="rare"):
            study(two_modes).run(rare=True, **options)


if __name__ == "__main__":
    from fem_material.study import runner

    runner.write_result_files = lambda *_: None
    study(two_modes, {"y": -1}).run(256, sys.argv[1], rare=True, progress=False)
