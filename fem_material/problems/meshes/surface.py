"""A triangulated sheet with its regions, as plain arrays, and as a DOLFINx mesh."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from fem_material.arrays import Array, Indices, Mask


@dataclass(frozen=True, eq=False)
class Surface:
    """Lengths are in mm. The pressure pushes towards the side from which the triangles run anticlockwise."""

    points: Array  # (vertices, 2) for a flat sheet, which is pushed along +z, or (vertices, 3)
    triangles: Indices  # (cells, 3)
    loaded: Mask  # (cells,), under pressure
    supported: Mask  # (cells,), resting on the wall
    tack: Indices  # (cells,), the tack that holds the cell, counted from 0, or -1
    clamped: Indices  # (edges, 2), the vertices of each fixed edge
    warp: Array | None = None  # (cells, 3), the unit warp at an angle of 0, if the case names one
    remarks: tuple[str, ...] = ()  # what was repaired or found on the way from a file

    @property
    def tack_count(self) -> int:
        return int(self.tack.max()) + 1

    @cached_property
    def corners(self) -> Array:
        """(cells, 3 corners, 3 coordinates)."""
        return np.pad(self.points, [(0, 0), (0, 3 - self.points.shape[1])])[self.triangles]

    @cached_property
    def centres(self) -> Array:
        return self.corners.mean(axis=1)

    @cached_property
    def area_vectors(self) -> Array:
        return area_vectors(self.corners)

    @cached_property
    def areas(self) -> Array:
        return np.linalg.norm(self.area_vectors, axis=1)

    @cached_property
    def normals(self) -> Array:
        return self.area_vectors / self.areas[:, None]

    @cached_property
    def tack_shares(self) -> Array:
        """(cells,), the part of its tack's area that each cell makes up."""
        held = self.tack >= 0
        shares = np.zeros(len(self.tack))
        shares[held] = self.areas[held] / np.bincount(self.tack[held], self.areas[held])[self.tack[held]]
        return shares

    @cached_property
    def loaded_centre(self) -> Array:
        return np.average(self.centres, axis=0, weights=self.areas * self.loaded)

    @property
    def loaded_radius(self) -> float:
        """The radius of a disc with the loaded area."""
        return float(np.sqrt(self.areas[self.loaded].sum() / np.pi))

    def refined(self) -> "Surface":
        """With each triangle split in four, at the midpoints of its edges."""
        ends = np.sort(np.vstack([sides(self.triangles), self.clamped]), axis=1)
        edges, numbers = np.unique(ends, axis=0, return_inverse=True)
        middles, on_clamps = np.split(len(self.points) + numbers.ravel(), [self.triangles.size])
        nodes = np.hstack([self.triangles, middles.reshape(-1, 3)])
        return Surface(
            np.vstack([self.points, self.points[edges].mean(axis=1)]),
            nodes[:, [[0, 3, 5], [3, 1, 4], [5, 4, 2], [3, 4, 5]]].reshape(-1, 3),
            self.loaded.repeat(4),
            self.supported.repeat(4),
            self.tack.repeat(4),
            np.column_stack([self.clamped.ravel(), on_clamps.repeat(2)]),
            None if self.warp is None else self.warp.repeat(4, axis=0),
        )

    def distribute(self, comm: Any) -> Any:
        """The DOLFINx mesh, spread over `comm`. Its `original_cell_index` points back into these arrays."""
        import basix.ufl
        import dolfinx

        element = basix.ufl.element("Lagrange", "triangle", 1, shape=(self.points.shape[1],))
        mine = slice(None) if comm.rank == 0 else slice(0)
        triangles, points = (np.ascontiguousarray(array[mine]) for array in (self.triangles, self.points))
        return dolfinx.mesh.create_mesh(comm, triangles, element, points)


def area_vectors(corners: Array) -> Array:
    """Each triangle's normal times its area, from (cells, 3 corners, 3 coordinates)."""
    first, second, third = corners.swapaxes(0, 1)
    return np.cross(second - first, third - first) / 2


def edge_lengths(points: Array, edges: Indices) -> Array:
    return np.linalg.norm(points[edges[:, 1]] - points[edges[:, 0]], axis=1)


def location(point: Array) -> str:
    return "(" + ", ".join(f"{round(float(part), 3) + 0:.4g}" for part in point) + ") mm"


def components(pairs: Indices, count: int) -> Indices:
    """A label for each of `count` things, the same where these pairs connect them."""
    graph = coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(count, count))
    return connected_components(graph, directed=False)[1]


def is_among(elements: Indices, others: Indices) -> Mask:
    """Whether each element has the vertices of one of the others, in any order."""
    labels = np.unique(np.sort(np.vstack([elements, others]), axis=1), axis=0, return_inverse=True)[1].ravel()
    return np.isin(labels[: len(elements)], labels[len(elements) :])


def sides(triangles: Indices) -> Indices:
    """(3 × cells, 2), each triangle's edges in its own direction."""
    return triangles[:, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2)


def boundary_rows(triangles: Indices) -> Indices:
    """The rows of `sides` that belong to one triangle only."""
    edges = np.sort(sides(triangles), axis=1)
    _, first, uses = np.unique(edges, axis=0, return_index=True, return_counts=True)
    return first[uses == 1]


def boundary_edges(triangles: Indices) -> Indices:
    return np.sort(sides(triangles)[boundary_rows(triangles)], axis=1)
