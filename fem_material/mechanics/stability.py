"""Over what stretches one set of weights describes a stable sheet.

Stable means strongly elliptic in the sheet's plane: the membrane energy ψ(F) is convex along every F + t m⊗n.
That is, the acoustic tensor

    Q(n) = Σ w [ψ''(x) ∇x ⊗ ∇x + ψ'(x) ∇∇x],    with ∇ the derivative by m at t = 0,

has no negative eigenvalue for any direction n. Where it has one, strain gathers in a band, and a
finite-element result depends on the mesh or does not converge. Wrinkling out of the plane, which any
compression brings about in a thin sheet, is a separate matter.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fem_material.arrays import Array
from fem_material.errors import InputError, is_number
from fem_material.mechanics.kinematics import COMPLEX_STEP, CauchyGreen
from fem_material.mechanics.terms import Term, invariants_of

# Each path is (λx, λy) = (λ^a, λ^b).
_PATHS = {"equibiaxial": (1, 1), "strip x": (1, 0), "strip y": (0, 1), "pure shear": (1, -1)}
_TENSION_RATIOS = np.linspace(0, 1, 5)
_TENSION_ANGLES = np.arange(0.0, 180, 15)
_BAND_NORMALS = np.radians(np.arange(0.0, 180, 1))
_STEPS = 30
_BISECTIONS = 20
_STEP = 1e-3  # of t, for the second derivative


@dataclass(frozen=True)
class StableStretches:
    """How far a sheet can be taken from rest before it first loses stability.

    A stretch equal to one of `limits` means that it was stable as far as the search went. A stretch of 1
    means that it is not stable even next to rest.

    Attributes:
        tension: The stretch up to which biaxial tension is stable, over all ratios and orientations.
        paths: The lowest and highest stable λ of "equibiaxial" (λ, λ), "strip x" (λ, 1), "strip y" (1, λ)
            and "pure shear" (λ, 1/λ).
        limits: The lowest and highest stretch searched.
    """

    tension: float
    paths: Mapping[str, tuple[float, float]]
    limits: tuple[float, float]

    def __str__(self) -> str:
        def spell(stretch: float) -> str:
            return f"{stretch:.3f}" + ("*" if stretch in self.limits else " ")

        rows = {"any tension": (1.0, self.tension), **self.paths}
        lines = [f"  {name:<12} {spell(low)} to {spell(high)}".rstrip() for name, (low, high) in rows.items()]
        return "\n".join(["Stable stretches (* marks the end of the search):", *lines])


def stable_stretches(
    terms: Sequence[Term],
    weights: ArrayLike,
    *,
    angle_deg: float = 0.0,
    limits: tuple[float, float] = (0.7, 1.3),
) -> StableStretches:
    """Search outwards from rest for the first loss of stability.

    Args:
        weights: One for each term, such as one draw.
        angle_deg: From the x axis of the paths to the warp.
        limits: The lowest and highest stretch to search.
    """
    values = np.asarray(weights, dtype=float)
    if values.shape != (len(terms),) or not np.isfinite(values).all():
        raise InputError(f"weights: expected {len(terms)} finite numbers, one per term, not {weights!r}.")
    if not is_number(angle_deg):
        raise InputError(f"angle_deg: expected a finite number, not {angle_deg!r}.")
    if np.shape(limits) != (2,) or not (all(map(is_number, limits)) and 0 < limits[0] < 1 < limits[1]):
        raise InputError(f"limits: expected a stretch between 0 and 1 and one above 1, not {limits!r}.")
    lowest, highest = map(float, limits)

    def limit(powers: ArrayLike, angles_deg: ArrayLike, end: float) -> float:
        return _stability_limit(
            terms, values, np.reshape(powers, (-1, 2)), np.reshape(angles_deg, (-1, 1)), end
        )

    return StableStretches(
        tension=limit([(1, ratio) for ratio in _TENSION_RATIOS], _TENSION_ANGLES, highest),
        paths={
            name: (limit(powers, angle_deg, lowest), limit(powers, angle_deg, highest))
            for name, powers in _PATHS.items()
        },
        limits=(lowest, highest),
    )


def _stability_limit(
    terms: Sequence[Term], weights: Array, powers: Array, angles_deg: Array, end: float
) -> float:
    """The last λ from 1 towards `end` at which all these paths are stable, at all these angles."""

    def is_stable(stretch: float) -> bool:
        with np.errstate(over="ignore", invalid="ignore"):
            (xx, yy, xy), scale = _acoustic_tensor(terms, weights, stretch**powers, angles_deg)
            smallest = (xx + yy) / 2 - np.hypot((xx - yy) / 2, xy)
        if not np.isfinite(smallest).all():
            raise InputError(f"limits: the energy overflows at a stretch of {stretch:.3g}. Search less far.")
        # Many energies have no stiffness in some mode at rest, which round-off must not turn negative.
        return bool((smallest >= -1e-13 * (abs(xx) + abs(yy) + abs(weights).sum()) - 1e-11 * scale).all())

    # The steps are finest next to rest, where a term of low order can lose to a negative one for a while.
    stable = 1.0
    for stretch in 1 + (end - 1) * np.linspace(0, 1, _STEPS + 1) ** 2:
        if not is_stable(stretch):
            break
        stable = stretch
    else:
        return end
    for _ in range(_BISECTIONS):
        middle = (stable + stretch) / 2
        stable, stretch = (middle, stretch) if is_stable(middle) else (stable, middle)
    return round(float(stable), 6)


def _acoustic_tensor(
    terms: Sequence[Term], weights: Array, stretches: Array, angles_deg: Array
) -> tuple[Array, Array]:
    """The components xx, yy and xy of Q, and the size of its stresses, each (angles, paths, band normals)."""
    # With steps of ±h√i, the imaginary parts add up to h² times the second derivative, with an error of h⁶.
    t = np.reshape([1j * COMPLEX_STEP, _STEP * 1j**0.5, -_STEP * 1j**0.5], (3, 1, 1, 1, 1))
    mx, my = t * np.reshape([[1, 0, 1], [0, 1, 1]], (2, 1, 3, 1, 1, 1))
    nx, ny, (x, y) = np.cos(_BAND_NORMALS), np.sin(_BAND_NORMALS), stretches.T[..., None]
    (a, b), (c, d) = (x + mx * nx, mx * ny), (my * nx, y + my * ny)
    C = CauchyGreen.of([(a, b, 0), (c, d, 0), (0, 0, 1 / (a * d - b * c))])
    excesses = {each: each.excess(C, angles_deg[..., None]) for each in invariants_of(terms)}
    curvature, scale = np.zeros((3, 1, 1, 1)), np.zeros(1)
    for term, weight in zip(terms, weights, strict=True):
        if weight and len(term.argument.parts) > 1:  # only their sum has derivatives where they coincide
            energy = sum(term.energy(excesses[each][1:]) for each in term.oriented_invariants)
            curvature = curvature + weight * np.sum(energy, axis=0).imag / _STEP**2
            continue
        for each in term.oriented_invariants if weight else ():
            stepped, *diagonal = excesses[each]
            first, second = stepped.imag / COMPLEX_STEP, sum(diagonal).imag / _STEP**2
            slope = weight * term.slope(stepped[0, ..., :1].real + 1j * COMPLEX_STEP)
            curvature = curvature + slope.imag / COMPLEX_STEP * first**2 + slope.real * second
            scale = scale + abs(slope.real)
    xx, yy, both = curvature
    return np.stack([xx, yy, (both - xx - yy) / 2]), scale
