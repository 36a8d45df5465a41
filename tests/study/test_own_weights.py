"""Weights from a user's own distribution, or from a subclass's own `sample`."""

import json
from dataclasses import dataclass

import numpy as np
import pytest
from scipy import stats

from fem_material import GaussianCANN, InputError, Outputs, Study, Term, Uniform, compare, register
from fem_material.distributions import WeightDistribution

pytestmark = pytest.mark.filterwarnings("ignore:The model's own sample")

TERMS = [Term("I1", "linear"), Term("I2", "linear")]


@register
@dataclass(frozen=True)
class Proportional(WeightDistribution):
    """The weights are w and 2 w, for a normal w of mean 1 that is a sum of `parts` normal numbers."""

    name = "proportional-in-a-study"

    parts: int
    spread: float = 1.0

    @property
    def latent_size(self):
        return self.parts

    def from_normal(self, normal):
        return (1 + self.spread * normal.sum(axis=-1, keepdims=True) / self.parts**0.5) * np.array([1, 2])


class Resampled(GaussianCANN):
    """Draws either of two specimens."""

    def sample(self, count, seed=0, **_):
        return np.array([[1.0, 2.0], [5.0, 6.0]])[np.random.default_rng(seed).integers(2, size=count)]


class Sum:
    def __init__(self, comm, model):
        pass

    def solve(self, weights, load=1.0):
        return Outputs({"first": weights[0], "total": weights.sum() + load})


def study(model, **options):
    return Study(Sum, model, **{"inputs": {"load": Uniform(0, 6)}} | options)


def proportional(parts, spread=1.0):
    return GaussianCANN.from_distribution(TERMS, Proportional(parts, spread))


@pytest.mark.parametrize("parts", [1, 3])
def test_a_distribution_of_any_latent_size_gives_its_moments_and_resumes(tmp_path, no_report, parts):
    study(proportional(parts), negative="keep").run(100, tmp_path, progress=False)
    result = study(proportional(parts), negative="keep").run(256, tmp_path, progress=False)
    total = result.outputs["total"]
    assert result.solved_now == 156 and result.negative_weights.share == pytest.approx(0.159, abs=0.002)
    assert (total.mean, total.std) == pytest.approx((3 + 3, (9 + 3) ** 0.5), rel=0.02)
    assert list(total.surrogate.shapley.values()) == pytest.approx([3 / 8, 3 / 8, 1 / 4], abs=0.01)
    with pytest.raises(InputError, match=r"model\.terms"):
        study(proportional(parts, 0.5), negative="keep").run(256, tmp_path, progress=False)


@pytest.mark.slow
@pytest.mark.parametrize(("parts", "negative", "kept"), [(1, "keep", 1), (3, "reject", stats.norm.cdf(1))])
def test_a_small_risk_under_such_a_distribution_is_estimated_and_reported(tmp_path, parts, negative, kept):
    risky = study(proportional(parts), negative=negative, limits={"first": 1 + stats.norm.isf(1e-4)})
    low, high = risky.run(1024, tmp_path, rare=True, progress=False).outputs["first"].exceedance.interval
    assert 0.6e-4 < low < 1e-4 / kept < high < 1.7e-4
    assert "16% of the draws have a negative weight" in (tmp_path / "report.html").read_text()


@pytest.mark.slow
def test_a_subclass_draws_by_its_own_sample(tmp_path):
    sources = {"specimens": np.eye(2) * np.log(2), "sample": np.zeros((2, 2)), "misfit": np.zeros((2, 2))}
    metadata = {"variance_sources": {name: part.tolist() for name, part in sources.items()}}
    model = Resampled(TERMS, [3, 4], [3, 4], law="lognormal", metadata=metadata)
    study(model).run(20, tmp_path, progress=False)
    result = study(model).run(64, tmp_path, progress=False)
    assert (result.weights[3::8] == model.sample(8, seed=[0, 3])).all() and result.solved_now == 44
    assert (np.histogram(result.inputs["load"], 8, (0, 6))[0] == 8).all()
    assert model.variance_sources() and not result.outputs["total"].surrogate.sources
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["negative_weights"] is None and "own sample method" in summary["notes"][0]
    plain = GaussianCANN(TERMS, [3, 4], [3, 4], law="lognormal")
    with pytest.raises(InputError, match="sample method has changed"):
        study(plain).run(64, tmp_path, progress=False)
    with pytest.raises(InputError, match="rare needs the distribution"):
        study(model).run(rare=True)

    found = compare({"own": study(model), "plain": study(plain)}, 16, progress=False)
    assert not found.same_draws and (found.results["own"].inputs["load"] == result.inputs["load"][:16]).all()


def test_without_inputs_a_study_interleaves_the_sequences_of_sample(reference_model):
    weights = study(reference_model, inputs={}, seed=5).run(24, progress=False).weights
    assert (weights[2::8] == reference_model.sample(3, seed=[5, 2])).all()


@pytest.mark.parametrize(
    ("sample", "message"),
    [
        (lambda self, count: np.ones((count, 2)), "must take the arguments"),
        (lambda self, count, **_: np.ones((2, count)), r"shape \(count, terms\)"),
        (lambda self, count, seed, **_: np.random.default_rng(seed).random((2, count)).T, "extend the same"),
        (lambda self, count, **_: np.random.default_rng(0).random((count, 2)), "ignores its seed"),
    ],
)
def test_a_sample_that_would_spoil_the_intervals_or_a_resume_is_refused(sample, message):
    with pytest.raises(InputError, match=message):
        study(type("Own", (GaussianCANN,), {"sample": sample})(TERMS, [1, 1], [1, 1]))
