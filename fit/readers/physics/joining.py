"""Joining a test that is split over several files, sheets or groups of columns, by axis, branch or cycle."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fem_material.arrays import Array
from fit.readers.common.log import some
from fit.readers.common.options import DIMENSIONS
from fit.readers.common.quantities import Unit
from fit.readers.files.cells import Row
from fit.readers.layout import words
from fit.readers.layout.groups import ColumnGroup
from fit.readers.layout.headers import Column
from fit.readers.physics.paths import blocks
from fit.readers.physics.series import Names, Series, labels

_BRANCHES = (words.UNLOADING, words.RELOADING, words.LOADING, words.FORWARD, words.BACKWARD)

type Axes = tuple[re.Pattern[str], re.Pattern[str]]


def joined(all_series: list[Series]) -> list[Series]:
    for axes in (*words.AXES, words.INDICES):
        all_series = _replaced(all_series, list(_paired(all_series, axes)))
    return _replaced(all_series, list(_chained(all_series)))


def _replaced(all_series: list[Series], joins: list[tuple[list[Series], Series]]) -> list[Series]:
    """Put each joined series in the place of its first piece, and drop the other pieces."""
    new = {piece: None if index else whole for pieces, whole in joins for index, piece in enumerate(pieces)}
    return [kept for series in all_series if (kept := new.get(series, series))]


def _key(series: Series, names: Names) -> tuple[object, ...]:
    return (
        *re.findall(r"[^\W_]+", " ".join(names).lower()),
        series.specimen,
        series.test,
        series.specimen_group,
        series.plane,
    )


def _paired(all_series: list[Series], axes: Axes) -> Iterator[tuple[list[Series], Series]]:
    """Curves with one axis each, whose names differ only in a word for x or y."""
    halves: dict[tuple[object, ...], dict[int, Series]] = defaultdict(dict)
    numbered = set()
    for series in all_series:
        own = {column.axis for column in series.columns} - {None}
        if len(own) > 1 or "xy" in own:
            continue
        sides = [side for side in (0, 1) if _without_axis(series.names, axes[side]) != series.names]
        if len(sides) == 1:
            halves[_key(series, _without_axis(series.names, axes[sides[0]]))][sides[0]] = series
        else:
            numbered.add(words.name_stem(" ".join(series.names)))
    pairs = [(half[0], half[1]) for half in halves.values() if len(half) == 2]
    for x, y in (pair for pair in pairs if pair[0].angle == pair[1].angle):
        mode, kind = x.options.mode, words.kind_of(x.kind_name)
        both = f"{x.names} and {y.names}"
        if mode == "biaxial" or (not mode and kind in ("biaxial", "equibiaxial")):
            x.note(
                "the curves that are named for two axes are joined into biaxial tests, with "
                f"{some(axes[0].findall(' '.join(x.names))[-1:])!r} along x."
            )
            yield [x, y], _side_by_side(x, y, _without_axis(x.names, axes[0]), both)
        elif mode or kind not in ("", "strip") or words.name_stem(" ".join(x.names)) in numbered:
            continue  # F11 and F22 beside F15 are specimens
        elif axes is words.INDICES and len(pairs) == 1:
            x.note(f"{both} are taken for specimens. If they are two axes, add --mode biaxial.")
        elif x.angle is None or axes in (words.COMPONENTS, words.INDICES):
            raise x.error(
                f"{both} may be the two axes of a biaxial test, or mountings at an angle. For two axes, add "
                "--mode biaxial. For tests of their own, add --mode uniaxial, and give each its angle."
            )


def _without_axis(names: Names, axis: re.Pattern[str]) -> Names:
    """The names without a word for an axis. The x of strip-x names a test, and stays."""

    def without(name: str) -> str:
        pieces = re.split(f"({words.BIAXIAL_TEST.pattern})", name)
        pieces[::2] = [axis.sub("\0", piece) for piece in pieces[::2]]
        return words.without(re.compile("\0"), "".join(pieces))

    return Names(*map(without, names)) if axis.search(" ".join(names)) else names


def _side_by_side(x: Series, y: Series, names: Names, both: str) -> Series:
    if len(x.rows) != len(y.rows):
        raise x.error(
            f"{both} have {len(x.rows)} and {len(y.rows)} rows, so they cannot be paired point by point. "
            "Give both axes at the same instants."
        )
    if x.options != y.options:
        raise x.error(f"{both} are the axes of one test. Give them the same options in the manifest.")

    def along_y(column: Column) -> Column:
        values = np.full(len(x.table.rows), np.nan)
        values[x.rows] = _numbers(y, column)
        return x.table.add(replace(_portable(y, column), axis="y"), values)

    deformations, loads = (
        [*(replace(column, axis="x") for column in own), *map(along_y, other)]
        for own, other in ((x.deformations, y.deformations), (x.loads, y.loads))
    )
    if x.table is y.table and x.deformations == y.deformations:
        deformations = x.deformations  # only the test's name can tell the other stretch
    return _with_columns(replace(x, names=names), deformations, loads)


def _with_columns(series: Series, deformations: list[Column], loads: list[Column]) -> Series:
    group = ColumnGroup(series.group.name, deformations, loads, shares_deformation=False)
    return replace(series, group=group, deformations=deformations, loads=loads, address="")


def _chained(all_series: list[Series]) -> Iterator[tuple[list[Series], Series]]:
    """Curves whose names differ only in a word for a branch, or the number of a cycle."""
    pieces = defaultdict(list)
    for series in all_series:
        if not series.options.names_curves:
            pieces[*_key(series, _without_phase(series.names)), series.angle].append(series)
    for found in (each for each in pieces.values() if len(each) > 1):
        texts = [" ".join(series.names) for series in found]
        has_loading = any(words.FORWARD.search(text) or words.LOADING.search(text) for text in texts)
        phases = {_phase(text, has_loading): series for text, series in zip(texts, found, strict=True)}
        if len(phases) == len(found) and not all(unloads for _, unloads in phases):
            phases = dict(sorted(phases.items()))
            yield list(phases.values()), _end_to_end(phases)


def _without_phase(names: Names) -> Names:
    for word in (words.CYCLE, *_BRANCHES):
        if word.search(" ".join(names)):
            names = Names(*(words.without(word, name) for name in names))
    return names


def _phase(text: str, has_loading: bool) -> tuple[int, bool]:
    """The number of the cycle, and whether this is its unloading branch."""
    unloads = bool(words.UNLOADING.search(text) or (has_loading and words.BACKWARD.search(text)))
    if cycle := words.CYCLE.search(text):
        number = next(filter(None, cycle.groups())).lower()
        return int({"first": 1, "last": 10**9}.get(number, number)), unloads
    return 2 if words.RELOADING.search(text) else 1, unloads


def _end_to_end(phases: dict[tuple[int, bool], Series]) -> Series:
    """One recording with labelled cycles, as a machine would have written it."""
    first = next(iter(phases.values()))
    columns, width = first.columns, len(first.table.columns)
    listed = some(str(series.names) for series in phases.values())
    otherwise = "If they are specimens, add --names '{specimen}'."
    rows, parts = [], []
    for (cycle, unloads), series in phases.items():
        if _meanings(series) != _meanings(first) or series.options != first.options:
            raise series.error(
                f"{listed} are parts of one test. Give them the same columns and options. {otherwise}"
            )
        values = np.transpose([_numbers(series, column) for column in series.columns])
        path, named = values[:, : len(series.deformations)], labels(series.table, "cycle")
        if len(blocks(path, path[0])) > 1 or len({named[row] for row in series.rows}) > 1:
            raise series.error(f"{listed} hold several cycles each. Put them into one table, in their order.")
        start = first.values(first.deformations)[0]
        if unloads and np.linalg.norm(path[0] - start) < np.linalg.norm(path[-1] - start):
            if not (series.options.branch or series.table is first.table):
                raise series.error(
                    f"are {listed} the branches of a cycle? None reverses. If so, add --branch average. "
                    f"{otherwise}"
                )
            values = values[::-1]
        parts.append(values)
        for index, row in enumerate(series.rows):
            cells = first.table.rows[first.rows[index if series is first else 0]]
            phase = f"{cycle} loading, unloading"
            rows.append(Row(series.table.rows[row].number, [*map(cells.at, range(width)), phase]))
    first.note("curves that are named for branches or cycles are joined into one test. " + otherwise)
    kept = [c for c in first.table.columns if c.quantity in ("count", "radius", *DIMENSIONS)]
    table = replace(first.table, columns=[*kept, Column("", width, "cycle")], rows=rows)
    moved = [table.add(_portable(first, c), v) for c, v in zip(columns, np.vstack(parts).T, strict=True)]
    whole = replace(first, table=table, rows=np.arange(len(rows)), names=_without_phase(first.names))
    return _with_columns(whole, moved[: len(first.deformations)], moved[len(first.deformations) :])


def _meanings(series: Series) -> list[Column]:
    return [replace(_portable(series, c), header="", index=0, group="", symbol="") for c in series.columns]


def _portable(series: Series, column: Column) -> Column:
    """The column, with a unit in place of any percent signs in its cells, so that it can be moved."""
    return replace(column, unit=column.unit or Unit("ratio")) if series.table.states_scale(column) else column


def _numbers(series: Series, column: Column) -> Array:
    series.table.used.add(column.index)
    return series.complete_values([column])[:, 0]
