import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from fem_material import GaussianCANN, InputError, Term

FIBRED = GaussianCANN(
    [Term("I1", "exp", 2.0), Term("I2", "square"), Term("I4", "exp_square", 5.0, (35.0, -35.0))],
    mean=[10.0, 30.0, 40.0],
    std=[0.01, 0.03, 0.02],
    correlation=[[1, 0.5, 0], [0.5, 1, -0.3], [0, -0.3, 1]],
)


def energy(weights, F, angle_deg):
    """From the tensors, with none of the closed forms under test."""
    C = F.T @ F
    I1, I2 = np.trace(C), np.trace(np.linalg.inv(C))
    fibres = [np.array([np.cos(a), np.sin(a), 0]) for a in np.radians(angle_deg + np.array([35, -35]))]
    pair = sum(np.expm1(5 * (n @ C @ n - 1) ** 2) / 10 for n in fibres)
    return weights @ [np.expm1(2 * (I1 - 3)) / 4, (I2 - 3) ** 2 / 2, pair]


def relaxed(weights, stretch, angle_deg):
    def of(lateral):
        return energy(weights, np.diag([stretch, lateral, 1 / (stretch * lateral)]), angle_deg)

    return minimize_scalar(of, (0.8, 1.0), tol=1e-12)


def uniaxial(weights, stretch, angle_deg, step=1e-5):
    ahead, behind = (relaxed(weights, stretch + d, angle_deg).fun for d in (step, -step))
    return (ahead - behind) / (2 * step)


def test_mooney_rivlin_in_tension_compression_and_shear():
    model = GaussianCANN([Term("I1", "linear"), Term("I2", "linear")], [3.0, 2.0], [0.3, 0.4])
    stretch, shear = np.array([0.6, 1.0, 1.7]), np.array([-0.4, 0.0, 0.9])
    # P = (w1 + w2/λ)(λ - 1/λ²), and Pxy = (w1 + w2) γ
    shape = stretch - stretch**-2
    expected = (3 + 2 / stretch) * shape, np.hypot(0.3, 0.4 / stretch) * abs(shape)
    np.testing.assert_allclose(model.uniaxial_stress(stretch), expected, atol=1e-12)
    np.testing.assert_allclose(model.shear_stress(shear), (5 * shear, 0.5 * abs(shear)), atol=1e-12)


@pytest.mark.parametrize("angle", [0.0, 20.0, 90.0])
@pytest.mark.parametrize("stretch", [0.8, 1.25])
def test_free_sides_minimise_the_energy(stretch, angle):
    mean, std = FIBRED.uniaxial_stress(stretch, angle)
    freed = FIBRED.biaxial_stress(stretch, relaxed(FIBRED.mean, stretch, angle).x, angle)[0]
    assert freed == pytest.approx([mean, 0], abs=1e-5 * abs(mean))
    assert mean == pytest.approx(uniaxial(FIBRED.mean, stretch, angle), rel=1e-6)

    def stress(weights):
        return uniaxial(weights, stretch, angle)

    slopes = np.array([stress(FIBRED.mean + d) - stress(FIBRED.mean - d) for d in 0.01 * np.eye(3)]) / 0.02
    assert std == pytest.approx(np.sqrt(slopes @ FIBRED.covariance @ slopes), rel=1e-4)


@pytest.mark.parametrize("angle", [0.0, 20.0, 90.0])
@pytest.mark.parametrize("plane", ["xy", "xz", "yx", "yz", "zx", "zy"])
def test_shear_stress_is_the_slope_of_the_energy(angle, plane):
    def at(shear):
        F = np.eye(3)
        F["xyz".index(plane[0]), "xyz".index(plane[1])] = shear
        return energy(FIBRED.mean, F, angle)

    stress = FIBRED.shear_stress(0.3, angle, plane=plane)[0]
    assert stress == pytest.approx((at(0.3 + 1e-6) - at(0.3 - 1e-6)) / 2e-6)


def test_sides_that_cannot_be_freed_are_refused():
    # These fibres are too long whatever the sides do, so the specimen would narrow without end.
    net = GaussianCANN([Term("I4", "square", None, (20.0, -20.0))], [1.0], [0.0])
    with pytest.raises(InputError, match="No lateral stretch frees the sides"):
        net.uniaxial_stress(1.5)
