"""Opening a file as a workbook or as text, by its content and not its suffix."""

from pathlib import Path

from fit.readers.common import limits
from fit.readers.common.log import Log
from fit.readers.files.cells import Sheet
from fit.readers.files.text_files import read_text
from fit.readers.files.workbooks import COMPOUND_DOCUMENT, ZIP, read_workbook


def read_sheets(path: Path, file: str, log: Log) -> list[Sheet]:
    """`file` is the path as messages show it."""
    limits.check(path.stat().st_size, limits.FILE_BYTES, "bytes", file, "Export fewer rows or cycles.")
    with path.open("rb") as stream:
        signature = stream.read(4)
    if signature in (ZIP, COMPOUND_DOCUMENT):
        return read_workbook(path, file, log)
    return [read_text(path, file, log)]
