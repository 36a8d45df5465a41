"""Units as labs spell them. The reader works in kPa, N and mm."""

import functools
import math
import re
import unicodedata
from dataclasses import dataclass

from fem_material.errors import InputError
from fem_material.units import factor, split_quantity

BASE = {"stress": "kPa", "force": "N", "tension": "N/mm", "length": "mm", "area": "mm^2"}
LOADS = ("stress", "tension", "force")

# Headers lose their letter case, and nobody tests tissue in millipascals or meganewtons.
_STRESSES = {name.lower(): name for name in ("Pa", "kPa", "MPa", "GPa", "psi", "ksi", "mmHg", "bar")}
_FORCES = {name.lower(): name for name in ("N", "mN", "uN", "cN", "kN", "gf", "kgf", "lbf", "dyn")}
_FORCES |= {"g": "gf", "kg": "kgf", "lb": "lbf", "lbs": "lbf", "newton": "N", "newtons": "N"}
_LENGTHS = {"m": "m", "cm": "cm", "mm": "mm", "um": "um", "micron": "um", "in": "inch", "inch": "inch"}
_NATIVE = {
    "с": "s",
    "см": "cm",
    "мкм": "um",
    "秒": "s",
    "毫米": "mm",
    "牛": "n",
    "千帕": "kpa",
    "兆帕": "mpa",
}
_CYRILLIC = str.maketrans("мкнпаг", "mknpag")


@dataclass(frozen=True)
class Unit:
    """`scale` converts to BASE[kind], or a ratio to a fraction, or an angle to degrees.

    The kinds unknown, conflict, overruled and millipascal stand for stated units that must be asked about.
    """

    kind: str
    scale: float = 1.0


_PLAIN = {
    **dict.fromkeys(("-", "–", "−", "1", "unitless", "dimensionless"), Unit("ratio")),
    **dict.fromkeys(("%", "percent", "pct", "prozent"), Unit("ratio", 0.01)),
    **dict.fromkeys(("uε", "ue", "ustrain", "microstrain"), Unit("ratio", 1e-6)),
    **dict.fromkeys(("°", "deg", "degree", "degrees", "grad"), Unit("angle")),
    **dict.fromkeys(("s", "sec", "ms", "°c", "hz"), Unit("other")),
    "‰": Unit("ratio", 0.001),
    "rad": Unit("angle", 180 / math.pi),
}


@functools.cache
def usual_unit(text: str) -> Unit | None:
    """One of the units that testing machines use, in any letter case, or None."""
    text = unicodedata.normalize("NFKC", text).strip(" []()")
    if text == "mPa":
        return Unit("millipascal")  # more often a slip for MPa than meant
    if re.fullmatch(r"([mµμ]?N|k?gf)[-·.* ]?[cm]?m", text):
        return Unit("other")  # a torque
    text = re.sub(r"[ ·.*]+([a-z]+)\^?[-−]([12])$", lambda power: f"/{power[1]}{power[2].strip('1')}", text)
    text = re.sub(r"[\s_]*per[\s_]*(?!cent)|(?<=n)_(?=[cm]?m)", "/", text.lower().replace("μ", "u"))
    text = re.sub(r"[\s^*]", "", _NATIVE.get(text, text)).translate(_CYRILLIC)
    if text in _PLAIN:
        return _PLAIN[text]
    for kind, names in (("stress", _STRESSES), ("force", _FORCES), ("length", _LENGTHS)):
        if text in names:
            return _unit(kind, names[text])
    if text.endswith("2") and text[:-1] in _LENGTHS:
        return _unit("area", f"{_LENGTHS[text[:-1]]}^2")
    if (parts := re.fullmatch(r"([a-z]+)/([a-z]+)(2?)", text)) and parts[2] in _LENGTHS:
        above, below, squared = parts[1], _LENGTHS[parts[2]], parts[3]
        if above in _FORCES:
            power = "^2" if squared else ""
            return _unit("stress" if squared else "tension", f"{_FORCES[above]}/{below}{power}")
        if above in _LENGTHS and not squared:
            return Unit("ratio", _factor(_LENGTHS[above], below))
    return None


@functools.cache
def any_unit(text: str) -> Unit | None:
    """A usual unit, or whatever else Pint knows as a stress, force, tension or length."""
    if unit := usual_unit(text):
        return unit
    if re.fullmatch(r"[^\W\d_]{3,20}(/[^\W\d_]{1,20}(\^2)?)?|[A-Za-z]Pa|[a-z]N", text):
        for kind in (*LOADS, "length"):
            try:
                return _unit(kind, text)
            except InputError:
                continue
    return None


def amount(name: str, given: object, kinds: tuple[str, ...], example: str) -> tuple[float, str]:
    """A text like "0.5 mm" as its value in the base unit, and that unit's kind."""
    text = str(given)
    value, symbol = split_quantity(text) or split_quantity(unicodedata.normalize("NFKC", text)) or (0, "")
    unit = any_unit(symbol)
    if not (unit and unit.kind in kinds and (value == 0 or 1e-100 < value < 1e100)):
        raise InputError(f"{name}: expected a number with its unit, like {example}, not {given!r}.")
    return value * unit.scale, unit.kind


def _unit(kind: str, name: str) -> Unit:
    return Unit(kind, _factor(name, BASE[kind]))


def _factor(name: str, target: str) -> float:
    return 1.0 if name == target else factor(name, target)
