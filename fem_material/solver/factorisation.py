"""Matrices that are factorised once and solved with many times."""

import contextlib
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from dolfinx.fem import petsc
from petsc4py import PETSc
from scipy.sparse.linalg import LinearOperator, gmres

from fem_material.arrays import Array
from fem_material.runtime import require_mumps
from fem_material.solver.assembly.assemblers import Assembler
from fem_material.solver.assembly.matrix import SparseMatrix
from fem_material.solver.cholesky import Cholesky, Factor, is_available
from fem_material.solver.fronts import Fronts

_CONTRACTION = 0.2  # the largest contraction factor at which the symmetric part may replace the matrix
_GMRES_TOLERANCE, _MOST_GMRES_STEPS = 1e-3, 20


class Factorisation(Protocol):
    @property
    def negatives(self) -> int:
        """How many eigenvalues of the symmetric part are negative, or -1 if it is singular."""

    @property
    def sign(self) -> float:
        """The sign of the determinant if the matrix is far from symmetric, and otherwise 0."""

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

    The symmetric part is factorised, since its inertia tells whether a state is stable: by `Cholesky` if it
    is positive definite and on one rank, and otherwise by MUMPS. If that is a poor inverse of the whole
    matrix, a Cholesky factor preconditions GMRES. Failing that, MUMPS factorises the whole too.

    Args:
        form: A compiled bilinear form.
        bcs: Dirichlet conditions, whose rows and columns become those of the identity.
        row_factors: Of a mixed method: (unknowns,), by which its rows are multiplied. It may change in place.
    """

    def __init__(self, form: Any, bcs: Sequence[Any] = (), row_factors: Array | None = None) -> None:
        self.matrix, self._row_factors = SparseMatrix(form, bcs), row_factors
        self._general = row_factors is not None or form.mesh.comm.size > 1 or not is_available()
        self._spare_factor: Factor | None = None
        self._spare_mumps: Mumps | None = None

    def factorise(self, forms: Sequence[Assembler], right_side: Array | None = None) -> Factorisation:
        """The sum of the forms at their present coefficients. `right_side` is one that it must suit."""
        self.matrix.assemble(forms)
        definite = None if self._general else self._by_cholesky()
        if definite:
            if right_side is None or definite.suits(self.matrix.whole, right_side):
                return definite
            whole = _CholeskyAndGmres(self._cholesky, definite.factor, self.matrix.whole.copy())
            if whole.iterate(right_side)[1]:
                return whole
            self.release(definite)
        mumps, self._spare_mumps = self._spare_mumps or Mumps(self.matrix), None
        mumps.read(self._row_factors)
        if definite:
            mumps.negatives = 0
        if definite or not mumps.factorise_symmetric_part(right_side):
            mumps.factorise_whole()
        return mumps

    def release(self, factorisation: Factorisation) -> None:
        """Take back one that is no longer needed, so that the next has its memory and its analysis."""
        if isinstance(factorisation, _CholeskyFactorisation):
            self._spare_factor = factorisation.factor
        elif isinstance(factorisation, Mumps):
            if self._spare_mumps:
                self._spare_mumps.destroy()
            self._spare_mumps = factorisation

    def _by_cholesky(self) -> "_CholeskyFactorisation | None":
        factor = self._cholesky.factorise(self.matrix.storage.data, self._spare_factor)
        if factor is None:
            return None
        self._spare_factor = None
        return _CholeskyFactorisation(self._cholesky, factor)

    @cached_property
    def _cholesky(self) -> Cholesky:
        storage = self.matrix.storage
        return Cholesky(Fronts.of(storage.indptr, storage.indices, storage.block_size[0]))


def exact_solver(form: Assembler) -> Callable[[Array], Array]:
    """A function from right side to solution, for a constant, symmetric, positive definite form."""
    factoriser = Factoriser(form.form)
    factorisation = factoriser.factorise([form])
    if not isinstance(factorisation, _CholeskyFactorisation):
        return factorisation.solve
    matrix = factoriser.matrix.whole

    def solve(right_side: Array) -> Array:
        rough = factorisation.solve(right_side)  # to single precision
        return rough + factorisation.solve(right_side - matrix @ rough)

    return solve


class _CholeskyFactorisation:
    negatives, sign = 0, 0.0

    def __init__(self, cholesky: Cholesky, factor: Factor) -> None:
        self._cholesky, self.factor = cholesky, factor
        self.bytes = factor.nbytes
        self.cost = max(cholesky.operations / len(factor), 90) ** 0.7 / 3.4  # fitted to sheets and solids
        self._known: tuple[Array, Array] | None = None  # a right side and its solution

    def solve(self, right_side: Array) -> Array:
        known, self._known = self._known, None
        return known[1] if known and known[0] is right_side else self._cholesky.solve(self.factor, right_side)

    def suits(self, matrix: Any, right_side: Array) -> bool:
        """Whether it can stand in for the whole `matrix`, by one refinement, which the next solve reuses."""
        step = self.solve(right_side)
        miss = matrix @ step - right_side
        correction = self.solve(miss)
        self._known = right_side, step - correction
        return bool(miss @ correction <= _CONTRACTION**2 * (step @ right_side))


class _CholeskyAndGmres(_CholeskyFactorisation):
    """GMRES on the whole matrix, preconditioned by its symmetric part."""

    def __init__(self, cholesky: Cholesky, factor: Factor, matrix: Any) -> None:
        super().__init__(cholesky, factor)
        self._matrix = matrix
        self.bytes += matrix.data.nbytes
        self.cost /= 2

    def solve(self, right_side: Array) -> Array:
        return self.iterate(right_side)[0]

    def iterate(self, right_side: Array) -> tuple[Array, bool]:
        """The solution, and whether it converged."""
        precondition = super().solve
        operator = LinearOperator(self._matrix.shape, lambda x: precondition(self._matrix @ x), dtype=float)
        if not np.isfinite(start := precondition(right_side)).all():
            return start, False
        x, status = gmres(operator, start, rtol=_GMRES_TOLERANCE, restart=_MOST_GMRES_STEPS, maxiter=1)
        return x, status == 0


class Mumps:
    """LDLᵀ or LU with pivoting, on any number of ranks."""

    cost = 20.0

    def __init__(self, source: SparseMatrix) -> None:
        require_mumps()
        self._source, self._matrix = source, petsc.create_matrix(source.pattern, kind="aij")
        self._solution, self._right_side, self._row_factors = (self._matrix.createVecLeft() for _ in range(3))
        self._row_factors.set(1.0)
        self._symmetric: Any = None
        self._solvers: dict[str, Any] = {}
        self._inverse: Any = None
        self.negatives, self.sign = -1, 0.0

    @property
    def bytes(self) -> float:
        return 1e6 * sum(each.getFactorMatrix().getMumpsInfog(18) for each in self._solvers.values())

    def read(self, row_factors: Array | None = None) -> None:
        """Take the source's present values."""
        self._source.copy_to(self._matrix)
        if row_factors is not None:
            self._row_factors.array_w[:] = row_factors
            self._matrix.diagonalScale(self._row_factors)
        self._inverse, self.negatives, self.sign = None, -1, 0.0

    def factorise_symmetric_part(self, right_side: Array | None) -> bool:
        """Returns whether it can stand in for the whole matrix, on this right side."""
        transpose = self._matrix.transpose(PETSc.Mat())
        transpose.axpy(1.0, self._matrix, PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
        transpose.scale(0.5)
        if self._symmetric is None:
            self._symmetric = transpose
        else:
            transpose.copy(self._symmetric, PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
            transpose.destroy()
        if not (factor := self._factorise("cholesky", self._symmetric)):
            return False
        self.negatives = factor.getMumpsInfog(12)
        if right_side is None:
            return True
        self.solve(right_side)
        size = self._solution.norm()
        self._matrix.mult(self._solution, self._right_side)
        self.solve(self._right_side.array_r / self._row_factors.array_r - right_side)
        return bool(self._solution.norm() <= _CONTRACTION * size)

    def factorise_whole(self) -> None:
        if factor := self._factorise("lu", self._matrix):
            self.sign = float(np.sign(factor.getMumpsRinfog(12)))

    def solve(self, right_side: Array) -> Array:
        if self._inverse is None:
            return np.full_like(right_side, np.nan)
        self._right_side.array_w[:] = right_side * self._row_factors.array_r
        self._inverse.apply(self._right_side, self._solution)
        return self._solution.array_r.copy()

    def destroy(self) -> None:
        vectors = (self._solution, self._right_side, self._row_factors)
        for each in (*self._solvers.values(), self._matrix, self._symmetric, *vectors):
            if each is not None:
                each.destroy()

    def _factorise(self, method: str, matrix: Any) -> Any:
        """PETSc's factor, or None if the matrix is singular. A lack of memory raises MemoryError."""
        self._inverse = None
        if not matrix.norm() < np.inf:
            return None
        for margin in (100, 400, 1600):  # in percent, for pivots that wrinkles or constraints delay
            solver = self._solvers[method] = self._solvers.get(method) or _create(method, matrix, margin)
            with contextlib.suppress(PETSc.Error):  # it raises some of MUMPS' failures, and only notes others
                solver.setUp()
            factor = solver.getFactorMatrix()
            status = factor.getMumpsInfog(1)
            if status >= 0 and solver.getFailedReason() == PETSc.PC.FailedReason.NOERROR:
                self._inverse = solver
                return factor
            self._solvers.pop(method).destroy()  # PETSc would remember the failure
            if status in (-6, -10):  # singular
                return None
        raise MemoryError(
            f"MUMPS could not factorise a matrix of {matrix.getSize()[0]:,} unknowns (its error "
            f"{status}), most likely for lack of memory. Give each rank more, or raise --ranks-per-solve."
        )


def _create(method: str, matrix: Any, margin: int) -> Any:
    solver = PETSc.PC().create(matrix.comm)
    solver.setOperators(matrix)
    solver.setType(method)
    solver.setFactorSolverType("mumps")
    solver.setFactorSetUpSolverType()
    factor = solver.getFactorMatrix()
    factor.setMumpsIcntl(13, 1)  # no ScaLAPACK, which would leave its pivots out of the inertia
    factor.setMumpsIcntl(14, margin)
    factor.setMumpsIcntl(33, 1)  # the determinant
    return solver
