"""How the specimens' own weights scatter, and what so few of them leave unknown.

Each specimen has log-weights of its own, drawn from one Gaussian. That Gaussian is found by
expectation-maximisation with Laplace's approximation, so a specimen's tests need not show every weight.
"""

from dataclasses import dataclass

import numpy as np
import torch
from scipy.special import ndtri, stdtrit
from torch import Tensor

from fem_material.arrays import Array
from fit.hierarchical.samples import StressSamples
from fit.hierarchical.table import asinh

BAND = (0.05, 0.95)
WIDEST = 2.0  # the standard deviation of a log-weight at which its band spans a factor of 700

_OBSERVATIONS = 2  # a model misses a curve by a smooth error, which counts as this many independent ones


@dataclass(frozen=True, eq=False)
class Scatter:
    """The distribution of the log-weights, before any model discrepancy."""

    centre: Array  # (terms,)
    specimens: Array  # (terms, terms), the covariance between specimens
    sample: Array  # (terms, terms), what a new specimen adds to that because the sample is small
    effective_size: Array  # (terms,), how many specimens show each weight
    together: Array  # (terms, terms), how far single specimens show both weights, from 0 to 1
    missed: Array  # (stresses,), what a specimen's own weights leave of its stress, on the scale of the fit
    capped: bool = False  # whether either covariance had to stop at `WIDEST`


def widening(count: Array) -> Array:
    """The variance of one more specimen, over that seen among `count`.

    It makes a Gaussian's band that of Student's prediction interval.
    """
    return (stdtrit(count - 1, BAND[1]) / ndtri(BAND[1])) ** 2 * (1 + 1 / count)


def fit_scatter(samples: StressSamples, basis: Array, weights: Array, steps: int = 20) -> Scatter:
    """`basis` is the terms' stress per unit weight, (rows, terms), and `weights` the typical specimen's."""
    parts = torch.from_numpy(basis * weights / samples.toe)[samples.row]
    member, level, noise, share, weight, copies = (
        torch.from_numpy(getattr(samples, name))
        for name in ("member", "level", "level_noise", "share", "weight", "copies")
    )
    size, count = len(weights), float(copies.sum())
    identity = torch.eye(size, dtype=torch.float64)

    def by_member(values: Tensor) -> Tensor:
        return values.new_zeros(len(copies), *values.shape[1:]).index_add_(0, member, values)

    def linearised(own: Tensor) -> tuple[Tensor, Tensor]:
        stresses = parts * own.exp()[member]
        total = stresses.sum(dim=1)
        return level - asinh(total), stresses / (1 + total * total).sqrt()[:, None]

    def mean(values: Tensor) -> Tensor:
        return weight @ values / weight.sum()

    centre, own = identity.new_zeros(size), identity.new_zeros(len(copies), size)
    error, slopes = linearised(own)
    if count < 2:
        nothing = np.zeros((size, size))
        return Scatter(np.log(weights), nothing, nothing, np.full(size, count), 1 + nothing, error.numpy())
    shown = by_member(share[:, None] * slopes**2).sqrt()
    counted = copies.clamp(min=1e-3)[:, None, None]
    # Whatever the tests do not show stays as it starts: as wide as the stresses scatter, and half shared.
    alike, _, among = map(torch.from_numpy, samples.by_station(error.numpy()))
    scattered = mean(torch.where(alike > 1, among, error**2))
    covariance = (scattered / mean(slopes.sum(dim=1) ** 2)).clamp(1e-12, 1) * (identity + 1) / 2
    misfit = mean(error**2) / 4
    for _ in range(steps):
        weighted = slopes / (noise + misfit / (_OBSERVATIONS * share) + 1e-10)[:, None]
        precision = by_member(weighted[:, :, None] * slopes[:, None, :])
        pull = by_member(weighted * error[:, None])[..., None] + precision @ (own - centre)[..., None]
        kept = torch.linalg.inv(identity + precision @ covariance)
        # The centre moves by generalised least squares, with the typical specimen as a weak prior.
        known = (counted * kept @ precision).sum(dim=0) + identity / WIDEST**2
        asked = (counted * kept @ pull).sum(dim=0)[:, 0] - centre / WIDEST**2
        shift = torch.linalg.solve(known, asked).clamp(-0.5, 0.5)
        centre, posterior = centre + shift, covariance @ kept
        step = centre + (posterior @ (pull - precision @ shift[:, None]))[..., 0] - own
        own = own + step / step.abs().amax(dim=1, keepdim=True).clamp(min=1)
        error, slopes = linearised(own)
        deviation = (own - centre)[..., None]
        covariance = (counted * (deviation * deviation.mT + posterior)).sum(dim=0) / count
        covariance = (covariance + covariance.T) / 2
        misfit = mean(error**2 - noise).clamp(min=0)

    specimens = covariance.numpy() * count / (count - 1)
    room = WIDEST / np.sqrt(np.diag(specimens))
    specimens *= np.outer(room.clip(max=1), room.clip(max=1))
    overlap = ((shown.T * copies) @ shown).numpy() + 1e-300
    effective_size = ((copies @ shown).numpy() ** 2 / np.diag(overlap)).clip(2, count)
    extra = np.sqrt(widening(effective_size) - 1)
    allowed = np.minimum(extra, room.clip(min=1))
    return Scatter(
        centre=np.log(weights) + centre.numpy(),
        specimens=specimens,
        sample=specimens * np.outer(allowed, allowed),
        effective_size=effective_size,
        together=overlap / np.outer(np.sqrt(np.diag(overlap)), np.sqrt(np.diag(overlap))),
        missed=error.numpy(),
        capped=bool((room < np.maximum(extra, 1)).any()),
    )
