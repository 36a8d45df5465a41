"""The stress of each term in a homogeneous test of any `DeformationMode`.

`deformation` has the shape (..., axes), and `angle_deg` runs from the machine's x axis to the warp.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fem_material.arrays import Array
from fem_material.errors import InputError
from fem_material.mechanics.kinematics import COMPLEX_STEP, CauchyGreen
from fem_material.mechanics.modes import DeformationMode
from fem_material.mechanics.terms import Term, invariants_of

_STEP = 1e-5  # of central differences in a load, or in the logarithm of the free stretch
_BRACKET = 3.0  # around the logarithm of the isotropic free stretch


def stress_basis(
    terms: Sequence[Term],
    mode: DeformationMode,
    deformation: ArrayLike,
    angle_deg: ArrayLike = 0.0,
    weights: Array | None = None,
) -> Array:
    """Each term's Piola stress per unit weight, of shape (..., axes, terms).

    A free stretch is found for `weights`, of shape (terms,) or (..., terms). It minimises the energy, so the
    basis is the stress's derivative by the weights, and its product with these weights is the stress exactly.
    """
    deformation, warp = np.asarray(deformation, float), np.asarray(angle_deg, float)[..., None]
    stretches = deformation[..., np.equal(mode.at_rest, 1)]
    if not (np.isfinite(deformation).all() and np.isfinite(warp).all() and (stretches > 0).all()):
        raise InputError(
            "Stretches must be positive and finite, and shears and angles finite. Unloaded is 1."
        )
    each = None if weights is None else weights[..., None, :]
    C = stepped_strain(mode, deformation[..., None, :], np.arange(len(mode.axes)), warp, terms, each)
    return term_stresses(terms, C, warp)


def term_stresses(terms: Sequence[Term], C: CauchyGreen, warp_deg: Any) -> Array:
    """The derivative of each term's energy along the complex step that C carries, of shape (..., terms)."""
    strains = {each: each.excess_and_rate(C, warp_deg) for each in invariants_of(terms)}
    basis = np.zeros((*np.broadcast(*C, warp_deg).shape, len(terms)))
    for column, term in enumerate(terms):
        for x, rate in map(strains.__getitem__, term.oriented_invariants):
            basis[..., column] += term.slope(x) * rate
    return basis


def stepped_strain(
    mode: DeformationMode,
    deformation: Array,
    axis: Any,
    angle_deg: Any,
    terms: Sequence[Term] = (),
    weights: Array | None = None,
) -> CauchyGreen:
    """C, with a complex step in the load on the measured axis of index `axis`.

    A free stretch follows that step. Without `weights` it is that of an isotropic material.
    """
    load = [deformation[..., at] + 1j * COMPLEX_STEP * (axis == at) for at in range(len(mode.axes))]
    if mode.free_axes:
        isotropic = weights is None
        load.append(
            mode.isotropic_stretch(load)
            if isotropic
            else _free_stretch(mode, load, angle_deg, terms, weights)
        )
    return CauchyGreen.of(mode.F(load))


def stress_variance(basis: Array, covariance: Array) -> Array:
    """Of the stresses whose `basis` is (..., terms), for weights with this covariance."""
    return np.maximum(((basis @ covariance) * basis).sum(axis=-1), 0)  # below 0 only by round-off


def _free_stretch(
    mode: DeformationMode, load: list[Any], angle_deg: Any, terms: Sequence[Term], weights: Any
) -> Any:
    """The stretch at which the free axis has no stress. Where any would do, it is the isotropic one."""
    guess = mode.isotropic_stretch(load)
    measured, steps = [each.real for each in load], [each.imag / COMPLEX_STEP for each in load]

    def strain(log_free: Array, shift: float = 0.0) -> CauchyGreen:
        shifted = [each + shift * step for each, step in zip(measured, steps, strict=True)]
        return CauchyGreen.of(mode.F([*shifted, np.exp(log_free) + 1j * COMPLEX_STEP]))

    def stress(log_free: Array, shift: float = 0.0) -> Array:
        with np.errstate(over="ignore", invalid="ignore"):
            return np.vecdot(term_stresses(terms, strain(log_free, shift), angle_deg), weights)

    start = np.log(guess.real)
    rates = (each.excess_and_rate(strain(start), angle_deg)[1] for each in invariants_of(terms))
    if all(abs(rate).max(initial=0) < 1e-13 for rate in rates):
        return guess

    # Newton's method, kept inside a bracket and replaced by bisection where it crawls down an exponential.
    shape = np.broadcast_shapes(start.shape, np.shape(angle_deg), weights.shape[:-1])
    log_free, offsets = np.broadcast_to(start, shape), _STEP * np.reshape([0, 1, -1], (3, *[1] * len(shape)))
    low, high, last = log_free - _BRACKET, log_free + _BRACKET, np.full(shape, np.inf)
    with np.errstate(all="ignore"):
        for _ in range(200):
            residual, above, below = stress(log_free + offsets)
            stiffness = (above - below) / (2 * _STEP)
            low, high = np.where(residual < 0, log_free, low), np.where(residual > 0, log_free, high)
            step = np.where(residual == 0, 0.0, -residual / stiffness)
            useful = (low <= log_free + step) & (log_free + step <= high) & (abs(step) <= last / 2)
            step = np.where(useful | (abs(step) < 1e-13), step, (low + high) / 2 - log_free)
            log_free, last = log_free + step, abs(step)
            if (last < 1e-13).all():
                break
        coupling = (stress(log_free, _STEP) - stress(log_free, -_STEP)) / (2 * _STEP)
        log_step = np.where(stiffness > 0, -coupling / stiffness * COMPLEX_STEP, guess.imag / guess.real)
    found = np.isfinite(residual + log_step) & (abs(log_free - start) < _BRACKET - 1e-6)
    if not found.all():
        raise InputError(
            f"No lateral stretch frees the sides at a {mode.axis_label(0)} of "
            f"{np.broadcast_to(measured[0], shape)[~found].flat[0]:g}. The model has no stable "
            f"{mode.name} state there; stay nearer to the calibrated range."
        )
    return np.exp(log_free) * (1 + 1j * log_step)
