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
        (r"\^\\circ|\\(?=kappa)", ""),
        (r"\\lambda_(\d)", r"stretch[\1 - 1]"),
        (r"\^\{(.*?)\}", r"^(\1)"),
        (r"\\ln", "log"),
        (r"I_([124])", r"I\1"),
        (r"\\frac\{(.*?)\}\{(.*?)\}", r"(\1)/(\2)"),
        (r"2 \\left", r"2 * \\left"),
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
        def I4(angle, kappa=0):
            turn = np.radians((angle or 0) + angle_deg)
            fibre = (0, 0, 1) if angle is None else (np.cos(turn), np.sin(turn), 0)
            return kappa * sum(squares) + (1 - 3 * kappa) * squares @ np.square(fibre)

        stretch = np.array([x, y, 1 / (x * y)])
        squares = stretch**2
        invariants = {"I1": sum(squares), "I2": sum(1 / squares), "I4": I4, "stretch": stretch, "z": None}
        return eval(energy, {"w": w, "exp": np.exp, "log": np.log, **invariants})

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


def test_the_terms_of_tissues_are_printed_and_their_symbols_defined():
    terms = [Term("stretches", "ogden", exponent) for exponent in (-19.5, 0, 3)]
    terms += [Term("I4", "exp_square", 6, (30, "z"), dispersion=0.1), Term("I4", "square", None, ("z",))]
    model = GaussianCANN(terms, [1, 5, 7, 30, 11], [0.5, 1, 2, 3, 4])
    text = to_latex(model)
    assert np.array(printed_stress(text, 1.1, 1.05, 20)) == pytest.approx(
        np.array(model.biaxial_stress(1.1, 1.05, 20)), rel=1e-9
    )
    assert all(words in text for words in ("principal stretches", "dispersion", "through the thickness"))


def test_the_law_and_the_unit_are_stated():
    text = to_latex(GaussianCANN([Term("I1", "linear")], [300], [30], law="lognormal"), unit="N/mm**2")
    assert "weights are jointly log-normal" in text
    assert r"(0.3 \pm 0.03) \, \mathrm{N/mm^{2}}" in text
