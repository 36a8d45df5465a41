import numpy as np
import pytest
from closed_forms import PAPER_FORMS, biaxial_basis

from fem_material import GaussianCANN, InputError, Term

TERMS = [
    Term(invariant, name, 3.0 if limit else None, (25, -70) if invariant == "I4" else ())
    for name, (invariants, limit) in PAPER_FORMS.items()
    for invariant in invariants
]
LIBRARY = GaussianCANN(TERMS, np.ones(len(TERMS)), np.ones(len(TERMS)))


@pytest.mark.parametrize("term", TERMS, ids=lambda term: term.label)
def test_the_stress_is_the_three_dimensional_one_with_no_load_through_the_thickness(term):
    # σ = 2 F (∂ψ/∂C) Fᵀ - p I, with p such that σzz = 0, and P = σ F⁻ᵀ.
    rng = np.random.default_rng(0)
    for x, y, warp in rng.uniform([0.8, 0.8, -180], [1.3, 1.3, 180], (10, 3)):
        F = np.diag([x, y, 1 / (x * y)])
        C, I = F.T @ F, np.eye(3)
        by_C = np.zeros((3, 3))
        for angle in np.radians(warp + np.array(term.directions)):
            a = np.array([np.cos(angle), np.sin(angle), 0])
            excess, gradient = {
                "I1": (C.trace() - 3, I),
                "I2": ((C.trace() ** 2 - (C @ C).trace()) / 2 - 3, C.trace() * I - C),
                "I4": (a @ C @ a - 1, np.outer(a, a)),
            }[term.invariant]
            by_C += term.slope(excess) * gradient
        cauchy = np.diag(2 * F @ by_C @ F.T)
        expected = (cauchy[:2] - cauchy[2]) / [x, y]
        np.testing.assert_allclose(
            GaussianCANN([term], [1], [0]).biaxial_stress(x, y, warp)[0], expected, 1e-10
        )
        np.testing.assert_allclose(biaxial_basis([term], x, y, warp)[:, 0], expected, rtol=1e-10)


def test_nothing_is_stressed_at_rest():
    assert not np.any(LIBRARY.biaxial_stress(1, 1, 30))
    assert not np.any([LIBRARY.uniaxial_stress(1, 33), LIBRARY.shear_stress(0, 33)])


@pytest.mark.parametrize(
    ("state", "mean", "std"),
    [
        ((1.1, 1.1, 0), (695.17, 503.38), (392.17, 248.97)),
        ((1.1, 1.0, 0), (423.62, 64.00), (347.61, 28.58)),
        ((1.1, 1.0, 45), (157.78, 64.59), (45.81, 30.05)),
    ],
)
def test_the_reference_model_has_the_moments_that_a_separate_program_found(reference_model, state, mean, std):
    np.testing.assert_allclose(reference_model.biaxial_stress(*state), [mean, std], atol=0.005)


def test_arguments_broadcast(reference_model):
    mean, std = reference_model.biaxial_stress([[1.02], [1.1]], [1.0, 1.05, 1.1], angle_deg=[0, 45, 90])
    assert mean.shape == std.shape == (2, 3, 2)
    np.testing.assert_allclose([mean[1, 1], std[1, 1]], reference_model.biaxial_stress(1.1, 1.05, 45))


@pytest.mark.parametrize("state", [(0, 1), (1, -0.1), (np.nan, 1), (1, 1, np.inf)])
def test_an_impossible_stretch_is_refused(state):
    with pytest.raises(InputError, match="positive and finite"):
        LIBRARY.biaxial_stress(*state)
