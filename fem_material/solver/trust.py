"""Deciding whether a warm-started solution is on its load path and stable, without following that path."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from fem_material.arrays import Array
from fem_material.solver.equations import Equations
from fem_material.solver.load_path import Solution

_LARGEST_RADII, _LEAST_RADIUS = (4.0, 2.5), 0.01
_EIGENVALUE_ERROR = 1.15  # a smaller fall of the lowest eigenvalue may be the error of its estimate
_SIZES = (0.3, 1.6)  # of a solution, over that of a reference that vouches for it
_SHAPE = 0.5  # of the largest displacement: how far it may be from a multiple of the reference


@dataclass(frozen=True, eq=False)
class Draw:
    """The weights over their means, and all other data of the equations, named as inputs or not."""

    weights: Array
    data: list[Array]


@dataclass(eq=False)
class _Reference:
    draw: Draw
    x: Array
    radii: Array  # in weights and in other data, within which no limit point is expected on the path
    stable_radius: float  # and no loss of stability


class TrustRegions:
    """Each draw whose path was followed vouches for the solutions near it, in parameters and in shape.

    Distance is about the logarithm of the largest factor by which any parameter differs. The radius is wide
    where the structure stiffens under load, and shrinks to nothing as its path nears a critical point.
    """

    def __init__(self, equations: Equations, capacity: int) -> None:
        self._equations = equations
        self._references: deque[_Reference] = deque(maxlen=capacity)
        self._critical: deque[Draw] = deque(maxlen=256)

    def add(self, draw: Draw, solution: Solution | None) -> bool:
        """Record a path that was followed, or with None one that failed. Returns whether it was regular."""
        radii = np.zeros(2) if solution is None else _radii(solution)
        if solution is None or radii.min() < _LEAST_RADIUS:
            self._critical.append(draw)
            for reference, distances in zip(self._references, self._distances(draw), strict=True):
                reference.radii = np.minimum(reference.radii, distances.max() / 2)
            return False
        to_critical = _distances(draw, list(self._critical)).max(axis=1).min(initial=np.inf)
        # A column whose stiffness has fallen by a factor s carries 1 - 1/s of its buckling load.
        share = 1 - _EIGENVALUE_ERROR / solution.softening
        stable_radius = -0.3 * np.log(share) if share > 0 else np.inf
        self._references.append(
            _Reference(draw, solution.x, np.minimum(radii, to_critical / 2), stable_radius)
        )
        return True

    def covering(self, draw: Draw) -> list[tuple[Array, bool]]:
        """The solutions that may vouch for this draw, each with whether it does so for stability too."""
        return [
            (each.x, distances.max() <= each.stable_radius and not self._critical)
            for distances, each in zip(self._distances(draw), self._references, strict=True)
            if (distances <= each.radii).all()
        ]

    def resembles(self, x: Array, reference: Array) -> bool:
        """Whether `x` has about the shape and size of `reference`, as one on another branch would not."""
        equations = self._equations
        shape = equations.displacement(reference)
        size = equations.dot(x, shape) / equations.dot(shape, shape)
        return _SIZES[0] <= size <= _SIZES[1] and (
            equations.largest(x - size * shape) <= _SHAPE * equations.largest(x)
        )

    def _distances(self, draw: Draw) -> Array:
        return _distances(draw, [each.draw for each in self._references])


def _radii(solution: Solution) -> Array:
    """At a slope s, a fold is about 1/(2 s)² of the load away, and the radius falls faster than that.

    Under prescribed motion the slope is 1 whatever the material. So for the weights, it may also count by how
    much it rose along the path.
    """
    radius = max(solution.slope, 0.1) ** -4
    by_rise = _LARGEST_RADII[0] * solution.slope_rise**-8 if solution.slope < 1.2 else 0.0
    return np.minimum([max(radius, by_rise), radius], _LARGEST_RADII)


def _distances(draw: Draw, others: list[Draw]) -> Array:
    """(others, 2), in weights and in data. Data count by their logarithm if they keep their sign."""
    draws = [draw, *others]
    weights = np.arcsinh(np.array([each.weights for each in draws]) / 0.3)
    data = np.array([np.concatenate(each.data) for each in draws])
    sizes = [len(each) for each in draw.data]
    largest = np.maximum.reduceat(abs(data), np.cumsum([0, *sizes[:-1]]), axis=1).repeat(sizes, axis=1)
    is_steady = (data * np.sign(data[0]) > largest / 2).all(axis=0)
    data = np.where(is_steady, np.log(abs(data)), data / (largest.max(axis=0) + 1e-300))
    return np.transpose([abs(axes[1:] - axes[0]).max(axis=1) for axes in (weights, data)])
