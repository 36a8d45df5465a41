"""Which groups of specimens differ, by Welch's test on the stresses of the tests that they share."""

from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.stats import ttest_ind_from_stats

from fem_material.mechanics.modes import BIAXIAL
from fit.checks.left_out_tests import path_direction
from fit.data.curves import SpecimenCurve

LEVEL = 0.05


@dataclass(frozen=True)
class GroupDifference:
    """Two groups, on the shared curve where they differ most surely.

    Attributes:
        first, second: Their names.
        curve: The name of that curve. None if they share no test, and then so are the next two.
        ratio: Of the first one's mean stress to the second's, at the largest load that both reach.
        p_value: With Bonferroni's correction for all pairs and curves. None without two specimens of each.
    """

    first: str
    second: str
    curve: str | None = None
    ratio: float | None = None
    p_value: float | None = None

    @property
    def significant(self) -> bool:
        """Whether they differ at the 5% level."""
        return self.p_value is not None and self.p_value < LEVEL


def differences(groups: Mapping[str, Sequence[SpecimenCurve]]) -> list[GroupDifference]:
    """One for each pair of groups."""
    comparable = {name: _comparable(curves) for name, curves in groups.items()}
    pairs, found = list(combinations(groups, 2)), []
    for first, second in pairs:
        shared = [key for key in comparable[first] if key in comparable[second]]
        tests = [test for key in shared if (test := _welch(comparable[first][key], comparable[second][key]))]
        if not tests:
            found.append(GroupDifference(first, second))
            continue
        p_value, ratio, curve = min(
            tests, key=lambda test: (np.nan_to_num(test[0], nan=2), -abs(np.log(test[1])))
        )
        corrected = None if np.isnan(p_value) else min(1.0, p_value * len(tests) * len(pairs))
        found.append(GroupDifference(first, second, curve, ratio, corrected))
    return found


def _comparable(curves: Sequence[SpecimenCurve]) -> dict[Hashable, list[SpecimenCurve]]:
    """An equibiaxial stress, averaged over both axes, is the same at any mounting."""
    found: dict[Hashable, list[SpecimenCurve]] = defaultdict(list)
    for curve in curves:
        direction = path_direction(curve)
        found[direction, curve.angle_deg, curve.axis].append(curve)
        if direction == (BIAXIAL, (4, 4)):
            found[direction].append(curve)
    return found


def _welch(
    first: Sequence[SpecimenCurve], second: Sequence[SpecimenCurve]
) -> tuple[float, float, str] | None:
    """The p-value, the ratio and the curve's name. None where the stresses are not of one sign."""
    ends = [curve.load[abs(curve.load).argmax()] for curve in (*first, *second)]
    load = min(ends, key=abs)
    a, b = (_moments(curves, load) for curves in (first, second))
    if a[0] * b[0] <= 0:
        return None
    testable = min(a[2], b[2]) > 1 and a[1] + b[1] > 0
    p_value = float(ttest_ind_from_stats(*a, *b, equal_var=False).pvalue) if testable else np.nan
    both_axes = len({curve.axis for curve in first}) > 1
    return p_value, a[0] / b[0], f"{first[0].test}, both axes" if both_axes else first[0].name


def _moments(curves: Sequence[SpecimenCurve], load: float) -> tuple[float, float, int]:
    """The mean and standard deviation of the specimens' stresses at this load, and their number."""
    by_specimen = defaultdict(list)
    for curve in curves:
        order = np.argsort(curve.load)
        within = np.zeros(len(order)) if curve.variance is None else curve.variance
        at_load = [np.interp(load, curve.load[order], values[order]) for values in (curve.piola, within)]
        by_specimen[curve.specimen].append([*at_load, curve.observations])
    stress, within, count = np.transpose([np.mean(rows, axis=0) for rows in by_specimen.values()])
    mean, total = np.average(stress, weights=count), round(count.sum())
    return float(mean), float(np.sqrt(count @ (within + (stress - mean) ** 2) / max(total - 1, 1))), total
