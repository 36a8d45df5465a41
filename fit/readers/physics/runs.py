"""The rows of a table that share a column group, a specimen, a test and an angle."""

import re
import shlex
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import PurePosixPath
from typing import NamedTuple

import numpy as np

from fem_material.arrays import Array, Indices, Mask
from fem_material.errors import InputError
from fit.readers.common.log import Log
from fit.readers.common.options import Options
from fit.readers.layout.groups import Group
from fit.readers.layout.headers import Column, renaming
from fit.readers.layout.tables import Table
from fit.readers.physics.channels import scale_of


class Names(NamedTuple):
    """Where a run stands. `path` is the folders and the file, less its suffix."""

    path: str
    sheet: str
    title: str
    group: str

    def __str__(self) -> str:
        return repr("/".join(filter(None, self)))


@dataclass(frozen=True, eq=False)
class Run:
    """`deformations` and `loads` are those of the group's columns that hold anything in these rows."""

    table: Table
    group: Group
    specimen: str
    test: str
    angle: float | None
    rows: Indices
    deformations: list[Column]
    loads: list[Column]
    options: Options
    log: Log
    names: Names
    address: str  # what --skip takes for this run alone, if anything
    telling: str = ""  # the name that says what kind of test this is

    def values(self, columns: list[Column]) -> Array:
        return np.transpose([self.table.numbers(column)[self.rows] for column in columns])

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

    def removal(self, rows: Indices) -> str:
        """How to leave these rows out, and no others."""
        if self.address and len(rows) == len(self.rows):
            return f"Leave it out with --skip {shlex.quote(self.address)}."
        return "Delete its rows."

    def note(self, text: str) -> None:
        self.log.note(self.table.sheet.place, text)

    def error(self, text: str) -> InputError:
        return InputError(f"{self.table.place}: {text}")


def runs_of(table: Table, groups: list[Group], options: Options, log: Log) -> Iterator[Run]:
    filled = {column: table.filled(column) for g in groups for column in (*g.deformations, *g.loads)}
    anything = np.array(list(filled.values())).any(axis=0)
    for row in np.flatnonzero(~anything)[:1]:
        raise table.empty_cell(groups[0].deformations[0], row)
    specimens, tests = labels(table, "specimen", log), labels(table, "test", log)
    keys = list(zip(specimens, tests, _angles(table, options, log), strict=True))
    path = str(PurePosixPath(table.sheet.file).with_suffix(""))
    for group in groups:
        names = Names(path, table.sheet.name, table.title, group.name)
        by_key = defaultdict(list)
        for row in np.flatnonzero(np.any([filled[c] for c in (*group.deformations, *group.loads)], axis=0)):
            by_key[keys[row]].append(row)
        for (specimen, test, angle), indices in by_key.items():
            address = "/".join(filter(None, (table.sheet.address, table.title, group.name, specimen, test)))
            address += f"/{angle:g}" if table.having("angle") else ""
            if log.skips(options.skip, table.sheet.place, specimen, test, group.name, address=address):
                continue
            rows = np.array(indices)
            deformations = [column for column in group.deformations if filled[column][rows].any()]
            loads = [column for column in group.loads if filled[column][rows].any()]
            if not loads and group.shares_deformation:
                log.note(table.cell(group.loads[0], rows[0]), "empty for the whole test, so not measured.")
            elif not loads or not deformations:
                raise table.empty_cell((group.deformations if loads else group.loads)[0], rows[0])
            else:
                yield Run(
                    table,
                    group,
                    specimen,
                    test,
                    angle,
                    rows,
                    deformations,
                    loads,
                    options,
                    log,
                    names,
                    address,
                )


def labels(table: Table, quantity: str, log: Log) -> list[str]:
    """Each row's label, less the apostrophe that kept a spreadsheet from running it."""
    columns = []
    for column in table.having(quantity):
        texts = [row.text(column.index) for row in table.rows]
        tidy = {text: " ".join(re.sub(r"^'(?=\s*[-+=@])", "", text).split()) for text in set(texts)}
        texts = [tidy[text] for text in texts]
        columns.append([texts[row] for row in _sources(table, column, np.array(list(map(bool, texts))), log)])
    return ["/".join(parts) for parts in zip(*columns, strict=True)] or [""] * len(table.rows)


def _angles(table: Table, options: Options, log: Log) -> list[float | None]:
    if not (columns := table.having("angle")):
        return [options.angle] * len(table.rows)
    column = columns[0]
    if len(columns) > 1:
        twins = column.header.lower() == columns[1].header.lower()  # --columns would drop both
        mend = (
            "Delete one"
            if twins
            else f"Drop the one that is not from x to the warp, as in {renaming(column, '-')}"
        )
        raise InputError(f"{table.place}: two columns hold an angle. {mend}.")
    if options.angle is not None:
        log.note(table.sheet.place, "the file has a column of angles, so --angle is not applied.")
    values = table.numbers(column) * (scale_of(table, column, "angle") if column.unit else 1)
    return list(values[_sources(table, column, ~np.isnan(values), log)].tolist())


def _sources(table: Table, column: Column, filled: Mask, log: Log) -> Indices:
    """The row whose label each row takes. A label runs on only where it heads a block, as merged cells do."""
    if not filled.all():
        if not filled[0] or (filled[1:] & filled[:-1]).any():
            raise table.empty_cell(column, int(filled.argmin()))
        log.note(table.sheet.place, f"each label in {column.header!r} is applied to the rows below it.")
    return np.maximum.accumulate(np.arange(len(filled)) * filled)
