"""Matrices that are factorised once and solved with many times."""

import contextlib
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from dolfinx import fem
from dolfinx.fem import petsc
from petsc4py import PETSc

from fem_material.arrays import Array
from fem_material.runtime import require_mumps
from fem_material.solver.backoff import Backoff
from fem_material.solver.cholesky import Cholesky, Factor, is_available
from fem_material.solver.fronts import Fronts

_CONTRACTION = 0.2  # the largest contraction factor at which the symmetric part may replace the matrix


class Factorisation(Protocol):
    @property
    def sign(self) -> float:
        """The sign of the determinant. It changes where an equilibrium loses its stability in one mode."""

    @property
    def cost(self) -> float:
        """The time to factorise over that of one iteration, estimated from sizes so that runs repeat."""

    @property
    def bytes(self) -> float:
        """The memory that it takes on each rank."""

    def solve(self, right_side: Array) -> Array:
        """The solution, exactly or nearly. It is not finite if the matrix was singular."""


class Factoriser:
    """Assembles and factorises the matrices of one pattern, that of `form`.

    On one rank, a matrix that is positive definite and nearly symmetric goes to `Cholesky`. All others, and
    all of a `general` factoriser, go to MUMPS.
    """

    def __init__(self, form: Any, bcs: Sequence[Any] = (), *, general: bool = False) -> None:
        self._form, self._bcs = form, list(bcs)
        self._general = general or form.mesh.comm.size > 1 or not is_available()
        self._backoff = Backoff()
        self._spare_factor: Factor | None = None
        self._spare_mumps: Mumps | None = None

    def factorise(self, forms: Sequence[Any], right_side: Array | None = None) -> Factorisation:
        """The sum of the forms at their present coefficients. `right_side` is one that it must suit."""
        if not self._general and self._backoff.is_due():
            found = self._by_cholesky(forms, right_side)
            self._backoff.record(paid=found is not None)
            if found:
                return found
        mumps, self._spare_mumps = self._spare_mumps or Mumps(self._form), None
        mumps.update(forms, self._bcs)
        return mumps

    def release(self, factorisation: Factorisation) -> None:
        """Take back one that is no longer needed, so that the next has its memory and its analysis."""
        if isinstance(factorisation, _CholeskyFactorisation):
            self._spare_factor = factorisation.factor
        elif isinstance(factorisation, Mumps):
            if self._spare_mumps:
                self._spare_mumps.destroy()
            self._spare_mumps = factorisation

    def _by_cholesky(self, forms: Sequence[Any], right_side: Array | None) -> Factorisation | None:
        matrix, cholesky, product = self._storage
        matrix.data[:] = 0
        for form in forms:
            fem.assemble_matrix(matrix, form, bcs=self._bcs)
        factor = cholesky.factorise(matrix.data, self._spare_factor)
        if factor is None:
            return None
        found, self._spare_factor = _CholeskyFactorisation(cholesky, factor), None
        if right_side is not None:
            step = found.solve(right_side)
            miss = product @ step - right_side
            if not miss @ found.solve(miss) <= _CONTRACTION**2 * (step @ right_side):
                self.release(found)
                return None
        return found

    @cached_property
    def _storage(self) -> tuple[Any, Cholesky, Any]:
        matrix = fem.create_matrix(self._form)
        fronts = Fronts.of(matrix.indptr, matrix.indices, matrix.block_size[0])
        return matrix, Cholesky(fronts), matrix.to_scipy()  # which shares the matrix's values


def exact_solver(form: Any) -> Callable[[Array], Array]:
    """A function from right side to solution, for a constant, symmetric, positive definite form."""
    factoriser = Factoriser(form)
    factorisation = factoriser.factorise([form])
    if not isinstance(factorisation, _CholeskyFactorisation):
        return factorisation.solve
    matrix = factoriser._storage[2].tocsr()

    def solve(right_side: Array) -> Array:
        rough = factorisation.solve(right_side)  # to single precision
        return rough + factorisation.solve(right_side - matrix @ rough)

    return solve


class _CholeskyFactorisation:
    sign = 1.0

    def __init__(self, cholesky: Cholesky, factor: Factor) -> None:
        self._cholesky, self.factor = cholesky, factor
        self.bytes = factor.nbytes
        self.cost = 7 + cholesky.operations / len(factor) / 25

    def solve(self, right_side: Array) -> Array:
        return self._cholesky.solve(self.factor, right_side)


class Mumps:
    """LU with pivoting, on any number of ranks."""

    cost = 20.0

    def __init__(self, form: Any) -> None:
        require_mumps()
        self._matrix = petsc.create_matrix(form, kind="aij")
        self._solution, self._right_side = self._matrix.createVecs()
        self._solver: Any = None
        self.sign = self.bytes = 0.0

    def update(self, forms: Sequence[Any], bcs: Sequence[Any]) -> None:
        """Raises MemoryError if MUMPS runs out of memory, which says nothing about the material."""
        self._matrix.zeroEntries()
        for form in forms:
            petsc.assemble_matrix(self._matrix, form, bcs=bcs)
            self._matrix.assemble()
        self.sign = 0.0
        if not self._matrix.norm() < np.inf:
            return
        for margin in (100, 400, 1600):  # in percent, for pivots that wrinkles or constraints delay
            self._solver = self._solver or self._create(margin)
            with contextlib.suppress(PETSc.Error):  # it raises some of MUMPS' failures, and only notes others
                self._solver.setUp()
            factor, reasons = self._solver.getFactorMatrix(), PETSc.PC.FailedReason
            status, reason = factor.getMumpsInfog(1), self._solver.getFailedReason()
            if status >= 0 and reason == reasons.NOERROR:
                self.sign = float(np.sign(factor.getMumpsRinfog(12)))
                self.bytes = 1e6 * factor.getMumpsInfog(18)
                return
            self._solver.destroy()  # PETSc would remember the failure
            self._solver = None
            if status in (-6, -10):  # singular
                return
        raise MemoryError(
            f"MUMPS could not factorise a matrix of {self._matrix.getSize()[0]:,} unknowns (its error "
            f"{status}), most likely for lack of memory. Give each rank more, or raise --ranks-per-solve."
        )

    def solve(self, right_side: Array) -> Array:
        if not self.sign:
            return np.full_like(right_side, np.nan)
        self._right_side.array_w[:] = right_side
        self._solver.apply(self._right_side, self._solution)
        return self._solution.array_r.copy()

    def destroy(self) -> None:
        for each in (self._solver, self._matrix, self._solution, self._right_side):
            if each is not None:
                each.destroy()

    def _create(self, margin: int) -> Any:
        solver = PETSc.PC().create(self._matrix.comm)
        solver.setOperators(self._matrix)
        solver.setType("lu")
        solver.setFactorSolverType("mumps")
        solver.setFactorSetUpSolverType()
        solver.getFactorMatrix().setMumpsIcntl(14, margin)
        solver.getFactorMatrix().setMumpsIcntl(33, 1)  # the determinant
        return solver
