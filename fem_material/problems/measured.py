"""Curves that were measured on real discs, to validate a prediction."""

import csv
import re
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise, zip_longest
from pathlib import Path
from typing import Any

import numpy as np

from fem_material import units
from fem_material.arrays import Array
from fem_material.errors import InputError, is_number, notify, within
from fem_material.files import decode_unicode
from fem_material.problems.case import Case
from fem_material.problems.settings import Setting
from fem_material.protocol import Curve

_SUMMARY = re.compile(r"(total|sum|mean|average|avg|median|std|sd|stdev|min|max)\W*", re.IGNORECASE)
_MOST_TRACED = 24

type _Row = tuple[int, list[str]]  # its line, and its cells


def read_text(path: Path) -> str:
    try:
        return decode_unicode(path.read_bytes())
    except UnicodeDecodeError as error:
        line = error.object[: error.start].count(b"\n") + 1
        raise InputError(f"line {line} is not in UTF-8. Save the file in that encoding.") from error
    except (OSError, ValueError) as error:
        raise InputError(f"it cannot be opened: {error}") from error


class _Discs(Setting):
    def read(self, value: Any) -> dict[str, Any]:
        if not isinstance(value, dict) or not all(isinstance(disc, dict) for disc in value.values()):
            raise InputError(f"expected discs by name. {self.help.replace('Or like', 'Write them like')}")
        return value


@dataclass(frozen=True)
class Experiment:
    """A bench test that raises one quantity and records another.

    Attributes:
        control, response: Each one's name and unit, as in "pressure_kPa". The first is an input of the case.
        shares: Of the nominal control, at which a curve is traced.
    """

    control: str
    response: str
    shares: tuple[float, ...]

    @property
    def _units(self) -> dict[str, str]:
        return dict(each.split("_") for each in (self.control, self.response))

    @property
    def name(self) -> str:
        """Of the curve."""
        return "_vs_".join(reversed(self._units))

    def settings(self, datum: str) -> tuple[Setting, Setting]:
        """The keys that give measured discs. The sentence `datum` says where their values count from."""
        file = "Real discs to score: a CSV file, relative to this one, with columns like"
        discs = f"Or like {{ A = {{ {self.control} = [5, 10], {self.response} = [6.1, 7.9] }} }}."
        columns = f"specimen,{self.control},{self.response}"
        return (
            Setting("measured.file", "none", f"{file} {columns}. {datum}", in_identity=False),
            _Discs("measured.discs", {}, discs, in_identity=False),
        )

    def curve(self, controls: Array, responses: Array) -> Curve:
        return Curve(controls, responses, *(f"{name.title()} ({unit})" for name, unit in self._units.items()))

    def read(self, settings: Mapping[str, Any], folder: Path) -> dict[str, dict[str, Curve]]:
        """`Case.measured`, from the case file itself and from its CSV file."""
        tables = dict(settings["measured.discs"])
        if settings["measured.file"] != "none":
            path = folder / settings["measured.file"]
            with within(f"measured.file: {path}: "):
                from_file = _read_csv(path, self)
            for name in tables.keys() & from_file.keys():
                raise InputError(f"measured: the disc {name!r} is given both in the case and in {path.name}.")
            tables |= from_file
        discs = {}
        for name, columns in tables.items():
            with within(f"measured: disc {name!r}: "):
                discs[name] = self._measured(name, columns)
        return {self.name: discs} if discs else {}

    def traced(self, case: Case) -> Array:
        """Shares of the nominal control, and the measured values, or a geometric series if they are many."""
        discs = case.measured.get(self.name, {}).values()
        measured = np.unique(np.concatenate([[], *(disc.x for disc in discs)]))
        if len(measured) > _MOST_TRACED:
            measured = np.geomspace(measured[0], measured[-1], _MOST_TRACED)
        return np.union1d(np.multiply(self.shares, case.input_values()[self.control]), measured)

    def column(self, title: str) -> re.Match[str] | None:
        """The quantity and the unit in a column's title, if it is one of the two."""
        return re.fullmatch(
            rf"({'|'.join(self._units)})[\s_(\[]+([^\s()\[\]]+)\s*[)\]]?", title, re.IGNORECASE
        )

    def _measured(self, name: str, columns: Mapping[str, Any]) -> Curve:
        values, titles = [], list(filter(None, map(self.column, columns)))
        for quantity, unit in self._units.items():
            matches = [match for match in titles if match[1].lower() == quantity]
            if len(matches) != 1:
                raise InputError(
                    f"expected one column like {quantity}_{unit}, with its unit, not {list(columns)}."
                )
            numbers = columns[matches[0][0]]
            if not (isinstance(numbers, list | tuple) and all(is_number(n) and n >= 0 for n in numbers)):
                raise InputError(f"{matches[0][0]} must be a list of numbers that are not negative.")
            given = unit if matches[0][2].lower() == unit.lower() else matches[0][2]  # Mm is no megametre
            values.append(units.factor(given, unit) * np.array(numbers, dtype=float))
        (controls, responses), (control, response) = values, self._units
        if len(controls) != len(responses) or not controls.any():
            raise InputError(f"expected one {response} for each {control}, and a {control} above zero.")
        if not controls.all():
            notify(f"The disc {name!r} is not compared at zero {control}, where the draws have no scatter.")
        order = np.argsort(controls, kind="stable")[np.count_nonzero(controls == 0) :]
        return self.curve(controls[order], responses[order])


# The apex rises steeply at first, and the force at last.
BULGE = Experiment("pressure_kPa", "apex_mm", (0, 0.04, 0.15, 0.35, 0.65, 1))
BALL_BURST = Experiment("depth_mm", "force_N", (0, 0.25, 0.45, 0.6, 0.75, 0.88, 1))


def _rows(lines: list[str], delimiter: str) -> list[_Row]:
    reader = csv.reader(lines, delimiter=delimiter)
    try:
        return [(reader.line_num, [cell.strip() for cell in row]) for row in reader if "".join(row).strip()]
    except csv.Error as error:
        raise InputError(f"line {reader.line_num} cannot be read: {error}.") from error


def _with_units(titles: list[str], below: list[str], experiment: Experiment) -> list[str] | None:
    """The titles with the units that stand below them, or None if that row holds something else."""
    header = []
    for title, cell in zip_longest(titles, below, fillvalue=""):
        unit = cell.strip("()[] ")
        stated, joined = experiment.column(title), experiment.column(f"{title} ({unit})")
        if (stated and stated[2] != unit) or (joined and not unit[0].isalpha()):
            return None
        header.append(joined[0] if joined else title)
    return header


def _table(path: Path, experiment: Experiment) -> tuple[list[str], list[_Row], str]:
    """The header, the rows below it, and their delimiter."""
    lines = read_text(path).splitlines()
    if declared := re.match(r'"?sep=(.)', "".join(lines[:1])):
        lines[0] = ""
    for delimiter in declared[1] if declared else ",;\t":
        rows = _rows(lines, delimiter)
        for at, ((line, titles), (_, below)) in enumerate(pairwise(rows)):
            with_units = _with_units(titles, below, experiment)
            header, start = with_units or titles, at + (2 if with_units else 1)
            if len([*filter(experiment.column, header)]) < 2 or start == len(rows):
                continue
            if at:
                notify(f"{path.name}: the text above line {line} is not used.")
            return header, rows[start:], delimiter
    columns = f"specimen, {experiment.control} and {experiment.response}"
    raise InputError(f"expected the columns {columns}, in any units, and rows below them.")


def _read_csv(path: Path, experiment: Experiment) -> dict[str, dict[str, list[float]]]:
    control, response = experiment.control, experiment.response
    header, rows, delimiter = _table(path, experiment)
    named = [at for at, title in enumerate(header) if title.lower() in ("specimen", "disc")]
    wanted = [at for at, title in enumerate(header) if experiment.column(title)]
    unused = [title for at, title in enumerate(header) if title and at not in named[:1] + wanted]
    if len(wanted) != 2 or (unused and not named):  # an unknown column may be what tells the discs apart
        raise InputError(
            f"expected the columns specimen, {control} and {response}, in any units, not {header}."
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
