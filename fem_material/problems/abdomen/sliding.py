"""Fabric that slides over the defect's edge, by an arbitrary Lagrangian-Eulerian map.

The mesh's point ξ holds the fabric that began at ξ + B g(ξ). The blending function g is ξ over the defect,
and falls to zero at the tacks and the implant's edge. Broyden's method finds the matrix B at which the fabric
that the mesh has on the defect's edge does lie on that edge, in the sense of least squares.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import ufl
from dolfinx import fem
from scipy.optimize import NoConvergence, broyden1
from scipy.spatial import KDTree

from fem_material.arrays import Array, Indices
from fem_material.forms import Material
from fem_material.problems.meshes.surface import Surface, boundary_edges
from fem_material.protocol import SolveError

_TOLERANCE = 5e-4  # on the slip at the defect's edge, over that edge's distance from the centre
_MOST_SOLVES = 20


class MaterialMap:
    """B g on a flat mesh. `to_fabric` is the gradient of ξ + B g."""

    def __init__(self, mesh: Any, implant: Surface) -> None:
        self.matrix = fem.Constant(mesh, np.zeros((2, 2)))
        field = fem.Function(fem.functionspace(mesh, ("Lagrange", 1, (2,))))
        field.interpolate(lambda x: blending(implant, x[:2].T).T)
        self.to_fabric = ufl.Identity(2) + self.matrix * ufl.grad(field)


def piola_on_mesh(material: Material, F: Any, material_map: MaterialMap | None) -> Any:
    """The Piola stress per length of the mesh, where F is the gradient on the mesh too."""
    if material_map is None:
        return material.membrane_piola(F)
    return material.membrane_piola(F * ufl.inv(material_map.to_fabric)) * ufl.cofac(material_map.to_fabric)


def blending(implant: Surface, points: Array) -> Array:
    """g at these vertices of the implant, of shape (..., 2)."""
    rim = _along(implant, boundary_edges(implant.triangles[implant.loaded]))
    stops = [boundary_edges(cells) for cells in (implant.triangles, implant.triangles[implant.tack >= 0])]
    from_rim, nearest = KDTree(rim).query(points)
    to_stop = KDTree(_along(implant, np.vstack(stops))).query(points)[0]
    outside = rim[nearest] * (to_stop / (to_stop + from_rim))[..., None]
    over_defect = KDTree(implant.corners[implant.loaded, :, :2].reshape(-1, 2)).query(points)[0] < 1e-6
    return np.where(over_defect[..., None], points, outside)


def solve_material_map(implant: Surface, slip_with: Callable[[Array], Array]) -> None:
    """Find B. `slip_with(B)` solves, and gives the slip at each cell's corners, (cells, 3, 2)."""
    corners = implant.corners[..., :2]
    on_rim = np.isin(implant.triangles, boundary_edges(implant.triangles[implant.loaded]))
    sides, blends = (np.diff(each, axis=1) for each in (corners, blending(implant, corners)))

    def misfit(matrix: Array) -> Array:
        if (np.linalg.det(sides + blends @ matrix.T) * np.linalg.det(sides) <= 0).any():
            raise SolveError("more fabric would slide into the defect than lies between it and a tack")
        return np.linalg.lstsq(corners[on_rim], slip_with(matrix)[on_rim])[0].T

    try:
        broyden1(
            misfit, np.zeros((2, 2)), alpha=-1.0, line_search=None, f_tol=_TOLERANCE, maxiter=_MOST_SOLVES
        )
    except NoConvergence:
        raise SolveError("the fabric that spans the defect did not converge") from None


def _along(implant: Surface, edges: Indices) -> Array:
    starts, ends = implant.points[edges].swapaxes(0, 1)
    return np.linspace(starts, ends, 9).reshape(-1, 2)
