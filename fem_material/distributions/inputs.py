"""Distributions for a study's other inputs, such as a pressure. Each is independent of all else.

`quantile(probability)` is the inverse distribution function, entry by entry for an array of any shape.
"""

import math
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from scipy.special import ndtri

from fem_material.arrays import Array
from fem_material.errors import InputError, notify

_IDENTIFYING_LEVELS = (1e-6, 1e-3, 0.05, 0.25, 0.5, 0.75, 0.95, 0.999, 0.999999)


@dataclass(frozen=True)
class Normal:
    """A normal input, with its `mean` and standard deviation `std` in the unit that `solve` expects."""

    mean: float
    std: float

    def __post_init__(self) -> None:
        if not (math.isfinite(self.mean) and 0 < self.std < math.inf):
            raise InputError(f"{self} needs a finite mean and a positive std.")

    def quantile(self, probability: Array) -> Array:
        return self.mean + self.std * ndtri(probability)


@dataclass(frozen=True)
class LogNormal:
    """A positive input. `mean` and `std` are those of the input itself, not of its logarithm."""

    mean: float
    std: float

    def __post_init__(self) -> None:
        if not (0 < self.mean < math.inf and 0 < self.std < math.inf):
            raise InputError(f"{self} needs a positive mean and a positive std.")

    def quantile(self, probability: Array) -> Array:
        variance = math.log1p((self.std / self.mean) ** 2)
        return self.mean * np.exp(math.sqrt(variance) * ndtri(probability) - variance / 2)


@dataclass(frozen=True)
class Uniform:
    """An input that is uniform from `low` to `high`, in the unit that `solve` expects."""

    low: float
    high: float

    def __post_init__(self) -> None:
        if not -math.inf < self.low < self.high < math.inf:
            raise InputError(f"{self} needs finite bounds, with low below high.")

    @property
    def mean(self) -> float:
        return (self.low + self.high) / 2

    def quantile(self, probability: Array) -> Array:
        return self.low + (self.high - self.low) * probability


class SciPyInput:
    """A continuous univariate distribution of SciPy: a frozen one, or one like `scipy.stats.Normal()`."""

    def __init__(self, distribution: Any) -> None:
        self._distribution = distribution
        self.quantile = getattr(distribution, "icdf", None) or distribution.ppf
        self.mean = distribution.mean()

    def __str__(self) -> str:
        frozen = self._distribution
        if not hasattr(frozen, "dist"):
            return " ".join(str(frozen).split())
        arguments = [*map(str, frozen.args), *(f"{key}={value}" for key, value in frozen.kwds.items())]
        return f"{frozen.dist.name}({', '.join(arguments)})"


type RandomInput = Normal | LogNormal | Uniform
type StudyInput = RandomInput | SciPyInput


def as_input(name: str, given: Any) -> StudyInput:
    """The study's input `name`, from one of this module's distributions or of SciPy's."""
    if isinstance(given, Normal | LogNormal | Uniform | SciPyInput):
        return given
    if not (hasattr(given, "cdf") and (hasattr(given, "ppf") or hasattr(given, "icdf"))):
        raise InputError(
            f"inputs: {name!r} must be a Normal, LogNormal or Uniform, or a continuous distribution of one "
            f"variable from scipy.stats, not {given!r}."
        )
    if callable(given):
        raise InputError(f"inputs: {name!r} is a family of distributions. Call it, with any parameters.")
    found = SciPyInput(given)
    if np.ndim(found.mean):
        raise InputError(f"inputs: {name!r} has arrays for parameters. Give each variable its own name.")
    level = 1 / math.e
    if not np.isfinite(found.quantile(level)):
        raise InputError(f"inputs: {name!r}, {found}, has parameters that SciPy does not allow.")
    if abs(given.cdf(found.quantile(level)) - level) > 1e-5:  # the distribution function jumps there
        raise InputError(f"inputs: {name!r}, {found}, is discrete. Compare its values as designs instead.")
    if not np.isfinite(found.mean):
        raise InputError(f"inputs: {name!r}, {found}, has no finite mean to solve at. Truncate it.")
    if not np.isfinite(given.var() if hasattr(given, "var") else given.variance()):
        notify(f"{name!r} has no finite variance. An output that grows with it has no valid interval.")
    return found


def input_identity(distribution: StudyInput) -> dict[str, Any]:
    """What a study's folder records of an input, to refuse another one.

    For SciPy's that is some quantiles, to six digits of their distance from the median. Unlike names and
    parameters, they do not depend on how the distribution was written, or on SciPy's version.
    """
    if not isinstance(distribution, SciPyInput):
        return {"law": type(distribution).__name__, **asdict(distribution)}
    values = distribution.quantile(np.array(_IDENTIFYING_LEVELS))
    low, median, high = distribution.quantile(np.array([0.25, 0.5, 0.75]))
    # The offset keeps round distances, such as 1 and 0.1, off the edge between two numbers of decimals.
    decimals = 5 - np.floor(np.log10(np.maximum(abs(values - median), high - low)) + 0.01)
    rounded = [round(float(value), int(places)) for value, places in zip(values, decimals, strict=True)]
    return {"law": "SciPy", "quantiles": dict(zip(map(str, _IDENTIFYING_LEVELS), rounded, strict=True))}
