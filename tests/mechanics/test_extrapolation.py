"""Terms outside their spans, in NumPy and torch. tests/forms/test_beyond_in_ufl.py has the third."""

import json
from dataclasses import replace

import numpy as np
import pytest
from closed_forms import FORMS

from fem_material import GaussianCANN, InputError, Notice, Term
from fem_material.export import to_abaqus, to_latex

SPAN = (0.95, 1.21)
WARP = Term("I4", "exp_square", 50.0, (0,), span=SPAN)
UNCERTAIN = [replace(WARP, handover=30.0), Term("I4", "beyond", None, (0,), span=SPAN, handover=30.0)]
X = np.linspace(-0.3, 0.6, 91) + 1e-4


def stiffness(x):
    """The derivative of the warp's slope, x exp(50 x²)."""
    return (1 + 100 * x * x) * np.exp(50 * x * x)


def test_the_slope_is_the_formula_within_the_span_and_its_tangent_outside():
    edge = X.clip(-0.05, 0.21)
    np.testing.assert_allclose(WARP.slope(X), edge * np.exp(50 * edge**2) + stiffness(edge) * (X - edge))


def test_at_the_matching_weight_the_handover_changes_nothing():
    handed, taken = (term.slope(X) for term in UNCERTAIN)
    np.testing.assert_allclose(handed + stiffness(0.21) * taken, WARP.slope(X))
    assert not taken[X < 0.21].any()
    assert (np.diff((taken / WARP.slope(X))[X > 0.21]) > 0).all()  # the uncertain share grows


@pytest.mark.parametrize("handover", [0.0, 30.0])
@pytest.mark.parametrize("form", FORMS)
def test_torch_finds_the_slope_in_the_energy_and_no_kink_in_the_slope(form, handover):
    torch = pytest.importorskip("torch")
    invariant = FORMS[form][0][-1]
    angles, span = ((0,), SPAN) if invariant == "I4" else ((), (3.0, 3.21))
    term = Term(invariant, form, 8.0 if FORMS[form][1] else None, angles, span=span, handover=handover)
    x = torch.tensor(X[X > 0] if invariant != "I4" else X, requires_grad=True)
    term.energy(x, torch).sum().backward()
    np.testing.assert_allclose(x.grad, term.slope(x.detach().numpy()), rtol=1e-10, atol=1e-14)
    before, after = np.diff(term.slope(0.21 + np.array([-1e-7, 0, 1e-7]))) / 1e-7
    assert after == pytest.approx(
        max(before, 0), rel=1e-4, abs=1e-4
    )  # a falling slope is held, not continued


def test_the_twins_agree_within_the_data_and_part_beyond_it():
    model = GaussianCANN.load("prolene-lognormal")
    twin = model.with_extrapolation("tangent")
    assert model.with_extrapolation("formula") is None and twin.with_extrapolation("tangent") is None
    assert twin.with_extrapolation("formula").terms == model.terms
    np.testing.assert_allclose(twin.biaxial_stress(1.1, 1.05), model.biaxial_stress(1.1, 1.05))
    assert twin.biaxial_stress(1.15, 1.15)[0][0] < model.biaxial_stress(1.15, 1.15)[0][0] / 5
    assert model.replace(calibrated_range=()).with_extrapolation("tangent") is None


def test_only_a_model_that_needs_it_is_saved_as_version_2(tmp_path):
    path = tmp_path / "model.json"
    for terms, version in ((UNCERTAIN, 2), ([Term("I1", "linear"), replace(WARP, span=None)], 1)):
        GaussianCANN(terms, [1, 2], [0, 0]).save(path)
        assert json.loads(path.read_text())["version"] == version
        assert GaussianCANN.load(path).terms == tuple(terms)


def test_exports_state_the_tangent_or_that_they_lack_it():
    model = GaussianCANN(UNCERTAIN, [1, 2], [0, 0])
    assert r"$w_{1}$, $w_{2}$: $0.95 \le I_4 \le 1.21$, with $r = 30$" in to_latex(model)
    assert "w2 T(I4(0°) - 1.21)" in str(model)
    with pytest.warns(Notice, match="cannot express this model's tangents"):
        assert "** The Abaqus subroutine cannot express" in to_abaqus(model)


@pytest.mark.parametrize("span", [(1.1, 1.2), (1.2, 0.9), (1,), "ab", (1, np.inf), (1, 9)])
def test_a_span_holds_the_unloaded_state_and_no_overflow(span):
    with pytest.raises(InputError, match="span"):
        replace(WARP, span=span)


def test_variance_sources_are_given_only_while_they_add_up():
    model = GaussianCANN([WARP], [1], [0.5], law="lognormal")
    shares = {"specimens": 0.5, "sample": 0.2, "misfit": 0.3}
    assert model.variance_sources() is None
    model.metadata["variance_sources"] = {name: [[share * np.log(1.25)]] for name, share in shares.items()}
    assert model.variance_sources()["sample"][0, 0] == pytest.approx(0.2)
    assert model.replace(std=[0.6]).variance_sources() is None
