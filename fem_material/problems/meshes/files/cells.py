"""Cells of any usual shape, and how they are cut into three-node triangles and two-node lines."""

from collections.abc import Iterable, Sequence
from itertools import groupby

import numpy as np

from fem_material.arrays import Array, Indices, Mask
from fem_material.errors import InputError

type Cell = tuple[str, Sequence[int]]
"""A kind of cell, and its nodes in VTK's order."""

type Block = tuple[str, Indices]
"""A kind of cell, and the nodes of each such cell."""

NODE_COUNTS = {
    **{"vertex": 1, "line": 2, "line3": 3},
    **{"triangle": 3, "triangle6": 6, "quad": 4, "quad8": 8, "quad9": 9},
}
DIMENSIONS = {"vertex": 0, "polyvertex": 0, "line": 1, "line3": 1, "polyline": 1} | dict.fromkeys(
    ["triangle", "triangle6", "quad", "quad8", "quad9", "polygon", "strip"], 2
)
# A second-order cell is cut through its middle nodes, so that a curved shape is kept.
SECOND_ORDER = {
    "line3": [[0, 2], [2, 1]],
    "triangle6": [[0, 3, 5], [3, 1, 4], [5, 4, 2], [3, 4, 5]],
    "quad8": [[0, 4, 7], [1, 5, 4], [2, 6, 5], [3, 7, 6], [4, 5, 6], [4, 6, 7]],
    "quad9": [[0, 4, 8, 7], [4, 1, 5, 8], [8, 5, 2, 6], [7, 8, 6, 3]],
}


def blocks_of(cells: Iterable[Cell]) -> list[Block]:
    """A block for each run of like cells, so that their order is kept."""
    runs = groupby(cells, key=lambda cell: (cell[0], len(cell[1])))
    return [(kind, np.array([nodes for _, nodes in run], dtype=np.int64)) for (kind, _), run in runs]


def selected(blocks: Sequence[Block], chosen: Mask) -> list[Block]:
    """The cells for which `chosen`, which runs through all the blocks, is true."""
    parts = np.split(chosen, np.cumsum([len(cells) for _, cells in blocks]))
    return [(kind, cells[part]) for (kind, cells), part in zip(blocks, parts, strict=False) if part.any()]


def vertices(rows: Iterable[int]) -> list[Block]:
    return [("vertex", np.fromiter(rows, dtype=np.int64)[:, None])]


def check_cells(blocks: Iterable[Block], point_count: int) -> None:
    for kind, cells in blocks:
        if kind not in DIMENSIONS:
            raise unknown_kind(kind)
        count = cells.shape[1]
        if count <= DIMENSIONS[kind] or count != NODE_COUNTS.get(kind, count):
            raise InputError(f"it has a {kind} of {count} nodes.")
        if ((cells < 0) | (cells >= point_count)).any():
            raise InputError("some of its cells have nodes that it does not list.")


def unknown_kind(kind: str) -> InputError:
    return InputError(
        f"it has cells of the kind {kind!r}. A sheet is made of triangles or quadrilaterals, of first or "
        "second order. Of a solid, save the middle surface alone."
    )


def simplices(points: Array, blocks: Iterable[Block]) -> dict[int, Indices]:
    """The points, lines and triangles that the cells are cut into, by their dimension."""
    found: dict[int, list[Indices]] = {}
    for kind, cells in blocks:
        dimension = DIMENSIONS[kind]
        if kind in SECOND_ORDER:
            cells = cells[:, SECOND_ORDER[kind]].reshape(-1, len(SECOND_ORDER[kind][0]))
        elif kind in ("polyvertex", "polyline", "strip"):
            parts = np.arange(cells.shape[1] - dimension)[:, None] + np.arange(dimension + 1)
            if kind == "strip":  # every other triangle of a strip is listed backwards
                parts[1::2] = parts[1::2, ::-1]
            cells = cells[:, parts].reshape(-1, dimension + 1)
        if len(cells):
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
    quality = (facing / np.maximum((edges**2).sum(axis=(-1, -2)), 1e-300)).min(axis=2)
    for polygon in polygons[quality.max(axis=1) < -1e-6 * np.abs(quality).max(axis=1)]:
        corner = ", ".join(f"{part:.4g}" for part in points[polygon[0]])
        raise InputError(f"the polygon at ({corner}) crosses itself or is deeply dented. Save triangles.")
    return fans[np.arange(len(fans)), quality.argmax(axis=1)].reshape(-1, 3)
