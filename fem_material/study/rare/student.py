"""The distribution of a study's variables under Student's tails, which allow for an estimated variance.

A variance from a few specimens may be too small by chance. Given that, the latent numbers of the weights
follow a multivariate t distribution: normal numbers times one shared random scale.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import scipy
from scipy.special import chdtr, chdtri, ndtr, ndtri, softmax, stdtrit

from fem_material.arrays import Array, Indices, Mask
from fem_material.distributions.base import LOG_IMPOSSIBLE, WeightDistribution
from fem_material.distributions.mixture import WeightMixture, pick
from fem_material.distributions.normal import FARTHEST
from fem_material.distributions.sampling import quadrature_points, split_coordinates
from fem_material.errors import is_number
from fem_material.study.design import Design

_MATCHED = 0.95  # the quantile at which a widened Gaussian meets Student's t
_LARGEST_SCALE, _RAREST_SCALE = 25.0, 1e-7  # no solve goes past either: the intervals allow for the rest


@dataclass(frozen=True)
class StudentTails:
    """The first `size` latent numbers are `factor` times a multivariate t of these `degrees` of freedom."""

    size: int
    degrees: float
    factor: float

    @classmethod
    def of(cls, distribution: WeightDistribution, metadata: Mapping[str, Any]) -> Self | None:
        """From the distribution's own record, or else the model's. None without a number of specimens."""
        specimens = _entry(metadata, "validation", "specimens")
        if distribution.student_tails:
            size, degrees = distribution.student_tails
        elif is_number(specimens) and specimens >= 2:
            size, degrees = distribution.latent_size, specimens - 1
            settings = _entry(metadata, "provenance", "settings")
            if isinstance(settings, dict) and settings.get("method", "pointwise") == "pointwise":
                # Its variance is that of maximum likelihood: s² (n - 1)/n. A prediction has s² (n + 1)/n.
                return cls(size, degrees, ((specimens + 1) / degrees) ** 0.5)
        else:
            return None
        return cls(size, degrees, float(ndtri(_MATCHED) / stdtrit(degrees, _MATCHED)))

    def scale(self, normal: Array) -> Array:
        """The shared scale, from a standard normal number."""
        squares = chdtri(self.degrees, ndtr(normal.clip(-FARTHEST, FARTHEST))).clip(1e-300)
        return np.minimum(self.factor * np.sqrt(self.degrees / squares), _LARGEST_SCALE)

    @property
    def unexplored(self) -> float:
        """The probability of a scale that is too large to be solved."""
        return max(
            float(chdtr(self.degrees, self.degrees * (self.factor / _LARGEST_SCALE) ** 2)), _RAREST_SCALE
        )

    def log_ratio(self, latent: Array) -> Array:
        """The log of the standard normal density over Student's, at `latent` of shape (points, any)."""
        leading = latent[:, : self.size]
        student = scipy.stats.multivariate_t(shape=self.factor**2 * np.eye(self.size), df=self.degrees)
        return scipy.stats.norm.logpdf(leading).sum(axis=1) - student.logpdf(leading)


class StudentSpace:
    """As `StandardNormalSpace`, for Student's tails. One more coordinate, the last, gives their scale.

    Each component of a mixture, such as a group of specimens, has `tails` of its own.
    """

    def __init__(self, design: Design, tails: tuple[StudentTails, ...]) -> None:
        self._design, self._distribution = design, design.model.sampling_distribution(design.bootstrap)
        self.tails, self.dimension = tails, self._distribution.latent_size + len(design.inputs) + 1
        self.unexplored = max(each.unexplored for each in tails)
        self._is_truncated = design.negative == "reject" and not self._distribution.positive

    @classmethod
    def of(cls, design: Design) -> Self | None:
        """None if the number of specimens is not known."""
        model, distribution = design.model, design.model.sampling_distribution(design.bootstrap)
        parts = distribution.components if isinstance(distribution, WeightMixture) else [distribution]
        records = [model.group(name).metadata for name in model.groups] or [model.metadata] * len(parts)
        tails = tuple(filter(None, map(StudentTails.of, parts, records)))
        return cls(design, tails) if len(tails) == len(parts) else None

    def variables(self, points: Array) -> Array:
        weights, normal = self._distribution.from_normal(self._latent(points)), self._split(points)[1]
        others = self._design.input_values(ndtr(normal.clip(-FARTHEST, FARTHEST)))
        return np.column_stack([weights if self._design.negative == "keep" else weights.clip(0), *others])

    def log_likelihood(self, points: Array) -> Array:
        """log L, of shape (points,). L is 0 where a draw is rejected, or its scale is too large."""
        unexplored = np.array([each.unexplored for each in self.tails])[self._components(points)]
        possible = (ndtr(-points[:, -1]) > unexplored) & self._is_accepted(points)
        return np.where(possible, -self._log_accepted, LOG_IMPOSSIBLE)

    def upper_bound(self, nominal: float) -> float:
        """The most that an event of this `nominal` probability can have here, by Neyman and Pearson's lemma.

        That event holds the points at which Student's density is largest against the nominal one.
        """
        points = self._population[self._is_accepted(self._population)]
        ratios = np.array([each.log_ratio(self._latent(points)) for each in self.tails])
        shares = np.sort(softmax(ratios[self._components(points), np.arange(len(points))]))
        inside = np.searchsorted(np.cumsum(shares), nominal) + 1
        return min((inside + 2 * inside**0.5) / len(points), 1.0)  # with the error of that count

    @cached_property
    def _population(self) -> Array:
        return ndtri(quadrature_points(self.dimension, 2**16))

    @cached_property
    def _log_accepted(self) -> float:
        return float(np.log(self._is_accepted(self._population).mean())) if self._is_truncated else 0.0

    def _is_accepted(self, points: Array) -> Mask:
        if not self._is_truncated:
            return np.ones(len(points), dtype=bool)
        return np.all(self._distribution.from_normal(self._latent(points)) >= 0, axis=1)

    def _split(self, points: Array) -> tuple[Array, Array]:
        return split_coordinates(self._distribution, points[:, :-1])

    def _components(self, points: Array) -> Indices:
        mixture = self._distribution
        probabilities = mixture.probabilities if isinstance(mixture, WeightMixture) else np.ones(1)
        return pick(probabilities, self._split(points)[0][:, -1])

    def _latent(self, points: Array) -> Array:
        latent, components = self._split(points)[0], self._components(points)
        for index, tails in enumerate(self.tails):
            rows = components == index
            latent[rows, : tails.size] *= tails.scale(points[rows, -1:])
        return latent


def _entry(metadata: Mapping[str, Any], record: str, key: str) -> Any:
    """A model file may hold anything under these names."""
    return metadata[record].get(key) if isinstance(metadata.get(record), dict) else None
