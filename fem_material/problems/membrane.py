"""The weak form of a pressurised sheet on tacks, a wall and clamps. Units are N and mm."""

from typing import Any

import numpy as np
import ufl
from dolfinx import fem
from dolfinx import mesh as meshes

from fem_material.model import GaussianCANN
from fem_material.problems.conditions import Conditions, State
from fem_material.problems.meshes.surface import Surface, edge_keys

QUADRATURE_DEGREE = 4


class Membrane:
    """Quadratic triangles with a displacement u of three components. The virtual work is

        ∫ h P:∇v + ∫ prop ∇d:∇v - ∫_loaded p (n da/dA)·v + ∫_wall k (d·N)(v·N) + Σ_tacks (K/A) ∫ d·v

    where d is the displacement relative to the wall, which stretches about the centre of the loaded area.
    """

    def __init__(
        self, comm: Any, model: GaussianCANN, surface: Surface, nominal: Conditions, *, wrinkling: bool
    ) -> None:
        self.surface = surface
        self.wrinkling = wrinkling
        self.mesh = mesh = surface.distribute(comm)
        self.cells = np.asarray(mesh.topology.original_cell_index)
        self.space = fem.functionspace(mesh, ("Lagrange", 2, (3,)))
        self.u = fem.Function(self.space, name="displacement_mm")

        self.pressure, self.thickness, self._prop, self._rounding = (
            fem.Constant(mesh, 0.0) for _ in range(4)
        )
        self._tack_stiffness, self._wall_stiffness = fem.Constant(mesh, 0.0), fem.Constant(mesh, 0.0)
        self._warp, self._wall_strain = fem.Constant(mesh, nominal.warp), fem.Constant(mesh, np.zeros(3))
        centre = fem.Constant(mesh, surface.loaded_centre)
        self.load = fem.Constant(mesh, 1.0)
        self.inputs = [self.pressure, self.thickness, self._warp]
        self.inputs += [self._tack_stiffness, self._wall_stiffness, self._wall_strain]

        dimension = mesh.geometry.dim
        self.F = ufl.as_matrix(np.eye(3, dimension)) + ufl.grad(self.u)
        if dimension == 2:
            self.normal = ufl.as_vector([0.0, 0.0, 1.0])
            self.area_vector = ufl.cross(self.F[:, 0], self.F[:, 1])
        else:
            self.normal = by_cell(mesh, surface.normals)
            self.area_vector = ufl.cofac(self.F) * self.normal
        warp = self._warp
        if surface.warp is not None:  # the angle then turns the warp in the sheet
            laid = by_cell(mesh, surface.warp)
            warp = self._warp[0] * laid + self._warp[1] * ufl.cross(self.normal, laid)
        self.material = model.bind(
            mesh,
            warp=warp,
            normal=None if dimension == 2 else self.normal,
            unit="MPa",
            wrinkling=wrinkling,
            fibre_rounding=self._rounding if wrinkling else None,
        )

        X = ufl.SpatialCoordinate(mesh)
        wall = [self.load * self._wall_strain[i] * (X[i] - centre[i]) for i in range(2)]
        self.slip = self.u - ufl.as_vector([*wall, 0.0])

        self.dx = ufl.Measure("dx", domain=mesh, metadata={"quadrature_degree": QUADRATURE_DEGREE})
        self.loaded = by_cell(mesh, surface.loaded)
        self.supported = by_cell(mesh, surface.supported)
        self.residual = self._virtual_work(ufl.TestFunction(self.space))
        self.bcs = self._clamps()

    def _virtual_work(self, v: Any) -> Any:
        surface = self.surface
        stress = self.thickness * self.material.membrane_piola(self.F) + self._prop * ufl.grad(self.slip)
        force = -self.loaded * self.load * self.pressure * self.area_vector
        if surface.supported.any():
            force += self.supported * self._wall_stiffness * ufl.dot(self.slip, self.normal) * self.normal
        if surface.tack_count:
            force += (
                by_cell(self.mesh, surface.tack_shares / surface.areas) * self._tack_stiffness * self.slip
            )
        return (ufl.inner(stress, ufl.grad(v)) + ufl.dot(force, v)) * self.dx

    def set(self, state: State) -> None:
        conditions = state.conditions
        self.material.set_weights(state.weights)
        self.pressure.value = conditions.pressure_kPa / 1000
        self.thickness.value = conditions.thickness_mm
        self._prop.value = state.prop
        self._rounding.value = state.rounding
        self._tack_stiffness.value = conditions.tack_stiffness_N_per_mm
        self._wall_stiffness.value = conditions.wall_stiffness_N_per_mm3
        self._wall_strain.value = conditions.wall_strain
        self._warp.value = conditions.warp

    def _clamps(self) -> list[Any]:
        if not len(self.surface.clamped):
            return []
        mesh, vertices = self.mesh, len(self.surface.points)
        mesh.topology.create_connectivity(1, 2)
        mesh.topology.create_connectivity(2, 1)
        index_map = mesh.topology.index_map(1)
        edges = np.arange(index_map.size_local + index_map.num_ghosts, dtype=np.int32)
        ends = np.asarray(mesh.geometry.input_global_indices)[meshes.entities_to_geometry(mesh, 1, edges)]
        clamped = edges[np.isin(edge_keys(ends, vertices), edge_keys(self.surface.clamped, vertices))]
        return [fem.dirichletbc(np.zeros(3), fem.locate_dofs_topological(self.space, 1, clamped), self.space)]


def by_cell(mesh: Any, values: Any) -> Any:
    """A Function that is constant in each cell, from values in the order of the Surface's cells."""
    space = fem.functionspace(mesh, ("DG", 0, values.shape[1:]))
    function = fem.Function(space)
    cells = np.asarray(mesh.topology.original_cell_index)
    function.x.array.reshape(-1, *values.shape[1:])[space.dofmap.list[:, 0]] = values[cells]
    return function
