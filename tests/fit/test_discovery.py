"""Discovery on synthetic specimens, where the answer is known."""

import json
from dataclasses import replace

import numpy as np
import pytest

from fem_material import GaussianCANN, InputError, Measurement, Term
from fit import discover_model
from fit.synthetic import FABRIC, synthetic_specimens

SHEAR = np.linspace(0, 0.5, 8)
PATHS = {
    "tension": ("uniaxial", 1 + 0.6 * SHEAR[:, None]),
    "compression": ("uniaxial", 1 - 0.5 * SHEAR[:, None]),
    "shear": ("shear", SHEAR[:, None]),
    "biaxial": ("biaxial", 1 + np.outer(SHEAR, [0.3, 0.2])),
}
GEL = GaussianCANN([Term("I1", "exp", 3.0)], [10.0], [2.0])


def specimens_of(model, count, angles=(0.0,), paths=PATHS):
    rng, tests = np.random.default_rng(0), []
    for number, weights in enumerate(model.sample(count)):
        for angle in angles:
            for name in paths:
                mode, path = PATHS[name]
                piola = model.specimen(weights).stress(mode, path, angle)[0]
                piola[1:] += rng.normal(0, 0.01, piola[1:].shape)
                tests.append(Measurement(mode, path, piola, f"s{number}", name, angle))
    return tests


def labels(model):
    return [term.label for term in model.terms]


def fit_gel(tests, **options):
    return discover_model(tests, fibres=[], terms=1, **options)


# At 0° alone, no stress holds both warp and shute: only whole specimens show their correlation.
@pytest.mark.slow
@pytest.mark.parametrize(("law", "angles", "terms"), [("gaussian", [0], 3), ("lognormal", [0, 45], None)])
def test_a_thousand_specimens_give_back_their_model(law, angles, terms):
    truth = GaussianCANN(FABRIC.terms, FABRIC.mean, FABRIC.std, FABRIC.correlation, law=law, noise_std=1.0)
    data = synthetic_specimens(truth, 1000, points=8, angles_deg=angles, seed=2)
    found = discover_model(data, law=law, terms=terms)
    assert labels(found.model) == labels(truth)
    np.testing.assert_allclose(found.model.mean, truth.mean, rtol=0.05)
    np.testing.assert_allclose(found.model.std, truth.std, rtol=0.1)
    np.testing.assert_allclose(found.model.correlation, truth.correlation, atol=0.1)
    assert found.model.noise_std == pytest.approx(1, rel=0.2)
    assert (found.coverage.within_68, found.coverage.within_95) == pytest.approx((0.683, 0.95), abs=0.025)


@pytest.mark.slow
def test_tension_compression_shear_and_biaxial_tests_fit_the_angle_of_a_pair():
    truth = GaussianCANN([Term("I1", "linear"), Term("I4", "exp_square", 2.0, (35, -35))], [10, 20], [1, 2])
    found = discover_model(specimens_of(truth, 4, (0, 90)), fibres=[(60, -60)], fit_angle=True, terms=2)
    matrix, pair = found.model.terms
    assert (matrix.label, pair.form) == ("I1 linear", "exp_square")
    assert (*pair.angles_deg, pair.exponent) == pytest.approx((35, -35, 2), rel=0.02)
    np.testing.assert_allclose(found.model.mean, truth.sample(4).mean(axis=0), rtol=0.01)
    assert found.export_error < 1e-9


def test_an_exponent_of_zero_becomes_its_limit_form_and_no_function_is_held_twice():
    # In shear I1 and I2 are equal, so each function is in the library up to four times.
    neo_hooke = GaussianCANN([Term("I1", "linear")], [10.0], [2.0])
    found = discover_model(specimens_of(neo_hooke, 6, paths=["shear"]), fibres=[])
    assert [term.form for term in found.model.terms] == ["linear"]
    for level in found.levels:
        shapes = [(term.form, round(term.exponent or 0, 3)) for term in level.model.terms]
        assert len(set(shapes)) == len(shapes)


@pytest.mark.slow
def test_the_unit_changes_nothing_but_the_unit():
    tests = synthetic_specimens(specimens=4, points=6).measurements
    kpa = discover_model(tests, fibres=[0], terms=2)
    for unit, factor in (("Pa", 1e3), ("GPa", 1e-6)):
        scaled = [replace(test, piola=test.piola * factor) for test in tests]
        other = discover_model(scaled, unit=unit, fibres=[0], terms=2)
        assert labels(other.model) == labels(kpa.model)
        np.testing.assert_allclose(other.model.mean, kpa.model.mean * factor, rtol=1e-4)
        np.testing.assert_allclose(other.model.covariance, kpa.model.covariance * factor**2, rtol=1e-3)
        assert other.train_nll == pytest.approx(kpa.train_nll, abs=1e-6)


@pytest.mark.slow
def test_held_out_curves_have_no_say_in_the_model(tmp_path):
    tests = specimens_of(GEL, 4)
    spoilt = [replace(test, piola=7 * test.piola) if test.test == "tension" else test for test in tests]
    clean, other = (discover_model(each, fibres=[], hold_out="tension") for each in (tests, spoilt))
    files = []
    for each in (clean, other):
        each.model.save(tmp_path / "model.json")
        files.append(json.loads((tmp_path / "model.json").read_text()))
        del files[-1]["warnings"], files[-1]["provenance"]["data_sha256"]  # which are about all the data
    assert files[0] == files[1]
    assert other.dev_nll > clean.dev_nll + 10


@pytest.mark.parametrize("count", [1, 6])
def test_one_specimen_or_a_bare_mean_gives_the_mean_and_says_so(count):
    found = fit_gel([replace(test, count=count) for test in specimens_of(GEL, 1)])
    assert (*found.model.mean, found.model.terms[0].exponent) == pytest.approx((*GEL.sample(1)[0], 3), 0.01)
    assert not found.model.std.any()
    assert "no spread to learn" in found.warnings[0]


def test_means_with_standard_deviations_give_the_model_of_their_specimens():
    tests = specimens_of(GEL, 6)
    summaries = []
    for start, first in enumerate(tests[:4]):
        piola = np.array([test.piola for test in tests[start::4]])
        summaries.append(replace(first, piola=piola.mean(axis=0), std=piola.std(axis=0, ddof=1), count=6))
    single, pooled = fit_gel(tests), fit_gel(summaries)
    np.testing.assert_allclose(
        [pooled.model.mean, pooled.model.std], [single.model.mean, single.model.std], 1e-4
    )
    assert pooled.coverage is None


@pytest.mark.parametrize("covariance", ["independent", "unconstrained"])
def test_only_the_unconstrained_class_lets_the_spread_pass_the_mean(covariance):
    moduli = np.array([0.1, 0.2, 0.3, 9.0])
    tests = [Measurement("shear", SHEAR, mu * SHEAR, str(mu)) for mu in moduli]
    model = fit_gel(tests, covariance=covariance, noise="none").model
    # On the bound std = mean = w, the likelihood is greatest where w² + w E[μ] - E[μ²] = 0.
    bound = np.roots([1, moduli.mean(), -(moduli**2).mean()]).max()
    expected = (moduli.mean(), moduli.std()) if covariance == "unconstrained" else (bound, bound)
    assert (*model.mean, *model.std) == pytest.approx(expected, rel=1e-4)


def test_coverage_is_that_of_fits_without_the_specimen():
    moduli = np.array([5.0, 9.0, 10.0, 10.5, 12.0, 13.0, 14.5])
    found = fit_gel([Measurement("shear", SHEAR, mu * SHEAR, str(mu)) for mu in moduli], noise="none")
    others = np.array([np.delete(moduli, index) for index in range(7)])
    score = abs(moduli - others.mean(axis=1)) / others.std(axis=1)
    assert (found.coverage.within_68, found.coverage.within_95) == ((score < 1).mean(), (score < 1.96).mean())
    assert found.coverage.within_95 < 1  # a fit to all seven would hold them all


def test_the_bootstrap_gives_the_standard_error_and_reaches_the_draws(tmp_path):
    moduli = np.random.default_rng(0).normal(10, 1, 30)
    tests = [Measurement("shear", SHEAR, mu * SHEAR, str(mu)) for mu in moduli]
    found = fit_gel(tests, noise="none", bootstrap=400)
    error = moduli.std() / np.sqrt(30)
    expected = moduli.mean() + 1.96 * error * np.array([-1, 1])
    np.testing.assert_allclose(found.intervals.mean[0], expected, atol=0.3 * error)

    found.save(tmp_path)
    model = GaussianCANN.load(tmp_path)
    assert np.std([law.mean for law in model.bootstrap]) == pytest.approx(error, rel=0.1)
    assert "standard deviation of w1" in (tmp_path / "report.html").read_text()
    assert not np.array_equal(model.sample(8, bootstrap=True), model.sample(8))


def test_a_correlation_that_the_data_cannot_show_is_called_a_guess():
    truth = GaussianCANN([Term("I4", "square", None, (a,)) for a in (0, 90)], [10, 20], [2, 4])
    tests = [
        replace(
            test, specimen=f"{test.specimen}/{axis}", piola=np.where(np.arange(2) == axis, test.piola, np.nan)
        )
        for test in specimens_of(truth, 4, paths=["biaxial"])
        for axis in (0, 1)
    ]
    found = discover_model(tests, fibres=[0, 90], terms=2)
    assert labels(found.model) == labels(truth)
    assert any("does not show the correlation of w1 and w2" in warning for warning in found.warnings)


@pytest.mark.slow
def test_adam_approaches_the_optimum_and_the_penalty_thins_the_library():
    tests = specimens_of(GEL, 3)
    adam = discover_model(
        tests, fibres=[], covariance="independent", optimizer="adam", alpha=1.0, epochs=1000
    )
    search = discover_model(tests, fibres=[], covariance="independent", alpha=1.0)
    assert labels(search.model) == labels(GEL)
    assert len(adam.model.terms) < 4  # of 8
    assert adam.train_nll == pytest.approx(search.train_nll, abs=0.3)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda t: [], {}, "no measurements"),
        (lambda t: [np.ones(3)], {}, "expected Measurement objects"),
        (lambda t: [replace(m, piola=0 * m.piola) for m in t], {}, "Every stress to train on is 0"),
        (lambda t: t[:8], {"bootstrap": 10}, "at least 3 single specimens"),
        (lambda t: t, {"unit": "mm"}, "cannot be converted"),
        (lambda t: t, {"law": "log-normal"}, "Did you mean 'lognormal'"),
    ],
)
def test_refusals(change, options, message):
    with pytest.raises(InputError, match=message):
        fit_gel(change(specimens_of(GEL, 3)), **options)


def test_stresses_of_the_wrong_sign_do_not_pass_for_a_fit():
    with pytest.raises(InputError, match="signs"):
        fit_gel([replace(test, piola=-test.piola) for test in specimens_of(GEL, 3)])


def test_a_fit_whose_draws_are_nearly_all_negative_ends_in_a_warning():
    data = synthetic_specimens(specimens=2, points=4, angles_deg=[30])
    found = discover_model(data, covariance="unconstrained", optimizer="adam", epochs=1)
    assert found.negative_weights.treatment == "clip"
    assert "--law lognormal" in found.warnings[-1]


def test_a_large_data_set_with_stretches_of_their_own_is_fitted_whole():
    rng, tests = np.random.default_rng(0), []
    moduli = rng.normal(10, 1, 160)
    for number, modulus in enumerate(moduli):
        shear = np.linspace(0, rng.uniform(0.3, 0.5), 6)
        tests.append(Measurement("shear", shear, modulus * shear * np.exp(4 * shear**2), f"s{number}"))
    found = discover_model(tests, fibres=[], terms=1)
    assert "chosen on 100 of them" in " ".join(found.notes)
    assert (found.model.mean[0], found.model.std[0]) == pytest.approx((moduli.mean(), moduli.std()), rel=2e-3)
    # By chance the stiffer specimens go a little farther or less far, which scoring each stress alone feels.
    assert found.model.terms[0].exponent == pytest.approx(4, rel=0.01)
