"""The rounds of a rare study as they are stored, and what they found."""

import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fem_material.arrays import Array
from fem_material.study.plan import Plan
from fem_material.study.rare.events import Event, events_of
from fem_material.study.rare.rounds import SHARES, Round, next_round
from fem_material.study.statistics.estimates import Estimate
from fem_material.study.store.journal import Record
from fem_material.study.store.shelf import Batch, Shelf


@dataclass(frozen=True)
class Tails:
    """What the `solves` in the tails say. `risks` holds the mean of each curve of probabilities."""

    solves: int
    failed: int
    estimates: Mapping[Event, Estimate]
    risks: Mapping[str, Array]


class Search:
    """Solve what `pending` gives until that is None, and then read `tails`."""

    def __init__(self, plan: Plan, outputs: Sequence[str], plain: Sequence[Record], folder: Path) -> None:
        self._plan = plan
        self._events = events_of(outputs, plan.limits, plain[: plan.plain_draws])
        purpose = repr((plan.tail_solves, [(event.output, event.limit) for event in self._events]))
        self.shelf = Shelf(folder, f"rare-{zlib.crc32(purpose.encode()):08x}")
        self._rounds: list[Round] = []
        self._records: list[Record] = []

    def pending(self) -> Batch | None:
        while len(self._rounds) < len(SHARES):
            coming = Round(**self.shelf.kept(f"round-{len(self._rounds) + 1}", self._next_round))
            first = len(self._records)
            found, rest = self.shelf.find(range(first, first + len(coming.points)), coming.variables)
            if rest.numbers:
                return rest
            self._rounds.append(coming)
            self._records += found
        return None

    def tails(self) -> Tails:
        weights = self._rounds[-1].weights
        last = self._records[len(self._records) - len(weights) :]
        found = {event: event.estimate(last, weights) for event in self._events}
        estimates = {event: estimate for event, estimate in found.items() if estimate}
        held = [place for place, record in enumerate(last) if record.failure is None]
        risks = {
            name: weights[held] @ np.array([last[place].curves[name] for place in held])
            for name in (last[held[0]].curves if held else ())
            if name.endswith("_probability")
        }
        failed = sum(record.failure is not None and not record.burst for record in self._records)
        return Tails(len(self._records), failed, estimates, risks)

    def _next_round(self) -> dict[str, Array]:
        plan = self._plan
        return vars(next_round(plan.design, self._events, plan.tail_solves, self._rounds, self._records))
