"""Cells that show a percent sign. One that shows 5% may hold 0.05 or 5, so each is read as the text "5%"."""

import functools
import io
import re
import zipfile
from collections.abc import Iterator

from fit.readers.files.cells import Cell

# In a number format: quoted text, an escaped character, padding, a currency, and a colour or condition.
_LITERAL = re.compile(r'"([^"]*)"|\\(.)|[_*].|\[\$([^\]-]*)[^\]]*\]|\[[^\]]*\]')
_BUILT_IN = {9: "0%", 10: "0.00%", 67: "t0%", 68: "t0.00%"}
_ODS_COLUMNS = 16_384  # the most that a sheet has
_DURATION = b"\x2e\x00"  # the built-in format [h]:mm:ss


@functools.lru_cache(maxsize=1024)
def percent_factor(number_format: str) -> int:
    """The percentage that a cell shows, over the number that it holds: 100, 1, or 0 if it shows none.

    Only a bare percent sign scales. The fourth section of a format is for text (ECMA-376, part 1, 18.8.31).
    """
    if "%" in "".join(_LITERAL.sub("", number_format).split(";")[:3]):
        return 100
    shown = _LITERAL.sub(lambda literal: "".join(filter(None, literal.groups())), number_format)
    return 1 if re.search(r"(?:[0#?.]|General)\s*[%％]", shown.split(";")[0], re.IGNORECASE) else 0


def with_sign(value: float, factor: int) -> Cell:
    return f"{factor * value!r}%" if factor else value


def xls_with_marks(xls: bytes) -> dict[int, bytes]:
    """For each `percent_factor` in use, a copy whose XF records give those cells the format of a duration.

    Calamine reports no number formats, but it does tell durations from other numbers.
    """
    formats = dict(_BUILT_IN)
    for record in re.finditer(
        rb"(?s)\x1e\x04(?=(.[\0-\2])(..)(.{0,513}))", xls
    ):  # FORMAT: size, number, text
        body = record[3][: max(int.from_bytes(record[1], "little") - 2, 0)]
        if len(body) > 3 and len(body) == 3 + body[0] * (1 + body[2]) and not body[1]:
            text = body[3:].decode("utf-16-le" if body[2] else "latin-1", errors="replace")
        elif body and len(body) == 1 + body[0]:  # before Excel 97
            text = body[1:].decode("latin-1")
        else:
            continue
        formats[int.from_bytes(record[2], "little")] = text
    copies: dict[int, bytearray] = {}
    for style in re.finditer(rb"(?s)\xe0\x00[\x10\x14]\x00..(..)(.)", xls):
        factor = percent_factor(formats.get(int.from_bytes(style[1], "little"), ""))
        if factor and not style[2][0] & 4:  # 4 marks a named style
            copy = copies[factor] = copies.get(factor) or bytearray(xls)
            copy[slice(*style.span(1))] = _DURATION
    return {factor: bytes(copy) for factor, copy in copies.items()}


def ods_with_signs(ods: zipfile.ZipFile) -> bytes:
    """A copy in which a cell that shows 5% holds that text. Calamine would give 0.05, like any number."""
    content = ods.read("content.xml")
    styles = (ods.read("styles.xml") if "styles.xml" in ods.namelist() else b"") + content
    factors = {
        _attribute(found[2], b"style:name"): 100 if found[1] == b"percentage" else 1
        for found in re.finditer(
            rb"(?s)<number:(percentage|number)-style( [^<>]*[^/])>(.*?)</number:\1-", styles
        )
        if found[1] == b"percentage" or re.search(rb"<number:text>[^\w<]*%", found[3])
    }
    for style in re.findall(rb"<style:style [^<>]*>", styles):
        source = _attribute(style, b"style:data-style-name") or _attribute(style, b"style:parent-style-name")
        factors[_attribute(style, b"style:name")] = factors.get(source, 0)
    copy = io.BytesIO()
    with zipfile.ZipFile(copy, "w") as archive:
        for name in ("mimetype", "META-INF/manifest.xml"):
            archive.writestr(name, ods.read(name))
        archive.writestr("content.xml", b"".join(_with_signs(content, factors)))
    return copy.getvalue()


def _with_signs(content: bytes, factors: dict[bytes, int]) -> Iterator[bytes]:
    """The content, tag by tag. A cell with no style of its own has its row's, or else its column's."""
    columns, row_style, index = list[bytes](), b"", 0
    for tag in re.split(rb"(?=<table:)", content):
        name = re.split(rb"[\s/>]", tag, maxsplit=1)[0].removeprefix(b"<table:")
        default = _attribute(tag, b"table:default-cell-style-name")
        repeats = min(int(_attribute(tag, b"table:number-columns-repeated") or 1), _ODS_COLUMNS)
        if name == b"table":
            columns = []
        elif name == b"table-column" and len(columns) < _ODS_COLUMNS:
            columns += [default] * repeats
        elif name == b"table-row":
            row_style, index = default, 0
        elif name.endswith(b"table-cell"):
            style = _attribute(tag, b"table:style-name") or row_style or b"".join(columns[index : index + 1])
            kind, value = _attribute(tag, b"office:value-type"), _attribute(tag, b"office:value")
            factor = {b"percentage": 100, b"float": factors.get(style, 0)}.get(kind)
            if factor and value:
                text = f'office:string-value="{with_sign(float(value), factor)}"'.encode()
                tag = tag.replace(b'office:value="%b"' % value, text).replace(b'"%b"' % kind, b'"string"')
            index += repeats
        yield tag


def _attribute(tag: bytes, name: bytes) -> bytes:
    return tag.partition(b' %b="' % name)[2].partition(b'"')[0]
