"""A small network that learns where an event happens. It only steers the draws, and enters no estimate."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy
from scipy.special import ndtri

from fem_material.arrays import Array
from fem_material.study.rare.mixture import log_sum
from fem_material.study.rare.networks import Network

_DECAY = 3e-4
_STEPS = 150
_HELD_OUT = 8  # one point in so many measures the error
_GRID = np.linspace(-5, 5, 401)
_PAST = 0.1  # in scores: how much further than this a draw is into the event does not matter


@dataclass(frozen=True)
class Guide:
    """A network g(u) that follows the normal score of how bad a draw is.

    `payoffs` is what a draw adds to the probability at each score of `_GRID`, and `error` is that of g on
    held-out draws.
    """

    network: Network
    parameters: Array
    payoffs: Array
    error: float

    @classmethod
    def fit(
        cls, network: Network, points: Array, badness: Array, payoffs: Array, explored: int, seed: int
    ) -> "Guide":
        """The first `explored` points are scattered evenly, and set the scale of the scores."""
        ranks = scipy.stats.rankdata(badness)
        known, counts = np.unique(ranks[:explored], return_counts=True)
        scores = np.interp(ranks, known, ndtri((np.cumsum(counts) - counts / 2) / explored))
        ceiling = scores[payoffs >= payoffs.max() / 2].min() + _PAST
        held_out = np.arange(len(points)) % _HELD_OUT == 0
        start = np.random.default_rng(seed).normal(0, 0.1, (points.shape[1] + 2) * network.units)
        parameters = scipy.optimize.minimize(
            _loss,
            start,
            (network, points[~held_out], scores[~held_out], ceiling),
            method="L-BFGS-B",
            jac=True,
            options={"maxiter": _STEPS},
        ).x.reshape(-1, network.units)
        upper = held_out & (scores >= np.median(scores[held_out]))
        error = np.sqrt(
            np.mean(_miss(_forward(network, parameters, points[upper])[0], scores[upper], ceiling) ** 2)
        )
        order = np.lexsort((payoffs, scores))
        nearest = np.rint(np.interp(_GRID, scores[order], np.arange(len(order)))).astype(int)
        return cls(network, parameters, payoffs[order][nearest], float(error))

    def log_payoff(self, blur: float) -> Callable[[Array], Array]:
        """The logarithm of the payoff to expect at some points, if g is off by a normal error of `blur`."""
        kernel = -(((_GRID[:, None] - _GRID) / blur) ** 2) / 2
        table = log_sum(kernel + np.log(self.payoffs.clip(1e-300))) - log_sum(kernel)
        return lambda points: np.interp(_forward(self.network, self.parameters, points)[0], _GRID, table)

    def slopes(self, points: Array) -> Array:
        return _forward(self.network, self.parameters, points)[1] @ self.parameters[:-2].T


def _forward(network: Network, parameters: Array, points: Array) -> tuple[Array, Array, Array]:
    return network.combine(points @ parameters[:-2] + parameters[-2], parameters[-1])


def _miss(predicted: Array, scores: Array, ceiling: float) -> Array:
    """Above the ceiling any value will do, so a way to fail that sets in abruptly needs only one unit."""
    return np.where(scores < ceiling, predicted - scores, np.minimum(predicted - ceiling, 0))


def _loss(flat: Array, network: Network, points: Array, scores: Array, ceiling: float) -> tuple[float, Array]:
    parameters = flat.reshape(-1, network.units)
    inner, outer = parameters[:-2], parameters[-1]
    predicted, by_units, by_outer = _forward(network, parameters, points)
    miss = _miss(predicted, scores, ceiling) / len(scores)
    uses = np.sqrt((inner**2).sum(axis=1, keepdims=True) + 1e-4)
    penalty = _DECAY * ((inner**2).sum() + outer @ outer) / 2 + network.sparsity * uses.sum()
    by_inner = (points.T * miss) @ by_units + (_DECAY + network.sparsity / uses) * inner
    gradient = np.vstack([by_inner, miss @ by_units, miss @ by_outer + _DECAY * outer])
    return float(len(scores) * miss @ miss / 2 + penalty), gradient.ravel()
