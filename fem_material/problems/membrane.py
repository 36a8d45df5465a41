"""The weak form of a pressurised sheet on tacks, a wall and clamps. Units are N and mm."""

from typing import Any

import numpy as np
import ufl
from dolfinx import fem, la
from numpy.typing import ArrayLike

from fem_material.arrays import Array, Indices, Mask
from fem_material.model import GaussianCANN
from fem_material.problems.conditions import Conditions
from fem_material.problems.meshes.surface import Surface, is_among

QUADRATURE_DEGREE = 4
_FACETS = [[1, 2], [0, 2], [0, 1]]  # a triangle's, in DOLFINx's order


class SheetForm:
    """What the weak forms of sheets share: quadratic triangles on `layout`, the material and the inputs.

    Attributes:
        cells, owned: The index in `layout` of each cell on this rank, and of each that it owns.
        inputs: The Constants that differ between draws.
        field: Whether the weights may vary in space.
    """

    def __init__(
        self, comm: Any, model: GaussianCANN, layout: Surface, components: int, wrinkling: bool, field: bool
    ) -> None:
        self.layout, self.wrinkling, self.field = layout, wrinkling, field
        self.mesh = mesh = layout.distribute(comm)
        self.cells = np.asarray(mesh.topology.original_cell_index)
        self.owned = self.cells[: mesh.topology.index_map(2).size_local]
        self.space = fem.functionspace(mesh, ("Lagrange", 2, (components,)))
        self.u = fem.Function(self.space, name="displacement_mm")

        self.load, self.pressure = fem.Constant(mesh, 1.0), fem.Constant(mesh, 1.0)
        self.thickness, self.tack_stiffness = fem.Constant(mesh, 1.0), fem.Constant(mesh, 1.0)
        self.stabilisation, self.rounding = fem.Constant(mesh, 0.0), fem.Constant(mesh, 0.0)
        self.warp, self.wall_strain = fem.Constant(mesh, np.eye(3)[0]), fem.Constant(mesh, np.zeros(3))
        self.inputs = [self.pressure, self.thickness, self.warp, self.tack_stiffness]

        is_flat, warp = mesh.geometry.dim == 2, self.warp
        self.normal = ufl.as_vector([0.0, 0.0, 1.0]) if is_flat else by_cell(mesh, layout.normals)
        if layout.warp is not None:  # the angle then turns the warp in the sheet
            field = by_cell(mesh, layout.warp)
            warp = warp[0] * field + warp[1] * ufl.cross(self.normal, field)
        self.material = model.bind(
            mesh,
            warp=warp,
            normal=None if is_flat else self.normal,
            unit="MPa",
            wrinkling=wrinkling,
            fibre_rounding=self.rounding if wrinkling else None,
            weights="field" if field else None,
        )

    def set(self, weights: ArrayLike, conditions: Conditions, regularisation: tuple[float, float]) -> None:
        """Give the Constants a draw's values."""
        self.material.set_weights(weights)
        self.weights, self.conditions, self.regularisation = weights, conditions, regularisation
        self.pressure.value = conditions.pressure_kPa / 1000
        self.thickness.value = conditions.thickness_mm
        self.tack_stiffness.value = conditions.tack_stiffness_N_per_mm
        self.warp.value, self.wall_strain.value = conditions.warp, conditions.wall_strain
        self.stabilisation.value, self.rounding.value = regularisation

    def tack_forces(self, cells: Indices, slip: Array) -> Array:
        """(tacks, 3), the pull on each tack in N, from the slip at the six nodes of the tacks' cells."""
        mean_slip = np.zeros((self.layout.tack_count, 3))
        # A quadratic's mean over a triangle is its mean over the three midpoints of the edges.
        contributions = self.layout.tack_shares[cells, None] * slip[:, 3:].mean(axis=1)
        np.add.at(mean_slip, self.layout.tack[cells], contributions)
        return self.conditions.tack_stiffness_N_per_mm * mean_slip

    def _facets_on(self, edges: Indices) -> Mask:
        """(owned cells, 3), whether each facet is one of these edges."""
        return is_among(self.layout.triangles[self.owned][:, _FACETS].reshape(-1, 2), edges).reshape(-1, 3)

    def _marked(self, nodes: Indices) -> Mask:
        """For each of this rank's nodes, whether any rank names it."""
        marks = la.vector(self.space.dofmap.index_map)
        marks.array[nodes] = 1
        marks.scatter_reverse(la.InsertMode.add)
        marks.scatter_forward()
        return marks.array > 0

    def _clamped_nodes(self) -> Indices:
        cells, facets = np.nonzero(self._facets_on(self.layout.clamped))
        nodes = self.space.dofmap.list[cells[:, None], np.c_[_FACETS, [3, 4, 5]][facets]]
        return np.flatnonzero(self._marked(nodes)).astype(np.int32)


class Membrane(SheetForm):
    """A sheet with a displacement u of three components. The virtual work is

        ∫ h P:∇v + ∫ t ∇d:∇v - ∫_loaded p (n da/dA)·v + ∫_wall k (d·N)(v·N) + Σ_tacks (K/A) ∫ d·v

    where t is the stabilising tension, and d is the displacement relative to the wall, which stretches about
    the centre of the loaded area.
    """

    def __init__(
        self, comm: Any, model: GaussianCANN, surface: Surface, *, wrinkling: bool, field: bool = False
    ) -> None:
        super().__init__(comm, model, surface, 3, wrinkling, field)
        self.surface, mesh, normal = surface, self.mesh, self.normal
        self._wall_stiffness, centre = fem.Constant(mesh, 0.0), fem.Constant(mesh, surface.loaded_centre)
        self.inputs += [self._wall_stiffness, self.wall_strain]

        self.F = F = ufl.as_matrix(np.eye(3, mesh.geometry.dim)) + ufl.grad(self.u)
        self.area_vector = ufl.cross(F[:, 0], F[:, 1]) if mesh.geometry.dim == 2 else ufl.cofac(F) * normal
        X, v = ufl.SpatialCoordinate(mesh), ufl.TestFunction(self.space)
        wall = [self.load * self.wall_strain[i] * (X[i] - centre[i]) for i in range(2)]
        slip = self.u - ufl.as_vector([*wall, 0.0])

        self.dx = ufl.Measure("dx", domain=mesh, metadata={"quadrature_degree": QUADRATURE_DEGREE})
        self.loaded = by_cell(mesh, surface.loaded)
        stress = self.thickness * self.material.membrane_piola(F) + self.stabilisation * ufl.grad(slip)
        force = -self.loaded * self.load * self.pressure * self.area_vector
        if surface.supported.any():
            force += by_cell(mesh, surface.supported) * self._wall_stiffness * ufl.dot(slip, normal) * normal
        if surface.tack_count:
            force += by_cell(mesh, surface.tack_shares / surface.areas) * self.tack_stiffness * slip
        self.residual = (ufl.inner(stress, ufl.grad(v)) + ufl.dot(force, v)) * self.dx
        self.bcs = (
            [fem.dirichletbc(np.zeros(3), self._clamped_nodes(), self.space)] if len(surface.clamped) else []
        )

    def set(self, weights: ArrayLike, conditions: Conditions, regularisation: tuple[float, float]) -> None:
        super().set(weights, conditions, regularisation)
        self._wall_stiffness.value = conditions.wall_stiffness_N_per_mm3


def by_cell(mesh: Any, values: Any) -> Any:
    """A Function that is constant in each cell, from values in the order of the Surface's cells."""
    space = fem.functionspace(mesh, ("DG", 0, values.shape[1:]))
    function = fem.Function(space)
    cells = np.asarray(mesh.topology.original_cell_index)
    function.x.array.reshape(-1, *values.shape[1:])[space.dofmap.list[:, 0]] = values[cells]
    return function
