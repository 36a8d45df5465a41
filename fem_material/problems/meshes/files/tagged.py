"""The pieces that a reader finds in a file, joined into one mesh of triangles with its tags."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.spatial import KDTree

from fem_material.arrays import Array, Indices
from fem_material.errors import InputError
from fem_material.problems.meshes.files.cells import SECOND_ORDER, Block, check_cells, simplices
from fem_material.problems.meshes.files.sets import CellSet, Tag, TagArray, check_distinct, resolved, sets_of
from fem_material.problems.meshes.surface import components


@dataclass(frozen=True, eq=False)
class TaggedMesh:
    """A file's surface cells, cut into three-node triangles.

    Attributes:
        points: (vertices, 3), in the file's unit of length.
        triangles: (cells, 3), rows of `points`.
        groups: By a dimension d and a tag's name or number, the vertices of its elements, (elements, d + 1).
        order: Of the file's cells. Each of their edges has been cut into so many.
        caveats: What the user of a tag should know. For a tag that is not in `groups`, why it is not.
        remarks: Sentences on how the file was read.
        notices: Sentences on what the file holds that its author may not have meant.
        regions: The full names of the sets that are not incidental.
    """

    points: Array
    triangles: Indices
    groups: dict[Tag, Indices]
    order: int = 1
    caveats: dict[Tag, str] = field(default_factory=dict)
    remarks: tuple[str, ...] = ()
    notices: tuple[str, ...] = ()
    regions: frozenset[str] = frozenset()


@dataclass(eq=False)
class Piece:
    """Cells with their own numbering of points. A parallel program writes one for each process."""

    points: Array
    blocks: list[Block]
    sets: list[CellSet] = field(default_factory=list)
    arrays: list[TagArray] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)

    def renumbered(self, points: Array, rows: Indices) -> "Piece":
        """The same piece on other `points`, among which its own are the `rows`."""

        def moved(blocks: Sequence[Block]) -> list[Block]:
            check_cells(blocks, len(rows))
            return [(kind, rows[cells]) for kind, cells in blocks]

        sets = [replace(each, blocks=moved(each.blocks)) for each in self.sets]
        arrays = [replace(each, blocks=moved(each.blocks)) for each in self.arrays]
        return Piece(points, moved(self.blocks), sets, arrays, self.remarks, self.notices)


def tagged_mesh(pieces: Sequence[Piece]) -> TaggedMesh:
    own = [np.pad(piece.points.astype(float), [(0, 0), (0, 3 - piece.points.shape[1])]) for piece in pieces]
    points = np.vstack([np.empty((0, 3)), *own])
    if not (np.abs(points) < 1e30).all():
        raise InputError("some of its coordinates are not finite.")
    sizes = [len(each) for each in own]
    rows = _shared_points(points, np.repeat(np.arange(len(sizes)), sizes))
    parts = np.split(rows, np.cumsum(sizes, dtype=int))
    pieces = [piece.renumbered(points, part) for piece, part in zip(pieces, parts, strict=False)]
    for piece in pieces:
        check_distinct(piece.arrays)
    blocks = [block for piece in pieces for block in piece.blocks]
    if (triangles := simplices(points, blocks).get(2)) is None:
        raise InputError("it has no surface cells. gmsh saves only those in a physical group, if any exists.")
    sets = [each for piece in pieces for each in piece.sets]
    sets += sets_of([each for piece in pieces for each in piece.arrays])
    groups, caveats = resolved(points, sets)
    regions = frozenset(each.name for each in sets if not each.incidental)
    remarks = [remark for piece in pieces for remark in piece.remarks]
    if len(pieces) > 1:
        shared = len(np.unique(rows[rows < np.arange(len(rows))]))
        remarks.append(f"The file's {len(pieces)} pieces were joined at the {shared} nodes that they share.")
    order = 2 if any(kind in SECOND_ORDER for kind, _ in blocks) else 1
    notices = tuple(notice for piece in pieces for notice in piece.notices)
    return TaggedMesh(points, triangles, groups, order, caveats, tuple(remarks), notices, regions)


def _shared_points(points: Array, piece: Indices) -> Indices:
    """For each point, the first at its place, to round-off. Where a piece has two, as on a slit, all stay."""
    if not piece.any():
        return np.arange(len(points))
    near = KDTree(points).query_pairs(1e-12 * np.abs(points).max(), output_type="ndarray")
    place = components(near, len(points))
    first = np.unique(place, return_index=True)[1]
    pairs, counts = np.unique(np.c_[place, piece], axis=0, return_counts=True)
    return np.where(np.isin(place, pairs[counts > 1, 0]), np.arange(len(points)), first[place])


def without_repeats(mesh: TaggedMesh) -> TaggedMesh:
    first = np.unique(np.sort(mesh.triangles, axis=1), axis=0, return_index=True)[1]
    return replace(mesh, triangles=mesh.triangles[np.sort(first)])
