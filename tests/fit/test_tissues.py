"""Ogden terms, dispersion, shear in six planes and the weighing of curves, on synthetic data."""

import json
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from fem_material import GaussianCANN, InputError, Measurement, Term
from fit import discover_model
from fit.data.curves import curves_of, weighed_by_size
from fit.library import parse_fibres

OGDEN = Term("stretches", "ogden", -8.0)
FIBRE = Term("I4", "exp_square", 5.0, (0,), dispersion=0.15)
TISSUE = GaussianCANN([OGDEN, FIBRE], [10, 60], [1, 8], law="lognormal")
RAMP = np.linspace(0, 1, 9)

both_methods = pytest.mark.parametrize("method", ["pointwise", "specimens"])


def biaxial(model, specimen="a", group=""):
    paths = {"strip-x": (0.25, 0), "equibiaxial": (0.25, 0.25), "strip-y": (0, 0.25)}
    stretches = {test: 1 + np.outer(RAMP, strain) for test, strain in paths.items()}
    return [
        Measurement("biaxial", each, model.biaxial_stress(*each.T)[0], specimen, test, group=group)
        for test, each in stretches.items()
    ]


def population(count):
    weights = TISSUE.sample(count)
    return [test for at, each in enumerate(weights) for test in biaxial(TISSUE.specimen(each), f"s{at}")]


def white_matter(specimen="a", modulus=1.0):
    """One Ogden term with the exponent -25, whose compression is five times its tension."""
    tests = []
    for test, stretch in {"tension": 1 + 0.1 * RAMP, "compression": 1 - 0.1 * RAMP}.items():
        piola = -0.08 * modulus * (stretch**-26 - stretch**11.5)
        tests.append(Measurement("uniaxial", stretch, piola, specimen, test))
    return tests


def assert_terms(model, expected, tolerance):
    found = {(term.form, term.angles_deg): term for term in model.terms if not term.extrapolates}
    assert found.keys() == {(term.form, term.angles_deg) for term in expected}
    for term in expected:
        own = found[term.form, term.angles_deg]
        assert (own.exponent, own.dispersion) == pytest.approx((term.exponent, term.dispersion), tolerance)


def scores(discovery):
    return np.array([curve.r_squared for curve in discovery.curves])


@pytest.mark.slow
@pytest.mark.parametrize(("method", "count"), [("pointwise", 2), ("specimens", 2), ("latent", 5)])
def test_every_method_finds_an_ogden_term_and_a_dispersed_fibre(method, count, tmp_path):
    options = {"equivalents": "omit", "terms": 2}
    found = discover_model(
        population(count), method=method, forms="tissue", weigh="curves", fibres=[0], **options
    )
    found.model.save(tmp_path / "model.json")
    model = GaussianCANN.load(tmp_path)
    assert_terms(model, TISSUE.terms, 0.03)
    ranges = {span.oriented_invariant.spell(digits=1)[:5]: span for span in model.calibrated_range}
    assert (ranges["ln(λi"].min, ranges["ln(λi"].max) == pytest.approx(np.log([1.25**-2, 1.25]))


def test_groups_get_their_own_exponents_and_no_dispersion_that_they_lack():
    truths = {"soft": [OGDEN, FIBRE], "firm": [replace(OGDEN, exponent=9.0), replace(FIBRE, dispersion=0)]}
    tests = [
        test
        for name, terms in truths.items()
        for test in biaxial(GaussianCANN(terms, [10, 60], [0, 0]), name, name)
    ]
    model = discover_model(
        tests, method="specimens", forms="tissue", weigh="curves", fibres=[0], terms=2
    ).model
    for name, terms in truths.items():
        assert_terms(model.group(name), terms, 0.02)


@both_methods
def test_six_planes_of_one_name_stay_apart_and_show_a_fibre_through_the_thickness(method):
    terms = [Term("I1", "linear"), Term("I4", "square", None, (0,)), Term("I4", "square", None, ("z",))]
    truth, planes = GaussianCANN(terms, [1, 8, 3], [0, 0, 0]), ("xy", "xz", "yx", "yz", "zx", "zy")
    tests = [
        Measurement("shear", RAMP / 2, truth.shear_stress(RAMP / 2, plane=p)[0], plane=p) for p in planes
    ]
    found = discover_model(tests, method=method, fibres=parse_fibres("0,z"), terms=3)
    assert [curve.curve for curve in found.curves] == [f"test/0/{plane}" for plane in planes]
    for test in tests:
        np.testing.assert_allclose(
            found.model.shear_stress(RAMP / 2, plane=test.plane)[0], test.piola[:, 0], 1e-3
        )
    assert "same direction" not in " ".join(found.warnings)


def test_the_default_fibres_of_a_tissue_gain_z_where_a_test_shows_it():
    truth = GaussianCANN([Term("I1", "linear"), Term("I4", "square", None, ("z",))], [1, 8], [0, 0])
    tests = [Measurement("shear", RAMP, truth.shear_stress(RAMP, plane=p)[0], plane=p) for p in ("xz", "zx")]
    found = discover_model(tests, method="specimens", forms="tissue", terms=2)
    assert found.model.terms[1].angles_deg == ("z",) and "z was added" in " ".join(found.notes)
    assert "z among the --fibres" in " ".join(discover_model(tests, method="specimens").warnings)


@both_methods
def test_following_the_advice_mends_a_small_branch(method):
    discover = partial(discover_model, white_matter(), method=method, fibres=[], terms=2)
    plain = discover()
    advice = " ".join(plain.warnings)
    assert "tension/0/x has 1" in advice and "--weigh curves" in advice and "--forms tissue" in advice
    assert "--fibres" not in advice

    weighed = discover(weigh="curves")
    assert scores(weighed)[0] > scores(plain)[0] + 0.3 and weighed.r_squared > plain.r_squared
    assert "--weigh" not in " ".join(weighed.warnings)

    tissue = discover(weigh="curves", forms="tissue", terms=1)
    assert_terms(tissue.model, [Term("stretches", "ogden", -25.0)], 1e-3)
    assert "Try" not in " ".join(tissue.warnings)


def test_weighing_curves_maximises_the_mean_r_squared():
    """With one linear term, the weight that does so has a closed form."""
    stretch = 1 + RAMP / 2
    shapes, moduli = np.array([stretch - stretch**-2, RAMP / 20]), np.array([1.0, 3.0])
    tests = [Measurement("uniaxial", stretch, shapes[0]), Measurement("shear", RAMP / 20, 3 * shapes[1])]
    share = (shapes**2).mean(axis=1) / (moduli * shapes.std(axis=1)) ** 2
    found = discover_model(tests, fibres=[], weigh="curves", terms=1)
    best = 1 - (share * (np.average(moduli, weights=share) - moduli) ** 2).mean()
    assert found.r_squared >= best - 1e-6 > discover_model(tests, fibres=[], terms=1).r_squared + 0.05


def test_the_two_branches_of_one_curve_are_weighed_apart():
    tension, compression = white_matter()
    joined = Measurement(
        "uniaxial",
        *(
            np.vstack([getattr(compression, name)[:0:-1], getattr(tension, name)])
            for name in ("deformation", "piola")
        ),
    )
    [curve] = weighed_by_size(curves_of([joined]))
    assert curve.scales[0] / curve.scales[-1] == pytest.approx(compression.piola.std() / tension.piola.std())


def test_a_negative_exponent_has_an_uncertain_tangent_beyond_the_compression():
    tests = white_matter("a", 0.99) + white_matter("b", 1.01)
    model = discover_model(tests, method="specimens", forms="tissue", fibres=[], equivalents="omit").model
    mean, std = model.uniaxial_stress([0.9, 0.8])
    assert std[1] / -mean[1] > 0.2 > std[0] / -mean[0]


def test_a_model_without_the_new_terms_is_stored_as_before(tmp_path):
    tests = biaxial(GaussianCANN([Term("I1", "linear")], [5], [0]))
    found = discover_model(tests, method="specimens", forms="tissue", fibres=[0, "z"])
    found.model.save(tmp_path / "model.json")
    assert json.loads((tmp_path / "model.json").read_text())["version"] == 1


@both_methods
def test_a_pair_that_collapses_is_printed_as_one_family(method):
    truth = GaussianCANN([Term("I1", "linear"), Term("I4", "square", None, (0,))], [10, 60], [0, 0])
    found = discover_model(biaxial(truth), method=method, fibres=[(45, -45)], fit_angle=True, terms=2)
    assert found.model.terms == truth.terms and found.model.mean == pytest.approx(truth.mean, 1e-3)
    assert "collapsed into one family, at 0°" in " ".join(found.notes)


@pytest.mark.slow
def test_the_pointwise_method_frees_the_sides_of_strips_with_fibres():
    truth = GaussianCANN([Term("I1", "linear"), Term("I4", "square", None, (0,))], [10, 60], [0, 0])
    stretch = 1 + RAMP[::2] / 4
    tests = [
        Measurement("uniaxial", stretch, truth.uniaxial_stress(stretch, angle)[0], angle_deg=angle)
        for angle in (0, 45, 90)
    ]
    model = discover_model(tests, fibres=[0], terms=2).model
    assert model.terms == truth.terms and model.mean == pytest.approx(truth.mean, 1e-3)


@pytest.mark.parametrize("options", [{"fibres": [0, "y"]}, {"fibres": ["z", "z"]}, {"weigh": "tests"}])
def test_an_unknown_direction_or_weighing_is_refused(options):
    with pytest.raises(InputError, match=next(iter(options))):
        discover_model(white_matter(), **options)
