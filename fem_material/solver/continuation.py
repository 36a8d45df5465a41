"""Load stepping from rest, to the full load or to the limit load."""

from collections.abc import Iterator

import numpy as np

from fem_material.arrays import Array
from fem_material.protocol import Burst, SolveError
from fem_material.solver.newton import TOLERANCE, Diverged, Iterate, Newton

_STEP_TOLERANCE = 1e-2  # of a solution that only starts the next one
_FIRST_STABILISATION = 3.0  # times the body's own stiffness
_LAST_STABILISATION = 1e-13  # times the first. It stays in the tangent if some part has no stiffness.
_BRACKET = 0.004  # relative width of the interval around a limit load
_LIMIT_SLOPE = 3.0  # of log(displacement) against log(load): at most 1 when stiffening, ∞ at a limit point


def solve_from_rest(newton: Newton) -> Array:
    """Apply the load with stabilisation, since a flat sheet has no stiffness at rest, and then remove that.

    If the removal fails, it is repeated under a smaller load, which is then increased.
    """
    equations = newton.equations
    stabilisation, reason = _FIRST_STABILISATION * equations.measure_scales(), None
    for factor in 0.5 ** np.array([0, 1, 2, 4, 7]) if equations.has_load else [1.0]:
        try:
            *_, (_, x) = _load_steps(newton, equations.rest, 0.0, factor, stabilisation)
            x = _remove_stabilisation(newton, x, factor, stabilisation)
        except Diverged as error:
            reason = reason or str(error)
        else:
            return _increase_load(newton, x, factor)
    tried = ", even under 1% of the load" if equations.has_load else ""
    raise SolveError(f"no equilibrium was found{tried}: {reason}")


def _remove_stabilisation(newton: Newton, x: Array, factor: float, stabilisation: float) -> Array:
    """Divide it by a ratio that grows after an easy step, and try without once it carries little load."""
    equations, ratio, last, little = newton.equations, 10.0, _LAST_STABILISATION * stabilisation, 0.1
    while True:
        equations.apply(factor)
        bare = Iterate.at(equations, x)
        if bare.error < little or stabilisation < last:
            try:
                return newton.solve(bare, TOLERANCE, 40).x
            except Diverged:
                if bare.error <= TOLERANCE or stabilisation < last:  # a part has no stiffness under load
                    equations.regularisation = stabilisation
                    return newton.solve(bare, TOLERANCE, 40).x
                little = bare.error / 100
        equations.apply(factor, stabilisation / ratio)
        before = newton.factorisations
        try:
            tolerance = min(_STEP_TOLERANCE, max(little / 10, TOLERANCE / 10))
            x = newton.solve(Iterate.at(equations, x), tolerance, 15).x
        except Diverged:
            ratio = min(ratio**0.5, 4.0)
            if ratio < 1.3:
                raise
        else:
            stabilisation /= ratio
            ratio = min(ratio ** (1.5 if newton.factorisations - before <= 2 else 1), 1e3)


def _increase_load(newton: Newton, x: Array, factor: float) -> Array:
    """Without stabilisation. A failure is a limit point only if the displacement was growing steeply."""
    equations, reached = newton.equations, [(factor, newton.equations.length(x))]
    try:
        for point in _load_steps(newton, x, factor, 1.0, 0.0):
            factor, x = point
            reached.append((factor, equations.length(x)))
    except Diverged as error:
        growth = np.diff(np.log(reached[-2:]), axis=0)
        if len(growth) and growth[0, 1] > _LIMIT_SLOPE * growth[0, 0]:
            raise Burst(float(factor), min(float(factor) * (1 + _BRACKET), 1.0)) from None
        raise SolveError(f"no equilibrium was found beyond {factor:.1%} of the load: {error}") from None
    return x


def _load_steps(
    newton: Newton, x: Array, start: float, end: float, stabilisation: float
) -> Iterator[tuple[float, Array]]:
    """Each load factor that is reached, with its solution. A failed step is halved, and an easy one grows."""
    equations, step, after_failure = newton.equations, end - start, False
    tolerance, most_steps = (_STEP_TOLERANCE, 15) if stabilisation else (TOLERANCE, 25)
    while start < end:
        goal = min(start + step, end)
        equations.apply(goal, stabilisation)
        before = newton.factorisations
        try:
            x = newton.solve(newton.lift(x), tolerance, most_steps).x
        except Diverged:
            if goal - start <= _BRACKET * (start or end):
                raise
            step, after_failure = (goal - start) / 2, True
            continue
        step *= 1.5 if newton.factorisations - before <= 3 and not after_failure else 1
        start, after_failure = goal, False
        yield start, x
