"""Everything that one run of a study is asked to do."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from fem_material.protocol import Build
from fem_material.study.design import Design

FIRST_CHECK = 64  # draws before the precision is first judged: fewer give intervals that stop too early


@dataclass(frozen=True)
class Plan:
    """`Study` and `Study.run` say what each field means."""

    name: str
    build: Build
    design: Design
    settings: Mapping[str, Any]
    limits: Mapping[str, float]
    labels: Mapping[str, str]
    notes: tuple[str, ...]
    ranks_per_solve: int
    samples: int = 0
    precision: float | Mapping[str, float] | None = None
    traces: int = 0
    progress: bool = False
    ranked_by: str | None = None

    def identity(self) -> dict[str, Any]:
        """What two runs must share for their draws to belong to one study."""
        return {"case": self.name, "settings": dict(self.settings), **self.design.identity()}

    def precisions(self, outputs: Mapping[str, object]) -> dict[str, float]:
        if self.precision is None:
            return {}
        return (
            dict(self.precision)
            if isinstance(self.precision, Mapping)
            else dict.fromkeys(outputs, self.precision)
        )

    def stages(self, stored: int) -> list[int]:
        """The sizes at which the study may stop. Sobol points are at their best after each doubling.

        None is below `stored`, because a draw cannot be taken out of the fields again.
        """
        last = max(self.samples, stored)
        doublings = (FIRST_CHECK << power for power in range(last.bit_length()))
        early = [] if self.precision is None else [size for size in doublings if stored <= size < last]
        return [*early, last]
