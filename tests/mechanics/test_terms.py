from decimal import Decimal, localcontext

import numpy as np
import pytest
from closed_forms import PAPER_FORMS

from fem_material import InputError, Term
from fem_material.mechanics.calibration import InvariantRange

# The manual's table, to be evaluated with so many digits that no cancellation matters.
TABLE = {
    "linear": lambda x, b: x / 2,
    "exp": lambda x, b: ((b * x).exp() - 1) / (2 * b),
    "square": lambda x, b: x**2 / 2,
    "exp_square": lambda x, b: ((b * x**2).exp() - 1) / (2 * b),
    "exp_offset": lambda x, b: ((b * x).exp() - b * x - 1) / b**2,
}
EXCESSES = np.array([-0.6, -0.031, -0.029, -1e-7, 1e-9, 0.029, 0.031, 0.17, 0.18, 0.9])
EXPONENTIALS = [name for name, (_, limit) in PAPER_FORMS.items() if limit]


def term_of(form, exponent):
    invariant = PAPER_FORMS[form][0][-1]
    return Term(
        invariant, form, exponent if PAPER_FORMS[form][1] else None, (0,) if invariant == "I4" else ()
    )


@pytest.mark.parametrize("exponent", [1e-14, 1e-6, 0.02, 1.0, 51.6])
@pytest.mark.parametrize("form", PAPER_FORMS)
def test_energy_and_slope_match_the_table_on_both_sides_of_the_series(form, exponent):
    with localcontext(prec=150):
        b, step, exact = Decimal(exponent), Decimal("1e-35"), TABLE[form]
        energy = [float(exact(x, b)) for x in map(Decimal, EXCESSES)]
        slope = [
            float((exact(x + step, b) - exact(x - step, b)) / (2 * step)) for x in map(Decimal, EXCESSES)
        ]
    term = term_of(form, exponent)
    np.testing.assert_allclose(term.energy(EXCESSES), energy, rtol=1e-12)
    np.testing.assert_allclose(term.slope(EXCESSES), slope, rtol=1e-13)


@pytest.mark.parametrize("form", EXPONENTIALS)
def test_with_an_exponent_of_zero_a_form_is_its_twin(form):
    term, twin = term_of(form, 0), term_of(PAPER_FORMS[form][1], None)
    np.testing.assert_allclose(term.energy(EXCESSES), twin.energy(EXCESSES), rtol=1e-15)
    np.testing.assert_allclose(term.slope(EXCESSES), twin.slope(EXCESSES), rtol=1e-15)


@pytest.mark.parametrize("form", EXPONENTIALS)
def test_torch_differentiates_the_same_formula_through_zero(form):
    torch = pytest.importorskip("torch")
    x = torch.tensor([0.0, *EXCESSES], dtype=torch.float64, requires_grad=True)
    term = term_of(form, 1.0)
    term.energy(x, torch).sum().backward()
    np.testing.assert_allclose(x.grad, term.slope(x.detach().numpy()), rtol=1e-11)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("I3", "linear"), "invariant: 'I3' is not known"),
        (("I1", "sqare"), "Did you mean 'square'"),
        (("I4", "linear", None, (0,)), "I1 and I2 only"),
        (("I1", "exp_offset", 1.0), "I4 only"),
        (("I1", "linear", 2.0), "exponent: the form 'linear' has none"),
        (("I1", "exp"), "exponent"),
        (("I1", "exp", -1), "exponent"),
        (("I1", "exp", True), "exponent"),
        (("I4", "square"), "at least one angle"),
        (("I1", "square", None, (0,)), "an I1 term takes none"),
        (("I4", "square", None, 60), "a list of numbers"),
    ],
)
def test_a_term_that_makes_no_sense_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        Term(*arguments)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(("I1", 4, 3), "in order"), (("I4", 1, 2), "angle_deg"), (("I2", 3, 4, 0), "angle_deg")],
)
def test_a_range_that_makes_no_sense_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        InvariantRange(*arguments)
