"""Pictures of a study's fields."""

import textwrap
from dataclasses import dataclass
from typing import Any

import basix
import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from mpl_toolkits.mplot3d.art3d import Poly3DCollection

from fem_material.arrays import Array, Indices
from fem_material.study.result import FieldResult
from fem_material.study.store.grid import Grid, spatial

_COLOUR_MAPS = {"mean": "viridis", "std": "magma_r"}


@dataclass(frozen=True)
class VisibleFaces:
    """Triangles on the outside of a grid, and the cell that each belongs to."""

    grid: Grid
    triangles: Indices
    owners: Indices

    @classmethod
    def of(cls, grid: Grid) -> "VisibleFaces":
        topology = basix.topology(basix.CellType[grid.cell_type])
        triangles, owners = [np.empty((0, 3), dtype=int)], [np.empty(0, dtype=int)]
        for corners in (3, 4):
            local = [face for face in (topology[2] if len(topology) > 2 else []) if len(face) == corners]
            if not local:
                continue
            faces = grid.cells[:, local].reshape(-1, corners)
            _, first, uses = np.unique(np.sort(faces, axis=1), axis=0, return_index=True, return_counts=True)
            outer = first[uses == 1]
            for start in range(corners - 2):
                triangles.append(faces[outer, start : start + 3])
                owners.append(outer // len(local))
        return cls(grid, np.concatenate(triangles), np.concatenate(owners))


def deformed_shape(
    figure: Figure, hull: VisibleFaces, displacement: FieldResult, colour: FieldResult
) -> None:
    points = hull.grid.points + spatial(displacement.mean)
    _draw(figure, 111, hull, points, colour, "mean")


def mean_and_std(figure: Figure, hull: VisibleFaces, field: FieldResult) -> None:
    _draw(figure, 121, hull, hull.grid.points, field, "mean")
    if field.std is not None:
        _draw(figure, 122, hull, hull.grid.points, field, "std")


def _draw(
    figure: Figure, place: int, hull: VisibleFaces, points: Array, field: FieldResult, moment: str
) -> None:
    """The field's "mean" or "std": a scalar as it is, and the length of anything else."""
    values, on_cells, colours = getattr(field, moment), field.on_cells, _COLOUR_MAPS[moment]
    values = values[:, 0] if values.shape[1] == 1 else np.linalg.norm(values, axis=1)
    label = textwrap.fill(f"{moment} of {field.label}", 45)
    extent = np.ptp(points, axis=0)
    if not len(hull.triangles):  # a mesh of lines
        along = points[:, extent.argmax()]
        line_axes = figure.add_subplot(place, xlabel="xyz"[extent.argmax()], ylabel=label)
        line_axes.plot(along[hull.grid.cells].mean(axis=1) if on_cells else along, values, ".")
        return

    scale = ScalarMappable(Normalize(values.min(), values.max()), colours)
    if extent[2] <= 1e-9 * extent.max():
        axes: Any = figure.add_subplot(place, aspect="equal", xlabel="x", ylabel="y")
        shade = {"facecolors": values[hull.owners]} if on_cells else {"shading": "gouraud"}
        at_points = () if on_cells else (values,)
        figure.colorbar(scale, ax=axes, label=label, shrink=0.85)  # first, as it widens an empty range
        axes.tripcolor(
            *points.T[:2], *at_points, triangles=hull.triangles, norm=scale.norm, cmap=colours, **shade
        )
        return

    axes = figure.add_subplot(place, projection="3d", xlabel="x", ylabel="y", zlabel="z")
    figure.colorbar(scale, ax=axes, label=label, shrink=0.75, pad=0.1)
    faces = scale.to_rgba(values[hull.owners] if on_cells else values[hull.triangles].mean(axis=1))
    edges = 0.85 * faces + [0, 0, 0, 0.15]
    axes.add_collection3d(
        Poly3DCollection(points[hull.triangles], facecolors=faces, edgecolors=edges, lw=0.2)
    )
    box = np.maximum(extent, 0.15 * extent.max())  # the same scale on all axes, and room for their ticks
    low = points.min(axis=0)
    axes.set(**{f"{name}lim": (low[index], low[index] + box[index]) for index, name in enumerate("xyz")})
    axes.set_box_aspect(box, zoom=1.1)
    axes.view_init(elev=24, azim=-60)
    for axis, length in zip((axes.xaxis, axes.yaxis, axes.zaxis), box, strict=True):
        axis.set_major_locator(MaxNLocator(max(2, round(5 * length / box.max()))))
