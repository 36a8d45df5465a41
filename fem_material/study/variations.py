"""The values that `--set KEY=A` and `--vary KEY=A,B,C` give to a case's settings."""

import itertools
import math
import re
import tomllib
from collections.abc import Mapping, Sequence
from typing import Any

from fem_material.errors import InputError

MOST_DESIGNS = 200
MATERIAL_KEYS = ("model", "group")  # of a design, which are no settings of the case

type Changes = dict[str, dict[str, Any]]  # by the design's name, and then by the key

_PIECES = re.compile(r"""(?<![^\s,=\[{])(?:"[^"]*"|'[^']*')|.""", re.DOTALL)  # Bob's opens no quote
_DECIMAL_COMMA = re.compile(r"(?:^|,)\s*([-+]?\d+),(0\d+|\d+ ?(?![eE][-+]?\d)[^\d\s.,][^,]*)\s*(?=,|$)")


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


def variations(options: Sequence[str], named: Changes | None = None) -> Changes:
    """The options of `--vary`, `crossed` with each other and with any `named` designs."""
    choices: dict[str, dict[str, Any]] = {}
    for option in options:
        key, _, listed = (part.strip() for part in option.partition("="))
        texts, values = _split(listed), choices.setdefault(key, {})
        if not (key and all(texts)):
            raise InputError(f"--vary: expected a key and its values, as tacks.count=12,24, not {option!r}.")
        if key not in MATERIAL_KEYS and not re.search(r"""["'\[{]""", listed):
            _check_decimals(key, listed)
        for text in texts:
            if _unquoted(text) in values:
                hint = " A comma separates values, so write a decimal point." if text.isdecimal() else ""
                raise InputError(f"--vary: {key} is given the same value twice, {text}.{hint}")
            values[_unquoted(text)] = _unquoted(text) if key in MATERIAL_KEYS else _value("--vary", text)
    return crossed(named, choices, "--vary" if options else "--designs")


def crossed(named: Changes | None, choices: Mapping[str, Mapping[str, Any]], option: str) -> Changes:
    """Each design with every combination of values, by a name such as "ProLite, tacks.count=12".

    `choices` has each key's values by their text, and `option` is what an error blames.
    """
    named = named or {"": {}}
    count = len(named) * math.prod(map(len, choices.values()))
    if not 2 <= count <= MOST_DESIGNS:
        raise InputError(f"{option}: a comparison takes 2 to {MOST_DESIGNS} designs, and this gives {count}.")
    designs = {}
    for name, changes in named.items():
        for key in sorted(changes.keys() & choices.keys()):
            raise InputError(f"{option}: the design “{name}” gives {key} too. Give it in one place.")
        for texts in itertools.product(*choices.values()):
            chosen = dict(zip(choices, texts, strict=True))
            parts = [name, *(f"{key}={text}" for key, text in chosen.items())]
            designs[", ".join(filter(None, parts))] = changes | {
                key: choices[key][chosen[key]] for key in chosen
            }
    return designs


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


def _check_decimals(key: str, listed: str) -> None:
    if found := _DECIMAL_COMMA.search(listed):
        raise InputError(
            f"--vary: a comma separates the values of {key}. For {found[1]},{found[2]} write a decimal "
            f"point, as {found[1]}.{found[2]}, or if those are two values, write each in full."
        )


def _value(flag: str, text: str) -> Any:
    """As in a case file, except that text needs no quotes."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError as error:
        if text.startswith(("[", "{")):
            raise InputError(f'{flag}: cannot read {text}. Within brackets, quote text: ["2 mm"].') from error
        if text.lower() in ("true", "false"):
            raise InputError(f"{flag}: write {text} in lower case, as {text.lower()}.") from error
        return text


def _unquoted(text: str) -> str:
    return text.strip("\"'") if text[0] in "\"'" else text
