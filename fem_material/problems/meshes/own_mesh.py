"""A user's mesh as a surface to solve on, checked for what would give a wrong answer."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from fem_material.arrays import Array, Indices, Mask
from fem_material.errors import InputError, notify, within
from fem_material.problems.meshes import healing, regions, side, warp
from fem_material.problems.meshes.files import TaggedMesh, read_mesh
from fem_material.problems.meshes.files.tagged import without_repeats
from fem_material.problems.meshes.surface import (
    Surface,
    boundary_edges,
    components,
    edge_lengths,
    is_among,
    location,
    sides,
)

# A sheet's span over its thickness. A wrong unit is a factor of 10, 25.4 or 1,000.
_POSSIBLE_SPANS, _USUAL_SPANS = (5, 10_000), (20, 2_000)


def surface_from_file(path: Path, settings: Mapping[str, Any]) -> Surface:
    with within("mesh.file: "):
        mesh = read_mesh(path)
    mesh = replace(mesh, points=settings["mesh.unit"] * mesh.points)
    mesh, notices = _healed(mesh, settings)
    cells = mesh.triangles

    masks = []
    for key in ("regions.loaded", "regions.wall", "regions.tacks"):
        with within(f"{key}: "):
            members, remarks = regions.surfaces(mesh, settings[key])
        masks.append(is_among(cells, members))
        notices += remarks
    loaded, supported, held = masks
    if not loaded.any():
        raise InputError('regions.loaded: name at least one surface for the pressure to act on, or "all".')
    with within("regions.clamped: "):
        clamped, remarks = regions.curves(mesh, settings["regions.clamped"])
    notices += remarks
    if not is_among(clamped, sides(cells)).all():
        raise InputError("regions.clamped: some of its lines are not edges of the cells. Embed the curve.")
    if not held.any() and not len(boundary_edges(cells)) and not len(clamped):
        raise InputError(
            "regions: the surface is closed, so it has no boundary to clamp. If it is the skin of a solid "
            "sheet, save the middle surface alone. Else name regions.tacks, or a curve in regions.clamped."
        )
    if not held.any() and not len(clamped):
        raise InputError("regions: nothing holds the sheet. Name regions.tacks or regions.clamped.")
    with within("load.towards: "):
        turn, remarks = side.needs_flipping(mesh.points[cells[loaded]], settings["load.towards"])
    notices += remarks

    used, triangles = np.unique(cells[:, ::-1] if turn else cells, return_inverse=True)
    points, triangles = mesh.points[used], triangles.reshape(-1, 3)
    if side.is_level(points) and not turn:
        points = points[:, :2]
    tack = _number_tacks(points, triangles, held, loaded)
    surface = Surface(points, triangles, loaded, supported, tack, np.searchsorted(used, clamped))
    notices += _check_size(surface, settings)
    _check_wall(surface, settings)

    if isinstance(settings["sheet.warp"], warp.Warp):
        with within("sheet.warp: "):
            field, remarks = warp.warp_field(settings["sheet.warp"], surface)
    else:
        field, remarks = None, warp.projection_remarks(surface)
    notices += remarks

    loops = healing.loops(cells)
    whole_edge = "boundary" in settings["regions.clamped"] and (1, "boundary") not in mesh.groups
    facts = [_clamped_loops(mesh, loops)] if whole_edge else _clamped_length(mesh, clamped)
    notices += _holes(mesh, loops, clamped, whole_edge=whole_edge)
    notices = list(dict.fromkeys(notices))
    for notice in notices:
        notify(notice)
    return replace(surface, warp=field, remarks=(*notices, *mesh.remarks, *facts))


def _healed(mesh: TaggedMesh, settings: Mapping[str, Any]) -> tuple[TaggedMesh, list[str]]:
    """The mesh in one piece, facing one way, and healed unless it is to be taken as it is."""
    heal, remarks = not settings["mesh.as_is"], list(mesh.notices)
    with within("mesh.file: "):
        for repair in (_counted_once, healing.welded, _counted_once) if heal else (_counted_once,):
            mesh, repaired = repair(mesh)
            remarks += repaired
        pieces = components(sides(mesh.triangles), len(mesh.points))[mesh.triangles[:, 0]]
        labels, first, sizes = np.unique(pieces, return_index=True, return_counts=True)
        if len(labels) > 1:
            raise InputError(
                f"it falls into {len(labels)} pieces that share no node, so no force would pass between "
                f"them. The smallest is at {location(mesh.points[mesh.triangles[first[sizes.argmin()], 0]])}."
                " Remove it, or mesh them together: in gmsh, fragment the surfaces."
            )
        mesh = replace(mesh, triangles=side.oriented(mesh.points, mesh.triangles, settings["load.towards"]))
        if not heal:
            return mesh, remarks
        healing.refuse_cracks(mesh.points, mesh.triangles)
    tags = [tag for tag in settings["regions.clamped"] if isinstance(tag, str) and tag != "boundary"]
    with within("regions.clamped: "):
        named, _ = regions.curves(mesh, tags)
    with within("mesh.file: "):
        mesh, holes = healing.filled(mesh, named)
    return mesh, remarks + holes


def _counted_once(mesh: TaggedMesh) -> tuple[TaggedMesh, list[str]]:
    single = without_repeats(mesh)
    repeats = len(mesh.triangles) - len(single.triangles)
    return single, [f"{repeats} triangles that repeat others were left out."] if repeats else []


def _clamped_length(mesh: TaggedMesh, clamped: Indices) -> list[str]:
    if not len(clamped):
        return []
    rim, edges = boundary_edges(mesh.triangles), np.unique(np.sort(clamped, axis=1), axis=0)
    fixed, free = (edge_lengths(mesh.points, each).sum() for each in (edges, rim[~is_among(rim, edges)]))
    return [
        f"{fixed:.4g} mm are clamped, at {len(np.unique(edges))} nodes. {free:.4g} mm of the edge are free."
    ]


def _clamped_loops(mesh: TaggedMesh, loops: list[Indices]) -> str:
    edges = sides(mesh.triangles)
    lengths = [edge_lengths(mesh.points, edges[loop]).sum() for loop in loops]
    listed = ", ".join(f"{length:.4g}" for length in sorted(lengths, reverse=True)[:12])
    remark = f'"boundary" clamps {len(loops)} {"loop" if len(loops) == 1 else "loops"}'
    return remark + (f", of {listed}{', …' if loops[12:] else ''} mm." if loops else ".")


def _holes(mesh: TaggedMesh, loops: list[Indices], clamped: Indices, *, whole_edge: bool) -> list[str]:
    """A remark on the holes that are left, but for those whose edge the case names."""
    edges = sides(mesh.triangles)
    holes = [edges[loop] for loop in loops if healing.is_hole(mesh.points, mesh.triangles, loop)]
    holes = [hole for hole in holes if whole_edge or not is_among(hole, clamped).any()]
    if not holes:
        return []
    where = location(mesh.points[min(holes, key=len)[:, 0]].mean(axis=0))
    which = f"{len(holes)} holes, the smallest at {where}" if holes[1:] else f"a hole at {where}"
    if whole_edge:
        return [f'The mesh has {which}. "boundary" clamps a hole\'s edge too. To leave it free, tag the rim.']
    return [f"The mesh has {which}. A hole's edge is free, and no pressure acts over it."]


def _check_size(surface: Surface, settings: Mapping[str, Any]) -> list[str]:
    span, thickness = np.ptp(surface.points, axis=0).max(), settings["sheet.thickness"]
    thickness = getattr(thickness, "mean", thickness)
    query = f"The mesh is {span:.5g} mm across, and the sheet {thickness:g} mm thick. Is mesh.unit right?"
    if not settings["mesh.as_is"] and not _POSSIBLE_SPANS[0] <= span / thickness <= _POSSIBLE_SPANS[1]:
        raise InputError(f"mesh.unit: {query} {healing.AS_IS}")
    if settings["mesh.smoothing"] > surface.loaded_radius:
        raise InputError(
            f"mesh.smoothing: it would average over the whole loaded area, of {surface.loaded_radius:.3g} mm "
            "in radius. Is mesh.unit right?"
        )
    return [] if settings["mesh.as_is"] or _USUAL_SPANS[0] <= span / thickness <= _USUAL_SPANS[1] else [query]


def _check_wall(surface: Surface, settings: Mapping[str, Any]) -> None:
    extents = np.ptp(surface.points, axis=0)
    for axis, extent in zip("xy", extents, strict=False):
        if settings[f"wall.stretch_{axis}"] == 1.0:
            continue
        if len(surface.clamped):
            raise InputError(
                "wall: clamps do not move, so the wall cannot be stretched. Hold it by tacks alone."
            )
        if extent < 1e-6 * extents.max():
            raise InputError(
                f"wall.stretch_{axis}: the sheet lies across {axis}, so this would not stretch it."
            )


def _number_tacks(points: Array, triangles: Indices, held: Mask, loaded: Mask) -> Indices:
    """Each connected patch is a tack. They count anticlockwise about the loaded area, from the +x axis."""
    tack = np.full(len(triangles), -1)
    pieces = components(sides(triangles[held]), len(points))
    patch = np.unique(pieces[triangles[held, 0]], return_inverse=True)[1]
    corners = points[triangles[loaded]].reshape(-1, points.shape[1])
    offsets = points[triangles[held]].mean(axis=1) - (corners.min(axis=0) + corners.max(axis=0)) / 2
    angles = np.arctan2(np.bincount(patch, offsets[:, 1]), np.bincount(patch, offsets[:, 0]))
    # A tack on the axis comes first, on whichever side of it the meshing has left its centre.
    tack[held] = np.argsort(np.argsort((angles + 0.01) % (2 * np.pi)))[patch]
    return tack
