"""The abdominal repair as a problem, and its outputs."""

from typing import Any

import numpy as np
import ufl
from dolfinx import fem, la

from fem_material.arrays import Array
from fem_material.model import GaussianCANN
from fem_material.problems.abdomen.capacity import any_of
from fem_material.problems.abdomen.repair import Repair, tangents
from fem_material.problems.abdomen.sliding import MaterialMap, OutlineSolver, blending, piola_on_mesh
from fem_material.problems.abdomen.wall import Wall, position
from fem_material.problems.case import Case
from fem_material.problems.membrane import Membrane
from fem_material.problems.membrane_problem import MembraneProblem, Readout
from fem_material.protocol import Curve, Outputs
from fem_material.solver.assembly.assemblers import assembler
from fem_material.solver.predictor import ParameterPoint

# A quadratic triangle's nodes, from its corners.
_NODES = np.array([[2, 0, 0], [0, 2, 0], [0, 0, 2], [0, 1, 1], [1, 0, 1], [1, 1, 0]]) / 2
_RAMP = 0.01  # of the pressure: the pull over which a node begins to count as lifted


class RepairProblem(MembraneProblem):
    def _discretise(self, comm: Any, model: GaussianCANN, case: Case) -> tuple[Any, Any]:
        repair = Repair(
            comm, model, case.wall, wrinkling=case.settings["sheet.wrinkling"], field=case.has_field
        )
        self._outline = OutlineSolver(case.surface, self._slip_with) if repair.material_map else None
        return repair, RepairReadout(repair, case)

    def _solve(self) -> None:
        if self._outline:
            self._outline.solve(ParameterPoint.of(self._membrane.material, self._membrane.inputs))
        else:
            self._solver.solve()

    def _slip_with(self, matrix: Array) -> Array:
        self._membrane.material_map.matrix.value = matrix
        self._solver.solve()
        return self._readout.nodal_values()[1][:, :3, :2]


class RepairReadout(Readout):
    """The implant's shape is copied to a flat sheet of its own, whose tension is read as any other's."""

    def __init__(self, repair: Repair, case: Case) -> None:
        self._repair, self._capacity = repair, case.settings["tacks.capacity"]
        implant, curvatures = case.surface, repair.wall.curvatures
        sheet = Membrane(
            repair.mesh.comm, repair.material.model, implant, wrinkling=repair.wrinkling, field=repair.field
        )
        self._map = MaterialMap(sheet.mesh, implant) if repair.material_map else None
        self._contact = _Contact(sheet, repair.wall, self._map)
        if self._map:
            sheet.F *= ufl.inv(self._map.to_fabric)
            self._blending = _NODES @ blending(implant, implant.corners[..., :2])
        super().__init__(sheet, case.settings["mesh.smoothing"])

        # Each of these is given at the six nodes of every cell of the implant, on every rank.
        self._flat = flat = _NODES @ implant.corners
        x, y = flat[..., 0], flat[..., 1]
        self._positions = np.stack(position(x, y, curvatures), axis=-1)
        self._drape = self._positions - flat
        steps = ((x + 1e-9j, y), (x, y + 1e-9j))  # a complex step is an exact derivative
        self._tangents = 1e9 * np.stack([np.stack(position(*at, curvatures), -1) for at in steps], -1).imag
        normals = np.cross(self._tangents[..., 0], self._tangents[..., 1])
        self._normals = normals / np.linalg.norm(normals, axis=-1, keepdims=True)

        mine = np.flatnonzero(repair.owned < len(flat))
        self._repair_cells, self._repair_nodes = repair.owned[mine], repair.space.dofmap.list[mine]

    def outputs(self) -> Outputs:
        repair, sheet, (wall, slip) = self._repair, self._sheet, self.nodal_values()
        sheet.set(repair.weights, repair.conditions, repair.regularisation)
        sheet.u.x.array.reshape(-1, 3)[sheet.space.dofmap.list] = (self._drape + wall + slip)[sheet.cells]
        displacement = (wall + slip)[:, :3]
        if self._map and repair.material_map:
            self._map.matrix.value = repair.material_map.matrix.value
            displacement -= self._in_space(self._shift())[:, :3]
        plain = super().outputs()
        moved = plain.fields["displacement_mm"]
        moved.x.array.reshape(-1, 3)[moved.function_space.dofmap.list] = displacement[sheet.cells]

        forces = plain.curves["tack_force_N"]
        chances, lifted = self._capacity.chances(forces.y), self._contact.lifted_share()
        scalars = {"pull_out_probability": any_of(chances), **plain.scalars, "lifted_share": lifted}
        each_tack = Curve(forces.x, chances, "Tack", "Probability")
        return Outputs(scalars, {**plain.curves, "tack_pull_out_probability": each_tack}, plain.fields)

    def tack_forces(self) -> Array:
        held = np.flatnonzero(self._repair.layout.tack >= 0)
        return self._repair.tack_forces(held, self.nodal_values()[1][held])

    def apex(self) -> float:
        """The largest height over the defect, along the normal, above a wall that has only swelled."""
        bulge = self.nodal_values()[0] - self._repair.wall_strain.value * self._positions
        return self._largest(np.vecdot(bulge, self._normals)[self._sheet.surface.loaded])

    def nodal_values(self) -> tuple[Array, Array]:
        """The wall's displacement and the implant's slip, each (cells, 6 nodes, 3)."""
        values = np.zeros((len(self._positions), 6, 5))
        values[self._repair_cells] = self._repair.u.x.array.reshape(-1, 5)[self._repair_nodes]
        if self._comm.size > 1:
            values = self._comm.allreduce(values)
        strain = self._repair.wall_strain.value
        slide = values[..., 3:] - (strain * self._flat)[..., :2] + self._shift()
        return strain * self._positions + values[..., :3], self._in_space(slide)

    def _in_space(self, flat: Array) -> Array:
        """Vectors of the layout at the nodes, as tangents of the unloaded wall."""
        return self._tangents[..., 0] * flat[..., :1] + self._tangents[..., 1] * flat[..., 1:]

    def _shift(self) -> Any:
        """That of the material map, (cells, 6 nodes, 2), or 0 without one."""
        material_map = self._repair.material_map
        return self._blending @ material_map.matrix.value.T if material_map else 0.0


class _Contact:
    """The tie stands in for contact as long as the pressure outweighs the implant's pull off the wall."""

    def __init__(self, sheet: Membrane, wall: Wall, material_map: MaterialMap | None) -> None:
        self._sheet, mesh = sheet, sheet.mesh
        space = fem.functionspace(mesh, ("Lagrange", 1))
        weight = ufl.TestFunction(space)
        chart = tangents(mesh, wall)
        test = weight * ufl.cross(chart[:, 0], chart[:, 1])
        piola = piola_on_mesh(sheet.material, sheet.F, material_map)
        pull = sheet.thickness * ufl.inner(piola, ufl.grad(test))
        push = sheet.pressure * ufl.dot(sheet.area_vector, test)
        self._form = assembler((pull - push) * sheet.dx, mesh.comm)
        self._pulls = fem.Function(space).x

        areas, owned = fem.Function(space).x, sheet.owned
        thirds = (sheet.surface.areas * sheet.surface.supported)[owned, None] / 3
        np.add.at(areas.array, space.dofmap.list[: len(owned)], thirds)
        areas.scatter_reverse(la.InsertMode.add)
        self._areas = areas.array[: space.dofmap.index_map.size_local].copy()

    def lifted_share(self) -> float:
        """The share of the overlap where the tie pulls."""
        self._pulls.array[:] = 0
        self._form.add_to_vector(self._pulls.array)
        self._pulls.scatter_reverse(la.InsertMode.add)
        pulls = self._pulls.array[: len(self._areas)]
        lifted = np.clip(pulls / (_RAMP * self._sheet.pressure.value), 0, self._areas).sum()
        total = self._sheet.mesh.comm.allreduce
        return float(total(lifted) / total(self._areas.sum()))
