"""DOLFINx Functions, spread over ranks in any way, as one vector in one fixed order."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from mpi4py import MPI

import basix
import numpy as np
from dolfinx import fem

from fem_material.arrays import Array, Indices
from fem_material.errors import InputError
from fem_material.study.store.grid import Grid
from fem_material.study.store.layout import FieldShape


@dataclass(frozen=True)
class _FieldLocation:
    """Where one field's values are found, after interpolation into `scratch` if it has one."""

    space: Any
    scratch: Any
    dofs: Indices
    shape: FieldShape
    columns: list[int]  # where each component is stored


class FieldReader:
    """Reads continuous fields at the mesh's vertices, and others at the cells' midpoints.

    Everything is collective on `comm`. Only its rank 0 gets `grid` and the values.
    """

    def __init__(self, comm: MPI.Comm, fields: Mapping[str, Any]) -> None:
        self._comm = comm
        self._locations: dict[str, _FieldLocation] = {}
        self.grid: Grid | None = None
        if not fields:
            return
        mesh = _common_mesh(fields, comm)
        cell_count = mesh.topology.index_map(mesh.topology.dim).size_local
        corners = len(basix.geometry(mesh.basix_cell()))
        nodes = mesh.geometry.dofmaps[0][:cell_count, :corners]
        local_nodes, self._first_use = np.unique(nodes, return_index=True)

        # A node's index in the mesh as it was given is the same however the mesh is split.
        labels = np.asarray(mesh.geometry.input_global_indices)
        parts = comm.gather((labels[local_nodes], mesh.geometry.x[local_nodes], labels[nodes]))
        rows = (0, 0)
        if parts is not None:
            node_labels, points, cells = (np.concatenate(part) for part in zip(*parts, strict=True))
            vertex_labels, vertex_order = np.unique(node_labels, return_index=True)
            cell_order = np.lexsort(np.sort(cells, axis=1).T)
            self._order = {False: vertex_order, True: cell_order}
            connectivity = np.searchsorted(vertex_labels, cells[cell_order])
            self.grid = Grid(mesh.topology.cell_type.name, points[vertex_order].astype(float), connectivity)
            rows = (len(vertex_order), len(cell_order))
        rows = comm.bcast(rows)
        self._locations = {
            name: self._locate(name, fields[name], cell_count, rows) for name in sorted(fields)
        }

    @property
    def shapes(self) -> dict[str, FieldShape]:
        return {name: location.shape for name, location in self._locations.items()}

    def read(self, fields: Mapping[str, Any]) -> Array | None:
        local = [self._local(name, fields[name], location) for name, location in self._locations.items()]
        parts = [local] if self._comm.size == 1 else self._comm.gather(local)
        if parts is None:
            return None
        ordered = [
            np.concatenate(pieces)[self._order[location.shape.on_cells]].ravel()
            for location, pieces in zip(self._locations.values(), zip(*parts, strict=True), strict=True)
        ]
        return np.concatenate([np.empty(0), *ordered])

    def _locate(self, name: str, function: Any, cell_count: int, rows: tuple[int, int]) -> _FieldLocation:
        space = function.function_space
        element = space.ufl_element()
        if element.is_mixed or element.is_quadrature or np.iscomplexobj(function.x.array):
            raise InputError(
                f"The field {name!r} is in a mixed, quadrature or complex space. Give one real part of it, "
                "such as w.sub(0), or interpolate it into a Lagrange or DG space."
            )
        on_cells = element.discontinuous or element.basix_sobolev_space != basix.SobolevSpace.H1
        kind = ("DG", 0) if on_cells else ("Lagrange", 1)
        shape = (space.value_shape, element.is_symmetric or None) if space.value_shape else ()
        target = fem.functionspace(space.mesh, (*kind, *shape))
        columns = list(range(target.dofmap.bs))
        if element.is_symmetric and len(space.value_shape) == 2:  # it stores the lower triangle, row by row
            columns = [max(ij) * (max(ij) + 1) // 2 + min(ij) for ij in np.ndindex(space.value_shape)]
        is_direct = not space.component() and element == target.ufl_element()
        scratch = None if is_direct else fem.Function(target, dtype=function.dtype)
        cell_dofs = (space if is_direct else target).dofmap.list[:cell_count]
        dofs = cell_dofs[:, 0] if on_cells else cell_dofs.ravel()[self._first_use]
        return _FieldLocation(
            space, scratch, dofs, FieldShape(bool(on_cells), rows[int(on_cells)], len(columns)), columns
        )

    def _local(self, name: str, function: Any, location: _FieldLocation) -> Array:
        space = function.function_space
        if space is not location.space and (
            space.mesh is not location.space.mesh or (not location.scratch and space != location.space)
        ):
            raise InputError(f"The field {name!r} is in a new space in each draw. Build its Function once.")
        function.x.scatter_forward()
        if location.scratch is not None:
            location.scratch.interpolate(function)
            function = location.scratch
        return function.x.array.reshape(-1, max(location.columns) + 1)[
            np.ix_(location.dofs, location.columns)
        ]


def _common_mesh(fields: Mapping[str, Any], comm: MPI.Comm) -> Any:
    for name, function in fields.items():
        if not isinstance(function, fem.Function):
            raise InputError(f"The field {name!r} must be a DOLFINx Function, not {type(function).__name__}.")
    mesh, *others = (function.function_space.mesh for function in fields.values())
    if any(other is not mesh for other in others):
        raise InputError("A problem's fields must all be on one mesh. Interpolate them to one.")
    if mesh.comm.size != comm.size:
        raise InputError(
            f"The mesh is spread over {mesh.comm.size} ranks, and a solve has {comm.size}. "
            "Build it on the communicator that `build` is given."
        )
    return mesh
