"""Differences between two sets of draws, with 95% intervals. Common random numbers pair them by draw."""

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
    if found.value is None or len(sample.values) < 2:
        return found
    low, high = (found.value if end is None else end for end in found.interval)
    tolerance = ROUND_OFF * float(np.nanmean(abs(other)))
    return replace(found, interval=(low - tolerance, high + tolerance))


def risk_difference(one: Array, other: Array, method: str) -> Estimate:
    """The same for each draw's probability of an event, which may be 0 or 1."""
    sample = _paired(one, other, method)
    count, total = len(sample.values), float(sample.values.sum())
    if not count:
        return Estimate(None)
    everyone = count + sample.failed
    extremes = ((total - sample.failed) / everyone, (total + sample.failed) / everyone)
    shift = extremes if sample.failed else None
    if not np.isin(sample.values, (-1, 0, 1)).all():
        low, high = (end or 0.0 for end in sample.risk().interval)
        tolerance = ROUND_OFF * float(np.nanmean(other))
        if low - tolerance <= 0 <= high + tolerance:  # then a draw that was not seen could go either way
            low, high = min(low, total / count - (high - total / count)), max(high, 2 * total / count - low)
        return Estimate(total / count, (max(low - tolerance, -1.0), min(high + tolerance, 1.0)), shift)
    # Bonett and Price's interval adds one draw that goes each way, so a few that agree prove nothing.
    centre, discordant = total / (count + 2), (abs(sample.values).sum() + 2) / (count + 2)
    half = float(ndtri(0.975)) * math.sqrt((discordant - centre**2) / (count + 2))
    return Estimate(total / count, (max(centre - half, -1.0), min(centre + half, 1.0)), shift)


def unpaired_difference(one: Estimate, other: Estimate) -> Estimate:
    """Of two probabilities from draws of their own, by Newcombe's rule. Either may be only a bound."""

    def parts(estimate: Estimate) -> tuple[float, float, float]:
        low, high = estimate.interval[0] or 0.0, estimate.interval[1] or 1.0
        value = point_estimate(estimate)
        return value, value - low, high - value

    (a, a_down, a_up), (b, b_down, b_up) = parts(one), parts(other)
    return Estimate(a - b, (a - b - math.hypot(a_down, b_up), a - b + math.hypot(a_up, b_down)))


def point_estimate(chance: Estimate) -> float:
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
