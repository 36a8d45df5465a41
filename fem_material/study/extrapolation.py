"""The effect of extrapolation: a few draws solved again, by the other of formula and tangent."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from fem_material.arrays import Array
from fem_material.mechanics.calibration import EXTRAPOLATIONS
from fem_material.study.design import Design
from fem_material.study.plan import Plan
from fem_material.study.result import ExtrapolationEffect, OutputShift
from fem_material.study.statistics.differences import ROUND_OFF, mean_difference
from fem_material.study.statistics.estimates import Estimate
from fem_material.study.statistics.samples import is_probability
from fem_material.study.store.auxiliary import AuxiliaryStore, Batch
from fem_material.study.store.journal import DrawRecord

SHARE = "share_beyond_data"

_MOST_EXTREMES = 4
_SOLVER_NOISE = 100 * ROUND_OFF  # two solves from different starts agree no better in a peak or an area


def alternative_extrapolation(design: Design) -> tuple[str, Design] | None:
    """The other extrapolation's name and design. None without a calibrated range or a nonlinear term."""
    for name in reversed(EXTRAPOLATIONS):
        if model := design.model.with_extrapolation(name):
            return name, replace(design, model=model)
    return None


class ExtrapolationCheck:
    """The first draws give the mean shift. A few extreme ones are added, as only they may extrapolate.

    A problem that does not say how much of it is extrapolated is always checked.
    """

    def __init__(self, plan: Plan, extrapolation: str, records: Sequence[DrawRecord], folder: Path) -> None:
        self._extrapolation, self._method = extrapolation, plan.design.method
        self.store = AuxiliaryStore(folder, extrapolation)
        self._first = min(plan.beyond_draws, max(2, len(records) // 4))
        converged = [record for record in records if record.failure is None]
        self._chosen: list[DrawRecord] = []
        self._risks: dict[str, float] = {}
        if self._first and any(record.scalars.get(SHARE, 1.0) > 0 for record in converged):
            names = list(converged[0].scalars)
            ends = [(SHARE, 1) if SHARE in names else (names[0], -1), (names[0], 1)]
            values = {name: np.array([record.scalars[name] for record in converged]) for name in names}
            self._risks = {name: float(y.mean()) for name, y in values.items() if is_probability(name, y)}
            ends = list(dict.fromkeys([*ends, *((name, 1) for name in (*self._risks, *plan.limits))]))
            extremes = {
                converged[np.argmax(sign * values[name])].draw for name, sign in ends[:_MOST_EXTREMES]
            }
            self._chosen = [
                record for record in converged if record.draw < self._first or record.draw in extremes
            ]

    def pending(self) -> Batch | None:
        rest = self._find()[1]
        return rest if rest.numbers else None

    def result(self, failure: str | None) -> ExtrapolationEffect | None:
        """`failure` says why the solves could not be done, if so."""
        if failure:
            return ExtrapolationEffect(self._extrapolation, failure=failure)
        if not self._chosen:
            return None
        again = self._find()[0]
        numbers = [record.draw for record in again]
        shifts = {}
        for name in self._chosen[0].scalars:
            original, changed = np.full((2, max(numbers[-1] + 1, self._first)), np.nan)
            original[numbers] = [record.scalars[name] for record in self._chosen]
            changed[numbers] = [record.scalars.get(name, np.nan) for record in again]
            if np.isnan(changed).all():
                continue
            changed = np.where(abs(changed - original) <= _SOLVER_NOISE * abs(original), original, changed)
            shifts[name] = self._shift(name, original, changed)
        bursts = sum(record.burst is not None for record in again)
        failed = sum(record.failure is not None for record in again) - bursts
        return ExtrapolationEffect(self._extrapolation, len(again), bursts, failed, shifts)

    def _shift(self, name: str, original: Array, changed: Array) -> OutputShift:
        moved = changed - original
        largest = float(moved[np.nanargmax(abs(moved))])
        if name in self._risks:  # a few draws carry it, so each counts by its own risk, extreme or not
            total = float(original[~np.isnan(moved)].sum())
            relative = float(np.nansum(moved)) / total if total else None
            mean = Estimate(None if relative is None else relative * self._risks[name])
            return OutputShift(mean, relative, largest)
        first = np.flatnonzero(~np.isnan(moved[: self._first]))
        total = float(abs(original[first]).sum())
        mean = mean_difference(changed[: self._first], original[: self._first], self._method)
        return OutputShift(mean, float(moved[first].sum()) / total if total else None, largest)

    def _find(self) -> tuple[list[DrawRecord], Batch]:
        variables = np.array([record.variables for record in self._chosen])
        return self.store.find([record.draw for record in self._chosen], variables)
