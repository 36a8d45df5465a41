"""Mixtures of isotropic normal distributions, as proposals for importance sampling."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import softmax

from fem_material.arrays import Array

_CHAINS, _STEPS = 16, 140  # for each component
_POINTS_EACH = 256


def log_sum_exp(logs: Array) -> Array:
    """log Σ exp along the last axis. SciPy's general one would take most of the search's time."""
    largest = logs.max(axis=-1)
    return largest + np.log(np.exp(np.maximum(logs - largest[..., None], -100)).sum(axis=-1))


@dataclass(frozen=True)
class NormalMixture:
    """`centres` is (components, dimension). `widths` (standard deviations) and `shares` are (components,)."""

    centres: Array
    widths: Array
    shares: Array

    @classmethod
    def at(cls, centres: Array) -> Self:
        return cls(centres, np.ones(len(centres)), np.full(len(centres), 1 / len(centres)))

    @classmethod
    def wide(cls, dimension: int, widths: Sequence[float]) -> Self:
        count = len(widths)
        return cls(np.zeros((count, dimension)), np.array(widths), np.full(count, 1 / count))

    @classmethod
    def blend(cls, mixtures: Sequence[Self], shares: Sequence[float]) -> Self:
        parts = np.concatenate([share * each.shares for each, share in zip(mixtures, shares, strict=True)])
        centres, widths = zip(*((each.centres, each.widths) for each in mixtures), strict=True)
        return cls(np.vstack(centres), np.concatenate(widths), parts / parts.sum())

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        part = rng.choice(len(self.shares), count, p=self.shares)
        normal = rng.standard_normal((count, self.centres.shape[1]))
        return self.centres[part] + self.widths[part, None] * normal

    def log_ratio(self, points: Array) -> Array:
        """The log of the ratio of the standard normal density to this one."""
        return -log_sum_exp(self._log_components(points))

    def fitted(self, log_target: Callable[[Array], Array], rng: np.random.Generator) -> tuple[Self, float]:
        """Fitted to the density φ exp(log_target), with that density's mass.

        Each component moves to the nearest mode, and keeps a share however small that mode's mass seems.
        """
        mixture = self.at(_chain_means(self.centres, log_target, rng))
        points = mixture.draw(_POINTS_EACH * len(self.shares), rng)
        parts = mixture._log_components(points)
        # A point's weight, times the chance that each component drew it.
        weights = parts + (log_target(points) - 2 * log_sum_exp(parts))[:, None]
        masses = log_sum_exp(weights.T) - np.log(len(points))
        shares = (mixture.shares + softmax(masses)) / 2
        return replace(mixture, shares=shares), float(np.exp(masses).sum())

    def _log_components(self, points: Array) -> Array:
        """Each component's share of the density, over the standard normal density: (points, components)."""
        squares = (points**2).sum(axis=1, keepdims=True)
        distances = squares - 2 * points @ self.centres.T + (self.centres**2).sum(axis=1)
        scale = np.log(self.shares) - points.shape[1] * np.log(self.widths)
        return scale + (squares - distances / self.widths**2) / 2


def _chain_means(starts: Array, log_target: Callable[[Array], Array], rng: np.random.Generator) -> Array:
    """The mean of Markov chains from each start, by preconditioned Crank-Nicolson steps."""
    points = np.repeat(starts, _CHAINS, axis=0)
    heights, total = log_target(points), np.zeros(points.shape)
    for step in range(_STEPS):
        kept = rng.uniform(0.75, 0.97, (len(points), 1))
        tried = kept * points + np.sqrt(1 - kept**2) * rng.standard_normal(points.shape)
        reached = log_target(tried)
        moves = reached - heights > -rng.exponential(size=len(points))
        points[moves], heights[moves] = tried[moves], reached[moves]
        total += points * (step >= _STEPS // 2)
    return total.reshape(len(starts), _CHAINS, -1).mean(axis=1) / (_STEPS // 2)
