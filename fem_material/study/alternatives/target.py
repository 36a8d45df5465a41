"""Which designs meet a target, and the least value of a factor that does."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from fem_material.study.alternatives.factors import Factors, series
from fem_material.study.decision import MET, NOT_MET, NOT_RESOLVED, judge
from fem_material.study.ranking import Measure, Ranking
from fem_material.study.result import StudyData
from fem_material.study.statistics import differences


@dataclass(frozen=True)
class Least:
    """The search among `designs` that differ in one factor alone, in rising order of it.

    Attributes:
        design, value: The first whose target is met, and its value of the factor. None if there is none.
        not_met, not_resolved: The designs before it, by their verdict. Without a `design`, all of them.
        exceptions: The designs after it whose target is not met or not resolved.
    """

    designs: tuple[str, ...]
    design: str | None
    value: float | None
    not_met: tuple[str, ...]
    not_resolved: tuple[str, ...]
    exceptions: tuple[str, ...]

    @property
    def is_sure(self) -> bool:
        """Whether more draws will hardly change the answer.

        The verdicts are then a fixed sequence of tests from either end, so the number of designs does not
        add to the chance of an error.
        """
        return not (self.not_resolved or self.exceptions)


def verdicts_of(ranking: Ranking, target: float) -> dict[str, str]:
    """Whether each design's figure is at most `target`, or at least that if the highest is the best."""
    found = {
        name: judge(result, ranking.by, target).outcome
        if ranking.is_risk
        else _of_mean(result, ranking.by, target)
        for name, result in ranking.results.items()
    }
    turned = {MET: NOT_MET, NOT_MET: MET} if ranking.highest else {}
    return {name: turned.get(verdict, verdict) for name, verdict in found.items()}


def _of_mean(result: StudyData, measure: Measure, most: float) -> str:
    """As `judge` does for a risk, with room for the failed draws and the checks' shifts taken together."""
    values = measure.values(result)
    moves = np.array([shift.mean.value or 0.0 for shift in measure.shifts(result).values()])
    highest, lowest = (
        differences.mean_difference(values + side.sum(), np.full_like(values, most), result.method)
        for side in (moves.clip(min=0), moves.clip(max=0))
    )
    if differences.excludes_zero(lowest) and (lowest.value or 0.0) > 0:
        return NOT_MET
    is_below = differences.excludes_zero(highest) and (highest.value or 0.0) < 0
    return MET if is_below and not result.bursts else NOT_RESOLVED  # a burst counts as above every value


def least_of(factors: Factors, key: str, verdicts: Mapping[str, str]) -> dict[str, Least]:
    """The search in each series of the factor `key`, by its label."""
    found = {}
    for label, names in series(factors, key).items():
        at = next((index for index, name in enumerate(names) if verdicts[name] == MET), len(names))
        design = names[at] if at < len(names) else None
        found[label] = Least(
            designs=tuple(names),
            design=design,
            value=None if design is None else factors[key][design].number,
            not_met=tuple(name for name in names[:at] if verdicts[name] == NOT_MET),
            not_resolved=tuple(name for name in names[:at] if verdicts[name] == NOT_RESOLVED),
            exceptions=tuple(name for name in names[at:] if verdicts[name] != MET),
        )
    return found
