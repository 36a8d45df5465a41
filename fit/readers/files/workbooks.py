"""The sheets of a workbook: .xlsx through openpyxl, which sees formats; .xls and .ods through calamine."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from fem_material.errors import InputError, require
from fit.readers.common import limits
from fit.readers.common.log import Log
from fit.readers.files.cells import Cell, Row, Sheet, clean
from fit.readers.files.finding import natural_order

ZIP, COMPOUND_DOCUMENT = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"

type _Worksheet = tuple[str, bool, Iterable[list[Cell]]]  # its name, whether it is visible, and its rows


def read_workbook(path: Path, file: str, log: Log) -> list[Sheet]:
    """The visible sheets, in the order of their names. A formula gives the value that was saved with it."""
    content = path.read_bytes()
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # of styles and extensions, never of values
            return _sheets(*_open(content, file), path, file, log)
    except (InputError, ImportError, KeyboardInterrupt):
        raise
    except BaseException as error:  # damage raises errors of many types, and calamine's panic is no Exception
        raise InputError(
            f"{file} is damaged, has a password, or is not a workbook. Save it again as plain .xlsx."
        ) from error


def _open(content: bytes, file: str) -> tuple[Iterable[_Worksheet], bool]:
    """The pages, and whether they hold percentages that cannot be told from other numbers."""
    if content.startswith(COMPOUND_DOCUMENT):
        return _calamine_pages(content), _has_percent_format(content)
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        unpacked = sum(
            part.file_size for part in archive.infolist() if part.filename.endswith((".xml", "mimetype"))
        )
        limits.check(unpacked, limits.FILE_BYTES, "bytes once unpacked", file, "Split it, or save it as CSV.")
        if "content.xml" in archive.namelist():
            return _calamine_pages(_with_percent_signs(archive)), False
    book = require("openpyxl", extra="fit").load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    for page in book.worksheets:
        page.reset_dimensions()  # some programs state a wrong size, which would cut the sheet short
    return [
        (page.title, page.sheet_state == "visible", (list(map(_value, row)) for row in page.iter_rows()))
        for page in book.worksheets
    ], False


def _calamine_pages(content: bytes) -> Iterator[_Worksheet]:
    calamine = require("python_calamine", extra="fit")
    book = calamine.load_workbook(io.BytesIO(content))
    for page in book.sheets_metadata:
        if page.typ == calamine.SheetTypeEnum.WorkSheet:
            rows = book.get_sheet_by_name(page.name).to_python(skip_empty_area=False)
            cells = ([float(v) if type(v) in (int, float) else clean(str(v)) for v in row] for row in rows)
            yield page.name, page.visible == calamine.SheetVisibleEnum.Visible, cells


def _with_percent_signs(ods: zipfile.ZipFile) -> bytes:
    """A copy in which a cell that shows 5% holds that text. Calamine would give 0.05, like any number."""

    def as_text(cell: re.Match[bytes]) -> bytes:
        text = re.sub(
            rb'office:value="([^"]*)"',
            lambda value: f'office:string-value="{100 * float(value[1])!r}%"'.encode(),
            cell[0],
        )
        return text.replace(b'"percentage"', b'"string"')

    copy = io.BytesIO()
    with zipfile.ZipFile(copy, "w") as archive:
        for name in ("mimetype", "META-INF/manifest.xml"):
            archive.writestr(name, ods.read(name))
        cells = rb'<table:table-cell [^<>]*office:value-type="percentage"[^<>]*>'
        archive.writestr("content.xml", re.sub(cells, as_text, ods.read("content.xml")))
    return copy.getvalue()


def _has_percent_format(xls: bytes) -> bool:
    """Whether a cell's XF record names the built-in format 9 or 10, or a FORMAT record that holds "0%"."""
    formats = re.finditer(rb"(?s)\x1e\x04(.)\x00(?=(..)(.{0,253}))", xls)
    percent = {b"\x09\x00", b"\x0a\x00"}
    percent |= {each[2] for each in formats if re.search(b"0\0? ?%", each[3][: each[1][0] - 2])}
    styles = re.findall(rb"(?s)\xe0\x00\x14\x00..(..)(.)", xls)
    return any(number in percent and not flags[0] & 4 for number, flags in styles)  # 4 marks a named style


def _sheets(pages: Iterable[_Worksheet], hides_percent: bool, path: Path, file: str, log: Log) -> list[Sheet]:
    sheets, size = [], 0
    for name, visible, rows in sorted(pages, key=lambda page: natural_order(page[0])):
        sheet = Sheet(path, file, clean(name), [], hides_percent=hides_percent)
        if not visible:
            log.note(sheet.place, "left out, as the sheet is hidden.")
            continue
        for number, cells in enumerate(rows, 1):
            size += len(cells)
            limits.check(number, limits.ROWS, "rows", file, "Export fewer rows.")
            limits.check(size, limits.CELLS, "cells", file, "Delete the unused rows and columns.")
            while cells and cells[-1] == "":
                cells.pop()
            if cells:
                sheet.rows.append(Row(number, cells))
        if sheet.rows:
            sheets.append(sheet)
    return sheets


def _value(cell: Any) -> Cell:
    value = cell.value
    if type(value) not in (int, float):
        return "" if value is None else clean(str(value))
    # A cell that shows 5% holds 0.05, which a header in percent would scale a second time.
    return f"{100 * value!r}%" if cell.number_format.endswith("0%") else float(value)
