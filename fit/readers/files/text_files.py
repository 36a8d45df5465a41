"""CSV, TSV and text files: their encoding and their separator."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path

from fem_material.errors import InputError, require
from fem_material.files import decode_unicode
from fit.readers.common import limits
from fit.readers.common.languages import known_words
from fit.readers.common.log import Log
from fit.readers.files.cells import Cell, Row, Sheet, clean, number_in

_CODE_PAGES = ("cp1252", "cp1253", "cp932", "gbk", "cp949", "cp437", "mac_roman")
# These are told only by their words.
_FURTHER_PAGES = ("cp1250", "cp1251", "cp1254", "cp950", "euc_jp", "cp852", "cp866", "koi8_r", "mac_cyrillic")
_SYMBOLS = re.compile(r"(?<![^\W\d_])[λσεγτ](?![^\W\d_xy])|[µμ][mN]\b|\d ?°|[(\[]°|m²")
_FOREIGN = re.compile(r"[^\0-\u017fλσεγτμ]")
_SEPARATORS = ("\t", ";", "|", ",", " ")
_UNSPLIT = re.compile(r"[\d.,eE+-]+([\s;|]+[\d.,eE+-]+)+")


def read_text(path: Path, file: str, log: Log) -> Sheet:
    text = decode(path.read_bytes(), file, log).rstrip("\x1a\0")
    if re.search("[\0-\x08]", text.replace("\0", "", len(text) // 100)):  # fixed-width fields leave a few
        raise InputError(f"{file} is neither text nor a workbook. Export it as CSV or .xlsx.")
    limits.check(text.count("\n"), limits.ROWS, "rows", file, "Export fewer rows.")
    if declared := re.match(r'"?sep=(.)"?.*', text):
        separator, text = declared[1], text[declared.end() :]
    else:
        separator = _separator(text)
    if separator != " ":
        limits.check(text.count(separator), limits.CELLS, "cells", file, "Export fewer columns.")
    rows: list[Row] = []
    try:
        rows.extend(_rows(text, separator))
    except csv.Error as error:
        raise InputError(
            f"{file}, row {rows[-1].number + 1 if rows else 1}: a cell does not end ({error}). "
            "Look for a quotation mark that is not closed."
        ) from error
    return Sheet(path, file, "", rows, separator)


def decode(raw: bytes, file: str, log: Log) -> str:
    """The text, with its lines ended by \\n."""
    return _decode_any(raw, file, log).replace("\r\n", "\n").replace("\r", "\n")


def _decode_any(raw: bytes, file: str, log: Log) -> str:
    """Unicode, or else the code page in which most words are known, as those of a header are."""
    try:
        return decode_unicode(raw)
    except UnicodeDecodeError as error:
        if error.encoding != "utf-8" or b"\0" in raw[:4000]:
            raise InputError(f"{file} is damaged, or is not text. Export it as CSV or .xlsx.") from error
    text = raw.decode("utf-8-sig", errors="replace")
    sample = b"\n".join([line for line in raw.splitlines() if not line.isascii()][:200])
    pages = ("utf-8", *_CODE_PAGES, *_FURTHER_PAGES)
    known = {page: known_words(sample.decode(page, errors="replace")) for page in pages}
    best = [page for page in pages if known[page] == max(known.values())]
    is_mostly_utf8 = len(re.findall(r"[\xa0-\xffλσεγτμ]", text)) >= text.count("\ufffd") or known["utf-8"]
    if raw.startswith(codecs.BOM_UTF8) or (best[0] == "utf-8" and is_mostly_utf8):
        line = text.count("\n", 0, text.index("\ufffd")) + 1
        log.note(f"{file}, row {line}", "a byte that is not UTF-8 is read as \ufffd.")
        return text
    encoding = _code_page(sample) if best[0] == "utf-8" else best[0]
    log.note(file, f"not UTF-8, so read as {encoding}. If names look wrong, save it as UTF-8.")
    log.encodings[file] = encoding
    return raw.decode(encoding, errors="replace")


def _code_page(raw: bytes) -> str:
    """The code page that yields most symbols of mechanics, or else charset_normalizer's guess."""
    scores = {}
    for page in _CODE_PAGES:
        try:
            text = raw.decode(page)
            scores[page] = len(_SYMBOLS.findall(text)) - len(_FOREIGN.findall(text))
        except UnicodeDecodeError:
            continue
    best = max(scores, key=scores.__getitem__)
    if scores[best] > 0 or (best == "cp1252" and not re.search(rb"[\x80-\xff]{3}", raw)):
        return best
    phrases = b" ".join(cell for cell in re.split(rb"[,;\t\n]", raw) if not cell.isascii())
    guess = require("charset_normalizer", extra="fit").from_bytes(phrases).best()
    return guess.encoding if guess else best


def _separator(text: str) -> str:
    """The first separator that splits about as many lines into numbers as any other does."""
    sample = text[:500_000]

    def numeric_lines(separator: str) -> int:
        rows: list[list[str]] = []
        with suppress(csv.Error):  # reported once the separator is known
            rows.extend(row.texts for row in islice(_rows(sample, separator), 300))
        numbers = [sum(number_in(cell) is not None for cell in cells) for cells in rows]
        unsplit = [
            any(_UNSPLIT.fullmatch(cell[:80]) and number_in(cell) is None for cell in cells) for cells in rows
        ]
        return sum(count > 1 and not glued for count, glued in zip(numbers, unsplit, strict=True))

    scores = {each: numeric_lines(each) for each in _SEPARATORS if each in sample or each == " "}
    return next(each for each, score in scores.items() if score >= max(scores.values()) / 2)


def _rows(text: str, separator: str) -> Iterator[Row]:
    if separator == " ":
        yield from (Row(n, _words(line)) for n, line in enumerate(text.split("\n"), 1) if clean(line))
        return
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    swallowed, ended = re.compile(rf"\n.*\d{re.escape(separator)}-?\d"), 0
    for line in reader:
        cells: list[Cell] = [clean(cell) for cell in line]
        if reader.line_num > ended + 1 and any(swallowed.search(cell[:500]) for cell in line):
            raise csv.Error("it runs over rows of numbers")
        ended = reader.line_num
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield Row(reader.line_num, cells)


def _words(line: str) -> list[Cell]:
    """Split at spaces. Among names, a unit stays with its name, and wide gaps outrank single spaces."""
    line = clean(line)
    mark, line = ("#", line[1:].strip()) if line.startswith("#") else ("", line)
    words = re.findall(r'"[^"]*"|\S+', line)
    if not any(number_in(word) is not None for word in words[-1:]) and '"' not in line:
        wide, single = r"\s{2,}|\t", r"(?<![)\]])\s+(?![(\[])|(?<=[)\]])\s+"
        words = re.split(wide if re.search(wide, line) else single, line)
    return [(mark if index == 0 else "") + word.strip('"') for index, word in enumerate(words)]
