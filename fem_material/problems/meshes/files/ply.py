"""PLY files, as text or binary. Each property of the vertices, faces or edges is an array of tags."""

import io
import re
import struct
from collections.abc import Callable, Sequence
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from fem_material.errors import InputError
from fem_material.problems.meshes.files.cells import Block, blocks_of, vertices
from fem_material.problems.meshes.files.sets import TagArray
from fem_material.problems.meshes.files.tagged import Piece, TaggedMesh, tagged_mesh
from fem_material.problems.meshes.files.text import decoded, number, whole_number

type _Table = dict[str, list[Any]]
"""The values of each property of an element."""

_TYPES = {
    **{"char": "b", "uchar": "B", "short": "h", "ushort": "H", "int": "i", "uint": "I"},
    **{"int8": "b", "uint8": "B", "int16": "h", "uint16": "H", "int32": "i", "uint32": "I"},
    **{"int64": "q", "uint64": "Q", "float": "f", "float32": "f", "double": "d", "float64": "d"},
}
_BYTE_ORDERS = {"binary_little_endian": "<", "binary_big_endian": ">"}
_END = re.compile(rb"^[ \t]*end_header[ \t]*(?:\r?\n|\Z)", re.MULTILINE)


def read(path: Path) -> TaggedMesh:
    tables = _tables(path.read_bytes())
    if "tristrips" in tables:
        raise InputError('its cells are "tristrips". Save them as faces.')
    vertex, face, edge = (tables.pop(name, {}) for name in ("vertex", "face", "edge"))
    lists = face.pop("vertex_indices", None) or face.pop("vertex_index", None)
    if not lists or not {"x", "y"} <= vertex.keys():
        raise InputError("it needs vertices with x, y and z, and faces with vertex_indices.")
    points = np.column_stack([vertex.pop(axis) for axis in "xyz" if axis in vertex])
    faces = blocks_of(({1: "vertex", 2: "line"}.get(len(nodes), "polygon"), nodes) for nodes in lists)
    ends = zip(edge.pop("vertex1", []), edge.pop("vertex2", []), strict=True)
    edges = blocks_of(("line", nodes) for nodes in ends)
    arrays = _arrays(vertex, vertices(range(len(points))), unnamed=False)
    piece = Piece(points, faces + edges, arrays=arrays + _arrays(face, faces) + _arrays(edge, edges))
    piece.remarks += [f"The mesh file's element {name!r} is not read." for name in tables]
    return tagged_mesh([piece])


def _arrays(table: _Table, blocks: list[Block], *, unnamed: bool = True) -> list[TagArray]:
    scalars = {name: values for name, values in table.items() if values and np.isscalar(values[0])}
    return [TagArray(name, blocks, np.array(values), unnamed) for name, values in scalars.items()]


def _tables(content: bytes) -> dict[str, _Table]:
    if b"format binary" not in content[:4096]:
        content = decoded(content).encode()
    if not (end := _END.search(content)):
        raise InputError("its header does not end, or it is not a PLY file.")
    layout, elements = "", list[tuple[str, int, dict[str, list[str]]]]()
    for line in decoded(content[: end.start()]).split("\n"):
        match line.split():
            case ["format", layout, "1.0"] if layout in ("ascii", *_BYTE_ORDERS):
                pass
            case ["element", name, count] if name not in (known for known, *_ in elements):
                elements.append((name, whole_number(count), {}))
            case ["property", "list", *types, name] | ["property", *types, name] if {*types} <= {*_TYPES}:
                elements[-1][2][name] = [_TYPES[each] for each in types]
            case [] | ["ply"] | ["comment" | "obj_info", *_]:
                pass
            case _:
                raise InputError(f"its header's line {line[:60]!r} is not understood.")
    take, is_finished = _values(content[end.end() :], layout)
    tables = {}
    for name, size, properties in elements:
        table = tables[name] = {key: list[Any]() for key in properties}
        for _ in range(size if properties else 0):
            for key, codes in properties.items():
                value = take(codes[0], 1)[0]  # of a list, its length
                table[key].append(take(codes[1], value) if codes[1:] else value)
    if not is_finished():
        raise InputError("it holds more than its header counts.")
    return tables


def _values(body: bytes, layout: str) -> tuple[Callable[[str, int], Sequence[Any]], Callable[[], bool]]:
    """A function that takes so many values of a type from the body, and one that says if none is left."""
    stream, words = io.BytesIO(body), iter(body.decode().split() if layout == "ascii" else [])

    def take(code: str, count: int) -> Sequence[Any]:
        if layout == "ascii":
            read = {"f": lambda word: np.float32(number(word)), "d": number}.get(code, whole_number)
            if len(values := [read(word) for word in islice(words, count)]) == count:
                return values
        elif len(raw := stream.read(count * struct.calcsize(code))) == count * struct.calcsize(code):
            return struct.unpack(f"{_BYTE_ORDERS[layout]}{count}{code}", raw)
        raise InputError("it is cut short: it holds less than its header counts.")

    return take, lambda: not (next(words, "") if layout == "ascii" else stream.read().strip(b"\0\r\n "))
