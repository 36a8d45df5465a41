"""Solving draw after draw, each from what the earlier ones taught."""

import contextlib

import numpy as np

from fem_material.arrays import Array
from fem_material.solver.continuation import Path, solve_from_rest
from fem_material.solver.equations import Equations
from fem_material.solver.factorisation import Factorisation
from fem_material.solver.newton import TOLERANCE, Diverged, Iterate, accelerate, newton_step
from fem_material.solver.predictor import Predictor

# What is kept is bounded in count and in unknowns per rank, so memory stays flat on any mesh.
_MOST_SOLUTIONS, _MOST_SOLUTION_UNKNOWNS = 512, 16_000_000
_MOST_TANGENTS, _MOST_TANGENT_UNKNOWNS = 12, 250_000
_PATIENCE = 28  # accelerated steps, which together cost about as much as a new factorisation
_CLOSE = 0.1  # a residual below which an old tangent is worth trying
_MOST_NEWTON_STEPS = 30


class Solver:
    """Tries the cheapest way first. Each way ends at the same checked residual.

    1. Start from the predictor, and iterate on the kept factorisation that was made nearest by.
    2. If that is slow, take Newton steps, and iterate on each new factorisation.
    3. If those diverge, or nothing has been solved yet, follow the continuation from rest.
    """

    def __init__(self, equations: Equations) -> None:
        self._equations = equations
        per_rank = equations.global_size // equations.comm.size
        self._predictor = Predictor(
            int(np.clip(_MOST_SOLUTION_UNKNOWNS // per_rank, 8, _MOST_SOLUTIONS)), equations.size
        )
        self._room = int(np.clip(_MOST_TANGENT_UNKNOWNS // per_rank, 1, _MOST_TANGENTS))
        self._tangents: dict[Factorisation, Array] = {}  # with where each was made, the last used last
        self._exact_tangent = equations.tangent(symmetric=False, pivoting=True)

    def solve(self, place: Array, path: Path) -> None:
        """Find the equilibrium at the end of `path`, or raise SolveError. `place` finds its neighbours."""
        x = None
        if len(self._predictor):
            path.go_to(1.0)
            with contextlib.suppress(Diverged):
                x = self._from_neighbours(place)
        if x is None:
            x = solve_from_rest(self._equations, self._exact_tangent, path)
            self._exact_tangent.discard()
        self._equations.place(x)
        self._predictor.add(place, x)

    def _from_neighbours(self, place: Array) -> Array:
        equations = self._equations
        point = Iterate.at(equations, self._predictor.predict(place))
        if point.error > _CLOSE:
            neighbour = Iterate.at(equations, self._predictor.nearest(place))
            point = min(point, neighbour, key=lambda iterate: iterate.error)
        elif self._tangents:
            tangent = min(self._tangents, key=lambda kept: np.linalg.norm(self._tangents[kept] - place))
            self._tangents[tangent] = self._tangents.pop(tangent)
            point = accelerate(equations, tangent, point, _PATIENCE)
        if point.error <= TOLERANCE:
            return point.x

        tangent = self._spare_tangent(place)
        for _ in range(_MOST_NEWTON_STEPS):
            point = newton_step(equations, tangent, point)
            if point.error < _CLOSE:
                point = accelerate(equations, tangent, point, _PATIENCE)
            if point.error <= TOLERANCE:
                return point.x
        raise Diverged

    def _spare_tangent(self, place: Array) -> Factorisation:
        """A new one while there is room, and after that the one that has gone unused for longest."""
        if len(self._tangents) < self._room:
            tangent = self._equations.tangent()
        else:
            tangent = next(iter(self._tangents))
            del self._tangents[tangent]
        self._tangents[tangent] = place
        return tangent
