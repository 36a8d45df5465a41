"""The discrete equations: residuals as arrays of this rank's unknowns, and factorised tangents."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import ufl
from dolfinx import fem, la

from fem_material.arrays import Array
from fem_material.solver.factorisation import Factorisation
from fem_material.solver.kernels import compile_form


class Equations:
    """Every method is collective, and every number that it returns is the same on all ranks."""

    def __init__(self, residual: Any, u: Any, bcs: Sequence[Any], load: Callable[[], float]) -> None:
        self._u, self._bcs, self._load = u, bcs, load
        space = u.function_space
        self.comm = space.mesh.comm
        forms = (residual, ufl.derivative(residual, u))
        self._residual, self._tangent = (compile_form(form, self.comm) for form in forms)
        index_map, block = space.dofmap.index_map, space.dofmap.index_map_bs
        self.size, self.global_size = block * index_map.size_local, block * index_map.size_global
        self._forces = fem.Function(space).x
        self._fixed = [bc.dof_indices()[0] for bc in bcs]

    def place(self, x: Array) -> None:
        """Make `x` the displacement."""
        self._u.x.array[: self.size] = x
        self._u.x.scatter_forward()

    def residual(self, x: Array) -> Array:
        self.place(x)
        self._forces.array[:] = 0
        fem.assemble_vector(self._forces.array, self._residual)
        self._forces.scatter_reverse(la.InsertMode.add)
        for fixed in self._fixed:
            self._forces.array[fixed] = 0
        return self._forces.array[: self.size].copy()

    def tangent(self, **options: bool) -> Factorisation:
        """A new tangent, which its `update` takes at the displacement last placed."""
        return Factorisation(self._tangent, self._bcs, **options)

    @np.errstate(over="ignore", invalid="ignore")  # overflow is how a step shows that it went too far
    def dot(self, a: Array, b: Array) -> Any:
        return a @ b if self.comm.size == 1 else self.comm.allreduce(a @ b)

    def error(self, residual: Array) -> float:
        """The residual's norm over `load()`, that of the nodal loads. Infinite after an overflow."""
        load = self._load()
        return float(np.nan_to_num(np.sqrt(self.dot(residual, residual)) / load, nan=np.inf, posinf=np.inf))
