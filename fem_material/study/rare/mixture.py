"""Mixtures of round normal laws, and moving one onto the places where a probability's mass lies."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from fem_material.arrays import Array

_WALKERS, _STEPS = 16, 140  # for each part
_POINTS_EACH = 256


def log_sum(logs: Array) -> Array:
    """log Σ exp along the last axis. SciPy's general one would take most of the search's time."""
    largest = logs.max(axis=-1)
    return largest + np.log(np.exp(np.maximum(logs - largest[..., None], -100)).sum(axis=-1))


@dataclass(frozen=True)
class Mixture:
    """`centres` is (parts, dimension). `widths` and `shares` have an entry for each part."""

    centres: Array
    widths: Array
    shares: Array

    @classmethod
    def at(cls, centres: Array) -> "Mixture":
        return cls(centres, np.ones(len(centres)), np.full(len(centres), 1 / len(centres)))

    @classmethod
    def wide(cls, dimension: int, widths: Sequence[float]) -> "Mixture":
        return cls(
            np.zeros((len(widths), dimension)), np.array(widths), np.full(len(widths), 1 / len(widths))
        )

    @classmethod
    def blend(cls, mixtures: Sequence["Mixture"], shares: Sequence[float]) -> "Mixture":
        parts = np.concatenate([share * each.shares for each, share in zip(mixtures, shares, strict=True)])
        centres, widths = zip(*((each.centres, each.widths) for each in mixtures), strict=True)
        return cls(np.vstack(centres), np.concatenate(widths), parts / parts.sum())

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        part = rng.choice(len(self.shares), count, p=self.shares)
        return self.centres[part] + self.widths[part, None] * rng.standard_normal(
            (count, len(self.centres.T))
        )

    def log_ratio(self, points: Array) -> Array:
        """Of the standard normal density to this one."""
        return -log_sum(self._log_parts(points))

    def settled(
        self, log_target: Callable[[Array], Array], rng: np.random.Generator
    ) -> tuple["Mixture", float]:
        """Fitted to the density φ exp(log_target), with that density's mass.

        Each part goes to the nearest place where mass lies, and keeps a share however unlikely that seems.
        """
        mixture = Mixture.at(_walked(self.centres, log_target, rng))
        points = mixture.draw(_POINTS_EACH * len(self.shares), rng)
        parts = mixture._log_parts(points)
        # A point's weight, times the chance that each part drew it.
        weights = parts + (log_target(points) - 2 * log_sum(parts))[:, None]
        masses = log_sum(weights.T) - np.log(len(points))
        shares = (mixture.shares + softmax(masses)) / 2
        return Mixture(mixture.centres, mixture.widths, shares), float(np.exp(masses).sum())

    def _log_parts(self, points: Array) -> Array:
        """Each part's share of the density, over the standard normal density: (points, parts)."""
        squares = (points**2).sum(axis=1, keepdims=True)
        distances = squares - 2 * points @ self.centres.T + (self.centres**2).sum(axis=1)
        scale = np.log(self.shares) - points.shape[1] * np.log(self.widths)
        return scale + (squares - distances / self.widths**2) / 2


def _walked(starts: Array, log_target: Callable[[Array], Array], rng: np.random.Generator) -> Array:
    """The mean place of Markov chains from each start. Their Crank-Nicolson steps suit any dimension."""
    points = np.repeat(starts, _WALKERS, axis=0)
    heights, total = log_target(points), np.zeros(points.shape)
    for step in range(_STEPS):
        kept = rng.uniform(0.75, 0.97, (len(points), 1))
        tried = kept * points + np.sqrt(1 - kept**2) * rng.standard_normal(points.shape)
        reached = log_target(tried)
        moves = reached - heights > -rng.exponential(size=len(points))
        points[moves], heights[moves] = tried[moves], reached[moves]
        total += points * (step >= _STEPS // 2)
    return total.reshape(len(starts), _WALKERS, -1).mean(axis=1) / (_STEPS // 2)
