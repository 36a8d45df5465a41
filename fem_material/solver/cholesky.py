"""A sparse Cholesky factorisation for one rank, made to be repeated and solved with many times.

A sheet's fronts have a few dozen rows. There MUMPS spends most of its time on bookkeeping, and LAPACK on
being called. This one factorises in double precision, and stores and solves in single, which halves what a
solve must read. It only steers an iteration whose residual is exact, so that costs no accuracy.
"""

import ctypes
import functools
import subprocess
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fem_material.arrays import Array
from fem_material.errors import notify
from fem_material.solver.fronts import Fronts
from fem_material.solver.kernels import aligned, compile_library

type Factor = NDArray[np.float32]

_ARRAYS = "pivots child sibling offsets starts nodes unknowns blocks block_starts"


class Cholesky:
    """For the symmetric part of any matrix with these fronts."""

    def __init__(self, fronts: Fronts) -> None:
        self._fronts = fronts  # which owns the arrays that the layout points to
        self._library = _library()
        addresses = [getattr(fronts, name).ctypes.data for name in _ARRAYS.split()]
        self._layout = np.array([fronts.width, len(fronts.pivots), *addresses], dtype=np.int64)
        longest = int(fronts.sizes.max()) + 8
        self._entries, self.operations = fronts.entries, fronts.operations
        self._workspace, self._part = aligned(max(fronts.workspace + 8, 8 * longest)), aligned(longest)
        self._for_solves = [_pointer(array) for array in (self._layout, self._part, self._workspace)]
        self._indices = [np.empty(size, np.int64) for size in (fronts.pivots.sum(), longest)]

    def factorise(self, blocks: Array, reused: Factor | None = None) -> Factor | None:
        """From the values of the matrix's blocks. None if it is not positive definite."""
        factor = np.empty(self._entries, np.float32) if reused is None else reused
        arrays = (self._layout, blocks, factor, self._workspace, self._part, *self._indices)
        return factor if self._library.factorise(*map(_pointer, arrays)) else None

    def solve(self, factor: Factor, right_side: Array) -> Array:
        scale = np.abs(right_side).max() or 1.0  # which keeps it within single precision's range
        x = (right_side / scale).astype(np.float32)
        layout, part, sums = self._for_solves
        self._library.solve(layout, _pointer(factor), _pointer(x), part, sums)
        return np.multiply(x, scale, dtype=float)


@functools.cache
def is_available() -> bool:
    try:
        _library()
    except (OSError, subprocess.CalledProcessError) as error:
        notify(f"The solver's own factorisation could not be compiled, so the slower MUMPS is used: {error}")
        return False
    return True


def _pointer(array: Any) -> ctypes.c_void_p:
    return ctypes.c_void_p(array.ctypes.data)


@functools.cache
def _library() -> ctypes.CDLL:
    return compile_library(Path(__file__).with_suffix(".c"))
