import pytest

from fem_material import Term
from fem_material.model.equation import spell_term


def test_a_model_prints_as_its_equation(reference_model):
    lines = str(reference_model).splitlines()
    assert lines[:4] == [
        "ψ = w1 (I2 - 3)²/2",
        "  + w2 [exp(51.6 (I4(0°) - 1)²) - 1]/(2·51.6)",
        "  + w3 [exp(28.9 (I4(90°) - 1)²) - 1]/(2·28.9)",
        "  + w4 {(I4(60°) - 1)²/2 + (I4(-60°) - 1)²/2}",
    ]
    assert "Weights in kPa (jointly Gaussian)" in lines[5]
    assert lines[9].split() == ["w4", "=", "197", "±", "101.7", "-0.50", "0.25", "-0.76", "1.00"]


@pytest.mark.parametrize(
    ("term", "text"),
    [
        (Term("I1", "exp", 0), "(I1 - 3)/2"),
        (Term("I4", "exp_offset", 2e-5, (0,)), "[exp(2e-5 (I4(0°) - 1)) - 2e-5 (I4(0°) - 1) - 1]/(2e-5)²"),
    ],
)
def test_a_vanishing_exponent_is_spelt_without_ambiguity(term, text):
    assert spell_term(term) == text
