"""Predicting a draw's solution from those already solved."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg.blas import daxpy
from scipy.spatial.distance import cdist

from fem_material.arrays import Array

_NEIGHBOURS = 56
_LENGTH_SCALE = 10.0


@dataclass(frozen=True, eq=False)
class ParameterPoint:
    """A draw's parameters: its weights over their means, and its inputs in any unit.

    Weights that vary in space have a row for each of several places. Others have one row.
    """

    weights: Array
    inputs: Array

    @classmethod
    def of(cls, material: Any, inputs: Sequence[Any]) -> "ParameterPoint":
        """At the present values of a `Material` and of these Constants."""
        mean, constant = material.model.mean, material.weights_constant
        uniform = mean if constant is None else constant.value
        weights = material.cell_weights.samples if material.cell_weights else uniform[None]
        weights = weights / np.where(mean > 0, mean, 1.0)
        return cls(weights, np.concatenate([[], *(np.ravel(each.value) for each in inputs)]))

    def equals(self, other: "ParameterPoint") -> bool:
        return np.array_equal(self.weights, other.weights) and np.array_equal(self.inputs, other.inputs)


class Predictor:
    """Gaussian-process interpolation among the nearest of the last `capacity` solutions.

    It only chooses where the iteration starts, so it changes no result beyond the tolerance.
    """

    def __init__(self, capacity: int, size: int) -> None:
        self._solutions = np.empty((capacity, size))
        self._points: list[ParameterPoint] = []
        self._added = 0

    def __len__(self) -> int:
        return len(self._points)

    def add(self, point: ParameterPoint, solution: Array) -> None:
        """A point that is solved twice in a row keeps its second solution."""
        if self._points and point.equals(self._points[(self._added - 1) % len(self._solutions)]):
            self._added -= 1
        slot = self._added % len(self._solutions)
        self._solutions[slot] = solution
        self._points[slot : slot + 1] = [point]
        self._added += 1

    def nearest(self, point: ParameterPoint) -> Array:
        return self._solutions[nearest(point, self._points)].copy()

    def predict(self, point: ParameterPoint) -> Array:
        offsets = _offsets(point, self._points)
        near = np.argsort(np.linalg.norm(offsets, axis=1))[:_NEIGHBOURS]
        covariance = _matern(cdist(offsets[near], offsets[near])) + 1e-11 * np.eye(len(near))
        coefficients = np.linalg.solve(covariance, _matern(np.linalg.norm(offsets[near], axis=1)))
        x = np.zeros(self._solutions.shape[1])
        for index, coefficient in zip(near, coefficients / coefficients.sum(), strict=True) if len(x) else ():
            daxpy(self._solutions[index], x, a=coefficient)  # in place, without copying the neighbours
        return x


def nearest(point: ParameterPoint, others: Sequence[ParameterPoint]) -> int:
    return int(np.linalg.norm(_offsets(point, others), axis=1).argmin())


def _offsets(point: ParameterPoint, others: Sequence[ParameterPoint]) -> Array:
    """From `point` to each of the others, on axes along which a solution changes smoothly and at like rates.

    The response to a weight is like its logarithm, but a weight may be zero. An input that has always been
    positive counts by its logarithm too, and any other by its spread.
    """
    weights = np.arcsinh(np.array([each.weights.ravel() for each in (point, *others)]) / 0.3)
    weights /= np.sqrt(len(point.weights))  # the root mean square over the places
    inputs = np.array([each.inputs for each in (point, *others)])
    positive = (inputs > 0).all(axis=0)
    inputs[:, positive] = 2 * np.log(inputs[:, positive])
    spread = np.maximum(1.5 * inputs.std(axis=0), np.where(positive, 1.0, 1e-9 * abs(inputs[0]) + 1e-300))
    axes = np.hstack([weights, inputs / spread])
    return axes[1:] - axes[0]


def _matern(distances: Array) -> Array:
    """The Matérn 7/2 kernel, plus a constant that stands for an unknown mean."""
    r = np.sqrt(7) / _LENGTH_SCALE * distances
    return (1 + r * (1 + r * (2 / 5 + r / 15))) * np.exp(-r) + 10
