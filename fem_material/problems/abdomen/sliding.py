"""Fabric that slides over the defect's edge, by an arbitrary Lagrangian-Eulerian map.

The mesh's point ξ holds the fabric that began at ξ + B g(ξ). The blending function g is ξ over the defect,
and falls to zero at the tacks and the implant's edge. Broyden's method finds the matrix B at which the fabric
that the mesh has on the defect's edge does lie on that edge, in the sense of least squares.
"""

import contextlib
from collections.abc import Callable
from typing import Any

import numpy as np
import ufl
from dolfinx import fem
from scipy.spatial import KDTree

from fem_material.arrays import Array, Indices
from fem_material.forms import Material
from fem_material.problems.meshes.surface import Surface, boundary_edges
from fem_material.protocol import SolveError
from fem_material.solver.predictor import ParameterPoint, Predictor

_TOLERANCE = 2e-5  # on the slip at the defect's edge, over that edge's distance from the centre
_MOST_SOLVES, _MOST_HALVINGS = 25, 3
_REMEMBERED = 256  # draws


class MaterialMap:
    """The `shift` B g on a flat mesh. `to_fabric` is the gradient of ξ + B g."""

    def __init__(self, mesh: Any, implant: Surface) -> None:
        self.matrix = fem.Constant(mesh, np.zeros((2, 2)))
        field = fem.Function(fem.functionspace(mesh, ("Lagrange", 1, (2,))))
        field.interpolate(lambda x: blending(implant, x[:2].T).T)
        self.shift = self.matrix * field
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


class OutlineSolver:
    """Finds B for draw after draw. It starts from an interpolation of earlier draws, with their Jacobian.

    Args:
        implant: The flat mesh of the implant.
        slip_with: Solves for a given B, and returns the slip at each cell's corners, (cells, 3, 2).
    """

    def __init__(self, implant: Surface, slip_with: Callable[[Array], Array]) -> None:
        corners, self._slip_with = implant.corners[..., :2], slip_with
        self._on_rim = np.isin(implant.triangles, boundary_edges(implant.triangles[implant.loaded]))
        self._fit = np.linalg.pinv(corners[self._on_rim])
        self._sides, self._blends = (np.diff(each, axis=1) for each in (corners, blending(implant, corners)))
        self._predictor, self._inverse = Predictor(_REMEMBERED, 4), np.eye(4)

    def solve(self, parameters: ParameterPoint) -> None:
        """The last call of `slip_with` has the B that was found. Raises SolveError if there is none."""
        found = None
        if len(self._predictor):
            with contextlib.suppress(SolveError):  # which may be the fault of the start
                found = self._broyden(self._predictor.predict(parameters), self._inverse)
        entries, self._inverse = found or self._broyden(np.zeros(4), np.eye(4))
        self._predictor.add(parameters, entries)

    def _broyden(self, start: Array, inverse: Array) -> tuple[Array, Array]:
        """From B's entries and the inverse Jacobian of the misfit to better ones of both."""
        entries = self._unfolded(np.zeros(4), start)
        misfit = self._misfit(entries)
        for _ in range(_MOST_SOLVES):
            if abs(misfit).max() <= _TOLERANCE:
                return entries - inverse @ misfit, inverse
            step = self._unfolded(entries, -inverse @ misfit)
            entries, before = entries + step, misfit
            misfit = self._misfit(entries)
            image = inverse @ (misfit - before)
            inverse = inverse + np.outer(step - image, step @ inverse) / (step @ image)
        raise SolveError("the fabric that spans the defect did not converge")

    def _misfit(self, entries: Array) -> Array:
        return (self._fit @ self._slip_with(entries.reshape(2, 2))[self._on_rim]).T.ravel()

    def _unfolded(self, entries: Array, step: Array) -> Array:
        """The step, shortened if it would turn the fabric of a cell over."""
        for length in 0.5 ** np.arange(_MOST_HALVINGS + 1):
            mapped = self._sides + self._blends @ (entries + length * step).reshape(2, 2).T
            if (np.linalg.det(mapped) * np.linalg.det(self._sides) > 0).all():
                return length * step
        raise SolveError("more fabric would slide into the defect than lies between it and a tack")


def _along(implant: Surface, edges: Indices) -> Array:
    starts, ends = implant.points[edges].swapaxes(0, 1)
    return np.linspace(starts, ends, 9).reshape(-1, 2)
