"""Cells of any usual shape as three-node triangles and two-node lines, with their tags."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fem_material.arrays import Array, Indices
from fem_material.errors import InputError
from fem_material.files import decode_unicode

type Block = tuple[str, Indices]
"""A kind of cell by meshio's name, and the nodes of each such cell in VTK's order."""

# A second-order cell is cut through its middle nodes, so that a curved shape is kept.
_PARTS = {
    "line3": [[0, 2], [2, 1]],
    "triangle6": [[0, 3, 5], [3, 1, 4], [5, 4, 2], [3, 4, 5]],
    "quad8": [[0, 4, 7], [1, 5, 4], [2, 6, 5], [3, 7, 6], [4, 5, 6], [4, 6, 7]],
    "quad9": [[0, 4, 8, 7], [4, 1, 5, 8], [8, 5, 2, 6], [7, 8, 6, 3]],
}
_DIMENSIONS = {"vertex": 0, "line": 1, "line3": 1} | dict.fromkeys(
    ["triangle", "triangle6", "quad", "quad8", "quad9", "polygon"], 2
)


@dataclass(frozen=True, eq=False)
class TaggedMesh:
    """A file's surface cells, cut into three-node triangles.

    Attributes:
        points: (vertices, 3), in the file's unit of length.
        triangles: (cells, 3), rows of `points`.
        groups: By a dimension d and a tag's name or number, the vertices of its elements, (elements, d + 1).
        order: Of the file's cells. Each of their edges has been cut into so many.
    """

    points: Array
    triangles: Indices
    groups: dict[tuple[int, str], Indices]
    order: int = 1


def mesh_text(path: Path) -> str:
    """In Unicode or else Windows-1252. Only names and comments can hold letters that are not ASCII."""
    raw = path.read_bytes()
    try:
        return decode_unicode(raw)
    except UnicodeDecodeError:
        return raw.decode("cp1252", errors="replace")


def tagged_mesh(points: Array, blocks: Sequence[Block], sets: Mapping[str, Iterable[Block]]) -> TaggedMesh:
    for kind in sorted({kind for kind, _ in blocks} - _DIMENSIONS.keys()):
        raise InputError(
            f"it has cells of the kind {kind!r}. A sheet is made of triangles or quadrilaterals, of first or "
            "second order. Of a solid, save the middle surface alone."
        )
    if not any(_DIMENSIONS[kind] == 2 and len(cells) for kind, cells in blocks):
        raise InputError("it has no surface cells. gmsh saves only those in a physical group, if any exists.")
    points = np.asarray(points, dtype=float)
    points = np.pad(points, [(0, 0), (0, 3 - points.shape[1])])
    if not (np.abs(points) < 1e30).all():
        raise InputError("some of its coordinates are not finite.")
    groups = {
        (dimension, name): elements
        for name, members in sets.items()
        for dimension, elements in _simplices(points, members).items()
    }
    order = 2 if any(kind in _PARTS for kind, _ in blocks) else 1
    return TaggedMesh(points, _simplices(points, blocks)[2], groups, order)


def _simplices(points: Array, blocks: Iterable[Block]) -> dict[int, Indices]:
    found: dict[int, list[Indices]] = {}
    for kind, cells in blocks:
        if not len(cells):
            continue
        cells = np.asarray(cells, dtype=np.int64)
        if cells.min() < 0 or cells.max() >= len(points):
            raise InputError("some of its cells have nodes that it does not list.")
        if kind in _PARTS:
            cells = cells[:, _PARTS[kind]].reshape(-1, len(_PARTS[kind][0]))
        dimension = _DIMENSIONS[kind]
        if cells.shape[1] <= dimension:
            raise InputError("some of its cells have too few nodes.")
        found.setdefault(dimension, []).append(_fans(points, cells) if cells.shape[1] > 3 else cells)
    return {dimension: np.vstack(parts) for dimension, parts in found.items()}


def _fans(points: Array, polygons: Indices) -> Indices:
    """Each polygon as a fan, from the corner that leaves its worst triangle least slender."""
    count = polygons.shape[1]
    fan = np.array([[0, corner, corner + 1] for corner in range(1, count - 1)])
    fans = polygons[:, (fan + np.arange(count)[:, None, None]) % count]  # (polygons, apexes, triangles, 3)
    edges = points[fans] - points[np.roll(fans, 1, axis=-1)]
    areas = np.cross(edges[..., 0, :], edges[..., 1, :])
    facing = np.einsum("patx,px->pat", areas, areas[:, 0].sum(axis=1))  # negative outside a dented polygon
    quality = facing / np.maximum((edges**2).sum(axis=(-1, -2)), 1e-300)
    return fans[np.arange(len(fans)), quality.min(axis=2).argmax(axis=1)].reshape(-1, 3)
