"""A running mean and variance, which never needs the values again."""

from dataclasses import dataclass

import numpy as np

from fem_material.arrays import Array


@dataclass
class Moments:
    """Welford's update. `state` is (2, size): the mean, and the sum of squared deviations from it."""

    count: int
    state: Array

    @classmethod
    def empty(cls, size: int) -> "Moments":
        return cls(0, np.zeros((2, size), dtype="<f8"))

    def add(self, values: Array) -> None:
        self.count += 1
        step = values - self.state[0]
        self.state[0] += step / self.count
        self.state[1] += step * step * (1 - 1 / self.count)

    def merge(self, other: "Moments") -> None:
        if not other.count:
            return
        step = other.state[0] - self.state[0]
        share = other.count / (self.count + other.count)
        self.state[0] += step * share
        self.state[1] += other.state[1] + step * step * self.count * share
        self.count += other.count

    @property
    def mean(self) -> Array:
        return self.state[0]

    @property
    def std(self) -> Array | None:
        return np.sqrt(self.state[1] / (self.count - 1)) if self.count > 1 else None
