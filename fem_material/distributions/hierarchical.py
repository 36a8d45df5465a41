"""The predictive distribution of a new specimen's weights, as `--method specimens` finds it."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
from scipy.special import logsumexp

from fem_material.arrays import Array
from fem_material.distributions.base import Laplace, WeightDistribution
from fem_material.distributions.covariance import symmetric_root
from fem_material.distributions.mixture import checked_probabilities, pick
from fem_material.errors import InputError, is_number
from fem_material.registry import register

_KNEE = 0.25  # of the median, below which a weight falls off exponentially
_NEGLIGIBLE = 1e-4  # a component's posterior probability


def inverse_box_cox(x: Any, power: float, xp: Any = np) -> tuple[Any, Any]:
    """g(x) = (1 + power x)^(1/power), and g'(x) (Box and Cox, J R Stat Soc B 26 (1964) 211).

    Below g = 1/4 it goes on as the exponential of the same value and slope, and so stays positive.
    """
    knee = (_KNEE**power - 1) / power
    upper = xp.where(x > knee, x, knee)
    base = 1 + power * upper
    value = xp.exp(xp.log(base) / power + (x - upper) / base)
    return value, value / base


@register
@dataclass(frozen=True, eq=False)
class HierarchicalWeights(WeightDistribution):
    """w = A g(x) · exp(L y), with (x, y) jointly Gaussian, and A one of several non-negative matrices.

    x has an entry for each discovered term, and g is `inverse_box_cox`. Each A writes those terms as other
    ones that the tests cannot tell from them. y has an entry for each uncertain tangent.

    Attributes:
        power: Of the Box-Cox transformation: near 0 for log-normal scatter, and 1 for Gaussian.
        matrices: The A, (components, terms, x), in the model's unit.
        probabilities: Of each, (components,).
        loadings: L, (terms, y).
        centres, covariances: Of (x, y): (1, n) and (1, n, n), or one for each component.
        degrees_of_freedom: With which the variance of x was estimated. 0 if it is known.
    """

    name, description, positive = "hierarchical", "positive and skewed, from a hierarchical model", True
    _QUADRATURE_POINTS = 2**13

    power: float
    matrices: Array
    probabilities: Array
    loadings: Array
    centres: Array
    covariances: Array
    degrees_of_freedom: float = 0.0

    def __post_init__(self) -> None:
        for name in ("matrices", "loadings", "centres", "covariances"):
            object.__setattr__(self, name, np.array(getattr(self, name), dtype=float))
            if not np.isfinite(getattr(self, name)).all():
                raise InputError(f"{name}: every entry must be a finite number")
        count, terms, discovered = self.matrices.shape
        size = discovered + self.loadings.shape[-1]
        object.__setattr__(self, "probabilities", checked_probabilities(self.probabilities, count))
        faults = {
            "power: expected a number above 0, up to 1": not (is_number(self.power) and 0 < self.power <= 1),
            "degrees_of_freedom: expected 0 or more": not (
                is_number(self.degrees_of_freedom) and self.degrees_of_freedom >= 0
            ),
            "matrices: an entry is negative": (self.matrices < 0).any(),
            "loadings: expected a row for each term": self.loadings.shape[:-1] != (terms,),
            "centres: they do not match the matrices": self.centres.shape not in ((1, size), (count, size)),
            "covariances: they do not match the centres": self.covariances.shape
            != (*self.centres.shape, size),
        }
        for fault in filter(faults.get, faults):
            raise InputError(fault)
        if not np.allclose(self._roots @ self._roots, self.covariances, atol=1e-8):
            raise InputError("covariances: each must be symmetric and positive semi-definite")

    @property
    def latent_size(self) -> int:
        return self.centres.shape[1] + (len(self.matrices) > 1)

    @property
    def student_tails(self) -> tuple[int, float] | None:
        return (self.matrices.shape[2], self.degrees_of_freedom) if self.degrees_of_freedom else None

    @property
    def constant_in_space(self) -> range:
        return range(self.matrices.shape[2], self.latent_size)  # y, and the choice of A

    @property
    def normal_covariance(self) -> Array:
        """The covariance of (x, y), averaged over the components."""
        return np.average(self._each(self.covariances), axis=0, weights=self.probabilities)

    @property
    def root(self) -> Array:
        """The matrix that turns the leading standard normal numbers into a deviation of that covariance."""
        return symmetric_root(self.normal_covariance)

    @property
    def medians(self) -> Array:
        """The weights at the centre of each component, (components, terms)."""
        return self._weights(self.matrices, self._each(self.centres))

    def from_normal(self, normal: Array) -> Array:
        picked, leading = pick(self.probabilities, normal[..., -1]), normal[..., : self.centres.shape[1]]
        weights = np.empty((*picked.shape, len(self.loadings)))
        for at in np.unique(picked):
            point = self._each(self.centres)[at] + leading[picked == at] @ self._each(self._roots)[at]
            weights[picked == at] = self._weights(self.matrices[at], point)
        return weights

    def posterior(self, laplace: Laplace) -> tuple[Self, float]:
        found = [
            laplace(root, partial(self._linearised, at)) for at, root in enumerate(self._each(self._roots))
        ]
        shifts, covariances, log_evidence = map(np.array, zip(*found, strict=True))
        log_joint = np.log(self.probabilities) + log_evidence
        probabilities = np.exp(log_joint - logsumexp(log_joint))
        kept = probabilities > _NEGLIGIBLE
        return replace(
            self,
            matrices=self.matrices[kept],
            probabilities=probabilities[kept] / probabilities[kept].sum(),
            centres=(self.centres + shifts)[kept],
            covariances=(covariances + covariances.mT)[kept] / 2,
        ), float(logsumexp(log_joint))

    @cached_property
    def _roots(self) -> Array:
        return np.array([symmetric_root(each) for each in self.covariances])

    def _each(self, values: Array) -> Array:
        return np.broadcast_to(values, (len(self.matrices), *values.shape[1:]))

    def _weights(self, matrix: Array, point: Array) -> Array:
        x, y = np.split(point, [self.matrices.shape[2]], axis=-1)
        return np.vecdot(matrix, inverse_box_cox(x, self.power)[0][..., None, :]) * np.exp(
            y @ self.loadings.T
        )

    def _linearised(self, at: int, deviation: Array) -> tuple[Array, Array]:
        point = self._each(self.centres)[at] + deviation
        x, y = np.split(point, [self.matrices.shape[2]])
        weights = self._weights(self.matrices[at], point)
        by_x = self.matrices[at] * inverse_box_cox(x, self.power)[1] * np.exp(self.loadings @ y)[:, None]
        return weights, np.hstack([by_x, weights[:, None] * self.loadings])
