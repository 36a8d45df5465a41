"""Risks under Student's tails, against closed forms. benchmarks/rare_coverage.py repeats some over seeds."""

import json

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr, ndtri

from fem_material import Burst, GaussianCANN, Normal, Outputs, SolveError, Study, Term, compare
from fem_material.distributions.hierarchical import HierarchicalWeights
from fem_material.model.groups import joined
from fem_material.study.design import Design
from fem_material.study.rare import rounds
from fem_material.study.rare.student import StudentSpace

pytestmark = pytest.mark.usefixtures("no_report")

TERMS = [Term("I4", "square", angles_deg=(angle,)) for angle in range(6)]
SIGMA, BETA = np.sqrt(np.log1p(0.5**2)), -ndtri(1e-4)


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    monkeypatch.setattr(rounds, "ARCHITECTURES", rounds.ARCHITECTURES[:1])


def material(specimens, terms=6, law="lognormal", **metadata):
    metadata |= {"validation": {"specimens": specimens}} if specimens else {}
    return GaussianCANN(TERMS[:terms], np.ones(terms), np.full(terms, 0.5), law=law, metadata=metadata)


def study(model, respond=lambda a, b: {"y": a}, limit=BETA):
    """`respond(a, b)` gets a number of all weights that is nominally standard normal, and a normal input."""

    class Problem:
        def __init__(self, comm, model):
            pass

        def solve(self, weights, b):
            return Outputs(respond((np.log(weights) / SIGMA + SIGMA / 2).sum() / len(weights) ** 0.5, b))

    return Study(Problem, model, inputs={"b": Normal(0, 1)}, limits={"y": limit}, name="closed form")


def factor(specimens):
    return ndtri(0.95) / stats.t.ppf(0.95, specimens - 1)


def tail(specimens, limit=BETA):
    return stats.t.sf(limit / factor(specimens), specimens - 1)


def mean_over_scale(specimens, given):
    root = factor(specimens) * (specimens - 1) ** 0.5
    return stats.chi(specimens - 1).expect(lambda chi: given(root / chi), lb=1e-9, ub=30)


def check(estimate, truth, within=1.6):
    low, high = estimate.interval
    assert estimate.value / within < low < truth < high < within * estimate.value


def words(result):
    return " ".join(str(result).split())


@pytest.mark.slow
def test_with_five_specimens_a_nominal_1e_4_from_one_weight_is_4_3e_3(tmp_path):
    result = study(material(5, terms=1)).run(out=tmp_path, rare=True, progress=False)
    output = result.outputs["y"]
    check(output.exceedance, 1e-4, within=1.3)
    check(output.student_exceedance, 4.3e-3, within=1.3)
    assert result.requested + result.rare.solves + 1 <= 2048
    opening = str(result).splitlines()[1]
    assert opening.index("under Student's tails") < opening.index("nominally")
    assert "those of 5 specimens" in words(result) and "takes the fitted scatter as exact" in words(result)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["outputs"]["y"]["student_exceedance"]["value"] == output.student_exceedance.value
    assert summary["rare"]["degrees_of_freedom"] == 4

    def unsolvable(a, b):
        assert b == 0, "only the mean weights are solved again"
        return {"y": a}

    again = study(material(5, terms=1), unsolvable).run(out=tmp_path, rare=True, progress=False)
    assert again.outputs["y"].student_exceedance == output.student_exceedance


@pytest.mark.slow
@pytest.mark.parametrize("specimens", [3, 10, 200])
def test_several_weights_share_one_scale(specimens):
    output = study(material(specimens)).run(rare=True, progress=False).outputs["y"]
    check(output.exceedance, 1e-4)
    check(output.student_exceedance, tail(specimens))


@pytest.mark.slow
def test_an_input_keeps_its_distribution_and_bursts_and_mean_probabilities_have_both_risks():
    def respond(a, b):
        if a < -4.5:
            raise Burst(0.5, 0.6)
        return {"y": 0.6 * a + 0.8 * b, "tear_probability": ndtr(2 * a - 7)}

    result = study(material(5), respond).run(4096, rare=True, progress=False)
    burst = tail(5, 4.5)
    check(result.student_burst, burst)
    passed = mean_over_scale(5, lambda s: ndtr(-BETA / np.hypot(0.6 * s, 0.8)))
    check(result.outputs["y"].student_exceedance, burst + passed)
    torn = mean_over_scale(5, lambda s: ndtr(-7 / np.hypot(2 * s, 1)))
    check(result.outputs["tear_probability"].student_risk, burst + torn)


@pytest.mark.parametrize("limit", [0.8, -1.5])
def test_a_common_risk_is_given_too(limit):
    output = study(material(3), limit=limit).run(512, rare=True, progress=False).outputs["y"]
    check(output.student_exceedance, tail(3, limit))
    assert output.student_exceedance.interval[1] < 1


def test_solves_that_fail_far_out_widen_the_interval():
    def respond(a, b):
        if a > 5.5:
            raise SolveError("diverged")
        return {"y": a}

    found = study(material(3), respond).run(512, rare=True, progress=False).outputs["y"].student_exceedance
    assert found.value < 0.8 * tail(3) < tail(3) < found.interval[1] and found.with_failed


def test_rounds_that_left_no_solves_give_a_bound_and_unknown_specimens_nothing(tmp_path):
    unknown = study(material(None, terms=1), limit=3).run(256, tmp_path, rare=True, progress=False)
    assert unknown.outputs["y"].student_exceedance is None
    assert "does not record its number of specimens" in words(unknown) and "Student" not in words(unknown)

    known = study(material(5, terms=1), limit=3).run(256, tmp_path, rare=True, progress=False)
    nominal, bound = known.outputs["y"].exceedance, known.outputs["y"].student_exceedance
    assert nominal == unknown.outputs["y"].exceedance and known.rare.solves == unknown.rare.solves
    worst = 2 * tail(5, -ndtri(nominal.interval[1] / 2))  # an event of both tails
    assert bound.value is None and worst < bound.interval[1] < 1.15 * worst
    assert words(known).index("nominally") < words(known).index("under Student's tails")


@pytest.mark.slow
def test_designs_are_ranked_by_the_larger_risk(tmp_path):
    designs = {"few": study(material(4, terms=1)), "many": study(material(200, terms=1), limit=3.1)}
    found = compare(designs, 512, tmp_path, by="risk:y", rare=True, progress=False)
    assert found.best == "many" and found.estimates["few"].value < found.estimates["many"].value
    low, high = found.ranked_differences["few", "many"].estimate.interval
    assert 0 < low < tail(4) - tail(200, 3.1) < high and not found.level_with("many")
    last = json.loads((tmp_path / "comparison.json").read_text())["designs"][-1]
    assert last["estimate"]["value"] < last["student_estimate"]["value"] == last["ranked_estimate"]["value"]
    assert "larger of its two risks" in (tmp_path / "report.html").read_text()


def weighted_draws(model, **options):
    space = StudentSpace.of(Design(model, {}, **options))
    points = np.random.default_rng(0).standard_normal((2**17, space.dimension))
    return space.variables(points), np.exp(space.log_likelihood(points)) / len(points)


def test_a_pointwise_fit_has_students_prediction_distribution_without_its_negative_weights():
    model = material(5, terms=1, law="gaussian", provenance={"settings": {"method": "pointwise"}})
    weights, shares = weighted_draws(model)
    sample_std = 0.5 * (5 / 4) ** 0.5
    prediction = stats.t(4, loc=1, scale=sample_std * (1 + 1 / 5) ** 0.5)
    assert shares @ (weights[:, 0] > 2.5) == pytest.approx(prediction.sf(2.5) / prediction.sf(0), rel=0.04)


def test_each_group_has_its_own_tails_and_only_estimated_variances_are_scaled():
    # w1 = 10 + x in one of three draws, and 0 in the others. w2 = (10 + x) exp(y).
    matrices, loadings = [[[1], [1]], [[0], [1]]], [[0], [1]]
    mixed = HierarchicalWeights(1, matrices, [1 / 3, 2 / 3], loadings, [[9, 0]], [np.eye(2)], 3)
    others = material(30, terms=6)
    weights, shares = weighted_draws(
        joined({"a": GaussianCANN.from_distribution(TERMS[:2], mixed), "b": others})
    )
    is_a = weights[:, -1] == 0
    both = is_a & (weights[:, 0] > 0)
    assert shares @ is_a == pytest.approx(1 / 2, rel=0.02)
    assert shares @ both == pytest.approx(1 / 6, rel=0.02)
    assert shares @ (both & (weights[:, 0] > 12.5)) == pytest.approx(tail(4, 2.5) / 6, rel=0.12)
    assert np.log(weights[both, 1] / weights[both, 0]).std() == pytest.approx(1, rel=0.02)
    far = weights[:, -1] > np.exp(SIGMA * (2 - SIGMA / 2))
    assert shares @ far == pytest.approx(tail(30, 2) / 2, rel=0.08)


@pytest.mark.slow
def test_a_risk_that_lies_in_one_component_of_a_mixture_is_found():
    """Each draw has one weight, 10 + x, and five that are 0. Nominally only the third passes the limit."""
    components, gains = np.eye(6)[:, :, None], np.array([0.5, 0.6, 1, 0.5, 0.6, 0.4])
    mixed = HierarchicalWeights(1, components, np.full(6, 1 / 6), np.zeros((6, 0)), [[9]], [[[1]]], 4)

    class Problem:
        def __init__(self, comm, model):
            pass

        def solve(self, weights):
            return Outputs({"y": weights @ gains})

    model = GaussianCANN.from_distribution(TERMS, mixed)
    output = Study(Problem, model, limits={"y": 13.3}, seed=1).run(rare=True, progress=False).outputs["y"]
    check(output.exceedance, ndtr(-3.3) / 6)
    check(output.student_exceedance, tail(5, 13.3 / gains - 10).mean())
