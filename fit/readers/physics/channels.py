"""From columns to physical quantities. What would change the physics is asked for, never guessed."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from fem_material.arrays import Array
from fem_material.errors import InputError
from fit.readers.common.log import Log
from fit.readers.common.options import Options
from fit.readers.common.quantities import LOADS, Unit, usual_unit
from fit.readers.layout.headers import Column
from fit.readers.layout.tables import Table

_TO_STRETCH: dict[str, Callable[[Array], Array]] = {
    "stretch": lambda values: values,
    "strain": lambda values: 1 + values,
    "percent": lambda values: 1 + values / 100,
    "true-strain": np.exp,
    "green-strain": lambda values: np.sqrt(1 + 2 * values),
}
_STRAIN_CHOICES = "strain, percent, true-strain or green-strain"


@dataclass(frozen=True)
class Loading:
    """`kind` is stress (kPa), tension (N/mm) or force (N). `measure` is the area that it refers to."""

    kind: str
    measure: str
    scales: tuple[float, ...]  # from each column's unit to that of its kind


def preferred(columns: Sequence[Column], options: Options) -> list[Column]:
    """Of columns that say the same thing, those that need least help. Given dimensions are put to use."""
    order = ["stretch", "strain", "shear", "size", "displacement", "stress", None, "tension", "force"]
    if options.length:
        order[:0] = ["size", "displacement"]
    if options.thickness:
        order[:0] = ["force", "tension"]
    measures = ["piola", "strain", "cauchy", None, "second-piola", "true-strain", "green-strain"]

    def rank(column: Column) -> tuple[int, int, bool]:
        return order.index(column.quantity), measures.index(column.measure), not column.sense

    best: dict[str | None, Column] = {}
    for column in sorted(columns, key=rank):
        best.setdefault(column.axis, column)
    # A column without an axis is an alternative to those with one, not a further axis.
    if None in best and len(best) > 1:
        alone = best.pop(None)
        if len(best) == 1 and rank(alone) < rank(*best.values()):
            return [alone]
    return sorted(best.values(), key=lambda column: column.axis or "")


def stretches(table: Table, columns: Sequence[Column], values: Array, options: Options, log: Log) -> Array:
    """Stretches from columns of stretch or strain."""
    converted = []
    for column, raw in zip(columns, values.T, strict=True):
        in_unit = raw * _ratio(table, column)
        if column.quantity == "stretch":
            kind = _kind_of_stretch(table, column, values * _ratio(table, column), options, log)
        else:
            kind = _kind_of_strain(table, column, in_unit, options, log)
        with np.errstate(invalid="ignore", over="ignore"):
            converted.append(_TO_STRETCH[kind](in_unit))
    return np.transpose(converted)


def _kind_of_stretch(table: Table, column: Column, values: Array, options: Options, log: Log) -> str:
    starts_near_zero = values[0].max() < 0.5 and abs(values[-1] - 1).max() > 1e-3
    if not (starts_near_zero or values.max(axis=0).min() < 0.25):
        return "stretch"
    if options.deformation in (None, "stretch"):
        raise InputError(
            f"{table.place}: the stretches in {column.header!r} look like strains, as they start at "
            f"{values[0].min():g} and an unloaded stretch is 1. If so, add --deformation {_STRAIN_CHOICES}."
        )
    log.note(table.sheet.place, f"{column.header!r} is read as {options.deformation}, by --deformation.")
    return str(options.deformation)


def _kind_of_strain(table: Table, column: Column, values: Array, options: Options, log: Log) -> str:
    in_percent = options.deformation == "percent" and not _states_scale(table, column)
    if column.measure not in (None, "strain") and not in_percent:
        return str(column.measure)
    if column.measure not in (None, "strain"):
        raise InputError(
            f"{table.place}: add the unit to {column.header!r} with --columns, as in true_strain_%."
        )
    if in_percent:
        return "percent"
    if options.deformation and not (column.measure and options.deformation != "stretch"):
        return "strain" if options.deformation == "percent" else options.deformation
    if not options.deformation:
        _check_plain_strain(table, column, values)
    if not column.measure:
        log.note(table.sheet.place, "strain is read as engineering strain. Otherwise, set --deformation.")
    return "strain"


def _check_plain_strain(table: Table, column: Column, values: Array) -> None:
    lead = f"{table.place}: {column.header!r}"
    if abs(values[0] - 1) < 0.1 and abs(values).min() > 0.2 and not _states_scale(table, column):
        raise InputError(
            f"{lead} starts at {values[0]:g}, like a stretch. Add --deformation stretch or percent."
        )
    if abs(values).max() > 1 and not _states_scale(table, column):
        raise InputError(
            f"{lead} reaches {abs(values).max():g}, and has no unit. Add --deformation percent, "
            "or --deformation strain if it is a fraction."
        )
    if column.symbol == "e" and not column.measure:
        raise InputError(f"{lead} could be any kind of strain. Add --deformation {_STRAIN_CHOICES}.")


def shears(table: Table, column: Column, values: Array, options: Options) -> Array:
    if column.unit and column.unit.kind == "angle":
        return np.tan(np.radians(values * column.unit.scale))
    if column.quantity == "stretch" or column.symbol == "e":
        raise InputError(
            f"{table.place}: a shear test needs the amount of shear γ, which {column.header!r} may not be. "
            f"If it is, add --columns '{column.header}=shear'. If this is no shear test, add --mode."
        )
    if _states_scale(table, column):
        return values * _ratio(table, column)
    if not options.deformation and abs(values).max() > 2:
        raise InputError(
            f"{table.place}: {column.header!r} reaches {abs(values).max():g}, and has no unit. "
            "Add --deformation percent, or --deformation strain if it is a fraction."
        )
    return values / 100 if options.deformation == "percent" else values


def _states_scale(table: Table, column: Column) -> bool:
    return bool(column.unit) or any(row.text(column.index).endswith("%") for row in table.rows[:3])


def _ratio(table: Table, column: Column) -> float:
    return scale_of(table, column, "ratio") if column.unit else 1.0


def scale_of(table: Table, column: Column, kind: str) -> float:
    if not column.unit or column.unit.kind != kind:
        example = {"ratio": f"{column.quantity}_%", "angle": "angle_deg"}.get(kind, f"{column.quantity}_mm")
        raise InputError(
            f"{table.place}: {column.header!r} has no known unit of {column.quantity or kind}. "
            f"Give it one, as in --columns '{column.header}={example}'."
        )
    return column.unit.scale


def loading(table: Table, columns: Sequence[Column], mode: str, options: Options, log: Log) -> Loading:
    """How the load columns are to be read. One message asks for all that is missing."""
    units = [_load_unit(table, column, options, log) for column in columns]
    first, kind = columns[0], units[0].kind if units[0] else columns[0].quantity
    if len({(unit and unit.kind, column.measure) for unit, column in zip(units, columns, strict=True)}) > 1:
        names = " and ".join(repr(column.header) for column in columns)
        raise InputError(f"{table.place}: {names} are of different kinds. Rename them with --columns.")
    # In simple shear the Piola and Cauchy stresses are equal, and a force is divided by the unloaded area.
    measure = "piola" if kind == "force" else first.measure or options.stress
    if not measure and (mode == "shear" or first.symbol == "p"):
        measure = "piola"
        if mode != "shear":
            log.note(table.sheet.place, "P is read as the Piola stress. Otherwise, set --stress.")
    if first.measure and options.stress not in (None, first.measure):
        log.note(table.sheet.place, f"the header says {first.measure} stress, so --stress is not applied.")
    questions, flags = [], []
    if not measure:
        area = "width" if kind == "tension" else "area"
        questions.append(f"whether it is per unloaded {area} (Piola) or per deformed {area} (Cauchy)")
        flags.append("--stress piola or --stress cauchy")
    if not units[0]:
        questions.append("what its unit is")
        flags.append(f"--unit, as in --unit {({'force': 'N', 'tension': 'N/cm'}).get(str(kind), 'kPa')}")
    if questions:
        raise InputError(
            f"{table.place}: {first.header!r} does not say {', or '.join(questions)}. "
            f"Add {', and '.join(flags)}."
        )
    if mode == "shear" and (measure == "second-piola" or kind == "tension"):
        raise InputError(
            f"{table.place}: a shear test needs a force, or a Piola or Cauchy stress. Convert it."
        )
    return Loading(str(kind), str(measure), tuple(unit.scale for unit in units if unit))


def _load_unit(table: Table, column: Column, options: Options, log: Log) -> Unit | None:
    given = options.load_unit
    if column.unit and column.unit.kind == "conflict":
        raise InputError(
            f"{table.place}: {column.header!r} is given two different units. Delete the wrong one."
        )
    if column.unit and column.unit.kind == "unknown":
        raise InputError(
            f"{table.place}: the unit of {column.header!r} is not known, or has a factor. "
            f"Give a usual one, as in --columns '{column.header}=stress_kPa'."
        )
    if column.unit and column.unit.kind == "millipascal":
        raise InputError(
            f"{table.place}: mPa means millipascals. If that is a slip, write MPa; if not, use Pa."
        )
    if column.unit and column.unit.kind not in LOADS:
        raise InputError(
            f"{table.place}: {column.header!r} is not in a unit of stress or force. Correct its unit."
        )
    if column.unit and given and given != column.unit:
        log.note(table.sheet.place, "the file states its own unit, so --unit is not applied.")
    if (
        not column.unit
        and given
        and column.quantity == "stress"
        and not column.symbol
        and given.kind == "force"
    ):
        raise InputError(
            f"{table.place}: {column.header!r} is a stress, but --unit {options.unit} is a force."
        )
    for row in table.above if given and not column.unit else ():
        for word in re.findall(r"(?<![\d ])\s*\b([kMG]?Pa)\b", " ".join(row.texts)):
            if usual_unit(word) != given:
                log.note(
                    table.sheet.place, f"--unit is applied, though the text above the table says {word}."
                )
    return column.unit or given
