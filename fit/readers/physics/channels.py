"""From columns to physical quantities. What would change the physics is asked for, never guessed."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fem_material.arrays import Array
from fem_material.errors import InputError
from fit.readers.common.log import Log
from fit.readers.common.options import Options
from fit.readers.common.quantities import LOADS, Unit, usual_unit
from fit.readers.layout.headers import Column, renaming, with_unit
from fit.readers.layout.tables import Table

_TO_STRETCH: dict[str, Callable[[Array], Array]] = {
    "stretch": lambda values: values,
    "strain": lambda values: 1 + values,
    "percent": lambda values: 1 + values / 100,
    "true-strain": np.exp,
    "green-strain": lambda values: np.sqrt(1 + 2 * values),
}
_USUAL = {"ratio": "%", "angle": "deg", "length": "mm", "area": "mm2", "stress": "kPa", "force": "N"}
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
    if options.thickness or options.diameter or options.area:
        order[:0] = ["force", "tension"]
    measures = ["piola", "strain", "cauchy", None, "second-piola", "true-strain", "green-strain"]

    def rank(column: Column) -> tuple[bool, bool, int, int, bool]:
        unfit, doubtful = _unit_contradicts(column, options), is_normal_stress(column)
        return unfit, doubtful, order.index(column.quantity), measures.index(column.measure), not column.sense

    best: dict[str | None, Column] = {}
    for column in sorted(columns, key=rank):
        best.setdefault(column.axis, column)
    # A column without an axis is an alternative to those with one, not a further axis.
    if None in best and len(best) > 1:
        alone = best.pop(None)
        if len(best) == 1 and rank(alone) < rank(*best.values()):
            return [alone]
    return sorted(best.values(), key=lambda column: column.axis or "")


def is_normal_stress(column: Column) -> bool:
    return (
        not column.axis
        and not column.measure
        and bool(re.match(r"(?i)normal[\W_]*(stress|spannung)", column.header))
    )


def _unit_contradicts(column: Column, options: Options) -> bool:
    """Whether --unit is of a force and the header says stress, or the reverse. A "load" may be either."""
    given = None if column.unit or column.symbol else options.load_unit
    is_force = column.quantity == "force" and "load" not in column.header.lower()
    return given is not None and given.kind == (
        "stress" if is_force else "force" * (column.quantity == "stress")
    )


def stretches(
    table: Table, columns: Sequence[Column], values: Array, effort: Array, options: Options, log: Log
) -> Array:
    """Stretches from columns of stretch or strain."""
    converted = []
    for column, raw in zip(columns, values.T, strict=True):
        in_unit = raw * _ratio(table, column)
        if column.quantity == "stretch":
            kind = _kind_of_stretch(table, column, values * _ratio(table, column), effort, options, log)
        else:
            kind = _kind_of_strain(table, column, in_unit, options, log)
            if kind not in ("stretch", "percent") and not column.unit and _rests_at_one(in_unit, effort):
                raise InputError(
                    f"{table.place}: {column.header!r} is 1 where there is no load, like a stretch. "
                    "Add --deformation stretch."
                )
        with np.errstate(invalid="ignore", over="ignore"):
            converted.append(_TO_STRETCH[kind](in_unit))
    return np.transpose(converted)


def _rests_at_one(values: Array, effort: Array) -> bool:
    return bool(
        abs(values[effort.argmin()] - 1) < 0.02 and effort.min() < 0.02 * effort.max() and values.min() > 0.2
    )


def _kind_of_stretch(
    table: Table, column: Column, values: Array, effort: Array, options: Options, log: Log
) -> str:
    starts_near_zero = values[0].max() < 0.5 and abs(values[-1] - 1).max() > 1e-3
    said = options.deformation not in (None, "stretch")
    if not (starts_near_zero or values.max(axis=0).min() < 0.25):
        if said:
            log.note(
                table.sheet.place, f"{column.header!r} holds stretches, so --deformation is not applied."
            )
        return "stretch"
    # A sweep from compression starts low too, but under a load that then falls.
    if values.min() > 0 and effort[0] > 2 * effort.min() and values[effort.argmin()].min() > 0.5:
        if said:
            raise InputError(
                f"{table.place}: {column.header!r} holds stretches that start in compression. As strains, "
                "the "
                "stress would have the opposite sign to the deformation. Leave out --deformation."
            )
        return "stretch"
    if not said:
        raise InputError(
            f"{table.place}: the stretches in {column.header!r} look like strains, as they start at "
            f"{values[0].min():g} and an unloaded stretch is 1. If so, add --deformation {_STRAIN_CHOICES}."
        )
    log.note(table.sheet.place, f"{column.header!r} is read as {options.deformation}, by --deformation.")
    return (
        "strain"
        if options.deformation == "percent" and states_scale(table, column) and column.unit != Unit("ratio")
        else str(options.deformation)
    )


def _kind_of_strain(table: Table, column: Column, values: Array, options: Options, log: Log) -> str:
    in_percent = options.deformation == "percent" and not states_scale(table, column)
    if column.measure not in (None, "strain") and not in_percent:
        if abs(values).max() > 1 and not states_scale(table, column):
            log.note(
                table.sheet.place,
                f"{column.header!r} passes 1, and is read as a fraction. If it is in percent, add "
                f"{with_unit(column, '%')}.",
            )
        return str(column.measure)
    if column.measure not in (None, "strain"):
        raise InputError(
            f"{table.place}: if {column.header!r} is in percent, add {with_unit(column, '%')}. "
            "If not, leave out --deformation."
        )
    if in_percent:
        if abs(values).max() <= 1:
            log.note(table.sheet.place, f"by --deformation percent, {column.header!r} stays below 1%.")
        return "percent"
    if options.deformation and not (column.measure and options.deformation != "stretch"):
        return "strain" if options.deformation == "percent" else options.deformation
    if options.deformation != "strain":  # the header has outranked any other
        _check_plain_strain(table, column, values)
    if not column.measure:
        log.note(table.sheet.place, "strain is read as engineering strain. Otherwise, set --deformation.")
    return "strain"


def _check_plain_strain(table: Table, column: Column, values: Array) -> None:
    lead = f"{table.place}: {column.header!r}"
    if abs(values[0] - 1) < 0.1 and abs(values).min() > 0.2 and not states_scale(table, column):
        raise InputError(
            f"{lead} starts at {values[0]:g}, like a stretch. Add --deformation stretch or percent."
        )
    if abs(values).max() > 1 and not states_scale(table, column):
        lead += f" reaches {abs(values).max():g}, and has no unit."
        if column.measure or column.symbol != "e":
            raise InputError(
                f"{lead} Add --deformation percent, or --deformation strain if it is a fraction."
            )
        example = with_unit(replace(column, measure="green-strain"), "%")
        raise InputError(
            f"{lead} It could be any kind of strain. Say which kind and unit, as in {example}, "
            f"or add --deformation {_STRAIN_CHOICES}."
        )
    if column.symbol == "e" and not column.measure:
        raise InputError(f"{lead} could be any kind of strain. Add --deformation {_STRAIN_CHOICES}.")


def shears(table: Table, column: Column, values: Array, effort: Array, options: Options) -> Array:
    if column.unit and column.unit.kind == "angle":
        return np.tan(np.radians(values * column.unit.scale))
    if column.quantity == "size" or (not states_scale(table, column) and _rests_at_one(values[:, 0], effort)):
        raise InputError(
            f"{table.place}: a shear test needs the amount of shear γ, which is 0 at rest, and "
            f"{column.header!r} is not. If this is pure shear, add --test 'pure shear'. If it is tension, "
            "add --mode uniaxial."
        )
    if column.quantity == "stretch" or column.symbol == "e":
        as_shear = renaming(column, f"shear {column.group}".strip())
        raise InputError(
            f"{table.place}: a shear test needs the amount of shear γ, which {column.header!r} may not be: "
            f"a tensor's shear strain is half of it. If it is γ, add {as_shear}."
            + " If this is no shear test, add --mode."
            * (column.axis != "xy")
        )
    if states_scale(table, column):
        return values * _ratio(table, column)
    if options.deformation not in ("percent", "strain") and abs(values).max() > 2:
        raise InputError(
            f"{table.place}: {column.header!r} reaches {abs(values).max():g}, and has no unit. "
            "Add --deformation percent, or --deformation strain if it is a fraction."
        )
    return values / 100 if options.deformation == "percent" else values


def states_scale(table: Table, column: Column) -> bool:
    return bool(column.unit) or any(row.text(column.index).endswith("%") for row in table.rows[:3])


def _ratio(table: Table, column: Column) -> float:
    return scale_of(table, column, "ratio") if column.unit else 1.0


def scale_of(table: Table, column: Column, kind: str) -> float:
    if not column.unit or column.unit.kind != kind:
        lead = f"{table.place}: {column.header!r} has no known unit of {column.quantity or kind}."
        if column.unit and column.unit.kind != "unknown":
            raise InputError(f"{lead} Correct its unit in the file.")
        raise InputError(
            f"{lead} Give it the one that it is in, as in {with_unit(column, _USUAL.get(kind, 'N/mm'))}."
        )
    return column.unit.scale


def loading(table: Table, columns: Sequence[Column], mode: str, options: Options, log: Log) -> Loading:
    """How the load columns are to be read. One message asks for all that is missing."""
    units = [_load_unit(table, column, options, log) for column in columns]
    first, kind = columns[0], units[0].kind if units[0] else columns[0].quantity
    if len({(unit and unit.kind, column.measure) for unit, column in zip(units, columns, strict=True)}) > 1:
        names = " and ".join(repr(column.header) for column in columns)
        raise InputError(f"{table.place}: {names} are of different kinds. Give both in the same way.")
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
        example = {"force": "N", "tension": "N/cm"}.get(str(kind)) or next(iter(_units_above(table)), "kPa")
        flags.append(f"--unit, as in --unit {example}")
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
            f"If it equals a usual one, name that, as in {with_unit(column, 'UNIT')}. If not, "
            "convert the column."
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
    if given and _unit_contradicts(column, options):
        raise InputError(
            f"{table.place}: {column.header!r} is a {column.quantity}, "
            f"but --unit {options.unit} is a {given.kind}."
        )
    for word in _units_above(table) if given and not column.unit else ():
        if usual_unit(word) != given:
            log.note(table.sheet.place, f"--unit is applied, though the text above the table says {word}.")
    return column.unit or given


def _units_above(table: Table) -> list[str]:
    return [
        word
        for row in table.above
        for word in re.findall(r"(?<![\d ])\s*\b([kMG]?Pa)\b", " ".join(row.texts))
    ]
