"""The nodes, elements and sets of an Abaqus input file.

meshio's reader will not do here. It knows no membrane element, keeps only the last block of nodes, leaves
instances where their parts were drawn, and can give a set the elements of another block.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from fem_material.arrays import Array
from fem_material.errors import InputError, within
from fem_material.problems.meshes.files.tagged import Block, TaggedMesh, mesh_text, tagged_mesh

_SURFACE = re.compile(r"(?:M3D|SFM3D|R3D|CPS|CPE|DS|STRI|S)([34689])(?!\d\d).*")
_LINE = re.compile(r"(?:T[23]D|R2D|RB[23]D)([23]).*|B[23]([123]).*")
_KINDS = {3: "triangle", 4: "quad", 6: "triangle6", 8: "quad8", 9: "quad9"}
_GENERATORS = ("NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY", "SYSTEM")


@dataclass
class _Card:
    location: str
    keyword: str
    options: dict[str, str]
    rows: list[list[str]] = field(default_factory=list)


@dataclass
class _Body:
    """A part, an instance of one, or the model outside both. Each has its own numbering."""

    nodes: dict[int, Array] = field(default_factory=dict)
    elements: dict[int, tuple[str, list[int]]] = field(default_factory=dict)
    sets: dict[tuple[str, str], list[int]] = field(default_factory=dict)  # by NSET or ELSET, and name


def read_abaqus(path: Path) -> TaggedMesh:
    model = body = _Body()
    parts: dict[str, _Body] = {}
    instances = {"": model}
    positioning: dict[str, list[list[str]]] = {}
    for card in _cards(path):
        with within(f"{card.location}: "):
            name = card.options.get("NAME", "").upper()
            try:
                if card.keyword == "PART":
                    body = parts[name] = _Body()
                elif card.keyword == "INSTANCE":
                    part = parts[card.options["PART"].upper()]
                    sets = {key: list(members) for key, members in part.sets.items()}
                    body = instances[name] = _Body(dict(part.nodes), dict(part.elements), sets)
                    positioning[name] = card.rows
                elif card.keyword in ("END PART", "END INSTANCE"):
                    body = model
                elif "INSTANCE" in card.options and card.keyword in ("NSET", "ELSET"):
                    _add(instances[card.options["INSTANCE"].upper()], card)
                else:
                    _add(body, card)
            except KeyError as error:
                raise InputError(f"*{card.keyword} needs {error}, which is not defined.") from error
            except InputError:
                raise
            except (ValueError, IndexError) as error:
                raise InputError(f"the data of *{card.keyword} cannot be read: {error}") from error
    return _assembled(instances if positioning else instances | parts, positioning)


def _cards(path: Path) -> list[_Card]:
    cards = [_Card("", "", {})]
    for location, line in _lines(path, ()):
        if line.startswith("*"):
            cards.append(_Card(location, *_keyword(line)))
        else:
            cards[-1].rows.append([entry.strip().strip('"') for entry in line.rstrip(", \t").split(",")])
    return cards


def _lines(path: Path, parents: tuple[Path, ...]) -> Iterator[tuple[str, str]]:
    """Without comments, and with other files where they are included."""
    if path.resolve() in parents or not path.is_file():
        raise InputError(f"the included file {path} is missing, or includes itself.")
    begun = ""
    for number, line in enumerate(mesh_text(path).splitlines(), start=1):
        if not line.strip() or line.lstrip().startswith("**"):
            continue
        line = begun + line.strip() if "=" in line or not begun else f"{begun}\n{line.strip()}"
        begun = line if line.startswith("*") and line.endswith(",") and "\n" not in line else ""
        for part in [] if begun else line.split("\n"):
            keyword, options = _keyword(part) if part.startswith("*") else ("", {})
            if keyword != "INCLUDE":
                yield f"{path.name}, line {number}", part
            if keyword in ("INCLUDE", "NODE", "ELEMENT") and "INPUT" in options:
                yield from _lines(path.parent / options["INPUT"], (*parents, path.resolve()))


def _keyword(line: str) -> tuple[str, dict[str, str]]:
    keyword, *options = line[1:].split(",")
    pairs = (option.partition("=") for option in options)
    by_name = {key.strip().upper(): value.strip().strip('"') for key, _, value in pairs}
    return " ".join(keyword.upper().split()), by_name


def _add(body: _Body, card: _Card) -> None:
    keyword, options = card.keyword, card.options
    transformed = keyword == "NODE" and options.get("SYSTEM", "R") not in "Rr"
    if transformed or (keyword in _GENERATORS and card.rows):
        raise InputError(f"*{keyword} makes or moves nodes or elements. Export the mesh with all listed.")
    if keyword == "NODE":
        nodes = {int(row[0]): _numbers([*row[1:4], "", "", ""][:3]) for row in card.rows}
        body.nodes |= nodes
        kind, members = "NSET", list(nodes)
    elif keyword == "ELEMENT":
        shape, order = _shape(options["TYPE"].upper())
        numbers = np.array([int(entry) for row in card.rows for entry in row if entry], dtype=np.int64)
        rows = numbers.reshape(-1, len(order) + 1)
        body.elements |= {int(row[0]): (shape, row[1:][order].tolist()) for row in rows}
        kind, members = "ELSET", rows[:, 0].tolist()
    elif keyword in ("NSET", "ELSET"):
        kind, members = keyword, _members(body, card)
    else:
        return
    if kind in options:
        body.sets.setdefault((kind, _known_as(body, kind, options[kind])), []).extend(members)


def _shape(element_type: str) -> tuple[str, list[int]]:
    """The kind of cell, and where VTK's nodes stand among Abaqus's."""
    if surface := _SURFACE.fullmatch(element_type):
        return _KINDS[int(surface[1])], list(range(int(surface[1])))
    if line := _LINE.fullmatch(element_type):
        return ("line3", [0, 2, 1]) if line[1] == "3" or line[2] == "2" else ("line", [0, 1])
    raise InputError(f"elements of type {element_type} are not a sheet's. Save the sheet alone.")


def _members(body: _Body, card: _Card) -> list[int]:
    kind, members = card.keyword, list[int]()
    if kind == "NSET" and "ELSET" in card.options:
        elements = body.sets["ELSET", _known_as(body, "ELSET", card.options["ELSET"])]
        return [node for element in elements for node in body.elements[element][1]]
    for row in card.rows:
        if "GENERATE" in card.options:
            span = range(int(row[0]), int(row[1]) + 1, int(row[2]) if row[2:] else 1)
            defined = body.nodes if kind == "NSET" else body.elements
            members += [number for number in defined if number in span]
            continue
        for entry in filter(None, row):
            members += [int(entry)] if entry.isdigit() else body.sets[kind, _known_as(body, kind, entry)]
    return members


def _known_as(body: _Body, kind: str, name: str) -> str:
    """Abaqus ignores case, so a set keeps its first spelling."""
    return next((known for of, known in body.sets if of == kind and known.upper() == name.upper()), name)


def _numbers(row: list[str]) -> Array:
    return np.array([float(entry.upper().replace("D", "E") or 0) for entry in row])


def _positioned(points: Array, rows: list[list[str]]) -> Array:
    """An instance is shifted, and then turned about the line through two points."""
    for row in map(_numbers, rows):
        if len(row) == 7:
            axis = (row[3:6] - row[:3]) / np.linalg.norm(row[3:6] - row[:3])
            points = row[:3] + Rotation.from_rotvec(row[6] * axis, degrees=True).apply(points - row[:3])
        else:
            points = points + np.pad(row, (0, 3 - len(row)))
    return points


def _assembled(bodies: dict[str, _Body], positioning: dict[str, list[list[str]]]) -> TaggedMesh:
    points, blocks = np.empty((0, 3)), list[Block]()
    sets: dict[str, list[Block]] = {}
    for name, body in bodies.items():
        rows = {number: len(points) + row for row, number in enumerate(body.nodes)}
        own = np.reshape(list(body.nodes.values()), (-1, 3))
        points = np.vstack([points, _positioned(own, positioning.get(name, []))])
        try:
            blocks += _blocks(list(body.elements.values()), rows)
            for (kind, label), members in body.sets.items():
                cells = [body.elements[each] if kind == "ELSET" else ("vertex", [each]) for each in members]
                sets.setdefault(label, []).extend(_blocks(cells, rows))
        except KeyError as error:
            raise InputError(f"it uses the node or element {error}, which it does not define.") from error
    return tagged_mesh(points, blocks, sets)


def _blocks(cells: list[tuple[str, list[int]]], rows: dict[int, int]) -> list[Block]:
    by_kind: dict[str, list[list[int]]] = {}
    for kind, nodes in cells:
        by_kind.setdefault(kind, []).append([rows[node] for node in nodes])
    return [(kind, np.array(nodes)) for kind, nodes in by_kind.items()]
