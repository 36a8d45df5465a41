"""Iterations to equilibrium from a nearby displacement: Newton's, and a cheaper one on a kept tangent."""

from dataclasses import dataclass

import numpy as np

from fem_material.arrays import Array
from fem_material.solver.equations import Equations
from fem_material.solver.factorisation import Factorisation

TOLERANCE = 1e-7
"""Every accepted solution has a freshly assembled residual below this share of the load."""


class Diverged(Exception):
    """The iteration did not reach equilibrium from where it started."""


@dataclass(frozen=True, eq=False)
class Iterate:
    x: Array
    residual: Array
    error: float

    @classmethod
    def at(cls, equations: Equations, x: Array) -> "Iterate":
        residual = equations.residual(x)
        return cls(x, residual, equations.error(residual))


def newton(
    equations: Equations, tangent: Factorisation, x: Array, tolerance: float, most_steps: int
) -> tuple[Array, int]:
    """The solution and the number of steps that it took."""
    point, steps = Iterate.at(equations, x), 0
    while point.error > tolerance:
        if steps == most_steps:
            raise Diverged(f"the residual was still {point.error:.1e} after {steps} Newton steps")
        point, steps = newton_step(equations, tangent, point), steps + 1
    return point.x, steps


def newton_step(equations: Equations, tangent: Factorisation, start: Iterate) -> Iterate:
    """Factorise at `start`, and go along Newton's direction until the forces do little work on it.

    That is where the energy is least. The residual's norm is no guide: it rises sharply whenever a slack
    fibre comes taut, on steps that are otherwise good.
    """
    if start.error == np.inf:
        raise Diverged("the stress overflowed")
    equations.place(start.x)
    tangent.update()
    direction = -tangent.solve(start.residual)
    initial = equations.dot(start.residual, direction)
    if not initial < 0:
        tangent.discard()
        raise Diverged("the sheet is unstable" if np.isfinite(initial) else "the tangent is singular")

    short, long, length = (0.0, initial), None, 1.0
    for _ in range(25):
        trial = Iterate.at(equations, start.x + length * direction)
        work = equations.dot(trial.residual, direction) if trial.error < np.inf else np.inf
        if abs(work) <= -0.5 * initial or (work < 0 and long is None):
            return trial
        if work < 0:
            short = (length, work)
        else:
            long = (length, work)
        assert long is not None
        length = short[0] + (long[0] - short[0]) * np.clip(short[1] / (short[1] - long[1]), 0.2, 0.8)
    raise Diverged("no step along Newton's direction lowered the energy")


def accelerate(equations: Equations, tangent: Factorisation, start: Iterate, patience: int) -> Iterate:
    """Anderson acceleration on a tangent that is not factorised again. Returns its best iterate.

    It gives up once it falls behind the pace that would reach the tolerance in `patience` steps.
    """
    best = point = start
    images, updates = np.empty((2, patience, equations.size))
    products = np.zeros((patience, patience))
    for step in range(patience):
        if best.error <= TOLERANCE or point.error == np.inf:
            break
        if step > 2 and best.error > start.error * (TOLERANCE / start.error) ** ((step - 1) / patience):
            break
        updates[step] = -tangent.solve(point.residual)
        images[step] = point.x + updates[step]
        known = step + 1
        products[step, :known] = products[:known, step] = equations.dot(updates[:known], updates[step])
        if not 0 < products[step, step] < np.inf:
            break
        point = Iterate.at(equations, _least_mixture(products[:known, :known]) @ images[:known])
        best = min(best, point, key=lambda iterate: iterate.error)
    return best


def _least_mixture(products: Array) -> Array:
    """The coefficients, summing to 1, of the shortest combination of vectors with these inner products."""
    scale = 1 / np.sqrt(np.diag(products))
    coefficients = scale * np.linalg.solve(
        products * np.outer(scale, scale) + 1e-12 * np.eye(len(scale)), scale
    )
    return coefficients / coefficients.sum()
