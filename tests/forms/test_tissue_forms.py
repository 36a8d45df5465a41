"""Ogden terms, dispersed fibres and a fibre through the thickness at a point, with F a Constant."""

from mpi4py import MPI

import numpy as np
import pytest
import ufl
from dolfinx import fem, mesh
from scipy.spatial.transform import Rotation

from fem_material import GaussianCANN, InputError, Term
from fem_material.mechanics.calibration import InvariantRange

pytestmark = pytest.mark.slow

EXPONENTS = (-24.0, 0.0, 7.5)
TERMS = [
    *(Term("stretches", "ogden", a) for a in EXPONENTS),
    Term("I4", "square", angles_deg=(30,), dispersion=0.2),
    Term("I4", "square", angles_deg=("z",)),
]
EXTRAPOLATED = [
    Term("stretches", "ogden", -24.0, span=(-0.05, 0.08), handover=-50),
    Term("stretches", "beyond", span=(-0.05, 0.08), handover=-50),
]
RANGES = [InvariantRange("stretches", np.log(1.1**-2), np.log(1.1))]
FIBRE = np.array([np.cos(np.pi / 6), np.sin(np.pi / 6), 0])
ONE = np.eye(len(TERMS))

SOLID = np.eye(3) - 1 / 3  # from the logarithms of the stretches to those that the energy sees
SHEET = np.array([[1, 0], [0, 1], [-1, -1]])


def at_a_point(evaluator, terms, size, outputs, **options):
    """A function of F, the weights and a change of F, that gives the `outputs` of the material and of F."""
    domain = mesh.create_unit_square(MPI.COMM_SELF, 1, 1)
    start, direction = (fem.Constant(domain, np.zeros((size, size))) for _ in range(2))
    t = ufl.variable(fem.Constant(domain, 0.0))
    model = GaussianCANN(terms, np.ones(len(terms)), np.zeros(len(terms)), calibrated_range=RANGES)
    material = model.bind(domain, unit="kPa", **options)
    expressions = outputs(material, start + t * direction)
    evaluate = evaluator(domain, **expressions, rate=ufl.diff(expressions["piola"], t))

    def at(F, weights, change=0.0):
        start.value[:], direction.value[:] = F, change
        material.set_weights(weights)
        return evaluate()

    return at


def of_solid(material, F):
    C = ufl.variable(F.T * F)
    energy = material.strain_energy(C)
    return {"piola": material.piola(F, 0.0), "psi": energy, "S": 2 * ufl.diff(energy, C)}


def of_sheet(material, F):
    beyond = material.beyond_calibration(F, membrane=True)
    return {"piola": material.membrane_piola(F), "psi": material.membrane_psi(F), "beyond": beyond}


@pytest.fixture(scope="module")
def solid(evaluator):
    return at_a_point(evaluator, TERMS, 3, of_solid)


@pytest.fixture(scope="module")
def sheet(evaluator):
    return at_a_point(evaluator, TERMS + EXTRAPOLATED, 2, of_sheet)


@pytest.fixture(scope="module")
def wrinkling(evaluator):
    return at_a_point(evaluator, TERMS, 2, of_sheet, wrinkling=True)


def ogden_moduli(stretches, a, seen):
    """P and ∂P/∂F on the principal axes, as in Ogden, Non-Linear Elastic Deformations (1984), 6.1."""
    x, size = seen @ np.log(stretches), len(stretches)
    first = seen.T @ (2 * np.expm1(a * x) / a if a else 2 * x)
    second = (seen.T * 2 * np.exp(a * x)) @ seen
    W, WW = first / stretches, (second - np.diag(first)) / np.outer(stretches, stretches)
    moduli = np.zeros((size,) * 4)
    for i, j in np.ndindex(size, size):
        if i != j:
            p, q = stretches[[i, j]]
            odd = WW[i, i] - WW[i, j] if p == q else (W[i] - W[j]) / (p - q)
            even = (W[i] + W[j]) / (p + q)
            moduli[i, j, i, j], moduli[i, j, j, i] = (odd + even) / 2, (odd - even) / 2
        moduli[i, i, j, j] = WW[i, j]
    return np.diag(W), moduli


@pytest.mark.parametrize("turned", [False, True])
@pytest.mark.parametrize(
    "stretches",
    [
        (1, 1, 1),
        (1.1, 1.1, 1.1),
        (1.2, 0.9, 0.9),
        (1.1, 1.1, 0.8),
        (1.00001, 1, 1),
        (1.15, 0.95, 0.9),
        (1, 1),
        (1.1, 1.1),
        (1.21, 1 / 1.1),
        (1.15, 0.95),
    ],
    ids=str,
)
def test_an_ogden_term_has_the_moduli_of_the_closed_form(solid, sheet, stretches, turned):
    size = len(stretches)
    point, seen, count = (solid, SOLID, 5) if size == 3 else (sheet, SHEET, 7)
    vectors = np.array([[0.7, -1.1, 0.4], [0.2, 0.5, -0.9]]) * [size == 3, size == 3, 1] * turned
    left, right = Rotation.from_rotvec(vectors).as_matrix()[:, :size, :size]
    F = left @ np.diag(stretches) @ right
    for a, weights in zip(EXPONENTS, np.eye(count), strict=False):
        piola, moduli = ogden_moduli(np.array(stretches, float), a, seen)
        tolerance = 1e-7 * abs(moduli).max()
        for i, j in np.ndindex(size, size):
            found = point(F, weights, np.outer(left[:, i], right[j]))
            np.testing.assert_allclose(left.T @ found["rate"] @ right.T, moduli[..., i, j], atol=tolerance)
        np.testing.assert_allclose(left.T @ found["piola"] @ right.T, piola, atol=tolerance / 100)


def test_strain_energy_is_the_isochoric_energy_of_c(solid):
    F = np.eye(3) + 0.05 * np.random.default_rng(3).normal(size=(3, 3))
    C = F.T @ F / np.linalg.det(F) ** (2 / 3)
    stretches = np.sqrt(np.linalg.eigvalsh(C))
    energies = [
        *(2 / a**2 * (sum(stretches**a) - 3) if a else sum(np.log(stretches) ** 2) for a in EXPONENTS),
        (0.2 * np.trace(C) + 0.4 * FIBRE @ C @ FIBRE - 1) ** 2 / 2,
        (C[2, 2] - 1) ** 2 / 2,
    ]
    for weights, energy in zip(ONE, energies, strict=True):
        found = solid(F, weights)
        assert found["psi"] == pytest.approx(energy, rel=1e-7)
        np.testing.assert_allclose(F @ found["S"], found["piola"], atol=1e-12)


def test_strain_energy_refuses_what_is_no_tensor():
    material = GaussianCANN(TERMS[:1], [1], [0]).bind(mesh.create_unit_square(MPI.COMM_SELF, 1, 1))
    with pytest.raises(InputError, match="C: expected a UFL tensor"):
        material.strain_energy(np.eye(3))


@pytest.mark.parametrize("stretches", [(1.02, 1.01), (1.2, 1.2), (1.3, 0.8)])
def test_a_sheet_has_the_stresses_of_the_biaxial_test_beyond_the_span_too(sheet, stretches):
    terms = TERMS + EXTRAPOLATED
    for weights in np.eye(len(terms)):
        expected = GaussianCANN(terms, weights, 0 * weights).biaxial_stress(*stretches)[0]
        found = sheet(np.diag(stretches), weights)["piola"].diagonal()
        np.testing.assert_allclose(found, expected, rtol=1e-8, atol=1e-10)


def test_any_of_the_stretches_can_leave_the_calibrated_range(sheet):
    states = {(1, 1): False, (1.1, 1.1): False, (1, 1.11): True, (0.95, 0.95): True, (1.09, 0.82): True}
    assert {each: sheet(np.diag(each), np.ones(7))["beyond"] > 0 for each in states} == states


def test_a_wrinkled_sheet_is_in_uniaxial_tension_and_a_slack_one_free(wrinkling):
    for a, weights in zip(EXPONENTS, ONE, strict=False):
        pull = 2 * (1.1**a - 1.1 ** (-a / 2)) / (a * 1.1) if a else 3 * np.log(1.1) / 1.1
        found = wrinkling(np.diag([1.1, 0.6]), weights)["piola"]
        np.testing.assert_allclose(found, np.diag([pull, 0]), atol=1e-10)
    # Gathering the sheet raises its nominal thickness, and with that I1 and the I4 of z.
    slack = wrinkling(np.diag([0.7, 0.6]), np.ones(5))
    np.testing.assert_allclose([slack["psi"], *slack["piola"].ravel()], 0, atol=1e-12)
    x = 0.2 * (1.3**2 + 2 / 1.3) + 0.4 * (0.75 * 1.3**2 + 0.25 * 0.6**2) - 1
    assert wrinkling(np.diag([1.3, 0.6]), ONE[3] + ONE[4])["psi"] == pytest.approx(x**2 / 2)


@pytest.mark.parametrize("stretches", [(1.3, 0.6), (1.1, 1.05)])
def test_with_wrinkling_the_stress_is_still_the_energys_derivative(wrinkling, stretches):
    F, change = np.diag(stretches) + 0.02, 1e-6 * np.array([[0.3, -1], [0.5, 0.8]])
    for weights in ONE:
        above, below = (wrinkling(F + sign * change, weights)["psi"] for sign in (1, -1))
        work = np.sum(wrinkling(F, weights)["piola"] * change)
        assert (above - below) / 2 == pytest.approx(work, rel=1e-6, abs=1e-15)


def test_the_fibre_through_the_thickness_follows_the_normal(evaluator):
    domain, normal = mesh.create_unit_cube(MPI.COMM_SELF, 1, 1, 1), np.array([0.0, 0.6, 0.8])
    material = GaussianCANN(TERMS[4:], [1], [0]).bind(domain, normal=normal, unit="kPa")
    F = np.eye(3) + 0.1 * np.random.default_rng(1).normal(size=(3, 3))
    given = fem.Constant(domain, F)
    found = evaluator(domain, solid=material.psi_by_term(given)[0], sheet=material.membrane_psi(given))()
    J = np.linalg.det(F)
    area = J * np.linalg.norm(np.linalg.solve(F.T, normal))
    assert found["solid"] == pytest.approx((np.sum((F @ normal) ** 2) / J ** (2 / 3) - 1) ** 2 / 2)
    assert found["sheet"] == pytest.approx((area**-2 - 1) ** 2 / 2)
