"""Model discrepancy: the scatter to add to each weight for the model's own misfit.

No weights reproduce a specimen exactly. A new specimen is therefore expected at what the distribution
predicts, plus an error like those that the specimens' own weights left. The discrepancy is the independent
scatter of the weights that forecasts this best, by the continuous ranked probability score. The band is then
calibrated to its nominal coverage: early in the tests through the terms that act there, and late through the
others. Where the terms can follow every specimen, the discrepancy is 0.
"""

import math
from collections.abc import Callable
from functools import cache

import numpy as np
import torch
from scipy.special import ndtri
from scipy.stats import qmc
from torch import Tensor

from fem_material.arrays import Array
from fem_material.distributions.covariance import symmetric_root
from fem_material.distributions.hierarchical import inverse_box_cox
from fit.hierarchical.samples import StressSamples
from fit.hierarchical.scatter import BAND, Scatter, widening
from fit.hierarchical.table import asinh
from fit.pointwise.bfgs import minimise

_PAIRS = 16  # of opposite draws, from which a stress's mean and variance are taken
_ROWS = 2500  # are ample for two numbers a term
_EARLY = (0.15, 0.45)  # of a curve's largest load. The rest is late.

_MOST_EARLY, _MOST_NARROWED = 0.9, 0.3


def fit_discrepancy(samples: StressSamples, basis: Array, scatter: Scatter) -> tuple[Array, Array]:
    """The logarithms of the median weights, and the covariance (3, terms, terms) of each source."""
    size = len(scatter.centre)
    bias, variance = _errors(samples, scatter.missed)
    misfit = math.sqrt(np.average(bias**2 + variance, weights=samples.weight))

    # Specimens that share their stretches are expected alike, so one of them stands for all.
    cells = samples.row * (samples.station.max() + 1) + samples.station
    _, at, cell = np.unique(cells, return_index=True, return_inverse=True)
    kept = np.argsort(np.arange(len(at)) * 0.618034 % 1)[:_ROWS]
    weight, at = torch.from_numpy(np.bincount(cell, samples.weight)[kept]), at[kept]
    parts = torch.from_numpy((basis * np.exp(scatter.centre) / samples.toes[:, None])[samples.row[at]])
    first, second = _normal(2 * size).split(size, dim=1)

    def drawn(covariance: Array) -> Tensor:
        return first @ torch.from_numpy(symmetric_root(covariance))

    def moments(deviation: Tensor, factors: Tensor | float = 1.0) -> tuple[Tensor, Tensor]:
        levels = asinh(inverse_box_cox(deviation, scatter.power, torch)[0] * factors @ parts.T)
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
        mean, forecast = moments(known + angle.sin() * second, shift.exp())
        both = (2 * (forecast + spread)).sqrt()
        z = (expected - mean) / both
        distance = both * (z * z.erf() + (-z * z).exp() / math.sqrt(math.pi))
        loss = in_stress @ (distance - (forecast / math.pi).sqrt()) + 1e-3 * shift.square().sum()
        return loss.detach().numpy()[None], torch.autograd.grad(loss, values)[0].numpy()

    start = np.repeat([[0.0, min(misfit, 0.5)]], size, axis=1)
    best = minimise(lambda _: score, start, iterations=30, tolerance=1e-3)[0]
    shift, angle = torch.from_numpy(best).view(2, size)
    factors, progress = shift.exp(), torch.from_numpy(samples.progress[at])
    late = weight * (progress >= _EARLY[1])
    early = weight * (progress > _EARLY[0]) - late
    late = late if late.any() else weight

    def coverage(counted: Tensor, added: Tensor, scale: Tensor | float = 1.0) -> float:
        mean, forecast = moments(scale * (known + added.sqrt() * second), factors)
        ends = mean + torch.from_numpy(ndtri(BAND))[:, None] * forecast.sqrt()
        below, above = torch.special.ndtr((ends - expected) / spread.sqrt())
        return float(counted @ (above - below) / counted.sum())

    nominal, best_added, scale = BAND[1] - BAND[0], angle.sin() ** 2, torch.ones_like(shift)
    added = best_added * _bisect(lambda x: coverage(late, x * x * best_added) < nominal, 1.0) ** 2
    acts_early = torch.zeros_like(shift)
    if early.any():
        shares = torch.nn.functional.normalize((parts * factors).abs(), p=1, dim=1)
        first_part, last_part = early @ shares / early.sum(), late @ shares / late.sum()
        acts_early = (first_part / (first_part + last_part + 1e-9)) ** 4 * (first_part > 0.02)
        acts_early /= acts_early.max().clamp(min=1e-30)
        more = _bisect(lambda x: coverage(early, added + (x * acts_early) ** 2) < nominal, _MOST_EARLY)
        added = added + (more * acts_early) ** 2
    added = added + _bisect(lambda x: coverage(late, added + x * x) < nominal, min(1.0, 3 * misfit)) ** 2
    if early.any():
        acts_late = 1 - acts_early
        scale -= acts_late * _bisect(
            lambda x: coverage(late, added, 1 - x * acts_late) > nominal, _MOST_NARROWED
        )
    sources = np.stack([scatter.specimens, scatter.sample, np.diag(added.numpy())])
    return scatter.centre + shift.numpy(), sources * np.outer(scale, scale)


def _bisect(holds: Callable[[float], bool], high: float) -> float:
    """The largest number up to `high` for which a condition that fails from some point on still `holds`."""
    low = 0.0
    for _ in range(8):
        middle = (low + high) / 2
        low, high = (middle, high) if holds(middle) else (low, middle)
    return low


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
