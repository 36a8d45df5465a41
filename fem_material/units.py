"""Explicit conversion of units."""

import functools
import re
from typing import Any

from fem_material.errors import InputError

# Pint takes half a second to start, which the usual units need not pay.
_PASCALS = {"Pa": 1.0, "kPa": 1e3, "MPa": 1e6, "GPa": 1e9}
_PLAIN = {"mm", "deg", "N", "N/mm"}
_POWER = re.compile(r"(?<=[A-Za-z)])(\s*(\*\*|\^)\s*\(?[-+]?\d(?!\d)|⁻?[¹²³⁴-⁹])")
_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*((?:[^\W\d_]|[°%(\[]).*?)\s*")


def split_quantity(text: object) -> tuple[float, str] | None:
    """The number and the unit of a text such as "5 mm". None if it is no such text."""
    match = _QUANTITY.fullmatch(text) if isinstance(text, str) else None
    return (float(match[1]), match[2]) if match else None


@functools.cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


@functools.cache
def factor(unit: str, target: str) -> float:
    """What a number in `unit` is multiplied by to be in `target`: factor("kPa", "MPa") is 0.001."""
    if unit in _PASCALS and target in _PASCALS:
        return _PASCALS[unit] / _PASCALS[target]
    if unit == target and unit in _PLAIN:
        return 1.0
    source, wanted = _parse(unit), _parse(target)
    # Pint counts angles as pure numbers, so compare base units, which tell degrees from percent.
    if (1 * source).to_base_units().units != (1 * wanted).to_base_units().units:
        raise InputError(f"{unit!r} cannot be converted to {target!r}: they measure different things.")
    return float((1.0 * source).to(wanted).magnitude)


def _parse(unit: str) -> Any:
    try:
        rest, powers = _POWER.subn("", unit)
        if powers > 4 or re.search(r"\*\*|\^|[⁰¹²³⁴-⁹]", rest):
            raise ValueError("Pint would work out 9**9**9, and never return")
        return _registry().parse_units(unit)
    except Exception as error:  # Pint's parser raises errors of many unrelated types
        raise InputError(f"{unit!r} is not a known unit. Write it like kPa, N/mm^2, mm or deg.") from error
