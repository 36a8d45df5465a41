"""A mixture of distributions of the same weights."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtr

from fem_material.arrays import Array
from fem_material.distributions.base import WeightDistribution


class WeightMixture(WeightDistribution):
    """Each draw comes from one of the equally likely `components`, which its last normal number picks."""

    name, description = "mixture", "a mixture"

    def __init__(self, components: Sequence[WeightDistribution]) -> None:
        self.components = tuple(components)
        self.positive = all(each.positive for each in components)

    @property
    def latent_size(self) -> int:
        return max(each.latent_size for each in self.components) + (len(self.components) > 1)

    @cached_property
    def mean(self) -> Array:
        return np.mean([each.mean for each in self.components], axis=0)

    @cached_property
    def covariance(self) -> Array:
        shifts = (each.mean - self.mean for each in self.components)
        parts = [each.covariance + np.outer(s, s) for each, s in zip(self.components, shifts, strict=True)]
        return np.mean(parts, axis=0)

    def from_normal(self, normal: Array) -> Array:
        return self._by_component(normal, lambda each, z: (each.from_normal(z), 0.0))[0]

    def truncated_from_normal(self, normal: Array) -> tuple[Array, Array]:
        return self._by_component(normal, lambda each, z: each.truncated_from_normal(z))

    def _by_component(
        self, normal: Array, draw: Callable[[WeightDistribution, Array], tuple[Array, Any]]
    ) -> tuple[Array, Array]:
        count = len(self.components)
        picked = np.minimum(ndtr(normal[..., -1]) * count, count - 1).astype(int)
        weights, log_density = np.empty((*picked.shape, len(self.mean))), np.empty(picked.shape)
        for index in np.unique(picked):
            component, rows = self.components[index], picked == index
            weights[rows], log_density[rows] = draw(component, normal[rows][:, : component.latent_size])
        return weights, log_density
