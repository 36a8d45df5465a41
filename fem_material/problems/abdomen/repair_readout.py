"""What an engineer reads off a solved abdominal repair."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import ufl
from dolfinx import fem, la

from fem_material.arrays import Array
from fem_material.problems.abdomen.capacity import any_of
from fem_material.problems.abdomen.outline import Shift, fading, piola_on_mesh
from fem_material.problems.abdomen.repair import Repair, tangents
from fem_material.problems.abdomen.wall import Wall, position
from fem_material.problems.conditions import Conditions
from fem_material.problems.membrane import Membrane
from fem_material.problems.readout import Readout
from fem_material.protocol import Curve, Outputs
from fem_material.solver.kernels import compile_form

# A quadratic triangle's nodes, from its corners.
_NODES = np.array([[2, 0, 0], [0, 2, 0], [0, 0, 2], [0, 1, 1], [1, 0, 1], [1, 1, 0]]) / 2
_RAMP = 0.01  # of the pressure: the pull over which a node begins to count as lifted


class RepairReadout:
    """The implant's shape is copied to a flat sheet of its own, whose tension is read as any other's."""

    def __init__(self, repair: Repair, nominal: Conditions, settings: Mapping[str, Any]) -> None:
        self._repair, self._capacity = repair, settings["tacks.capacity"]
        implant, self._comm, curvatures = repair.surface, repair.mesh.comm, repair.wall.curvatures
        loose = replace(implant, tack=np.full_like(implant.tack, -1))
        self._sheet = Membrane(
            self._comm, repair.material.model, loose, nominal, wrinkling=settings["sheet.wrinkling"]
        )
        self._shift = Shift(self._sheet.mesh, implant) if repair.shift else None
        self._contact = _Contact(self._sheet, repair.wall, self._shift)
        if self._shift:
            self._sheet.F *= ufl.inv(self._shift.to_fabric)
            self._fading = fading(implant, implant.corners[..., :2])
        self._readout = Readout(self._sheet, settings["mesh.smoothing"])

        # Each of these is given at the six nodes of every cell of the implant, on every rank.
        self._flat = flat = _NODES @ implant.corners
        x, y = flat[..., 0], flat[..., 1]
        self._places = np.stack(position(x, y, curvatures), axis=-1)
        self._drape = self._places - flat
        steps = ((x + 1e-9j, y), (x, y + 1e-9j))  # a complex step is an exact derivative
        self._tangents = 1e9 * np.stack([np.stack(position(*at, curvatures), -1) for at in steps], -1).imag
        normals = np.cross(self._tangents[..., 0], self._tangents[..., 1])
        self._normals = normals / np.linalg.norm(normals, axis=-1, keepdims=True)

        owned = repair.cells[: repair.mesh.topology.index_map(2).size_local]
        mine = np.flatnonzero(owned < len(flat))
        self._cells, self._nodes = owned[mine], repair.space.dofmap.list[mine]

    def outputs(self, conditions: Conditions) -> Outputs:
        sheet, (wall, slip) = self._sheet, self._gathered()
        sheet.set(self._repair.state)
        sheet.u.x.array.reshape(-1, 3)[sheet.space.dofmap.list] = (self._drape + wall + slip)[sheet.cells]
        displacement = (wall + slip)[:, :3]
        if self._shift and self._repair.shift:
            self._shift.matrix.value = matrix = self._repair.shift.matrix.value
            displacement -= np.vecdot(self._tangents[:, :3], (self._fading @ matrix.T)[..., None, :])
        plain = self._readout.outputs(conditions)
        moved = plain.fields["displacement_mm"]
        moved.x.array.reshape(-1, 3)[moved.function_space.dofmap.list] = displacement[sheet.cells]

        forces = np.linalg.norm(self.tack_forces(conditions), axis=1)
        chances, tacks = self._capacity.chances(forces), np.arange(1.0, len(forces) + 1)
        scalars = {
            "pull_out_probability": any_of(chances),
            "apex_mm": self.apex(),
            "max_tack_force_N": float(forces.max()),
        }
        scalars |= {name: value for name, value in plain.scalars.items() if name not in scalars}
        curves = {
            "tack_force_N": Curve(tacks, forces, "Tack", "Force (N)"),
            "tack_pull_out_probability": Curve(tacks, chances, "Tack", "Probability"),
        }
        return Outputs(scalars | {"lifted_share": self._contact.lifted_share()}, curves, plain.fields)

    def apex(self) -> float:
        """The largest height over the defect, along the normal, above a wall that has only swelled."""
        bulge = self._gathered()[0] - self._repair.edge_strain.value * self._places
        return float(np.vecdot(bulge, self._normals)[self._repair.surface.loaded].max())

    def tack_forces(self, conditions: Conditions) -> Array:
        """(tacks, 3), the pull of the implant on each tack, in N."""
        implant = self._repair.surface
        held, mean_slip = implant.tack >= 0, np.zeros((implant.tack_count, 3))
        # A quadratic's mean over a triangle is its mean over the three midpoints of the edges.
        slip = self._gathered()[1][held, 3:].mean(axis=1)
        np.add.at(mean_slip, implant.tack[held], implant.tack_shares[held, None] * slip)
        return conditions.tack_stiffness_N_per_mm * mean_slip

    def slip(self) -> Array:
        """(cells, 3 corners, 2), along x and y."""
        return self._gathered()[1][:, :3, :2]

    def _gathered(self) -> tuple[Array, Array]:
        """The wall's displacement and the implant's slip, each (cells, 6 nodes, 3)."""
        values = np.zeros((len(self._places), 6, 5))
        values[self._cells] = self._repair.u.x.array.reshape(-1, 5)[self._nodes]
        if self._comm.size > 1:
            values = self._comm.allreduce(values)
        strain = self._repair.edge_strain.value
        slide = values[..., 3:] - (strain * self._flat)[..., :2]
        return strain * self._places + values[..., :3], np.vecdot(self._tangents, slide[..., None, :])


class _Contact:
    """The tie stands in for contact as long as the pressure outweighs the implant's pull off the wall."""

    def __init__(self, sheet: Membrane, wall: Wall, shift: Shift | None) -> None:
        self._sheet, mesh = sheet, sheet.mesh
        space = fem.functionspace(mesh, ("Lagrange", 1))
        weight = ufl.TestFunction(space)
        chart = tangents(mesh, wall)
        test = weight * ufl.cross(chart[:, 0], chart[:, 1])
        pull = sheet.thickness * ufl.inner(piola_on_mesh(sheet.material, sheet.F, shift), ufl.grad(test))
        self._form = compile_form(
            (pull - sheet.pressure * ufl.dot(sheet.area_vector, test)) * sheet.dx, mesh.comm
        )
        self._pulls = fem.Function(space).x

        areas, owned = fem.Function(space).x, sheet.cells[: mesh.topology.index_map(2).size_local]
        thirds = (sheet.surface.areas * sheet.surface.supported)[owned, None] / 3
        np.add.at(areas.array, space.dofmap.list[: len(owned)], thirds)
        areas.scatter_reverse(la.InsertMode.add)
        self._areas = areas.array[: space.dofmap.index_map.size_local].copy()

    def lifted_share(self) -> float:
        """The share of the overlap where the tie pulls."""
        self._pulls.array[:] = 0
        fem.assemble_vector(self._pulls.array, self._form)
        self._pulls.scatter_reverse(la.InsertMode.add)
        pulls = self._pulls.array[: len(self._areas)]
        lifted = np.clip(pulls / (_RAMP * self._sheet.pressure.value), 0, self._areas).sum()
        total = self._sheet.mesh.comm.allreduce
        return float(total(lifted) / total(self._areas.sum()))
