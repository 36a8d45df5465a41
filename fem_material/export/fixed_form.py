"""Formulas and sentences as lines of fixed-form Fortran, which end at column 72."""

import re
import textwrap
import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

from fem_material.export.tracing import Formula

_COLUMNS = 72
_LONGEST_PART = 100  # characters, which keeps a statement far below the standard's 19 continuation lines
_COMPARISON, _SUM, _PRODUCT, _POWER, _ATOM = range(5)
_PRECEDENCE = {"+": _SUM, "-": _SUM, "*": _PRODUCT, "/": _PRODUCT, "**": _POWER}
_COMPARISONS = ("<", "<=", ">", ">=", "==", "/=")
_SYMBOLS = str.maketrans({"√": "sqrt", "·": "*", "°": " deg", "≤": "<=", "λ": "lambda", "κ": "kappa"})


def statement(text: str, depth: int = 0) -> list[str]:
    """One statement, inside `depth` blocks, with as many continuation lines as it needs."""
    indent = "  " * depth
    return textwrap.wrap(
        text,
        _COLUMNS,
        initial_indent=f"      {indent}",
        subsequent_indent=f"     &    {indent}",
        break_on_hyphens=False,
    )


def comment(text: str) -> list[str]:
    """A paragraph as comment lines."""
    margin = "C     "
    return textwrap.wrap(plain(text), _COLUMNS, initial_indent=margin, subsequent_indent=margin) or ["C"]


def plain(text: str) -> str:
    """The text on one line, in ASCII."""
    text = re.sub("[⁰¹²³⁴-⁹]+", lambda power: "^" + unicodedata.normalize("NFKC", power[0]), text)
    return " ".join(text.translate(_SYMBOLS).split()).encode("ascii", "backslashreplace").decode()


def number(value: float) -> str:
    """In double precision, with the fewest digits that give the same float."""
    mantissa, _, power = repr(float(value)).partition("e")
    return f"{mantissa.removesuffix('.0')}d{int(power or 0)}"


class Assignments:
    """Statements that give each variable of `results` its formula's value.

    Attributes:
        lines: The statements. A part that is long, or is used twice, goes into the array `t` first.
        parts: The size that `t` needs.
    """

    def __init__(self, results: Mapping[str, Any]) -> None:
        self.lines: list[str] = []
        self._uses = Counter[Formula]()
        self._names: dict[Formula, str] = {}
        self._count(results.values())
        for name, formula in results.items():
            text = self._operand(formula, _SUM)
            self.lines += statement(f"{name} = {text}")
        self.parts = len(self._names)

    def _count(self, formulas: Iterable[Any]) -> None:
        for formula in formulas:
            if isinstance(formula, Formula):
                self._uses[formula] += 1
                if self._uses[formula] == 1:
                    self._count(formula.operands)

    def _operand(self, value: Any, least: int) -> str:
        """The value's text, in brackets if its precedence is below `least`."""
        text, precedence = self._spell(value)
        return f"({text})" if precedence < least else text

    def _spell(self, value: Any) -> tuple[str, int]:
        if not isinstance(value, Formula):
            return number(value), _SUM if value < 0 else _ATOM
        if not value.operands:
            return value.operation, _ATOM
        if value not in self._names:
            text, precedence = self._operation(value)
            if precedence == _COMPARISON or (self._uses[value] == 1 and len(text) <= _LONGEST_PART):
                return text, precedence
            self._names[value] = f"t({len(self._names) + 1})"
            self.lines += statement(f"{self._names[value]} = {text}")
        return self._names[value], _ATOM

    def _operation(self, formula: Formula) -> tuple[str, int]:
        operand = self._operand
        match formula.operation, *formula.operands:
            case "where", condition, a, b:
                return f"merge({operand(a, _SUM)}, {operand(b, _SUM)}, {self._spell(condition)[0]})", _ATOM
            case function, a:
                return f"{function}({operand(a, _SUM)})", _ATOM
            case sign, a, b if sign in _COMPARISONS:
                return f"{operand(a, _SUM)} {sign} {operand(b, _SUM)}", _COMPARISON
            case "*", float(-1), a:
                return f"-{operand(a, _PRODUCT)}", _SUM
            case "**", a, float(b) if b.is_integer() and 0 < b < 100:
                return f"{operand(a, _ATOM)}**{int(b)}", _POWER
        sign, (a, b) = formula.operation, formula.operands
        precedence = _PRECEDENCE[sign]
        left = operand(a, _ATOM if sign == "**" else precedence)
        return f"{left} {sign} {operand(b, precedence + 1)}", precedence
