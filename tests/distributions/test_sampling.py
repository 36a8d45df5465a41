import numpy as np
import pytest
from scipy import stats

from fem_material import GaussianCANN, InputError, Term
from fem_material.distributions.mixture import WeightMixture
from fem_material.distributions.normal import GaussianWeights
from fem_material.distributions.sampling import METHODS, TREATMENTS, NegativeWeights, draw


def model_of(mean, std, correlation=None, **options):
    return GaussianCANN([Term("I1", "linear")] * len(mean), mean, std, correlation, **options)


@pytest.mark.parametrize(("method", "tolerance"), [("sobol", 2e-3), ("random", 3e-2)])
def test_kept_draws_have_the_laws_moments(reference_model, method, tolerance):
    draws = reference_model.sample(2**14, negative="keep", method=method)
    standard = (draws - reference_model.mean) / reference_model.std
    np.testing.assert_allclose(standard.mean(axis=0), 0, atol=tolerance)
    np.testing.assert_allclose(np.cov(standard.T), reference_model.correlation, atol=tolerance)


@pytest.mark.parametrize("negative", TREATMENTS)
@pytest.mark.parametrize("method", METHODS)
def test_a_seed_fixes_the_draws_and_a_larger_count_extends_them(reference_model, method, negative):
    few, many, other = (
        reference_model.sample(count, seed, method=method, negative=negative)
        for count, seed in [(100, 3), (1500, 3), (100, 4)]
    )
    assert many.shape == (1500, 4)
    np.testing.assert_array_equal(many[:100], few)
    assert not np.isin(other[other != 0], few).any()


def test_the_treatments_differ_only_in_draws_with_a_negative_weight(reference_model):
    kept = reference_model.sample(1000, negative="keep")
    admissible = kept[(kept >= 0).all(axis=1)]
    assert 500 < len(admissible) < 650
    np.testing.assert_array_equal(reference_model.sample(len(admissible)), admissible)
    np.testing.assert_array_equal(reference_model.sample(1000, negative="clip"), np.maximum(kept, 0))


def test_a_singular_covariance_ties_weights_together_exactly():
    model = model_of([10, 20, 5], [1, 3, 0], [[1, -1, 0], [-1, 1, 0], [0, 0, 1]])
    first, second, fixed = model.sample(512).T
    assert first.std() == pytest.approx(1, rel=0.01)
    np.testing.assert_allclose(second - 20, -3 * (first - 10), atol=1e-12)
    np.testing.assert_array_equal(fixed, 5)


def test_sobol_points_estimate_a_mean_far_better_than_random_ones(reference_model):
    sobol, random = (
        np.std([reference_model.sample(256, s, negative="keep", method=m)[:, 0].mean() for s in range(20)])
        for m in ("sobol", "random")
    )
    assert sobol < random / 10


def test_a_mixture_draws_equally_from_its_laws_and_apart_from_the_extra_numbers():
    mixture = WeightMixture([GaussianWeights([mean], [0.1], [[1]]) for mean in (10, 20)])
    weights, extra = draw(mixture, 1024, seed=0, extra=1)
    assert (weights > 15).mean() == 0.5
    for member in (weights > 15, weights < 15):
        assert weights[member].std() == pytest.approx(0.1, rel=0.02)
        assert stats.kstest(extra[member], "uniform").statistic < 0.01
        assert abs(np.corrcoef(weights[member], extra[member])[0, 1]) < 0.02


def test_the_effect_of_each_treatment_matches_the_truncated_and_censored_normal():
    model = model_of([1.0], [1.0])
    cut = stats.truncnorm(-1, np.inf, loc=1)
    clipped_mean = stats.norm.cdf(1) * cut.mean()
    clipped_std = np.sqrt(stats.norm.cdf(1) * cut.moment(2) - clipped_mean**2)
    moments = {"reject": (cut.mean(), cut.std()), "clip": (clipped_mean, clipped_std), "keep": (1, 1)}
    for treatment, (mean, std) in moments.items():
        effect = model.negative_weights(treatment)
        assert effect.share == pytest.approx(stats.norm.cdf(-1), abs=1e-4)
        assert effect.mean_shift == pytest.approx((mean - 1, mean - 1), abs=2e-4)
        assert effect.std_shift == pytest.approx((std - 1, std - 1), abs=2e-4)


def test_the_effect_is_put_into_words(reference_model):
    assert str(reference_model.negative_weights()) == (
        "43% of the draws have a negative weight. Rejecting them moves the mean biaxial stress by "
        "-12% to +25%, and its standard deviation by -27% to -17%."
    )
    assert str(model_of([1], [1], law="lognormal").negative_weights()).startswith("No draw")
    assert str(NegativeWeights("keep", 0.9987, (0, 0), (0, 0))).startswith("99.87% of")


def test_the_effect_is_found_where_nearly_every_draw_is_rejected():
    effect = model_of([1.0] * 9, [100.0] * 9).negative_weights()
    assert 1 - effect.share == pytest.approx(stats.norm.cdf(0.01) ** 9, rel=0.2)
    assert effect.mean_shift[0] + 1 == pytest.approx(stats.truncnorm(-0.01, np.inf, 1, 100).mean(), rel=0.03)


def test_hopeless_rejection_stops_with_advice():
    with pytest.raises(InputError, match="--law lognormal"):
        model_of([0, 0], [1, 1], [[1, -1], [-1, 1]]).sample(1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"count": -1}, "count: expected a whole number"),
        ({"count": 2.5}, "count: expected a whole number"),
        ({"seed": -1}, "seed"),
        ({"seed": None}, "seed"),
        ({"negative": "rejct"}, "Did you mean 'reject'"),
        ({"method": "latin"}, "method"),
    ],
)
def test_bad_options_are_named(reference_model, options, message):
    with pytest.raises(InputError, match=message):
        reference_model.sample(**{"count": 4} | options)
