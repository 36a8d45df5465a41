"""A mixture of distributions, each of which may have weights for only some of the terms."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import logsumexp, ndtr

from fem_material.arrays import Array, Indices
from fem_material.distributions.base import DISTRIBUTIONS, Laplace, WeightDistribution
from fem_material.errors import InputError
from fem_material.registry import register


def pick(probabilities: Array, normal: Array) -> Indices:
    """The index of the component that each standard normal number selects."""
    return np.asarray(np.searchsorted(np.cumsum(probabilities)[:-1], ndtr(normal), side="right"))


def checked_probabilities(values: ArrayLike | None, count: int) -> Array:
    """`values` as an array. By default they are equal."""
    array = np.full(count, 1 / max(count, 1)) if values is None else np.array(values, dtype=float)
    if array.shape != (count,) or not ((array > 0).all() and np.isclose(array.sum(), 1)):
        raise InputError("probabilities: expected a positive number for each component, with a sum of 1")
    return array


@register
class WeightMixture(WeightDistribution):
    """Each draw comes from one of the `components`, which its last normal number selects.

    Args:
        columns: For each component, the indices of its terms. Its other weights are 0. By default it has all.
        probabilities: Of each component. By default they are equal.
        groups: The name of each component, where it is a group of specimens.
    """

    name, description = "mixture", "a mixture of several distributions"

    def __init__(
        self,
        components: Sequence[WeightDistribution],
        columns: Sequence[Sequence[int]] | None = None,
        probabilities: ArrayLike | None = None,
        groups: Sequence[str] = (),
    ) -> None:
        self.components, self.groups = tuple(components), tuple(groups)
        self.columns = [list(each) for each in columns or (range(len(part.mean)) for part in components)]
        self.probabilities = checked_probabilities(probabilities, len(components))
        self.positive = all(each.positive for each in components)
        used = sorted({column for each in self.columns for column in each})
        sizes = [len(set(each)) for each in self.columns]
        if used != list(range(len(used))) or sizes != [len(each.mean) for each in components]:
            raise InputError("columns: each component needs a term of the model for each of its weights")
        if groups and len({name for name in groups if isinstance(name, str)}) != len(components):
            raise InputError("groups: each component needs a name of its own")
        self._embeddings = [np.eye(len(used))[each] for each in self.columns]

    @property
    def latent_size(self) -> int:
        return max(each.latent_size for each in self.components) + (len(self.components) > 1)

    @cached_property
    def mean(self) -> Array:
        return self.probabilities @ self._means

    @cached_property
    def covariance(self) -> Array:
        parts = zip(self.components, self._embeddings, self._means - self.mean, strict=True)
        each = [embed.T @ part.covariance @ embed + np.outer(shift, shift) for part, embed, shift in parts]
        return np.tensordot(self.probabilities, each, axes=1)

    def from_normal(self, normal: Array) -> Array:
        return self._by_component(normal, lambda each, z: (each.from_normal(z), 0.0))[0]

    def truncated_from_normal(self, normal: Array) -> tuple[Array, Array]:
        return self._by_component(normal, lambda each, z: each.truncated_from_normal(z))

    def posterior(self, laplace: Laplace) -> tuple[Self, float]:
        def embedded(embed: Array) -> Laplace:
            return lambda root, weights_at: laplace(
                root, lambda x: [embed.T @ each for each in weights_at(x)]
            )

        parts = zip(self.components, self._embeddings, strict=True)
        components, log_evidence = zip(
            *(part.posterior(embedded(embed)) for part, embed in parts), strict=True
        )
        log_joint = np.log(self.probabilities) + log_evidence
        probabilities = np.exp(log_joint - logsumexp(log_joint)).clip(1e-300)
        return type(self)(components, self.columns, probabilities), float(logsumexp(log_joint))

    def to_json(self) -> dict[str, Any]:
        def parameters(part: WeightDistribution) -> dict[str, Any]:
            return part.to_json() or {
                key: getattr(part, key).tolist() for key in ("mean", "std", "correlation")
            }

        return {
            "components": [{"law": part.name, "parameters": parameters(part)} for part in self.components],
            "columns": self.columns,
            "probabilities": self.probabilities.tolist(),
            "groups": list(self.groups),
        }

    @classmethod
    def from_json(cls, content: dict[str, Any]) -> Self:
        parts = [
            DISTRIBUTIONS.named(each["law"]).from_json(each["parameters"]) for each in content["components"]
        ]
        return cls(parts, content["columns"], content["probabilities"], content["groups"])

    @cached_property
    def _means(self) -> Array:
        return np.array(
            [part.mean @ embed for part, embed in zip(self.components, self._embeddings, strict=True)]
        )

    def _by_component(
        self, normal: Array, draw: Callable[[WeightDistribution, Array], tuple[Array, Any]]
    ) -> tuple[Array, Array]:
        picked = pick(self.probabilities, normal[..., -1])
        weights, log_density = np.empty((*picked.shape, len(self.mean))), np.empty(picked.shape)
        for index in np.unique(picked):
            component, rows = self.components[index], picked == index
            own, log_density[rows] = draw(component, normal[rows][:, : component.latent_size])
            weights[rows] = own @ self._embeddings[index]
        return weights, log_density
