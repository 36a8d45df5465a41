"""The stored rounds of importance sampling, and their estimates."""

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
from fem_material.study.store.auxiliary import AuxiliaryStore, Batch
from fem_material.study.store.journal import DrawRecord


@dataclass(frozen=True)
class RareEstimates:
    """The estimates from `solves` importance samples. `risks` is the mean of each curve of probabilities."""

    solves: int
    failed: int
    estimates: Mapping[Event, Estimate]
    risks: Mapping[str, Array]


class ImportanceSampler:
    """Solve what `pending` gives until that is None, and then read `result`."""

    def __init__(self, plan: Plan, outputs: Sequence[str], plain: Sequence[DrawRecord], folder: Path) -> None:
        self._plan = plan
        self._events = events_of(outputs, plan.limits, plain[: plan.plain_draws])
        task = repr((plan.tail_solves, [(event.output, event.limit) for event in self._events]))
        self.store = AuxiliaryStore(folder, f"rare-{zlib.crc32(task.encode()):08x}")
        self._rounds: list[Round] = []
        self._records: list[DrawRecord] = []

    def pending(self) -> Batch | None:
        while len(self._rounds) < len(SHARES):
            coming = Round(**self.store.cached(f"round-{len(self._rounds) + 1}", self._next_round))
            first = len(self._records)
            found, rest = self.store.find(range(first, first + len(coming.points)), coming.variables)
            if rest.numbers:
                return rest
            self._rounds.append(coming)
            self._records += found
        return None

    def result(self) -> RareEstimates:
        weights = self._rounds[-1].weights
        last = self._records[len(self._records) - len(weights) :]
        found = {event: event.estimate(last, weights) for event in self._events}
        estimates = {event: estimate for event, estimate in found.items() if estimate}
        converged = [place for place, record in enumerate(last) if record.failure is None]
        risks = {
            name: weights[converged] @ np.array([last[place].curves[name] for place in converged])
            for name in (last[converged[0]].curves if converged else ())
            if name.endswith("_probability")
        }
        failed = sum(record.failure is not None and not record.burst for record in self._records)
        return RareEstimates(len(self._records), failed, estimates, risks)

    def _next_round(self) -> dict[str, Array]:
        plan = self._plan
        return vars(next_round(plan.design, self._events, plan.tail_solves, self._rounds, self._records))
