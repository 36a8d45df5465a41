"""STL files, as text or binary. Each named solid of a text file is a set."""

import re
from pathlib import Path

import numpy as np

from fem_material.arrays import Array
from fem_material.errors import InputError
from fem_material.problems.meshes.files.sets import CellSet
from fem_material.problems.meshes.files.tagged import Piece, TaggedMesh, tagged_mesh
from fem_material.problems.meshes.files.text import decoded, numbers

_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("colour", "<u2")])
_HEADER = 84  # bytes, of which the last four count the facets
_SOLID = re.compile(r"^\s*solid\b([^\n]*)(.*?)\bend ?solid[^\n]*", re.IGNORECASE | re.DOTALL | re.MULTILINE)
_LOOP = re.compile(r"outer\s+loop" + 3 * r"\s+vertex\s+(\S+)\s+(\S+)\s+(\S+)" + r"\s+end ?loop")


def read(path: Path) -> TaggedMesh:
    content = path.read_bytes()
    text = decoded(content)
    is_text = "\0" not in text and text.lstrip().lower().startswith("solid")  # a binary header may say so too
    solids = _text_solids(text) if is_text else [("", _binary_corners(content))]
    corners = np.vstack([each for _, each in solids])
    _, first, place = np.unique(corners, axis=0, return_index=True, return_inverse=True)
    triangles = np.argsort(np.argsort(first))[place].reshape(-1, 3)
    parts = np.split(triangles, np.cumsum([len(each) // 3 for _, each in solids]))
    names = [f"solid={name}" if name in ("1", "all") else name for name, _ in solids]  # those mean the whole
    sets = [
        CellSet(name, [("triangle", part)], incidental=True)
        for name, part in zip(names, parts, strict=False)
        if name
    ]
    return tagged_mesh([Piece(corners[np.sort(first)], [("triangle", triangles)], sets)])


def _binary_corners(content: bytes) -> Array:
    count = int.from_bytes(content[_HEADER - 4 : _HEADER], "little")
    end = _HEADER + count * _FACET.itemsize
    if len(content) < end:
        raise InputError("it is cut short, or is not an STL file.")
    if len(content) - end >= _FACET.itemsize and len(set(content[end:].strip())) > 1:  # else it is padding
        raise InputError(f"it counts {count} triangles, but {len(content) - end} more bytes follow them.")
    return np.frombuffer(content, _FACET, count, _HEADER)["corners"].reshape(-1, 3)


def _text_solids(text: str) -> list[tuple[str, Array]]:
    """Each solid's name, and the corners of its facets."""
    solids = []
    for name, body in _SOLID.findall(text):
        loops = _LOOP.findall(body.lower())
        if not 3 * len(loops) == body.lower().count("vertex") == 3 * body.lower().count("normal"):
            raise InputError("some of its facets are not three vertices of three numbers each.")
        solids.append((name.strip(), numbers(word for loop in loops for word in loop).reshape(-1, 3)))
    if not solids or _SOLID.sub("", text).strip():
        raise InputError('it is cut short, or has text outside "solid" and "endsolid".')
    return solids
