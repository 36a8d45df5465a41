"""Opening a file by what it holds, whatever its name ends in."""

from pathlib import Path

from fem_material.errors import InputError
from fit.readers.common import limits
from fit.readers.common.log import Log
from fit.readers.files.cells import Sheet
from fit.readers.files.text_files import read_text
from fit.readers.files.workbooks import read_workbook

_ZIP, _COMPOUND_DOCUMENT = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def read_sheets(path: Path, file: str, log: Log) -> list[Sheet]:
    """`file` is the path as messages show it."""
    limits.check(path.stat().st_size, limits.FILE_BYTES, "bytes", file, "Export fewer rows or cycles.")
    with path.open("rb") as stream:
        signature = stream.read(4)
    if signature == _COMPOUND_DOCUMENT:
        raise InputError(f"{file} is an old .xls workbook, or has a password. Save it as plain .xlsx.")
    return read_workbook(path, file, log) if signature == _ZIP else [read_text(path, file, log)]
