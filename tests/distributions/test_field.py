"""Random fields of weights, against draws of the same model and the correlation that was asked for."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr

from fem_material import GaussianCANN, InputError, Measurement, Notice, Term, register
from fem_material.distributions import WeightDistribution
from fem_material.distributions.hierarchical import HierarchicalWeights
from fem_material.distributions.latent import LatentWeights
from fem_material.distributions.normal import GaussianWeights
from fem_material.model.groups import joined

TERMS = [Term("I1", "linear"), Term("I1", "square")]
LENGTH = 5.0
OFTEN_NEGATIVE = GaussianCANN(TERMS, [1.0, 0.5], [2.0, 1.0], [[1, -0.5], [-0.5, 1]])
LOGNORMAL = GaussianCANN(TERMS, [1.0, 5.0], [0.5, 3.0], [[1, 0.6], [0.6, 1]], law="lognormal")
CALIBRATED = GaussianCANN.load("prolene-calibrated")


@register
@dataclass(frozen=True)
class Batches(WeightDistribution):
    """The first weight is negative three times in ten, and the second is of the batch."""

    name, latent_size, constant_in_space = "batches", 2, (1,)

    def from_normal(self, normal):
        return ndtr(normal) - [0.3, 0]


def of(distribution):
    return GaussianCANN.from_distribution(TERMS, distribution)


# The second weight is the first times an uncertain factor, and also 10 times larger in one of two models.
HIERARCHICAL = of(
    HierarchicalWeights(0.5, [[[1], [1]], [[1], [10]]], [0.3, 0.7], [[0], [1]], [[0, 0]], [0.1 * np.eye(2)])
)
CLASSES = of(LatentWeights([1e3], [-500.0], [[0, 0], [5, 5]], [0.3 * np.eye(2), np.zeros((2, 2))]))
GROUPS = joined({"one": GaussianCANN(TERMS[:1], [1.0], [1.0]), "two": LOGNORMAL})
REPLICATES = [GaussianWeights([mean, 1], [1, 1], np.eye(2)) for mean in (0.5, 100)]
KINDS = {
    "rejected": (OFTEN_NEGATIVE, {}),
    "clipped": (OFTEN_NEGATIVE, {"negative": "clip"}),
    "kept": (OFTEN_NEGATIVE, {"negative": "keep", "method": "random"}),
    "calibrated": (CALIBRATED, {}),
    "hierarchical": (HIERARCHICAL, {}),
    "latent": (CLASSES, {}),
    "groups": (GROUPS, {}),
    "bootstrap": (OFTEN_NEGATIVE.replace(bootstrap=REPLICATES), {"bootstrap": True}),
    "own": (of(Batches()), {}),
}


def along(distances, start=(0, 0, 0), direction=(2, -1, 2)):
    """Points at these multiples of the correlation length from `start`."""
    return np.reshape(start, (3, 1)) + np.outer(direction, distances) * LENGTH / np.linalg.norm(direction)


def drawn(model, count, x, **options):
    return np.array([field(x) for field in model.sample_fields(count, LENGTH, **options)])


@pytest.mark.parametrize("kind", KINDS)
def test_every_point_has_the_models_distribution_and_the_origin_its_draws(kind):
    model, options = KINDS[kind]
    fields = drawn(model, 256, along([0, 0.8, *range(3, 30, 3)]), **options)
    np.testing.assert_allclose(fields[..., 0], model.sample(256, **options), rtol=1e-8, atol=1e-10)
    expected = model.sample(4096, seed=1, **options)
    assert (fields.min() < 0) == (kind == "kept")
    for mix in [*np.eye(len(model.terms))[:2], 1 / model.std]:
        for point in (1, -1):
            assert stats.ks_2samp(fields[..., point] @ mix, expected @ mix).pvalue > 1e-3
        # Together the points see a smaller error. The draws are independent, and a draw's points are not.
        for level in np.quantile(expected @ mix, [0.15, 0.5, 0.85]):
            shares = (mix @ fields[..., 1:] <= level).mean(axis=1)
            assert abs(shares.mean() - np.mean(expected @ mix <= level)) < 4 * stats.sem(shares)


def test_the_correlation_is_the_one_asked_for_near_the_origin_and_far_from_it():
    distances = np.array([0, 0.5, 1, 1.5, 4])
    starts = [along(distances, (0, 60 * k, 0), np.roll([3, k % 2, 0], k)) for k in range(13)]
    logs = np.log(drawn(LOGNORMAL, 400, np.hstack(starts))).reshape(400, 2, 13, 5)
    near, far = (np.corrcoef(part.reshape(-1, 5).T)[0] for part in (logs[:, 0, 0], logs[:, 1, 1:]))
    np.testing.assert_allclose(near, np.exp(-(distances**2)), atol=0.15)
    np.testing.assert_allclose(far, np.exp(-(distances**2)), atol=0.04)


def test_rejection_leaves_the_field_continuous_and_its_correlation_nearly_as_asked():
    line = drawn(OFTEN_NEGATIVE, 32, along(np.arange(600) / 20))[:, 0]
    lags = [np.corrcoef(line[:, :-lag].ravel(), line[:, lag:].ravel())[0, 1] for lag in (10, 20, 100)]
    np.testing.assert_allclose(lags, np.exp([-0.25, -1, -25]), atol=0.1)
    assert abs(np.diff(line, 2)).max() < 0.5 * line.std()


def test_a_body_keeps_its_group_class_batch_and_equivalent_model():
    x = along(range(0, 60, 3))
    in_group = drawn(GROUPS, 16, x)[:, 1] > 0
    in_class = drawn(CLASSES, 16, x)[:, 0] > 12
    in_replicate = drawn(KINDS["bootstrap"][0], 16, x, bootstrap=True)[:, 0] > 50
    hierarchical, own = drawn(HIERARCHICAL, 16, x), drawn(of(Batches()), 16, x)
    for kept in (in_group, in_class, in_replicate, hierarchical[:, 1] / hierarchical[:, 0], own[:, 1]):
        assert kept.std(axis=1).max() < 1e-12 and kept.std() > 0.2
    assert hierarchical[:, 0].std(axis=1).min() > 0.1 and own[:, 0].std(axis=1).min() > 0.1


@pytest.mark.parametrize("grouped", [False, True])
def test_only_the_scatter_between_specimens_varies_within_a_body(grouped):
    model = joined({"a": CALIBRATED, "b": CALIBRATED}) if grouped else CALIBRATED
    logs = np.log(drawn(model, 200, along(range(0, 120, 3))))
    within = np.mean([np.cov(body) for body in logs], axis=0)
    np.testing.assert_allclose(within, CALIBRATED.metadata["variance_sources"]["specimens"], atol=0.025)


def test_a_field_is_a_function_of_position_and_seed_alone():
    x = np.random.default_rng(0).uniform(-20, 20, (3, 2500)) * [[1], [1], [0]]
    field, again = (OFTEN_NEGATIVE.sample_fields(count, LENGTH, seed=3)[1] for count in (2, 300))
    np.testing.assert_allclose(again(x[:2, ::-7]), field(x)[:, ::-7], atol=1e-9)
    assert field(x[:, :0]).shape == (2, 0)
    assert not np.allclose(OFTEN_NEGATIVE.sample_fields(2, LENGTH, seed=4)[1](x[:, :9]), field(x[:, :9]))


def test_a_model_without_scatter_gives_its_weights_everywhere():
    np.testing.assert_allclose(drawn(GaussianCANN(TERMS, [2, 0], [0, 0]), 1, along([7])), [[[2], [0]]])


@pytest.mark.parametrize("length", [0, -1.0, np.nan, "5 mm", None, True])
def test_a_length_must_be_a_positive_number(length):
    with pytest.raises(InputError, match="correlation_length: expected a positive number"):
        LOGNORMAL.sample_fields(1, length)


def test_positions_in_rows_are_refused():
    with pytest.raises(InputError, match=r"shape \(2 or 3, points\)"):
        LOGNORMAL.sample_fields(1, LENGTH)[0](np.zeros((10, 3)))


def test_ignorance_never_averages_out_in_silence():
    stretch = np.linspace(1, 1.05, 5)
    specimen = CALIBRATED.condition(Measurement("uniaxial", stretch, CALIBRATED.uniaxial_stress(stretch)[0]))
    with pytest.raises(InputError, match="conditioned on one specimen"):
        specimen.sample_fields(1, LENGTH)
    with pytest.warns(Notice, match="ranges are too narrow"):
        CALIBRATED.replace(std=1.1 * CALIBRATED.std, correlation=None).sample_fields(1, LENGTH)
