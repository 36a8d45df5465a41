"""Descent to a stable equilibrium, from rest or from a state that has lost its stability."""

from dataclasses import dataclass

import numpy as np

from fem_material.arrays import Array
from fem_material.solver.equations import Equations
from fem_material.solver.factorisation import Factorisation
from fem_material.solver.newton import Diverged, Iterate, Newton, line_search

FIRST_SHIFT = 3.0
"""Times the body's stiffness: the shift with which a descent from rest begins."""

_MOST_STEPS = 300
_LANCZOS_STEPS = 8
_NEAR = 1e-3  # a residual below which an unstable state is left along its buckling mode
_PERFECT = 1e-9  # of the forces: an imperfection below this cannot be told from round-off


class Runaway(Diverged):
    """The descent went farther than it was allowed to."""


@dataclass(frozen=True, eq=False)
class Relaxed:
    """An equilibrium `x`. It `buckled` if it left an unstable one, `either_way` if nothing chose the side."""

    x: Array
    buckled: bool
    either_way: bool


def relax(
    newton: Newton, x: Array, tolerance: float, *, shift: float = 0.0, reach: float = 1e3, stable: bool = True
) -> Relaxed:
    """Pseudo-transient continuation (Kelley and Keyes, SIAM J. Numer. Anal. 35, 1998).

    Newton's steps are taken on a tangent that is shifted enough to be stable, so they lead downhill, like a
    viscous motion. The shift falls after each good step. Only a tangent without it can end the iteration.

    Args:
        newton: It has the equations, at the load factor to solve for.
        x: The start.
        tolerance: On the relative residual.
        shift: The first one. With 0 the tangent is tried as it is.
        reach: The largest gradient of the displacement from `x`, beyond which `Runaway` is raised.
        stable: False accepts an unstable equilibrium too.
    """
    equations, buckled, either_way = newton.equations, False, False
    point, shifted, ratio = newton.lift(x, shift=shift), shift > 0, 10.0
    for _ in range(_MOST_STEPS):
        point = newton.rescaled(point)
        if point.error == np.inf:
            raise Diverged("the stress overflowed")
        if not equations.steepest(point.x - x) <= reach:
            raise Runaway("the displacement grows without bound")
        tangent = newton.factorise(point, shift if shifted else 0.0)
        if stable and not newton.is_stable(tangent):
            shift, shifted, ratio = (
                _stabilising_shift(newton, point, shift if shifted else shift / 4),
                True,
                2.0,
            )
            tangent = newton.tangent
            if point.error < (tolerance if buckled else _NEAR):
                point, perfect = _buckle(equations, tangent, point)
                buckled, either_way = True, either_way or perfect
                continue
        try:
            if not shifted:
                point = newton.step(tangent, point, tolerance)
                if point.solved:
                    return Relaxed(point.x, buckled, either_way)
                continue
            if point.error <= tolerance:
                shifted = False
                continue
            before, (point, length) = point, line_search(equations, tangent, point, shift)
        except Diverged:
            if shift > 1e6 * equations.stiffness:
                raise
            shift, shifted, ratio = max(10 * shift, 1e-6 * equations.stiffness), True, 2.0
            continue
        viscous = shift * equations.norm(equations.laplacian(point.x - before.x))
        shifted = viscous > 0.03 * length * equations.norm(before.residual)
        shift, ratio = (shift / ratio, min(2 * ratio, 30.0)) if length == 1 else (shift / 2, 4.0)
    raise Diverged(f"the residual was still {point.error:.1e} after {_MOST_STEPS} steps")


def lowest_mode(equations: Equations, tangent: Factorisation) -> tuple[float, Array]:
    """The least stiffness k of a stable tangent K, with K φ = k L φ and L the Laplacian, and its mode φ.

    It is an estimate from above, by Lanczos' method on K⁻¹ L. The mode has the sign of `equations.noise`.
    """
    basis, diagonal, beside = [], list[float](), list[float]()
    vector, previous = tangent.solve(equations.noise), np.zeros(equations.size)
    for _ in range(_LANCZOS_STEPS):
        image = equations.laplacian(vector)
        norm = np.sqrt(equations.dot(vector, image))
        if not 1e-5 * max(diagonal, default=0) < norm < np.inf:
            break
        unit, following = vector / norm, tangent.solve(image / norm)
        basis.append(unit.astype(np.float32))  # as exact as the solves are
        diagonal.append(equations.dot(image, following) / norm)
        beside.append(norm)
        vector, previous = following - diagonal[-1] * unit - norm * previous, unit
    if not basis:  # every unknown is prescribed
        return np.inf, vector
    values, vectors = np.linalg.eigh(np.diag(diagonal) + np.diag(beside[1:], -1))
    shares = np.copysign(1, vectors[0, -1]) * vectors[:, -1]
    return 1 / values[-1], (shares.astype(np.float32) @ basis).astype(float)


def _stabilising_shift(newton: Newton, point: Iterate, least: float) -> float:
    """A shift above `least`, within a factor of 4 of the least stable one. Newton keeps its tangent."""
    equations = newton.equations

    def is_enough(shift: float) -> bool:
        return newton.is_stable(newton.factorise(point, shift))

    low = max(least, equations.regularisation)
    high = 4 * low
    while not is_enough(high):
        if high > 1e9 * equations.stiffness:
            raise Diverged("the tangent is singular or unstable, however much the body is stiffened")
        low, high = high, high * min(high / low * 2, 256)
    found = high
    while high > 4.1 * low:
        found = np.sqrt(low * high)
        low, high = (low, found) if is_enough(found) else (found, high)
    if found != high:
        is_enough(high)
    return high


def _buckle(equations: Equations, tangent: Factorisation, point: Iterate) -> tuple[Iterate, bool]:
    """Branch switching: move along the buckling mode, the way that the forces push, until they resist.

    Also returns whether they pushed neither way.
    """
    mode = lowest_mode(equations, tangent)[1]
    push = -equations.dot(mode, point.residual)
    perfect = abs(push) <= _PERFECT * equations.length(mode) * equations.force_scale(point.reactions)
    mode *= (1 if perfect else np.sign(push)) / equations.steepest(mode)
    for amplitude in np.geomspace(1e-5, 0.1, 14):
        trial = Iterate.at(equations, point.x + amplitude * mode)
        if not equations.dot(mode, trial.residual) < 0 and amplitude > 1e-5:
            break
    return trial, bool(perfect)
