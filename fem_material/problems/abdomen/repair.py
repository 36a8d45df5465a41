"""The weak form of an implant that slides on the abdominal wall. Units are N and mm."""

from typing import Any

import numpy as np
import ufl
from dolfinx import fem
from numpy.typing import ArrayLike

from fem_material.model import GaussianCANN
from fem_material.problems.abdomen.sliding import MaterialMap, piola_on_mesh
from fem_material.problems.abdomen.wall import Wall, position
from fem_material.problems.conditions import Conditions
from fem_material.problems.membrane import QUADRATURE_DEGREE, SheetForm, by_cell
from fem_material.problems.meshes.geometry import without_wall
from fem_material.problems.meshes.surface import boundary_edges

_WALL, _IMPLANT, _RIM = 1, 2, 3


class Repair(SheetForm):
    """Wall and implant share one flat mesh of quadratic triangles, which X maps onto the unloaded wall.

    The unknown (u, s) has five components. The wall moves by ε X + u, where ε is the strain of its edge.
    The implant moves by a further slip d = ∇X (s - ε ξ), with ξ the point of the mesh. So it is tied along
    the unloaded normal and free along the surface, and with no u or s it lies unstretched on an evenly
    swollen wall. Where fabric slides in, the shift of the `MaterialMap` is added to s, which keeps that so.
    Over the defect, u is the implant's own. The virtual work is

        ∫_wall F S:∇v + ∫_implant h P:∇v + Σ_tacks (K/A) ∫ d·δd - p δV

    where V is the volume behind the wall and the part of the implant that spans the defect.
    """

    def __init__(
        self, comm: Any, model: GaussianCANN, wall: Wall, *, wrinkling: bool, field: bool = False
    ) -> None:
        super().__init__(comm, model, wall.layout, 5, wrinkling, field)
        self.wall, layout, mesh, owned = wall, wall.layout, self.mesh, self.owned
        self._factor = fem.Constant(mesh, 1.0)
        self.inputs += [self.wall_strain]
        self.inputs += [] if wall.curvatures.any() else [self._factor]  # on a curved wall it sets that strain
        self.material_map = MaterialMap(mesh, without_wall(layout)) if wall.fabric_slides_in else None

        self._chart = tangents(mesh, wall)
        regions = {_WALL: ~layout.loaded, _IMPLANT: layout.loaded | layout.supported}
        lists = [(tag, np.flatnonzero(cells[owned]).astype(np.int32)) for tag, cells in regions.items()]
        if self.material.cell_weights:
            self.material.cell_weights.restrict(np.flatnonzero(regions[_IMPLANT][owned]))
        dx = ufl.Measure("dx", mesh, subdomain_data=lists, metadata={"quadrature_degree": QUADRATURE_DEGREE})
        on_rim = self._facets_on(boundary_edges(layout.triangles[layout.loaded])) & layout.loaded[owned, None]
        rim = np.argwhere(on_rim).astype(np.int32).ravel()  # pairs of a cell over the defect and its facet
        ds = ufl.Measure("ds", mesh, subdomain_data=[(_RIM, rim)], metadata=dx.metadata())

        strain, flat = self.load * ufl.diag(self.wall_strain), ufl.SpatialCoordinate(mesh)
        self._swelling = strain * self._chart
        offset = -ufl.as_vector([strain[0, 0] * flat[0], strain[1, 1] * flat[1]])
        if self.material_map:
            offset += self.material_map.shift
        u, slip = self._parts(self.u + ufl.as_vector([0, 0, 0, *offset]))
        v, v_slip = self._parts(ufl.TestFunction(self.space))
        self.residual = (
            self._wall_work(u, v) * dx(_WALL)
            + self._implant_work(u, slip, v, v_slip) * dx(_IMPLANT)
            + self._gap_work(u, slip, v, v_slip) * ds(_RIM)
        )

        # The edge follows the abdomen, and nothing slips where the implant does not lie on the wall.
        edge, nodes = self._clamped_nodes(), self.space.dofmap.list[: len(owned)]
        on_wall = self._marked(nodes[layout.supported[owned]])
        tied = np.setdiff1d(np.flatnonzero(~on_wall), edge).astype(np.int32)
        self.bcs = [fem.dirichletbc(np.zeros(5), edge, self.space)]
        self.bcs += [fem.dirichletbc(0.0, 5 * tied + part, self.space.sub(part)) for part in (3, 4)]

    def set(self, weights: ArrayLike, conditions: Conditions, regularisation: tuple[float, float]) -> None:
        super().set(weights, conditions, regularisation)
        self._factor.value = conditions.wall_stiffness_factor
        self.wall_strain.value = self.wall.edge_strain(conditions)

    def _parts(self, unknown: Any) -> tuple[Any, Any]:
        """The wall's part and the slip, as vectors in space."""
        *displacement, s_x, s_y = unknown
        return ufl.as_vector(displacement), self._chart * ufl.as_vector([s_x, s_y])

    def _wall_work(self, u: Any, v: Any) -> Any:
        """The tension S is linear in Green's strain, on axes of which the first follows x."""
        across, along = self._chart[:, 0], self._chart[:, 1]
        length, area = _norm(across), _norm(ufl.cross(across, along))
        axes = ufl.as_matrix([[1 / length, -ufl.dot(across, along) / (length * area)], [0, length / area]])
        rest, H = self._chart * axes, (self._swelling + ufl.grad(u)) * axes
        E = ufl.sym(rest.T * H) + H.T * H / 2  # with no 1 to subtract, for a stiff wall's tiny strains
        c11, c22, c12, shear = self._factor * fem.Constant(self.mesh, self.wall.moduli)
        S_xy = 2 * shear * E[0, 1]
        S = ufl.as_matrix([[c11 * E[0, 0] + c12 * E[1, 1], S_xy], [S_xy, c12 * E[0, 0] + c22 * E[1, 1]]])
        internal = area * ufl.inner((rest + H) * S * axes.T, ufl.grad(v))
        return internal - ufl.dot(self._traction(self._chart + self._swelling + ufl.grad(u)), v)

    def _implant_work(self, u: Any, slip: Any, v: Any, v_slip: Any) -> Any:
        layout = self.layout
        H, test = ufl.grad(u + slip), v + v_slip
        F = self._chart + self._swelling + H  # the implant was flat
        stress = self.thickness * piola_on_mesh(self.material, F, self.material_map) + self.stabilisation * H
        tacks = self.tack_stiffness * by_cell(self.mesh, layout.tack_shares / layout.areas)
        pressure = by_cell(self.mesh, layout.loaded) * self._traction(F)
        return ufl.inner(stress, ufl.grad(test)) + tacks * ufl.dot(slip, v_slip) - ufl.dot(pressure, test)

    def _gap_work(self, u: Any, slip: Any, v: Any, v_slip: Any) -> Any:
        """The pressure on the ruled strip between the defect's edge and the fabric that began on it."""
        outwards = ufl.FacetNormal(self.mesh)
        around = ufl.as_vector([-outwards[1], outwards[0]])
        straight = ufl.cross(slip, (self._chart + self._swelling + ufl.grad(u)) * around)
        twisted = ufl.cross(slip, ufl.grad(slip) * around)
        work = ufl.dot(straight, v + v_slip / 2) + ufl.dot(twisted, v / 2 + v_slip / 3)
        return self.load * self.pressure * work

    def _traction(self, tangents: Any) -> Any:
        return self.load * self.pressure * ufl.cross(tangents[:, 0], tangents[:, 1])


def tangents(mesh: Any, wall: Wall) -> Any:
    """∇X, of shape (3, 2), on a flat mesh."""
    x, y = ufl.SpatialCoordinate(mesh)
    return ufl.grad(ufl.as_vector(position(x, y, fem.Constant(mesh, wall.curvatures))))


def _norm(vector: Any) -> Any:
    return ufl.sqrt(ufl.dot(vector, vector))
