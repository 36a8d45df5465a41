"""Uniaxial tension and simple shear in closed form, and one entry point for every kind of test.

The material is incompressible and free of stress through its thickness. As in the biaxial test, the grips
are taken to keep a specimen from shearing when its fibres lie off the machine's axes.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from fem_material.arrays import Array
from fem_material.errors import InputError
from fem_material.model.biaxial import biaxial_basis
from fem_material.model.terms import Term

_STEP = 1e-5  # of central differences in the logarithm of a stretch


def shear_basis(terms: Sequence[Term], shear: ArrayLike, angle_deg: ArrayLike = 0.0) -> Array:
    """Each term's Piola stress Pxy = ∂ψ/∂γ per unit weight under x = X + γ Y, of shape (..., terms)."""
    gamma, warp = np.broadcast_arrays(np.asarray(shear, dtype=float), np.asarray(angle_deg, dtype=float))
    if not np.isfinite([gamma, warp]).all():
        raise InputError("The shear and the angle must be finite.")
    basis = np.zeros((*gamma.shape, len(terms)))
    for column, term in enumerate(terms):
        for direction in term.directions:
            fibre = np.radians(warp + direction)
            linear, square = (np.sin(2 * fibre), np.sin(fibre) ** 2) if term.angles_deg else (0.0, 1.0)
            basis[..., column] += term.slope(gamma * (linear + square * gamma)) * (
                linear + 2 * square * gamma
            )
    return basis


def lateral_stretch(
    terms: Sequence[Term], weights: Array, stretch: ArrayLike, angle_deg: ArrayLike = 0.0
) -> tuple[Array, Array]:
    """The λy that frees the sides of a specimen stretched along x, and its derivative dλy/dλx.

    Where the energy leaves λy open, as with fibres along x alone, this is the isotropic λx^(-1/2).
    `weights` is (terms,), or has a set of them for each stretch.
    """
    x, warp = np.broadcast_arrays(np.asarray(stretch, dtype=float), np.asarray(angle_deg, dtype=float))
    biaxial_basis((), x, x, warp)  # refuses a bad stretch before its logarithm is taken
    log_y = -np.log(x) / 2
    if not any(term.angles_deg for term in terms):
        return np.exp(log_y), -np.exp(log_y) / (2 * x)

    def side_stress(log_y: Array) -> tuple[Array, Array, Array]:
        """Pyy and its derivatives by log λy and log λx."""
        offsets = _STEP * np.array([[0, 0, 0, 1, -1], [0, 1, -1, 0, 0]]).reshape(2, 5, *[1] * x.ndim)
        with np.errstate(over="ignore", invalid="ignore"):
            basis = biaxial_basis(terms, x * np.exp(offsets[0]), np.exp(log_y + offsets[1]), warp)
            side = basis[..., 1, :]
            stress = side @ weights if np.ndim(weights) == 1 else np.vecdot(side, weights)
            return stress[0], (stress[1] - stress[2]) / (2 * _STEP), (stress[3] - stress[4]) / (2 * _STEP)

    # Newton's method, kept inside a bracket and replaced by bisection where it crawls down an exponential.
    low, high, last = log_y - 3, log_y + 3, np.full(x.shape, np.inf)
    for _ in range(200):
        stress, by_y, by_x = side_stress(log_y)
        low, high = np.where(stress < 0, log_y, low), np.where(stress > 0, log_y, high)
        with np.errstate(divide="ignore", invalid="ignore"):
            step = np.where(stress == 0, 0.0, -stress / by_y)
        useful = (low <= log_y + step) & (log_y + step <= high) & (abs(step) <= last / 2)
        step = np.where(useful | (abs(step) < 1e-13), step, (low + high) / 2 - log_y)
        log_y, last = log_y + step, abs(step)
        if (last < 1e-13).all():
            break
    with np.errstate(divide="ignore", invalid="ignore"):
        log_slope = np.where(by_y > 0, -by_x / by_y, -0.5)
    freed = np.isfinite(stress) & (abs(log_y + np.log(x) / 2) < 3 - 1e-6)
    if not freed.all():
        raise InputError(
            f"No lateral stretch frees the sides at a stretch of {x[~freed].flat[0]:g}. "
            "The model has no stable uniaxial state there; stay nearer to the calibrated range."
        )
    return np.exp(log_y), log_slope * np.exp(log_y) / x


def uniaxial_basis(
    terms: Sequence[Term], weights: Array, stretch: ArrayLike, angle_deg: ArrayLike = 0.0
) -> Array:
    """The derivative of the uniaxial Piola stress by each weight, of shape (..., terms).

    The lateral stretch minimises the energy, so this is each term's energy differentiated along the path.
    Its product with `weights` is the stress exactly. With fibres, it holds to first order for other weights.
    """
    lateral, slope = lateral_stretch(terms, weights, stretch, angle_deg)
    basis = biaxial_basis(terms, stretch, lateral, angle_deg)
    return basis[..., 0, :] + slope[..., None] * basis[..., 1, :]


def stress_basis(
    terms: Sequence[Term], weights: Array, mode: str, deformation: Array, angle_deg: float
) -> Array:
    """The basis (points, axes, terms) of a test whose `mode` and `deformation` are a `Measurement`'s."""
    if mode == "biaxial":
        return biaxial_basis(terms, deformation[:, 0], deformation[:, 1], angle_deg)
    if mode == "uniaxial":
        return uniaxial_basis(terms, weights, deformation, angle_deg)
    return shear_basis(terms, deformation, angle_deg)


def stress_variance(basis: Array, covariance: Array) -> Array:
    """Of the stresses whose `basis` is (..., terms), for weights with this covariance."""
    return np.maximum(((basis @ covariance) * basis).sum(axis=-1), 0)  # below 0 only by round-off


def load_of(mode: str, deformation: Array) -> Array:
    """How far each point of a test is from the unloaded state. It is negative in compression."""
    strain = deformation if mode == "shear" else deformation - 1
    return np.linalg.norm(strain, axis=1) * np.where(strain.sum(axis=1) < 0, -1, 1)
