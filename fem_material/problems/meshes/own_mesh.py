"""A user's tagged mesh as a surface to solve on, checked for what would give a wrong answer."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from fem_material.arrays import Array, Indices, Mask
from fem_material.errors import InputError, suggest, within
from fem_material.problems.meshes.mesh_files import TaggedMesh, read_mesh
from fem_material.problems.meshes.surface import Surface, boundary_edges, sides


def surface_from_file(path: Path, settings: Mapping[str, Any]) -> Surface:
    with within("mesh.file: "):
        mesh = read_mesh(path)
        # Old gmsh formats repeat a triangle for each group that it is in.
        first = np.unique(np.sort(mesh.triangles, axis=1), axis=0, return_index=True)[1]
        if not len(first):
            raise InputError(f"{path} has no triangles. gmsh saves only those in a physical group.")
        cells = mesh.triangles[np.sort(first)].astype(np.int64)
        used, triangles = np.unique(cells, return_inverse=True)
        points, triangles = _oriented(settings["mesh.unit"] * mesh.points[used], triangles.reshape(-1, 3))

    loaded, supported, held = (
        _is_among(cells, _members(mesh, 2, key, settings[key]))
        for key in ("regions.loaded", "regions.wall", "regions.tacks")
    )
    if not loaded.any():
        raise InputError("regions.loaded: name at least one surface for the pressure to act on.")
    mesh.groups.setdefault((1, "boundary"), boundary_edges(cells))
    clamped = _members(mesh, 1, "regions.clamped", settings["regions.clamped"])
    if not _is_among(clamped, sides(cells)).all():
        raise InputError(
            "regions.clamped: some of its lines are not edges of the triangles. Embed the curve."
        )
    clamped = np.searchsorted(used, clamped)

    tack = _number_tacks(points, triangles, held, loaded)
    pieces = _pieces(triangles, len(points))
    if pieces.max() > 0:
        raise InputError(
            f"mesh.file: it falls into {pieces.max() + 1} pieces that share no node, so no force would pass "
            "between them. In gmsh, fragment the surfaces."
        )
    if not held.any() and not len(clamped):
        raise InputError("regions: nothing holds the sheet. Name regions.tacks or regions.clamped.")
    if len(clamped) and (settings["wall.stretch_x"], settings["wall.stretch_y"]) != (1.0, 1.0):
        raise InputError("wall: clamps do not move, so the wall cannot be stretched. Hold it by tacks alone.")
    surface = Surface(points, triangles, loaded, supported, tack, clamped)
    if settings["mesh.smoothing"] > surface.loaded_radius:
        raise InputError(
            f"mesh.smoothing: it would average over the whole loaded area, of {surface.loaded_radius:.3g} mm "
            "in radius. Is mesh.unit right?"
        )
    return surface


def _oriented(points: Array, triangles: Indices) -> tuple[Array, Indices]:
    """A mesh in a plane of constant z becomes two-dimensional and faces +z. Any other must face one way."""
    if not np.isfinite(points).all():
        raise InputError("some of its coordinates are not finite.")
    points = np.pad(points, [(0, 0), (0, 3 - points.shape[1])])
    first, second, third = points[triangles].swapaxes(0, 1)
    normals = np.cross(second - first, third - first)
    areas = np.linalg.norm(normals, axis=1)
    if (areas <= 1e-12 * areas.max()).any():
        raise InputError(f"the triangle at {first[areas.argmin()].round(3)} mm has no area.")
    if np.ptp(points[:, 2]) <= 1e-9 * np.ptp(points, axis=0).max():
        points, triangles = points[:, :2], np.where(normals[:, 2:] > 0, triangles, triangles[:, ::-1])
    # Neighbours that face the same way run along their common edge in opposite directions.
    edges, uses = np.unique(sides(triangles), axis=0, return_counts=True)
    if uses.max() > 1:
        raise InputError(
            f"the triangles at {points[edges[uses.argmax(), 0]].round(3)} mm overlap or face opposite ways, "
            "so the pressure would too. Reverse the surfaces that disagree."
        )
    return points, triangles


def _members(mesh: TaggedMesh, dimension: int, key: str, tags: list[str]) -> Indices:
    known = [tag for group_dimension, tag in mesh.groups if group_dimension == dimension]
    for tag in tags:
        if tag not in known:
            advice = suggest(tag, known) if known else "It has none: tag them."
            kind = "curve" if dimension == 1 else "surface"
            raise InputError(f"{key}: the mesh has no {kind} tagged {tag!r}. {advice}")
    nothing = np.empty((0, dimension + 1), dtype=np.int64)
    return np.vstack([nothing, *(mesh.groups[dimension, tag] for tag in tags)])


def _is_among(elements: Indices, others: Indices) -> Mask:
    labels = np.unique(np.sort(np.vstack([elements, others]), axis=1), axis=0, return_inverse=True)[1].ravel()
    return np.isin(labels[: len(elements)], labels[len(elements) :])


def _pieces(triangles: Indices, vertices: int) -> Indices:
    """A label for each vertex, the same where these triangles connect them."""
    edges = sides(triangles)
    graph = coo_array((np.ones(len(edges)), tuple(edges.T)), shape=(vertices, vertices))
    return connected_components(graph, directed=False)[1]


def _number_tacks(points: Array, triangles: Indices, held: Mask, loaded: Mask) -> Indices:
    """Each connected patch is a tack. They count anticlockwise about the loaded area, from the +x axis."""
    tack = np.full(len(triangles), -1)
    patch = np.unique(_pieces(triangles[held], len(points))[triangles[held, 0]], return_inverse=True)[1]
    corners = points[triangles[loaded]].reshape(-1, points.shape[1])
    offsets = points[triangles[held]].mean(axis=1) - (corners.min(axis=0) + corners.max(axis=0)) / 2
    angles = np.arctan2(np.bincount(patch, offsets[:, 1]), np.bincount(patch, offsets[:, 0]))
    # A tack on the axis comes first, on whichever side of it the meshing has left its centre.
    tack[held] = np.argsort(np.argsort((angles + 0.01) % (2 * np.pi)))[patch]
    return tack
