"""Measured curves against the band of a study's draws."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from fem_material.arrays import Array
from fem_material.protocol import Curve
from fem_material.study.statistics.estimates import quantile


@dataclass(frozen=True)
class Score:
    """Of the measured `points` within the curve's range, `held` lie within 5% to 95% of the draws.

    `error` is the median of (the draws' median / the measured value - 1). `crps` is the continuous ranked
    probability score, summed and divided by the summed values. `outside` counts points past the band's ends.
    """

    points: int
    held: int
    outside: int
    error: float | None = None
    crps: float | None = None


def score(x: Array, draws: Array, measured: Iterable[Curve]) -> Score:
    """`draws` is (draws, x), and is interpolated linearly."""
    at, seen = np.hstack([[curve.x, curve.y] for curve in measured])
    slack, order = 1e-9 * abs(x).max(), np.argsort(x)
    reached = (x.min() - slack <= at) & (at <= x.max() + slack)
    at, seen, outside = at[reached], seen[reached], int((~reached).sum())
    if not len(at):
        return Score(0, 0, outside)
    predicted = np.sort([np.interp(at, x[order], y[order]) for y in draws], axis=0)
    low, median, high = (quantile(predicted, level) for level in (0.05, 0.5, 0.95))
    covered = int(((low <= seen) & (seen <= high)).sum())
    if not seen.any():
        return Score(len(at), covered, outside)
    count = len(predicted)
    spread = (2 * np.arange(count) + 1 - count) @ predicted / count**2  # half the mean distance between draws
    crps = (abs(predicted - seen).mean(axis=0) - spread).sum() / abs(seen).sum()
    error = np.median(median[seen != 0] / seen[seen != 0] - 1)
    return Score(len(at), covered, outside, float(error), float(crps))
