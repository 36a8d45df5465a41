"""Splitting a table into series: the rows that share a column group, and their labels and angle."""

import re
import shlex
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fem_material.arrays import Array, Indices, Mask
from fem_material.errors import InputError
from fit.readers.common.options import Options
from fit.readers.files.cells import is_missing
from fit.readers.layout import words
from fit.readers.layout.groups import ColumnGroup, column_groups
from fit.readers.layout.headers import Column, renaming
from fit.readers.layout.tables import DataTable


class Names(NamedTuple):
    """The names of a series' file (with its folders, without its suffix), sheet, table and column group."""

    path: str
    sheet: str
    title: str
    group: str

    def __str__(self) -> str:
        return repr("/".join(filter(None, self)))


@dataclass(frozen=True, eq=False)
class Series:
    """The cells of one test, before their units are applied."""

    table: DataTable
    group: ColumnGroup
    specimen: str  # `specimen` and `test` are the rows' labels, if the table has such columns
    test: str
    specimen_group: str  # the product, lot or site, by a column or an option
    angle: float | None
    plane: str  # the rows' label in a column of planes
    rows: Indices  # into `table.rows`
    deformations: list[Column]  # `deformations` and `loads` omit the columns that are empty in these rows
    loads: list[Column]
    names: Names
    address: str  # the argument of --skip that leaves out exactly these cells, if there is one
    kind_name: str  # the name of its test, sheet, file or folder that states the kind of test, if any

    @property
    def options(self) -> Options:
        return self.table.options

    @property
    def columns(self) -> list[Column]:
        return [*self.deformations, *self.loads]

    @property
    def full_name(self) -> str:
        return "/".join([*self.names, self.test])

    @property
    def place(self) -> str:
        return self.table.place

    @property
    def how_to_skip(self) -> str:
        if not self.address:
            return "Delete its rows."
        return f"Leave it out with --skip {shlex.quote(self.address)}."

    def values(self, columns: list[Column]) -> Array:
        """Shape (rows, columns), each in its own unit, with NaN for empty cells."""
        return np.transpose([self.table.numbers(column)[self.rows] for column in columns])

    def complete_values(self, columns: list[Column]) -> Array:
        """Like `values`, but an empty cell is an error."""
        values = self.values(columns)
        for row, index in np.argwhere(np.isnan(values))[:1]:
            raise self.table.empty_cell(columns[index], self.rows[row])
        return values

    def constant(self, column: Column) -> float:
        """The one value that a column has within a test. It need stand in only one row."""
        values = self.table.numbers(column)[self.rows]
        known = np.flatnonzero(~np.isnan(values))
        if not len(known):
            raise self.table.empty_cell(column, self.rows[0])
        if len(other := known[values[known] != values[known[0]]]):
            raise InputError(
                f"{self.table.cell(column, self.rows[other[0]])}: the {column.quantity} changes within a "
                f"test. Correct it, or drop the column with {renaming(column, '-')}."
            )
        return float(values[known[0]])

    def note(self, text: str) -> None:
        self.table.note(text)

    def error(self, text: str) -> InputError:
        return InputError(f"{self.place}: {text}")


def series_in(table: DataTable) -> Iterator[Series]:
    groups, sheet, log = column_groups(table), table.sheet, table.log
    filled = {column: table.filled(column) for g in groups for column in (*g.deformations, *g.loads)}
    for row in np.flatnonzero(~np.any(list(filled.values()), axis=0))[:1]:
        raise table.empty_cell(groups[0].deformations[0], row)
    by_row = labels(table, "specimen"), labels(table, "test"), _specimen_groups(table), _angles(table)
    keys = list(zip(*by_row, _planes(table, by_row[:2]), strict=True))
    for group in groups:
        names = Names(sheet.file_stem, sheet.name, table.title, group.name)
        by_key = defaultdict(list)
        for row in np.flatnonzero(np.any([filled[c] for c in (*group.deformations, *group.loads)], axis=0)):
            by_key[keys[row]].append(row)
        for key, indices in by_key.items():
            specimen, test, specimen_group, angle, plane = key
            levels = sheet.address, table.title, group.name, specimen_group if table.having("group") else ""
            address = "/".join(filter(None, (*levels, specimen, test)))
            address += f"/{angle:g}" if table.having("angle") else ""
            address += f"/{plane}" if plane else ""
            if log.skips(table.options.skip, sheet.place, specimen, test, group.name, address=address):
                continue
            rows = np.array(indices)
            deformations = [column for column in group.deformations if filled[column][rows].any()]
            loads = [column for column in group.loads if filled[column][rows].any()]
            if not loads and group.shares_deformation:
                log.note(table.cell(group.loads[0], rows[0]), "empty for the whole test, so not measured.")
                continue
            if not loads or not deformations:
                raise table.empty_cell((group.deformations if loads else group.loads)[0], rows[0])
            yield Series(table, group, *key, rows, deformations, loads, names, address, "")


def labels(table: DataTable, quantity: str) -> list[str]:
    """Each row's label, without the apostrophe that kept a spreadsheet from running it as a formula."""
    columns = []
    for column in table.having(quantity):
        texts = [row.text(column.index) for row in table.rows]
        tidy = {text: " ".join(re.sub(r"^'(?=\s*[-+=@])", "", text).split()) for text in set(texts)}
        filled = np.array([bool(tidy[text]) for text in texts])
        columns.append([tidy[texts[row]] for row in _fill_down(table, column, filled)])
    return ["/".join(parts) for parts in zip(*columns, strict=True)] or [""] * len(table.rows)


def _specimen_groups(table: DataTable) -> list[str]:
    """Each row's group. A column `group` may mean something else to a lab, so its use is always noted."""
    options, columns = table.options, table.having("group")
    if not any(row.text(column.index) for column in columns for row in table.rows):
        return [" ".join((options.group or "").split())] * len(table.rows)
    column, drop = columns[0], renaming(columns[0], "-")
    if options.groups or options.group:
        option = f"--groups {options.groups}" if options.groups else f"group = {options.group!r}"
        raise table.error(
            f"both the column {column.header!r} and {option} name the groups. Remove the option, or drop the "
            f"column with {drop}."
        )
    try:
        names = labels(table, "group")
    except InputError:
        row = next(at for at, row in enumerate(table.rows) if not all(row.text(c.index) for c in columns))
        raise InputError(
            f"{table.cell(column, row)}: this row has no group, and others have one. Give every specimen its "
            f"group, or drop the column with {drop}."
        ) from None
    for meaning, word in (("cycle", words.UNLOADING), ("cycle", words.CYCLE), ("test", words.ANY_TEST)):
        if not table.having(meaning) and (found := next(filter(word.fullmatch, dict.fromkeys(names)), "")):
            raise table.error(
                f"the column {column.header!r} names groups of specimens, but {found!r} looks like a "
                f"{meaning}. If it is one, add {renaming(column, meaning)}. If not, rename that group."
            )
    table.note(
        f"the column {column.header!r} is read as groups of specimens, such as products or lots. "
        f"If it means something else, or to pool them, add {drop}."
    )
    return names


def _planes(table: DataTable, tests: tuple[list[str], ...]) -> list[str]:
    """Each row's plane. It is filled down only within a test, since other tests than shear have none."""
    planes, latest = [], {}
    for row, *test in zip(table.rows, *tests, strict=True):
        for column in table.having("plane"):
            if not is_missing(row.at(column.index)):
                latest[*test] = row.text(column.index)
        planes.append(latest.get((*test,), ""))
    return planes


def _angles(table: DataTable) -> list[float | None]:
    if not table.having("angle"):
        return [table.options.angle] * len(table.rows)
    column, *others = table.having("angle")
    if others:
        remedy = f"Drop the one that is not from x to the warp, as in {renaming(column, '-')}"
        same_header = column.header.lower() == others[0].header.lower()  # --columns would drop both
        raise table.error(f"two columns hold an angle. {'Delete one' if same_header else remedy}.")
    if any(words.PLANE.fullmatch(text) for text in {row.text(column.index) for row in table.rows}):
        raise table.error(f"{column.header!r} holds planes, and no angles. Add {renaming(column, 'plane')}.")
    if table.options.angle is not None:
        table.note("the file has a column of angles, so --angle is not applied.")
    values = table.numbers(column) * table.scale(column, "angle")
    return list(values[_fill_down(table, column, ~np.isnan(values))].tolist())


def _fill_down(table: DataTable, column: Column, filled: Mask) -> Indices:
    """The row whose label each row takes. Labels are filled down only if each heads a block of rows."""
    if not filled.all():
        if not filled[0] or (filled[1:] & filled[:-1]).any():
            raise table.empty_cell(column, int(filled.argmin()))
        table.note(f"each label in {column.header!r} is applied to the rows below it.")
    return np.maximum.accumulate(np.arange(len(filled)) * filled)
