"""How the specimens' own weights scatter, and what so few of them leave unknown.

Each specimen has log-weights of its own, drawn from one Gaussian. That Gaussian is found by
expectation-maximisation with Laplace's approximation, so a specimen's tests need not show every weight.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch
from scipy.special import boxcox, ndtri, softmax, stdtrit
from torch import Tensor

from fem_material.arrays import Array
from fit.data.prediction import BAND
from fit.hierarchical.samples import OBSERVATIONS, StressSamples
from fit.hierarchical.table import asinh

WIDEST = 2.0  # the standard deviation of a log-weight at which its band spans a factor of 700

_FEW = 10  # specimens, which say nothing of skewness: their weights lean on the log-normal fit itself
_MANY = 30  # specimens, beyond which the prior of the skewness fades: it rests on smaller populations
_MOST_BORROWED = 4.0  # degrees of freedom
# The prior of the Box-Cox power. Real specimens are less skewed than log-normal.
_POWER, _POWER_STD = 0.75, 0.3


class ScatterPrior(NamedTuple):
    """The variance of the logarithm of stress between specimens, and its degrees of freedom."""

    variance: float = 0.0
    degrees_of_freedom: float = 0.0

    @classmethod
    def pooled(cls, groups: Sequence["ScatterPrior"]) -> "ScatterPrior":
        """What these groups say of another. Since groups scatter differently, it counts for only a few."""
        variances, degrees = np.transpose(groups)
        total = float(degrees.sum())
        return cls(float(variances @ degrees) / (total or 1), min(total, _MOST_BORROWED))


@dataclass(frozen=True, eq=False)
class Scatter:
    """The distribution of the log-weights, before any model discrepancy."""

    centre: Array  # (terms,)
    specimens: Array  # (terms, terms), the covariance between specimens
    sample: Array  # (terms, terms), what a new specimen adds to that because the sample is small
    effective_size: Array  # (terms,), how many specimens show each weight, any prior included
    together: Array  # (terms, terms), how far single specimens show both weights, from 0 to 1
    missed: Array  # (stresses,), what a specimen's own weights leave of its stress, on the scale of the fit
    capped: bool = False  # whether either covariance had to stop at `WIDEST`
    power: float = _POWER  # of the Box-Cox transformation that makes the specimens most nearly Gaussian
    own: ScatterPrior = ScatterPrior()  # what these specimens alone show  # noqa: RUF009


def widening(count: Array, borrowed: float = 0.0) -> Array:
    """The variance of one more specimen, over that seen among `count` and `borrowed` degrees of freedom.

    It makes a Gaussian's band that of Student's prediction interval.
    """
    return (stdtrit(count - 1 + borrowed, BAND[1]) / ndtri(BAND[1])) ** 2 * (1 + 1 / count)


def fit_scatter(
    samples: StressSamples, basis: Array, weights: Array, steps: int = 20, prior: ScatterPrior | None = None
) -> Scatter:
    """`basis` is the terms' stress per unit weight, (rows, terms), and `weights` the typical specimen's.

    A `prior` is pooled with the specimens' own covariance, as if it came from further specimens.
    """
    variance, borrowed = prior or ScatterPrior()
    parts = torch.from_numpy(basis * weights / samples.toes[:, None])[samples.row]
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
    if count < 2 and not borrowed:
        nothing = np.zeros((size, size))
        return Scatter(np.log(weights), nothing, nothing, np.full(size, count), 1 + nothing, error.numpy())
    shown = by_member(share[:, None] * slopes**2).sqrt() + 1e-30
    counted = copies.clamp(min=1e-3)[:, None, None]
    # Whatever the tests do not show stays as it starts: as wide as the stresses scatter, and half shared.
    alike, _, among = map(torch.from_numpy, samples.by_station(error.numpy()))
    scattered = mean(torch.where(alike > 1, among, error**2))
    covariance = (scattered / mean(slopes.sum(dim=1) ** 2)).clamp(1e-12, 1) * (identity + 1) / 2
    misfit = mean(error**2) / 4
    for _ in range(steps if count >= 2 else 0):
        weighted = slopes / (noise + misfit / (OBSERVATIONS * share) + 1e-10)[:, None]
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

    def stress_variance(matrix: Tensor) -> float:
        return float(mean((slopes @ matrix * slopes).sum(dim=1)) / mean(slopes.sum(dim=1) ** 2))

    degrees = count - 1 if count >= 2 else 0.0
    squares, half_shared = covariance * count * (degrees > 0), (identity + 1) / 2
    borrowed_squares = borrowed * variance * half_shared / stress_variance(half_shared)
    specimens = (squares + borrowed_squares).numpy() / (degrees + borrowed)
    room = WIDEST / np.sqrt(np.diag(specimens))
    specimens *= np.outer(room.clip(max=1), room.clip(max=1))
    overlap = ((shown.T * copies) @ shown).numpy() + 1e-300
    effective_size = ((copies @ shown).numpy() ** 2 / np.diag(overlap)).clip(min(2, degrees + 1), degrees + 1)
    extra = np.sqrt(widening(effective_size, borrowed) - 1)
    allowed = np.minimum(extra, room.clip(min=1))
    return Scatter(
        centre=np.log(weights) + centre.numpy(),
        specimens=specimens,
        sample=specimens * np.outer(allowed, allowed),
        effective_size=effective_size + borrowed,
        together=overlap / np.outer(np.sqrt(np.diag(overlap)), np.sqrt(np.diag(overlap))),
        missed=error.numpy(),
        capped=bool((room < np.maximum(extra, 1)).any()),
        power=_box_cox_power(
            own[copies == 1].numpy(), (shown / shown.sum(dim=1, keepdim=True))[copies == 1].numpy()
        ),
        own=ScatterPrior(stress_variance(squares) / max(degrees, 1), degrees),
    )


def _box_cox_power(logs: Array, shares: Array) -> float:
    """Its posterior mean, from the specimens' own log-weights and each one's share of their stress.

    The profile likelihood is summed over the weights, each in the specimens whose stress it shows in.
    """
    powers = np.linspace(-1, 1, 41)  # with negative ones, or many log-normal specimens would never give 0
    log_posterior = -(((powers - _POWER) / _POWER_STD) ** 2) / 2 * min(1, _MANY / max(len(logs), 1))
    for values in (column[share > 0.1] for column, share in zip(logs.T, shares.T, strict=True)):
        if len(values) > _FEW and values.std() > 1e-6:
            transformed = boxcox(np.exp(values - values.mean()), powers[:, None])
            log_posterior -= (len(values) - _FEW) * np.log(transformed.std(axis=1))
    return max(float(softmax(log_posterior) @ powers), 0.01)
