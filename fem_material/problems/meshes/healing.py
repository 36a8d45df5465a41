"""Mesh healing: each flaw of a scanned or exported mesh is repaired with a notice, or refused and located.

An open seam or a missing cell is an edge of the mesh. It would be clamped with the rest of the boundary, or
gape under the pressure, and either gives a wrong answer that looks right.
"""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from fem_material.arrays import Array, Indices
from fem_material.errors import InputError
from fem_material.problems.meshes.files import TaggedMesh
from fem_material.problems.meshes.surface import (
    area_vectors,
    boundary_rows,
    components,
    edge_lengths,
    is_among,
    location,
    sides,
)

AS_IS = "If that is meant, set mesh.as_is = true."

_WELDED_WITHIN, _CRACK_WITHIN = 0.01, 0.1  # of the length of the edges there
_MOST_HOLE_EDGES = 12


def welded(mesh: TaggedMesh) -> tuple[TaggedMesh, list[str]]:
    """Nodes of the mesh's edge that lie on each other become one."""
    edges = sides(mesh.triangles)[boundary_rows(mesh.triangles)]
    lengths = edge_lengths(mesh.points, edges)
    longest = np.zeros(len(mesh.points))
    np.maximum.at(longest, edges, lengths[:, None])
    shortest = longest.copy()
    real = lengths > 1e-4 * longest[edges].max(axis=1, initial=0)  # not the side of a collapsed cell
    np.minimum.at(shortest, edges[real], lengths[real, None])
    nodes = np.unique(edges)
    pairs = nodes[_near(mesh.points[nodes], mesh.points[nodes], _WELDED_WITHIN * shortest[nodes])]
    labels = components(pairs, len(mesh.points))
    kept = np.unique(labels, return_index=True)[1][labels]
    moved = np.flatnonzero(kept != np.arange(len(kept)))

    def whole(elements: Indices) -> Indices:
        elements = kept[elements]
        return elements[np.diff(np.sort(elements, axis=1), axis=1).all(axis=1)]

    triangles, remarks = whole(mesh.triangles), []
    if not len(triangles):
        raise InputError("none of its cells has an area.")
    if len(moved):
        remarks.append(
            f"An open seam was welded at {len(moved)} nodes, the first at {location(mesh.points[moved[0]])}. "
            "If it is a slit, set mesh.as_is = true."
        )
    if len(triangles) < len(mesh.triangles):
        remarks.append(f"{len(mesh.triangles) - len(triangles)} cells with a repeated corner were left out.")
    groups = {key: whole(elements) for key, elements in mesh.groups.items()}
    return replace(mesh, triangles=triangles, groups=groups), remarks


def refuse_cracks(points: Array, triangles: Indices) -> None:
    """A seam whose two sides have different nodes, or lie a little apart, cannot be welded."""
    rim = boundary_rows(triangles)
    edges, lengths = sides(triangles)[rim], edge_lengths(points, sides(triangles)[rim])
    middles, along = points[edges].mean(axis=1), np.diff(points[edges], axis=1)[:, 0] / lengths[:, None]
    outwards = np.cross(along, _normals(points, triangles[rim // 3]))
    this, other = _near(middles, middles, lengths / 2).T
    offset = middles[other] - middles[this]
    gap = np.linalg.norm(np.cross(offset, along[this]), axis=1) / lengths[this]
    cracked = (
        (gap < _CRACK_WITHIN)
        & (np.abs(np.vecdot(along[this], along[other])) > 0.95)
        & (np.vecdot(outwards[this], outwards[other]) < 0)
        & (np.vecdot(offset, outwards[this]) > -1e-4 * lengths[this])  # else it is a narrow strip of sheet
    )
    if cracked.any():
        raise InputError(
            f"it has a crack at {location(middles[this[cracked][0]])}, whose sides share no nodes, so no "
            f"force would cross it. Mesh the two sides together. {AS_IS}"
        )


def filled(mesh: TaggedMesh, clamped: Indices) -> tuple[TaggedMesh, list[str]]:
    """Each hole of a few cells gets a fan of triangles, which join the regions of their neighbours.

    A hole is left if it was plainly drawn: it is round, or some of its edges are among the `clamped`.
    """
    edges, neighbours, middles = sides(mesh.triangles), list[int](), list[Array]()
    fans = [np.empty((0, 3), dtype=np.int64)]
    for loop in loops(mesh.triangles):
        if len(loop) > _MOST_HOLE_EDGES * mesh.order or not is_hole(mesh.points, mesh.triangles, loop):
            continue
        ring = mesh.points[edges[loop, 0]]
        middle = ring.mean(axis=0)
        radii = np.linalg.norm(ring - middle, axis=1)
        if (len(loop) > 6 and np.ptp(radii) < 0.01 * radii.max()) or is_among(edges[loop], clamped).any():
            continue
        areas = np.cross(np.roll(ring, -1, axis=0) - middle, ring - middle)
        if (areas @ areas.sum(axis=0) <= 1e-6 * np.sum(areas.sum(axis=0) ** 2)).any():
            raise InputError(
                f"it has a ragged hole of {len(loop)} edges at {location(middle)}. Fill it. {AS_IS}"
            )
        fans.append(np.c_[edges[loop, ::-1], np.full(len(loop), len(mesh.points) + len(middles))])
        neighbours += list(loop // 3)
        middles.append(middle)
    if not middles:
        return mesh, []
    new = np.vstack(fans)
    groups = mesh.groups | {
        key: np.vstack([members, new[is_among(mesh.triangles[neighbours], members)]])
        for key, members in mesh.groups.items()
        if key[0] == 2
    }
    where = ", ".join(map(location, middles[:3])) + (f" and {len(middles) - 3} more" if middles[3:] else "")
    remark = f"A hole of a few cells was filled at {where}. If it is meant, set mesh.as_is = true."
    points, triangles = np.vstack([mesh.points, *middles]), np.vstack([mesh.triangles, new])
    return replace(mesh, points=points, triangles=triangles, groups=groups), [remark]


def loops(triangles: Indices) -> list[Indices]:
    """The closed loops of the mesh's edge, each as rows of `sides`. Loops that touch are kept apart."""
    edges = sides(triangles)
    leaving: dict[int, list[int]] = {}
    for row in boundary_rows(triangles):
        leaving.setdefault(edges[row, 0], []).append(row)
    found = []
    for vertex in leaving:
        walk: list[int] = []
        passed: dict[int, int] = {}
        while leaving[vertex]:
            passed[vertex] = len(walk)
            walk.append(leaving[vertex].pop())
            vertex = edges[walk[-1], 1]
            if vertex in passed:
                walk, loop = walk[: passed[vertex]], walk[passed[vertex] :]
                found.append(np.array(loop))
                for row in loop:
                    del passed[edges[row, 0]]
    return found


def is_hole(points: Array, triangles: Indices, loop: Indices) -> bool:
    """A patch over a hole faces as the cells around it do. One over a rim or a tube's end does not."""
    ring = points[triangles[loop // 3, loop % 3]]
    ring = ring - ring.mean(axis=0)
    patch = np.cross(np.roll(ring, -1, axis=0), ring).sum(axis=0)
    return bool(_normals(points, triangles[loop // 3]).mean(axis=0) @ patch > 0.5 * np.linalg.norm(patch))


def _normals(points: Array, triangles: Indices) -> Array:
    vectors = area_vectors(points[triangles])
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def _near(points: Array, others: Array, reach: Array) -> Indices:
    """(pairs, 2), each point with each of the others within its own reach."""
    found = KDTree(others).query_ball_point(points, reach)
    pairs = [(one, other) for one, near in enumerate(found) for other in near]
    return np.array(pairs, dtype=int).reshape(-1, 2)
