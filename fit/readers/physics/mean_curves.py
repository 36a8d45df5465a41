"""Curves that are the mean of several specimens: their count and standard deviation."""

import re

import numpy as np

from fem_material.arrays import Array
from fem_material.errors import InputError
from fit.readers.layout.groups import RENAME
from fit.readers.layout.headers import Column
from fit.readers.physics.channels import Loading, scale_of
from fit.readers.physics.runs import Run


def count_of(run: Run, load: Column, has_spread: bool) -> int:
    columns, given, is_mean = run.table.having("count"), run.options.count, has_spread or load.statistic
    # Beside a single specimen's curve, a column "n" may as well number the rows.
    if columns and (is_mean or columns[0].header.lower() != "n"):
        column = min(columns, key=lambda column: (column.index < load.index, abs(column.index - load.index)))
        run.log.used.add((run.table, column.index))
        count = run.constant(column)
        if count != round(count) or count < 1 + has_spread:
            raise InputError(
                f"{run.table.cell(column, run.rows[0])}: expected a whole number of specimens, "
                f"{1 + has_spread} or more, not {count:g}."
            )
        if given not in (None, count):
            run.note("the file has a column of counts, so --count is not applied.")
        return round(count)
    if has_spread and (given or 0) < 2:
        raise run.error("a standard deviation needs its number of specimens, 2 or more. Add --count.")
    if given and not is_mean:
        run.note(f"each curve is a mean of {given}, by --count.")
    return given or 1


def std_of(run: Run, loads: list[Column], spreads: list[Column], loading: Loading, count: int) -> Array:
    """The sample standard deviation of each load, in the same unit."""
    columns, scales = [], []
    for load, scale in zip(loads, loading.scales, strict=True):
        own = [column for column in spreads if column.axis == load.axis or len(loads) == 1]
        if not own:
            raise run.error(f"{load.header!r} has no standard deviation, as the other stress has. {RENAME}")
        column = min(own, key=lambda column: (column.statistic == "sem", column.quantity != load.quantity))
        if re.search("(?i)err", column.header) and not re.search("(?i)st(andar)?d", column.header):
            raise run.error(
                f"is {column.header!r} a standard deviation or a standard error? "
                "Put std or sem in its name in place of error."
            )
        if column.statistic == "sem":
            run.note("a standard error is multiplied by the root of the count, to a standard deviation.")
        run.log.used.add((run.table, column.index))
        unit = scale_of(run.table, column, loading.kind) if column.unit else scale
        columns.append(column)
        scales.append(unit * (np.sqrt(count) if column.statistic == "sem" else 1))
    std = run.values(columns) * scales
    for row, axis in np.argwhere(~(std >= 0) & ~np.isnan(run.values(loads)))[:1]:
        raise run.table.empty_cell(columns[axis], run.rows[row])
    return std
