"""Which of a machine's channels record the test. The others stand idle, or only record cross-talk."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np

from fit.readers.layout.headers import DEFORMATIONS, Column, renaming
from fit.readers.layout.tables import DataTable

_CHANNEL = re.compile(
    r"(?i)((ch(annel)?|kanal|sensor|cell|input|ai|extensometer|video|ave|svg|gauge) ?\d* ?)*|\d"
)


def used_channels(table: DataTable, columns: list[Column]) -> list[Column]:
    """The deformations and loads that are of the test, without their channels' numbers."""
    return _without_numbers(_along_z(table, _gap_or_other(table, columns)))


def is_complete(columns: list[Column]) -> bool:
    """Whether there are both a deformation and a load."""
    return len({column.quantity in DEFORMATIONS for column in columns}) == 2


def _without_numbers(columns: list[Column]) -> list[Column]:
    """The 2 of "Strain 2" tells nothing apart, unless there is a second strain."""
    numbered = [column for column in columns if _CHANNEL.fullmatch(column.group)]
    counts = Counter((column.quantity, column.axis) for column in numbered)
    loads = [column for column in columns if column.quantity not in DEFORMATIONS]
    if any(counts[load.quantity, load.axis] != 1 or load not in numbered for load in loads):
        return columns
    return [replace(c, group="") if c in numbered and counts[c.quantity, c.axis] == 1 else c for c in columns]


def _gap_or_other(table: DataTable, columns: list[Column]) -> list[Column]:
    """A rheometer records both its gap and its shear in every test. The gap counts if nothing else moves."""
    gaps = [c for c in columns if c.quantity == "size" and not re.search("(?i)size", c.header) and not c.axis]
    others = [column for column in columns if column.quantity in DEFORMATIONS and column not in gaps]
    if not (gaps and others):
        return columns
    if any(column.axis != "xy" or _span(table, column) for column in others):
        return [column for column in columns if column not in gaps]
    return [column for column in columns if column.axis != "xy"]


def _along_z(table: DataTable, columns: list[Column]) -> list[Column]:
    """A stage that loads along z makes a uniaxial test. In any other test, z is only the thickness."""
    along = [column for column in columns if column.axis == "z"]
    across = [column for column in columns if column.axis != "z"]
    if not along or (is_complete(across) and all(c.quantity in ("stretch", "strain") for c in along)):
        return across
    spans = {column: _span(table, column) for column in columns}
    active = [
        c for c in columns if spans[c] > 0.1 * max(spans[o] for o in columns if o.quantity == c.quantity)
    ]
    if not is_complete([column for column in active if column in across]):
        table.note("the test runs along the machine's z axis, which is read as x.")
        return [replace(column, axis=None) for column in columns if column.axis in (None, "z")]
    if is_complete([column for column in active if column in along]):
        load, *others = [c for c in along + across if c.quantity not in DEFORMATIONS and c in active]
        raise table.error(
            f"the specimen is moved and loaded both along z and across it. Drop the load that is not the "
            f"test: add {renaming(load, '-')}, or {renaming(others[-1], '-')}."
        )
    return across if table.options.mode in (None, "biaxial") else [c for c in across if c in active]


def _span(table: DataTable, column: Column) -> float:
    values = table.numbers(column)
    known = values[~np.isnan(values)]
    return float(np.ptp(known)) * (column.unit.scale if column.unit else 1) if len(known) else 0.0
