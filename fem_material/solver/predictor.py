"""Guessing a draw's solution from those already solved."""

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial.distance import cdist

from fem_material.arrays import Array

_NEIGHBOURS = 128
_LENGTH_SCALE = 10.0


class Predictor:
    """Gaussian-process interpolation among the nearest of the last `capacity` solutions.

    It only chooses where the iteration starts, so it has no say in the result beyond the tolerance.
    """

    def __init__(self, capacity: int, size: int) -> None:
        self._solutions = np.empty((capacity, size))
        self._places: list[Array] = []
        self._added = 0

    def __len__(self) -> int:
        return len(self._places)

    def add(self, place: Array, solution: Array) -> None:
        slot = self._added % len(self._solutions)
        self._solutions[slot] = solution
        self._places[slot : slot + 1] = [place]
        self._added += 1

    def distances(self, place: Array, others: list[Array]) -> Array:
        return cdist([place], others)[0]

    def nearest(self, place: Array) -> Array:
        return self._solutions[cdist([place], self._places).argmin()].copy()

    def predict(self, place: Array) -> Array:
        places = np.array(self._places)
        near = np.argsort(cdist([place], places)[0])[:_NEIGHBOURS]
        covariance = _matern(places[near], places[near]) + 1e-10 * np.eye(len(near))
        shares = np.linalg.solve(covariance, _matern(places[near], place[None]))[:, 0]
        row = csr_array((shares / shares.sum(), near, [0, len(near)]), shape=(1, len(self)))
        return (row @ self._solutions[: len(self)])[0]  # without copying the neighbours


def _matern(a: Array, b: Array) -> Array:
    """The Matérn 5/2 kernel, plus a constant that stands for an unknown mean."""
    r = np.sqrt(5) * cdist(a, b) / _LENGTH_SCALE
    return (1 + r + r * r / 3) * np.exp(-r) + 10
