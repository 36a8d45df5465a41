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
from fit.data.curves import has_specimens_to_resample
from fit.data.prediction import mean_nll, stress_basis_at
from fit.pointwise.candidate import Candidate
from fit.pointwise.network import export
from fit.pointwise.task import Task
from fit.pointwise.training import POLISH, Pull, train

_FIRM, _GENTLE = 1.0, 5e-5  # the gentle pull moves only what the likelihood is indifferent to
_AGREEMENT = 0.02  # in train NLL; about what a term must gain on a typical set of specimens
_EM_STEPS = 30


@dataclass(frozen=True, eq=False)
class SpecimenEvidence:
    """The normal equations of each specimen's own weights, in units of the model's mean plus its std."""

    precision: Array  # (specimens, terms, terms)
    projection: Array  # (specimens, terms)
    together: Mask  # (terms, terms): whether some stress or some single specimen shows both terms

    @classmethod
    def of(cls, task: Task, model: GaussianCANN) -> "SpecimenEvidence":
        points, size = task.points, len(model.terms)
        basis = stress_basis_at(model, points.states)
        variance = stress_variance(basis, model.covariance) + model.noise_std**2
        std = np.sqrt(variance + (1e-6 * task.stress_scale) ** 2)
        means = {trace.specimen for trace in task.traces if trace.count > 1}
        single = np.array([name not in means for name in points.specimens])[points.specimen]
        rows, owner = points.row[single], points.specimen[single]
        # The stresses are the last column, so one product gives both sides and the sum of squares.
        columns = np.vstack([(basis * (model.mean + model.std))[rows].T, points.piola[single]]) / std[rows]
        sums = np.array(
            [[np.bincount(owner, a * b, len(points.specimens)) for a in columns] for b in columns]
        ).T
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
class Anchor:
    """How firmly a model's correlations are drawn to those of its specimens."""

    evidence: SpecimenEvidence
    strength: float

    @property
    def firm(self) -> bool:
        return self.strength == _FIRM

    def pull(self, copies: Array | None = None) -> Pull:
        """For one candidate, or for one to each row of `copies`."""
        each = [None] if copies is None else copies
        return Pull(self.strength, np.array([self.evidence.correlation(row) for row in each]))


def anchored(task: Task, candidate: Candidate) -> tuple[Candidate, Anchor]:
    """With the specimens' own correlations if the curves agree with them. If not, they only break ties."""
    [model] = export(task, [candidate])
    evidence, bar = SpecimenEvidence.of(task, model), mean_nll(model, task.traces) + _AGREEMENT
    for strength in (_FIRM, _GENTLE) if has_specimens_to_resample(task.traces) else (_GENTLE,):
        anchor = Anchor(evidence, strength)
        [pulled] = train(task, task.points, [candidate.loosened()], POLISH, pull=anchor.pull())
        intact = pulled.flattened(task.library.limit_forms) is pulled
        if intact and mean_nll(export(task, [pulled])[0], task.traces) < bar:
            return pulled, anchor
    return candidate, anchor
