"""From paths, patterns and folders to a list of data files."""

import glob
import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from fem_material.errors import InputError
from fit.readers.common import limits
from fit.readers.common.log import Log

_CONVERTED = (".csv", ".tsv", ".txt", ".dat", ".tab", ".prn", ".xlsx", ".xlsm")
SUFFIXES = (*_CONVERTED, ".xls", ".ods")
_OTHER_SPREADSHEETS = (".xlsb", ".numbers")
_NARROWER = "Name the data's own folder, or a pattern."


def find_files(paths: Sequence[Path], log: Log) -> dict[Path, bool]:
    """Each file, and whether it was asked for by name. The others may turn out to hold no test."""
    found: dict[Path, bool] = {}
    seen: dict[Path, Path] = {}
    size = 0
    for given in paths:
        named = given.is_file()
        files = [given] if named else sorted(_data_files(given, log), key=natural_order)
        if not files:
            raise InputError(f"{given} holds no data file. These end in {', '.join(SUFFIXES)}.")
        for path in files:
            if _is_stray(path) and len(paths) > 1:  # the shell has expanded a pattern
                continue
            if (real := path.resolve()) in seen:
                also = "" if seen[real] == path else f", also as {seen[real]}"
                raise InputError(f"{path} is given twice{also}. Name each file once.")
            seen[real], found[path] = path, named
            size += path.stat().st_size
            limits.check(len(found), limits.FILES, "files", given, _NARROWER)
            limits.check(size, limits.TOTAL_BYTES, "bytes in all", given, _NARROWER)
    return found


def natural_order(name: object) -> list[str]:
    """A key that sorts S2 before S10."""
    return [part.zfill(20) if part.isdigit() else part.lower() for part in re.split(r"(\d+)", str(name))]


def _data_files(given: Path, log: Log) -> Iterator[Path]:
    """The files in a folder or pattern. A.xls beside A.xlsx or A.csv is the same data, and is left out."""
    files = list(_search(given, log))
    converted = {path.with_suffix("") for path in files if path.suffix.lower() in _CONVERTED}
    for path in files:
        if path.suffix.lower() not in _CONVERTED and path.with_suffix("") in converted:
            log.note(path.name, "left out, as a file of the same name in another format is read.")
        else:
            yield path


def _search(given: Path, log: Log) -> Iterator[Path]:
    if given.exists() and not given.is_dir():
        raise InputError(f"{given} is not an ordinary file. Save the data to a file, and name that.")
    if not given.exists() and not glob.has_magic(str(given)):
        raise InputError(f"{given}: there is no such file or folder.")
    matches = [given] if given.is_dir() else map(Path, glob.iglob(str(given), recursive=True))  # noqa: PTH207
    seen = set()  # a ** pattern matches a folder and its files too
    for path in (path for match in matches for path in _walk(match)):
        if path in seen or _is_stray(path):
            continue
        seen.add(path)
        limits.check(len(seen), limits.FILES, "files", given, _NARROWER)
        if path.suffix.lower() in SUFFIXES and path.is_file():
            yield path
        elif path.suffix.lower() in _OTHER_SPREADSHEETS:
            log.note(path.name, "left out. Save a spreadsheet of this kind as .xlsx to have it read.")
        elif path.suffix.lower() != ".toml":
            log.note(path.name, "left out, as it is not a table.")


def _walk(top: Path) -> Iterator[Path]:
    def refuse(error: OSError) -> None:
        raise error

    if not top.is_dir():
        yield top
        return
    visited = {top.resolve()}
    for folder, folders, files in os.walk(top, onerror=refuse, followlinks=True):
        inner = {Path(folder, name).resolve(): name for name in folders if not _is_stray(Path(name))}
        folders[:] = [name for real, name in inner.items() if real not in visited]
        visited.update(inner)
        yield from (Path(folder, name) for name in files)


def _is_stray(path: Path) -> bool:
    """Hidden files, and what office programs and file managers leave behind."""
    name = path.name.lower()
    return (
        name.startswith((".", "~$")) or name.endswith("~") or name in ("thumbs.db", "desktop.ini", "__macosx")
    )
