"""Reading and writing the files that users keep."""

import codecs
import json
import os
import re
import zlib
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any

_LONGEST_NAME = 100
_BYTE_ORDER_MARKS = {  # UTF-32's come first, because one of them begins with UTF-16's
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def decode_unicode(raw: bytes) -> str:
    """Text in UTF-8, UTF-16 or UTF-32, as Windows' editors and PowerShell save it.

    Raises:
        UnicodeDecodeError: It is none of these. The error's `encoding` is the one that was tried.
    """
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS.items() if raw.startswith(mark)), None)
    head = raw[:4000]
    if not encoding and head.count(0) > len(head) / 4:  # UTF-16 without its mark
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return raw.decode(encoding or "utf-8-sig")


def write_text(path: str | Path, text: str) -> None:
    """Replace a file in one step, so that a crash or a full disk leaves the old one whole."""
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        with partial.open("w", encoding="utf-8", newline="") as stream:
            stream.write(readable(text))
            stream.flush()
            os.fsync(stream.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def readable(text: str) -> str:
    """A file's name or an argument as proper text. Python escapes those bytes that its locale lacks."""
    return text if text.isascii() else text.encode(errors="surrogateescape").decode(errors="replace")


def json_text(content: Any) -> str:
    """Strict JSON. A NaN is an error here: a figure that is not known is None."""
    return readable(json.dumps(content, indent=2, ensure_ascii=False, allow_nan=False) + "\n")


def write_json(path: str | Path, content: Any) -> None:
    write_text(path, json_text(content))


def toml_key(key: object) -> str:
    return str(key) if re.fullmatch(r"[\w-]+(\.[\w-]+)*", str(key), re.ASCII) else toml_value(str(key))


def toml_value(value: Any) -> str:
    """On one line."""
    if isinstance(value, dict) and value:
        return "{ " + ", ".join(f"{toml_key(key)} = {toml_value(each)}" for key, each in value.items()) + " }"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(toml_value, value))}]"
    return json.dumps(value, ensure_ascii=False, default=lambda each: getattr(each, "tolist", each.__str__)())


def spreadsheet_text(text: str) -> str:
    """Users' text as a CSV cell that a spreadsheet will not run as a formula."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def folder_names(names: Iterable[str]) -> dict[str, str]:
    """A folder for each name: safe on any file system, and distinct even on one that ignores case."""
    plain = {name: re.sub(r"[^\w.=,+-]+", "_", name.replace(", ", ",")).strip("._") for name in names}
    uses = Counter(text.casefold() for text in [*plain.values(), "", "report.html", "comparison.json"])
    return {
        name: text
        if uses[text.casefold()] == 1 and len(text) <= _LONGEST_NAME
        else f"{text[:_LONGEST_NAME]}_{zlib.crc32(name.encode()):08x}"
        for name, text in plain.items()
    }
