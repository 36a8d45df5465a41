"""The weak form of an implant that slides on the abdominal wall. Units are N and mm."""

from typing import Any

import numpy as np
import ufl
from dolfinx import fem, la

from fem_material.model import GaussianCANN
from fem_material.problems.abdomen.outline import Shift, piola_on_mesh
from fem_material.problems.abdomen.wall import Wall, position
from fem_material.problems.conditions import Conditions, State
from fem_material.problems.membrane import QUADRATURE_DEGREE, by_cell
from fem_material.problems.meshes.surface import Surface, boundary_edges, is_among

_WALL, _IMPLANT, _RIM = 1, 2, 3
_FACETS = [[1, 2], [0, 2], [0, 1]]  # a triangle's, in DOLFINx's order


class Repair:
    """Wall and implant share one flat mesh of quadratic triangles, which X maps onto the unloaded wall.

    The unknown (u, s) has five components. The wall moves by ε X + u, where ε is the strain of its edge.
    The implant moves by a further slip d = ∇X (s - ε ξ), with ξ the point of the mesh. So it is tied along
    the unloaded normal and free along the surface, and with no u or s it lies unstretched on an evenly
    swollen wall. Over the defect, u is the implant's own. The virtual work is

        ∫_wall F S:∇v + ∫_implant h P:∇v + Σ_tacks (K/A) ∫ d·δd - p δV

    where V is the volume behind the wall and the part of the implant that spans the defect.
    """

    def __init__(
        self,
        comm: Any,
        model: GaussianCANN,
        implant: Surface,
        wall: Wall,
        nominal: Conditions,
        *,
        wrinkling: bool,
    ) -> None:
        self.surface, self.wall, layout = implant, wall, wall.layout
        self.mesh = mesh = layout.distribute(comm)
        self.cells = np.asarray(mesh.topology.original_cell_index)
        self.space = fem.functionspace(mesh, ("Lagrange", 2, (5,)))
        self.u = fem.Function(self.space)

        self.load, self._pressure, self._thickness, self._tack_stiffness, self._factor = (
            fem.Constant(mesh, 1.0) for _ in range(5)
        )
        self._prop, self._rounding = fem.Constant(mesh, 0.0), fem.Constant(mesh, 0.0)
        self._warp, self.edge_strain = fem.Constant(mesh, nominal.warp), fem.Constant(mesh, np.zeros(3))
        self.inputs = [self._pressure, self._thickness, self._warp, self._tack_stiffness, self.edge_strain]
        self.inputs += [] if wall.curvatures.any() else [self._factor]  # which else decides that strain
        self.shift = Shift(mesh, implant) if wall.follows_edge else None
        self.inputs += [self.shift.matrix] if self.shift else []
        self.material = model.bind(
            mesh,
            warp=self._warp,
            unit="MPa",
            wrinkling=wrinkling,
            fibre_rounding=self._rounding if wrinkling else None,
        )

        self._chart = tangents(mesh, wall)
        regions = {_WALL: ~layout.loaded, _IMPLANT: layout.loaded | layout.supported}
        owned = self.cells[: mesh.topology.index_map(2).size_local]
        lists = [(tag, np.flatnonzero(cells[owned]).astype(np.int32)) for tag, cells in regions.items()]
        dx = ufl.Measure("dx", mesh, subdomain_data=lists, metadata={"quadrature_degree": QUADRATURE_DEGREE})
        ds = ufl.Measure("ds", mesh, subdomain_data=[(_RIM, self._rim(owned))], metadata=dx.metadata())

        strain, flat = self.load * ufl.diag(self.edge_strain), ufl.SpatialCoordinate(mesh)
        self._swelling = strain * self._chart
        u, slip = self._parts(
            self.u - ufl.as_vector([0, 0, 0, strain[0, 0] * flat[0], strain[1, 1] * flat[1]])
        )
        v, v_slip = self._parts(ufl.TestFunction(self.space))
        self.residual = (
            self._wall_work(u, v) * dx(_WALL)
            + self._implant_work(u, slip, v, v_slip) * dx(_IMPLANT)
            + self._gap_work(u, slip, v, v_slip) * ds(_RIM)
        )
        self.bcs = self._conditions(owned)

    def set(self, state: State) -> None:
        conditions = state.conditions
        self.material.set_weights(state.weights)
        self._pressure.value = conditions.pressure_kPa / 1000
        self._thickness.value = conditions.thickness_mm
        self._tack_stiffness.value = conditions.tack_stiffness_N_per_mm
        self._factor.value = conditions.wall_stiffness_factor
        self._prop.value, self._rounding.value = state.prop, state.rounding
        self._warp.value = conditions.warp
        self.edge_strain.value = self.wall.edge_strain(conditions)
        self.state = state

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
        return internal - ufl.dot(self._push(self._chart + self._swelling + ufl.grad(u)), v)

    def _implant_work(self, u: Any, slip: Any, v: Any, v_slip: Any) -> Any:
        layout = self.wall.layout
        H, test = ufl.grad(u + slip), v + v_slip
        F = self._chart + self._swelling + H  # the implant was flat
        stress = self._thickness * piola_on_mesh(self.material, F, self.shift) + self._prop * H
        tacks = self._tack_stiffness * by_cell(self.mesh, layout.tack_shares / layout.areas)
        pressure = by_cell(self.mesh, layout.loaded) * self._push(F)
        return ufl.inner(stress, ufl.grad(test)) + tacks * ufl.dot(slip, v_slip) - ufl.dot(pressure, test)

    def _gap_work(self, u: Any, slip: Any, v: Any, v_slip: Any) -> Any:
        """The pressure on the ruled strip between the defect's edge and the fabric that began on it."""
        outwards = ufl.FacetNormal(self.mesh)
        around = ufl.as_vector([-outwards[1], outwards[0]])
        straight = ufl.cross(slip, (self._chart + self._swelling + ufl.grad(u)) * around)
        twisted = ufl.cross(slip, ufl.grad(slip) * around)
        work = ufl.dot(straight, v + v_slip / 2) + ufl.dot(twisted, v / 2 + v_slip / 3)
        return self.load * self._pressure * work

    def _push(self, tangents: Any) -> Any:
        return self.load * self._pressure * ufl.cross(tangents[:, 0], tangents[:, 1])

    def _facets_on(self, edges: Any, cells: Any) -> Any:
        """(cells, 3), whether each facet is one of these edges."""
        return is_among(self.wall.layout.triangles[cells][:, _FACETS].reshape(-1, 2), edges).reshape(-1, 3)

    def _rim(self, owned: Any) -> Any:
        """The defect's edge from the inside, as pairs of a cell and its facet."""
        layout = self.wall.layout
        on_rim = self._facets_on(boundary_edges(layout.triangles[layout.loaded]), owned)
        return np.argwhere(on_rim & layout.loaded[owned, None]).astype(np.int32).ravel()

    def _conditions(self, owned: Any) -> list[Any]:
        """The edge follows the abdomen, and nothing slips where the implant does not lie on the wall."""
        layout, nodes = self.wall.layout, self.space.dofmap.list[: len(owned)]
        cells, facets = np.nonzero(self._facets_on(layout.clamped, owned))
        edge = self._marked(nodes[cells[:, None], np.c_[_FACETS, [3, 4, 5]][facets]])
        idle = np.flatnonzero(~self._marked(nodes[layout.supported[owned]]) & ~edge).astype(np.int32)
        slips = [fem.dirichletbc(0.0, 5 * idle + part, self.space.sub(part)) for part in (3, 4)]
        return [fem.dirichletbc(np.zeros(5), np.flatnonzero(edge).astype(np.int32), self.space), *slips]

    def _marked(self, nodes: Any) -> Any:
        """For each of this rank's nodes, whether any rank names it."""
        marks = la.vector(self.space.dofmap.index_map)
        marks.array[nodes] = 1
        marks.scatter_reverse(la.InsertMode.add)
        marks.scatter_forward()
        return marks.array > 0


def tangents(mesh: Any, wall: Wall) -> Any:
    """∇X, of shape (3, 2), on a flat mesh."""
    x, y = ufl.SpatialCoordinate(mesh)
    return ufl.grad(ufl.as_vector(position(x, y, fem.Constant(mesh, wall.curvatures))))


def _norm(vector: Any) -> Any:
    return ufl.sqrt(ufl.dot(vector, vector))
