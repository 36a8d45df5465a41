"""The syntax of an Abaqus input file: keywords with their parameters and data lines, and included files."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from difflib import get_close_matches
from pathlib import Path

from fem_material.errors import InputError, within
from fem_material.problems.meshes.files.text import decoded

GENERATORS = (
    *("NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY", "SYSTEM"),
    *("IMPORT", "IMPERFECTION", "SYMMETRIC MODEL GENERATION"),
)
# The keywords that shape the mesh, with the parameters that are understood. None stands for any.
_PARAMETERS: dict[str, tuple[str, ...] | None] = {
    "INCLUDE": ("INPUT",),
    "NODE": ("NSET", "INPUT", "SYSTEM"),
    "ELEMENT": ("TYPE", "ELSET", "INPUT"),
    "NSET": ("NSET", "ELSET", "GENERATE", "INSTANCE", "INTERNAL", "UNSORTED"),
    "ELSET": ("ELSET", "GENERATE", "INSTANCE", "INTERNAL", "UNSORTED"),
    "SURFACE": ("NAME", "TYPE", "COMBINE", "INTERNAL", "TRIM", "PROPERTY"),
    "PART": ("NAME",),
    "INSTANCE": ("NAME", "PART"),
    **dict.fromkeys(["END PART", "END INSTANCE", "ASSEMBLY", "END ASSEMBLY", *GENERATORS]),
}
_COMMA = re.compile(r',(?=(?:[^"]*"[^"]*")*[^"]*$)')  # outside quotes


@dataclass(eq=False)
class Card:
    """A keyword and its parameters, spelt in full if they shape the mesh, and the entries of its lines."""

    location: str
    keyword: str
    options: dict[str, str] = field(default_factory=dict)
    rows: list[list[str]] = field(default_factory=list)

    @property
    def shapes_the_mesh(self) -> bool:
        return self.keyword in _PARAMETERS

    @property
    def unknown_options(self) -> list[str]:
        known = _PARAMETERS.get(self.keyword)
        return [name for name in self.options if known and name not in known]

    def __getitem__(self, name: str) -> str:
        if not self.options.get(name):
            raise InputError(f"*{self.keyword} needs {name}=.")
        return self.options[name]


def key(name: str) -> str:
    """Abaqus ignores case and blanks."""
    return "".join(name.upper().split())


def in_full(word: str, choices: Iterable[str]) -> str:
    """Abaqus takes a word that is cut short wherever it stays unique."""
    matches = [choice for choice in choices if key(choice).startswith(key(word))]
    if len(matches) > 1:
        raise InputError(f"{word!r} could be {' or '.join(matches)}. Spell it out.")
    return matches[0] if matches else " ".join(word.upper().split())


def read_cards(path: Path) -> list[Card]:
    cards: list[Card] = []
    _read_into(cards, (path,))
    return cards


def _read_into(cards: list[Card], files: tuple[Path, ...]) -> None:
    """`files` runs from the job's own file to the one to read."""
    for location, line in _lines(files[-1]):
        if not line.startswith("*"):
            if cards:
                cards[-1].rows.append(_entries(line))
            continue
        with within(f"{location}: "):
            card = Card(location, *_keyword(line))
            if card.unknown_options and card.keyword != "SURFACE":  # a surface is refused if it is used
                raise InputError(
                    f"the parameter {card.unknown_options[0]} of *{card.keyword} is not understood."
                )
            if card.keyword != "INCLUDE":
                cards.append(card)
            has_input = card.keyword == "INCLUDE" or (card.shapes_the_mesh and "INPUT" in card.options)
            included = _included(card["INPUT"], files) if has_input else None
        if included:
            _read_into(cards, (*files, included))


def _included(name: str, files: tuple[Path, ...]) -> Path:
    """Abaqus looks in the job's folder. Some preprocessors mean the folder of the file that includes it."""
    for folder in (files[0].parent, files[-1].parent):
        if (path := folder / name.replace("\\", "/")).is_file():
            if any(map(path.samefile, files)):
                raise InputError(f"{name} includes itself.")
            return path
    raise InputError(f"the included file {files[0].parent / name} is missing.")


def _lines(path: Path) -> Iterator[tuple[str, str]]:
    """Without comments. A keyword's line that ends in a comma is continued, unless data follow."""
    location = held = ""
    for number, line in enumerate(map(str.strip, decoded(path.read_bytes()).split("\n")), start=1):
        if not line or line.startswith("**"):
            continue
        if held.startswith("*") and held.endswith(",") and _is_parameter(_entries(line)[0]):
            held += line
            continue
        if held:
            yield location, held
        location, held = f"{path.name}, line {number}", line
    if held:
        yield location, held


def _is_parameter(entry: str) -> bool:
    is_flag = len(entry) > 2 and any(
        flag.startswith(key(entry)) for flag in ("GENERATE", "INTERNAL", "UNSORTED")
    )
    return is_flag or ("=" in entry and not entry.startswith("*"))


def _entries(line: str) -> list[str]:
    line = line.rstrip(", \t")
    return [
        entry.replace('"', "").strip() for entry in (_COMMA.split(line) if '"' in line else line.split(","))
    ]


def _keyword(line: str) -> tuple[str, dict[str, str]]:
    word, *entries = _entries(line[1:])
    keyword = in_full(word, _PARAMETERS) if word else ""
    for meant in [] if keyword in _PARAMETERS else get_close_matches(keyword, _PARAMETERS, 1, cutoff=0.88):
        raise InputError(f"*{word} is not a keyword. Did you mean *{meant}?")
    pairs = (entry.partition("=") for entry in entries if entry)
    return keyword, {in_full(name, _PARAMETERS.get(keyword) or ()): value.strip() for name, _, value in pairs}
