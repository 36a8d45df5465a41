"""Specimens that fall into groups without having labels. Needs no model.

Each specimen is reduced to three features on a logarithmic scale: the size of its curves, how they stiffen,
and the balance between its tests. Groups that the mountings or the names suggest are tested by an analysis of
variance, of the size and of all three (Wilks' lambda). Others are sought along each feature and along their
first principal component, by the cuts that leave the least variance within the parts. These are tested
against the same cuts in normal samples (Engelman and Hartigan, JASA 64, 1969).
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache

import numpy as np
from scipy.special import betainc

from fem_material.arrays import Array, Indices
from fem_material.model import Measurement
from fem_material.text import format_number
from fit.checks.comparison import Replicates, by_group, replicates_of
from fit.checks.outliers import likely_cause, outlying_specimens
from fit.readers.common.log import some

_FEATURES = ("their stress", "how they stiffen", "the balance between their tests")
_LEVEL_SUGGESTED, _LEVEL_SOUGHT = 0.008, 0.01  # the chances of a false alarm in a dataset
# Shares of the latter. Materials differ most often in size, and come most often in twos.
_DIRECTIONS = (0.5, 0.125, 0.125, 0.25)  # the features, and their principal component
_PARTS = {2: 0.8, 3: 0.15, 4: 0.05}
_LEAST_FACTOR = 1.2
_FEWEST = 4
_ROUNDING = 1e-6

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
        table = _sizes_and_shapes(names, shared)
        known = np.flatnonzero(np.isfinite(table).any(axis=1).all(axis=1))
        if len(known) >= _FEWEST:
            yield [names[row] for row in known], _features(table[known])


def _sizes_and_shapes(names: list[str], replicates: Sequence[Replicates]) -> Array:
    """Shape (specimens, tests, 2), with NaN for a test that a specimen lacks."""
    rows = {name: row for row, name in enumerate(names)}
    table = np.full((len(names), len(replicates), 2), np.nan)
    for column, each in enumerate(replicates):
        for test, values in zip(each.tests, np.c_[each.sizes, each.shapes], strict=True):
            if test.specimen in rows:
                table[rows[test.specimen], column] = values
    return table


def _features(table: Array) -> Array:
    """The values of `_FEATURES`, (specimens, features)."""
    size, shape = np.nanmean(table, axis=1).T
    contrasts = np.nan_to_num(table[:, :, 0] - size[:, None])
    direction = _principal_axis(contrasts)
    return np.c_[size, shape, contrasts @ direction * np.ptp(direction)]  # of the tests that differ most


def _principal_axis(values: Array) -> Array:
    return np.linalg.svd(values - values.mean(axis=0), full_matrices=False)[2][0]


def _standardised(features: Array) -> Array:
    """The features that vary by more than rounding, with a variance of 1."""
    std = features.std(axis=0)
    return features[:, std > _ROUNDING] / std[std > _ROUNDING]


def _prefix(name: str) -> str:
    """What comes before a "/", or else before the specimen's number."""
    stem = name.rpartition("/")[0] or re.sub(r"\d+$", "", name)
    return re.sub(r"[\W_]", "", stem).lower()


def _parts_by(labels: Sequence[object]) -> Parts:
    codes = {label: code for code, label in enumerate(Counter(labels))}
    coded = np.array([codes[label] for label in labels])
    return [np.flatnonzero(coded == code) for code in codes.values()]


def _groups(features: Array, suggestions: Mapping[str, Parts], share: float) -> tuple[Parts, str] | None:
    """The groups, and what suggested them, if anything did."""
    # A specimen by itself is no group.
    usable = {by: [part for part in parts if len(part) > 1] for by, parts in suggestions.items()}
    usable = {
        by: parts
        for by, parts in usable.items()
        if len(parts) > 1 and sum(map(len, parts)) >= 0.75 * len(features)
    }
    distinct = {tuple(part.tobytes() for part in parts) for parts in usable.values()}
    for by, parts in usable.items():
        if np.ptp(_means(features, parts), axis=0).max() > np.log(_LEAST_FACTOR):
            chance = 2 * min(_wilks_test(features[:, :1], parts), _wilks_test(features, parts))
            if chance < share * _LEVEL_SUGGESTED / len(distinct):
                return suggestions[by], by
    parts = _sought(features, np.arange(len(features)), share)
    found = set(map(frozenset, parts))
    by = next((by for by, own in usable.items() if set(map(frozenset, own)) == found), "")
    return (parts, by) if len(parts) > 1 else None


def _means(values: Array, parts: Parts) -> Array:
    return np.array([values[part].mean(axis=0) for part in parts])


def _wilks_test(features: Array, parts: Parts) -> float:
    """The p-value of equal means in all parts, by Rao's F approximation. It is exact for two parts."""
    values = _standardised(features)
    total = values[np.concatenate(parts)]
    total -= total.mean(axis=0)
    within = np.concatenate([values[part] - values[part].mean(axis=0) for part in parts])
    _, lengths, axes = np.linalg.svd(total, full_matrices=False)
    rank, between, residual = int((lengths > _ROUNDING).sum()), len(parts) - 1, len(total) - len(parts)
    if not 0 < rank <= residual:
        return 1.0
    whitened = within @ axes[:rank].T / lengths[:rank]
    wilks = abs(np.linalg.det(whitened.T @ whitened))
    freedom, squares = rank * between, rank**2 + between**2 - 5
    power = np.sqrt((freedom**2 - 4) / squares) if squares > 0 else 1.0
    rest = (residual - (rank - between + 1) / 2) * power - freedom / 2 + 1
    return float(betainc(rest / 2, freedom / 2, min(1.0, wilks ** (1 / power))))


def _sought(features: Array, rows: Indices, share: float) -> Parts:
    """The fewest clear groups along the first direction that has any. Each is then searched in its turn."""
    own = features[rows]
    if len(rows) < _FEWEST or np.ptp(own, axis=0).max() < np.log(_LEAST_FACTOR):
        return [rows]
    standard = _standardised(own)
    # A flat population is one too. Its parts are √12 standard deviations apart, give or take about 3/√n.
    separation = np.sqrt(12) + 7 / np.sqrt(len(rows))
    for values, weight in zip((*own.T, standard @ _principal_axis(standard)), _DIRECTIONS, strict=True):
        order = values.argsort()
        for count, (cuts, left) in zip(_PARTS, _cuts(values[None, order]), strict=False):
            parts = np.split(order, np.sort(cuts[0]))
            if min(map(len, parts)) < 2 or values.std() < _ROUNDING:
                break
            std = np.sqrt(max(0, left[0]) * len(rows) * values.var() / (len(rows) - count))
            apart = np.diff(_means(values, parts)).min() > separation * std
            matters = abs(np.diff(_means(own, parts), axis=0)).max(axis=1).min() > np.log(_LEAST_FACTOR)
            level = share * weight * _PARTS[count] * _LEVEL_SOUGHT
            # The null distribution of a smaller sample errs on the safe side.
            if (
                apart
                and matters
                and left[0] < np.quantile(_null_distribution(min(len(rows), 200))[count], level)
            ):
                return [
                    each for part in parts for each in _sought(features, np.sort(rows[part]), share / count)
                ]
    return [rows]


def _cuts(samples: Array) -> Iterator[tuple[Indices, Array]]:
    """Cut sorted samples (samples, n) once more at each step, and move each earlier cut to its best place.

    Yields:
        How many values lie below each cut, (samples, cuts), and the share of variance left within the parts.
    """
    sums = np.pad((samples - samples.mean(axis=1, keepdims=True)).cumsum(axis=1), ((0, 0), (1, 0)))
    count, cuts = samples.shape[1], np.zeros((len(samples), 0), int)
    while True:
        cuts = np.c_[cuts, _best_cut(sums, cuts)]
        for _ in range(cuts.shape[1] - 1):
            cuts = np.c_[cuts[:, 1:], _best_cut(sums, cuts[:, 1:])]
        edges = np.pad(np.sort(cuts), ((0, 0), (1, 1)), constant_values=(0, count))
        between = (np.diff(np.take_along_axis(sums, edges, axis=1)) ** 2 / np.diff(edges)).sum(axis=1)
        yield cuts, 1 - between / np.maximum(count * samples.var(axis=1), _ROUNDING**2)


def _best_cut(sums: Array, cuts: Indices) -> Indices:
    """The further cut that removes the most variance, from the samples' cumulative sums (samples, n + 1)."""
    places = np.arange(1, sums.shape[1] - 1)
    starts, ends = np.zeros((len(sums), 1), int), np.full((len(sums), 1), sums.shape[1] - 1)
    for cut in cuts.T[:, :, None]:
        starts = np.where(places > cut, np.maximum(starts, cut), starts)
        ends = np.where(places < cut, np.minimum(ends, cut), ends)
    below, above = places - starts, ends - places
    lower = (sums[:, 1:-1] - np.take_along_axis(sums, starts, axis=1)) / below
    upper = (np.take_along_axis(sums, ends, axis=1) - sums[:, 1:-1]) / above
    gains = below * above / (below + above) * (upper - lower) ** 2
    np.put_along_axis(gains, cuts - 1, -1, axis=1)
    return places[gains.argmax(axis=1)]


@lru_cache(maxsize=32)
def _null_distribution(count: int) -> dict[int, Array]:
    """For each number of parts, the share of variance that is left in normal samples of this size."""
    samples = np.sort(np.random.default_rng(0).standard_normal((max(1000, 100_000 // count), count)))
    return {parts: left for parts, (_, left) in zip(_PARTS, _cuts(samples), strict=False)}


def _warning(group: str, names: list[str], features: Array, parts: Parts, by: str) -> str:
    spreads = np.ptp(_means(features, parts), axis=0)
    feature, spread = int(spreads.argmax()), float(spreads.max())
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
        f"differ in {_FEATURES[feature]} by a factor of {'up to ' if len(parts) > 2 else ''}"
        f"{format_number(np.exp(spread), 2)}: {members}.{likely_cause(spread) if spread > 5 else ''} Pooled, "
        f"their difference counts as scatter, and widens the bands. {remedy}"
    )
