"""A residual form as arrays of this rank's unknowns, and the norms of its convergence test."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

from mpi4py import MPI

import numpy as np
import ufl
from dolfinx import fem, la

from fem_material.arrays import Array
from fem_material.protocol import SolveError
from fem_material.solver.assembly.assemblers import Assembler, assembler

_TEST_STRAIN = (0.05, 0.03, 0.01)  # along x, y and z: it gives the scales of force and length
_FLOOR = 1e-6  # times those scales: the least that a relative error is divided by
_ROUND_OFF = 1e-7  # times a penalty's loads: the least scale of force whose tolerance can be met
_PENALTY_RATIO = 10.0  # loads at rest that exceed the material's forces by more than this are a penalty's


class Equations:
    """r(x) = 0, with r the user's residual. Its tangent can be shifted by k ∫ ∇d:∇v, with d the displacement.

    Every method is collective, and every number that it returns is the same on all ranks.

    Attributes:
        regularisation: The least shift k. It makes the tangent definite where a part has no stiffness.
        stiffness: The body's secant stiffness, in the unit of k.
        material_stiffness: The same without springs and penalties, where the weights are a Constant.
        has_penalty: Whether the loads at rest may overstate the forces, as those of a stiff spring do.
        row_factors: By which the rows of a mixed method are multiplied to make its tangent symmetric.
    """

    def __init__(
        self, residual: Any, u: Any, bcs: Sequence[Any] = (), load: Any = None, weights: Any = None
    ) -> None:
        self.space = space = u.function_space
        self.comm, self.bcs, self.load = space.mesh.comm, list(bcs), load
        self._u, self._weights = u, weights
        index_map, block = space.dofmap.index_map, space.dofmap.index_map_bs
        self.size, self.global_size = block * index_map.size_local, block * index_map.size_global
        self._scratch = fem.Function(space)
        self._values, self._buffer = u.x.array, self._scratch.x.array

        mixed = space.ufl_element().is_mixed
        d, v = (ufl.split(each)[0] if mixed else each for each in (u, ufl.TestFunction(space)))
        self.components = int(np.prod(d.ufl_shape))
        self._shift = fem.Constant(space.mesh, 0.0)
        degree = 2 * (space.ufl_element().embedded_superdegree - space.mesh.ufl_cell().is_simplex)
        laplacian = self._shift * ufl.inner(ufl.grad(d), ufl.grad(v)) * ufl.dx(space.mesh, degree=degree)
        self._residual, self._laplacian = (assembler(form, self.comm) for form in (residual, laplacian))
        self._tangents = [assembler(ufl.derivative(form, u), self.comm) for form in (residual, laplacian)]
        # The Laplacian couples the unknowns of each cell. Only an integral over inner facets couples more.
        self.pattern = self._tangents[0 if residual.integrals_by_type("interior_facet") else 1].form
        by_cell = fem.Function(fem.functionspace(space.mesh, ("DG", 0, (2,))))
        cells, self._by_cell = ufl.TestFunction(by_cell.function_space), by_cell.x.array
        squares = ufl.as_vector([ufl.inner(ufl.grad(d), ufl.grad(d)), 1])
        self._gradients = assembler(ufl.dot(squares, cells) * ufl.dx(degree=min(degree, 2)), self.comm)
        self._constants = [each for each in residual.constants() if each is not weights and each is not load]
        self._functions = [each for each in residual.coefficients() if each is not u]

        self.free = np.ones(self.size, dtype=bool)
        for bc in self.bcs:
            dofs, owned = bc.dof_indices()
            self.free[dofs[:owned]] = False
        self._fixed = np.flatnonzero(~self.free)

        # A part that is shaped like the displacement balances forces. Any other, like a pressure, constrains.
        parts = [space.sub(number) for number in range(space.num_sub_spaces)] if mixed else []
        others = [part.dofmap.list for part in parts if part.value_shape != d.ufl_shape]
        self._constraints = [np.isin(np.arange(self.size), dofs) for dofs in others]
        self._forces = ~np.any([np.zeros(self.size, dtype=bool), *self._constraints], axis=0)
        self.is_saddle = bool(self._constraints)
        self.rest = np.where(self._forces, 0.0, u.x.array[: self.size])

        points = space.mesh.geometry.x
        box = np.array(self.comm.allgather([points.min(0, initial=np.inf), points.max(0, initial=-np.inf)]))
        low, high = box[:, 0].min(axis=0), box[:, 1].max(axis=0)
        self._centre, self.diameter = (low + high) / 2, float(np.linalg.norm(high - low))

        self.regularisation, self.stiffness, self.has_penalty = 0.0, 1.0, False
        self.material_stiffness = 1.0
        self.row_factors = np.ones(self.size)
        self.prescribed = np.zeros(self.size)
        self.data: list[Array] = []
        self._load_factor, self._data_hash = 1.0, 0
        self._loads = self._unscaled_loads = self._floor = self._least_length = 0.0
        self._material_forces = np.inf
        self._row_scales: Array | None = None

    def begin(self) -> None:
        """Read a draw's Dirichlet values and loads. `data` gets each Constant and each field's range."""
        self.apply(1.0)  # first, since `load` itself may be a Dirichlet value
        for bc in self.bcs:
            bc.set(self._buffer)
        self.prescribed[self._fixed] = self._buffer[self._fixed]
        self._material_forces = np.inf
        constants = [each.value.ravel() for each in self._constants]
        fields = [self.prescribed[self._fixed], *(each.x.array for each in self._functions)]
        # The loads cost an assembly, which a draw that changes only the material can do without.
        state = hash(tuple(each.tobytes() for each in constants + fields))
        if not self.total(state != self._data_hash):
            return
        if self.total(not np.isfinite(np.concatenate(constants + fields)).all()):
            raise SolveError("a load, a Dirichlet value or another coefficient is NaN or infinite")
        local = [[each.min(initial=0), each.max(initial=0)] for each in fields]
        ranges = np.array(self.comm.allgather(local))
        self.data = [*map(np.copy, constants), *np.c_[ranges[..., 0].min(0), ranges[..., 1].max(0)]]
        self._loads, self._data_hash = self.loads_at_rest(), state

    def apply(self, load_factor: float) -> None:
        """Scale the loads and the Dirichlet values by `load_factor`."""
        self._load_factor = load_factor
        if self.load is not None:
            self.load.value = load_factor

    @property
    def has_load(self) -> bool:
        """Whether the load factor scales anything."""
        return self.load is not None or bool(self.total(self.prescribed.any()))

    def loads_at_rest(self) -> float:
        return self.norm(self.forces(self.rest) * (self.free & self._forces))

    def set_state(self, x: Array) -> None:
        self._values[: self.size] = x
        if self.comm.size > 1:
            self._u.x.scatter_forward()

    def forces(self, x: Array) -> Array:
        """The residual, with the reactions in the rows of the Dirichlet conditions."""
        return self._assemble(x, self._residual)

    def residual(self, x: Array) -> tuple[Array, float]:
        """The residual without the reactions, and the norm of those."""
        residual = self.forces(x)
        reactions = self.norm(residual[self._fixed])
        residual[self._fixed] = 0
        return residual, reactions

    def error(self, residual: Array, reactions: float) -> float:
        """The residual's norm over that of the loads or the reactions. Infinite after an overflow."""
        scale = self.force_scale(reactions)
        measured = residual if self._row_scales is None else residual * self._row_scales
        return self.norm(measured) / scale if 0 < scale < np.inf else np.inf

    def force_scale(self, reactions: float) -> float:
        loads = max(self._load_factor * self._loads, self._unscaled_loads)
        carried = max(_PENALTY_RATIO * self._material_forces, _ROUND_OFF * loads)
        return max(min(loads, carried), reactions, self._floor)

    def measure_material_forces(self, x: Array, residual: Array) -> bool:
        """Bound the scale of the loads by what the material carries at `x`. Returns whether that matters."""
        self._material_forces = self._material_part(x, residual, self.free)
        return 3 * _PENALTY_RATIO * self._material_forces < self._loads

    def dirichlet_gap(self, x: Array) -> Array:
        """The Dirichlet values less `x`, and zero at the free unknowns."""
        gap = np.zeros(self.size)
        gap[self._fixed] = self._load_factor * self.prescribed[self._fixed] - x[self._fixed]
        return gap

    def tangent_forms(self, x: Array, shift: float = 0.0) -> list[Assembler]:
        """The forms whose sum is the tangent at `x`."""
        self.set_state(x)
        self._shift.value = max(shift, self.regularisation)
        return self._tangents if self._shift.value else self._tangents[:1]

    def laplacian(self, x: Array) -> Array:
        """The product of `x` with the matrix of a unit shift."""
        self._shift.value = 1.0
        return self._assemble(x, self._laplacian) * self.free

    def measure_scales(self) -> None:
        """Find the scales of force, length and stiffness from a uniform test strain."""
        self.apply(0.0)
        strained, start = self.interpolate(lambda X: (_TEST_STRAIN * X.T).T), self.forces(self.rest)
        self._unscaled_loads = self.norm(start * (self.free & self._forces))
        if self._unscaled_loads == np.inf:
            raise SolveError("the residual is NaN or infinite at rest. Look for a division by zero in it")
        for _ in range(8):
            change = self.forces(self.rest + strained) - start
            if self.norm(change) < 1e100:
                break
            strained /= 3
        force = self.norm(change * self._forces)
        material = self._material_part(self.rest + strained, start + change, self._forces)
        self._floor = _FLOOR * float(np.clip(material, force / 1000, force)) or np.finfo(float).tiny
        self._least_length = _FLOOR * self.length(strained)
        self._shift.value = 1.0
        stiffness = abs(
            self.dot(change, strained) / self.dot(self._assemble(strained, self._laplacian), strained)
        )
        self.stiffness = stiffness if 0 < stiffness < np.inf else 1.0
        self.material_stiffness = self.stiffness * (material / force if 0 < material < force else 1.0)
        if self.is_saddle:
            self._row_scales = np.ones(self.size)
            linear = (self.forces(self.rest + 1e-5 * strained) - start) / 1e-5
            for part in self._constraints:
                self._row_scales[part] = force / (self.norm(change * part) or force or 1.0)
                pressure = 1e-4 * part * np.sign(linear)
                work = self.dot(strained, self.forces(self.rest + pressure) - start)
                ratio = work / self.dot(pressure, linear)
                self.row_factors[part] = ratio if 0 < abs(ratio) < np.inf and abs(ratio - 1) > 1e-3 else 1.0

    def interpolate(self, function: Callable[[Array], Array]) -> Array:
        """The displacement `function(X)`, with X and the result (3, points), and X taken from the centre."""
        field = self._scratch
        field.x.array[:] = 0
        part = field.sub(0) if field.ufl_element().is_mixed else field
        part.interpolate(lambda X: function(X - self._centre[:, None])[np.arange(self.components) % 3])
        return field.x.array[: self.size].copy()

    @cached_property
    def noise(self) -> Array:
        """A pseudo-random displacement that depends on position alone, and so not on the partition."""
        waves = np.array([[911, 1523, 2203], [1733, 1087, 2741], [2417, 1931, 1277]]) / self.diameter
        return self.interpolate(lambda X: 0.3 + np.sin((waves @ X + 1) ** 2)) * self.free

    def displacement(self, x: Array) -> Array:
        """`x` with zeros for its pressures and the like."""
        return x * self._forces if self.is_saddle else x

    def length(self, x: Array) -> float:
        return self.norm(self.displacement(x))

    def largest(self, x: Array) -> float:
        """The displacement's maximum norm."""
        return self._maximum(np.abs(self.displacement(x)))

    def steepest(self, x: Array) -> float:
        """The largest norm of the displacement's gradient in any cell: a bound on strain and rotation."""
        self.set_state(x)
        self._by_cell[:] = 0
        self._gradients.add_to_vector(self._by_cell)
        squares, volumes = self._by_cell.reshape(-1, 2).T
        return self._maximum(squares[volumes > 0] / volumes[volumes > 0]) ** 0.5

    def is_small(self, step: Array, x: Array, tolerance: float) -> bool:
        if self._material_forces < _ROUND_OFF * self._loads:  # then the residual says little
            tolerance /= 30
        return self.length(step) <= tolerance * max(self.length(x), self._least_length)

    def norm(self, a: Array) -> float:
        square = self.dot(a, a)
        return float(np.sqrt(square)) if square < np.inf else np.inf

    def dot(self, a: Array, b: Array) -> Any:
        return self.total(a @ b)

    def total(self, part: Any) -> Any:
        return part if self.comm.size == 1 else self.comm.allreduce(part)

    def _maximum(self, values: Array) -> float:
        largest = float(values.max(initial=0))
        return self.comm.allreduce(largest if largest < np.inf else np.inf, MPI.MAX)

    def _material_part(self, x: Array, forces: Array, rows: Any) -> float:
        """The norm of the material's share of these rows of `forces`. Stress is linear in the weights."""
        if self._weights is None:
            return np.inf
        self._weights.value *= 2
        try:
            return self.norm((self.forces(x) - forces) * rows)
        finally:
            self._weights.value /= 2

    def _assemble(self, x: Array, form: Assembler) -> Array:
        self.set_state(x)
        self._buffer[:] = 0
        form.add_to_vector(self._buffer)
        if self.comm.size > 1:
            self._scratch.x.scatter_reverse(la.InsertMode.add)
        return self._buffer[: self.size].copy()
