"""Where the sheet lies in a mesh: its normal, its warp, and the fibres measured from the warp."""

import copy
import math
from collections.abc import Sequence
from typing import Any

import basix
import numpy as np
import ufl
from dolfinx import fem
from dolfinx import mesh as meshes

from fem_material.errors import InputError, notify
from fem_material.mechanics.invariants import OrientedInvariant, line_of
from fem_material.mechanics.kinematics import AXES, Frame
from fem_material.mechanics.terms import Term, invariants_of, is_mirror_symmetric

_SMALLEST_SINE = 1e-6  # of the angle between warp and normal; below it round-off would aim the fibres
_FLAT_SHARE = 0.3  # of a solid's surface that faces along z if it is a plate or a block; a cube has a third


class MaterialAxes:
    """A right-handed triad of warp, shute and normal in the reference state.

    The warp is projected into the sheet, and angles run from it anticlockwise about the normal.
    """

    def __init__(self, mesh: Any, warp: Any, normal: Any, terms: Sequence[Term]) -> None:
        self._mesh = mesh
        self._is_surface = (mesh.topology.dim, mesh.geometry.dim) == (2, 3)
        self._warp = _vector("warp", warp)
        side = (0, 0, 1) if normal is None else normal
        self._normal, self._known_normal = _unit(_vector("normal", side)), _known(side)

        if self._is_surface:
            self._normal = self._surface_normal(terms, has_side=normal is not None)
        if any(term.angles_deg for term in terms):
            warps = _in_cells(mesh, warp)
            self._check_warp(warps, _cell_normals(mesh) if self._is_surface else _in_cells(mesh, side))
            if normal is None and mesh.topology.dim == 3 and warps is not None:
                _check_z_as_normal(mesh, warps, terms)

    def frame(self, oriented: OrientedInvariant) -> Frame:
        """The triad of UFL vectors in which this invariant is taken."""
        if oriented.invariant.isotropic:  # which needs no warp
            return AXES
        if oriented.upright:
            return self.frame(oriented._replace(angle_deg=0.0)).upright()
        n, angle = self._normal, math.radians(oriented.angle_deg)
        warp = _unit(self._warp - ufl.dot(self._warp, n) * n)
        # Rounding makes cos 90° an exact zero, which UFL then leaves out of the form.
        cos, sin, shute = round(math.cos(angle), 15), round(math.sin(angle), 15), ufl.cross(n, warp)
        return Frame(cos * warp + sin * shute, cos * shute - sin * warp, n)

    def tangents(self) -> Any:
        """Two orthonormal vectors in the sheet, as the columns of a (3, 2) matrix."""
        # Neither choice rests on the warp, which an isotropic model need not have.
        n = self._normal
        if self._is_surface:
            first = _unit(ufl.Jacobian(self._mesh)[:, 0])
        else:
            about_z, about_x = ufl.as_vector([-n[1], n[0], 0]), ufl.as_vector([0, -n[2], n[1]])
            first = _unit(ufl.conditional(abs(n[0]) > abs(n[2]), about_z, about_x))
        return ufl.as_matrix([[first[i], ufl.cross(n, first)[i]] for i in range(3)])

    def flat(self) -> "MaterialAxes":
        """These axes for a sheet in the x-y plane, as an F with two columns describes."""
        tilted = self._known_normal is not None and abs(self._known_normal[:2]).max() > _SMALLEST_SINE
        if tilted or self._is_surface:
            raise InputError(
                "F: with two columns it describes a membrane in the x-y plane, whose normal is along z. "
                "For any other sheet, give F = I + grad(u) of shape (3, 3)."
            )
        flat = copy.copy(self)
        flat._normal = _facing(ufl.as_vector([0, 0, 1]), self._normal)
        return flat

    def require_solid(self) -> None:
        if self._is_surface:
            raise InputError(
                "F: on a surface mesh it says nothing of the thickness, so it cannot describe a solid. "
                "Use the methods whose names begin with membrane_."
            )

    def _surface_normal(self, terms: Sequence[Term], *, has_side: bool) -> Any:
        # grad(u) acts in the cell's own plane, so no other plane would give an objective energy.
        if has_side:
            return _facing(ufl.CellNormal(self._mesh), self._normal)
        if all(map(is_mirror_symmetric, terms)):
            return ufl.CellNormal(self._mesh)
        raise InputError(
            "normal: this model's fibres are not mirrored about the warp, so the sheet's two sides differ, "
            "and the cells of a surface mesh may face either way. Give a normal that points to the side "
            "from which the angles run anticlockwise."
        )

    def _check_warp(self, warps: Any, normals: Any) -> None:
        """Every count is summed over the ranks, so that all of them raise, or none."""
        total = self._mesh.comm.allreduce
        for name, vectors in (("warp", warps), ("normal", normals)):
            if vectors is None:
                continue
            empty = total(int(np.isnan(vectors).any(axis=1).sum()))
            if empty == total(len(vectors)):
                notify(f"The {name} is zero everywhere. Fill it before you assemble, or the stress is NaN.")
            elif empty:
                raise InputError(
                    f"{name}: it is zero or not finite in {empty} cells, which would make the stress NaN. "
                    "Give every cell a direction."
                )
        if warps is None or normals is None:
            return
        lost = total(int((np.linalg.norm(np.cross(normals, warps), axis=-1) < _SMALLEST_SINE).sum()))
        if lost:
            where = f" in {lost} cells" if self._is_surface or lost < total(len(warps)) else ""
            raise InputError(
                f"warp: it lies along the sheet's normal{where}, so it names no direction in the sheet. Give "
                "another warp"
                + (", or one that varies in space." if self._is_surface else ", or another normal.")
            )


def _check_z_as_normal(mesh: Any, warps: Any, terms: Sequence[Term]) -> None:
    """In a solid the normal turns oblique fibres, and flattens a warp that leaves the x-y plane."""

    def largest(values: Any) -> Any:
        return np.max(mesh.comm.allgather(np.nan_to_num(values).max(axis=0, initial=-1)), axis=0)

    directed = [each for each in invariants_of(terms) if not each.invariant.isotropic]
    oblique = any(line_of(each.angle_deg) != 0 or not each.invariant.tension_only for each in directed)
    if not oblique and largest(np.abs(warps[:, 2])) < _SMALLEST_SINE:
        return
    varies = (largest(warps) + largest(-warps)).max() > _SMALLEST_SINE
    flat = _share_facing_z(mesh) >= _FLAT_SHARE
    advice = "Give the normal of the layers in which the fibres lie: in a tube, the radial direction."
    if varies and not flat:
        raise InputError(f"normal: the warp varies, and this solid is no plate in the x-y plane. {advice}")
    if varies or not flat:
        notify(f"No normal was given, so the fibres lie in planes of constant z. {advice}")


def _share_facing_z(mesh: Any) -> float:
    mesh.topology.create_connectivity(2, 3)
    facets = meshes.entities_to_geometry(mesh, 2, meshes.exterior_facet_indices(mesh.topology))
    vectors = _area_vectors(mesh.geometry.x[facets[:, :3]])
    areas = np.linalg.norm(vectors, axis=1)
    facing = np.abs(vectors[:, 2]) > 0.999 * areas
    return float(mesh.comm.allreduce(areas[facing].sum()) / mesh.comm.allreduce(areas.sum()))


def _in_cells(mesh: Any, value: Any) -> Any:
    """The unit vector in the middle of each of this rank's cells: NaN where it has no direction.

    It is None for what has no value there, as on facets or at quadrature points.
    """
    cells = np.arange(mesh.topology.index_map(mesh.topology.dim).size_local, dtype=np.int32)
    known, vector = _known(value), _vector("direction", value)
    if known is not None:
        return np.tile(known, (len(cells), 1))
    if ufl.algorithms.extract_type(vector, ufl.geometry.GeometricFacetQuantity) or any(
        function.ufl_element().is_quadrature or function.function_space.mesh is not mesh
        for function in ufl.algorithms.extract_coefficients(vector)
    ):
        return None
    middle = basix.geometry(mesh.basix_cell()).mean(axis=0, keepdims=True)
    values = fem.Expression(vector, middle, comm=mesh.comm).eval(mesh, cells).real.reshape(-1, 3)
    with np.errstate(invalid="ignore"):
        return values / np.linalg.norm(values, axis=1, keepdims=True)


def _vector(name: str, value: Any) -> Any:
    """Three UFL components, from two or three of anything that UFL takes."""
    try:
        vector = ufl.as_vector(value if isinstance(value, ufl.core.expr.Expr) else list(value))
    except (TypeError, ValueError, AttributeError):
        vector = None
    if vector is None or vector.ufl_shape not in ((2,), (3,)):
        raise InputError(f"{name}: expected a vector of two or three components, not {value!r}.")
    known = _known(value)
    if known is not None and not np.isfinite(known).all():
        raise InputError(f"{name}: a direction needs finite components that are not all zero.")
    return vector if vector.ufl_shape == (3,) else ufl.as_vector([vector[0], vector[1], 0])


def _known(value: Any) -> Any:
    """The unit vector as numbers, or None if it is known only where a form is evaluated."""
    if isinstance(value, fem.Constant):
        value = value.value
    if isinstance(value, ufl.core.expr.Expr) or any(isinstance(v, ufl.core.expr.Expr) for v in value):
        return None
    vector = np.append(np.asarray(value, dtype=float), 0.0)[:3]
    with np.errstate(invalid="ignore"):
        return vector / np.linalg.norm(vector)


def _unit(vector: Any) -> Any:
    return vector / ufl.sqrt(ufl.dot(vector, vector))


def _facing(normal: Any, side: Any) -> Any:
    return ufl.conditional(ufl.dot(normal, side) < 0, -1.0, 1.0) * normal


def _area_vectors(corners: Any) -> Any:
    return np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])


def _cell_normals(mesh: Any) -> Any:
    owned = mesh.topology.index_map(2).size_local
    normals = _area_vectors(mesh.geometry.x[mesh.geometry.dofmaps[0][:owned, :3]])
    return normals / np.linalg.norm(normals, axis=1, keepdims=True)
