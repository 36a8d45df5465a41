"""The standard normal space of a study's variables, in which importance sampling works."""

from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from fem_material.arrays import Array
from fem_material.distributions.normal import FARTHEST
from fem_material.distributions.sampling import quadrature_points, split_coordinates
from fem_material.study.design import Design

_SCORED_WIDTH, _LEVELS = 2.25, np.linspace(-3.5, 3.5, 57)  # as wide as the search scatters


class StandardNormalSpace:
    """If u has the density φ(u) L(u), then `variables(u)` follows the distribution of the study's draws.

    L is 1 unless negative weights are rejected: see `WeightDistribution.truncated_from_normal`.
    """

    def __init__(self, design: Design) -> None:
        self._design, self._distribution = design, design.model.sampling_distribution(design.bootstrap)
        self._is_truncated = design.negative == "reject" and not self._distribution.positive
        self.dimension = self._distribution.latent_size + len(design.inputs)

    def variables(self, points: Array) -> Array:
        weights = self._weights(points)[0]
        uniform = ndtr(split_coordinates(self._distribution, points)[1].clip(-FARTHEST, FARTHEST))
        others = self._design.input_values(uniform)
        return np.column_stack([weights if self._design.negative == "keep" else weights.clip(0), *others])

    def log_likelihood(self, points: Array) -> Array:
        """log L, of shape (points,)."""
        return self._weights(points)[1] - self._log_accepted if self._is_truncated else np.zeros(len(points))

    def features(self, points: Array) -> Array:
        """What a limit-state network sees of these points.

        In a mixture the response jumps with the number that selects a component, but not with the weights.
        """
        is_mixture = len(getattr(self._design.model.distribution, "probabilities", ())) > 1
        return self.scores(self.variables(points)) if is_mixture else points

    def scores(self, variables: Array) -> Array:
        """Each variable mapped to the normal number that has the same rank in a wide search."""
        columns = zip(variables.T, self._knots, strict=True)
        return _SCORED_WIDTH * np.column_stack([np.interp(*each, _LEVELS) for each in columns])

    @cached_property
    def _knots(self) -> Array:
        return np.quantile(self.variables(_SCORED_WIDTH * self._population), ndtr(_LEVELS), axis=0).T

    @cached_property
    def _population(self) -> Array:
        return ndtri(quadrature_points(self.dimension, 2**14))

    @cached_property
    def _log_accepted(self) -> float:
        return float(np.log(np.exp(self._weights(self._population)[1]).mean()))

    def _weights(self, points: Array) -> tuple[Array, Array]:
        normal = split_coordinates(self._distribution, points)[0]
        if self._is_truncated:
            return self._distribution.truncated_from_normal(normal)
        return self._distribution.from_normal(normal), np.zeros(len(points))
