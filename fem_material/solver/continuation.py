"""From rest to the full load by adaptive continuation."""

from typing import Protocol

import numpy as np

from fem_material.arrays import Array
from fem_material.protocol import SolveError
from fem_material.solver.equations import Equations
from fem_material.solver.factorisation import Factorisation
from fem_material.solver.newton import TOLERANCE, Diverged, newton

_FIRST_STEP, _SMALLEST_STEP = 0.2, 1e-3
_MOST_ATTEMPTS = 200
_WAYPOINT_TOLERANCE = 1e-3  # a point on the way only has to start the next one


class Path(Protocol):
    """A family of problems, from one that is solved at rest at position 0 to the real one at 1."""

    def go_to(self, position: float) -> None: ...

    def describe(self, position: float) -> str: ...


def solve_from_rest(equations: Equations, tangent: Factorisation, path: Path) -> Array:
    """A step that fails is halved, and an easy one grows."""
    x, reached, step, reason = np.zeros(equations.size), 0.0, _FIRST_STEP, "the steps stayed too small"
    for _ in range(_MOST_ATTEMPTS):
        goal = min(reached + step, 1.0)
        path.go_to(goal)
        tolerance, most_steps = (TOLERANCE, 60) if goal == 1 else (_WAYPOINT_TOLERANCE, 25)
        try:
            x, steps = newton(equations, tangent, x, tolerance, most_steps)
        except Diverged as error:
            step, reason = (goal - reached) / 2, str(error)
            if step < _SMALLEST_STEP:
                break
            continue
        if goal == 1:
            return x
        reached, step = goal, step * (1.5 if steps <= 6 else 1.0)
    raise SolveError(f"no equilibrium was found beyond {path.describe(reached)}: {reason}")
