"""Solving each draw from the solutions and factorisations of earlier ones."""

import numpy as np

from fem_material.arrays import Array
from fem_material.solver.backoff import Backoff
from fem_material.solver.continuation import solve_from_rest
from fem_material.solver.equations import Equations
from fem_material.solver.factorisation import Factorisation, Factoriser
from fem_material.solver.newton import CLOSE, TOLERANCE, Diverged, Newton, accelerate
from fem_material.solver.predictor import ParameterPoint, Predictor, nearest

# What is kept is bounded in count and in bytes per rank, so memory stays flat on any mesh.
_MOST_SOLUTIONS, _SOLUTION_BYTES = 256, 256e6
_MOST_TANGENTS, _TANGENT_BYTES = 48, 512e6
_MOST_NEWTON_STEPS = 30


class WarmStart:
    """Tries the cheapest way first. Each way ends at the same checked residual.

    1. Start from the predictor, and iterate on the kept tangent that was made nearest by, while that pays.
    2. If that is slow, take Newton steps, and keep the last tangent.
    3. If those diverge, or nothing has been solved yet, follow the continuation from rest.
    """

    def __init__(self, equations: Equations) -> None:
        self._equations = equations
        factoriser = Factoriser(equations.pattern, equations.bcs, general=equations.is_saddle)
        self._newton = Newton(equations, factoriser)
        per_rank = 8 * equations.global_size / equations.comm.size
        capacity = int(np.clip(_SOLUTION_BYTES / per_rank, 8, _MOST_SOLUTIONS))
        self._predictor = Predictor(capacity, self._equations.size)
        self._tangents: dict[
            Factorisation, ParameterPoint
        ] = {}  # with where each was made, the last used last
        self._backoff = Backoff()
        self._sign = 0.0

    def solve(self, parameters: ParameterPoint) -> Array:
        """The solution of the equations as they stand. `parameters` selects the nearest earlier draws."""
        try:
            x = self._from_earlier_draws(parameters)
        except Diverged:
            x = solve_from_rest(self._newton)
            self._sign = self._keep(parameters).sign
        self._predictor.add(parameters, x)
        return x

    def _from_earlier_draws(self, parameters: ParameterPoint) -> Array:
        if not self._tangents:
            raise Diverged
        equations, newton = self._equations, self._newton
        tangent = list(self._tangents)[nearest(parameters, list(self._tangents.values()))]
        self._tangents[tangent] = self._tangents.pop(tangent)

        point = newton.lift(self._predictor.predict(parameters), tangent)
        if point.error > CLOSE:
            neighbour = newton.lift(self._predictor.nearest(parameters), tangent)
            point = min(point, neighbour, key=lambda iterate: iterate.error)
        trying = point.error <= TOLERANCE or self._backoff.is_due()
        if trying and point.error < CLOSE:
            start, point = point, accelerate(equations, tangent, point, TOLERANCE, tangent.cost)
            self._backoff.record(paid=point is not start)
        if not point.solved:
            point = newton.solve(point, TOLERANCE, _MOST_NEWTON_STEPS)
            if newton.tangent and newton.tangent.sign != self._sign:
                raise Diverged  # perhaps on the unstable branch beyond a limit point
            if trying:
                self._keep(parameters)
        return point.x

    def _keep(self, parameters: ParameterPoint) -> Factorisation:
        """Keep Newton's last tangent, and evict the least recently used."""
        tangent = self._newton.take()
        self._tangents[tangent] = parameters
        while len(self._tangents) > np.clip(_TANGENT_BYTES // max(tangent.bytes, 1), 1, _MOST_TANGENTS):
            oldest = next(iter(self._tangents))
            del self._tangents[oldest]
            self._newton.factoriser.release(oldest)
        return tangent
