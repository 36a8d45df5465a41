"""What a comparison returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from fem_material.protocol import Decision
from fem_material.study.alternatives.factors import Factors
from fem_material.study.alternatives.materials import ComparedModel
from fem_material.study.alternatives.target import Least
from fem_material.study.decision import Verdict, judge, measure_of
from fem_material.study.ranking import Measure, Ranking


@dataclass(frozen=True, repr=False, kw_only=True)
class ComparisonData(Ranking):
    """A `Ranking`, with what its designs vary and which of them meet a target.

    Attributes:
        factors: For each key in which the designs differ, each one's value as `text`, `number` and `unit`.
        models: Each distinct model, with its tested range and its fit's warnings.
        target, verdicts: The most that the figure may be, or with `highest` the least. For each design it
            is "met", "not met" or "not resolved", at 95% confidence.
        decision: The one that the designs share, if the target is its accepted risk.
        least_of, least: The factor whose least value was sought, and the answer for each series of designs
            that differ in it alone. A single series has the label "".
    """

    factors: Factors = field(default_factory=dict)
    models: tuple[ComparedModel, ...] = ()
    target: float | None = None
    verdicts: Mapping[str, str] = field(default_factory=dict)
    decision: Decision | None = None
    least_of: str | None = None
    least: Mapping[str, Least] = field(default_factory=dict)

    @property
    def judged(self) -> Measure | None:
        """The figure that the target is for. None if it is for every risk."""
        if self.decision is None:
            return self.by
        return measure_of(self.results[self.best], self.decision.output) if self.decision.output else None

    def judgement(self, name: str) -> Verdict | None:
        """The grounds of a design's verdict, if the target is for the risk that ranks it."""
        is_ranked = self.is_risk and self.judged in (self.by, None)
        return judge(self.results[name], self.by, self.target) if self.target and is_ranked else None
