"""The text of a mesh file, and the numbers in it."""

import math
from collections.abc import Iterable
from typing import Any
from xml.etree import ElementTree

import numpy as np

from fem_material.arrays import Array
from fem_material.errors import InputError
from fem_material.files import decode_unicode


def decoded(raw: bytes) -> str:
    """In Unicode or else Windows-1252. Only names and comments can hold letters that are not ASCII."""
    try:
        text = decode_unicode(raw)
    except UnicodeDecodeError:
        text = raw.decode("cp1252", errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a\0")  # DOS's end of file


def xml_root(raw: bytes) -> ElementTree.Element:
    try:
        return ElementTree.fromstring(decoded(raw).strip())
    except ElementTree.ParseError as error:
        raise InputError(f"it is cut short, or is not XML: {error}.") from error


def number(word: str) -> float:
    try:
        return float(word.replace("D", "E").replace("d", "e"))  # Fortran's exponent
    except ValueError:
        raise InputError(f"{word[:40]!r} is not a number.") from None


def whole_number(word: str) -> int:
    value = number(word)
    if not math.isfinite(value) or value % 1:
        raise InputError(f"{word!r} is not a whole number.")
    return int(value)


def numbers(words: Iterable[str], dtype: Any = float) -> Array:
    """Rounded to the precision that the file declares, as its binary form would be."""
    if np.dtype(dtype).kind == "f":
        return np.array([number(word) for word in words], dtype=dtype)
    return np.array([whole_number(word) for word in words], dtype=float).astype(np.int64)
