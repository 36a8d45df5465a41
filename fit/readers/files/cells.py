"""A sheet of cells, and the numbers in it as people write them."""

import math
import re
import shlex
import unicodedata
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path, PurePosixPath
from typing import NamedTuple

type Cell = str | float

_MISSING = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "–", "—"}
_TO_ASCII = str.maketrans("−–－＋．，０１２３４５６７８９", "---+.,0123456789")
_PLAIN_NUMBER = re.compile(r"-?[0-9]{1,30}(?:\.[0-9]*)?(?:e[+-][0-9][0-9])?")
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?")
_GROUPED = re.compile(r"([+-]?[1-9]\d{0,2}([,.' ’])\d{3}(?:\2\d{3})*)(?!\2)(?:[.,](\d*))?")
_THOUSANDS_OR_DECIMAL = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")


class Row(NamedTuple):
    """`number` is the row as a spreadsheet or an editor counts it. Text in `cells` is stripped."""

    number: int
    cells: list[Cell]

    def at(self, index: int) -> Cell:
        return self.cells[index] if index < len(self.cells) else ""

    def text(self, index: int) -> str:
        cell = self.at(index)
        return cell if isinstance(cell, str) else f"{cell:.15g}"

    @property
    def texts(self) -> list[str]:
        return [self.text(index) for index in range(len(self.cells))]


@dataclass(frozen=True, eq=False)
class Sheet:
    """The rows that are not empty. A text file is one sheet with no name, and has a `separator`."""

    path: Path
    file: str  # the path as messages show it
    name: str
    rows: list[Row]
    separator: str = ""

    @property
    def place(self) -> str:
        return f"{self.file}, sheet {self.name!r}" if self.name else self.file

    @property
    def address(self) -> str:
        """The argument of --skip that leaves out this sheet alone."""
        return f"{self.file}/{self.name}" if self.name else self.file

    @property
    def file_stem(self) -> str:
        return str(PurePosixPath(self.file).with_suffix(""))

    @property
    def how_to_skip(self) -> str:
        return f"If this is not a test, add --skip {shlex.quote(self.address)}."

    def number(self, cell: Cell) -> float:
        """The cell's value, NaN if it is empty, or a ValueError that says what is wrong with it."""
        doubtful = isinstance(cell, str) and ("," in cell or self._decimal_marks != {"."})
        if doubtful and (mark := _THOUSANDS_OR_DECIMAL.fullmatch(_tidy(str(cell)))):
            marks = self._decimal_marks or {"," if self.separator in (";", "\t", " ") else "."}
            if mark[1] not in marks or (mark[1] == "," and len(marks) > 1):
                raise ValueError(
                    f"{cell!r} could have a decimal mark or a thousands separator. "
                    "Save the numbers with one kind of decimal mark, and no separators."
                )
        if (value := number_in(cell)) is not None:
            return value
        if is_missing(cell):
            return math.nan
        raise ValueError(f"{str(cell)[:40]!r} is not a number. Correct the cell, or delete the row.")

    @cached_property
    def line_counts(self) -> Counter[tuple[Cell, ...]]:
        """How often each row occurs."""
        return Counter(tuple(row.cells) for row in self.rows)

    @cached_property
    def _decimal_marks(self) -> set[str]:
        """The marks of those numbers in the sheet that can be read in only one way."""
        if not any("," in cell for row in self.rows for cell in row.cells if isinstance(cell, str)):
            return {"."}
        texts = (
            cell
            for row in self.rows
            if sum(number_in(cell) is not None for cell in row.cells) > 1  # not a preamble's setting
            for cell in row.cells
            if isinstance(cell, str) and ("," in cell or "." in cell)
        )
        return {
            max(".,", key=text.rfind)
            for text in texts
            if not _THOUSANDS_OR_DECIMAL.fullmatch(_tidy(text)) and number_in(text) is not None
        }


def number_in(cell: Cell) -> float | None:
    """The finite number in a cell, if any. A lone comma is a decimal mark, and 5% is 0.05."""
    if not isinstance(cell, str):
        return cell if math.isfinite(cell) else None
    if _PLAIN_NUMBER.fullmatch(cell):  # nearly every cell, so it is worth a fast path
        return float(cell)
    text, scale = _tidy(cell), 100 if cell.endswith("%") else 1
    if _NUMBER.fullmatch(text):
        value = float(text.replace(",", "."))
    elif grouped := _GROUPED.fullmatch(text):
        value = float(f"{grouped[1].replace(grouped[2], '')}.{grouped[3] or 0}")
    else:
        return None
    return value / scale if math.isfinite(value) else None


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.lower() in _MISSING


def clean(text: str) -> str:
    """Text without the spaces and invisible marks that come with copying and pasting."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", re.sub("[\u200b\u200e\u200f\u2060\ufeff]", "", text))
    return text.strip("\0").strip()


def _tidy(text: str) -> str:
    if not text.isascii():
        text = re.sub(r"\s", " ", text).translate(_TO_ASCII)
    return text.strip("'=\"% ")
