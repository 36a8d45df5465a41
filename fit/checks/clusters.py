"""Specimens that fall into groups without having labels. Needs no model.

Each specimen is reduced to three numbers on a logarithmic scale: the size of its curves, how they stiffen,
and the balance between its tests. Groups that the mountings or the names suggest are tested by an analysis of
variance. Others are sought by cutting each number's range where that leaves the least variance within the
parts, and tested against the same cuts in normal samples (Engelman and Hartigan, JASA 64, 1969).
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache

import numpy as np
from scipy.special import fdtrc

from fem_material.arrays import Array, Indices
from fem_material.model import Measurement
from fem_material.text import format_number
from fit.checks.comparison import Replicates, by_group, replicates_of
from fit.checks.outliers import likely_cause, outlying_specimens
from fit.readers.common.log import some

# What is compared, and its share of the false alarms. Materials differ most often in size.
_FEATURES = {"their stress": 0.7, "how they stiffen": 0.15, "the balance between their tests": 0.15}
_PARTS = {2: 0.8, 3: 0.15, 4: 0.05}  # likewise for the number of groups
_LEVEL_SUGGESTED, _LEVEL_SOUGHT = 0.007, 0.013  # the chances of a false alarm in a dataset
_LEAST_FACTOR = 1.2
_LEAST_SEPARATION = 4.0  # in standard deviations. The parts of a uniform population are √12 apart.
_FEWEST = 4

type Parts = list[Indices]


def unlabelled_groups(measurements: Sequence[Measurement]) -> Iterator[str]:
    """Warnings of specimens that fall into groups, with who is in which and how to label them.

    Args:
        measurements: All the data, in any one unit of stress. Each labelled group is examined by itself.
    """
    populations = [
        (group, population)
        for group, tests in by_group(measurements).items()
        for population in _comparable(tests)
    ]
    angles = defaultdict(set)
    for test in measurements:
        angles[test.specimen].add(test.angle_deg)
    for group, (names, features) in populations:
        suggestions = {}
        if all(len(own) == 1 for own in angles.values()):
            suggestions["angle"] = _parts_by([min(angles[name]) for name in names])
        suggestions["files"] = _parts_by([_prefix(name) for name in names])
        if found := _groups(features, suggestions, 1 / len(populations)):
            yield _warning(group, names, features, *found)


def _comparable(tests: Sequence[Measurement]) -> Iterator[tuple[list[str], Array]]:
    """Sets of specimens that had the same tests, less one or two outliers, and their features."""
    replicates = replicates_of(tests, across_mountings=True)
    far = outlying_specimens(replicates)
    taken = {outlier.tests[0].specimen for outlier in far} if len(far) < 3 else set()
    while True:
        specimens = {each: {test.specimen for test in each.tests} - taken for each in replicates}
        widest = max(specimens.values(), key=len, default=set())
        if len(widest) < _FEWEST:
            return
        shared = [each for each in replicates if len(specimens[each] & widest) >= 0.75 * len(widest)]
        names = list(
            dict.fromkeys(t.specimen for each in shared for t in each.tests if t.specimen not in taken)
        )
        taken.update(names)
        names, features = _features(names, shared)
        if len(names) >= _FEWEST:
            yield names, features


def _features(names: list[str], replicates: Sequence[Replicates]) -> tuple[list[str], Array]:
    """The specimens that have a size and a shape, and the values of `_FEATURES`, (specimens, features)."""
    rows = {name: row for row, name in enumerate(names)}
    table = np.full((len(names), len(replicates), 2), np.nan)
    for column, each in enumerate(replicates):
        for test, values in zip(each.tests, np.c_[each.sizes, each.shapes], strict=True):
            if test.specimen in rows:
                table[rows[test.specimen], column] = values
    known = np.isfinite(table).any(axis=1).all(axis=1)
    size, shape = np.nanmean(table[known], axis=1).T
    contrasts = np.nan_to_num(table[known, :, 0] - size[:, None])
    direction = (
        np.linalg.eigh(np.cov(contrasts.T, ddof=0).reshape(len(replicates), -1))[1][:, -1]
        if known.any()
        else np.zeros(len(replicates))
    )
    balance = contrasts @ direction * np.ptp(direction)  # between the two tests that differ most
    return [names[row] for row in np.flatnonzero(known)], np.c_[size, shape, balance]


def _prefix(name: str) -> str:
    """What comes before a "/", or else before the specimen's number."""
    stem = name.rpartition("/")[0] or re.sub(r"\d+$", "", name)
    return re.sub(r"[\W_]", "", stem).lower()


def _parts_by(labels: Sequence[object]) -> Parts:
    codes = {label: code for code, label in enumerate(Counter(labels))}
    coded = np.array([codes[label] for label in labels])
    return [np.flatnonzero(coded == code) for code in codes.values()]


def _groups(features: Array, suggestions: Mapping[str, Parts], share: float) -> tuple[Parts, int, str] | None:
    """The groups, the feature that shows them, and what suggested them, if anything did."""
    # A specimen by itself is no group.
    usable = {by: [part for part in parts if len(part) > 1] for by, parts in suggestions.items()}
    usable = {by: parts for by, parts in usable.items() if sum(map(len, parts)) >= 0.75 * len(features)}
    usable = {by: parts for by, parts in usable.items() if len(parts) > 1}
    distinct = {tuple(part.tobytes() for part in parts) for parts in usable.values()}
    for by, parts in usable.items():
        for feature, weight in enumerate(_FEATURES.values()):
            if _differ(features[:, feature], parts, share * weight * _LEVEL_SUGGESTED / len(distinct)):
                return suggestions[by], feature, by
    if found := _sought(features, np.arange(len(features)), share):
        parts = {frozenset(part) for part in found[0]}
        return *found, next((by for by, own in usable.items() if set(map(frozenset, own)) == parts), "")
    return None


def _moments(values: Array, parts: Parts) -> tuple[Array, float]:
    """The parts' means, and the pooled variance within them."""
    within = sum(len(part) * values[part].var() for part in parts) / (sum(map(len, parts)) - len(parts))
    return np.array([values[part].mean() for part in parts]), max(float(within), 1e-24)


def _differ(values: Array, parts: Parts, level: float) -> bool:
    """A one-way analysis of variance, and a difference that is large enough to matter."""
    means, within = _moments(values, parts)
    counts = np.array([len(part) for part in parts])
    between = counts @ (means - np.average(means, weights=counts)) ** 2 / (len(parts) - 1)
    chance = fdtrc(len(parts) - 1, counts.sum() - len(parts), between / within)
    return bool(chance < level and np.ptp(means) > np.log(_LEAST_FACTOR))


def _sought(features: Array, rows: Indices, share: float) -> tuple[Parts, int] | None:
    """The fewest clear groups in the first feature that has any. Each is then searched in its turn."""
    if len(rows) < _FEWEST:
        return None
    for feature, weight in enumerate(_FEATURES.values()):
        values = features[:, feature]
        order = rows[values[rows].argsort()]
        for count, (cuts, left) in zip(_PARTS, _cuts(values[None, order]), strict=False):
            parts = np.split(order, np.flatnonzero(cuts[0]) + 1)
            if len(parts) < count or min(map(len, parts)) < 2:
                break
            means, within = _moments(values, parts)
            if np.diff(means).min() < max(np.log(_LEAST_FACTOR), _LEAST_SEPARATION * np.sqrt(within)):
                continue
            # A smaller sample errs on the safe side.
            null = _null_distribution(min(len(rows), 200))[count]
            if left[0] < np.quantile(null, share * weight * _PARTS[count] * _LEVEL_SOUGHT):
                inner = [_sought(features, part, share / count) or ([part], feature) for part in parts]
                return [np.sort(part) for found, _ in inner for part in found], feature
    return None


def _cuts(samples: Array) -> Iterator[tuple[Array, Array]]:
    """Cut sorted samples (samples, n) once more at each step, where that removes the most variance.

    Yields:
        Whether each gap between neighbours is cut, (samples, n - 1), and the share of the variance that is left.
    """
    count, every = samples.shape[1], np.arange(len(samples))
    sums = np.pad(samples.cumsum(axis=1), ((0, 0), (1, 0)))
    gaps, total = np.arange(1, count), np.maximum(count * samples.var(axis=1), 1e-300)
    cuts, left = np.zeros((len(samples), count - 1), bool), total
    starts, ends = np.zeros(cuts.shape, int), np.full(cuts.shape, count)  # of the part that each gap is in
    while True:
        below, above = gaps - starts, ends - gaps
        lower = (sums[:, 1:-1] - np.take_along_axis(sums, starts, axis=1)) / below
        upper = (np.take_along_axis(sums, ends, axis=1) - sums[:, 1:-1]) / above
        gains = np.where(cuts, 0, below * above / (below + above) * (upper - lower) ** 2)
        best = gains.argmax(axis=1)
        at = gaps[best, None]
        cuts, left = cuts | (gaps == at), left - gains[every, best]
        starts = np.where(gaps > at, np.maximum(starts, at), starts)
        ends = np.where(gaps < at, np.minimum(ends, at), ends)
        yield cuts, left / total


@lru_cache(maxsize=32)
def _null_distribution(count: int) -> dict[int, Array]:
    """For each number of parts, the share of variance that is left in normal samples of this size."""
    samples = np.sort(np.random.default_rng(0).standard_normal((max(1000, 60_000 // count), count)))
    return {parts: left for parts, (_, left) in zip(_PARTS, _cuts(samples), strict=False)}


def _warning(group: str, names: list[str], features: Array, parts: Parts, feature: int, by: str) -> str:
    spread = float(np.ptp([features[part, feature].mean() for part in parts]))
    members = some((f"({some((names[row] for row in part), 12)})" for part in parts), 12, "; ")
    column = "a column named group"
    remedy = {
        "angle": "They follow the mounting, so label them with --groups angle.",
        "files": "They follow the specimens' names. If each group has its own file or folder, name those and "
        f"add --groups files. Otherwise label them in {column}.",
        "": f"Label them in {column}; --dry-run writes the data in a layout that takes one.",
    }["" if group else by]
    return (
        f"The specimens{f' of the group {group!r}' if group else ''} fall into {len(parts)} groups, which "
        f"differ in {list(_FEATURES)[feature]} by a factor of {'up to ' if len(parts) > 2 else ''}"
        f"{format_number(np.exp(spread), 2)}: {members}.{likely_cause(spread) if spread > 5 else ''} Pooled, "
        f"their difference counts as scatter, and widens the bands. {remedy}"
    )
