"""From rest to the full load, or to the load at which equilibrium is lost."""

from collections.abc import Iterator

import numpy as np

from fem_material.arrays import Array
from fem_material.protocol import Burst, SolveError
from fem_material.solver.newton import TOLERANCE, Diverged, Iterate, Newton

_WAYPOINT = 1e-2  # the tolerance of a point that only has to start the next one
_FIRST_PROP = 3.0  # times the body's own stiffness
_LAST_PROP = (
    1e-13  # of the first: what a part with no stiffness of its own is left with, in the tangent alone
)
_BRACKET = 0.004  # of the load at which a structure bursts
_RUNAWAY = 3.0  # d log(displacement) / d log(load), which is 1 or less in a sound structure and ∞ at a burst


def solve_from_rest(newton: Newton) -> Array:
    """A flat sheet has no stiffness at rest, nor have many fitted materials. So the loads rise on a prop,
    which then fades. If the body cannot do without it, it starts again under less load, and takes on more.
    """
    equations = newton.equations
    prop = _FIRST_PROP * equations.probe()
    try:
        return _faded(newton, _loaded(newton, 1.0, prop), 1.0, prop)
    except Diverged as error:
        reason = str(error)
    for share in 0.5 ** np.array([1, 2, 4, 7]) if equations.has_load else ():
        try:
            x = _faded(newton, _loaded(newton, share, prop), share, prop)
        except Diverged:
            continue
        return _raised(newton, x, share)
    raise SolveError(
        f"no equilibrium was found{', even under 1% of the load' * equations.has_load}: {reason}"
    )


def _loaded(newton: Newton, share: float, prop: float) -> Array:
    *_, (_, x) = _march(newton, newton.equations.rest, 0.0, share, prop)
    return x


def _faded(newton: Newton, x: Array, share: float, prop: float) -> Array:
    """Divide the prop by a ratio that grows after an easy step, and try without once it carries little."""
    equations, ratio, last, little = newton.equations, 10.0, _LAST_PROP * prop, 0.1
    while True:
        equations.apply(share)
        bare = Iterate.at(equations, x)
        if bare.error < little or prop < last:
            try:
                return newton.solve(bare, TOLERANCE, 40).x
            except Diverged:
                if bare.error <= TOLERANCE or prop < last:  # some part has no stiffness, even under load
                    equations.least_prop = prop
                    return newton.solve(bare, TOLERANCE, 40).x
                little = bare.error / 100
        equations.apply(share, prop / ratio)
        before = newton.factorisations
        try:
            tolerance = min(_WAYPOINT, max(little / 10, TOLERANCE / 10))
            x, prop = newton.solve(Iterate.at(equations, x), tolerance, 15).x, prop / ratio
        except Diverged:
            ratio = min(ratio**0.5, 4.0)
            if ratio < 1.3:
                raise
        else:
            ratio = min(ratio ** (1.5 if newton.factorisations - before <= 2 else 1), 1e3)


def _raised(newton: Newton, x: Array, share: float) -> Array:
    """Raise the load with no prop. Near a burst the displacement runs away, unlike at a stall."""
    equations, reached = newton.equations, [(share, newton.equations.length(x))]
    try:
        for point in _march(newton, x, share, 1.0, 0.0):
            share, x = point
            reached.append((share, equations.length(x)))
    except Diverged as error:
        growth = np.diff(np.log(reached[-2:]), axis=0)
        if len(growth) and growth[0, 1] > _RUNAWAY * growth[0, 0]:
            raise Burst(float(share), min(float(share) * (1 + _BRACKET), 1.0)) from None
        raise SolveError(f"no equilibrium was found beyond {share:.1%} of the load: {error}") from None
    return x


def _march(newton: Newton, x: Array, start: float, end: float, prop: float) -> Iterator[tuple[float, Array]]:
    """Each share of the load that is reached. A step that fails is halved, and an easy one grows."""
    equations, step, retreating = newton.equations, end - start, False
    while start < end:
        goal = min(start + step, end)
        equations.apply(goal, prop)
        before = newton.factorisations
        try:
            x = newton.solve(newton.grip(x), _WAYPOINT if prop else TOLERANCE, 15 if prop else 25).x
        except Diverged:
            if goal - start <= _BRACKET * (start or end):
                raise
            step, retreating = (goal - start) / 2, True
            continue
        start = goal
        step *= 1.5 if newton.factorisations - before <= 3 and not retreating else 1
        retreating = False
        yield start, x
