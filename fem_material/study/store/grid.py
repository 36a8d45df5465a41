"""A mesh as plain arrays, in an order that does not depend on the ranks, and its file for ParaView."""

import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fem_material.arrays import Array, Indices
from fem_material.errors import require
from fem_material.files import write_text

# meshio's name for each of DOLFINx's cells, and the order in which VTK wants its vertices.
_VTK_CELLS = {
    "interval": ("line", [0, 1]),
    "triangle": ("triangle", [0, 1, 2]),
    "quadrilateral": ("quad", [0, 1, 3, 2]),
    "tetrahedron": ("tetra", [0, 1, 2, 3]),
    "hexahedron": ("hexahedron", [0, 1, 3, 2, 4, 5, 7, 6]),
    "prism": ("wedge", [0, 1, 2, 3, 4, 5]),
    "pyramid": ("pyramid", [0, 1, 3, 2, 4]),
}


@dataclass(frozen=True)
class Grid:
    """`points` is (points, 3). `cells` is (cells, vertices), with the vertices in DOLFINx's order."""

    cell_type: str
    points: Array
    cells: Indices

    def matches(self, other: "Grid") -> bool:
        return (
            self.cell_type == other.cell_type
            and self.points.shape == other.points.shape
            and np.allclose(self.points, other.points, rtol=0, atol=1e-6 * np.ptp(self.points, axis=0).max())
            and np.array_equal(np.sort(self.cells, axis=1), np.sort(other.cells, axis=1))
        )


def spatial(values: Array) -> Array:
    """Vectors in the plane get a third component, without which ParaView does not take them for vectors."""
    return np.pad(values, ((0, 0), (0, 1))) if values.shape[1] == 2 else values


def write_vtu(path: Path, grid: Grid, fields: Mapping[str, tuple[bool, Array]]) -> None:
    """Each field is given as whether it is on the cells, and its (rows, components)."""
    meshio = require("meshio", extra="fem")
    cell_name, order = _VTK_CELLS[grid.cell_type]
    mesh = meshio.Mesh(grid.points, [(cell_name, grid.cells[:, order])])
    for name, (on_cells, values) in fields.items():
        column = values[:, 0] if values.shape[1] == 1 else spatial(values)
        if on_cells:
            mesh.cell_data[_escaped(name)] = [column]
        else:
            mesh.point_data[_escaped(name)] = column
    with tempfile.TemporaryDirectory() as scratch:  # meshio cannot replace a file in one step
        draft = Path(scratch, "draft.vtu")
        meshio.write(draft, mesh)
        write_text(path, draft.read_text(encoding="utf-8"))


def _escaped(name: str) -> str:
    """meshio writes names into its XML as they are."""
    return "".join(c if c.isascii() and c.isprintable() and c not in '&<>"' else f"&#{ord(c)};" for c in name)
