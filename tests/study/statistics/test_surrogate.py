"""Sensitivities and tails against closed forms."""

import itertools

import numpy as np
import pytest
from scipy import stats

from fem_material import GaussianCANN, Normal, Uniform
from fem_material.study.design import Design
from fem_material.study.statistics.shapley import shapley_effects
from fem_material.study.statistics.surrogate import surrogates


def fitted(design, output, count=256, limit=None, failed=0):
    draws = design.draws(count)
    limits = {} if limit is None else {"y": limit}
    return surrogates(design, np.arange(count), draws, {"y": output(draws)}, limits, failed)["y"]


def exact_effects(a, covariance, worth=lambda variance: variance):
    """By the definition. For Gaussian x, Var E[a·x | x_S] = c_Sᵀ Σ_SS⁺ c_S with c = Σ a."""
    c = covariance @ a

    def explained(known):
        known = list(known)
        return worth(c[known] @ np.linalg.pinv(covariance[np.ix_(known, known)], 1e-10) @ c[known])

    effects = np.zeros(len(a))
    for order in itertools.permutations(range(len(a))):
        effects[list(order)] += np.diff([0, *(explained(order[: size + 1]) for size in range(len(a)))])
    return effects / effects.sum()


def test_shapley_effects_of_a_linear_gaussian_output(reference_model):
    design = Design(reference_model, {"load": Normal(3, 2)}, negative="keep")
    a = np.append(np.array([1.0, -0.5, 0.0, 2.0]) / reference_model.std, 0.4)
    covariance = np.pad(reference_model.covariance, (0, 1))
    covariance[4, 4] = 4
    scale = np.sqrt(np.diag(covariance))
    exact = exact_effects(a * scale, covariance / np.outer(scale, scale))
    found = fitted(design, lambda x: x @ a)
    assert found.error < 1e-6
    assert list(found.shapley.values()) == pytest.approx(exact, abs=0.002)
    assert exact[2] > 0.05  # w3 is not in the output, but moves with those that are


def test_shapley_effects_and_tails_of_a_lognormal_output(reference_model):
    correlation = [[1, 0.6, -0.3], [0.6, 1, 0], [-0.3, 0, 1]]
    model = GaussianCANN(reference_model.terms[:3], [1, 1, 1], [0.8, 0.4, 0.3], correlation, law="lognormal")
    a, logs = np.array([-0.4, 0.2, 0.5]), np.log1p(model.covariance)
    exact = stats.lognorm(np.sqrt(a @ logs @ a), scale=np.exp(-a @ np.diag(logs) / 2))
    found = fitted(Design(model, {}), lambda w: np.prod(w**a, axis=1), 1024, limit=exact.ppf(0.997))

    # Var E[exp(a·x) | x_S] is proportional to exp(Var E[a·x | x_S]) - 1.
    assert list(found.shapley.values()) == pytest.approx(exact_effects(a, logs, np.expm1), abs=0.005)
    assert list(found.quantiles) == [0.99, 0.999]
    for level, tail in found.quantiles.items():
        assert (
            0.9 * exact.ppf(level) < tail.range[0] < exact.ppf(level) < tail.range[1] < 1.1 * exact.ppf(level)
        )
    assert 0.001 < found.exceedance.range[0] < 0.003 < found.exceedance.range[1] < 0.009


def test_many_inputs_get_their_effects_from_sampled_orders():
    # Six independent pairs, each with correlation 0.8, of which only the first member counts.
    rho, a = 0.8, np.arange(1.0, 7.0)
    z = stats.qmc.MultivariateNormalQMC(np.zeros(12), rng=0).random(2**13)
    z[:, 6:] = rho * z[:, :6] + np.sqrt(1 - rho**2) * z[:, 6:]
    exact = np.concatenate([a**2 * (1 - rho**2 / 2), a**2 * rho**2 / 2]) / (a @ a)
    assert shapley_effects(z, z[:, :6] @ a[:, None])[:, 0] == pytest.approx(exact, abs=0.003)


def test_a_polynomial_that_runs_away_beyond_the_draws_gives_way_to_a_simpler_one():
    # With this seed, the best on the draws reaches hundreds of times the output's true largest value.
    model = GaussianCANN.load("prolene-lognormal")
    design = Design(model, {"stretch": Normal(1.08, 0.005)})

    def stress(x):
        each_term = [model.specimen(w).biaxial_stress(x[:, 4], x[:, 4])[0][..., 0] for w in np.eye(4)]
        return (np.transpose(each_term) * x[:, :4]).sum(axis=1)

    truth = np.quantile(stress(design.draws(2**16)), 0.99)
    assert fitted(design, stress).quantiles[0.99].value == pytest.approx(truth, rel=0.03)


def test_a_poor_surrogate_shows_its_error_and_is_not_used(reference_model):
    found = fitted(Design(reference_model, {"x": Uniform(0, 1)}), lambda x: np.sin(60 * x[:, 4]), limit=0.99)
    assert found.error > 0.9 and "Not used" in found.caveat
    assert (found.shapley, found.quantiles, found.exceedance) == ({}, {}, None)


def test_no_tail_is_given_past_a_ceiling_beyond_the_draws_or_beside_failures(reference_model):
    design = Design(reference_model, {"x": Normal(0, 1)})
    for ceiling in (lambda x: np.minimum(x[:, 4], 1), lambda x: np.tanh(x[:, 4] + 1.5)):
        capped = fitted(design, ceiling)
        assert capped.shapley["x"] > 0.95 and capped.quantiles == {}
    far = fitted(design, lambda x: x[:, 4], limit=5.0)
    assert list(far.quantiles) == [0.99] and far.exceedance is None and "too far" in far.caveat
    assert fitted(design, lambda x: x[:, 4], failed=1).quantiles == {}
