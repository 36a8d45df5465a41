"""A random field of weights: a translation field, whose latent normal numbers are Gaussian fields.

A draw's latent numbers are the sum of a part that holds everywhere and a part R g, with g standard normal.
Here g becomes a stationary field that has the draw's own value at the origin. That leaves its distribution
the same at every point, and so that of the weights.

Where negative weights are rejected, g is normal only within the region that has none. Each point then runs a
short Markov chain that keeps this distribution, from one start and with Gaussian fields as its random
numbers. A step exchanges the state with its random numbers, and can be undone. So running the chain backwards
from the draw gives the start, and the values that those fields must have at the origin.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaincinv, ndtr, ndtri

from fem_material.arrays import Array
from fem_material.distributions.base import WeightDistribution
from fem_material.distributions.covariance import symmetric_root
from fem_material.distributions.normal import FARTHEST, GaussianWeights
from fem_material.errors import InputError

# Stored studies rest on these two.
_WAVES = 256
_STEPS = 8  # of the chain, after which it has all but forgotten its start

_POINTS_AT_ONCE = 2048


@dataclass(frozen=True, eq=False)
class WeightField:
    """One draw of weights that vary in space, from `GaussianCANN.sample_fields` or in a study.

    It is a function of position, which `Material.set_weights` takes and a DOLFINx Function can interpolate.

    Attributes:
        correlation_length: ℓ, in the unit of the positions. At a distance r, the latent numbers that vary
            have the correlation exp(-r²/ℓ²).
    """

    correlation_length: float
    _distribution: WeightDistribution = field(repr=False)
    _embedding: Array = field(repr=False)  # from the distribution's weights to the model's
    _normal: Array = field(repr=False)  # the draw's latent numbers
    _covariance: Array = field(repr=False)  # of their part that varies
    _negative: str = field(repr=False)
    _seed: np.random.SeedSequence = field(repr=False)

    def __call__(self, x: ArrayLike) -> Array:
        """The weights (terms, points) in the model's unit, at the positions `x`, (2 or 3, points)."""
        x = np.asarray(x, dtype=float)
        if x.ndim != 2 or len(x) not in (2, 3) or not np.isfinite(x).all():
            raise InputError(f"x: expected finite positions of the shape (2 or 3, points), not {x.shape}.")
        rng, size = np.random.default_rng(self._seed), len(self._normal)
        root, remainder = symmetric_root(self._covariance), symmetric_root(np.eye(size) - self._covariance)
        start = self._normal @ root + _standard_normal(rng, 1, size) @ remainder  # g, given the draw
        constant = self._normal - start @ root
        rejects = self._negative == "reject" and not self._distribution.positive
        steps = _STEPS if rejects else 1

        def weights(state: Array) -> Array:
            return self._distribution.from_normal(constant + state @ root)

        def step(state: Array, normal: Array, backwards: bool = False) -> tuple[Array, Array]:
            if not rejects:
                return normal, state
            if isinstance(self._distribution, GaussianWeights):
                return _gibbs_sweep(state, normal, weights, self._distribution.root @ root, backwards)
            accepted = (weights(normal) >= 0).all(axis=1, keepdims=True)  # Metropolis's rule
            return np.where(accepted, normal, state), np.where(accepted, state, normal)

        at_origin: list[Array] = []
        for normal in _standard_normal(rng, steps, 1, size):
            start, exchanged = step(start, normal, backwards=True)
            at_origin.insert(0, exchanged)

        fields, parts = _gaussian_fields(np.ravel(at_origin), rng), []
        for points in np.array_split(x.T / self.correlation_length, 1 + x.shape[1] // _POINTS_AT_ONCE):
            state = start.repeat(len(points), axis=0)
            for normal in np.hsplit(fields(points), steps):
                state = step(state, normal)[0]
            parts.append(weights(state) @ self._embedding)
        # After a rejection, a weight is below 0 only by round-off.
        return np.vstack(parts).T.clip(-np.inf if self._negative == "keep" else 0)


def uniform_field(weights: Array) -> Callable[[Array], Array]:
    """A function of position, like a `WeightField`, that has these `weights` everywhere."""
    return lambda x: np.outer(weights, np.ones(np.shape(x)[1]))


def _gaussian_fields(at_origin: Array, rng: np.random.Generator) -> Callable[[Array], Array]:
    """Fields (points, fields) of the correlation exp(-r²), as a function of points (points, 2 or 3).

    This is the randomised spectral method (Kraichnan, Phys. Fluids 13 (1970) 22). With normal amplitudes each
    value is exactly normal. The wave numbers are stratified, most finely among the long waves, since those
    decide the mean over a body.
    """
    edges = np.linspace(0, 1, _WAVES + 1) ** 2
    wave_numbers = 2 * np.sqrt(gammaincinv(1.5, rng.uniform(edges[:-1], edges[1:])))
    directions = _standard_normal(rng, 3, _WAVES)
    waves = wave_numbers * directions / np.linalg.norm(directions, axis=0)
    variances = np.diff(edges)[:, None]
    cosines, sines = np.sqrt(variances) * _standard_normal(rng, 2, _WAVES, len(at_origin))
    cosines += variances * (at_origin - cosines.sum(axis=0))  # conditioning by kriging

    def fields(points: Array) -> Array:
        phases = points @ waves[: points.shape[1]]
        return np.cos(phases) @ cosines + np.sin(phases) @ sines

    return fields


def _gibbs_sweep(
    state: Array, normal: Array, weights: Callable[[Array], Array], slopes: Array, backwards: bool
) -> tuple[Array, Array]:
    """Each coordinate in turn exchanges quantiles with its normal number, within the interval open to it.

    The `weights` are linear in the state, with these `slopes` (terms, coordinates). The new state is
    continuous in the old one and the numbers, so the field has no jumps.
    """
    state, normal = state.copy(), normal.copy()
    for at, slope in list(enumerate(slopes.T))[:: -1 if backwards else 1]:
        bounds = state[:, [at]] - weights(state).clip(0) / np.where(slope, slope, 1)
        low = bounds[:, slope > 0].max(axis=1, initial=-FARTHEST)
        high = bounds[:, slope < 0].min(axis=1, initial=FARTHEST)
        below = ndtr(low)
        within = np.maximum(ndtr(high) - below, np.finfo(float).tiny)
        old, new = (ndtr(state[:, at]) - below) / within, below + within * ndtr(normal[:, at])
        state[:, at] = ndtri(new.clip(0, 1)).clip(low, high)
        normal[:, at] = ndtri(old.clip(0, 1)).clip(-FARTHEST, FARTHEST)
    return state, normal


def _standard_normal(rng: np.random.Generator, *shape: int) -> Array:
    """From uniform numbers, whose stream is the least likely to change with NumPy's release."""
    return ndtri(rng.random(shape)).clip(-FARTHEST)
