"""Intervals against known answers."""

import itertools

import numpy as np
import pytest
from scipy import stats

from fem_material import GaussianCANN
from fem_material.study.design import Design
from fem_material.study.report.wording import estimate_text, percent
from fem_material.study.statistics.estimates import Sample

STUDIES = 200


def sample(values, failed=0, method="sobol"):
    return Sample(np.asarray(values, dtype=float), np.arange(len(values)), failed, method)


def known_output(terms, law):
    """A model, an output, and that output's exact distribution."""
    mean, std = np.array([2.0, 5.0, 3.0]), np.array([1.0, 2.0, 0.9])
    model = GaussianCANN(terms[:3], mean, std, [[1, 0.6, -0.3], [0.6, 1, 0], [-0.3, 0, 1]], law=law)
    a = np.array([0.5, 0.3, -0.4])
    if law == "gaussian":
        return model, lambda w: w @ a, stats.norm(a @ mean, np.sqrt(a @ model.covariance @ a))
    # A product of powers of log-normal weights is log-normal.
    logs = np.log1p(model.covariance / np.outer(mean, mean))
    exact = stats.lognorm(np.sqrt(a @ logs @ a), scale=np.exp(a @ (np.log(mean) - np.diag(logs) / 2)))
    return model, lambda w: np.prod(w**a, axis=1), exact


@pytest.mark.parametrize(
    ("law", "method"), [("gaussian", "sobol"), ("lognormal", "sobol"), ("lognormal", "random")]
)
def test_95_percent_intervals_hold_the_truth_about_that_often(reference_model, law, method):
    model, output, exact = known_output(reference_model.terms, law)
    limit = exact.ppf(0.9)
    truth = np.array([exact.mean(), exact.std(), *exact.ppf([0.05, 0.5, 0.95]), 0.1])
    found = []
    for seed in range(STUDIES):
        drawn = sample(output(Design(model, {}, seed, method, "keep").draws(256)), method=method)
        estimates = [
            drawn.mean(),
            drawn.std(),
            *map(drawn.quantile, (0.05, 0.5, 0.95)),
            drawn.exceedance(limit),
        ]
        found.append([(each.value, *each.interval) for each in estimates])
    value, low, high = np.array(found).T
    coverage = ((truth >= low.T) & (truth <= high.T)).mean(axis=0)
    assert coverage.min() >= 0.90, coverage  # three standard errors below 0.95
    # Nor do they get there by being wide: an ideal interval is 3.92 standard errors long.
    assert (np.median(high - low, axis=1) < 1.6 * 3.92 * value.std(axis=1)).all()


def test_the_interval_of_a_spread_holds_for_an_output_with_a_long_tail(reference_model):
    model = GaussianCANN(reference_model.terms[:1], [1.0], [1.0], law="lognormal")
    intervals = [sample(Design(model, {}, seed).draws(128)[:, 0]).std().interval for seed in range(STUDIES)]
    assert np.mean([low <= 1 <= high for low, high in intervals]) >= 0.90


def test_the_interval_of_a_mean_is_students_on_the_replicates():
    values = np.random.default_rng(0).normal(size=64)
    expected = stats.ttest_1samp(values.reshape(8, 8).mean(axis=0), 0).confidence_interval()
    assert sample(values).mean().interval == pytest.approx(tuple(expected))


def test_no_exceedance_seen_gives_a_bound_and_not_zero():
    drawn = sample(np.linspace(0, 1, 300))
    none, every = drawn.exceedance(2), drawn.exceedance(-1)
    assert none.value is None and every.value is None
    assert stats.binom.pmf(0, 300, none.interval[1]) == pytest.approx(0.05)
    assert stats.binom.pmf(300, 300, every.interval[0]) == pytest.approx(0.05)


def test_too_few_draws_leave_an_interval_open():
    assert sample([3.0]).mean().interval == (None, None)
    assert sample([3.0]).std().value is None
    assert sample(np.arange(16)).quantile(0.95).interval[1] is None


def test_the_shift_by_failed_draws_is_the_extreme_over_their_possible_values():
    values = np.random.default_rng(1).lognormal(size=40)
    drawn = sample(values, failed=3)
    choices = (values.min(), values.mean(), values.max())
    filled = np.array([[*values, *more] for more in itertools.combinations_with_replacement(choices, 3)])
    for estimate, possible in [
        (drawn.mean(), filled.mean(axis=1)),
        (drawn.std(), filled.std(axis=1, ddof=1)),
        (drawn.quantile(0.5), np.median(filled, axis=1)),
        (drawn.exceedance(1.0), (filled > 1).mean(axis=1)),
    ]:
        assert estimate.with_failed == pytest.approx((possible.min(), possible.max()))


def test_figures_keep_the_digits_that_matter():
    narrow = sample(10.1 + 1e-2 * np.random.default_rng(0).normal(size=64)).mean()
    low, high = map(float, estimate_text(narrow).split("(")[1].rstrip(")").split(" to "))
    assert high - low == pytest.approx(narrow.interval[1] - narrow.interval[0], rel=0.1)
    assert [percent(share) for share in (0.00042, 0.25, 0.9973)] == ["0.042%", "25%", "99.73%"]
    assert percent(3.2e-8) == "3.2e-6%"
