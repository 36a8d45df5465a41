"""The biaxial test in closed form: an incompressible sheet, free of stress through its thickness.

F = diag(λx, λy, 1/(λx λy)) in the machine's axes, so the Piola stresses are ∂ψ/∂λx and ∂ψ/∂λy.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fem_material.arrays import Array
from fem_material.errors import InputError
from fem_material.model.terms import Term


def biaxial_invariant(
    invariant: str, stretch_x: Any, stretch_y: Any, fibre_deg: Any, xp: Any = np
) -> tuple[Any, Any, Any]:
    """The invariant less its unloaded value, and its derivatives by the two stretches.

    `fibre_deg` runs from the machine's x axis to the fibre, and matters to I4 alone.
    """
    cx, cy = stretch_x**2, stretch_y**2
    if invariant == "I4":
        along_x = xp.cos(fibre_deg * (math.pi / 180)) ** 2
        along_y = 1 - along_x
        return (cx - 1) * along_x + (cy - 1) * along_y, 2 * stretch_x * along_x, 2 * stretch_y * along_y
    cz = 1 / (cx * cy)
    if invariant == "I1":
        return cx + cy + cz - 3, 2 * (cx - cz) / stretch_x, 2 * (cy - cz) / stretch_y
    excess = 1 / cx + 1 / cy + 1 / cz - 3
    return excess, 2 * (1 / cz - 1 / cx) / stretch_x, 2 * (1 / cz - 1 / cy) / stretch_y


def biaxial_basis(
    terms: Sequence[Term], stretch_x: ArrayLike, stretch_y: ArrayLike, angle_deg: ArrayLike = 0.0
) -> Array:
    """Each term's Piola stress per unit weight, of shape (..., 2, terms), with x before y."""
    x, y, warp = np.broadcast_arrays(*(np.asarray(a, dtype=float) for a in (stretch_x, stretch_y, angle_deg)))
    if not (np.isfinite([x, y, warp]).all() and (x > 0).all() and (y > 0).all()):
        raise InputError("Stretches must be positive and finite, and the angle finite. Unloaded is 1.")
    basis = np.zeros((*x.shape, 2, len(terms)))
    for column, term in enumerate(terms):
        for direction in term.directions:
            excess, by_x, by_y = biaxial_invariant(term.invariant, x, y, warp + direction)
            basis[..., column] += np.asarray(term.slope(excess))[..., None] * np.stack([by_x, by_y], axis=-1)
    return basis
