"""Wavefront OBJ files. Groups, objects and materials are sets, of faces, lines and points."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from fem_material.errors import InputError, within
from fem_material.problems.meshes.files.cells import Cell, blocks_of
from fem_material.problems.meshes.files.sets import CellSet
from fem_material.problems.meshes.files.tagged import Piece, TaggedMesh, tagged_mesh
from fem_material.problems.meshes.files.text import decoded, number, whole_number

_KINDS = {"f": "polygon", "fo": "polygon", "l": "polyline", "p": "polyvertex"}
_APPEARANCE = {"vt", "vn", "vp", "s", "mg", "mtllib", "maplib", "usemap", "lod", "bevel"}
_REFUSED = {"surf": "a free-form surface", "curv": "a free-form curve", "call": "another file"}


def read(path: Path) -> TaggedMesh:
    points, cells, unknown = list[list[float]](), list[Cell](), dict[str, None]()
    current: dict[str, list[str]] = {"g": [], "o": [], "usemtl": []}
    members: dict[tuple[str, str], list[Cell]] = {}
    for line, (key, *words) in _statements(path):
        with within(f"line {line}: "):
            if key == "v":
                if len(words) < 2 or (points and len(words[:3]) != len(points[0])):
                    raise InputError("a vertex needs three coordinates.")
                points.append([number(word) for word in words[:3]])
            elif key in _KINDS:
                nodes = (whole_number(word.partition("/")[0]) for word in words)
                cells.append((_KINDS[key], [at - 1 if at >= 0 else len(points) + at for at in nodes]))
                for statement, names in current.items():
                    for name in names:
                        members.setdefault((statement, name), []).append(cells[-1])
            elif key in current:
                current[key] = words if key == "g" else [" ".join(words)]
                if key == "o":
                    current["g"] = []
            elif key in _REFUSED:
                raise InputError(f"{key!r} brings in {_REFUSED[key]}. Export one mesh of polygons.")
            elif key not in _APPEARANCE:
                unknown[repr(key[:20])] = None
    sets = []
    for (key, name), own in members.items():
        full_name = name if key == "g" else f"{key}={name}"
        aliases = () if key == "usemtl" else (name, name.partition("#")[0])  # the rest may be a comment
        is_region = key == "g" or (key == "o" and not any(kind == "g" for kind, _ in members))
        sets.append(CellSet(full_name, blocks_of(own), aliases, incidental=not is_region or "#" in name))
    piece = Piece(np.array(points or np.empty((0, 3))), blocks_of(cells), sets)
    if unknown:
        piece.notices.append(
            f"The mesh file's lines that begin with {', '.join([*unknown][:5])} are not read."
        )
    return tagged_mesh([piece])


def _statements(path: Path) -> Iterator[tuple[int, list[str]]]:
    """The words of each, with the number of its last line. A backslash continues a line."""
    words: list[str] = []
    for line, text in enumerate([*decoded(path.read_bytes()).split("\n"), ""], start=1):
        is_name = text.split()[:1] in (["g"], ["o"], ["usemtl"])  # such as Group#1
        text = re.split(r"\s#" if is_name else "#", text)[0].rstrip()
        words += text.removesuffix("\\").split()
        if words and not text.endswith("\\"):
            yield line, words
            words = []
