"""A few of a study's draws solved again, with terms that leave the data the other way."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from fem_material.arrays import Array
from fem_material.model.beyond import WAYS
from fem_material.study.design import Design
from fem_material.study.plan import Plan
from fem_material.study.result import OtherWay, Shift
from fem_material.study.statistics.differences import ROUND_OFF, mean_difference
from fem_material.study.statistics.estimates import Estimate
from fem_material.study.statistics.samples import is_probability
from fem_material.study.store.journal import Record
from fem_material.study.store.shelf import Batch, Shelf

SHARE = "share_beyond_data"

_MOST_EXTREMES = 4
_UNMOVED = 100 * ROUND_OFF  # two solves from different starts agree no better in a peak or an area


def other_way(design: Design) -> tuple[str, Design] | None:
    """None if the model has no range, or has only terms that are straight."""
    for way in reversed(WAYS):
        if twin := design.model.with_extrapolation(way):
            return way, replace(design, model=twin)
    return None


class Rerun:
    """The first draws give the mean shift. A few extreme ones are added, as only they may leave the data.

    A problem that does not say how much of it is beyond the data is always tried.
    """

    def __init__(self, plan: Plan, way: str, records: Sequence[Record], folder: Path) -> None:
        self._way, self._method = way, plan.design.method
        self.shelf = Shelf(folder, way)
        self._first = min(plan.beyond_draws, max(2, len(records) // 4))
        held = [record for record in records if record.failure is None]
        self._chosen: list[Record] = []
        self._risks: dict[str, float] = {}
        if self._first and any(record.scalars.get(SHARE, 1.0) > 0 for record in held):
            names = list(held[0].scalars)
            ends = [(SHARE, 1) if SHARE in names else (names[0], -1), (names[0], 1)]
            values = {name: np.array([record.scalars[name] for record in held]) for name in names}
            self._risks = {name: float(y.mean()) for name, y in values.items() if is_probability(name, y)}
            ends = list(dict.fromkeys([*ends, *((name, 1) for name in (*self._risks, *plan.limits))]))
            extremes = {held[np.argmax(sign * values[name])].draw for name, sign in ends[:_MOST_EXTREMES]}
            self._chosen = [record for record in held if record.draw < self._first or record.draw in extremes]

    def pending(self) -> Batch | None:
        rest = self._find()[1]
        return rest if rest.numbers else None

    def findings(self, failure: str | None) -> OtherWay | None:
        """`failure` says why the solves could not be done, if so."""
        if failure:
            return OtherWay(self._way, failure=failure)
        if not self._chosen:
            return None
        again = self._find()[0]
        numbers = [record.draw for record in again]
        shifts = {}
        for name in self._chosen[0].scalars:
            ours, theirs = np.full((2, max(numbers[-1] + 1, self._first)), np.nan)
            ours[numbers] = [record.scalars[name] for record in self._chosen]
            theirs[numbers] = [record.scalars.get(name, np.nan) for record in again]
            if np.isnan(theirs).all():
                continue
            theirs = np.where(abs(theirs - ours) <= _UNMOVED * abs(ours), ours, theirs)
            shifts[name] = self._shift(name, ours, theirs)
        bursts = sum(record.burst is not None for record in again)
        failed = sum(record.failure is not None for record in again) - bursts
        return OtherWay(self._way, len(again), bursts, failed, shifts)

    def _shift(self, name: str, ours: Array, theirs: Array) -> Shift:
        moved = theirs - ours
        largest = float(moved[np.nanargmax(abs(moved))])
        if name in self._risks:  # a few draws carry it, so each counts by its own risk, extreme or not
            total = float(ours[~np.isnan(moved)].sum())
            relative = float(np.nansum(moved)) / total if total else None
            return Shift(
                Estimate(None if relative is None else relative * self._risks[name]), relative, largest
            )
        first = np.flatnonzero(~np.isnan(moved[: self._first]))
        total = float(abs(ours[first]).sum())
        mean = mean_difference(theirs[: self._first], ours[: self._first], self._method)
        return Shift(mean, float(moved[first].sum()) / total if total else None, largest)

    def _find(self) -> tuple[list[Record], Batch]:
        variables = np.array([record.variables for record in self._chosen])
        return self.shelf.find([record.draw for record in self._chosen], variables)
