"""A figure's provenance: extrapolation, the sources of its variance, and measurements."""

import json

import numpy as np
import pytest
from scipy import stats

from fem_material import Burst, Curve, GaussianCANN, InputError, LogNormal, Outputs, Study, Term
from fem_material.study.statistics.scoring import score

PROLENE = GaussianCANN.load("prolene-lognormal")
TANGENT = PROLENE.with_extrapolation("tangent")


def stress_per_weight(model, stretch):
    return np.array([model.specimen(w).biaxial_stress(stretch, 1.0)[0][0] for w in np.eye(len(model.terms))])


def sheet(stretch, calls, says=True):
    class Sheet:
        def __init__(self, comm, model):
            self.basis = stress_per_weight(model, stretch)

        def solve(self, weights):
            calls.append(1)
            return Outputs(
                {"piola": self.basis @ weights} | ({"share_beyond_data": stretch > 1.1} if says else {})
            )

    return Sheet


def words(result):
    return " ".join(str(result).split())


@pytest.mark.usefixtures("no_report")
@pytest.mark.parametrize(
    ("model", "other", "way"), [(PROLENE, TANGENT, "tangent"), (TANGENT, PROLENE, "formula")]
)
@pytest.mark.parametrize("says", [True, False])
def test_a_study_that_extrapolates_gives_the_shift_to_the_other_extrapolation_once(
    tmp_path, model, other, way, says
):
    calls = []
    study = Study(sheet(1.13, calls, says), model)
    result = study.run(16, tmp_path, progress=False)
    ours, theirs = (result.weights @ stress_per_weight(each, 1.13) for each in (model, other))
    shift = result.beyond.shifts["piola"]
    assert result.beyond.way == way and len(calls) == 2 + 16 + result.beyond.draws <= 24
    assert shift.relative == pytest.approx(theirs[:4].mean() / ours[:4].mean() - 1)
    assert abs(shift.largest) >= abs(theirs - ours)[ours.argmax()] * (1 - 1e-9)
    assert f"“piola” by {shift.relative:+.0%}" in words(result)
    calls.clear()
    assert study.run(16, tmp_path, progress=False).beyond == result.beyond and len(calls) == 1
    with pytest.raises(InputError, match="span"):
        Study(sheet(1.13, calls, says), other).run(16, tmp_path, progress=False)


def test_the_shift_of_a_risk_counts_the_draw_that_carries_it():
    class Tearing(sheet(1.13, [])):
        def solve(self, weights):
            return Outputs({"tear_probability": (self.basis @ weights / 1e5) ** 12})

    result = Study(Tearing, PROLENE).run(16, progress=False, beyond_draws=2)
    ours, theirs = ((result.weights @ stress_per_weight(each, 1.13)) ** 12 for each in (PROLENE, TANGENT))
    left = 1 + result.beyond.shifts["tear_probability"].relative
    assert ours.argmax() >= 2 and left == pytest.approx(theirs.sum() / ours.sum(), rel=0.1)


def test_a_study_within_the_data_solves_nothing_again():
    calls = []
    result = Study(sheet(1.05, calls), PROLENE).run(8, progress=False)
    assert len(calls) == 9 and result.beyond is None and "No draw leaves" in words(result)
    assert "no output moves" in words(Study(sheet(1.05, calls, says=False), PROLENE).run(8, progress=False))


@pytest.mark.parametrize(("error", "said"), [(Burst(0.5, 0.6), "bursts between"), (KeyError("span"), "span")])
def test_a_study_outlives_a_problem_that_fails_with_the_other_extrapolation(error, said):
    class Fussy(sheet(1.2, [])):
        def __init__(self, comm, model):
            super().__init__(comm, model)
            self.refuses = model is not PROLENE

        def solve(self, weights):
            if self.refuses:
                raise error
            return super().solve(weights)

    result = Study(Fussy, PROLENE).run(8, progress=False)
    assert result.converged == 8 and said in result.beyond.failure and "could not be solved" in words(result)


@pytest.mark.slow
def test_the_variance_splits_by_source_and_measurements_are_scored(tmp_path):
    parts = {"specimens": [[4, 2], [2, 4]], "sample": [[1, 0], [0, 1]], "misfit": [[0, 0], [0, 9]]}
    parts = {name: 0.002 * np.array(part) for name, part in parts.items()}
    covariance = np.expm1(sum(parts.values()))
    std = np.sqrt(np.diag(covariance))
    metadata = {
        "variance_sources": {name: part.tolist() for name, part in parts.items()},
        "validation": {"held": 0.72, "specimens": 5},
    }
    terms = [Term("I1", "linear"), Term("I2", "linear")]
    model = GaussianCANN(
        terms, [1, 1], std, covariance / np.outer(std, std), law="lognormal", metadata=metadata
    )
    x = np.array([0.0, 1.0, 2.0])

    class Logs:
        def __init__(self, comm, model):
            pass

        def solve(self, weights, load):
            first, second = np.log(weights)
            scalars = {"sum": first + second + np.log(load), "first": first}
            return Outputs(
                scalars, {"line": Curve(x, weights[0] * x), "tack_probability": Curve(x + 1, x / 4)}
            )

    measured = {"line": {"near": Curve([0.5, 1.5], [0.5, 1.5]), "far": Curve([1.0, 3.0], [2.0, 6.0])}}
    inputs = {"load": LogNormal(1, np.sqrt(np.expm1(0.002 * 7)))}
    result = Study(Logs, model, inputs=inputs, measured=measured).run(256, tmp_path, progress=False)
    # The variance of a sum of the logarithms is the sum of each covariance's entries.
    expected = {"sum": np.array([12, 2, 9, 7, 0]) / 30, "first": [0.8, 0.2, 0, 0, 0]}
    for name, shares in expected.items():
        assert list(result.outputs[name].surrogate.sources.values()) == pytest.approx(shares, abs=0.02)

    found = json.loads((tmp_path / "summary.json").read_text())["curves"]["line"]["measured"]
    assert [found["all"][key] for key in ("points", "held", "outside")] == [3, 2, 1]
    assert found["each"]["far"]["error"] == pytest.approx(-0.5, abs=0.01)
    page = (tmp_path / "report.html").read_text()
    for text in (
        "holds 2 of 3 measured points",
        "held 72% of its stresses",
        "too narrow",
        "carry 67% of the sum: 3.",
    ):
        assert text in page


def test_the_crps_is_that_of_a_normal_distribution():
    draws = 10 + stats.norm.ppf((np.arange(999) + 0.5) / 999)[:, None] * np.ones(2)
    exact = 2 * stats.norm.cdf(1) - 1 + 2 * stats.norm.pdf(1) - np.pi**-0.5  # one standard deviation off
    assert score(np.arange(2.0), draws, [Curve([0.5], [11.0])]).crps == pytest.approx(exact / 11, rel=1e-3)
