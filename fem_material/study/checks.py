"""How far the outputs move with what the intervals leave out: a few draws solved again, on variants.

The other extrapolation of the material is one such variant. It is tried even without `--checks`.
"""

import shutil
import zlib
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.special import ndtr, ndtri

from fem_material.arrays import Array
from fem_material.mechanics.calibration import EXTRAPOLATIONS
from fem_material.protocol import EXTRAPOLATION, Variant
from fem_material.study.design import Design
from fem_material.study.plan import Plan
from fem_material.study.result import Check, OutputShift
from fem_material.study.statistics.differences import ROUND_OFF
from fem_material.study.statistics.estimates import Estimate, Sample
from fem_material.study.statistics.samples import is_probability
from fem_material.study.store.auxiliary import AuxiliaryStore, Batch
from fem_material.study.store.journal import DrawRecord

SHARE = "share_beyond_data"

_VARIANT_DRAWS = 6
_MOST_EXTREMES = 4
_SOLVER_NOISE = 10 * ROUND_OFF  # two solves from different starts agree no better in a peak or an area
_DESCRIPTIONS = {
    "tangent": "along the tangent in place of the formula",
    "formula": "by the formula in place of the tangent",
}


def alternative_extrapolation(design: Design) -> tuple[str, Design] | None:
    """The other extrapolation's name and design. None without a calibrated range or a nonlinear term."""
    for name in reversed(EXTRAPOLATIONS):
        if model := design.model.with_extrapolation(name):
            return name, replace(design, model=model)
    return None


def variants_of(plan: Plan) -> dict[str, tuple[Variant, Design]]:
    """Each check's problem and material, by its name."""
    variants = {name: (variant, plan.design) for name, variant in plan.variants.items() if plan.checks}
    if other := alternative_extrapolation(plan.design):
        name, design = other
        variants[EXTRAPOLATION] = Variant(plan.build, _DESCRIPTIONS[name], identity=name), design
    return variants


def store_of(folder: Path, name: str, variant: Variant) -> AuxiliaryStore:
    key = f"check-{zlib.crc32(repr((name, variant.identity)).encode()):08x}"
    return AuxiliaryStore(folder, str(variant.identity) if name == EXTRAPOLATION else key)


def share_out(names: list[str], group: int, groups: int) -> dict[str, slice]:
    """The variants that this group takes, each with its rows of their draws.

    Building one costs more than its few draws, so groups share one only if there are more than enough. Then
    group 0 takes none, and is free for the report.
    """
    if groups <= len(names):
        return dict.fromkeys(names[group::groups], slice(None))
    turn, place = divmod(group - 1, len(names))
    return {names[place]: slice(turn, None, len(range(place, groups - 1, len(names))))} if group else {}


class PairedSolves:
    """One check's draws, on the problem and on the variant. The first draws give the mean shift.

    A few extreme ones are added, since they carry the risks, and only they may extrapolate.
    """

    def __init__(
        self, plan: Plan, name: str, variant: Variant, records: Sequence[DrawRecord], folder: Path
    ) -> None:
        self._variant, self._method = variant, plan.design.method
        self._store = store_of(folder, name, variant)
        converged = {record.draw: record for record in records if record.failure is None}
        names = next(iter(converged.values())).scalars if converged else ()
        self._values = {
            output: np.array([record.scalars.get(output, np.nan) for record in records]) for output in names
        }
        self._risks = [
            output for output, y in self._values.items() if is_probability(output, y[list(converged)])
        ]
        ends = [(output, 1) for output in (*self._risks, *plan.limits)]
        self._first = min(_VARIANT_DRAWS, len(records))
        if name == EXTRAPOLATION:
            reaches = any(record.scalars.get(SHARE, 1.0) > 0 for record in converged.values())
            self._first = min(plan.beyond_draws, max(2, len(records) // 4)) if reaches else 0
            for output in list(names)[:1]:
                ends[:0] = [(SHARE, 1) if SHARE in names else (output, -1), (output, 1)]
        elif variant.identity is None:
            shutil.rmtree(self._store.path, ignore_errors=True)
        self._chosen: list[DrawRecord] = []
        if self._first and converged:
            ends = list(dict.fromkeys(ends))[:_MOST_EXTREMES]
            extremes = {int(np.nanargmax(sign * self._values[output])) for output, sign in ends}
            self._chosen = [
                each for draw, each in converged.items() if draw < self._first or draw in extremes
            ]

    def pending(self) -> Batch:
        return self._find()[1]

    def result(self, failure: str | None) -> Check | None:
        """`failure` says why the solves could not be done, if so."""
        if failure:
            return Check(self._variant.description, failure=failure)
        if not self._chosen:
            return None
        again, shifts = self._find()[0], {}
        for name, original in self._values.items():
            changed = np.full_like(original, np.nan)
            changed[[record.draw for record in again]] = [each.scalars.get(name, np.nan) for each in again]
            if not np.isnan(changed).all():
                changed = np.where(
                    abs(changed - original) <= _SOLVER_NOISE * abs(original), original, changed
                )
                shifts[name] = (self._risk_shift if name in self._risks else self._shift)(original, changed)
        bursts = sum(record.burst is not None for record in again)
        failed = sum(record.failure is not None for record in again) - bursts
        marked = sum(record.doubt is not None for record in again)
        return Check(self._variant.description, len(again), bursts, failed, shifts, marked=marked)

    def _shift(self, original: Array, changed: Array) -> OutputShift:
        moved = self._variant.richardson_factor * (changed - original)
        first = np.flatnonzero(~np.isnan(moved[: self._first]))
        mean = Sample(moved[first], first, method=self._method).mean()
        total = float(abs(original[first]).sum())
        return OutputShift(mean, float(moved[first].sum()) / total if total else None, _largest(moved))

    def _risk_shift(self, original: Array, changed: Array) -> OutputShift:
        """A small risk moves by a larger factor than a large one, but by about as much in its probit.

        So the probit's shift is interpolated between the draws that were solved again, for all the others.
        """
        with np.errstate(invalid="ignore"):
            probits = ndtri(original.clip(0, 1))
            steps = self._variant.richardson_factor * (ndtri(changed.clip(0, 1)) - probits)
        known = np.flatnonzero(np.isfinite(steps))
        known = known[np.argsort(probits[known])]
        steps = np.interp(probits, probits[known], steps[known]) if len(known) else 0 * original
        limit = np.where(steps == 0, original, ndtr(probits + steps))
        is_certain = ~np.isnan(changed) & ~np.isin(np.arange(len(changed)), known)  # on either problem
        moved = np.where(is_certain, changed, limit) - original
        mean, risk = float(np.nanmean(moved)), float(np.nanmean(original))
        return OutputShift(Estimate(mean), mean / risk if risk else None, _largest(moved + 0 * changed))

    def _find(self) -> tuple[list[DrawRecord], Batch]:
        variables = np.array([record.variables for record in self._chosen])
        return self._store.find([record.draw for record in self._chosen], variables)


def _largest(moved: Array) -> float:
    return float(moved[np.nanargmax(abs(moved))])
