"""A sparse matrix that is assembled again and again."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from dolfinx import fem
from petsc4py import PETSc

from fem_material.solver.assembly.assemblers import Assembler


class SparseMatrix:
    """Block compressed rows, in which the rows and columns of Dirichlet conditions are those of the identity.

    Args:
        pattern: A compiled bilinear form, whose two spaces are the same.
        bcs: Dirichlet conditions.

    Attributes:
        storage: DOLFINx's `MatrixCSR`.
        whole: On one rank, a SciPy matrix that shares its values.
    """

    def __init__(self, pattern: Any, bcs: Sequence[Any] = ()) -> None:
        self.pattern, self.storage = pattern, fem.create_matrix(pattern)
        self.whole = self.storage.to_scipy()
        starts, columns, width = self.storage.indptr, self.storage.indices, self.storage.block_size[0]
        rows, nodes = np.arange(len(starts) - 1).repeat(np.diff(starts)), self.storage.index_map(1)
        fixed = np.zeros((nodes.size_local + nodes.num_ghosts, width), dtype=bool)
        for bc in bcs:
            fixed.ravel()[bc.dof_indices()[0]] = True
        self._zeros = np.flatnonzero(fixed[rows, :, None] | fixed[columns, None, :])
        diagonal = np.flatnonzero((rows == columns) & (rows < nodes.size_local))
        self._ones = (width**2 * diagonal[:, None] + (width + 1) * np.arange(width))[fixed[rows[diagonal]]]

    def assemble(self, forms: Sequence[Assembler]) -> None:
        """Become the sum of these forms, at their present coefficients. It is collective."""
        values = self.storage.data
        values[:] = 0
        for form in forms:
            form.add_to_matrix(self.storage)
        values[self._zeros], values[self._ones] = 0, 1
        if self.pattern.mesh.comm.size > 1:
            self.storage.scatter_reverse()

    def copy_to(self, target: Any) -> None:
        """Set the values of a PETSc matrix of the same pattern. It is collective."""
        nodes, width = self.storage.index_map(1), self.storage.block_size[0]
        rows = self.storage.to_scipy().tocsr()  # anew: SciPy may copy the values of a rank with many ghosts
        in_mesh = np.r_[np.arange(*nodes.local_range), nodes.ghosts]
        unknowns = (width * in_mesh[:, None] + np.arange(width)).ravel().astype(PETSc.IntType)
        target.setValuesCSR(rows.indptr, unknowns[rows.indices], rows.data)
        target.assemble()
