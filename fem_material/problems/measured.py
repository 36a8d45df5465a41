"""Pressures and apexes measured on real discs, to validate a prediction."""

import csv
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from fem_material import units
from fem_material.arrays import Array
from fem_material.errors import InputError, is_number, notify, within
from fem_material.files import decode_unicode
from fem_material.problems.case import Case
from fem_material.protocol import Curve

_UNITS = {"pressure": "kPa", "apex": "mm"}
_COLUMN = re.compile(r"(pressure|apex)[\s_(\[]+([^\s()\[\]]+)\s*[)\]]?", re.IGNORECASE)
_SUMMARY = re.compile(r"(total|sum|mean|average|avg|median|std|sd|stdev|min|max)\W*", re.IGNORECASE)
# Of the pressure. The apex rises steeply at first.
_TRACED_SHARES = np.array([0.0, 0.04, 0.15, 0.35, 0.65, 1.0])
_MOST_TRACED = 24


def read_text(path: Path) -> str:
    try:
        return decode_unicode(path.read_bytes())
    except UnicodeDecodeError as error:
        line = error.object[: error.start].count(b"\n") + 1
        raise InputError(f"line {line} is not in UTF-8. Save the file in that encoding.") from error
    except (OSError, ValueError) as error:
        raise InputError(f"it cannot be opened: {error}") from error


def bulge_curve(pressures: Array, apexes: Array) -> Curve:
    return Curve(pressures, apexes, "Pressure (kPa)", "Apex (mm)")


def read_discs(settings: Mapping[str, Any], folder: Path) -> dict[str, Curve]:
    """Each disc's apex in mm against its pressure in kPa, from the case file itself and from its CSV file."""
    tables = dict(settings["measured.discs"])
    if settings["measured.file"] != "none":
        path = folder / settings["measured.file"]
        with within(f"measured.file: {path}: "):
            from_file = _read_csv(path)
        for name in tables.keys() & from_file.keys():
            raise InputError(f"measured: the disc {name!r} is given both in the case and in {path.name}.")
        tables |= from_file
    discs = {}
    for name, columns in tables.items():
        with within(f"measured: disc {name!r}: "):
            discs[name] = _curve(name, columns)
    return discs


def traced_pressures(case: Case) -> Array:
    """Shares of the nominal pressure, and the measured pressures, or a geometric series if they are many."""
    discs = case.measured.get("apex_vs_pressure", {}).values()
    measured = np.unique(np.concatenate([[], *(disc.x for disc in discs)]))
    if len(measured) > _MOST_TRACED:
        measured = np.geomspace(measured[0], measured[-1], _MOST_TRACED)
    return np.union1d(_TRACED_SHARES * case.input_values()["pressure_kPa"], measured)


def _curve(name: str, columns: Mapping[str, Any]) -> Curve:
    values, titles = [], list(filter(None, map(_COLUMN.fullmatch, columns)))
    for quantity, unit in _UNITS.items():
        matches = [match for match in titles if match[1].lower() == quantity]
        if len(matches) != 1:
            raise InputError(
                f"expected one column like {quantity}_{unit}, with its unit, not {list(columns)}."
            )
        numbers = columns[matches[0][0]]
        if not (isinstance(numbers, list | tuple) and all(is_number(each) and each >= 0 for each in numbers)):
            raise InputError(f"{matches[0][0]} must be a list of numbers that are not negative.")
        values.append(units.factor(matches[0][2], unit) * np.array(numbers, dtype=float))
    pressures, apexes = values
    if len(pressures) != len(apexes) or not pressures.any():
        raise InputError("expected as many apexes as pressures, and a pressure above zero.")
    if not pressures.all():
        notify(f"The disc {name!r} is not compared at zero pressure, where a sheet has no definite shape.")
    order = np.argsort(pressures, kind="stable")[np.count_nonzero(pressures == 0) :]
    return bulge_curve(pressures[order], apexes[order])


def _read_csv(path: Path) -> dict[str, dict[str, list[float]]]:
    lines = read_text(path).splitlines()
    delimiter = max(",;\t", key=next(filter(str.strip, lines), "").count)
    reader = csv.reader(lines, delimiter=delimiter)
    try:
        rows = [(reader.line_num, [cell.strip() for cell in row]) for row in reader if "".join(row).strip()]
    except csv.Error as error:
        raise InputError(f"line {reader.line_num} cannot be read: {error}.") from error
    if len(rows) < 2:
        raise InputError("expected a header like specimen,pressure_kPa,apex_mm, and rows below it.")
    (_, header), *rows = rows
    named = [at for at, title in enumerate(header) if title.lower() in ("specimen", "disc")]
    wanted = [at for at, title in enumerate(header) if _COLUMN.fullmatch(title)]
    unused = [title for at, title in enumerate(header) if title and at not in named[:1] + wanted]
    if len(wanted) != 2 or (unused and not named):  # an unknown column may be what tells the discs apart
        raise InputError(
            f"expected the columns specimen, pressure_kPa and apex_mm, in any units, not {header}."
        )
    if unused:
        notify(f"{path.name}: these columns are not used: {', '.join(unused)}.")
    discs: dict[str, dict[str, list[float]]] = {}
    for line, row in rows:
        if len(row) <= max(named[:1] + wanted) or any(row[len(header) :]) or (named and not row[named[0]]):
            raise InputError(f"line {line} does not have one value under each title.")
        if named and _SUMMARY.fullmatch(row[named[0]]):
            raise InputError(f"line {line}: {row[named[0]]!r} would count as a disc. Remove or rename it.")
        disc = discs.setdefault(row[named[0]] if named else path.stem, {})
        for at in wanted:
            try:
                number = float(row[at].replace(",", ".") if delimiter == ";" else row[at])
            except ValueError:
                raise InputError(f"line {line}: {row[at]!r} under {header[at]} is not a number.") from None
            disc.setdefault(header[at], []).append(number)
    return discs
