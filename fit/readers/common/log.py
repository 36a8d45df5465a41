"""The record of what a reading dropped, converted or assumed."""

from collections.abc import Iterable
from fnmatch import fnmatchcase


class Log:
    """The notes, each given once however many files it concerns, and which options were applied."""

    def __init__(self) -> None:
        self._places: dict[str, dict[str, None]] = {}
        self.matched: set[str] = set()  # patterns, headers and manifest entries that were applied
        self.applied: set[str] = set()  # the dimensions and planes that a test needed
        self.encodings: dict[str, str] = {}  # of the files that are not Unicode

    def note(self, place: str, text: str) -> None:
        self._places.setdefault(text, {})[place] = None

    def skips(self, patterns: Iterable[str], place: str, *names: str, address: str = "") -> bool:
        """Whether one of the patterns of `--skip` matches one of the names, or spells out the address."""
        hits = [
            pattern
            for pattern in patterns
            if pattern == address != ""
            or any(name == pattern or fnmatchcase(name.lower(), pattern.lower()) for name in names if name)
        ]
        self.matched.update(hits)
        if hits:
            self.note(place, f"left out by --skip {hits[0]!r}.")
        return bool(hits)

    def notes(self) -> tuple[str, ...]:
        return tuple(f"{some(places, 2, '; ')}: {text}" for text, places in self._places.items())


def some(names: Iterable[str], most: int = 6, separator: str = ", ") -> str:
    """The first few names, and how many more there are."""
    names = list(names)
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return separator.join(names[:most]) + rest
