"""A matrix that is factorised once and solved with many times."""

from typing import Any

import numpy as np
from dolfinx.fem import petsc
from petsc4py import PETSc

from fem_material.arrays import Array

_SMALL = 40_000  # unknowns


class Factorisation:
    """The matrix of a compiled form, factorised at each `update`.

    On a small problem on one rank, PETSc's own LU on 3 × 3 blocks solves several times faster than MUMPS.
    It does not pivot, so `pivoting` asks for MUMPS there too. `symmetric` lets MUMPS factorise one
    triangle only. That is exact for a clamped sheet, and close where the pressure ends at a moving edge.
    """

    def __init__(self, form: Any, bcs: Any = (), *, symmetric: bool = True, pivoting: bool = False) -> None:
        self._form, self._bcs = form, bcs
        dofmap = form.function_spaces[0].dofmaps[0]
        small = form.mesh.comm.size == 1 and dofmap.index_map.size_global * dofmap.index_map_bs <= _SMALL
        self._mumps = pivoting or not small
        self._kind = "cholesky" if symmetric and self._mumps else "lu"
        self._matrix = petsc.create_matrix(form, kind="aij" if self._mumps else "baij")
        self._solution, self._right_side = self._matrix.createVecs()
        self._solver: Any = None

    def update(self) -> None:
        """Assemble at the form's present coefficients, and factorise."""
        self._matrix.zeroEntries()
        petsc.assemble_matrix(self._matrix, self._form, bcs=self._bcs)
        self._matrix.assemble()
        if self._solver is None:
            self._create()
        self._solver.setUp()

    def solve(self, right_side: Array) -> Array:
        """The solution, which is not finite if the matrix was singular."""
        if self._solver is None:
            return np.full_like(right_side, np.nan)
        self._right_side.array_w[:] = right_side
        self._solver.apply(self._right_side, self._solution)
        return self._solution.array_r.copy()

    def discard(self) -> None:
        """Start afresh at the next update, since PETSc remembers a failed factorisation."""
        if self._solver is not None:
            self._solver.destroy()
            self._solver = None

    def _create(self) -> None:
        self._solver = PETSc.PC().create(self._matrix.comm)
        self._solver.setOperators(self._matrix)
        self._solver.setType(self._kind)
        if self._mumps:
            self._solver.setFactorSolverType("mumps")
            self._solver.setFactorSetUpSolverType()
            self._solver.getFactorMatrix().setMumpsIcntl(14, 100)  # room for pivots that wrinkles delay
        else:
            self._solver.setFactorOrdering("metisnd" if PETSc.Sys.hasExternalPackage("metis") else "nd")
