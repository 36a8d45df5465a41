"""Correlations from whole specimens, where the curves' variances leave them open.

The likelihood scores each stress alone, so it sees a correlation only through stresses that hold both terms.
At a 0° mounting no stress holds both warp and shute, yet an implant feels their correlation. The specimens
show it: one that is stiff along the warp is, or is not, also stiff along the shute.
"""

from dataclasses import dataclass

import numpy as np

from fem_material.arrays import Array, Mask
from fem_material.distributions.covariance import std_and_correlation
from fem_material.mechanics.homogeneous import stress_variance
from fem_material.model import GaussianCANN
from fit.data.prediction import stress_basis_at
from fit.pointwise.problem import TrainingProblem

STRONG, WEAK = 1.0, 5e-5  # the weak prior moves only what the likelihood is indifferent to
_EM_STEPS = 30


@dataclass(frozen=True, eq=False)
class NormalEquations:
    """The normal equations of each specimen's own weights, in units of the model's mean plus its std."""

    precision: Array  # (specimens, terms, terms)
    projection: Array  # (specimens, terms)
    together: Mask  # (terms, terms): whether some stress or some single specimen shows both terms

    @classmethod
    def of(cls, problem: TrainingProblem, model: GaussianCANN) -> "NormalEquations":
        points, size = problem.points, len(model.terms)
        basis = stress_basis_at(model, points.states)
        variance = stress_variance(basis, model.covariance) + (model.noise_std * points.scale) ** 2
        std = np.sqrt(variance + (1e-6 * problem.stress_scale) ** 2)
        means = {curve.specimen for curve in problem.curves if curve.count > 1}
        single = np.array([name not in means for name in points.specimens])[points.specimen]
        rows, owner = points.row[single], points.specimen[single]
        # The stresses are the last column, so one product gives both sides and the sum of squares.
        columns = np.vstack([(basis * (model.mean + model.std))[rows].T, points.piola[single]]) / std[rows]
        count = len(points.specimens)
        sums = np.array([[np.bincount(owner, a * b, count) for a in columns] for b in columns]).T
        precision, projection = sums[:, :size, :size], sums[:, :size, size]
        explained = np.einsum("si,sij,sj", projection, np.linalg.pinv(precision, hermitian=True), projection)
        residual = max((sums[:, size, size].sum() - explained) / max(len(rows), 1), 1e-8)
        shown = np.vstack([abs(basis), np.sqrt(precision.diagonal(axis1=1, axis2=2))])
        shown = shown > 1e-9 * shown.max(axis=1, keepdims=True)
        return cls(precision / residual, projection / residual, shown.T @ shown)

    def correlation(self, copies: Array | None = None) -> Array:
        """Over the specimens, by expectation-maximisation: a specimen's tests need not show every weight."""
        identity = np.eye(self.projection.shape[1])
        mean, covariance = np.ones(len(identity)), identity
        for _ in range(_EM_STEPS):
            posterior = np.linalg.solve(identity + covariance @ self.precision, covariance)
            weights = mean + np.einsum("sij,sj->si", posterior, self.projection - self.precision @ mean)
            mean = np.average(weights, axis=0, weights=copies)
            scatter = posterior + np.einsum("si,sj->sij", weights - mean, weights - mean)
            covariance = np.average(scatter, axis=0, weights=copies)
        return std_and_correlation(covariance)[1]


@dataclass(frozen=True, eq=False)
class CorrelationPrior:
    """A quadratic penalty that shrinks a model's correlations towards those of its specimens."""

    equations: NormalEquations
    strength: float

    @property
    def strong(self) -> bool:
        return self.strength == STRONG
