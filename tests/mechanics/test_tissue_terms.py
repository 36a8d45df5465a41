"""Ogden terms, dispersed fibres and a fibre through the thickness, without finite elements."""

import json

import numpy as np
import pytest
from scipy.optimize import brentq

from fem_material import GaussianCANN, InputError, Measurement, Term
from fem_material.export import to_abaqus
from fem_material.mechanics.calibration import InvariantRange

DISPERSED = Term("I4", "exp_square", 4.0, (30,), dispersion=0.2)
UPRIGHT = Term("I4", "square", angles_deg=("z",))


def ogden(a, **options):
    return Term("stretches", "ogden", exponent=a, **options)


def alone(term, **options):
    return GaussianCANN([term], [1.0], [0.0], **options)


@pytest.mark.parametrize("a", [-40, -2, -1e-9, 0, 0.5, 2, 19.5])
def test_ogden_stresses_are_the_closed_forms(a):
    def difference(first, second):
        """Of two principal Cauchy stresses."""
        ratio = np.log(first / second)
        return 2 * second**a * (np.expm1(a * ratio) / a if a else ratio)

    model, x = alone(ogden(a)), np.array([0.8, 1, 1.001, 1.3])
    np.testing.assert_allclose(model.uniaxial_stress(x)[0], difference(x, x**-0.5) / x, 1e-9, 1e-14)
    np.testing.assert_allclose(model.biaxial_stress(x, x)[0][:, 1], difference(x, x**-2) / x, 1e-9, 1e-14)
    for plane in ("xy", "zx", "yz"):
        stress = model.shear_stress(x - 1 / x, plane=plane)[0]
        np.testing.assert_allclose(stress, difference(x, 1 / x) / (x + 1 / x), 1e-8, 1e-14)


def test_dispersed_and_upright_fibres_have_the_closed_forms():
    x, y = 1.2, 1.05
    z = 1 / (x * y)
    excess = 0.2 * (x**2 + y**2 + z**2) + 0.4 * (0.75 * x**2 + 0.25 * y**2) - 1
    rate = 0.4 * (x - z**2 / x) + 0.6 * x
    assert alone(DISPERSED).biaxial_stress(x, y)[0][0] == pytest.approx(excess * np.exp(4 * excess**2) * rate)
    np.testing.assert_allclose(
        alone(UPRIGHT).biaxial_stress(x, y, 25)[0], -2 * (z**2 - 1) * z**2 / np.array([x, y])
    )
    stresses = [alone(UPRIGHT).shear_stress(0.3, 25, plane=plane)[0] for plane in ("xz", "yz", "zx", "xy")]
    np.testing.assert_allclose(stresses, [2 * 0.3**3, 2 * 0.3**3, 0, 0], atol=1e-15)


def test_outside_its_range_an_ogden_term_follows_its_tangent_in_the_log_stretch():
    model = alone(ogden(-20), calibrated_range=[InvariantRange("stretches", -0.1, 0.3)])
    extrapolated = model.with_extrapolation("tangent")
    assert extrapolated.uniaxial_stress(0.95)[0] == pytest.approx(model.uniaxial_stress(0.95)[0])
    axial = -np.expm1(2) / 10 + 2 * np.exp(2) * (-0.3 + 0.1)
    stress = (axial + np.expm1(-20 * 0.15) / 10) / np.exp(-0.3)
    assert extrapolated.uniaxial_stress(np.exp(-0.3))[0] == pytest.approx(stress)


def test_a_negative_rate_hands_over_the_stiffness_below_the_span():
    span, x = (-0.1, 0.1), np.array([-0.4, -0.15, 0.05, 0.3])
    term, further = ogden(-20, span=span, handover=-50), Term("stretches", "beyond", span=span, handover=-50)
    total = term.slope(x) + term.tangent.lower * further.slope(x)
    np.testing.assert_allclose(total, ogden(-20, span=span).slope(x))
    assert np.sign(further.slope(x)).tolist() == [-1, -1, 0, 0]


def test_stability_ends_where_the_closed_form_stops_being_convex():
    """In equibiaxial tension Hencky's energy has the stiffness 2 (2 - 3 ln λ)/λ² against a band's opening."""
    limit = brentq(lambda stretch: 2 - 3 * np.log(stretch), 1, 3)
    found = alone(ogden(0)).stable_stretches(limits=(0.9, 2.5))
    assert found.paths["equibiaxial"] == pytest.approx((0.9, limit), abs=1e-4)
    assert alone(ogden(-20)).stable_stretches([-1.0]).tension == 1


@pytest.mark.filterwarnings("ignore::fem_material.Notice")
def test_conditioning_learns_each_weight_from_the_plane_that_shows_it():
    prior = GaussianCANN([ogden(-8), DISPERSED, UPRIGHT], [1, 20, 10], [0.3, 6, 3], law="lognormal")
    prior.metadata["misfit"] = {"between_tests": 0, "along_curve": 0, "length": 0.1}
    weights, shear = [1.3, 15, 13], np.linspace(0, 0.5, 11)
    tests = [
        Measurement("shear", shear, prior.specimen(weights).shear_stress(shear, plane=plane)[0], plane=plane)
        for plane in ("xy", "zx", "xz")
    ]
    np.testing.assert_allclose(prior.condition(tests).mean, weights, rtol=0.01)


@pytest.mark.parametrize(
    ("term", "spelling"),
    [
        (ogden(-18.5), "2 (λ1^-18.5 + λ2^-18.5 + λ3^-18.5 - 3)/(-18.5)²"),
        (ogden(0), "{ln(λ1)² + ln(λ2)² + ln(λ3)²}"),
        (DISPERSED, "[exp(4 (I4(30°, κ=0.2) - 1)²) - 1]/(2·4)"),
        (UPRIGHT, "(I4(z) - 1)²/2"),
    ],
)
def test_each_is_printed_stored_in_version_4_and_never_misprinted_for_abaqus(term, spelling, tmp_path):
    angle = term.angles_deg[0] if term.angles_deg else None
    model = alone(term, calibrated_range=[InvariantRange(term.invariant, 0, 1.2, angle, term.dispersion)])
    assert str(model).startswith(f"ψ = w1 {spelling}\n")
    model.save(tmp_path / "model.json")
    assert json.loads((tmp_path / "model.json").read_text())["version"] == 4
    again = GaussianCANN.load(tmp_path)
    assert (again.terms, again.calibrated_range) == (model.terms, model.calibrated_range)
    with pytest.raises(InputError):
        to_abaqus(model)


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (("I1", "ogden", 2), {}, "stretches only"),
        (("stretches", "ogden"), {}, "needs a number, not None"),
        (("stretches", "ogden", 2, (0,)), {}, "takes none"),
        (("I1", "linear"), {"dispersion": 0.1}, "only I4 takes one"),
        (("I4", "square", None, (0,)), {"dispersion": 0.4}, "from 0 to 1/3"),
        (("I4", "square", None, (0,)), {"dispersion": "0.1"}, "from 0 to 1/3"),
        (("I4", "square", None, ("x",)), {}, "angles_deg"),
        (("I4", "square", None, (0,)), {"handover": -1}, "handover"),
    ],
)
def test_a_term_that_makes_no_sense_is_refused(arguments, options, message):
    with pytest.raises(InputError, match=message):
        Term(*arguments, **options)
