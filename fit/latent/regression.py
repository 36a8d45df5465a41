"""Each specimen's own weights. Stress is linear in them, so its curves reduce to normal equations."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import nnls

from fem_material.arrays import Array, Indices
from fem_material.mechanics.homogeneous import term_stresses
from fem_material.mechanics.terms import Term
from fit.data.points import States
from fit.hierarchical.samples import OBSERVATIONS, TOE, StressSamples

LEAST_ERROR = 2e-5  # a relative squared error below this, 0.45% of the stress, counts as none

_LEAST_SHARE = 1e-3  # of a specimen's stress, for each term, which keeps every weight positive


@dataclass(frozen=True, eq=False)
class SpecimenStresses:
    """The curves at a few loads. Each array is (specimens, stresses), padded with a `share` of 0.

    Attributes:
        row: Each stress's index in `states`.
        piola: The nominal stress, in the data's unit.
        noise: The variance of its measurement.
        share: Of its curve.
        scale: As in `SpecimenCurve`.
    """

    states: States
    row: Indices
    piola: Array
    noise: Array
    share: Array
    scale: Array

    @classmethod
    def of(cls, samples: StressSamples) -> "SpecimenStresses":
        counts = np.bincount(samples.member)
        present = np.arange(counts.max()) < counts[:, None]
        at = np.zeros(present.shape, int)
        at[present] = np.argsort(samples.member, kind="stable")
        at = np.where(present, at, at[:, :1])
        columns = samples.row[at], samples.piola[at], samples.noise[at], samples.share[at] * present
        return cls(samples.states, *columns, samples.scale[samples.row[at]])

    def __getitem__(self, specimens: Indices) -> "SpecimenStresses":
        rows, row = np.unique(self.row[specimens], return_inverse=True)
        columns = self.piola[specimens], self.noise[specimens], self.share[specimens], self.scale[specimens]
        return SpecimenStresses(self.states[rows], row, *columns)

    @cached_property
    def toe(self) -> Array:
        """The stress below which errors are absolute at a `scale` of 1, (specimens, 1)."""
        size = np.sqrt(np.average((self.piola / self.scale) ** 2, axis=1, weights=self.share, keepdims=True))
        return TOE * np.maximum(size, 0.01 * size.mean())

    def basis(self, terms: Sequence[Term], weights: Array | None = None) -> Array:
        """Each term's stress per unit weight, (specimens, stresses, terms).

        A free stretch is that of each specimen's `weights`, (specimens, terms), or else an isotropic one.
        """
        if weights is None or not self.states.depends_on_weights(terms):
            return term_stresses(terms, self.states.cauchy_green(), self.states.angle_deg)[self.row]
        own = zip((self.states[row] for row in self.row), weights, strict=True)
        return np.array([term_stresses(terms, at.cauchy_green(terms, w), at.angle_deg) for at, w in own])


@dataclass(frozen=True, eq=False)
class Regression:
    """The least squares of each specimen, with errors relative to `scale`, (specimens, stresses)."""

    data: SpecimenStresses
    basis: Array
    scale: Array

    @classmethod
    def of(cls, data: SpecimenStresses, basis: Array) -> "Regression":
        return cls(data, basis, np.hypot(data.piola, data.toe * data.scale))

    @classmethod
    def reweighted(cls, data: SpecimenStresses, terms: Sequence[Term]) -> "Regression":
        """With each specimen's own free stretches, and relative to its fitted stresses, which is unbiased."""
        regression = cls.of(data, data.basis(terms))
        for _ in range(3):
            weights = regression.positive_weights
            basis = data.basis(terms, weights)
            regression = cls(data, basis, np.hypot(np.vecdot(basis, weights[:, None]), data.toe * data.scale))
        return regression

    def products(self, precision: Array) -> Array:
        """[B P]ᵀ diag(precision) [B P] of the scaled basis and stress, (specimens, terms + 1, terms + 1)."""
        columns = np.dstack([self.basis, self.data.piola]) / self.scale[..., None]
        return columns.mT @ (columns * precision[..., None])

    def errors(self, weights: Array) -> Array:
        """The relative errors (specimens, stresses) of the `weights`, (specimens, terms) or (terms,)."""
        return (self.data.piola - np.vecdot(self.basis, weights[..., None, :])) / self.scale

    def mean_square(self, weights: Array) -> float:
        return float(np.average(self.errors(weights) ** 2, weights=self.data.share))

    @cached_property
    def shared_weights(self) -> Array:
        """The best weights for all specimens together, (terms,)."""
        return self._solve(self._products.sum(axis=0, keepdims=True), np.zeros(self.basis.shape[-1]))[0]

    @cached_property
    def own_weights(self) -> Array:
        """(specimens, terms). One that a specimen's tests do not show is the shared one."""
        return self._solve(self._products, self.shared_weights)

    @cached_property
    def positive_weights(self) -> Array:
        """`own_weights` with none at 0, as a start for their logarithms."""
        size = self.data.toe / self.data.toe.mean()
        return np.maximum(self.own_weights, _LEAST_SHARE * self._unit * size)

    def likelihood(self) -> Array:
        """Q, such that -2 log p(a specimen's stresses | w) is [w, -1] Q [w, -1] plus a constant."""
        data, noise = self.data, self.data.noise / self.scale**2
        excess = np.average(self.errors(self.own_weights) ** 2 - noise, weights=data.share)
        discrepancy = max(float(excess), 0) + LEAST_ERROR
        return self.products(data.share / (data.share * noise + discrepancy / OBSERVATIONS))

    @cached_property
    def _products(self) -> Array:
        return self.products(self.data.share)

    @cached_property
    def _unit(self) -> Array:
        """The weight at which each term alone would be as large as the stresses."""
        squares = self._products.sum(axis=0).diagonal()
        return np.sqrt(squares[-1] / np.maximum(squares[:-1], 1e-100))

    def _solve(self, products: Array, centre: Array) -> Array:
        """Non-negative least squares, with a slight ridge towards `centre`."""
        unit, ridge = self._unit, 1e-7 * self._products[:, -1, -1].mean()
        root = np.linalg.cholesky(products[:, :-1, :-1] * np.outer(unit, unit) + ridge * np.eye(len(unit)))
        right = np.linalg.solve(root, (products[:, :-1, -1] * unit + ridge * centre / unit)[..., None])[
            ..., 0
        ]
        return unit * np.array([nnls(a.T, b, maxiter=1000)[0] for a, b in zip(root, right, strict=True)])
