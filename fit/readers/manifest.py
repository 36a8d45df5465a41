"""A TOML manifest: options for all files, and for those that differ."""

import os
import re
import sys
import tomllib
import unicodedata
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from functools import cached_property
from pathlib import Path
from statistics import fmean
from typing import Any

from fem_material.errors import InputError, check_integer, suggest
from fem_material.files import readable
from fem_material.toml_text import parse_toml
from fit.readers.common import limits
from fit.readers.common.log import Log
from fit.readers.common.options import DIMENSIONS, NAMES, Options
from fit.readers.common.quantities import any_unit
from fit.readers.files.cells import Row, Sheet
from fit.readers.files.sheets import read_sheets
from fit.readers.files.text_files import decode

VERSION = 1
_ENTRY_KEYS = ("match", "sheet", "dimensions_row")


@dataclass(frozen=True)
class Manifest:
    """`common` holds the top-level options, and `entries` the [[files]] tables in their order."""

    path: Path = Path()
    common: dict[str, Any] = field(default_factory=dict)
    entries: list[dict[str, Any]] = field(default_factory=list)
    dimensions: dict[str, Any] = field(default_factory=dict)
    _rows: dict[Path, dict[int, tuple[Sheet, Row]]] = field(default_factory=dict)  # of files of measurements

    @classmethod
    def load(cls, path: Path, log: Log) -> "Manifest":
        if not path.is_file():
            raise InputError(f"{path}: there is no such manifest.")
        limits.check(path.stat().st_size, limits.FILE_BYTES, "bytes", path, "Is this a manifest?")
        try:
            content = parse_toml(unicodedata.normalize("NFC", decode(path.read_bytes(), path.name, log)))
            if type(version := content.pop("version", None)) is not int or version != VERSION:
                found = "has none" if version is None else f"has {version!r}"
                raise InputError(f"a manifest starts with version = {VERSION}, and this one {found}.")
            _check_keys(content, (*NAMES, "files", "dimensions"))
            entries, dimensions = content.pop("files", []), content.pop("dimensions", {})
            Options().updated(content)
            _check_entries(entries, bool(dimensions))
            if dimensions != {}:
                _check_dimensions(dimensions)
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            raise InputError(f"{path.name} is not valid TOML: {error}.") from error
        except InputError as error:
            raise InputError(f"{path.name}: {error}") from error
        return cls(path, content, entries, dimensions)

    def entries_for(self, file: Path) -> list[dict[str, Any]]:
        """The entries whose pattern matches a file's name, or the end of its path."""
        levels = unicodedata.normalize("NFC", readable(file.absolute().as_posix())).lower().split("/")
        found = set()
        for (depth, size), by_piece in self._patterns.items():
            tail = "/".join(levels[-1 - depth :])
            for start in range(len(tail) - size + 1 if size else 1):
                for number, pattern in by_piece.get(tail[start : start + size], ()):
                    if tail == pattern or fnmatchcase(tail, pattern):
                        found.add(number)
        return [self.entries[number] for number in sorted(found)]

    @cached_property
    def _patterns(self) -> dict[tuple[int, int], dict[str, list[tuple[int, str]]]]:
        """The patterns by their rarest piece of plain text, since there may be one for every file."""
        patterns = [entry["match"].lower().replace("\\", "/").removeprefix("./") for entry in self.entries]
        pieces = [re.split(r"\[.*\]|[*?]", pattern) for pattern in patterns]
        uses = Counter(piece for own in pieces for piece in own)
        index: dict[tuple[int, int], dict[str, list[tuple[int, str]]]] = defaultdict(dict)
        for number, (pattern, own) in enumerate(zip(patterns, pieces, strict=True)):
            piece = min(own, key=lambda piece: (not piece, uses[piece]))
            index[pattern.count("/"), len(piece)].setdefault(piece, []).append((number, pattern))
        return index

    def options_for(self, file: Path, sheet: str | None, options: Options, log: Log) -> Options:
        """Later entries outrank earlier ones. With no `sheet`, only entries for whole files count."""
        for entry in self.entries_for(file):
            if "sheet" in entry and (sheet is None or not fnmatchcase(sheet.lower(), entry["sheet"].lower())):
                continue
            log.matched.add(label_of(entry))
            if "dimensions_row" in entry:
                options = options.updated(self._measured(file, entry["dimensions_row"], log))
            options = options.updated(_options_in(entry))
        return options

    def holds_dimensions(self, file: Path) -> bool:
        return bool(self.dimensions) and readable(file.name) == Path(self.dimensions["file"]).name

    def _measured(self, file: Path, number: int, log: Log) -> dict[str, str]:
        """The means of the named columns, in one row of a table of measurements."""
        name = self.dimensions["file"]
        on_disk = os.fsdecode(name.encode()) if sys.getfilesystemencoding() == "ascii" else name
        beside = (file.parent / on_disk, self.path.parent / on_disk)
        path = next(filter(os.path.isfile, beside), None)
        if not path:
            raise InputError(
                f"{self.path.name}: {name} is neither beside {file.name} nor beside the manifest."
            )
        if path not in self._rows:
            sheets = read_sheets(path, name, log)[:1]
            self._rows[path] = {row.number: (sheet, row) for sheet in sheets for row in sheet.rows}
        if number not in self._rows[path]:
            raise InputError(
                f"{name}, row {number}: the row is empty. Check dimensions_row in {self.path.name}."
            )
        (sheet, row), sizes = self._rows[path][number], {}
        for dimension in (each for each in DIMENSIONS if each in self.dimensions):
            values = []
            for column in self.dimensions[dimension]:
                try:
                    values.append(sheet.number(row.at(column - 1)))
                    if not values[-1] > 0:
                        raise ValueError(f"expected a {dimension} above 0. Correct the cell.")
                except ValueError as error:
                    raise InputError(f"{sheet.place}, row {number}, column {column}: {error}") from None
            unit = self.dimensions["unit"] + ("2" if dimension == "area" else "")
            sizes[dimension] = f"{fmean(values)!r} {unit}"
        return sizes


def label_of(entry: dict[str, Any]) -> str:
    return f"match = {entry['match']!r}" + (f", sheet = {entry['sheet']!r}" if "sheet" in entry else "")


def _options_in(entry: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in entry.items() if key not in _ENTRY_KEYS}


def _check_keys(table: dict[str, Any], known: tuple[str, ...]) -> None:
    for key in table:
        if key not in known:
            raise InputError(f"{key!r} is not a known key. {suggest(key, known)}")


def _check_entries(entries: Any, has_dimensions: bool) -> None:
    if not (isinstance(entries, list) and all(isinstance(entry, dict) for entry in entries)):
        raise InputError("write each file's options under a line [[files]], with double brackets.")
    for entry in entries:
        _check_keys(entry, (*NAMES, *_ENTRY_KEYS))
        if not (isinstance(entry.get("match"), str) and isinstance(entry.get("sheet", ""), str)):
            raise InputError(
                'each [[files]] needs match = "a name or pattern", and may have sheet = "a name".'
            )
        if "groups" in entry:
            raise InputError(
                'groups holds for all files, so it goes on top. [[files]] take group = "a name".'
            )
        if "dimensions_row" in entry and not has_dimensions:
            raise InputError("dimensions_row is the number of a row in the file that [dimensions] names.")
        check_integer("dimensions_row", entry.get("dimensions_row", 1), 1)
        Options().updated(_options_in(entry))


def _check_dimensions(table: Any) -> None:
    if not isinstance(table, dict) or not all(isinstance(table.get(key), str) for key in ("file", "unit")):
        raise InputError('[dimensions] needs a file and a unit, as in unit = "mm".')
    _check_keys(table, ("file", "unit", *DIMENSIONS))
    if not ((unit := any_unit(table["unit"])) and unit.kind == "length"):
        raise InputError(f"[dimensions]: {table['unit']!r} is not a unit of length.")
    for name in DIMENSIONS:
        columns = table.get(name, [1])
        if not (isinstance(columns, list) and columns):
            raise InputError(f"[dimensions]: {name} lists the columns to average, as in {name} = [2, 3, 4].")
        for column in columns:
            check_integer(f"[dimensions]: a column of {name}", column, 1)
