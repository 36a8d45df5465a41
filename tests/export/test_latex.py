"""The LaTeX is read back as arithmetic, as a reader of the manuscript would."""

import re

import numpy as np
import pytest

from fem_material import GaussianCANN, Term
from fem_material.export import to_latex

NUMBER = r"-?[\d.]+(?:e-?\d+)?"


def read(text):
    """The energy as a Python expression, and the weights' means, deviations and correlations."""
    text = re.sub(r" \\times 10\^\{(-?\d+)\}", r"e\1", text)
    energy = re.search(r"\\psi =\{\}(.*?)\\end", text, re.DOTALL)[1]
    for pattern, python in [
        (r"w_\{(\d+)\}", r"w[\1 - 1]"),
        (r"I_4\((.*?)\^\\circ\)", r"I4(\1)"),
        (r"I_([12])", r"I\1"),
        (r"\\frac\{(.*?)\}\{(.*?)\}", r"(\1)/(\2)"),
        (r"\\left[(\[]", "("),
        (r"\\right[)\]]", ")"),
        (r"\\,|\\cdot", "*"),
        (r"\^", "**"),
        (r"\\\\|&|\n|\\(?=exp)", ""),
    ]:
        energy = re.sub(pattern, python, energy)
    mean, std = np.array(re.findall(rf"\(({NUMBER}) \\pm ({NUMBER})\)", text), dtype=float).T
    matrix = re.findall(NUMBER, text.partition(r"\begin{array}")[2].partition(r"\end")[0])
    return energy.strip(), mean, std, np.array(matrix, dtype=float).reshape(len(mean), -1)


def printed_stress(text, x, y, angle_deg):
    energy, mean, std, correlation = read(text)

    def psi(x, y, w):
        def I4(angle):
            return (x * np.cos(np.radians(angle + angle_deg))) ** 2 + (
                y * np.sin(np.radians(angle + angle_deg))
            ) ** 2

        squares = np.array([x, y, 1 / (x * y)]) ** 2
        return eval(energy, {"w": w, "I1": sum(squares), "I2": sum(1 / squares), "I4": I4, "exp": np.exp})

    each = np.eye(len(mean))
    basis = np.array([psi(x + 1e-30j, y, each), psi(x, y + 1e-30j, each)]).imag / 1e-30
    return basis @ mean, np.sqrt(np.diag((basis * std) @ correlation @ (basis * std).T))


def test_the_printed_reference_model_gives_its_stress_and_spread(reference_model):
    printed = printed_stress(to_latex(reference_model), 1.1, 1.0, 45)
    assert np.array(printed) == pytest.approx(
        np.array(reference_model.biaxial_stress(1.1, 1.0, 45)), rel=1e-12
    )


@pytest.mark.parametrize(("digits", "tolerance"), [(4, 1e-3), (17, 1e-10)])
def test_every_form_is_printed_to_the_digits_asked_for(digits, tolerance):
    terms = [
        Term("I1", "linear"),
        Term("I2", "exp", np.pi),
        Term("I1", "exp", 0),
        Term("I2", "square"),
        Term("I1", "exp_square", np.pi * 1e-7),
        Term("I4", "exp_square", 10 * np.e, (0,)),
        Term("I4", "exp_offset", np.pi, (100 / 3, -100 / 3)),
    ]
    mean = np.pi * np.array([1e4, 2e4, 1e4, 1e5, 2e5, 1e4, 3e4])
    model = GaussianCANN(terms, mean, mean / 3, (2 * np.eye(7) + 1) / 3, stress_unit="Pa")
    printed = printed_stress(to_latex(model, unit="kPa", digits=digits), 1.1, 1.05, 20)
    assert 1000 * np.array(printed) == pytest.approx(
        np.array(model.biaxial_stress(1.1, 1.05, 20)), rel=tolerance
    )


def test_the_law_and_the_unit_are_stated():
    text = to_latex(GaussianCANN([Term("I1", "linear")], [300], [30], law="lognormal"), unit="N/mm**2")
    assert "weights are jointly log-normal" in text
    assert r"(0.3 \pm 0.03) \, \mathrm{N/mm^{2}}" in text
