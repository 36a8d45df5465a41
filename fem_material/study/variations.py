"""The values that `--set KEY=A` and `--vary KEY=A,B,C` give to a case's settings."""

import itertools
import math
import re
import tomllib
from collections.abc import Sequence
from typing import Any

from fem_material.errors import InputError

MOST_DESIGNS = 200
MATERIAL_KEYS = ("model", "group")  # of --vary, which are no settings of the case

_PIECES = re.compile(r""""[^"]*"|'[^']*'|.""", re.DOTALL)


def assignments(options: Sequence[str]) -> dict[str, Any]:
    values = {}
    for option in options:
        key, _, text = (part.strip() for part in option.partition("="))
        if not (key and text) or key in values:
            raise InputError(
                f"--set: expected each key once, with its value, as tacks.count=12, not {option!r}."
            )
        values[key] = _value("--set", text)
    return values


def variations(options: Sequence[str]) -> dict[str, dict[str, Any]]:
    """Every combination of the values, by a name such as "tacks.count=12, model=prolene"."""
    choices: dict[str, list[str]] = {}
    for option in options:
        key, _, listed = (part.strip() for part in option.partition("="))
        values = _split(listed)
        if not (key and all(values)):
            raise InputError(f"--vary: expected a key and its values, as tacks.count=12,24, not {option!r}.")
        choices.setdefault(key, []).extend(values)
        if len(set(choices[key])) < len(choices[key]):
            raise InputError(f"--vary: {key} is given the same value twice.")
    count = math.prod(map(len, choices.values()))
    if not 2 <= count <= MOST_DESIGNS:
        raise InputError(f"--vary: a comparison takes 2 to {MOST_DESIGNS} designs, and this gives {count}.")
    designs = [dict(zip(choices, texts, strict=True)) for texts in itertools.product(*choices.values())]
    return {
        ", ".join(f"{key}={_unquoted(text)}" for key, text in design.items()): {
            key: _unquoted(text) if key in MATERIAL_KEYS else _value("--vary", text)
            for key, text in design.items()
        }
        for design in designs
    }


def _split(listed: str) -> list[str]:
    """At the commas that are outside quotes and brackets."""
    values, depth = [""], 0
    for piece in _PIECES.findall(listed):
        depth += (piece in ("[", "{")) - (piece in ("]", "}"))
        if piece == "," and not depth:
            values.append("")
        else:
            values[-1] += piece
    return [value.strip() for value in values]


def _value(flag: str, text: str) -> Any:
    """As in a case file, except that text needs no quotes."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError as error:
        if text.startswith(("[", "{")):
            raise InputError(f'{flag}: cannot read {text}. Within brackets, quote text: ["2 mm"].') from error
        return text


def _unquoted(text: str) -> str:
    return text.strip("\"'")
