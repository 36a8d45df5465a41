"""Pictures of a case as the solver will get it: its regions, its warp and how it is loaded."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgb
from matplotlib.patches import Circle, Patch
from scipy.spatial import KDTree

from fem_material.arrays import Array, Indices
from fem_material.page import BLUE, GREEN, GREY, ORANGE, RED, Page
from fem_material.problems.meshes.surface import Surface
from fem_material.problems.meshes.warp import warp_at

_PALE, _INK = "#e4e7ec", "#1c2430"
_MARKS = 9  # across the sheet


@dataclass(frozen=True)
class PressedBall:
    """A ball that touches the centre of a flat disc from below, and is pressed along z. Lengths are in mm."""

    diameter: float
    depth: float


def write_dry_run(
    path: Path,
    title: str,
    notes: Sequence[str],
    surface: Surface,
    angle_deg: float,
    ball: PressedBall | None = None,
) -> None:
    """With a `ball`, that is the only load."""
    if ball:
        surface = replace(surface, loaded=np.zeros_like(surface.loaded))
    page = Page(title, "Nothing has been solved. Check that this is the problem that you mean.")
    for note in notes:
        page.text(note)
    front = _viewpoint(surface)
    views = {"The mesh.": front}
    if surface.points.shape[1] == 3:
        views = {"From one side.": front, "From the other side.": -front}
    for caption, eye in views.items():
        load = "The ball travels along the arrow." if ball else "The load pushes along the arrows."
        caption += f" The warp is drawn at {angle_deg:g}°. {load}"
        with page.figure(caption, 10, 4.2) as figure:
            regions, warp, side = figure.subplots(1, 3)
            square_on = np.array([0.0, 0.0, 1.0]) if len(views) == 1 else eye
            _draw_regions(_View(regions, surface, square_on))
            _draw_warp(_View(warp, surface, square_on), angle_deg)
            if ball:
                regions.add_patch(Circle((0, 0), ball.diameter / 2, fill=False, color=ORANGE, linewidth=1.5))
                regions.text(0, 0, "ball", color=ORANGE, ha="center", va="center")
                _draw_ball(side, float(np.abs(surface.points).max()), ball)
            else:
                _draw_side(_View(side, surface, eye))
    page.write(path)


class _View:
    """A parallel projection, painted from the back to the front so that near cells hide far marks."""

    def __init__(self, axes: Any, surface: Surface, eye: Array) -> None:
        self.axes, self.surface = axes, surface
        right = np.cross([0, 0, 1] if abs(eye[2]) < 0.99 else [0, 1, 0], eye)
        right = right / np.linalg.norm(right)
        self.basis = np.stack([right, np.cross(eye, right), eye], axis=1)
        self.spacing = float(np.linalg.norm(np.ptp(surface.centres, axis=0))) / (1.5 * _MARKS)

    def scattered(self, cells: Indices) -> Indices:
        """Some of these cells, about evenly spaced."""
        centres, free, chosen = self.surface.centres[cells], np.ones(len(cells), dtype=bool), []
        tree = KDTree(centres)
        while free.any():
            chosen.append(free.argmax())
            free[tree.query_ball_point(centres[chosen[-1]], self.spacing)] = False
        return cells[chosen]

    def paint(self, colours: Array, strokes: Array, ink: str, width: float, legend: dict[str, str]) -> None:
        cells, strokes = self.surface.corners @ self.basis, strokes @ self.basis
        shade = 0.7 + 0.3 * np.abs(self.surface.normals @ self.basis[:, 2:])
        faces = np.vstack([shade * colours, np.tile(to_rgb(ink), (len(strokes), 1))])
        shapes = np.vstack([cells, strokes[:, [0, 1, 1]]])[..., :2]
        # A stroke goes over the cell that it lies on, and over that cell's neighbours.
        lift = 0.7 * np.sqrt(np.median(self.surface.areas)) + 0.2 * self.spacing
        order = np.argsort(np.r_[cells[..., 2].mean(axis=1), strokes[..., 2].max(axis=1) + lift])
        widths = np.where(order < len(cells), 0.2, width)
        edges = np.where(order[:, None] < len(cells), 0.85, 1) * faces[order]
        self.axes.add_collection(
            PolyCollection(list(shapes[order]), facecolors=faces[order], edgecolors=edges, linewidths=widths)
        )
        self._draw_axes(shapes.min(axis=(0, 1)) - self.spacing)
        self.axes.set(aspect="equal")
        self.axes.autoscale()
        self.axes.axis("off")
        handles = [Patch(color=colour, label=label) for label, colour in legend.items()]
        self.axes.legend(handles=handles, loc="upper center", bbox_to_anchor=(0.5, 0), ncols=2)

    def _draw_axes(self, origin: Array) -> None:
        for name, tip in zip("xyz", 1.2 * self.spacing * self.basis[:, :2], strict=True):
            if np.linalg.norm(tip) > 0.1 * self.spacing:
                self.axes.plot(*np.c_[origin, origin + tip], color=GREY, linewidth=0.8)
                self.axes.text(*origin + 1.3 * tip, name, color=GREY, ha="center", va="center")


def _viewpoint(surface: Surface) -> Array:
    """Obliquely onto the side that the sheet faces, or onto a tube's flank."""
    offsets = surface.centres - surface.centres.mean(axis=0)
    thin, middle, long = np.linalg.eigh(offsets.T @ (surface.areas[:, None] * offsets))[1].T
    if surface.points.shape[1] == 2:
        middle, long = np.array([0.0, -1.6, 0.0]), np.array([1.0, 0.0, 0.0])
    eye = np.copysign(1, thin @ surface.area_vectors.sum(axis=0)) * thin + 0.6 * middle + 0.4 * long
    return eye / np.linalg.norm(eye)


def _draw_regions(view: _View) -> None:
    surface = view.surface
    regions = {
        "free": (_PALE, ~surface.loaded & ~surface.supported & (surface.tack < 0)),
        "on the wall": ("#b9dcc9", surface.supported),
        "loaded": ("#f6c79b", surface.loaded),
        "loaded, on the wall": ("#d6cf8f", surface.loaded & surface.supported),
        "tack": (BLUE, surface.tack >= 0),
    }
    colours = np.zeros((len(surface.triangles), 3))
    for colour, cells in regions.values():
        colours[cells] = to_rgb(colour)
    legend = {name: colour for name, (colour, cells) in regions.items() if cells.any()}
    clamps = np.pad(surface.points, [(0, 0), (0, 3 - surface.points.shape[1])])[surface.clamped]
    view.paint(colours, clamps, RED, 2.5, legend | ({"clamped": RED} if len(clamps) else {}))
    for tack in range(surface.tack_count):
        at = surface.centres[surface.tack == tack].mean(axis=0) @ view.basis[:, :2]
        view.axes.annotate(str(tack + 1), at, xytext=(3, 2), textcoords="offset points", fontsize=6.5)
    view.axes.set_title("Regions")


def _draw_warp(view: _View, angle_deg: float) -> None:
    surface = view.surface
    cells = view.scattered(np.arange(len(surface.triangles)))
    half = 0.3 * view.spacing * warp_at(surface, angle_deg)[cells]
    strokes = np.stack([surface.centres[cells] - half, surface.centres[cells] + half], axis=1)
    view.paint(np.array(to_rgb(_PALE)), strokes, GREEN, 1.6, {"warp": GREEN})
    view.axes.set_title("Warp")


def _draw_side(view: _View) -> None:
    surface = view.surface
    sides = {"the load acts here": ORANGE, "the other side": "#a9cbe8"}
    pressed, other = map(to_rgb, sides.values())
    colours = np.where(surface.normals @ view.basis[:, 2:] < 0, pressed, other)
    colours[~surface.loaded] = to_rgb(_PALE)
    cells = view.scattered(np.flatnonzero(surface.loaded))
    shaft = view.spacing * surface.normals[cells]
    tip, barb = surface.centres[cells] + shaft, 0.12 * np.cross(shaft, view.basis[:, 2])
    tails = (surface.centres[cells], tip - 0.3 * shaft + barb, tip - 0.3 * shaft - barb)
    view.paint(colours, np.vstack([np.stack([tail, tip], axis=1) for tail in tails]), _INK, 0.9, sides)
    view.axes.set_title("Loaded side")


def _draw_ball(axes: Any, ring_radius: float, ball: PressedBall) -> None:
    radius, ends = ball.diameter / 2, [-ring_radius, ring_radius]
    axes.add_patch(
        Circle((0, -radius), radius, facecolor="#f6c79b", edgecolor=ORANGE, label="at first touch")
    )
    pressed = {"fill": False, "color": ORANGE, "linestyle": "--", "label": f"{ball.depth:g} mm deep"}
    axes.add_patch(Circle((0, ball.depth - radius), radius, **pressed))
    axes.plot(ends, [0, 0], color=GREY, linewidth=1.5, label="sheet")
    axes.plot(ends, [0, 0], "s", color=RED, label="clamped")
    axes.annotate("", (0, ball.depth), (0, 0), arrowprops={"arrowstyle": "->", "color": _INK})
    axes.set(aspect="equal", title="Section through the ball")
    axes.axis("off")
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, 0), ncols=2)
