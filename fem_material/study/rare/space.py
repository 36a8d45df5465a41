"""The standard normal space of a study's variables, in which importance sampling works."""

from functools import cached_property

import numpy as np
import scipy
from scipy.special import ndtr, ndtri

from fem_material.arrays import Array
from fem_material.distributions.normal import FARTHEST
from fem_material.distributions.sampling import split_coordinates
from fem_material.study.design import Design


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

    @cached_property
    def _log_accepted(self) -> float:
        points = ndtri(scipy.stats.qmc.Sobol(self.dimension, rng=0).random(2**14) + 2.0**-31)
        return float(np.log(np.exp(self._weights(points)[1]).mean()))

    def _weights(self, points: Array) -> tuple[Array, Array]:
        normal = split_coordinates(self._distribution, points)[0]
        if self._is_truncated:
            return self._distribution.truncated_from_normal(normal)
        return self._distribution.from_normal(normal), np.zeros(len(points))
