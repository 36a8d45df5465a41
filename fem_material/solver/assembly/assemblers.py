"""Adding a form to a vector or a matrix: by batches of cells where that is possible, or else by DOLFINx."""

import ctypes
import functools
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Protocol

import numpy as np
from dolfinx import fem
from numpy.typing import NDArray
from scipy.sparse import csr_array

from fem_material.arrays import Array, Indices
from fem_material.solver.assembly import backend
from fem_material.solver.kernels import aligned, compile_form, compile_library, is_tuned

_KINDS = (fem.IntegralType.cell, fem.IntegralType.exterior_facet)  # the first two in a UFCx form
_CELLS = ("triangle", "quadrilateral", "tetrahedron", "hexahedron")  # whose facets are all of one shape
_MOST_LANES = 8


class Assembler(Protocol):
    """It adds this rank's cells, at the present coefficients, and leaves the ghosts' parts unsent."""

    def add_to_vector(self, values: Array) -> None:
        """Add a linear form to the values of a vector of its test space, ghosts included."""

    def add_to_matrix(self, matrix: Any) -> None:
        """Add a bilinear form to a `MatrixCSR`, which must have the same pattern in every call."""

    @property
    def form(self) -> Any:
        """The compiled form, from which DOLFINx can create a matrix. Never have DOLFINx assemble it."""


def assembler(form: Any, comm: Any) -> Assembler:
    """Compile a form that will be assembled many times.

    Args:
        form: A linear or bilinear UFL form.
        comm: The communicator of its mesh, on which the call is collective.
    """
    spaces = [each.ufl_function_space() for each in (*form.arguments(), *form.coefficients())]
    mesh = spaces[0].mesh
    if (
        is_tuned(comm)
        and mesh.topology.cell_name() in _CELLS
        and mesh.geometry.x.dtype == np.float64
        and all(each.integral_type() in ("cell", "exterior_facet") for each in form.integrals())
        and all(space.mesh is mesh and not space.element.needs_dof_transformations for space in spaces)
    ):
        return _ByBatches(form, comm)
    return _ByDolfinx(form, comm)


class _ByDolfinx:
    def __init__(self, form: Any, comm: Any) -> None:
        self.form = compile_form(form, comm)

    def add_to_vector(self, values: Array) -> None:
        fem.assemble_vector(values, self.form)

    def add_to_matrix(self, matrix: Any) -> None:
        fem.assemble_matrix(matrix, self.form)


class _ByBatches:
    """It lays out the tables that `assemble` in batches.c reads, and that file says what they hold."""

    def __init__(self, form: Any, comm: Any) -> None:
        self.form = compile_form(form, comm, backend)
        self._dofmaps = [each.ufl_function_space().dofmap for each in form.arguments()]
        self._arrays: list[Any] = []  # all that the tables point to
        self._blocks = 0

        geometry, ufcx = form.arguments()[0].ufl_function_space().mesh.geometry, self.form.ufcx_form
        fields = [(geometry.x, geometry.dofmaps[0], 3)]
        for index in range(ufcx.num_coefficients):
            function = form.coefficients()[ufcx.original_coefficient_positions[index]]
            dofmap = function.function_space.dofmap
            fields.append((function.x.array, dofmap.list, dofmap.bs))
        size = np.prod([each.list.shape[1] * each.bs for each in self._dofmaps])
        size += len(fem.pack_constants(self.form)) + sum(nodes.shape[1] * width for _, nodes, width in fields)
        self._scratch = self._address(aligned(_MOST_LANES * size))
        self._fields = self._table([(x, nodes, nodes.shape[1], width) for x, nodes, width in fields])
        self._integrals = self._table([(k, cells, len(cells), facet) for k, cells, facet in self._kernels()])

    def add_to_vector(self, values: Array) -> None:
        if not self._blocks:
            (rows,) = self._dofmaps
            self._blocks = self._table([(rows.list, rows.list.shape[1], 1, rows.bs, 1)])[0]
        self._add(values)

    def add_to_matrix(self, matrix: Any) -> None:
        if not self._blocks:
            rows, columns = self._dofmaps
            places = _places(matrix, rows.list, columns.list)
            if any((places[cells] < 0).any() for _, cells, _ in self._kernels()):
                raise ValueError("The form has entries outside the matrix's pattern.")
            self._blocks = self._table([(places, *places.shape[1:], rows.bs, columns.bs)])[0]
        self._add(matrix.data)

    def _add(self, values: Array) -> None:
        constants = fem.pack_constants(self.form)
        tables = (*self._integrals, *self._fields, self._blocks, self._scratch)
        _loop()(values.ctypes.data, constants.ctypes.data, len(constants), *tables)

    def _kernels(self) -> Iterator[tuple[int, Indices, int]]:
        """Each kernel's address and its cells. One on facets comes once for each facet of a cell."""
        ufcx, ffi = self.form.ufcx_form, self.form.module.ffi
        for number, kind in enumerate(_KINDS):
            first, end = ufcx.form_integral_offsets[number : number + 2]
            for index in range(end - first):
                kernel = int(
                    ffi.cast("uintptr_t", ufcx.form_integrals[first + index].tabulate_tensor_float64)
                )
                entities = self.form._cpp_object.domains(kind, index)
                cells, facets = entities.T if entities.ndim == 2 else (entities, np.zeros_like(entities))
                yield from ((kernel, cells[facets == facet], facet) for facet in np.unique(facets))

    def _table(self, rows: list[tuple[Any, ...]]) -> tuple[int, int]:
        """The address and the length of an array of C structures, whose members are pointers or integers."""
        numbers = [[self._address(x) if isinstance(x, np.ndarray) else x for x in row] for row in rows]
        return self._address(np.array(numbers, dtype=np.int64)), len(rows)

    def _address(self, array: Any) -> int:
        self._arrays.append(array)
        return array.ctypes.data


@functools.cache
def _loop() -> Any:
    loop = compile_library(*(Path(__file__).with_name(name) for name in ("lanes.c", "batches.c"))).assemble
    loop.argtypes, loop.restype = 9 * [ctypes.c_int64], None
    return loop


def _places(matrix: Any, rows: Indices, columns: Indices) -> NDArray[np.int32]:
    """(cells, rows, columns): the number in the matrix of each cell's blocks, or -1."""
    shape = (len(rows), rows.shape[1], columns.shape[1])
    if not len(rows):
        return np.empty(shape, np.int32)
    numbers = np.arange(1, len(matrix.indices) + 1, dtype=np.int32)
    nodes = [matrix.index_map(axis).size_local + matrix.index_map(axis).num_ghosts for axis in (0, 1)]
    pairs = tuple(np.broadcast_to(each, shape).ravel() for each in (rows[:, :, None], columns[:, None]))
    return csr_array((numbers, matrix.indices, matrix.indptr), tuple(nodes))[pairs].reshape(shape) - 1
