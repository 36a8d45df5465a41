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


@dataclass(frozen=True)
class Skin:
    """What can be seen of a grid: triangles, and the cell that each belongs to."""

    grid: Grid
    triangles: Indices
    owners: Indices

    @classmethod
    def of(cls, grid: Grid) -> "Skin":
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

    def per_triangle(self, values: Array, on_cells: bool) -> Array:
        return values[self.owners] if on_cells else values[self.triangles].mean(axis=1)


def size(values: Array) -> Array:
    """A scalar as it is, and the length of anything else."""
    return values[:, 0] if values.shape[1] == 1 else np.linalg.norm(values, axis=1)


def deformed_shape(figure: Figure, skin: Skin, displacement: FieldResult, colour: FieldResult) -> None:
    points = skin.grid.points + spatial(displacement.mean)
    _draw(figure, 111, skin, points, size(colour.mean), colour.on_cells, f"mean of {colour.label}", "viridis")


def mean_and_std(figure: Figure, skin: Skin, field: FieldResult) -> None:
    points = skin.grid.points
    _draw(figure, 121, skin, points, size(field.mean), field.on_cells, f"mean of {field.label}", "viridis")
    if field.std is not None:
        _draw(figure, 122, skin, points, size(field.std), field.on_cells, f"std of {field.label}", "magma_r")


def _draw(
    figure: Figure,
    place: int,
    skin: Skin,
    points: Array,
    values: Array,
    on_cells: bool,
    label: str,
    colours: str,
) -> None:
    label = textwrap.fill(label, 45)
    extent = np.ptp(points, axis=0)
    if not len(skin.triangles):  # a mesh of lines
        along = points[:, extent.argmax()]
        line_axes = figure.add_subplot(place, xlabel="xyz"[extent.argmax()], ylabel=label)
        line_axes.plot(along[skin.grid.cells].mean(axis=1) if on_cells else along, values, ".")
        return

    scale = ScalarMappable(Normalize(values.min(), values.max()), colours)
    if extent[2] <= 1e-9 * extent.max():
        axes: Any = figure.add_subplot(place, aspect="equal", xlabel="x", ylabel="y")
        shade = {"facecolors": values[skin.owners]} if on_cells else {"shading": "gouraud"}
        at_points = () if on_cells else (values,)
        figure.colorbar(scale, ax=axes, label=label, shrink=0.85)  # first, as it widens an empty range
        axes.tripcolor(
            *points.T[:2], *at_points, triangles=skin.triangles, norm=scale.norm, cmap=colours, **shade
        )
        return

    axes = figure.add_subplot(place, projection="3d", xlabel="x", ylabel="y", zlabel="z")
    figure.colorbar(scale, ax=axes, label=label, shrink=0.75, pad=0.1)
    faces = scale.to_rgba(skin.per_triangle(values, on_cells))
    axes.add_collection3d(
        Poly3DCollection(
            points[skin.triangles], facecolors=faces, edgecolors=0.85 * faces + [0, 0, 0, 0.15], lw=0.2
        )
    )
    box = np.maximum(extent, 0.15 * extent.max())  # the same scale on all axes, and room for their ticks
    low = points.min(axis=0)
    axes.set(**{f"{name}lim": (low[index], low[index] + box[index]) for index, name in enumerate("xyz")})
    axes.set_box_aspect(box, zoom=1.1)
    axes.view_init(elev=24, azim=-60)
    for axis, length in zip((axes.xaxis, axes.yaxis, axes.zaxis), box, strict=True):
        axis.set_major_locator(MaxNLocator(max(2, round(5 * length / box.max()))))
