"""The method "latent", on synthetic populations whose classes are known."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy import integrate, stats

from fem_material import GaussianCANN, InputError, Measurement, Term
from fit import discover_model
from fit.data.curves import curves_of
from fit.latent.network import LatentNetwork
from fit.latent.population import LatentPopulation
from fit.latent.training import Posterior
from fit.methods import make_settings
from fit.synthetic import FABRIC, synthetic_specimens

SHEAR = np.linspace(0, 0.5, 6)


def sheared(moduli):
    return [Measurement("shear", SHEAR, mu * SHEAR, f"s{at:03}") for at, mu in enumerate(moduli)]


def fitted(tests, **options):
    """The model of `discover_model`, spared the twelve further fits of its cross-validation."""
    return LatentPopulation.of(curves_of(tests), make_settings("latent", **options), "kPa").model()


def specimens_of(classes, counts):
    return [
        replace(test, specimen=f"{at}/{test.specimen}")
        for at, (model, count) in enumerate(zip(classes, counts, strict=True))
        for test in synthetic_specimens(model, count, points=11, seed=at).measurements
    ]


def lognormal(mean, terms=FABRIC.terms):
    return GaussianCANN(terms, mean, 0.1 * np.array(mean), law="lognormal", noise_std=0.5)


def stresses(model, count):
    """Of the draws at the ends of three tests, (count, 6)."""
    units = np.eye(len(model.terms))
    basis = [model.specimen(w).biaxial_stress([1.1, 1.1, 1], [1, 1.1, 1.1])[0].ravel() for w in units]
    return model.sample(count) @ basis


def test_the_elbo_is_the_marginal_likelihood_where_the_stresses_pin_the_weight():
    lengths, centres, roots = ([0.5, 0.2, 0.3], [[0.0], [1.0]], [[[0.2]], [[0.3]]])
    network = LatentNetwork(*(torch.tensor(each, dtype=torch.float64) for each in (lengths, centres, roots)))
    seen, noise = np.array([0.9, 1.7, 3.0]), 0.01
    likelihood = torch.from_numpy(np.array([np.outer([1, w], [1, w]) for w in seen]) / noise**2)
    posterior = Posterior.of(network, likelihood, torch.zeros(3, 8, 1, dtype=torch.float64), steps=12)

    def density(part):
        return stats.lognorm.pdf(seen, 0.2 + 0.1 * part, scale=np.exp(part))

    marginal = 0.5 * density(0) + 0.3 * density(1) + 0.2 * integrate.quad_vec(density, 0, 1)[0]
    assert posterior.elbo == pytest.approx(np.log(marginal * noise * np.sqrt(2 * np.pi)).sum(), abs=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("counts", [(67, 67, 66), (120, 60, 20)])
def test_three_classes_are_found_and_hold_new_specimens(counts):
    means = np.array([[200, 100, 300], [500, 350, 450], [150, 300, 1200]])
    classes = [lognormal(mean) for mean in means]
    model = fitted(specimens_of(classes, counts))
    assert [term.label for term in model.terms] == [term.label for term in FABRIC.terms]
    found = {frozenset(name[0] for name in each["specimens"]) for each in model.metadata["classes"]}
    assert found == set(map(frozenset, "012"))

    distance = np.linalg.norm(np.log(model.sample(4096)[:, None] / means), axis=2) / 0.1
    assert np.mean(distance.min(axis=1) ** 2 > stats.chi2.ppf(0.999, 3)) < 0.05
    np.testing.assert_allclose(np.bincount(distance.argmin(axis=1)) / 4096, np.divide(counts, 200), atol=0.01)
    new = np.vstack([stresses(each, 20 * count) for each, count in zip(classes, counts, strict=True)])
    low, high = np.quantile(stresses(model, 4096), [0.05, 0.95], axis=0)
    assert 0.85 < np.mean((low < new) & (new < high)) < 0.95


@pytest.mark.slow
def test_a_rare_class_gets_the_term_that_it_alone_has():
    matrix, warp = Term("I1", "linear"), Term("I4", "exp_square", 20.0, (0,))
    classes = [lognormal([300], [matrix]), lognormal([300, 100], [matrix, warp])]
    model = fitted(specimens_of(classes, (55, 5)))
    assert [term.label for term in model.terms] == [matrix.label, warp.label]
    assert model.terms[1].exponent == pytest.approx(20, rel=0.05)
    assert np.mean(model.sample(4096)[:, 1] > 10) == pytest.approx(5 / 60, abs=0.01)


def test_a_continuum_gets_no_gaps():
    moduli = np.exp(np.linspace(0, 2, 300))
    draws = np.log(fitted(sheared(moduli), fibres=[]).sample(4096)[:, 0])
    assert stats.kstest(draws, stats.uniform(0, 2).cdf).statistic < 0.04  # the best log-normal has 0.057


@pytest.mark.slow
def test_strips_of_one_fabric_in_two_directions_are_one_class():
    truth = lognormal([100, 600], [Term("I1", "linear"), Term("I4", "square", None, (0,))])
    stretch = np.linspace(1, 1.2, 9)
    tests = [
        Measurement(
            "uniaxial", stretch, truth.specimen(w).uniaxial_stress(stretch, angle)[0], str(at), "pull", angle
        )
        for at, (w, angle) in enumerate(zip(truth.sample(24, method="random"), [0, 90] * 12, strict=True))
    ]
    model = fitted(tests, fibres=[0])
    assert len(model.metadata["classes"]) == 1
    for angle in (0, 90):
        np.testing.assert_allclose(
            model.uniaxial_stress(1.2, angle)[0], truth.uniaxial_stress(1.2, angle)[0], 0.1
        )


@pytest.mark.slow
def test_few_specimens_get_students_band_and_a_warning():
    moduli = np.array([8.0, 9.5, 10.0, 11.0, 13.0])
    found = discover_model(sheared(moduli), method="latent", fibres=[], beyond="formula")
    logs = np.log(moduli)
    expected = stats.t.interval(0.9, 4, logs.mean(), logs.std(ddof=1) * np.sqrt(1 + 1 / 5))
    band = np.quantile(found.model.sample(4096), [0.05, 0.95])
    np.testing.assert_allclose(band, np.exp(expected), rtol=0.03)
    assert "No classes were found" in found.warnings[0]
    assert found.validation.specimens == 5
    # R² is that of the median, the geometric mean of the moduli, and not of the widened mean.
    error = (np.exp(logs.mean()) / moduli.mean() - 1) * SHEAR
    assert 1 - found.r_squared == pytest.approx(np.mean(error**2) / SHEAR.var(), rel=0.3)


@pytest.mark.slow
def test_the_files_name_the_classes_and_the_range(tmp_path):
    moduli = np.repeat([5, 40], [8, 6]) * np.random.default_rng(0).lognormal(0, 0.05, 14)
    found = discover_model(sheared(moduli), method="latent", fibres=[], unit="MPa")
    found.save(tmp_path)
    model = GaussianCANN.load(tmp_path)
    np.testing.assert_array_equal(model.sample(8), found.model.sample(8))
    assert model.metadata["classes"][1]["specimens"] == [f"s{at:03}" for at in range(8, 14)]
    assert model.metadata["classes"][1]["median_weights"] == pytest.approx([stats.gmean(moduli[8:])], 0.01)
    assert (model.stress_unit, model.calibrated_range[0].max) == ("MPa", pytest.approx(3.25))
    assert found.export_error < 1e-10
    report = (tmp_path / "report.html").read_text()
    assert "fall into 2 classes" in report and "A class has only 6 specimens" in report


@pytest.mark.slow
def test_a_specimen_without_stress_is_warned_of():
    found = discover_model(sheared([0, 0.9, 1, 1.1, 1.2]), method="latent", fibres=[])
    assert np.log(found.model.sample(4096)).std() == pytest.approx(2, rel=0.01)
    assert "the scatter of w1 exceeds a factor of 25" in " ".join(found.warnings)


@pytest.mark.parametrize(
    ("tests", "options", "message"),
    [
        (sheared([1, 2, 3]), {}, "at least 4 single specimens"),
        ([replace(each, count=5) for each in sheared([1, 2, 3, 4])], {}, "no mean curves"),
        (sheared([-1, -2, -3, -4]), {}, "signs"),
        (sheared([1, 2, 3, 4]), {"bootstrap": 10}, "--bootstrap does not go with --method latent"),
        (sheared([1, 2, 3, 4]), {"epochs": 10}, "--epochs does not go with --method latent"),
    ],
)
def test_refusals(tests, options, message):
    with pytest.raises(InputError, match=message):
        discover_model(tests, method="latent", **options)
