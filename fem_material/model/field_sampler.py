"""Drawing a model's weights as random fields: which part of their scatter varies within a body."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from fem_material.arrays import Array
from fem_material.distributions import WeightDistribution, WeightField
from fem_material.distributions.mixture import WeightMixture, pick
from fem_material.distributions.sampling import draw_with_latent
from fem_material.errors import InputError, is_number, notify
from fem_material.model.groups import group_of
from fem_material.model.parameters import Parameters

NO_FIELD_OF_OWN_SAMPLER = (
    "correlation_length: a field needs the distribution of the weights, and this model draws them by its "
    "own sample method. Define a fem_material.distributions.WeightDistribution instead."
)
_STREAM = 1  # keeps the fields' random numbers apart from those of the draws


def checked_length(value: float) -> float:
    """A correlation length, which may be infinite."""
    if not ((is_number(value) and value > 0) or (isinstance(value, float) and value == math.inf)):
        raise InputError(f"correlation_length: expected a positive number in the mesh's unit, not {value!r}.")
    return float(value)


class FieldSampler:
    """The arguments are those of `GaussianCANN.sample_fields`.

    Only the scatter between specimens varies. What is our ignorance would otherwise average out over a body.
    """

    def __init__(self, model: Parameters, correlation_length: float, negative: str, bootstrap: bool) -> None:
        if model.metadata.get("conditioned_on"):
            raise InputError(
                "correlation_length: this model was conditioned on one specimen, so its scatter is what we "
                "do not know of that specimen, and would wrongly average out. Use the population's model."
            )
        self._length, self._negative = checked_length(correlation_length), negative
        self._distribution = model.sampling_distribution(bootstrap)
        groups = [] if bootstrap else [group_of(model, name) for name in model.groups]
        self._covariances = [_between_specimens(each, bootstrap) for each in groups or [model]]

    @property
    def identity(self) -> dict[str, Any]:
        """What decides the fields beside the draws, as JSON. It leaves out LAPACK's round-off."""
        varying = [None if each is None else each.round(6).tolist() for each in self._covariances]
        return {"correlation_length": self._length, "varying_covariances": varying}

    @property
    def assumption(self) -> str:
        """What a report says of the fields."""
        if any(each is None for each in self._covariances):
            part = (
                "The model does not tell the scatter between specimens from its own uncertainty, so all of "
                "it varies, apart from the choice of a group, a class or a bootstrap fit."
            )
        else:
            part = "Only the scatter between specimens varies. The model's own uncertainty does not."
        return (
            f"The weights vary in space, with an assumed correlation length of {self._length:g} in the "
            f"mesh's unit. {part} What varies averages out over the body, so where whole sheets or donors "
            "differ, the ranges here are too narrow. The weights listed for a draw are those at the origin."
        )

    def sample(self, count: int, seed: int | Sequence[int], method: str, extra: int = 0) -> list[WeightField]:
        """At the origin they have the weights that `draw` gives for these arguments."""
        latent = draw_with_latent(self._distribution, count, seed, method, self._negative, extra)[2]
        seeds = np.random.SeedSequence(seed, spawn_key=[_STREAM]).spawn(count)
        return [self._through(normal, own) for normal, own in zip(latent, seeds, strict=True)]

    def _through(self, normal: Array, seed: np.random.SeedSequence) -> WeightField:
        distribution: WeightDistribution = self._distribution
        embedding, covariance = np.eye(len(distribution.mean)), self._covariances[0]
        while isinstance(distribution, WeightMixture):  # a body is of one component throughout
            at = int(pick(distribution.probabilities, normal[-1]))
            if distribution is self._distribution and distribution.groups:
                covariance = self._covariances[at]
            embedding, distribution = embedding[distribution.columns[at]], distribution.components[at]
            normal = normal[: distribution.latent_size]
        varies = np.eye(len(normal))
        varies[list(distribution.constant_in_space)] = 0
        covariance = varies if covariance is None else varies @ covariance @ varies
        return WeightField(self._length, distribution, embedding, normal, covariance, self._negative, seed)


def _between_specimens(model: Parameters, bootstrap: bool) -> Array | None:
    """That part of the latent numbers' covariance. None if the model does not record it."""
    sources = None if bootstrap else model.variance_sources()
    if sources is None and "variance_sources" in model.metadata:
        notify(
            "The model's variance_sources do not describe these draws, so its uncertainty varies in space "
            "with its scatter. It then averages out, and the ranges are too narrow."
        )
    return sources["specimens"] if sources else None
