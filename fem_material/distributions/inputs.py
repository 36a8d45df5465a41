"""Distributions for a study's other inputs, such as a pressure. Each is independent of all else."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from fem_material.arrays import Array
from fem_material.errors import InputError


@dataclass(frozen=True)
class Normal:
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


type RandomInput = Normal | LogNormal | Uniform
