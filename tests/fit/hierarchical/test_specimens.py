"""The method "specimens", on synthetic populations whose distribution is known."""

import json
from dataclasses import replace

import numpy as np
import pytest
from closed_forms import biaxial_basis
from scipy import special, stats

from fem_material import GaussianCANN, InputError, Measurement, Term
from fem_material.export import to_abaqus, to_latex
from fit import discover_model
from fit.checks.bands import validate
from fit.data.curves import curves_of
from fit.discover import main
from fit.hierarchical.fitting import HierarchicalFit
from fit.hierarchical.samples import StressSamples
from fit.library import DEFAULT_FIBRES, Library
from fit.synthetic import FABRIC, synthetic_specimens

STRETCH = np.linspace(1, 1.5, 21)
MODULI = np.array([8.0, 9.5, 11.0, 15.0])


def pulled(moduli):
    """Neo-Hookean specimens, for which P = μ (λ - 1/λ²)."""
    curve = STRETCH - STRETCH**-2
    return [Measurement("uniaxial", STRETCH, mu * curve, f"s{at}") for at, mu in enumerate(moduli)]


def model_of(tests, fibres=DEFAULT_FIBRES, forms="all", **options):
    """The model alone, without the validation."""
    return HierarchicalFit(Library.of(fibres, forms=forms), "kPa", **options).discover(
        StressSamples.of(curves_of(tests))
    )


def band(model, x, y):
    return np.quantile(biaxial_basis(model.terms, x, y) @ model.sample(4096).T, [0.05, 0.5, 0.95], axis=-1)


def labels(model):
    return {term.label for term in model.terms if term.form != "beyond"}


@pytest.fixture(scope="module")
def fabric():
    return discover_model(synthetic_specimens(specimens=6), method="specimens")


def test_one_weight_gets_students_prediction_interval():
    found = discover_model(pulled(MODULI), method="specimens", fibres=[], equivalents="omit")
    logs, distribution = np.log(MODULI), found.model.distribution
    interval = stats.t.interval(0.9, 3, 0, logs.std(ddof=1) * np.sqrt(1 + 1 / 4))
    [[median]] = distribution.medians
    assert np.exp(logs.mean()) < median < 1.01 * MODULI.mean()
    expected = median * special.inv_boxcox(interval, distribution.power)
    np.testing.assert_allclose(np.quantile(found.model.sample(4096), [0.05, 0.95]), expected, rtol=0.01)
    sources = found.model.metadata["variance_sources"]
    assert sources["specimens"][0][0] == pytest.approx(logs.var(ddof=1), rel=1e-3)
    assert sources["misfit"][0][0] < 1e-3
    assert distribution.student_tails == (1, pytest.approx(3))
    # Each specimen lies within Student's interval of the other three.
    assert found.model.metadata["validation"]["held"] == 1


def test_many_specimens_with_their_own_stretches_and_missing_tests_give_the_true_distribution():
    tests = synthetic_specimens(specimens=150, points=11, own_stretches=True).measurements
    model = model_of([test for number, test in enumerate(tests) if number % 7], beyond="formula")
    assert labels(model) == labels(FABRIC)
    order = [[term.label for term in model.terms].index(term.label) for term in FABRIC.terms]
    assert model.terms[order[1]].exponent == pytest.approx(30, rel=0.1)
    np.testing.assert_allclose(model.correlation[np.ix_(order, order)], FABRIC.correlation, atol=0.2)
    tested = biaxial_basis(FABRIC.terms, 1.09, 1.05) @ FABRIC.sample(150, method="random").T
    logs = np.log(tested)
    expected = np.exp(logs.mean(axis=1) + np.outer([-1.645, 0, 1.645], logs.std(axis=1)))
    np.testing.assert_allclose(band(model, 1.09, 1.05), expected, rtol=0.03)


def test_a_misfit_widens_the_band_until_it_holds():
    # An Ogden solid that no sum of the terms follows, with far less scatter than misfit.
    stretch, rng = np.linspace(0.85, 1.15, 31), np.random.default_rng(0)
    curve = stretch**9 - stretch**-11 - 3 * (stretch - 1) * np.exp(8 * (stretch - 1))
    tests = [Measurement("uniaxial", stretch, curve * rng.lognormal(0, 0.01), f"s{at}") for at in range(12)]
    model = model_of(tests[:6], (), equivalents=False)
    sources = model.variance_sources()
    assert sources["misfit"][0, 0] > 5 * sources["specimens"][0, 0]
    assert validate([(model, curves_of(tests[6:]))]).held > 0.8


def test_a_mean_curve_with_its_count_gives_the_band_of_its_specimens():
    curves = np.array([test.piola for test in pulled(MODULI)])
    mean = Measurement("uniaxial", STRETCH, curves.mean(axis=0), std=curves.std(axis=0, ddof=1), count=4)
    found = discover_model([mean], method="specimens", fibres=[])
    np.testing.assert_allclose(
        band(found.model, 1.2, 1), band(model_of(pulled(MODULI), ()), 1.2, 1), rtol=0.08
    )
    assert "Mean curves do not show" in " ".join(found.warnings)
    assert found.validation is None
    assert np.ptp(band(model_of([replace(mean, count=40)], ()), 1.2, 1)[:, 0]) < np.ptp(
        band(found.model, 1.2, 1)[:, 0]
    )


@pytest.mark.parametrize(("count", "said"), [(1, "cannot be known"), (2, "Two specimens or fewer")])
def test_too_few_specimens_are_told_what_they_cannot_show(count, said):
    found = discover_model(pulled(MODULI[:count]), method="specimens", fibres=[])
    assert said in " ".join(found.warnings)
    assert found.model.std.any() == (count == 2)
    assert "validation" not in found.model.metadata


def test_a_specimen_that_carries_nothing_is_warned_of():
    found = discover_model(pulled([0, *MODULI]), method="specimens", fibres=[])
    assert "a specimen that slipped" in " ".join(found.warnings)
    assert found.model.weight_law.normal_covariance.max() < 10


def test_no_term_is_added_only_to_reach_the_size_asked_for():
    found = discover_model(pulled(MODULI[:1]), method="specimens", fibres=[], terms=4)
    assert labels(found.model) == {"I1 linear"}
    assert "No model of 4 terms" in " ".join(found.warnings)


def test_strips_in_three_directions_give_the_fibres():
    woven = [Term("I1", "linear"), Term("I4", "square", None, (0,)), Term("I4", "square", None, (90,))]
    stretch, rng, tests = np.linspace(1, 1.1, 13), np.random.default_rng(1), []
    for number, angle in enumerate([0, 45, 90] * 4):
        specimen = GaussianCANN(woven, [50, 400, 150] * rng.lognormal(0, 0.05, 3), [0, 0, 0])
        piola = specimen.uniaxial_stress(stretch, angle)[0]
        tests.append(Measurement("uniaxial", stretch, piola, f"s{number}", angle_deg=angle))
    truth = GaussianCANN(woven, [50, 400, 150], [0, 0, 0]).biaxial_stress(1.05, 1.05)[0]
    np.testing.assert_allclose(band(model_of(tests, (0, 90)), 1.05, 1.05)[1], truth, rtol=0.1)


def test_the_angle_of_a_pair_is_found():
    pair = GaussianCANN([Term("I1", "linear"), Term("I4", "exp_square", 20, (35, -35))], [50, 200], [5, 30])
    data = synthetic_specimens(pair, 2, angles_deg=[0])
    model = discover_model(
        data, method="specimens", fibres=[(60, -60)], fit_angle=True, equivalents="omit"
    ).model
    assert model.terms[1].angles_deg == pytest.approx((35, -35), abs=0.5)


def test_slack_that_is_taken_up_gets_a_ramp_unless_abaqus_is_to_read_it():
    slack = GaussianCANN([Term("I1", "linear"), Term("I4", "ramp", 12.0, (0,))], [20, 1], [2, 0.1])
    tests = synthetic_specimens(slack, 3, angles_deg=[0]).measurements
    model = model_of(tests, equivalents=False)
    assert (labels(model), model.terms[1].exponent) == (labels(slack), pytest.approx(12, rel=0.02))
    assert "R(z) = " in to_latex(model)
    with pytest.raises(InputError, match="--forms paper"):
        to_abaqus(model)
    assert "UNIVERSAL_TAB" in to_abaqus(model_of(tests, forms="paper"))


def test_beyond_the_data_the_median_follows_the_tangent_and_the_band_opens(fabric):
    stretch = np.array([1.1, 1.13, 1.2])
    low, median, high = band(fabric.model, stretch, 1.0)[..., 0]
    inner = fabric.model.terms[:3], np.median(fabric.model.sample(4096), axis=0)[:3]
    tangent = biaxial_basis([replace(term, handover=0) for term in inner[0]], stretch, 1.0) @ inner[1]
    np.testing.assert_allclose(median, tangent[:, 0], rtol=0.12)
    assert (np.diff(high / low) > 0.2).all()


def test_a_draw_is_a_specimen_within_the_data_and_beyond_it(fabric):
    model, stretch = fabric.model, np.linspace(1, 1.3, 301)
    for weights in model.sample(5):
        stress = GaussianCANN(model.terms, weights, std=0 * weights).biaxial_stress(stretch, 1.0)[0][:, 0]
        slope = np.diff(stress)
        assert (slope > 0).all() and abs(np.diff(np.log(slope))).max() < 0.2


def test_the_result_does_not_depend_on_the_unit():
    tests = synthetic_specimens(specimens=4).measurements
    scaled = model_of([replace(test, piola=test.piola * 1e6) for test in tests])
    np.testing.assert_allclose(scaled.sample(8), 1e6 * model_of(tests).sample(8), rtol=1e-3)


def test_conditioning_narrows_the_distribution_and_drops_the_populations_record(fabric):
    tests = synthetic_specimens(specimens=1, seed=5).measurements
    specimen = fabric.model.condition(tests[:3])
    low, median, high = band(specimen, *tests[4].deformation[-1])
    np.testing.assert_allclose(median, tests[4].piola[-1], rtol=0.03)
    assert (high - low < np.ptp(band(fabric.model, *tests[4].deformation[-1]), axis=0) / 3).all()
    assert not {"validation", "variance_sources"} & specimen.metadata.keys()


def test_the_files_open_with_the_answer_and_keep_the_distribution(fabric, tmp_path):
    fabric.save(tmp_path)
    model, held = GaussianCANN.load(tmp_path), fabric.validation.held
    np.testing.assert_allclose(model.sample(4), fabric.model.sample(4))
    assert all(np.linalg.eigvalsh(each).min() > -1e-12 for each in model.variance_sources().values())
    assert json.loads((tmp_path / "metrics.json").read_text())["validation"]["held"] == held
    assert f"its draws hold {held:.0%}" in (tmp_path / "report.html").read_text().partition("<h2>")[0]
    assert fabric.export_error < 1e-3


@pytest.mark.parametrize(
    "option", ["--bootstrap 10", "--alpha 0.1", "--optimizer adam", "--covariance independent"]
)
def test_options_of_the_other_method_are_refused(option, capsys):
    assert main(["--method", "specimens", *option.split()]) != 0
    assert f"{option.split()[0]} does not go with" in capsys.readouterr().err


def test_stresses_of_the_wrong_sign_are_refused():
    with pytest.raises(InputError, match="signs"):
        discover_model(pulled(-MODULI), method="specimens")
