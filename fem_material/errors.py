"""The package's errors and warnings, and the checks of input that raise them."""

import importlib
import math
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from numbers import Integral, Real
from types import ModuleType
from typing import Any


class InputError(ValueError):
    """Input that cannot be used. The message names the cause and the remedy."""


class MissingExtraError(ImportError):
    """An optional part is not installed. The message gives the command that installs it."""


class Notice(UserWarning):
    """A warning that something was repaired, left out or assumed."""


def notify(message: str) -> None:
    warnings.warn(message, Notice, stacklevel=3)


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence that points from a wrong word to the nearest right one, or to them all."""
    choices = list(choices)
    nearest = get_close_matches(word, choices, n=1)
    return f"Did you mean {nearest[0]!r}?" if nearest else f"Choose from: {', '.join(choices)}."


def check_choice(field: str, value: object, choices: Iterable[str]) -> None:
    choices = list(choices)
    if value not in choices:
        raise InputError(f"{field}: {value!r} is not known. {suggest(str(value), choices)}")


def is_number(value: object) -> bool:
    """Whether this is a finite real number. True and False are not."""
    try:
        return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)
    except OverflowError:  # a whole number beyond any float
        return False


def check_integer(field: str, value: Any, least: int, most: int | None = None) -> int:
    """`value` as an int, if it is a whole number from `least` to `most`. True and False are not."""
    is_integer = isinstance(value, Integral) and not isinstance(value, bool)
    if not is_integer or value < least or (most is not None and value > most):
        wanted = f"of {least} or more" if most is None else f"from {least} to {most:,}"
        raise InputError(f"{field}: expected a whole number {wanted}, not {value!r}.")
    return int(value)


@contextmanager
def within(prefix: str) -> Iterator[None]:
    """Put `prefix` before the message of any InputError raised in the block."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{prefix}{error}") from None


def require(module: str, extra: str) -> ModuleType:
    """Import a module that comes with an optional extra."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise MissingExtraError(
            f"{error.name} is not installed. In a clone of gaussian-cann, run: pip install '.[{extra}]'"
        ) from error
