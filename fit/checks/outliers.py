"""Specimens and tests that lie far from the rest. They are named, and never dropped. Needs no model.

The test is the generalised extreme Studentised deviate (Rosner, Technometrics 25, 1983) on the logarithm of
the curves' size. Its variance is moderated by a prior, so that it serves from three specimens on.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from statistics import median

import numpy as np
from scipy.special import stdtr

from fem_material.arrays import Array
from fem_material.model import Measurement
from fem_material.text import format_number
from fit.checks.comparison import Replicates, by_group, replicates_of
from fit.readers.common.log import some
from fit.readers.skipping import SkipAdvice

_LEVEL = 0.005  # the chance of a false alarm in a dataset: once for its specimens, and once for their tests
_PRIOR_STD, _PRIOR_FREEDOM = 0.35, 5  # of the logarithm of size: a scatter of 35%, worth six specimens
_LEAST_FACTOR = 2.0
_BETWEEN_TESTS = 200.0  # a factor of 1,000, less what anisotropy and the kind of test may take back
_MOST_WARNINGS = 5


@dataclass(frozen=True)
class Outlier:
    """A specimen or one of its tests, with the logarithm of its stress over that of the rest."""

    subject: str
    tests: list[Measurement]
    size: float


def outliers(measurements: Sequence[Measurement]) -> Iterator[str]:
    """Warnings of specimens and tests far from the rest of their group, with the --skip for each.

    Args:
        measurements: All the data, in any one unit of stress.
    """
    found, whole_tests = [], []
    for tests in by_group(measurements).values():
        replicates = replicates_of(tests)
        level = _LEVEL * len(tests) / len(measurements)
        specimens = outlying_specimens(replicates, level)
        found += specimens + _outlying_tests(replicates, specimens, level)
        whole_tests += _tests_in_another_unit(replicates)
    if not found and not whole_tests:
        return
    advice = SkipAdvice(measurements)
    found.sort(key=lambda outlier: -abs(outlier.size))
    for outlier in found[:_MOST_WARNINGS]:
        yield (
            f"{outlier.subject} lies far from the rest{_of_group(outlier.tests[0])}: its "
            f"stress is {_times(outlier.size)} than theirs.{likely_cause(outlier.size)} It is kept in the "
            f"fit. Check it, or leave it out with {advice.options(outlier.tests)}"
        )
    if more := found[_MOST_WARNINGS:]:
        yield (
            f"Also far from the rest, by a factor of {format_number(np.exp(abs(more[-1].size)), 2)} or more: "
            f"{some((outlier.subject for outlier in more), 20, '; ')}. These are kept in the fit. Check "
            f"them, or leave them out with {advice.options([test for each in more for test in each.tests])}"
        )
    for outlier in whole_tests:
        yield (
            f"{outlier.subject} lies far from the other tests: at the same strain its stress is "
            f"{_times(outlier.size)}. Are they in the same unit? It is kept in the fit. Check it, or leave "
            f"it out with {advice.options(outlier.tests)}"
        )


def _times(size: float) -> str:
    return f"{format_number(np.exp(abs(size)), 2)} times {'higher' if size > 0 else 'lower'}"


def likely_cause(size: float) -> str:
    """A sentence with a leading space, if `size` is the logarithm of the ratio of two units."""
    decades = abs(size) / np.log(10)
    if decades > 2 and abs(decades - 3 * round(decades / 3)) < 0.5:
        return " That suggests another unit, such as Pa, kPa and MPa mixed up."
    if round(decades) in (1, 2) and abs(decades - round(decades)) < 0.15:
        return " That suggests another unit, such as cm for mm in a dimension, or a misplaced decimal point."
    return ""


def outlying_specimens(replicates: Sequence[Replicates], level: float = _LEVEL) -> list[Outlier]:
    """The specimens that lie far from the rest, to the same side in all their tests."""
    tests, sizes = defaultdict(list), defaultdict(list)
    for each in replicates:
        for test, size in zip(each.tests, each.sizes.tolist(), strict=True):
            tests[test.specimen].append(test)
            if len(each.tests) > 2 and not np.isnan(size):
                sizes[test.specimen].append(size)
    names = list(sizes)
    extremes = _extremes(np.array([median(own) for own in sizes.values()]), level)
    return [
        Outlier(f"Specimen {names[at]!r}", tests[names[at]], size)
        for at, size in extremes.items()
        if min(np.sign(size) * own for own in sizes[names[at]]) > abs(size) / 3
    ]


def _outlying_tests(replicates: Sequence[Replicates], named: list[Outlier], level: float) -> list[Outlier]:
    specimens, found = {outlier.tests[0].specimen for outlier in named}, {}
    for each in replicates:
        rows = [
            at for at in np.flatnonzero(~np.isnan(each.sizes)) if each.tests[at].specimen not in specimens
        ]
        for at, size in _extremes(each.sizes[rows], level / len(replicates)).items():
            test = each.tests[rows[at]]
            found[test] = Outlier(f"Test {_title(test)} of specimen {test.specimen!r}", [test], size)
    return list(found.values())


def _title(test: Measurement) -> str:
    title = repr(test.test) if test.plane == Measurement.plane else f"{test.test!r} in {test.plane}"
    return f"{title} at {test.angle_deg:g}°" if test.angle_deg else title


def _extremes(sizes: Array, level: float) -> dict[int, float]:
    """The outliers' indices, and their distances from the mean of the rest. More than a tenth are a group."""
    count = len(sizes)
    if count < 3:
        return {}
    order = abs(sizes - np.median(sizes)).argsort()
    # From the most outliers down, so that one cannot mask another.
    for kept in range(count - min((count - 1) // 2, max(2, count // 10)), count):
        rest, freedom = sizes[order[:kept]], kept - 1 + _PRIOR_FREEDOM
        variance = (kept * rest.var() + _PRIOR_FREEDOM * _PRIOR_STD**2) / freedom
        distance = abs(sizes[order[kept]] - rest.mean())
        chance = 2 * (kept + 1) * stdtr(freedom, -distance / np.sqrt(variance * (1 + 1 / kept)))
        if chance < level and distance > np.log(_LEAST_FACTOR):
            return {int(at): float(sizes[at] - rest.mean()) for at in order[kept:]}
    return {}


def _tests_in_another_unit(replicates: Sequence[Replicates]) -> list[Outlier]:
    """The fewer tests on one side of a wide gap in stress. If there are as many on each side, all of them."""
    load = min((each.loads[-1] for each in replicates), default=0.0)
    stresses = {
        each: np.interp(load, np.append(0, each.loads), np.append(0, each.median)) for each in replicates
    }
    ranked = sorted((each for each in replicates if stresses[each] > 0), key=stresses.__getitem__)
    sizes = np.log([stresses[each] for each in ranked])
    for cut, (below, above) in enumerate(pairwise(sizes), 1):
        if above - below > np.log(_BETWEEN_TESTS):
            lower, upper = range(cut), range(cut, len(ranked))
            return [
                Outlier(
                    f"Test {_title(ranked[at].tests[0])}, in every specimen{_of_group(ranked[at].tests[0])},",
                    ranked[at].tests,
                    float(sizes[at] - np.median(sizes[others])),
                )
                for side, others in ((lower, upper), (upper, lower))
                if len(side) <= len(others)
                for at in side
            ]
    return []


def _of_group(test: Measurement) -> str:
    return f" of the group {test.group!r}" if test.group else ""
