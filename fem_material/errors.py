"""How the package objects to its input, and how a command shows that to a person."""

import codecs
import functools
import importlib
import io
import logging
import re
import sys
import unicodedata
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from types import ModuleType
from typing import Any

# For a terminal that lacks these. Other letters lose their accents.
_IN_ASCII = {"°": " deg", "±": "+/-", "×": "x", "·": "*", "−": "-", "–": "-", "≤": "<=", "≥": ">=", "µ": "u"}
_IN_ASCII |= {"²": "^2", "³": "^3", "≈": "~", "ß": "ss"}
_FOR_PROGRAMMERS = (
    DeprecationWarning,
    PendingDeprecationWarning,
    FutureWarning,
    ImportWarning,
    ResourceWarning,
)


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
    """Make a command print in any locale, and show warnings as plain lines and bad input as one message."""

    @functools.wraps(main)
    def guarded(*args: P.args, **kwargs: P.kwargs) -> int:
        codecs.register_error("spell_out", _spell_out)
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):
                stream.reconfigure(errors="spell_out")
        with warnings.catch_warnings():
            show_raw, said = warnings.showwarning, set()

            def show(message: Any, category: type[Warning], *where: Any, **more: Any) -> None:
                if issubclass(category, Notice):
                    print(f"notice: {message}", file=sys.stderr)
                elif sys.warnoptions:  # python -W asks for them as they are
                    show_raw(message, category, *where, **more)
                elif not issubclass(category, _FOR_PROGRAMMERS) and (line := _plainly(message)) not in said:
                    said.add(line)
                    print(f"notice: {line}", file=sys.stderr)

            warnings.showwarning = show
            raw_log, logging.lastResort = logging.lastResort, _AsWarning(logging.WARNING)
            try:
                return main(*args, **kwargs)
            except (InputError, MissingExtraError, OSError) as error:
                print(f"error: {error}", file=sys.stderr)
                return 2
            except KeyboardInterrupt:
                print("interrupted", file=sys.stderr)
                return 130
            finally:
                logging.lastResort = raw_log

    return guarded


class _AsWarning(logging.Handler):
    """Some libraries log their warnings, as Matplotlib does of a home folder that it cannot write to."""

    def emit(self, record: logging.LogRecord) -> None:
        warnings.showwarning(record.getMessage(), UserWarning, record.pathname, record.lineno)


def _plainly(message: Warning | str) -> str:
    """A library's warning, for someone who cannot act on its file and line."""
    text = " ".join(str(message).split())
    if text.startswith("Glyph "):
        return "The plots' font lacks some letters of the names, which may show as boxes."
    if re.match(r"(overflow|underflow|invalid value|divide by zero) encountered", text):
        return "A calculation gave numbers that are too large or undefined. Check the results for gaps."
    return f"A library reported: {text}"


def _spell_out(error: UnicodeError) -> tuple[str | bytes, int]:
    """Stand in for a character that the terminal's encoding lacks."""
    assert isinstance(error, UnicodeEncodeError)
    character, end = error.object[error.start], error.start + 1
    if "\udc80" <= character <= "\udcff":  # a byte of a file's name, which goes out as it came in
        return character.encode(errors="surrogateescape"), end
    if (name := unicodedata.name(character, "")).startswith("GREEK"):
        return name.split()[-1].lower().replace("lamda", "lambda"), end
    bare = unicodedata.normalize("NFKD", character).encode("ascii", "ignore")
    return _IN_ASCII.get(character) or bare or character.encode("ascii", "backslashreplace"), end
