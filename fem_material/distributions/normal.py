"""Weights that are jointly Gaussian, or whose logarithms are. Their moments define them."""

from abc import abstractmethod
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import log_ndtr, ndtri_exp

from fem_material.arrays import Array
from fem_material.distributions.base import LOG_IMPOSSIBLE, Laplace, WeightDistribution
from fem_material.distributions.covariance import std_and_correlation, symmetric_root
from fem_material.errors import InputError, notify
from fem_material.registry import register

FARTHEST = 8.0  # standard deviations, beyond which a normal probability rounds to 1

_ROUND_OFF = 1e-10
_LARGEST = 1e150  # its square is still a number
_LARGEST_REPAIR = 0.01  # what rounding a correlation matrix to two decimals can account for


class NormalWeights(WeightDistribution):
    """Weights that are jointly Gaussian on some scale: their own, or that of their logarithms.

    Args:
        mean, std: Of the weights themselves, (terms,).
        correlation: Of the weights themselves, (terms, terms).
    """

    def __init__(self, mean: ArrayLike, std: ArrayLike, correlation: ArrayLike) -> None:
        size = np.size(mean)
        self.mean, self.std = _checked_moment("mean", mean, size), _checked_moment("std", std, size)
        given = _checked_correlation(_as_array("correlation", correlation, (size, size)))
        self.correlation = _accept_repair(given, self._nearest_valid(given), self.description)
        self.correlation.flags.writeable = False
        self.covariance = self.correlation * np.outer(self.std, self.std)

    @property
    def latent_size(self) -> int:
        return len(self.mean)

    @property
    @abstractmethod
    def normal_covariance(self) -> Array:
        """The covariance (terms, terms) on the scale on which the weights are Gaussian."""

    @abstractmethod
    def _at_deviation(self, deviation: Array) -> tuple[Array, Array]:
        """The weights at this `deviation` (..., terms) from the centre of that scale, and their slopes."""

    @abstractmethod
    def _updated(self, shift: Array, covariance: Array) -> Self:
        """The distribution whose centre on that scale is moved by `shift`, with this `covariance` there."""

    @abstractmethod
    def _nearest_valid(self, correlation: Array) -> Array: ...

    def from_normal(self, normal: Array) -> Array:
        return self._at_deviation(normal @ self.root.T)[0]

    def posterior(self, laplace: Laplace) -> tuple[Self, float]:
        def linearised(deviation: Array) -> tuple[Array, Array]:
            weights, slopes = self._at_deviation(deviation)
            return weights, np.diag(slopes)

        shift, covariance, log_evidence = laplace(self.root, linearised)
        return self._updated(shift, covariance), log_evidence

    def to_json(self) -> None:
        return None

    @cached_property
    def root(self) -> Array:
        """The matrix (terms, terms) that turns standard normal numbers into a deviation."""
        scale, correlation = std_and_correlation(self.normal_covariance)
        return scale[:, None] * symmetric_root(correlation)


@register
class GaussianWeights(NormalWeights):
    """The distribution of McCulloch and Kuhl, arXiv:2503.12679."""

    name, description = "gaussian", "jointly Gaussian"

    @property
    def normal_covariance(self) -> Array:
        return self.covariance

    def _at_deviation(self, deviation: Array) -> tuple[Array, Array]:
        return self.mean + deviation, np.ones_like(deviation)

    def _updated(self, shift: Array, covariance: Array) -> Self:
        std, correlation = std_and_correlation(covariance)
        return type(self)(_nearest_non_negative(self.mean + shift, std, correlation), std, correlation)

    def truncated_from_normal(self, normal: Array) -> tuple[Array, Array]:
        """By the simulator of Geweke, Hajivassiliou and Keane: each weight in turn, from its part above 0.

        That puts a weight near 0 in a tail of `normal`, where rejection would put it at an edge.
        """
        margin = np.divide(self.mean, self.std, out=np.full(len(self.mean), np.inf), where=self.std > 0)
        order = np.argsort(margin)  # the likeliest to be negative first, which keeps the density most even
        root = np.linalg.cholesky(self.correlation[np.ix_(order, order)] + 1e-8 * np.eye(len(order)))
        drawn, log_density = np.zeros(normal.shape), np.zeros(len(normal))
        for at, term in enumerate(order):
            log_part = log_ndtr((margin[term] + drawn @ root[at]) / root[at, at]).clip(LOG_IMPOSSIBLE)
            drawn[:, at] = -ndtri_exp(log_ndtr(-normal[:, term].clip(-FARTHEST, FARTHEST)) + log_part)
            log_density += log_part
        return self.mean + self.std * (drawn @ root.T)[:, np.argsort(order)], log_density

    def _nearest_valid(self, correlation: Array) -> Array:
        return _semidefinite(correlation)


@register
class LogNormalWeights(NormalWeights):
    """Positive weights whose logarithms are jointly Gaussian."""

    name, description, positive = "lognormal", "jointly log-normal", True

    @classmethod
    def of_logarithms(cls, centre: Array, covariance: Array) -> Self:
        """From the mean `centre` (terms,) and the `covariance` (terms, terms) of the logarithms."""
        mean = np.exp(centre + np.diag(covariance) / 2)
        variation, correlation = std_and_correlation(np.expm1(covariance))
        return cls(mean, mean * variation, correlation)

    @cached_property
    def normal_covariance(self) -> Array:
        return np.log1p(self.correlation * self._variations)

    def _at_deviation(self, deviation: Array) -> tuple[Array, Array]:
        weights = self.mean * np.exp(deviation - np.diag(self.normal_covariance) / 2)
        return weights, weights

    def _updated(self, shift: Array, covariance: Array) -> Self:
        with np.errstate(divide="ignore"):  # a weight may be 0
            return self.of_logarithms(np.log(self._at_deviation(shift)[0]), covariance)

    @property
    def _variations(self) -> Array:
        """The products of the coefficients of variation."""
        variation = np.divide(self.std, self.mean, out=np.zeros_like(self.std), where=self.mean > 0)
        return np.outer(variation, variation)

    def _nearest_valid(self, correlation: Array) -> Array:
        """Not every correlation matrix is open to positive weights: their logarithms need one too."""
        impossible = self.std > _LARGEST * self.mean
        if impossible.any():
            raise InputError(f"terms[{impossible.argmax()}].std: a log-normal weight of mean 0 cannot vary.")
        products = self._variations
        if (correlation * products <= -1).any():
            raise InputError("correlation: too negative for log-normal weights with these means and stds.")
        scale, of_logs = std_and_correlation(np.log1p(correlation * products))
        valid = np.expm1(_semidefinite(of_logs) * np.outer(scale, scale))
        repaired = np.divide(valid, products, out=correlation.copy(), where=products > 0)
        np.fill_diagonal(repaired, 1.0)
        return repaired


def _checked_moment(name: str, values: ArrayLike, size: int) -> Array:
    array = _as_array(name, values, (size,))
    if (array < 0).any():
        raise InputError(f"terms[{array.argmin()}].{name}: {array.min():g} is negative.")
    if (array > _LARGEST).any():
        raise InputError(f"terms[{array.argmax()}].{name}: {array.max():g} is too large in any unit.")
    return array


def _as_array(name: str, values: ArrayLike, shape: tuple[int, ...]) -> Array:
    try:
        array = np.array(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name}: expected numbers of shape {shape}, in rows of equal length.") from error
    if array.shape != shape:
        raise InputError(f"{name}: expected the shape {shape}, to match the terms, not {array.shape}.")
    if not np.isfinite(array).all():
        raise InputError(f"{name}: every entry must be a finite number.")
    array.flags.writeable = False
    return array


def _checked_correlation(matrix: Array) -> Array:
    faults = {
        "differs from its mirror image": abs(matrix - matrix.T),
        "is on the diagonal and must be 1": np.diag(abs(np.diag(matrix) - 1)),
        "is outside -1 to 1": abs(matrix) - 1,
    }
    for fault, excess in faults.items():
        if (excess > _ROUND_OFF).any():
            row, column = np.unravel_index(excess.argmax(), excess.shape)
            raise InputError(f"correlation[{row}][{column}]: {matrix[row, column]:g} {fault}.")
    return (matrix + matrix.T) / 2


def _semidefinite(correlation: Array) -> Array:
    values, vectors = np.linalg.eigh(correlation)
    return std_and_correlation((vectors * np.maximum(values, 0)) @ vectors.T)[1]


def _accept_repair(given: Array, repaired: Array, kind: str) -> Array:
    change = abs(repaired - given).max(initial=0.0)
    if change <= _ROUND_OFF:
        return given
    if change > _LARGEST_REPAIR:
        raise InputError(
            f"correlation: not positive semi-definite as that of {kind} weights must be. An entry would "
            f"have to move by {change:.2g}, which is more than rounding explains. "
            "Check the entries and their signs."
        )
    notify(
        "correlation: the matrix is slightly indefinite, as after rounding. "
        f"It was repaired, and no entry moved by more than {change:.1g}."
    )
    return repaired


def _nearest_non_negative(mean: Array, std: Array, correlation: Array) -> Array:
    """The most probable Gaussian weights of which none is negative, since a model's means may not be."""
    if (mean >= 0).all():
        return mean
    from scipy.optimize import nnls  # slow to import

    # The solution is mean + covariance·multipliers, with multipliers of 0 or more from the dual problem.
    varies = std > 0
    correlation = correlation[np.ix_(varies, varies)]
    root = np.linalg.cholesky(correlation + 1e-10 * np.eye(len(correlation)))
    multipliers = nnls(root.T, -np.linalg.solve(root, mean[varies] / std[varies]))[0]
    moved = mean.copy()
    moved[varies] += std[varies] * (correlation @ multipliers)
    names = ", ".join(f"w{index + 1}" for index in np.flatnonzero(mean < 0))
    notify(
        f"The tests ask for a negative mean of {names}. The most probable means of 0 or more are used "
        "instead. A model fitted with --law lognormal has no such limit."
    )
    return np.maximum(moved, 0)  # below 0 only by round-off
