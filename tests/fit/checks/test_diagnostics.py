"""What either method says of its own limits. The data is synthetic."""

import numpy as np
import pytest
from scipy import stats

from fem_material import GaussianCANN, Measurement, Term
from fit import discover_model
from fit.checks.bands import validate
from fit.data.curves import curves_of
from fit.data.points import States
from fit.data.prediction import drawn_stresses

both_methods = pytest.mark.parametrize("method", ["pointwise", "specimens"])


def said(tests, method, **options):
    return " ".join(discover_model(tests, method=method, fibres=[], **options).warnings)


def neo_hookean(stretch, modulus=1.0, specimen="a"):
    return Measurement("uniaxial", stretch, modulus * (stretch - stretch**-2), specimen)


@both_methods
def test_tension_alone_cannot_tell_the_invariants_apart(method):
    assert "tension alone cannot tell I1 from I2" in said(neo_hookean(np.linspace(1, 2, 21)), method, terms=1)
    assert not said(neo_hookean(np.linspace(0.7, 2, 27)), method, terms=1).count("cannot tell I1")


@both_methods
def test_a_missed_branch_is_named_with_its_size(method):
    stretch = np.linspace(0.9, 1.1, 41)
    ogden = Measurement("uniaxial", stretch, -0.15 * (stretch**-21 - stretch**9))
    found = discover_model(ogden, method=method, fibres=[], terms=1)
    miss = found.model.uniaxial_stress(1.1)[0] / ogden.piola[-1, 0] - 1
    assert f"misses the tension by {miss:.0%}: at the end it is too stiff" in " ".join(found.warnings)
    assert "misses" not in said(neo_hookean(stretch), method, terms=1)


@both_methods
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_very_long_pull_raises_no_raw_warning(method):
    stretch = np.linspace(1, 16, 31)
    slope = 7.5 + 0.1 * (stretch**2 + 2 / stretch - 3)
    test = Measurement("uniaxial", stretch, 2 * slope * (stretch - stretch**-2))
    np.testing.assert_allclose(
        discover_model(test, method=method, fibres=[], terms=2).model.mean, [15, 0.1], rtol=0.01
    )


def test_the_papers_method_points_to_the_other_when_its_draws_hold_too_few():
    tests = [neo_hookean(np.linspace(1, 1.5, 11), mu, f"s{mu}") for mu in (8, 10, 12)]
    found = discover_model(tests, fibres=[], terms=1)
    # Two specimens give a band of 1.645 times half their difference, which holds only the middle one.
    assert found.model.metadata["validation"]["held"] == pytest.approx(1 / 3)
    assert (
        "hold 33% of left-out stresses, where they should hold 90%. Fit with --method specimens"
        in " ".join(found.warnings)
    )


def test_the_papers_method_takes_the_tangent_when_asked():
    stretch = np.linspace(1, 1.3, 16)
    truth = GaussianCANN([Term("I1", "exp", 8.0)], [5], [0])
    test = Measurement("uniaxial", stretch, truth.uniaxial_stress(stretch)[0])
    model = discover_model(test, fibres=[], terms=1, beyond="tangent").model
    edge, far = 1.3**2 + 2 / 1.3 - 3, 1.6**2 + 2 / 1.6 - 3
    expected = 5 * np.exp(8 * edge) * (1 + 8 * (far - edge)) * (1.6 - 1.6**-2)
    assert model.uniaxial_stress(1.6)[0] == pytest.approx(expected, rel=1e-3)


def test_the_scores_are_those_of_the_closed_form():
    model, stretch = GaussianCANN([Term("I1", "linear")], [10], [1]), np.linspace(1, 1.5, 11)
    z = np.array([0.0, 1.5, -1.8, 2.5])
    found = validate([(model, curves_of(neo_hookean(stretch, 10 + each, str(each)) for each in z))])
    crps = z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - np.pi**-0.5
    assert (found.held, found.specimens) == (0.5, 4)
    assert found.crps == pytest.approx(crps.sum() / (10 + z).sum(), rel=0.005)


def test_each_draw_of_an_oblique_strip_has_its_own_free_sides():
    terms = [Term("I1", "linear"), Term("I4", "square", None, (0,))]
    model, draws = GaussianCANN(terms, [1, 5], [1, 1]), np.array([[1.0, 50.0], [4.0, 0.5]])
    [curve] = curves_of([Measurement("uniaxial", [1.05, 1.2], [1, 2], angle_deg=45)])
    expected = [GaussianCANN(terms, w, 0 * w).uniaxial_stress([1.05, 1.2], 45)[0] for w in draws]
    np.testing.assert_allclose(drawn_stresses(model, draws, States.loaded([curve])), expected)
