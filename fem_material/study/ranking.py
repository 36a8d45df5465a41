"""Designs in order of one figure, and which of them the draws can tell apart."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

import numpy as np

from fem_material.arrays import Array
from fem_material.study.rare.events import Event
from fem_material.study.result import OutputShift, StudyData
from fem_material.study.statistics import differences
from fem_material.study.statistics.estimates import Estimate, Sample

_RISK = "risk:"
BURST = "risk:burst"


@dataclass(frozen=True)
class Measure:
    """The mean of an `output`, or with `exceeds` the probability of passing its limit. None is bursting."""

    output: str | None
    exceeds: bool = False

    @classmethod
    def named(cls, text: str) -> "Measure":
        return cls(None if text == BURST else text.removeprefix(_RISK), text.startswith(_RISK))

    def __str__(self) -> str:
        return (_RISK if self.exceeds else "") + (self.output or "burst")

    def is_weighted(self, result: StudyData) -> bool:
        """Whether the figure comes from importance sampling, whose draws are each design's own."""
        limit = result.outputs[self.output].limit if self.output and self.exceeds else None
        return bool(result.rare and Event(self.output, limit) in result.rare.estimates)

    def is_risk(self, result: StudyData) -> bool:
        return self.exceeds or not self.output or result.outputs[self.output].is_probability

    def estimate(self, result: StudyData) -> Estimate:
        if self.output is None:
            none_seen = Sample(np.zeros(result.converged), np.arange(result.converged), result.failed)
            return result.burst or none_seen.exceedance(0.5)
        output = result.outputs[self.output]
        return (output.exceedance if self.exceeds else output.estimates["mean"]) or Estimate(None)

    def student_estimate(self, result: StudyData) -> Estimate | None:
        """The same figure under Student's tails, if it is a risk and the study gives that."""
        if self.output is None:
            return result.student_burst
        output = result.outputs[self.output]
        return output.student_exceedance if self.exceeds else output.student_risk

    def is_student_larger(self, result: StudyData) -> bool:
        """By value. A bound counts as 0, and of two bounds the higher is the larger."""

        def size(chance: Estimate) -> tuple[float, float]:
            return differences.point_estimate(chance), chance.interval[1] or 1.0

        student = self.student_estimate(result)
        return student is not None and size(student) > size(self.estimate(result))

    def larger_estimate(self, result: StudyData) -> Estimate:
        student = self.student_estimate(result)
        return student if student and self.is_student_larger(result) else self.estimate(result)

    def shifts(self, result: StudyData) -> dict[str, OutputShift]:
        """How far each of the study's checks moves the output, by the check's name."""
        checks = result.checks.items()
        return {
            name: check.shifts[self.output]
            for name, check in checks
            if self.output and self.output in check.shifts
        }

    def values(self, result: StudyData) -> Array:
        """What each draw adds to the figure: NaN if it failed, and for a mean also if it burst."""
        output = result.outputs[self.output or next(iter(result.outputs))]
        values = output.values.copy()
        if self.exceeds:
            limit = output.limit if self.output and output.limit is not None else np.inf
            values = np.where(np.isnan(values), np.nan, values > limit)
        if self.is_risk(result):
            values[[failure.draw for failure in result.failures if failure.burst]] = 1.0
        return values


@dataclass(frozen=True)
class Difference:
    """One design's figure less another's. `told_apart` means that more draws will hardly change their order.

    The intervals of all the pairs of a comparison hold together with 95% confidence. `share_lower` is the
    share of the draws in which the first has the lower value, where they are the same.
    """

    estimate: Estimate
    told_apart: bool
    share_lower: float | None


@dataclass(frozen=True, repr=False)
class Ranking:
    """Designs in their order, the same on every rank.

    Attributes:
        by, highest: The figure that ranks them, and whether its highest value is the best.
        results, estimates: Each design's study and its figure, by name, with the best first.
        differences: `differences[a, b]` is a less b in the figure's unit, for every pair.
        same_draws: Whether all designs had common random numbers for the variables that they share.
        student_estimates: Each design's risk under Student's tails, where a rare study gives it.
        ranked_estimates, ranked_differences: As `estimates` and `differences`, of the larger of each
            design's two risks. They decide the order, and which designs are told apart.
    """

    by: Measure
    highest: bool
    results: Mapping[str, StudyData]
    estimates: Mapping[str, Estimate]
    differences: Mapping[tuple[str, str], Difference]
    same_draws: bool
    folder: Path | None
    student_estimates: Mapping[str, Estimate] = field(default_factory=dict)
    ranked_estimates: Mapping[str, Estimate] = field(default_factory=dict)
    ranked_differences: Mapping[tuple[str, str], Difference] = field(default_factory=dict)

    def __post_init__(self) -> None:
        object.__setattr__(self, "ranked_estimates", self.ranked_estimates or self.estimates)
        object.__setattr__(self, "ranked_differences", self.ranked_differences or self.differences)

    @classmethod
    def of(
        cls,
        results: Mapping[str, StudyData],
        by: Measure | None,
        highest: bool,
        method: str,
        same_draws: bool,
        folder: Path | None,
    ) -> Self:
        """Rank these `results`. `method` is their sampling method, and the rest become attributes."""
        measure = by or _default_measure(results)
        count = min(result.requested for result in results.values())
        values = {name: measure.values(result)[:count] for name, result in results.items()}
        # Or a design would gain by failing in its worst draws.
        solved_by_all = ~np.isnan(list(values.values())).any(axis=0)
        some_solved = solved_by_all.any() and not solved_by_all.all()
        by_student = {name for name, result in results.items() if measure.is_student_larger(result)}

        def sort_key(name: str) -> tuple[bool, float, float]:
            result = results[name]
            found = measure.larger_estimate(result)
            if measure.is_risk(result):
                bursts, value = 0.0, differences.point_estimate(found)
            else:  # a burst counts as above every value
                bursts, value = len(result.bursts) / result.requested, found.value or 0.0
            if some_solved and not (by_student or any(map(measure.is_weighted, results.values()))):
                value = float(values[name][solved_by_all].mean())
            is_unknown = not (result.converged or result.bursts)
            return is_unknown, bursts, -value if highest else value

        results = {name: results[name] for name in sorted(results, key=sort_key)}
        tail = differences.simultaneous_tail(len(results))
        pairs = {
            (one, other): _difference(measure, results[one], results[other], method, same_draws, tail)
            for one, other in itertools.permutations(results, 2)
        }
        estimates = {name: measure.estimate(result) for name, result in results.items()}
        student = {name: found for name in results if (found := measure.student_estimate(results[name]))}
        larger = {name: measure.larger_estimate(result) for name, result in results.items()}
        ranked = {
            (one, other): _unpaired(larger[one], larger[other], tail) if by_student & {one, other} else gap
            for (one, other), gap in pairs.items()
        }
        return cls(measure, highest, results, estimates, pairs, same_draws, folder, student, larger, ranked)

    @property
    def best(self) -> str:
        return next(iter(self.results))

    @property
    def is_risk(self) -> bool:
        return self.by.is_risk(self.results[self.best])

    def level_with(self, name: str) -> list[str]:
        """The designs that cannot be told apart from the one with this `name`."""
        others = (other for other in self.results if other != name)
        return [other for other in others if not self.ranked_differences[name, other].told_apart]


def _default_measure(results: Mapping[str, StudyData]) -> Measure:
    """The first probability that all designs give, or else the first output."""
    first = next(iter(results.values())).outputs
    shared = [name for name in first if all(name in result.outputs for result in results.values())]
    if not shared:
        return Measure.named(BURST)
    return Measure(next((name for name in shared if first[name].is_probability), shared[0]))


def _unpaired(one: Estimate, other: Estimate, tail: float) -> Difference:
    found = differences.unpaired_difference(one, other, tail)
    return Difference(found, differences.excludes_zero(found), None)


def _difference(
    by: Measure, one: StudyData, other: StudyData, method: str, same_draws: bool, tail: float
) -> Difference:
    if by.is_weighted(one) or by.is_weighted(other):
        return _unpaired(by.estimate(one), by.estimate(other), tail)
    count = min(one.requested, other.requested)
    ours, theirs = by.values(one)[:count], by.values(other)[:count]
    same_weights = np.array_equal(one.weights[:count], other.weights[:count])
    subtract = differences.risk_difference if by.is_risk(one) else differences.mean_difference
    # Other models take the same random numbers in other draws, so that only whole replicates are independent.
    found = subtract(ours, theirs, method if same_weights else "sobol", tail)
    told_apart = differences.excludes_zero(found)
    if not by.is_risk(one) and (one.bursts or other.bursts):  # only bursts can order unbounded means
        told_apart = _difference(Measure.named(BURST), one, other, method, same_draws, tail).told_apart
    both = ~np.isnan(ours - theirs)
    is_comparable = (same_draws or same_weights) and both.any() and not by.exceeds
    return Difference(found, told_apart, float((ours < theirs)[both].mean()) if is_comparable else None)
