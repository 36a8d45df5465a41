"""How the package objects to its input, and how a command shows that to a person."""

import functools
import importlib
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from types import ModuleType
from typing import Any


class InputError(ValueError):
    """Something that the user gave cannot be used. The message names the cause and the mend."""


class MissingExtraError(ImportError):
    """An optional part is not installed. The message gives the command that installs it."""


class Notice(UserWarning):
    """Something was repaired, left out or assumed, and the user should know."""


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


@contextmanager
def within(prefix: str) -> Iterator[None]:
    """Say where an InputError arose."""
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


def command[**P](main: Callable[P, int]) -> Callable[P, int]:
    """Make a command show notices as plain lines, and bad input as one message with exit status 2."""

    @functools.wraps(main)
    def guarded(*args: P.args, **kwargs: P.kwargs) -> int:
        with warnings.catch_warnings():
            show_other = warnings.showwarning

            def show(message: Any, category: type[Warning], *where: Any, **more: Any) -> None:
                if issubclass(category, Notice):
                    print(f"notice: {message}", file=sys.stderr)
                else:
                    show_other(message, category, *where, **more)

            warnings.showwarning = show
            try:
                return main(*args, **kwargs)
            except (InputError, MissingExtraError, OSError) as error:
                print(f"error: {error}", file=sys.stderr)
                return 2
            except KeyboardInterrupt:
                print("interrupted", file=sys.stderr)
                return 130

    return guarded
