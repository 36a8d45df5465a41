"""The case file: TOML, checked strictly. Each case's template holds its keys and their defaults."""

import codecs
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from fem_material.errors import InputError, check_choice, suggest, within
from fem_material.problems.case_values import READERS

VERSION = 1
CASES = ("inflation", "hernia-repair", "abdominal-repair", "own-mesh")

_NO_DEFAULT = ("mesh.file", "mesh.unit", "regions.loaded")


def case_template(name: str) -> str:
    """A commented case file to start from."""
    check_choice("case", name, CASES)
    return (Path(__file__).with_name("templates") / f"{name}.toml").read_text(encoding="utf-8")


def read_text(path: Path) -> str:
    try:
        raw = path.read_bytes()
    except (OSError, ValueError) as error:
        raise InputError(f"it cannot be opened: {error}") from error
    # Windows PowerShell writes UTF-16 when output is redirected, and Notepad may add a byte-order mark.
    encoding = "utf-16" if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig"
    try:
        return raw.decode(encoding)
    except UnicodeDecodeError as error:
        line = raw[: error.start].count(b"\n") + 1
        raise InputError(f"line {line} is not in UTF-8. Save the file in that encoding.") from error


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f'not valid TOML: {error}. A value with a unit goes in quotes: "5 mm".') from error


def read_settings(content: Mapping[str, Any], overrides: Mapping[str, Any]) -> tuple[str, dict[str, Any]]:
    """The case's name, and the value of each of its keys, such as `tacks.count`."""
    given = _flatten(content) | dict(overrides)
    version = given.pop("version", VERSION)
    if type(version) is not int or version != VERSION:
        raise InputError(f"version: this release reads case files of version {VERSION}, not {version!r}.")
    if "case" not in given:
        raise InputError(f'case: missing. Above the first [table], write case = "..." with one of {CASES}.')
    name = given.pop("case")

    defaults = _flatten(tomllib.loads(case_template(name)))
    keys = [key for key in defaults if key in READERS]
    for key in given:
        if key not in keys:
            raise InputError(f"{key}: the case {name!r} has no such key. {_nearest(key, keys)}")
    settings = {}
    for key in keys:
        with within(f"{key}: "):
            if key in _NO_DEFAULT and key not in given:
                raise InputError(f"missing. See: gcann-study {name} --print-case")
            settings[key] = READERS[key](given.get(key, defaults[key]))
    return name, settings


def _flatten(content: Mapping[str, Any]) -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for name, value in content.items():
        if isinstance(value, dict) and (value or any(key.startswith(f"{name}.") for key in READERS)):
            flat |= {f"{name}.{key}": entry for key, entry in value.items()}
        else:
            flat[name] = value
    return flat


def _nearest(key: str, keys: list[str]) -> str:
    """A right key in the wrong table is likelier than a near spelling in the same one."""
    misplaced = [known for known in keys if known.partition(".")[2] == key.rpartition(".")[2]]
    return suggest(key, misplaced or [*keys, "version", "case"])
