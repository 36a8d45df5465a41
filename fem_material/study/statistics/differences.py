"""How far two sets of draws differ, when draw n of one is paired with draw n of the other."""

import math
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from fem_material.arrays import Array
from fem_material.study.statistics.estimates import Estimate, Sample

ROUND_OFF = 1e-6  # of an output: a smaller difference may be the solver's tolerance


def mean_difference(one: Array, other: Array, method: str) -> Estimate:
    """The mean of one - other, over the draws in which neither is NaN."""
    sample = _paired(one, other, method)
    found = sample.mean()
    if found.value is None or (len(sample.values) < 2):
        return found
    low, high = (found.value if end is None else end for end in found.interval)
    slack = ROUND_OFF * float(np.nanmean(abs(other)))
    return replace(found, interval=(low - slack, high + slack))


def risk_difference(one: Array, other: Array, method: str) -> Estimate:
    """The same for each draw's probability of an event, which may be 0 or 1."""
    sample = _paired(one, other, method)
    count, total = len(sample.values), float(sample.values.sum())
    if not count:
        return Estimate(None)
    everyone = count + sample.failed
    shift = (
        ((total - sample.failed) / everyone, (total + sample.failed) / everyone) if sample.failed else None
    )
    if not np.isin(sample.values, (-1, 0, 1)).all():
        low, high = (end or 0.0 for end in sample.risk().interval)
        slack = ROUND_OFF * float(np.nanmean(other))
        if low - slack <= 0 <= high + slack:  # then a draw that was not seen could go either way
            low, high = min(low, total / count - (high - total / count)), max(high, 2 * total / count - low)
        return Estimate(total / count, (max(low - slack, -1.0), min(high + slack, 1.0)), shift)
    # Bonett and Price's interval adds one draw that goes each way, so a few that agree prove nothing.
    centre, discordant = total / (count + 2), (abs(sample.values).sum() + 2) / (count + 2)
    half = float(ndtri(0.975)) * math.sqrt((discordant - centre**2) / (count + 2))
    return Estimate(total / count, (max(centre - half, -1.0), min(centre + half, 1.0)), shift)


def unpaired_difference(one: Estimate, other: Estimate) -> Estimate:
    """Of two probabilities from draws of their own, by Newcombe's rule. Either may be only a bound."""

    def parts(estimate: Estimate) -> tuple[float, float, float]:
        low, high = estimate.interval[0] or 0.0, estimate.interval[1] or 1.0
        value = best_guess(estimate)
        return value, value - low, high - value

    (a, a_down, a_up), (b, b_down, b_up) = parts(one), parts(other)
    return Estimate(a - b, (a - b - math.hypot(a_down, b_up), a - b + math.hypot(a_up, b_down)))


def best_guess(chance: Estimate) -> float:
    """A probability, or the share of the draws where they give only a bound."""
    return float(chance.interval[0] != 0) if chance.value is None else chance.value


def excludes_zero(difference: Estimate) -> bool:
    """Whether the sign is sure, whatever the failed draws would have given."""
    value, (low, high) = difference.value, difference.interval
    if value is None or low is None or high is None:
        return False
    least, most = (value if end is None else end for end in difference.with_failed or (None, None))
    return low + least - value > 0 or high + most - value < 0


def _paired(one: Array, other: Array, method: str) -> Sample:
    count = min(len(one), len(other))
    difference = one[:count] - other[:count]
    numbers = np.flatnonzero(~np.isnan(difference))
    return Sample(difference[numbers], numbers, count - len(numbers), method)
