"""The sheets of an .xlsx workbook."""

import io
import warnings
import zipfile
from pathlib import Path
from typing import Any

from fem_material.errors import InputError, require
from fit.readers.common import limits
from fit.readers.common.log import Log
from fit.readers.files.cells import Cell, Row, Sheet, clean
from fit.readers.files.finding import natural_order


def read_workbook(path: Path, file: str, log: Log) -> list[Sheet]:
    """The visible sheets, in the order of their names. A formula gives the value that was saved with it."""
    openpyxl = require("openpyxl", extra="fit")
    content = io.BytesIO(path.read_bytes())
    try:
        with zipfile.ZipFile(content) as archive:
            unpacked = sum(part.file_size for part in archive.infolist() if part.filename.endswith(".xml"))
        limits.check(unpacked, limits.FILE_BYTES, "bytes once unpacked", file, "Split it, or save it as CSV.")
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # of styles and extensions, never of values
            return _sheets(openpyxl.load_workbook(content, read_only=True, data_only=True), path, file, log)
    except InputError:
        raise
    except Exception as error:  # a damaged archive raises errors of many unrelated types
        raise InputError(
            f"{file} is damaged, or is not an .xlsx workbook. Save it again as .xlsx."
        ) from error


def _sheets(book: Any, path: Path, file: str, log: Log) -> list[Sheet]:
    sheets, size = [], 0
    for page in sorted(book.worksheets, key=lambda page: natural_order(page.title)):
        sheet = Sheet(path, file, clean(page.title), [])
        if page.sheet_state != "visible":
            log.note(sheet.place, "left out, as the sheet is hidden.")
            continue
        page.reset_dimensions()  # some programs state a wrong size, which would cut the sheet short
        for number, row in enumerate(page.iter_rows(), 1):
            size += len(row)
            limits.check(number, limits.ROWS, "rows", file, "Export fewer rows.")
            limits.check(size, limits.CELLS, "cells", file, "Delete the unused rows and columns.")
            cells = [_value(cell) for cell in row]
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
