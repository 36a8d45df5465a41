"""Specimens' curves side by side, with no model: each against the median of those that had the same test."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fem_material.arrays import Array, Mask
from fem_material.mechanics.modes import BIAXIAL
from fem_material.model import Measurement

_SHARES = np.linspace(0, 1, 17)[1:]


@dataclass(frozen=True, eq=False)
class Replicates:
    """One test of several specimens, interpolated to the same loads.

    Attributes:
        loads: Distances from rest, (loads,), as far as half of the specimens and at least three were taken.
        stress: The norm of the measured stresses, (tests, loads), and NaN past the end of a test. An axis
            that carries almost no stress, and is mostly noise, thus counts for little.
    """

    tests: list[Measurement]
    loads: Array
    stress: Array

    @cached_property
    def median(self) -> Array:
        """The typical curve. It is chained from median growths, so it does not jump where a test ends."""
        areas = self.stress.cumsum(axis=1)
        shares = areas[:, :-1] / np.maximum(areas[:, 1:], np.finfo(float).tiny)
        area = np.append(np.nanmedian(shares, axis=0)[::-1].cumprod()[::-1], 1)
        own = np.nansum(self.stress, axis=1)
        typical = np.append(0, area)[(~np.isnan(self.stress)).sum(axis=1)]
        return np.diff(area, prepend=0) * np.median(own[typical > 0] / typical[typical > 0])

    @cached_property
    def sizes(self) -> Array:
        """The logarithm of each curve's area over the median curve's, in the range that it covers."""
        return self._log_ratio(~np.isnan(self.stress))

    @property
    def shapes(self) -> Array:
        """The size of the second half of each curve, less that of its first half: how it stiffens."""
        covered = ~np.isnan(self.stress)
        early = np.arange(len(self.loads)) < covered.sum(axis=1, keepdims=True) // 2
        return self._log_ratio(covered & ~early) - self._log_ratio(early)

    def _log_ratio(self, where: Mask) -> Array:
        """NaN for a curve with no stress there."""
        own, median = np.sum(self.stress, axis=1, where=where), where @ self.median
        known = (own > 0) & (median > 0)
        return np.log(np.divide(own, median, out=np.full(len(own), np.nan), where=known))


def replicates_of(measurements: Iterable[Measurement], *, across_mountings: bool = False) -> list[Replicates]:
    """The measurements by test, mounting and measured axes. Tension and compression are two tests.

    Args:
        across_mountings: Whether equibiaxial tests are compared at all angles, by the mean of their two
            stresses. In an elastic material that mean does not depend on the mounting.
    """
    curves = defaultdict(list)
    key: tuple[object, ...]
    for test in measurements:
        measured = ~np.isnan(test.piola[0])
        load = test.deformation_mode.signed_load(test.deformation)
        if across_mountings and measured.all() and _is_equibiaxial(test):
            key, stress = (), abs(test.piola.mean(axis=1))
        else:
            key = test.deformation_mode, test.test, test.angle_deg, measured.tobytes()
            stress = np.linalg.norm(test.piola[:, measured], axis=1)
        order, largest = load.argsort(), abs(load).max()
        for sign in (1, -1):
            rows = order[::sign]
            rows = rows[sign * load[rows] > 0]
            if len(rows) and abs(load[rows[-1]]) > 0.1 * largest:  # a mere dip past rest is no branch
                curves[key, sign].append((test, np.append(0, abs(load[rows])), np.append(0, stress[rows])))
    return [_interpolated(each) for each in curves.values()]


def _is_equibiaxial(test: Measurement) -> bool:
    strain = test.deformation - 1
    return test.deformation_mode is BIAXIAL and bool(np.ptp(strain, axis=1).max() < 0.05 * strain.max())


def _interpolated(curves: list[tuple[Measurement, Array, Array]]) -> Replicates:
    ends = np.sort([load[-1] for _, load, _ in curves])
    loads = _SHARES * ends[max(0, min(len(ends) // 2, len(ends) - 3))]
    stress = [np.interp(loads, load, stress, right=np.nan) for _, load, stress in curves]
    return Replicates([test for test, _, _ in curves], loads, np.array(stress))


def by_group(measurements: Iterable[Measurement]) -> dict[str, list[Measurement]]:
    groups = defaultdict(list)
    for test in measurements:
        groups[test.group].append(test)
    return dict(groups)
