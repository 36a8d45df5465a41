"""The membrane at a point, with F a Constant."""

from mpi4py import MPI

import numpy as np
import pytest
import ufl
from closed_forms import biaxial_basis
from dolfinx import fem, mesh
from scipy.optimize import minimize_scalar
from scipy.spatial.transform import Rotation

STATES = {
    "taut": (1.1, 1.04),
    "equibiaxial": (1.06, 1.06),
    "taut but narrowed": (1.1, 0.97),
    "wrinkled": (1.1, 0.85),
    "barely wrinkled": (1.0001, 0.9998),
    "slack": (0.97, 0.9),
    "evenly slack": (0.95, 0.95),
}
ROTATION = Rotation.from_rotvec([0.7, -1.1, 0.4]).as_matrix()


def turn(angle_deg):
    return Rotation.from_euler("z", angle_deg, degrees=True).as_matrix()[:2, :2]


def deformation(x, y, angle_deg=0):
    """Principal stretches x and y, with the warp at this angle from the first of them."""
    return np.diag([x, y, 0])[:, :2] @ turn(angle_deg)


@pytest.fixture(scope="module")
def point(library, evaluator):
    """`point(wrinkling, F, change, weights)` gives everything at F, and rates along `change`."""
    domain = mesh.create_unit_square(MPI.COMM_SELF, 1, 1)
    start, direction = (fem.Constant(domain, np.zeros((3, 2))) for _ in range(2))
    t = ufl.variable(fem.Constant(domain, 0.0))
    F = start + t * direction
    compiled = {}
    for wrinkling in (False, True, "fibres"):
        material = library.bind(domain, unit="kPa", wrinkling=wrinkling)
        psi, piola = material.membrane_psi(F), material.membrane_piola(F)
        compiled[wrinkling] = (
            material,
            evaluator(
                domain,
                psi=psi,
                piola=piola,
                psi_rate=ufl.diff(psi, t),
                piola_rate=ufl.diff(piola, t),
                by_term=ufl.as_vector(material.membrane_psi_by_term(F)),
                tension=material.membrane_tension(F, 0.5),
                stretches=ufl.as_vector(material.principal_stretches(F)),
                beyond=material.beyond_calibration(F),
            ),
        )

    def at(wrinkling, F, change=0.0, weights=library.mean):
        material, evaluate = compiled[wrinkling]
        material.set_weights(weights)
        start.value[:], direction.value[:] = F, change
        return evaluate()

    return at


@pytest.mark.parametrize("wrinkling", [False, True, "fibres"])
@pytest.mark.parametrize("state", STATES)
def test_the_stress_and_its_tangent_are_the_energys_derivatives(point, wrinkling, state, error):
    F = ROTATION @ deformation(*STATES[state], 20)
    changes, step = np.eye(6).reshape(6, 3, 2), 1e-7
    rates = [point(wrinkling, F, change) for change in changes]
    gradient = np.reshape([rate["psi_rate"] for rate in rates], (3, 2))
    tangent = np.array([rate["piola_rate"] for rate in rates])
    differences = [
        point(wrinkling, F + step * h)["piola"] - point(wrinkling, F - step * h)["piola"] for h in changes
    ]
    if wrinkling is True and "slack" in state:
        assert not np.any([rates[0]["psi"], *gradient.flat, *rates[0]["piola"].flat, *tangent.flat])
    else:
        assert error("membrane stress against energy", rates[0]["piola"], gradient) < 1e-10
        assert (
            error("membrane tangent against differences", tangent, np.array(differences) / (2 * step)) < 1e-6
        )


@pytest.mark.parametrize("rotation", [np.eye(3), ROTATION])
def test_at_rest_there_is_no_stress_and_the_taut_stiffness(point, rotation):
    F, change = rotation[:, :2], np.random.default_rng(1).normal(size=(3, 2))
    relaxed, fitted = point(True, F, change), point(False, F, change)
    np.testing.assert_allclose(relaxed["piola"], 0, atol=1e-11)
    assert abs(fitted["piola_rate"]).max() > 100
    np.testing.assert_allclose(relaxed["piola_rate"], fitted["piola_rate"], rtol=1e-9)


@pytest.mark.parametrize("stretches", [(1.1, 0.0), (0.0, 0.0), (1.0, 0.5), (1 + 1e-13, 1 - 1e-11)])
def test_a_crushed_or_barely_strained_sheet_has_a_finite_stress_and_tangent(point, stretches):
    found = point(True, deformation(*stretches), np.ones((3, 2)))
    for name in ("psi", "piola", "psi_rate", "piola_rate", "stretches", "beyond"):
        assert np.isfinite(found[name]).all(), name


@pytest.mark.parametrize("wrinkling", [False, True])
@pytest.mark.parametrize("state", ["taut", "wrinkled"])
def test_a_rotation_after_the_deformation_changes_nothing(point, wrinkling, state, error):
    F = deformation(*STATES[state], 20)
    plain, rotated = point(wrinkling, F), point(wrinkling, ROTATION @ F)
    assert error("membrane objectivity", rotated["by_term"], plain["by_term"]) < 1e-12
    assert error("membrane objectivity", rotated["piola"], ROTATION @ plain["piola"]) < 1e-12
    assert error("membrane objectivity", rotated["tension"], ROTATION @ plain["tension"] @ ROTATION.T) < 1e-12


def test_the_energy_has_the_symmetries_of_its_fibres_and_no_others(point, library, error):
    F = deformation(1.1, 1.02, 20)
    plain = point(False, F)["by_term"]
    for symmetry in (np.diag([1, -1]), np.diag([-1, 1]), -np.eye(2)):
        assert error("membrane symmetry", point(False, F @ symmetry)["by_term"] / plain, 1) < 1e-12
    unchanged = np.isclose(point(False, F @ turn(30))["by_term"], plain, rtol=1e-10)
    assert unchanged.tolist() == [not term.angles_deg for term in library.terms]


@pytest.mark.parametrize("wrinkling", [True, "fibres"])
def test_wrinkling_leaves_the_calibrated_states_unchanged(point, library, wrinkling, error):
    stretches = np.linspace(1, 1.1, 6)
    states = [(x, y, angle) for x in stretches for y in stretches for angle in (0, 45)]
    found = [
        np.diag(point(wrinkling, deformation(*state))["piola"][:2] @ turn(state[2]).T) for state in states
    ]
    assert error("calibrated states", found, library.biaxial_stress(*np.transpose(states))[0]) < 1e-12


@pytest.mark.parametrize("shear", [0.01, 0.2, 1.0])
def test_a_sheared_neo_hookean_panel_carries_a_tension_field(point, shear, error):
    # Simple shear has λ2 = 1/λ1, so it wrinkles. What is left is uniaxial tension, P = μ (λ1 - 1/λ1²), from
    # the direction (1, λ1) to the direction (λ1, 1). The fabric narrows by √λ1: a tension of H √λ1 P.
    major = shear / 2 + np.sqrt(1 + shear**2 / 4)
    before, after = np.array([[1, major], [major, 1]]) / np.hypot(1, major)
    force = 7 * (major - major**-2)
    found = point(True, [[1, shear], [0, 1], [0, 0]], weights=7 * np.eye(17)[0])
    assert error("tension field", found["piola"][:2], force * np.outer(after, before)) < 1e-12
    tension = 0.5 * np.sqrt(major) * force * np.outer(after, after)
    assert error("tension field", found["tension"][:2, :2], tension) < 1e-12
    np.testing.assert_allclose(found["stretches"], [major, 1 / major], rtol=1e-13)


def test_each_relaxed_isotropic_term_is_the_least_energy_over_all_greater_widths(point, library, error):
    # A wrinkled sheet is really wider than it looks, and takes the width that costs least.
    relaxed = point(True, deformation(1.1, 0.8))["by_term"]
    for index in (i for i, term in enumerate(library.terms) if not term.angles_deg):
        least = minimize_scalar(
            lambda width, i=index: point(False, deformation(1.1, width))["by_term"][i],
            bounds=(0.8, 1.1),
            options={"xatol": 1e-9},
        )
        assert error("relaxed energy against a search", relaxed[index], least.fun) < 1e-10


def test_tension_only_fibres_alone_leave_the_matrix_as_it_is(point, library, error):
    carrying = [term.angles_deg in ((), (0,)) for term in library.terms]  # the others are compressed
    expected = biaxial_basis(library.terms, 1.1, 0.85) @ (library.mean * carrying)
    assert expected[1] < 0
    assert (
        error("tension-only fibres", np.diag(point("fibres", deformation(1.1, 0.85))["piola"]), expected)
        < 1e-12
    )


def test_a_relaxed_sheet_never_carries_compression_and_its_stress_has_no_jumps(point):
    for x, y, angle in np.random.default_rng(2).uniform([0.7, 0.7, 0], [1.15, 1.15, 180], (300, 3)):
        assert np.linalg.eigvalsh(point(True, deformation(x, y, angle))["tension"])[0] > -1e-9
    for x, y in [(1.1, 1.1**-0.5), (1.0, 0.9)]:
        inside, outside = (point(True, deformation(x + d, y + d, 20))["piola"] for d in (1e-11, -1e-11))
        np.testing.assert_allclose(inside, outside, atol=1e-3)


def test_gathering_a_wrinkled_sheet_does_not_raise_its_tension(point):
    loose, gathered = (point(True, deformation(1.1, width))["tension"] for width in (0.5, 1e-3))
    assert loose[0, 0] > 1
    np.testing.assert_allclose(gathered, loose, atol=1e-9)


def test_tension_is_force_per_current_length(point, library):
    found = point(False, deformation(1.04, 1.1))
    force = 0.5 * library.biaxial_stress(1.04, 1.1)[0]  # on edges of unit reference length
    np.testing.assert_allclose(found["tension"], np.diag([force[0] / 1.1, force[1] / 1.04, 0]), atol=1e-10)
    np.testing.assert_allclose(found["stretches"], [1.1, 1.04], rtol=1e-14)


@pytest.mark.parametrize(
    ("stretches", "as_fitted", "tension_only", "relaxed"),
    [
        ((1.0, 1.0), False, False, False),
        ((1.1, 1.1), False, False, False),
        ((1.1, 1.0), False, False, False),
        ((1.1001, 1.0), True, True, True),
        ((1.0, 1.1001), True, True, True),
        ((1.05, 0.999), True, False, False),  # only the shute is out of range
        ((1.05, 0.7), True, True, False),  # I1 and I2 are too, unless they are relaxed
        ((0.8, 0.8), True, True, False),
        ((1.11, 0.7), True, True, True),
    ],
)
def test_where_the_strain_is_beyond_the_data(point, stretches, as_fitted, tension_only, relaxed):
    found = [
        point(wrinkling, ROTATION @ deformation(*stretches))["beyond"] > 0
        for wrinkling in (False, "fibres", True)
    ]
    assert found == [as_fitted, tension_only, relaxed]


def test_the_overshoot_is_a_share_of_the_range(point):
    assert point(True, deformation(1.15, 0.9))["beyond"] == pytest.approx((1.15**2 - 1.21) / 0.21)
