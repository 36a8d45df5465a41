"""The sheets of a workbook: .xlsx through openpyxl, and .xls and .ods through calamine."""

import io
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from datetime import timedelta
from pathlib import Path
from typing import Any

from fem_material.errors import InputError, require
from fit.readers.common import limits
from fit.readers.common.log import Log
from fit.readers.files.cells import Cell, Row, Sheet, clean
from fit.readers.files.finding import natural_order
from fit.readers.files.percentages import ods_with_signs, percent_factor, with_sign, xls_with_marks

ZIP, COMPOUND_DOCUMENT = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"

type _Worksheet = tuple[str, bool, Iterable[list[Cell]]]  # its name, whether it is visible, and its rows


def read_workbook(path: Path, file: str, log: Log) -> list[Sheet]:
    """The visible sheets, in the order of their names. A formula gives the value that was saved with it."""
    content = path.read_bytes()
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # of styles and extensions, never of values
            return _sheets(_open(content, file), path, file, log)
    except (InputError, ImportError, KeyboardInterrupt):
        raise
    except BaseException as error:  # damage raises errors of many types, and calamine's panic is no Exception
        raise InputError(
            f"{file} is damaged, has a password, or is not a workbook. Save it again as plain .xlsx."
        ) from error


def _open(content: bytes, file: str) -> Iterable[_Worksheet]:
    if content.startswith(COMPOUND_DOCUMENT):
        return _calamine_pages(content, xls_with_marks(content))
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        unpacked = sum(
            part.file_size for part in archive.infolist() if part.filename.endswith((".xml", "mimetype"))
        )
        limits.check(unpacked, limits.FILE_BYTES, "bytes once unpacked", file, "Split it, or save it as CSV.")
        if "content.xml" in archive.namelist():
            return _calamine_pages(ods_with_signs(archive), {})
    book = require("openpyxl", extra="fit").load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    for page in book.worksheets:
        page.reset_dimensions()  # some programs state a wrong size, which would cut the sheet short
    return [
        (page.title, page.sheet_state == "visible", (list(map(_value, row)) for row in page.iter_rows()))
        for page in book.worksheets
    ]


def _calamine_pages(content: bytes, marked: dict[int, bytes]) -> Iterator[_Worksheet]:
    """`marked` has a copy of the workbook for each `percent_factor`, in which its cells are durations."""
    calamine = require("python_calamine", extra="fit")
    book = calamine.load_workbook(io.BytesIO(content))
    copies = {factor: calamine.load_workbook(io.BytesIO(copy)) for factor, copy in marked.items()}
    for page in book.sheets_metadata:
        if page.typ == calamine.SheetTypeEnum.WorkSheet:
            rows = book.get_sheet_by_name(page.name).to_python(skip_empty_area=False)
            cells = [[float(v) if type(v) in (int, float) else clean(str(v)) for v in row] for row in rows]
            for factor, copy in copies.items():
                marks = copy.get_sheet_by_name(page.name).to_python(skip_empty_area=False)
                for row, own in zip(cells, marks, strict=True):
                    row[:] = [
                        with_sign(cell, factor) if type(cell) is float and type(mark) is timedelta else cell
                        for cell, mark in zip(row, own, strict=True)
                    ]
            yield page.name, page.visible == calamine.SheetVisibleEnum.Visible, cells


def _sheets(pages: Iterable[_Worksheet], path: Path, file: str, log: Log) -> list[Sheet]:
    sheets, size = [], 0
    for name, visible, rows in sorted(pages, key=lambda page: natural_order(page[0])):
        sheet = Sheet(path, file, clean(name), [])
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
    return with_sign(float(value), percent_factor(cell.number_format))
