"""A residual form as arrays of this rank's unknowns, and the norms of its convergence test."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import ufl
from dolfinx import fem, la

from fem_material.arrays import Array
from fem_material.solver.kernels import compile_form

_TEST_STRAIN = (0.05, 0.03, 0.01)  # along x, y and z: it gives the scales of force and length
_FLOOR = 1e-6  # times those scales: the least that a relative error is divided by


class Equations:
    """r(x) + k ∫ ∇d:∇v = 0, with r the user's residual and d the displacement in x.

    k is `stabilisation`, an artificial stiffness. In the tangent it is at least `regularisation`.
    Every method is collective, and every number that it returns is the same on all ranks.
    """

    def __init__(self, residual: Any, u: Any, bcs: Sequence[Any] = (), load: Any = None) -> None:
        space = u.function_space
        self.comm, self.bcs = space.mesh.comm, list(bcs)
        self._u, self._load = u, load
        index_map, block = space.dofmap.index_map, space.dofmap.index_map_bs
        self.size, self.global_size = block * index_map.size_local, block * index_map.size_global
        self._scratch = fem.Function(space)
        self._values, self._buffer = u.x.array, self._scratch.x.array

        mixed = space.ufl_element().is_mixed
        d, v = (ufl.split(each)[0] if mixed else each for each in (u, ufl.TestFunction(space)))
        self._stabilisation = fem.Constant(space.mesh, 0.0)
        degree = 2 * (space.ufl_element().embedded_superdegree - space.mesh.ufl_cell().is_simplex)
        laplacian = (
            self._stabilisation * ufl.inner(ufl.grad(d), ufl.grad(v)) * ufl.dx(space.mesh, degree=degree)
        )
        self._residuals = [compile_form(form, self.comm) for form in (residual, laplacian)]
        self._tangents = [compile_form(ufl.derivative(form, u), self.comm) for form in (residual, laplacian)]
        # The Laplacian couples the unknowns of each cell. Only an integral over inner facets couples more.
        self.pattern = self._tangents[0 if residual.integrals_by_type("interior_facet") else 1]
        self._coefficients = [
            *residual.constants(),
            *(each for each in residual.coefficients() if each is not u),
        ]

        self._free = np.ones(self.size, dtype=bool)
        for bc in self.bcs:
            dofs, owned = bc.dof_indices()
            self._free[dofs[:owned]] = False
        self._fixed = np.flatnonzero(~self._free)

        # A part that is shaped like the displacement balances forces. Any other, like a pressure, constrains.
        parts = [space.sub(number) for number in range(space.num_sub_spaces)] if mixed else []
        others = [part.dofmap.list for part in parts if part.value_shape != d.ufl_shape]
        self._constraints = [np.isin(np.arange(self.size), dofs) for dofs in others]
        self._forces = ~np.any([np.zeros(self.size, dtype=bool), *self._constraints], axis=0)
        self.is_saddle = bool(self._constraints)
        self.rest = np.where(self._forces, 0.0, u.x.array[: self.size])

        self.stabilisation = self.regularisation = 0.0
        self._load_factor, self._prescribed = 1.0, np.zeros(len(self._fixed))
        self._loads, self._loads_hash = 0.0, 0
        self._row_scales: Array | None = None
        self._floor = self._least_length = 0.0

    def begin(self, material_constants: Sequence[Any] = ()) -> None:
        """Read a new draw's Dirichlet values and loads."""
        self.apply(1.0)  # first, since `load` itself may be a Dirichlet value
        for bc in self.bcs:
            bc.set(self._buffer)
        self._prescribed = self._buffer[self._fixed]
        # The loads cost an assembly, which a draw that changes only the material can do without.
        given = (
            each for each in self._coefficients if not any(each is other for other in material_constants)
        )
        state = hash(
            tuple((each.value if hasattr(each, "value") else each.x.array).tobytes() for each in given)
        )
        if self.total(state != self._loads_hash):
            self._loads = self.norm(self._assemble(self.rest) * (self._free & self._forces))
            self._loads_hash = state

    def apply(self, load_factor: float, stabilisation: float = 0.0) -> None:
        """Scale the loads and the Dirichlet values by `load_factor`."""
        self._load_factor, self.stabilisation = load_factor, stabilisation
        if self._load is not None:
            self._load.value = load_factor

    @property
    def has_load(self) -> bool:
        """Whether the load factor scales anything."""
        return self._load is not None or bool(self.total(self._prescribed.any()))

    def set_state(self, x: Array) -> None:
        self._values[: self.size] = x
        if self.comm.size > 1:
            self._u.x.scatter_forward()

    def residual(self, x: Array) -> tuple[Array, float]:
        """The residual, and its norm over that of the loads or the reactions. Infinite after an overflow."""
        residual = self._assemble(x)
        reactions = residual[self._fixed]
        residual[self._fixed] = 0
        measured = residual if self._row_scales is None else residual * self._row_scales
        scale = max(self._load_factor * self._loads, self.norm(reactions), self._floor)
        error = self.norm(measured) / scale if 0 < scale < np.inf else np.inf
        return residual, error

    def dirichlet_gap(self, x: Array) -> Array:
        """The Dirichlet values less `x`, and zero at the free unknowns."""
        difference = np.zeros(self.size)
        difference[self._fixed] = self._load_factor * self._prescribed - x[self._fixed]
        return difference

    def tangent_forms(self, x: Array) -> list[Any]:
        """The forms whose sum is the tangent at `x`."""
        self.set_state(x)
        self._stabilisation.value = max(self.stabilisation, self.regularisation)
        return self._tangents if self._stabilisation.value else self._tangents[:1]

    def measure_scales(self) -> float:
        """Scale the equations by a uniform test strain. Returns the secant stiffness, in the unit of k."""
        self.apply(0.0)
        strained, start = self._uniform_strain(), self._assemble(self.rest)
        for _ in range(8):
            change = self._assemble(self.rest + strained) - start
            if self.norm(change) < 1e100:
                break
            strained /= 3
        force = self.norm(change * self._forces)
        self._floor = _FLOOR * force or np.finfo(float).tiny
        self._least_length = _FLOOR * self.length(strained)
        if self.is_saddle:
            self._row_scales = np.ones(self.size)
            for part in self._constraints:
                self._row_scales[part] = force / (self.norm(change * part) or force or 1.0)
        self.apply(0.0, 1.0)
        unit = self._assemble(self.rest + strained, self._residuals[1:])
        stiffness = abs(self.dot(change, strained) / self.dot(unit, strained))
        return stiffness if 0 < stiffness < np.inf else 1.0

    def displacement(self, x: Array) -> Array:
        """`x` with zeros for its pressures and the like."""
        return x * self._forces if self.is_saddle else x

    def length(self, x: Array) -> float:
        return self.norm(self.displacement(x))

    def is_small(self, step: Array, x: Array, tolerance: float) -> bool:
        return self.length(step) <= tolerance * max(self.length(x), self._least_length)

    def norm(self, a: Array) -> float:
        square = self.dot(a, a)
        return float(np.sqrt(square)) if square < np.inf else np.inf

    def dot(self, a: Array, b: Array) -> Any:
        return self.total(a @ b)

    def total(self, part: Any) -> Any:
        return part if self.comm.size == 1 else self.comm.allreduce(part)

    def _assemble(self, x: Array, forms: Sequence[Any] = ()) -> Array:
        self.set_state(x)
        self._stabilisation.value = self.stabilisation
        self._buffer[:] = 0
        for form in forms or self._residuals[: 2 if self.stabilisation else 1]:
            fem.assemble_vector(self._buffer, form)
        if self.comm.size > 1:
            self._scratch.x.scatter_reverse(la.InsertMode.add)
        return self._buffer[: self.size].copy()

    def _uniform_strain(self) -> Array:
        field, mesh = self._scratch, self._scratch.function_space.mesh
        field.x.array[:] = 0
        part = field.sub(0) if field.ufl_element().is_mixed else field
        axes = np.arange(part.ufl_element().reference_value_size) % 3
        centre = self.total(mesh.geometry.x.sum(axis=0)) / self.total(len(mesh.geometry.x))
        part.interpolate(lambda x: (_TEST_STRAIN * (x.T - centre)).T[axes])
        return field.x.array[: self.size].copy()
