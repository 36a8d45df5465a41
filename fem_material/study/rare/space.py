"""A study's variables as a function of independent standard normal numbers, whose tails can be aimed at."""

from functools import cached_property

import numpy as np
import scipy
from scipy.special import log_ndtr, ndtr, ndtri, ndtri_exp

from fem_material.arrays import Array
from fem_material.model.weight_law import WeightLaw
from fem_material.study.design import Design

_FARTHEST = 8.0  # beyond it a normal probability rounds to 1


class Space:
    """If u has the density φ(u) L(u), then `variables(u)` follows the law of the study's draws.

    L is 1 unless negative weights are rejected. Then each weight in turn is drawn from what is left of its
    law above 0, and L is the product of those parts (Geweke, Hajivassiliou and Keane). That puts a weight
    near 0 in a tail of u, where rejection would put it at an edge.
    """

    def __init__(self, design: Design) -> None:
        self._design, self._laws = design, design.model._laws(design.bootstrap)
        self._terms = len(design.model.terms)
        self._is_cut = design.negative == "reject" and design.model.law == "gaussian"
        self.dimension = len(design.names) + (len(self._laws) > 1)

    def variables(self, points: Array) -> Array:
        weights = self._weights(points)[0]
        uniform = ndtr(points[:, self._terms :].clip(-_FARTHEST, _FARTHEST))
        others = [law.quantile(u) for law, u in zip(self._design.inputs.values(), uniform.T, strict=False)]
        return np.column_stack([weights if self._design.negative == "keep" else weights.clip(0), *others])

    def log_tilt(self, points: Array) -> Array:
        """log L, of shape (points,)."""
        return self._weights(points)[1] - self._log_accepted if self._is_cut else np.zeros(len(points))

    @cached_property
    def _log_accepted(self) -> float:
        points = ndtri(scipy.stats.qmc.Sobol(self.dimension, rng=0).random(2**14) + 2.0**-31)
        return float(np.log(np.exp(self._weights(points)[1]).mean()))

    def _weights(self, points: Array) -> tuple[Array, Array]:
        weights, log_parts = np.empty((len(points), self._terms)), np.zeros(len(points))
        member = np.minimum(ndtr(points[:, -1]) * len(self._laws), len(self._laws) - 1).astype(int)
        for index in np.unique(member):
            law, rows = self._laws[index], member == index
            if self._is_cut:
                weights[rows], log_parts[rows] = _positive(law, points[rows, : self._terms])
            else:
                weights[rows] = law.from_normal(points[rows, : self._terms])
        return weights, log_parts


def _positive(law: WeightLaw, points: Array) -> tuple[Array, Array]:
    margin = np.divide(law.mean, law.std, out=np.full(len(law.mean), np.inf), where=law.std > 0)
    order = np.argsort(margin)  # the likeliest to be negative first, which keeps L most even
    root = np.linalg.cholesky(law.correlation[np.ix_(order, order)] + 1e-8 * np.eye(len(order)))
    normal, log_parts = np.zeros(points.shape), np.zeros(len(points))
    for place, term in enumerate(order):
        log_part = log_ndtr((margin[term] + normal @ root[place]) / root[place, place]).clip(-200)
        normal[:, place] = -ndtri_exp(log_ndtr(-points[:, term].clip(-_FARTHEST, _FARTHEST)) + log_part)
        log_parts += log_part
    return law.mean + law.std * (normal @ root.T)[:, np.argsort(order)], log_parts
