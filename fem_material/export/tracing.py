"""Formulas recorded by running the mechanics on symbols, and their derivatives.

`TRACING` takes the place of `numpy` as `xp`. Operations on plain numbers are carried out at once, and equal
formulas are one object, so that what they share is written only once.
"""

import math
import operator
from collections.abc import Callable
from functools import cache, partial
from types import SimpleNamespace
from typing import Any

_FUNCTIONS = ("exp", "log", "sqrt", "cos", "sin", "acos")
_ON_NUMBERS: dict[str, Callable[..., Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "**": math.pow,
    **{name: getattr(math, name) for name in _FUNCTIONS},
}


def _method(operation: str, *, reflected: bool = False) -> Callable[..., Any]:
    return lambda *operands: _apply(operation, *(operands[::-1] if reflected else operands))


class Formula:
    """An `operation` on `operands`, which are formulas or floats. Without operands, it names a variable."""

    def __init__(self, operation: str, *operands: Any) -> None:
        self.operation, self.operands = operation, operands

    __add__, __radd__ = _method("+"), _method("+", reflected=True)
    __sub__, __rsub__ = _method("-"), _method("-", reflected=True)
    __mul__, __rmul__ = _method("*"), _method("*", reflected=True)
    __truediv__, __rtruediv__ = _method("/"), _method("/", reflected=True)
    __pow__, __rpow__ = _method("**"), _method("**", reflected=True)
    __lt__, __le__, __gt__, __ge__ = map(_method, ("<", "<=", ">", ">="))
    __eq__, __ne__, __abs__ = map(_method, ("==", "/=", "abs"))
    __hash__ = object.__hash__
    __array_ufunc__ = None  # NumPy's numbers then leave the arithmetic to this class

    def __neg__(self) -> Any:
        return -1 * self

    def __bool__(self) -> bool:
        raise TypeError("it branches on the strain with `if`, `min` or `max`")


_shared = cache(Formula)


def is_constant(value: Any, number: float | None = None) -> bool:
    """Whether `value` is a plain number, and this `number` if one is given."""
    return not isinstance(value, Formula) and number in (None, value)


def _apply(operation: str, *operands: Any) -> Any:
    operands = tuple(float(each) if is_constant(each) else each for each in operands)
    if not all(math.isfinite(each) for each in operands if is_constant(each)):
        raise ValueError("it holds a number that is not finite")
    if operation != "where" and all(map(is_constant, operands)):
        return _ON_NUMBERS[operation](*operands)
    parts: tuple[Any, ...] = (operation, *operands)
    match parts:
        case ("*", float(0), _) | ("*", _, float(0)) | ("/", float(0), _):
            return 0.0
        case ("+", float(0), kept) | ("*", float(1), kept):
            return kept
        case ("+" | "-", kept, float(0)) | ("*" | "/" | "**", kept, float(1)):
            return kept
        case "**", _, float(0):
            return 1.0
        case "-", float(0), right:
            return -right
        case "+" | "-", left, (float(sign) | Formula(operation="*", operands=(float(sign), _))) as right if (
            sign < 0
        ):
            return _apply("-" if operation == "+" else "+", left, -right)
        case "*", float(-1), Formula(operation="*", operands=(float(factor), rest)):
            return -factor * rest
        case "*", left, float(right):
            return _shared("*", right, left)
        case "where", float(condition), chosen, otherwise:
            return chosen if condition else otherwise
        case "where", _, float(chosen), float(otherwise) if chosen == otherwise:
            return chosen
    return _shared(operation, *operands)


TRACING = SimpleNamespace(**{name: partial(_apply, name) for name in (*_FUNCTIONS, "where")})


def derivative(formula: Any, variable: Formula) -> Any:
    """By the chain rule. As in UFL, that of `where` is the derivative of the branch that is taken."""
    return _derivative(formula, variable) if isinstance(formula, Formula) else 0.0


@cache
def _derivative(f: Formula, variable: Formula) -> Any:
    d = partial(derivative, variable=variable)
    parts: tuple[Any, ...] = (f.operation, *f.operands)
    match parts:
        case [_]:
            return float(f is variable)
        case "+" | "-", a, b:
            return _apply(f.operation, d(a), d(b))
        case "*", a, b:
            return 2 * a * d(a) if a is b else d(a) * b + a * d(b)
        case "/", a, b:
            return (d(a) - f * d(b)) / b
        case "**", a, float(b):
            return b * a ** (b - 1) * d(a)
        case "**", a, b:
            return f * d(b * TRACING.log(a))
        case "exp", a:
            return f * d(a)
        case "log", a:
            return d(a) / a
        case "sqrt", a:
            return d(a) / (2 * f)
        case "cos", a:
            return -TRACING.sin(a) * d(a)
        case "sin", a:
            return TRACING.cos(a) * d(a)
        case "acos", a:
            return -d(a) / TRACING.sqrt(1 - a * a)
        case "abs", a:
            return TRACING.where(a < 0, -d(a), d(a))
        case "where", condition, a, b:
            return TRACING.where(condition, d(a), d(b))
    raise TypeError("it uses a comparison as a number")
