"""Whether a risk is within the accepted one: met, not met, or not resolved."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from fem_material.study.ranking import Measure
from fem_material.study.result import OutputResult, StudyData
from fem_material.study.statistics.differences import point_estimate
from fem_material.study.statistics.estimates import Estimate, Sample

MET, NOT_MET, NOT_RESOLVED = "met", "not met", "not resolved"

BURSTING = Measure(None, exceeds=True)
_WIDEST = 4.0  # the ratio of an interval's ends, beyond which a risk is not resolved
_NEGLIGIBLE = 1e-4  # a bound below this resolves a risk too


@dataclass(frozen=True)
class Verdict:
    """One risk against the accepted one.

    Attributes:
        measure: The risk. Where a study gives it under Student's tails too, the larger counts.
        sampled: Its 95% interval, widened by whatever the failed draws could have given, and for a
            failure mode that no draw met.
        checked: The same, widened by the study's checks, with all their shifts taken together.
        outcome: "met" if `checked` is wholly within the accepted risk, "not met" if it is wholly above, and
            otherwise "not resolved".
    """

    measure: Measure
    sampled: tuple[float, float]
    checked: tuple[float, float]
    outcome: str


def judge(result: StudyData, measure: Measure, accepted: float) -> Verdict:
    """The verdict on this risk of a study's `result`, against the `accepted` probability."""
    both = [_ends(each) for each in (measure.estimate(result), measure.student_estimate(result)) if each]
    sampled = max(low for low, _ in both), max(high for _, high in both)
    if not (measure.exceeds or measure.is_weighted(result)):
        # However smooth the probabilities look, failure may be certain where no draw fell.
        value, unseen = point_estimate(measure.estimate(result)), 1 - 0.05 ** (1 / result.requested)
        sampled = sampled[0], max(sampled[1], value + (1 - value) * unseen)
    low, high = _widened_by_checks(result, measure, sampled)
    outcome = MET if high <= accepted else NOT_MET if low > accepted else NOT_RESOLVED
    return Verdict(measure, sampled, (low, high), outcome)


def verdicts(result: StudyData) -> list[Verdict]:
    """On each risk that the study's decision is about. The first decides."""
    decision = result.decision
    if decision is None or decision.accepted_risk is None:
        return []
    measures = [measure_of(result, decision.output)] if decision.output else risks(result) or [BURSTING]
    found = [judge(result, measure, decision.accepted_risk) for measure in measures]
    return sorted(
        found, key=lambda each: ((NOT_MET, NOT_RESOLVED, MET).index(each.outcome), -each.checked[1])
    )


def measure_of(result: StudyData, output: str) -> Measure:
    """The risk that goes by this name: bursting, a probability's mean, or an output's passing its limit."""
    name = output.removeprefix("risk:")
    if name not in result.outputs:
        return BURSTING
    return Measure(name, exceeds=name != output or not result.outputs[name].is_probability)


def risks(result: StudyData) -> list[Measure]:
    """Each output that is a probability, and each that has a limit. A draw that bursts counts in all."""
    outputs = result.outputs.items()
    means = [Measure(name) for name, output in outputs if output.is_probability]
    return means + [Measure(name, exceeds=True) for name, output in outputs if output.limit is not None]


def is_resolved(risk: Estimate) -> bool:
    """Whether the interval gives the risk to a factor of about two, or bounds it below 0.01%."""
    low, high = risk.interval[0] or 0.0, 1.0 if risk.interval[1] is None else risk.interval[1]
    return high <= max(_WIDEST * low, _NEGLIGIBLE)


def _ends(risk: Estimate) -> tuple[float, float]:
    low, high = risk.interval[0] or 0.0, 1.0 if risk.interval[1] is None else risk.interval[1]
    value = point_estimate(risk)
    least, most = (value if end is None else end for end in risk.with_failed or (None, None))
    return max(low - max(value - least, 0), 0.0), min(high + max(most - value, 0), 1.0)


def _widened_by_checks(result: StudyData, measure: Measure, ends: tuple[float, float]) -> tuple[float, float]:
    """A check in which draws burst that had held leaves the risk without an upper bound."""
    low, high = ends
    if measure.output:
        output = result.outputs[measure.output]
        shifts = [
            check.shifts[measure.output] for check in result.checks.values() if measure.output in check.shifts
        ]
        changes = np.array([0.0, *(shift.relative or 0.0 for shift in shifts)])
        if not measure.exceeds:
            risk = float(np.nanmean(output.values)) if result.converged else 0.0
            moves = np.array([shift.mean.value or 0.0 for shift in shifts])
            if 0 < risk < 1:
                steps = ndtri((risk + moves).clip(1e-300, 1 - 1e-16)) - ndtri(risk)
                low, high = _by_probits(ends, steps.clip(max=0).sum(), steps.clip(min=0).sum())
            else:
                low, high = low + moves.clip(max=0).sum(), high + moves.clip(min=0).sum()
        elif changes.any():
            down, up = (float(np.prod(1 + side) - 1) for side in (changes.clip(-1, 0), changes.clip(min=0)))
            low, high = _exceedance_if_moved(result, measure, output, ends, down, up)
    bursts = any(check.bursts for check in result.checks.values())
    return max(min(float(low), ends[0]), 0.0), 1.0 if bursts else min(max(float(high), ends[1]), 1.0)


def _exceedance_if_moved(
    result: StudyData,
    measure: Measure,
    output: OutputResult,
    ends: tuple[float, float],
    down: float,
    up: float,
) -> tuple[float, float]:
    """With every value changed by these shares. Tails from importance sampling move as a normal one would."""
    limit = output.limit or 0.0
    if measure.is_weighted(result) or measure.is_student_larger(result):
        distance = limit - (output.quantiles[0.5].value or limit)
        nominal = measure.estimate(result).value
        scale = distance / -ndtri(nominal) if nominal and nominal < 0.1 else 0.0
        if scale := max(scale, output.std or 0.0):
            shifts = abs(limit) * np.array([down, up]) / scale
            if nominal is None:  # only a bound, which holds as long as the limit is far away
                shifts = shifts * min(1, -ndtri(ends[1]) * scale / max(distance, math.ulp(1)))
            return _by_probits(ends, *shifts)
        return ends
    numbers = np.flatnonzero(~np.isnan(output.values))
    values, burst = (
        output.values[numbers],
        np.array([each.draw for each in result.failures if each.burst], int),
    )
    moved = (
        Sample(values + change * abs(values), numbers, result.failed - len(burst), result.method, burst)
        for change in (down, up)
    )
    lower, upper = (_ends(sample.exceedance(limit)) for sample in moved)
    return lower[0], upper[1]


def _by_probits(ends: tuple[float, float], down: float, up: float) -> tuple[float, float]:
    return float(ndtr(ndtri(ends[0]) + down)), float(ndtr(ndtri(ends[1]) + up))
