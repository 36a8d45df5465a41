import numpy as np
import pytest

from fem_material import InputError, Term
from fem_material.mechanics.stability import stable_stretches

NEO_HOOKE = Term("I1", "linear")
FIBRE = Term("I4", "square", angles_deg=(0,))


def test_a_neo_hookean_sheet_is_stable_as_far_as_the_search_goes():
    found = stable_stretches([NEO_HOOKE], [3.0], limits=(0.2, 5))
    assert found.tension == 5
    assert set(found.paths.values()) == {(0.2, 5)}
    assert "0.200* to 5.000*" in str(found)


@pytest.mark.parametrize(
    ("angle_deg", "along", "across"), [(0, "strip x", "strip y"), (90, "strip y", "strip x")]
)
def test_a_compressed_fibre_kinks_where_it_undoes_the_shear_stiffness(angle_deg, along, across):
    # Shear across the fibre has the stiffness μ + 2 w (λ² - 1), which vanishes at λ² = 1 - μ/(2w).
    found = stable_stretches([NEO_HOOKE, FIBRE], [1.0, 4.0], angle_deg=angle_deg)
    assert found.paths[along] == pytest.approx((np.sqrt(1 - 1 / 8), 1.3), abs=2e-6)
    assert found.paths[across] == (0.7, 1.3)
    assert found.tension == 1.3


def test_a_negative_weight_ends_stability_in_tension():
    # For ψ = x/2 + w x²/2 with x = I1 - 3, ∂²ψ/∂λx² = w (∂x/∂λx)² + (1/2 + w x) ∂²x/∂λx². In equibiaxial
    # tension this stiffness is the first to vanish, and this w makes it do so at λ = 1.2.
    x, first, second = 2 * 1.2**2 + 1.2**-4 - 3, 2 * 1.2 - 2 * 1.2**-5, 2 + 6 * 1.2**-6
    found = stable_stretches([NEO_HOOKE, Term("I1", "square")], [1.0, -second / 2 / (first**2 + x * second)])
    assert found.paths["equibiaxial"][1] == pytest.approx(1.2, abs=2e-6)
    assert 1 < found.tension <= found.paths["equibiaxial"][1]


def test_any_tension_covers_orientations_that_the_paths_miss():
    terms = [NEO_HOOKE, Term("I4", "square", angles_deg=(45,))]
    aligned = stable_stretches(terms, [1.0, -0.3], angle_deg=-45)
    assert stable_stretches(terms, [1.0, -0.3]).tension <= aligned.paths["strip x"][1] < 1.3


def test_a_sheet_that_is_unstable_at_rest_has_no_stable_range():
    found = stable_stretches([NEO_HOOKE], [-1.0])
    assert found.tension == 1
    assert set(found.paths.values()) == {(1, 1)}


def energy(terms, weights, F, angle_deg):
    """From the invariants of the whole 3×3 C, for F of shape (..., 2, 2)."""
    C = np.zeros((*F.shape[:-2], 3, 3))
    C[..., :2, :2] = F.mT @ F
    C[..., 2, 2] = np.linalg.det(F) ** -2
    total = 0
    for term, weight in zip(terms, weights, strict=True):
        for angle in np.radians(angle_deg + np.array(term.directions)):
            a = np.array([np.cos(angle), np.sin(angle), 0])
            I1, I2 = np.linalg.trace(C), np.linalg.trace(np.linalg.inv(C))
            total += weight * term.energy({"I1": I1 - 3, "I2": I2 - 3, "I4": a @ C @ a - 1}[term.invariant])
    return total


@pytest.mark.parametrize(("path", "powers"), [("equibiaxial", (1, 1)), ("pure shear", (1, -1))])
def test_the_bounds_agree_with_a_search_over_second_differences_of_the_energy(path, powers):
    terms = [
        Term("I1", "exp", 2.0),
        Term("I2", "square"),
        Term("I4", "exp_square", 3.0, (20,)),
        Term("I4", "exp_offset", 4.0, (60, -60)),
    ]
    weights = [1.0, -1.5, 6.0, 3.0]
    angles = np.radians(np.arange(0, 180, 1.0))
    unit = np.stack([np.cos(angles), np.sin(angles)], axis=1)
    step = 1e-4 * np.einsum("mi,nj->mnij", unit, unit)

    def least_curvature(stretch):
        F = np.diag(stretch ** np.array(powers, dtype=float))
        before, at, after = (energy(terms, weights, F + t * step, 25) for t in (-1, 0, 1))
        return (before - 2 * at + after).min()

    bounds = [b for b in stable_stretches(terms, weights, angle_deg=25).paths[path] if b not in (0.7, 1.3)]
    assert bounds
    for bound in bounds:
        outwards = 5e-4 * np.sign(bound - 1)
        assert least_curvature(bound - outwards) > 0 > least_curvature(bound + outwards)


def test_the_reference_model_is_stable_over_its_data_and_not_in_compression(reference_model):
    found = stable_stretches(reference_model.terms, reference_model.mean)
    assert found.tension > 1.1
    assert found.limits[0] < found.paths["strip x"][0] < 1


@pytest.mark.parametrize(
    ("weights", "options", "message"),
    [
        ([[1.0]], {}, "weights: expected 1 finite"),
        ([np.nan], {}, "weights"),
        ([1.0], {"limits": (1.1, 1.3)}, "limits"),
        ([1.0], {"limits": 1.3}, "limits"),
        ([1.0], {"angle_deg": np.inf}, "angle_deg"),
        ([1.0], {"limits": (0.9, 9)}, "overflows at a stretch"),
    ],
)
def test_bad_input_is_named(weights, options, message):
    with pytest.raises(InputError, match=message):
        stable_stretches([Term("I4", "exp_square", 50.0, (0,))], weights, **options)
