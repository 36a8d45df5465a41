"""How a command shows warnings and bad input in a terminal."""

import codecs
import functools
import io
import logging
import re
import sys
import unicodedata
import warnings
from collections.abc import Callable
from typing import Any

from fem_material.errors import InputError, MissingExtraError, Notice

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
