"""What columns of stress, force or tension hold: their unit, their stress measure and their statistics."""

import re

import numpy as np

from fem_material.arrays import Array
from fem_material.errors import InputError
from fit.readers.common.quantities import LOADS, Unit, usual_unit
from fit.readers.layout.groups import RENAME
from fit.readers.layout.headers import Column, with_unit
from fit.readers.physics.series import Series


def load_units(series: Series, columns: list[Column], mode: str) -> tuple[list[Unit], str]:
    """Each column's unit, and their common stress measure. One error asks for all that is missing."""
    units, first, given = [_unit(series, column) for column in columns], columns[0], series.options.stress
    kind = units[0].kind if units[0] else first.quantity
    if len({(unit and unit.kind, column.measure) for unit, column in zip(units, columns, strict=True)}) > 1:
        names = " and ".join(repr(column.header) for column in columns)
        raise series.error(f"{names} are of different kinds. Give both in the same way.")
    # In simple shear the Piola and Cauchy stresses are equal, and a force is divided by the unloaded area.
    measure = "piola" if kind == "force" else first.measure or given or ("piola" if mode == "shear" else "")
    if not measure and first.symbol == "p":
        measure = "piola"
        series.note("P is read as the Piola stress. Otherwise, set --stress.")
    if first.measure and given not in (None, first.measure):
        series.note(f"the header says {first.measure} stress, so --stress is not applied.")
    questions, flags = [], []
    if not measure:
        area = "width" if kind == "tension" else "area"
        questions.append(f"whether it is per unloaded {area} (Piola) or per deformed {area} (Cauchy)")
        flags.append("--stress piola or --stress cauchy")
    if not units[0]:
        questions.append("what its unit is")
        example = {"force": "N", "tension": "N/cm"}.get(str(kind)) or next(iter(_units_above(series)), "kPa")
        flags.append(f"--unit, as in --unit {example}")
    if questions:
        raise series.error(
            f"{first.header!r} does not say {', or '.join(questions)}. Add {', and '.join(flags)}."
        )
    if mode == "shear" and (measure == "second-piola" or kind == "tension"):
        raise series.error("a shear test needs a force, or a Piola or Cauchy stress. Convert it.")
    return [unit for unit in units if unit], measure


def _unit(series: Series, column: Column) -> Unit | None:
    header, given = repr(column.header), series.options.load_unit
    if column.unit and column.unit.kind not in LOADS:
        faults = {
            "conflict": f"{header} is given two different units. Delete the wrong one.",
            "unknown": f"the unit of {header} is not known, or has a factor. If it equals a usual one, name "
            f"that, as in {with_unit(column, 'UNIT')}. If not, convert the column.",
            "millipascal": "mPa means millipascals. If that is a typing error, write MPa; if not, use Pa.",
        }
        otherwise = f"{header} is not in a unit of stress or force. Correct its unit."
        raise series.error(faults.get(column.unit.kind, otherwise))
    if column.unit or not given:
        if given not in (None, column.unit):
            series.note("the file states its own unit, so --unit is not applied.")
        return column.unit
    if column.contradicts(given):
        raise series.error(
            f"{header} is a {column.quantity}, but --unit {series.options.unit} is a {given.kind}."
        )
    for word in _units_above(series):
        if usual_unit(word) != given:
            series.note(f"--unit is applied, though the text above the table says {word}.")
    return given


def _units_above(series: Series) -> list[str]:
    lines = (" ".join(row.texts) for row in series.table.above)
    return [word for line in lines for word in re.findall(r"(?<![\d ])\s*\b([kMG]?Pa)\b", line)]


def specimen_count(series: Series, load: Column, has_std: bool) -> int:
    """The number of specimens of which the curve is the mean."""
    columns, given, is_mean = series.table.having("count"), series.options.count, has_std or load.statistic
    # Beside a single specimen's curve, a column "n" may as well number the rows.
    if columns and (is_mean or columns[0].header.lower() != "n"):
        column = min(columns, key=lambda column: (column.index < load.index, abs(column.index - load.index)))
        series.table.used.add(column.index)
        count = series.constant(column)
        if count != round(count) or count < 1 + has_std:
            raise InputError(
                f"{series.table.cell(column, series.rows[0])}: expected a whole number of specimens, "
                f"{1 + has_std} or more, not {count:g}."
            )
        if given not in (None, count):
            series.note("the file has a column of counts, so --count is not applied.")
        return round(count)
    if has_std and (given or 0) < 2:
        raise series.error("a standard deviation needs its number of specimens, 2 or more. Add --count.")
    if given and not is_mean:
        series.note(f"each curve is a mean of {given}, by --count.")
    return given or 1


def load_std(series: Series, loads: list[Column], units: list[Unit], stds: list[Column], count: int) -> Array:
    """The sample standard deviation of each load, from the columns `stds` of SD or SEM."""
    columns, scales = [], []
    for load, unit in zip(loads, units, strict=True):
        own = [column for column in stds if column.axis == load.axis or len(loads) == 1]
        if not own:
            raise series.error(
                f"{load.header!r} has no standard deviation, as the other stress has. {RENAME}"
            )
        column = min(own, key=lambda column: (column.statistic == "sem", column.quantity != load.quantity))
        if re.search("(?i)err", column.header) and not re.search("(?i)st(andar)?d", column.header):
            raise series.error(
                f"is {column.header!r} a standard deviation or a standard error? "
                "Put std or sem in its name in place of error."
            )
        if column.statistic == "sem":
            series.note("a standard error is converted to a standard deviation: SD = SEM × sqrt(count).")
        series.table.used.add(column.index)
        scale = series.table.scale(column, unit.kind) if column.unit else unit.scale
        columns.append(column)
        scales.append(scale * (np.sqrt(count) if column.statistic == "sem" else 1))
    std = series.values(columns) * scales
    for row, axis in np.argwhere(~(std >= 0) & ~np.isnan(series.values(loads)))[:1]:
        raise series.table.empty_cell(columns[axis], series.rows[row])
    return std
