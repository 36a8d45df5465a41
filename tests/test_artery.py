"""examples/artery.py, against the tissue that made its data and the integral for an incompressible tube."""

import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.optimize import brentq

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::fem_material.Notice")]


@pytest.fixture(scope="module")
def example():
    return SimpleNamespace(**runpy.run_path(str(Path(__file__).parents[1] / "examples" / "artery.py")))


def lumen(example, weights, tone):
    """The area at which the pressure is ∫ λ dψ/dλ dr/r, with λ the hoop stretch from the open sector."""
    axial, closing = example.AXIAL_STRETCH, 360 / (360 - example.OPENING_DEG)
    nodes, shares = np.polynomial.legendre.leggauss(24)
    ring = (example.OUTER**2 - example.INNER**2) / 2
    depth = ring * (1 + nodes)  # r² less that of the lumen, which no deformation changes

    def energy(hoop):
        radial, angle = 1 / (hoop * axial), np.radians(40)
        fibre = 0.1 * (hoop**2 + axial**2 + radial**2)
        fibre += 0.7 * ((hoop * np.cos(angle)) ** 2 + (axial * np.sin(angle)) ** 2)
        ogden = 2 / 25 * (hoop**5 + axial**5 + radial**5)
        return weights[0] * ogden + weights[1] * 2 * np.exp(4 * (fibre - 1) ** 2) / 8 + tone * hoop

    def pressure(inner):
        squares = inner**2 + depth
        hoop = closing * np.sqrt(squares / (example.OPEN_RADIUS**2 + closing * axial * depth))
        return ring * shares @ (hoop * energy(hoop + 1e-20j).imag * 1e20 / (2 * squares))

    return np.pi * brentq(lambda inner: pressure(inner) - example.PRESSURE, 2, 6) ** 2


def test_discovery_finds_the_tissues_terms(example):
    model = example.discover(specimens=2)
    found = [term for term in model.terms if not term.extrapolates]
    assert model.metadata["provenance"]["synthetic"]
    for term, truth in zip(found, example.TISSUE.terms, strict=True):
        assert (term.form, term.angles_deg) == (truth.form, truth.angles_deg)
        assert (term.exponent, term.dispersion) == pytest.approx((truth.exponent, truth.dispersion), rel=0.05)


def test_the_lumen_and_the_error_of_its_mesh_are_those_of_the_integral(example):
    result = example.study(example.TISSUE).run(4, progress=False, checks=True)
    exact = np.array(
        [lumen(example, *draw) for draw in zip(result.weights, result.inputs["tone_kPa"], strict=True)]
    )
    found = result.outputs["lumen_mm2"].values
    np.testing.assert_allclose(found, exact, rtol=4e-3)
    to_limit = result.checks["mesh"].shifts["lumen_mm2"].relative
    assert to_limit == pytest.approx(exact.sum() / found.sum() - 1, rel=0.05)
    assert result.states is not None and not result.marked
