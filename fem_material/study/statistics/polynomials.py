"""Polynomial chaos: Hermite polynomials in the normal scores of a study's variables."""

import itertools
import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.hermite_e import hermevander
from scipy import linalg
from scipy.special import ndtri

from fem_material.arrays import Array

CHUNK = 4096  # rows of a design matrix that are held at once


def normal_scores(points: Array, population: Array) -> Array:
    """Each variable mapped, by its rank in the population, to a standard normal one.

    This spreads out weights near 0, where a response changes fastest, and shortens a long tail.
    """
    scores = np.empty(points.shape)
    for column, known in enumerate(population.T):
        values, counts = np.unique(known, return_counts=True)
        levels = (np.cumsum(counts) - counts / 2) / len(known)
        scores[:, column] = np.interp(points[:, column], values, ndtri(levels))
    return scores


@dataclass(frozen=True)
class Basis:
    """Products of Hermite polynomials. `powers` is (functions, variables), and its first row is 0."""

    powers: Array

    @classmethod
    def of_degree(cls, variables: int, degree: int, mixed_degree: int) -> "Basis":
        """Each variable alone up to `degree`, and their products up to a total of `mixed_degree`."""
        factors = [
            combination
            for total in range(mixed_degree + 1)
            for combination in itertools.combinations_with_replacement(range(variables), total)
        ]
        factors += [
            (one,) * power for power in range(mixed_degree + 1, degree + 1) for one in range(variables)
        ]
        return cls(np.array([[each.count(one) for one in range(variables)] for each in factors]))

    @staticmethod
    def size(variables: int, degree: int, mixed_degree: int) -> int:
        return math.comb(variables + mixed_degree, variables) + variables * (degree - mixed_degree)

    def __call__(self, points: Array) -> Array:
        """The design matrix, (points, functions)."""
        degree = int(self.powers.max())
        norms = np.sqrt([math.factorial(power) for power in range(degree + 1)])
        matrix = np.ones((len(self.powers), len(points)))
        for column, powers in zip(points.T, self.powers.T, strict=True):
            present = powers > 0
            matrix[present] *= (hermevander(column, degree) / norms).T[powers[present]]
        return matrix.T

    def normal_equations(self, points: Array, values: Array) -> tuple[Array, Array]:
        gram = np.zeros((len(self.powers),) * 2)
        moments = np.zeros((len(self.powers), values.shape[1]))
        for start in range(0, len(points), CHUNK):
            matrix = self(points[start : start + CHUNK])
            gram += matrix.T @ matrix
            moments += matrix.T @ values[start : start + CHUNK]
        return gram, moments

    def evaluate(self, points: Array, coefficients: Array) -> Array:
        starts = range(0, len(points), CHUNK)
        return np.concatenate([self(points[start : start + CHUNK]) @ coefficients for start in starts])


def least_squares(gram: Array, moments: Array) -> Array:
    """Solve normal equations. A tiny ridge term copes with variables that are exactly dependent."""
    ridge = 1e-11 * gram.diagonal().max() * np.eye(len(gram))
    return linalg.cho_solve(linalg.cho_factor(gram + ridge, check_finite=False), moments, check_finite=False)
