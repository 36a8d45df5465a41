"""The joint distribution of the weights."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from fem_material.arrays import Array
from fem_material.errors import InputError, check_choice, notify

LAWS = ("gaussian", "lognormal")

_ROUND_OFF = 1e-10
_LARGEST = 1e150  # its square is still a number
_LARGEST_REPAIR = 0.01  # what rounding a correlation matrix to two decimals can account for


@dataclass(frozen=True, eq=False)
class WeightLaw:
    """Weights that are jointly Gaussian, or whose logarithms are.

    `mean`, `std` and `correlation` are the moments of the weights themselves under either law.
    """

    law: str
    mean: Array
    std: Array
    correlation: Array

    def __post_init__(self) -> None:
        check_choice("law", self.law, LAWS)
        size = np.size(self.mean)
        for name in ("mean", "std"):
            values = _as_array(name, getattr(self, name), (size,))
            if (values < 0).any():
                raise InputError(f"terms[{values.argmin()}].{name}: {values.min():g} is negative.")
            if (values > _LARGEST).any():
                raise InputError(
                    f"terms[{values.argmax()}].{name}: {values.max():g} is too large in any unit."
                )
            object.__setattr__(self, name, values)
        correlation = _checked_correlation(_as_array("correlation", self.correlation, (size, size)))
        if self.law == "lognormal":
            correlation = self._lognormal_correlation(correlation)
        else:
            correlation = _accept_repair(correlation, _semidefinite(correlation), "a correlation matrix")
        correlation.flags.writeable = False
        object.__setattr__(self, "correlation", correlation)

    @property
    def covariance(self) -> Array:
        return self.correlation * np.outer(self.std, self.std)

    @property
    def normal_covariance(self) -> Array:
        """The covariance of whatever is Gaussian: the weights, or their logarithms."""
        if self.law == "gaussian":
            return self.covariance
        return np.log1p(self.correlation * np.outer(self._variation, self._variation))

    def from_normal(self, normal: Array) -> Array:
        """Weights of shape (..., terms), from independent standard normal numbers of that shape."""
        deviation = normal @ self._root.T
        if self.law == "gaussian":
            return self.mean + deviation
        return self.mean * np.exp(deviation - np.diag(self.normal_covariance) / 2)

    @cached_property
    def _root(self) -> Array:
        # The symmetric root exists where Cholesky's fails, and is unique, so a seed gives the same
        # draws whichever eigenvectors LAPACK happens to choose.
        scale, correlation = _standardised(self.normal_covariance)
        values, vectors = np.linalg.eigh(correlation)
        roots = np.sqrt(np.where(values > 1e-14, values, 0.0))
        return scale[:, None] * (vectors * roots) @ vectors.T

    @property
    def _variation(self) -> Array:
        return np.divide(self.std, self.mean, out=np.zeros_like(self.std), where=self.mean > 0)

    def _lognormal_correlation(self, correlation: Array) -> Array:
        """Not every correlation matrix is open to positive weights: their logarithms need one too."""
        impossible = self.std > _LARGEST * self.mean
        if impossible.any():
            raise InputError(f"terms[{impossible.argmax()}].std: a log-normal weight of mean 0 cannot vary.")
        products = np.outer(self._variation, self._variation)
        if (correlation * products <= -1).any():
            raise InputError("correlation: too negative for log-normal weights with these means and stds.")
        scale, of_logs = _standardised(np.log1p(correlation * products))
        valid = np.expm1(_semidefinite(of_logs) * np.outer(scale, scale))
        repaired = np.divide(valid, products, out=correlation.copy(), where=products > 0)
        np.fill_diagonal(repaired, 1.0)
        return _accept_repair(correlation, repaired, "a correlation of log-normal weights")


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


def _standardised(covariance: Array) -> tuple[Array, Array]:
    """Standard deviations and correlations. What does not vary is correlated with nothing."""
    scale = np.sqrt(np.diag(covariance))
    products = np.outer(scale, scale)
    return scale, np.divide(covariance, products, out=np.eye(len(scale)), where=products > 0)


def _semidefinite(correlation: Array) -> Array:
    values, vectors = np.linalg.eigh(correlation)
    clipped = _standardised((vectors * np.maximum(values, 0)) @ vectors.T)[1]
    return (clipped + clipped.T) / 2


def _accept_repair(given: Array, repaired: Array, kind: str) -> Array:
    change = abs(repaired - given).max(initial=0.0)
    if change <= _ROUND_OFF:
        return given
    if change > _LARGEST_REPAIR:
        raise InputError(
            f"correlation: not positive semi-definite as {kind} must be. An entry would have to move by "
            f"{change:.2g}, which is more than rounding explains. Check the entries and their signs."
        )
    notify(
        "correlation: the matrix is slightly indefinite, as after rounding. "
        f"It was repaired, and no entry moved by more than {change:.1g}."
    )
    return repaired
