import numpy as np
import pytest
from scipy.optimize import brentq

from fem_material import GaussianCANN, InputError, Measurement, Term, register
from fem_material.mechanics import DeformationMode
from fit import discover_model

EXAMPLE = "deformation.py"
MODE = "shear-with-stretch"
GEL = GaussianCANN([Term("I1", "linear"), Term("I2", "linear")], [4, 2], [0.4, 0.2], law="lognormal")
PATH = (0, 1) + np.linspace(0, 1, 11)[:, None] * (0.4, 0.3)

pytestmark = pytest.mark.filterwarnings("ignore::fem_material.Notice")


def mooney_rivlin(weights, path):
    """From I1 = 2/λ + λ² + γ² and I2 = 2λ + 1/λ² + γ²/λ."""
    (first, second), (shear, stretch) = weights, np.transpose(path)
    normal = first * (stretch - stretch**-2) + second * (1 - stretch**-3 - shear**2 / stretch**2 / 2)
    return np.stack([shear * (first + second / stretch), normal], axis=-1)


def test_its_stresses_are_the_closed_forms(example):
    np.testing.assert_allclose(GEL.stress(MODE, PATH)[0], mooney_rivlin(GEL.mean, PATH), atol=1e-12)


def test_a_specimen_is_conditioned_on_it(example):
    weights = np.array([4.5, 1.8])
    prior = GEL.replace(metadata={"misfit": {"between_tests": 0, "along_curve": 0, "length": 1}})
    specimen = prior.condition(Measurement(MODE, PATH, mooney_rivlin(weights, PATH)))
    np.testing.assert_allclose(specimen.mean, weights, rtol=0.01)


@pytest.mark.slow
def test_the_papers_method_fits_it(example):
    draws = GEL.sample(8)
    tests = [Measurement(MODE, PATH, mooney_rivlin(each, PATH), str(at)) for at, each in enumerate(draws)]
    found = discover_model(tests, fibres=[], terms=2).model
    assert found.terms == GEL.terms
    np.testing.assert_allclose(found.mean, draws.mean(axis=0), rtol=0.01)


@pytest.mark.slow
def test_the_example_finds_the_gel(out):
    found = GaussianCANN.load(out)
    stresses = [found.specimen(weights).uniaxial_stress(1.2)[0] for weights in found.sample(64)]
    assert np.median(stresses) == pytest.approx((4 + 2 / 1.2) * (1.2 - 1.2**-2), rel=0.03)
    assert "pressed/0/xy" in (out / "report.html").read_text(encoding="utf-8")


def test_a_free_axis_is_solved_for(example):
    @register
    class ShearWithFreeHeight(example.ShearWithStretch):
        name, axes, at_rest, free_axes = "shear-with-free-height", ("xy",), (0,), ("y",)

    height = brentq(lambda stretch: mooney_rivlin(GEL.mean, (0.8, stretch))[1], 0.5, 2)
    expected = mooney_rivlin(GEL.mean, (0.8, height))[0]
    assert height > 1.01  # Poynting's effect
    assert GEL.stress("shear-with-free-height", [0.8])[0] == pytest.approx([expected], rel=1e-8)


@pytest.mark.parametrize(
    ("F", "message"),
    [
        (lambda x: np.diag([x, 1, 1]), "changes the volume"),
        (lambda x: np.diag([2 * x, 0.5 / x, 1]), "not the identity at rest"),
    ],
)
def test_a_faulty_mode_is_refused(F, message):
    members = {"name": "mine", "axes": ("x",), "at_rest": (1,), "F": lambda self, load: F(load[0])}
    with pytest.raises(InputError, match=message):
        register(type("Mine", (DeformationMode,), members))
