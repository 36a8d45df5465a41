"""A small network that learns where an event happens. It only steers the draws, and enters no estimate."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy
from scipy.special import ndtri

from fem_material.arrays import Array
from fem_material.study.rare.mixture import log_sum

_UNITS = 16
_DECAY = 3e-4
_STEPS = 150
_HELD_OUT = 8  # one point in so many measures the error
_GRID = np.linspace(-5, 5, 401)
_PAST = 0.1  # in scores: how much further than this a draw is into the event does not matter


@dataclass(frozen=True)
class Guide:
    """g(u) = c + a·u + Σ vₖ max(0, bₖ + wₖ·u) follows the normal score of how bad a draw is.

    Hinges suit the worst of several ways to fail, which a polynomial would round off. `payoffs` is what a
    draw adds to the probability at each score of `_GRID`, and `error` is that of g on held-out draws.
    """

    parameters: Array
    payoffs: Array
    error: float

    @classmethod
    def fit(cls, points: Array, badness: Array, payoffs: Array, explored: int, seed: int) -> "Guide":
        """The first `explored` points are scattered evenly, and set the scale of the scores."""
        ranks = scipy.stats.rankdata(badness)
        known, counts = np.unique(ranks[:explored], return_counts=True)
        scores = np.interp(ranks, known, ndtri((np.cumsum(counts) - counts / 2) / explored))
        ceiling = scores[payoffs >= payoffs.max() / 2].min() + _PAST
        held_out = np.arange(len(points)) % _HELD_OUT == 0
        start = np.random.default_rng(seed).normal(0, 0.1, (points.shape[1] + 2) * (_UNITS + 1))
        parameters = scipy.optimize.minimize(
            _loss,
            start,
            (points[~held_out], scores[~held_out], ceiling),
            method="L-BFGS-B",
            jac=True,
            options={"maxiter": _STEPS},
        ).x
        upper = held_out & (scores >= np.median(scores[held_out]))
        error = np.sqrt(np.mean(_miss(_forward(parameters, points[upper])[0], scores[upper], ceiling) ** 2))
        order = np.lexsort((payoffs, scores))
        nearest = np.rint(np.interp(_GRID, scores[order], np.arange(len(order)))).astype(int)
        return cls(parameters, payoffs[order][nearest], float(error))

    def log_payoff(self, blur: float) -> Callable[[Array], Array]:
        """The logarithm of the payoff to expect at some points, if g is off by a normal error of `blur`."""
        kernel = -(((_GRID[:, None] - _GRID) / blur) ** 2) / 2
        table = log_sum(kernel + np.log(self.payoffs.clip(1e-300))) - log_sum(kernel)
        return lambda points: np.interp(_forward(self.parameters, points)[0], _GRID, table)

    def slopes(self, points: Array) -> Array:
        inner, _, outer = _split(self.parameters)
        active = _forward(self.parameters, points)[1] > 0
        active[:, 0] = True
        return (active * outer) @ inner.T


def _split(parameters: Array) -> tuple[Array, Array, Array]:
    rows = parameters.reshape(-1, _UNITS + 1)
    return rows[:-2], rows[-2], rows[-1]


def _forward(parameters: Array, points: Array) -> tuple[Array, Array]:
    inner, bias, outer = _split(parameters)
    units = points @ inner + bias
    np.maximum(units[:, 1:], 0, out=units[:, 1:])  # the first has no hinge
    return units @ outer, units


def _miss(predicted: Array, scores: Array, ceiling: float) -> Array:
    """Above the ceiling any value will do, so a way to fail that sets in abruptly needs only one hinge."""
    return np.where(scores < ceiling, predicted - scores, np.minimum(predicted - ceiling, 0))


def _loss(parameters: Array, points: Array, scores: Array, ceiling: float) -> tuple[float, Array]:
    inner, _, outer = _split(parameters)
    predicted, units = _forward(parameters, points)
    miss = _miss(predicted, scores, ceiling) / len(scores)
    back = miss[:, None] * outer * (units != 0)
    gradient = np.vstack([points.T @ back + _DECAY * inner, back.sum(axis=0), miss @ units + _DECAY * outer])
    size = (inner**2).sum() + outer @ outer
    return float(len(scores) * miss @ miss + _DECAY * size) / 2, gradient.ravel()
