"""The ready-made shapes, meshed with gmsh. Lengths are in mm."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial import Delaunay, KDTree

from fem_material.arrays import Array
from fem_material.errors import InputError
from fem_material.problems.meshes.gmsh_access import open_gmsh
from fem_material.problems.meshes.surface import Surface, boundary_edges

_TRACE_POINTS = 4096
_WALL_COARSENING = 3.0  # the cells at the edge of a wall of 300 mm, over those at the implant's
_MOST_CELLS, _MOST_ALONG = 2_000_000, 5000


@dataclass(frozen=True)
class Outline:
    """An ellipse or a rectangle about the origin, `length` along x and `width` along y."""

    shape: str
    length: float
    width: float

    def trace(self, inset: float = 0.0) -> Array:
        """A fine anticlockwise polygon from the +x axis, at a constant distance inside the outline."""
        a, b = self.length / 2, self.width / 2
        if self.shape == "rectangle":
            a, b = a - inset, b - inset
            return _evenly(np.array([[a, 0], [a, b], [-a, b], [-a, -b], [a, -b]]), _TRACE_POINTS)
        angle = np.linspace(0, 2 * np.pi, _TRACE_POINTS, endpoint=False)
        normal = np.stack([b * np.cos(angle), a * np.sin(angle)], axis=1)
        normal /= np.linalg.norm(normal, axis=1, keepdims=True)
        return np.stack([a * np.cos(angle), b * np.sin(angle)], axis=1) - inset * normal

    @property
    def deepest_inset(self) -> float:
        """Beyond this an inset outline crosses itself."""
        short, long = sorted([self.length / 2, self.width / 2])
        return short if self.shape == "rectangle" else short**2 / long

    def contains(self, points: Array) -> Any:
        scaled = points / [self.length / 2, self.width / 2]
        return np.linalg.norm(scaled, ord=np.inf if self.shape == "rectangle" else 2, axis=1) < 1

    def distance(self, points: Array) -> Array:
        """From the outline, positive inside."""
        return np.where(self.contains(points), 1, -1) * KDTree(self.trace()).query(points)[0]

    def polygon(self, size: float) -> Array:
        """Corners about `size` apart. Keeping the area removes the leading error of straight edges."""
        if max(self.length, self.width) > _MOST_ALONG * min(size, self.length, self.width):
            raise InputError(
                f"an outline of {self.length:g} × {self.width:g} mm needs too many cells. Check it."
            )
        if self.shape == "rectangle":
            corners = np.array([[1, 1], [-1, 1], [-1, -1], [1, -1]]) * [self.length / 2, self.width / 2]
            sides = zip(corners, np.roll(corners, -1, axis=0), strict=True)
            parts = [np.linspace(a, b, math.ceil(math.dist(a, b) / size), endpoint=False) for a, b in sides]
            return np.vstack(parts)
        trace = self.trace()
        corners = _evenly(trace, max(6, 2 * round(_arc_lengths(trace)[-1] / size / 2)))
        x, y = corners.T
        area = (x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2
        return corners * math.sqrt(math.pi * self.length * self.width / 4 / area)


def _arc_lengths(loop: Array) -> Array:
    return np.cumsum([0, *np.linalg.norm(np.roll(loop, -1, axis=0) - loop, axis=1)])


def _evenly(loop: Array, count: int, offset: float = 0.0) -> Array:
    """Points at equal distances along a closed polygon, starting `offset` spacings in."""
    arc = _arc_lengths(loop)
    wanted = (np.arange(count) + offset) * arc[-1] / count
    return np.stack([np.interp(wanted, arc, np.append(axis, axis[0])) for axis in loop.T], axis=1)


def crown(implant: Outline, count: int, inset: float) -> Array:
    """Centres at equal spacing along the implant's edge, anticlockwise from the +x axis."""
    if inset >= implant.deepest_inset:
        raise InputError(
            f"tacks.inset: a crown cannot follow this implant's edge {inset:g} mm inside it. "
            f"Keep it below {implant.deepest_inset:.3g} mm."
        )
    return _evenly(implant.trace(inset), count)


def inner_crown(defect: Outline, count: int, margin: float) -> Array:
    """Centres around the defect, starting half a spacing from the +x axis."""
    return _evenly(defect.trace(-margin), count, offset=0.5) if count else np.empty((0, 2))


def _check_layout(implant: Outline, defect: Outline, tacks: Array, diameter: float) -> None:
    clearance = 0.6 * diameter  # a tack's polygon reaches a little beyond its circle
    if implant.distance(defect.trace()).min() <= 0:
        raise InputError("defect: it reaches beyond the implant. Enlarge the implant.")
    if implant.distance(tacks).min() < clearance:
        raise InputError(
            "tacks: one reaches over the implant's edge. Change inset, inner_margin or diameter."
        )
    if defect.distance(tacks).max() > -clearance:
        raise InputError("tacks: one reaches into the defect. Change inset, inner_margin or diameter.")
    if KDTree(tacks).query_pairs(2 * clearance):
        raise InputError("tacks: two of them touch. Use fewer or smaller ones, or move the crowns apart.")


def clamped_disc(radius: float, size: float) -> Surface:
    rim = Outline("ellipse", 2 * radius, 2 * radius)
    _check_size(rim, size)
    with open_gmsh() as gmsh:
        disc = gmsh.model.geo.addPlaneSurface([_loop(gmsh, rim.polygon(size))])
        points, (triangles,) = _generate(gmsh, [disc], size)
    everywhere = np.ones(len(triangles), dtype=bool)
    no_tack = np.full(len(triangles), -1)
    return Surface(points, triangles, everywhere, ~everywhere, no_tack, boundary_edges(triangles))


def tacked_implant(
    implant: Outline, defect: Outline, tacks: Array, diameter: float, size: float, wall: Outline | None = None
) -> Surface:
    """Cells of `size` at the implant's edge and finer ones at the defect and the tacks, all in proportion.

    With a `wall`, coarser cells follow that reach out to it, and that edge is clamped.
    """
    _check_size(implant, size)
    if wall and wall.distance(implant.trace()).min() < 0.1 * min(implant.length, implant.width):
        raise InputError(
            "wall.size: the wall must reach beyond the implant by a tenth of its width all round."
        )
    _check_layout(implant, defect, tacks, diameter)
    span = min(defect.length, defect.width)
    rim_size, tack_size = size * min(0.5, span / (250 if wall else 150)), size * min(0.5, diameter / 20)
    rim, head = defect.polygon(rim_size), Outline("ellipse", diameter, diameter).polygon(tack_size)
    # Every head is turned to face the centre, so that equal tacks get equal cells.
    directions = tacks / np.linalg.norm(tacks, axis=1, keepdims=True)
    heads = [at + head @ [[cos, sin], [-sin, cos]] for at, (cos, sin) in zip(tacks, directions, strict=True)]
    outline = implant.polygon(size)
    if Delaunay(outline).find_simplex(np.vstack([rim, *heads])).min() < 0:
        raise InputError("mesh.size: cells this large cut across a tack or the defect at the implant's edge.")
    with open_gmsh() as gmsh:
        holes = [_loop(gmsh, corners) for corners in [rim, *heads]]
        edge = _loop(gmsh, outline)
        overlap = gmsh.model.geo.addPlaneSurface([edge, *holes])
        regions = [overlap, *(gmsh.model.geo.addPlaneSurface([hole]) for hole in holes)]
        largest = size * (_WALL_COARSENING * min(wall.length, wall.width) / 300 if wall else 1)
        if wall:
            regions.append(gmsh.model.geo.addPlaneSurface([_loop(gmsh, wall.polygon(largest)), edge]))
        near_rim, near_heads = KDTree(rim), KDTree(np.vstack(heads))

        def graded(dimension: int, tag: int, x: float, y: float, z: float, default: float) -> float:
            if wall and defect.contains(np.array([[x, y]]))[0]:
                return rim_size  # the tension peaks here
            return min(
                rim_size + size * near_rim.query([x, y])[0] / span,
                tack_size + size * near_heads.query([x, y])[0] / (3 * diameter),
                size if wall and implant.contains(np.array([[x, y]]))[0] else math.inf,
            )

        gmsh.model.mesh.setSizeCallback(graded)
        points, blocks = _generate(gmsh, regions, max(size, largest))
    region = np.repeat(np.arange(len(blocks)), [len(block) for block in blocks])
    triangles, covered = np.vstack(blocks), region < len(tacks) + 2
    clamped = boundary_edges(triangles) if wall else np.empty((0, 2), dtype=np.int64)
    tack = np.where(covered & (region > 1), region - 2, -1)
    return Surface(points, triangles, region == 1, covered & (region != 1), tack, clamped)


def without_wall(layout: Surface) -> Surface:
    """The implant alone. Its cells keep their numbers, since the bare wall's come last."""
    cells = layout.loaded | layout.supported
    used, triangles = np.unique(layout.triangles[cells], return_inverse=True)
    loaded, supported, tack = layout.loaded[cells], layout.supported[cells], layout.tack[cells]
    return Surface(layout.points[used], triangles.reshape(-1, 3), loaded, supported, tack, layout.clamped[:0])


def _check_size(outline: Outline, size: float) -> None:
    if 2 * outline.length * outline.width / size**2 > _MOST_CELLS:
        raise InputError(f"mesh.size: {size:g} mm would make over {_MOST_CELLS:,} cells. Is its unit right?")


def _loop(gmsh: Any, corners: Array) -> int:
    geo = gmsh.model.geo
    points = [geo.addPoint(x, y, 0) for x, y in corners]
    lines = [geo.addLine(a, b) for a, b in zip(points, points[1:] + points[:1], strict=True)]
    for line in lines:
        geo.mesh.setTransfiniteCurve(line, 2)
    return int(geo.addCurveLoop(lines))


def _generate(gmsh: Any, regions: list[int], size: float) -> tuple[Array, list[Any]]:
    gmsh.model.geo.synchronize()
    gmsh.option.setNumber("Mesh.MeshSizeMax", size)
    gmsh.option.setNumber("Mesh.MeshSizeExtendFromBoundary", 0)
    gmsh.model.mesh.generate(2)
    tags, coordinates, _ = gmsh.model.mesh.getNodes()
    rows = np.zeros(int(tags.max(initial=0)) + 1, dtype=np.int64)
    rows[tags] = np.arange(len(tags))
    blocks = [rows[gmsh.model.mesh.getElementsByType(2, region)[1]].reshape(-1, 3) for region in regions]
    return coordinates.reshape(-1, 3).copy()[:, :2], blocks
