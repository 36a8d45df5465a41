"""The columns under a header of one or more lines, with the names that --columns gives them."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from fit.readers.common.languages import in_english
from fit.readers.common.log import Log
from fit.readers.common.quantities import BASE, LOADS, Unit, any_unit, usual_unit
from fit.readers.files.cells import Row, is_missing
from fit.readers.layout.headers import DEFORMATIONS, Column, parse_header


def header_columns(lines: Sequence[Row], renames: Mapping[str, str], log: Log) -> list[Column]:
    """A header's columns. If English names a deformation and a load, translation only refines the loads."""
    english = _columns(lines, renames, str, log)
    translated = _columns(lines, renames, in_english, log)
    named = {column.quantity for column in english}
    if named.isdisjoint(DEFORMATIONS) or named.isdisjoint(LOADS):
        # In a German header this is the specimen, and in an English one a sensor.
        return [
            replace(c, quantity="specimen") if c.header.lower() == "probe" and not c.quantity else c
            for c in translated
        ]
    return [
        new if new.quantity == old.quantity in LOADS and new.group == "" else old
        for old, new in zip(english, translated, strict=True)
    ]


def _columns(
    lines: Sequence[Row], renames: Mapping[str, str], translate: Callable[[str], str], log: Log
) -> list[Column]:
    """A header's further lines add a unit, an axis or a specimen's name to each column."""
    new_names = {_normalised(old): (old, new) for old, new in renames.items()}
    columns = []
    headers: list[str] = []
    for index in range(max(len(line.cells) for line in lines)):
        merged = headers and not lines[0].text(index) and any(line.text(index) for line in lines[1:])
        headers.append(headers[-1] if merged else lines[0].text(index))
    for index, header in enumerate(headers):
        old, name = new_names.get(_normalised(header), ("", header))
        log.matched.add(old)
        column = parse_header(name := translate(name))
        more = [text.strip("[]() ") for line in lines[1:] if (text := line.text(index))]
        more = [
            text for text in more if column.quantity in ("stretch", "strain", "shear") or not is_missing(text)
        ]
        own = header
        if any(map(any_unit, more)):  # then (1) is a channel's number, and no unit
            own, name = (re.sub(r"[(\[]1[)\]]", " 1", text) for text in (header, name))
        stated = [unit for unit in (parse_header(own).unit, *map(any_unit, more)) if unit]
        given = column.unit if old else None
        if more and column.quantity not in ("specimen", "test", "group", "cycle", "unused"):
            column = parse_header(name + "".join(f" ({text})" for text in more))
        elif old and stated and not given and column.quantity != "unused":
            column = _in_unit(name, stated[0])
        unit = _final_unit(given, stated) or column.unit
        if not old and len(set(stated)) > 1:
            unit = Unit("conflict")
        columns.append(replace(column, header=header, index=index, unit=unit))
    return columns


def given_columns(names: Sequence[str], above: Sequence[Row]) -> list[Column]:
    """Columns named in their order keep the units that stand above them."""
    columns = []
    for index, name in enumerate(names):
        column = parse_header(name)
        texts = [row.text(index) for row in above if len(row.cells) >= len(names)]
        units = [
            ((len(text) > 1 or text in "N%") and usual_unit(text)) or parse_header(text).unit
            for text in texts
        ]
        stated = [unit for unit in units if unit and _is_binding(unit)]
        if column.quantity in (*DEFORMATIONS, *LOADS) and stated:
            column = replace(
                column if column.unit else _in_unit(name, stated[0]), unit=_final_unit(column.unit, stated)
            )
        columns.append(replace(column, index=index))
    return columns


def _in_unit(name: str, unit: Unit) -> Column:
    """What a new name means in the file's unit: a "strain" in mm is a displacement."""
    return parse_header(f"{name} ({BASE[unit.kind]})" if unit.kind in BASE else name)


def _final_unit(given: Unit | None, stated: Sequence[Unit]) -> Unit | None:
    """A column's unit. Its new name may supply one or choose between two, but not contradict the file."""
    if given and given not in stated and any(map(_is_binding, stated)):
        return Unit("overruled")
    return given or next(iter(stated), None)


def _is_binding(unit: Unit) -> bool:
    return unit.kind in BASE or (unit.kind == "ratio" and unit.scale != 1)


def _normalised(text: str) -> str:
    return "".join(text.lower().split()).lstrip("#")
