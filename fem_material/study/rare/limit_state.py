"""Small neural networks as surrogates of a limit-state function. They steer draws, and enter no estimate.

Each is a function of the affine units z = b + W u of a point u, with (W, b, v) as the rows of one matrix.
The two architectures err differently, so a search uses both.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy

from fem_material.arrays import Array
from fem_material.study.rare.mixture import log_sum_exp
from fem_material.study.statistics.polynomials import normal_scores

_DECAY = 3e-4
_STEPS = 150
_HELD_OUT = 8  # one point in so many measures the error
_GRID = np.linspace(-5, 5, 401)
_MARGIN = 0.1  # in scores: how much further than this a draw is into the event does not matter
_CONDITIONS = 3
_ROUNDING = 0.2


@dataclass(frozen=True)
class Architecture:
    """`combine(z, v)` gives the value, and its derivatives by z and by v.

    `sparsity` weighs a penalty on each coordinate that the network uses at all.
    """

    units: int
    combine: Callable[[Array, Array], tuple[Array, Array, Array]]
    sparsity: float


def _hinges(units: Array, outer: Array) -> tuple[Array, Array, Array]:
    """v₀ z₀ + Σ vₖ max(0, zₖ), which follows any smooth output."""
    active = units > 0
    active[:, 0] = True
    bent = units * active
    return bent @ outer, active * outer, bent


def _series_system(units: Array, _: Array) -> tuple[Array, Array, Array]:
    """The worst of several failure modes, each of which needs several conditions: a smooth max min z."""
    parts = np.exp(-np.clip(units / _ROUNDING, -200, 200)).reshape(len(units), -1, _CONDITIONS)
    modes = 1 / np.einsum("pwc->pw", parts)
    total = np.einsum("pw->p", modes)
    gates = (parts * modes[..., None] * (modes / total[:, None])[..., None]).reshape(units.shape)
    return _ROUNDING * np.log(total), gates, np.zeros(units.shape)


ARCHITECTURES = (
    Architecture(17, _hinges, sparsity=0.0),
    Architecture(3 * _CONDITIONS, _series_system, sparsity=3e-3),
)


@dataclass(frozen=True)
class LimitStateNetwork:
    """A network g(u) that approximates the normal score of the limit-state function.

    `probabilities` is that of the event at each score of `_GRID`. `error` is that of g on held-out draws.
    """

    network: Architecture
    parameters: Array
    probabilities: Array
    error: float

    @classmethod
    def fit(
        cls, network: Architecture, points: Array, values: Array, chances: Array, explored: int, seed: int
    ) -> Self:
        """To limit-state `values` and the event's `chances`. The first `explored` points set the scale."""
        ranks = scipy.stats.rankdata(values)[:, None]
        scores = normal_scores(ranks, ranks[:explored])[:, 0]
        ceiling = scores[chances >= chances.max() / 2].min() + _MARGIN
        held_out = np.arange(len(points)) % _HELD_OUT == 0
        start = np.random.default_rng(seed).normal(0, 0.1, (points.shape[1] + 2) * network.units)
        data, options = (network, points[~held_out], scores[~held_out], ceiling), {"maxiter": _STEPS}
        found = scipy.optimize.minimize(_loss, start, data, method="L-BFGS-B", jac=True, options=options)
        parameters = found.x.reshape(-1, network.units)
        upper = held_out & (scores >= np.median(scores[held_out]))
        residuals = _residuals(_forward(network, parameters, points[upper])[0], scores[upper], ceiling)
        order = np.lexsort((chances, scores))
        nearest = np.rint(np.interp(_GRID, scores[order], np.arange(len(order)))).astype(int)
        return cls(network, parameters, chances[order][nearest], float(np.sqrt(np.mean(residuals**2))))

    def log_probability(self, noise: float) -> Callable[[Array], Array]:
        """The event's log-probability at some points, if g has a normal error of size `noise`."""
        kernel = -(((_GRID[:, None] - _GRID) / noise) ** 2) / 2
        table = log_sum_exp(kernel + np.log(self.probabilities.clip(1e-300))) - log_sum_exp(kernel)
        return lambda points: np.interp(_forward(self.network, self.parameters, points)[0], _GRID, table)

    def gradients(self, points: Array) -> Array:
        return _forward(self.network, self.parameters, points)[1] @ self.parameters[:-2].T


def _forward(network: Architecture, parameters: Array, points: Array) -> tuple[Array, Array, Array]:
    return network.combine(points @ parameters[:-2] + parameters[-2], parameters[-1])


def _residuals(predicted: Array, scores: Array, ceiling: float) -> Array:
    """Above the ceiling any value will do, so a failure mode that sets in abruptly needs only one unit."""
    return np.where(scores < ceiling, predicted - scores, np.minimum(predicted - ceiling, 0))


def _loss(
    flat: Array, network: Architecture, points: Array, scores: Array, ceiling: float
) -> tuple[float, Array]:
    parameters = flat.reshape(-1, network.units)
    inner, outer = parameters[:-2], parameters[-1]
    predicted, by_units, by_outer = _forward(network, parameters, points)
    residuals = _residuals(predicted, scores, ceiling) / len(scores)
    uses = np.sqrt((inner**2).sum(axis=1, keepdims=True) + 1e-4)
    penalty = _DECAY * ((inner**2).sum() + outer @ outer) / 2 + network.sparsity * uses.sum()
    by_inner = (points.T * residuals) @ by_units + (_DECAY + network.sparsity / uses) * inner
    gradient = np.vstack([by_inner, residuals @ by_units, residuals @ by_outer + _DECAY * outer])
    return float(len(scores) * residuals @ residuals / 2 + penalty), gradient.ravel()
