"""Log-normal weights whose centre and spread a small network makes from a latent variable."""

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from fem_material.arrays import Array
from fem_material.distributions.base import WeightDistribution
from fem_material.errors import InputError, is_number
from fem_material.registry import register

_NODES = 24  # of Gauss and Legendre's rule, between two kinks of the network


@register
@dataclass(frozen=True, eq=False)
class LatentWeights(WeightDistribution):
    """The distribution that `--method latent` fits, for a population of several classes.

    A draw takes the standard normal numbers z and e, of which e has one entry for each term:

        h = clip(hidden_weight Φ(z) + hidden_bias, 0, 1)
        log w = [1, h] · centre + ([1, h] · root) e

    Attributes:
        hidden_weight, hidden_bias: The hidden layer, each (units,). With no units, w is log-normal.
        centre: The output layer for the mean of log w, (1 + units, terms), with w in the model's unit.
        root: The output layer for a square root of the covariance of log w, (1 + units, terms, terms).
    """

    name = "latent"
    description = "log-normal given a latent variable"
    positive = True
    constant_in_space = (0,)  # z, which is the class

    hidden_weight: Array
    hidden_bias: Array
    centre: Array
    root: Array

    def __post_init__(self) -> None:
        for each in fields(self):
            values = np.array(getattr(self, each.name), dtype=object)
            if not all(map(is_number, values.flat)):
                raise InputError(f"{each.name}: expected finite numbers, in rows of equal length")
            values = values.astype(float)
            values.flags.writeable = False
            object.__setattr__(self, each.name, values)
        units, terms = self.hidden_weight.size, max((*self.centre.shape[-1:], 1))
        shapes = (units,), (units,), (1 + units, terms), (1 + units, terms, terms)
        for each, shape in zip(fields(self), shapes, strict=True):
            if (found := getattr(self, each.name).shape) != shape:
                raise InputError(f"{each.name}: expected the shape {shape}, not {found}")
        with np.errstate(over="ignore", invalid="ignore"):
            if not np.isfinite(self.covariance).all():
                raise InputError("centre, root: the weights overflow. These describe their logarithms")

    @property
    def latent_size(self) -> int:
        return 1 + self.centre.shape[1]

    def from_normal(self, normal: Array) -> Array:
        hidden = self._hidden(ndtr(normal[..., 0]))
        by_unit = self.centre + np.einsum("uij,...j->...ui", self.root, normal[..., 1:])
        return np.exp(np.einsum("...u,...ui->...i", hidden, by_unit))

    @cached_property
    def mean(self) -> Array:
        probability, means, _ = self._conditional_moments
        return probability @ means

    @cached_property
    def covariance(self) -> Array:
        probability, means, covariances = self._conditional_moments
        shifts = means - self.mean
        return np.tensordot(probability, covariances + shifts[:, :, None] * shifts[:, None, :], 1)

    def _hidden(self, uniform: Array) -> Array:
        """[1, h] at these values of Φ(z)."""
        return (uniform[..., None] * np.append(0, self.hidden_weight) + np.append(1, self.hidden_bias)).clip(
            0, 1
        )

    @cached_property
    def _conditional_moments(self) -> tuple[Array, Array, Array]:
        """A quadrature over Φ(z): each node's probability, and the log-normal mean and covariance there."""
        varies = self.hidden_weight != 0
        kinks = (np.array([[0], [1]]) - self.hidden_bias[varies]) / self.hidden_weight[varies]
        edges = np.unique(np.append(kinks, [0, 1]).clip(0, 1))
        nodes, weights = np.polynomial.legendre.leggauss(_NODES)
        halves = np.diff(edges)[:, None] / 2
        hidden = self._hidden((edges[:-1, None] + halves * (1 + nodes)).ravel())
        root = np.tensordot(hidden, self.root, 1)
        means = np.exp(hidden @ self.centre + (root**2).sum(axis=2) / 2)
        return (
            (halves * weights).ravel(),
            means,
            means[:, :, None] * np.expm1(root @ root.mT) * means[:, None, :],
        )
