"""One test that is kept in several files, sheets or groups of columns: by axis, by branch or by cycle."""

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
from fit.readers.layout.groups import Group
from fit.readers.layout.headers import Column
from fit.readers.physics.channels import states_scale
from fit.readers.physics.runs import Names, Run, labels
from fit.readers.physics.segments import blocks

_BRANCHES = (words.UNLOADING, words.RELOADING, words.LOADING, words.OUT, words.BACK)

type Axes = tuple[re.Pattern[str], re.Pattern[str]]


def joined(runs: list[Run]) -> list[Run]:
    for axes in (*words.AXES, words.INDICES):
        runs = _replaced(runs, list(_paired(runs, axes)))
    return _replaced(runs, list(_chained(runs)))


def _replaced(runs: list[Run], joins: list[tuple[list[Run], Run]]) -> list[Run]:
    """Each whole takes the place of its first piece."""
    new = {piece: None if index else whole for pieces, whole in joins for index, piece in enumerate(pieces)}
    return [kept for run in runs if (kept := new.get(run, run))]


def _key(run: Run, names: Names) -> tuple[object, ...]:
    return *re.findall(r"[^\W_]+", " ".join(names).lower()), run.specimen, run.test


def _paired(runs: list[Run], axes: Axes) -> Iterator[tuple[list[Run], Run]]:
    """Curves with one axis each, whose names differ only in a word for x or y."""
    halves: dict[tuple[object, ...], dict[int, Run]] = defaultdict(dict)
    numbered = set()
    for run in runs:
        own = {column.axis for column in (*run.deformations, *run.loads)} - {None}
        if len(own) > 1 or "xy" in own:
            continue
        if len(sides := [side for side in (0, 1) if _less_axis(run.names, axes[side]) != run.names]) == 1:
            halves[_key(run, _less_axis(run.names, axes[sides[0]]))][sides[0]] = run
        else:
            numbered.add(words.skeleton(" ".join(run.names)))
    pairs = [(half[0], half[1]) for half in halves.values() if len(half) == 2]
    for x, y in (pair for pair in pairs if pair[0].angle == pair[1].angle):
        mode, kind = x.options.mode, words.kind_of(x.telling)
        both = f"{x.names} and {y.names}"
        if mode == "biaxial" or (not mode and kind in ("biaxial", "equibiaxial")):
            x.note(
                "the curves that are named for two axes are joined into biaxial tests, with "
                f"{some(axes[0].findall(' '.join(x.names))[-1:])!r} along x."
            )
            yield [x, y], _side_by_side(x, y, _less_axis(x.names, axes[0]), both)
        elif mode or kind not in ("", "strip") or words.skeleton(" ".join(x.names)) in numbered:
            continue  # F11 and F22 beside F15 are specimens
        elif axes is words.INDICES and len(pairs) == 1:
            x.note(f"{both} are taken for specimens. If they are two axes, add --mode biaxial.")
        elif x.angle is None or axes in (words.COMPONENTS, words.INDICES):
            raise x.error(
                f"{both} may be the two axes of a biaxial test, or mountings at an angle. For two axes, add "
                "--mode biaxial. For tests of their own, add --mode uniaxial, and give each its angle."
            )


def _less_axis(names: Names, axis: re.Pattern[str]) -> Names:
    """The x of strip-x names a test, and stays."""

    def less(name: str) -> str:
        pieces = re.split(f"({words.BIAXIAL_TEST.pattern})", name)
        pieces[::2] = [axis.sub("\0", piece) for piece in pieces[::2]]
        return words.without(re.compile("\0"), "".join(pieces))

    return Names(*map(less, names)) if axis.search(" ".join(names)) else names


def _side_by_side(x: Run, y: Run, names: Names, both: str) -> Run:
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
    group = Group(x.group.name, deformations, loads, False)
    return replace(x, group=group, deformations=deformations, loads=loads, names=names, address="")


def _chained(runs: list[Run]) -> Iterator[tuple[list[Run], Run]]:
    """Curves whose names differ only in a word for a branch, or the number of a cycle."""
    pieces = defaultdict(list)
    for run in runs:
        if not re.search("{specimen}|{test}", run.options.names or ""):
            pieces[*_key(run, _less_phase(run.names)), run.angle].append(run)
    for found in (each for each in pieces.values() if len(each) > 1):
        texts = [" ".join(run.names) for run in found]
        has_way_out = any(words.OUT.search(text) or words.LOADING.search(text) for text in texts)
        phases = {_phase(text, has_way_out): run for text, run in zip(texts, found, strict=True)}
        if len(phases) == len(found) and not all(back for _, back in phases):
            phases = dict(sorted(phases.items()))
            yield list(phases.values()), _in_a_row(phases)


def _less_phase(names: Names) -> Names:
    for word in (words.CYCLE, *_BRANCHES):
        if word.search(" ".join(names)):
            names = Names(*(words.without(word, name) for name in names))
    return names


def _phase(text: str, has_way_out: bool) -> tuple[int, bool]:
    """The number of the cycle, and whether this is its way back."""
    cycle = words.CYCLE.search(text)
    said = next(filter(None, cycle.groups())).lower() if cycle else "first"
    number = int({"first": 1, "last": 10**9}.get(said, said)) + bool(
        not cycle and words.RELOADING.search(text)
    )
    return number, bool(words.UNLOADING.search(text) or (has_way_out and words.BACK.search(text)))


def _in_a_row(phases: dict[tuple[int, bool], Run]) -> Run:
    """One recording with labelled cycles, as a machine would have written it."""
    first = next(iter(phases.values()))
    columns, width = [*first.deformations, *first.loads], len(first.table.columns)
    listed = some(str(run.names) for run in phases.values())
    apart = "If they are specimens, add --names '{specimen}'."
    rows, parts = [], []
    for (cycle, back), run in phases.items():
        own = [*run.deformations, *run.loads]
        if [_meaning(run, c) for c in own] != [
            _meaning(first, c) for c in columns
        ] or run.options != first.options:
            raise run.error(
                f"{listed} are parts of one test. Give them the same columns and options. {apart}"
            )
        values = np.transpose([_numbers(run, column) for column in own])
        path, named = (
            values[:, : len(run.deformations)],
            np.take(labels(run.table, "cycle", run.log), run.rows),
        )
        if len(blocks(path, path[0])) > 1 or len(set(named)) > 1:
            raise run.error(f"{listed} hold several cycles each. Put them into one table, in their order.")
        start = first.values(first.deformations)[0]
        if back and np.linalg.norm(path[0] - start) < np.linalg.norm(path[-1] - start):
            if not (run.options.branch or run.table is first.table):
                raise run.error(
                    f"are {listed} the branches of a cycle? None runs back. If so, add --branch average. "
                    f"{apart}"
                )
            values = values[::-1]
        parts.append(values)
        for index, row in enumerate(run.rows):
            cells = first.table.rows[first.rows[index if run is first else 0]]
            phase = f"{cycle} loading, unloading"
            rows.append(Row(run.table.rows[row].number, [*map(cells.at, range(width)), phase]))
    first.note("curves that are named for branches or cycles are joined into one test. " + apart)
    kept = [c for c in first.table.columns if c.quantity in ("count", "radius", *DIMENSIONS)]
    table = replace(first.table, columns=[*kept, Column("", width, "cycle")], rows=rows, _numbers={})
    moved = [table.add(_portable(first, c), v) for c, v in zip(columns, np.vstack(parts).T, strict=True)]
    deformations, loads = moved[: len(first.deformations)], moved[len(first.deformations) :]
    group = Group(first.group.name, deformations, loads, False)
    return replace(
        first,
        table=table,
        group=group,
        rows=np.arange(len(rows)),
        deformations=deformations,
        loads=loads,
        names=_less_phase(first.names),
        address="",
    )


def _meaning(run: Run, column: Column) -> Column:
    return replace(_portable(run, column), header="", index=0, group="", symbol="")


def _portable(run: Run, column: Column) -> Column:
    """A column apart from its cells, where 5% may stand for its unit."""
    return replace(column, unit=column.unit or Unit("ratio")) if states_scale(run.table, column) else column


def _numbers(run: Run, column: Column) -> Array:
    """Faults are named here, while the place is still known."""
    values = run.values([column])[:, 0]
    for row in np.flatnonzero(np.isnan(values))[:1]:
        raise run.table.empty_cell(column, run.rows[row])
    run.log.used.add((run.table, column.index))
    return values
