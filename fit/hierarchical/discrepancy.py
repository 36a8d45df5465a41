"""Model discrepancy: the scatter to add to each weight for the model's own misfit.

No weights reproduce a specimen exactly. A new specimen is therefore expected at what the distribution
predicts, plus an error like those that the specimens' own weights left. The discrepancy is the independent
scatter of the log-weights that forecasts this best, by the continuous ranked probability score. It is then
raised until the band has its nominal coverage. Where the terms can follow every specimen, it is 0.
"""

import math
from functools import cache

import numpy as np
import torch
from scipy.special import ndtri
from scipy.stats import qmc
from torch import Tensor

from fem_material.arrays import Array
from fem_material.distributions.covariance import symmetric_root
from fit.hierarchical.samples import StressSamples
from fit.hierarchical.scatter import BAND, Scatter, widening
from fit.hierarchical.table import asinh
from fit.pointwise.bfgs import minimise

_PAIRS = 16  # of opposite draws, from which a stress's mean and variance are taken
_ROWS = 2500  # are ample for two numbers a term


def fit_discrepancy(samples: StressSamples, basis: Array, scatter: Scatter) -> tuple[Array, Array]:
    """The centre of the log-weights, and the variance to add to each."""
    size = len(scatter.centre)
    bias, variance = _errors(samples, scatter.missed)
    misfit = math.sqrt(np.average(bias**2 + variance, weights=samples.weight))

    # Specimens that share their stretches are expected alike, so one of them stands for all.
    cells = samples.row * (samples.station.max() + 1) + samples.station
    _, at, cell = np.unique(cells, return_index=True, return_inverse=True)
    kept = np.argsort(np.arange(len(at)) * 0.618034 % 1)[:_ROWS]
    weight, at = torch.from_numpy(np.bincount(cell, samples.weight)[kept]), at[kept]
    parts = torch.from_numpy(basis[samples.row[at]] * np.exp(scatter.centre) / samples.toe)
    first, second = _normal(2 * size).split(size, dim=1)

    def drawn(covariance: Array) -> Tensor:
        return first @ torch.from_numpy(symmetric_root(covariance))

    def moments(logs: Tensor) -> tuple[Tensor, Tensor]:
        levels = asinh(logs.exp() @ parts.T)
        mean = levels.mean(dim=0)
        return mean, (levels - mean).square().mean(dim=0) + 1e-12

    known = drawn(scatter.specimens + scatter.sample)
    centre = moments(drawn(scatter.specimens))[0]
    expected, spread = centre + torch.from_numpy(bias[at]), moments(known)[1] + torch.from_numpy(variance[at])
    in_stress = weight * centre.cosh()  # so that the score is that of the stress itself
    in_stress /= in_stress @ (spread + misfit**2).sqrt()

    def score(position: Array) -> tuple[Array, Array]:
        values = torch.from_numpy(position).requires_grad_()
        shift, angle = values.view(2, size)
        mean, forecast = moments(known + shift + angle.sin() * second)
        both = (2 * (forecast + spread)).sqrt()
        z = (expected - mean) / both
        distance = both * (z * z.erf() + (-z * z).exp() / math.sqrt(math.pi))
        loss = in_stress @ (distance - (forecast / math.pi).sqrt()) + 1e-3 * shift.square().sum()
        return loss.detach().numpy()[None], torch.autograd.grad(loss, values)[0].numpy()

    start = np.repeat([[0.0, min(misfit, 0.5)]], size, axis=1)
    best = minimise(lambda _: score, start, iterations=30, tolerance=1e-3)[0]
    shift, angle = torch.from_numpy(best).view(2, size)
    counted = weight * torch.from_numpy(samples.progress[at])  # the toe counts least

    def coverage(more: float) -> float:
        mean, forecast = moments(known + shift + (angle.sin() ** 2 + more**2).sqrt() * second)
        ends = mean + torch.from_numpy(ndtri(BAND))[:, None] * forecast.sqrt()
        below, above = torch.special.ndtr((ends - expected) / spread.sqrt())
        return float(counted @ (above - below) / counted.sum())

    low, high = 0.0, min(1.0, 3 * misfit)
    for _ in range(8):
        middle = (low + high) / 2
        low, high = (middle, high) if coverage(middle) < BAND[1] - BAND[0] else (low, middle)
    return scatter.centre + shift.numpy(), angle.sin().numpy() ** 2 + low**2


def _errors(samples: StressSamples, missed: Array) -> tuple[Array, Array]:
    """The mean and variance of what a new specimen's own weights would miss by, at each stress."""
    noise, total = samples.weight @ samples.level_noise, samples.weight @ missed**2
    missed = missed * math.sqrt(1 - noise / total if total > noise else 0)  # noise is no part of a specimen
    count, bias, variance = samples.by_station(missed)
    counts, which = np.unique(count, return_inverse=True)
    return bias, variance * widening(np.maximum(counts, 3))[which]


@cache
def _normal(size: int) -> Tensor:
    """Fixed draws whose mean and covariance are exactly the standard normal's."""
    half = ndtri(qmc.Sobol(size, rng=0).random(_PAIRS * 2 ** (size // _PAIRS)))
    half = half @ np.linalg.inv(np.linalg.cholesky(half.T @ half / len(half))).T
    return torch.from_numpy(np.vstack([half, -half]))
