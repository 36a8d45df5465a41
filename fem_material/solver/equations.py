"""A residual form as arrays of this rank's unknowns, and the measure of how well it is met."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import ufl
from dolfinx import fem, la

from fem_material.arrays import Array, Mask
from fem_material.solver.kernels import compile_form

_PROBE = (0.05, 0.03, 0.01)  # strains along x, y and z, at which the sizes of things are taken
_FLOOR = 1e-6  # of the probe's forces: a body with no load is in equilibrium to round-off, not to 0


class Equations:
    """r(x) + prop ∫ ∇d:∇v = 0, with r the user's residual and d the displacement in x.

    `prop` is an artificial stiffness for the way from rest. The tangent has at least `least_prop` of it.
    Every method is collective, and every number that it returns is the same on all ranks.
    """

    def __init__(self, residual: Any, u: Any, bcs: Sequence[Any] = (), load: Any = None) -> None:
        space = u.function_space
        self.comm, self.bcs = space.mesh.comm, list(bcs)
        self._u, self._load = u, load
        index_map, block = space.dofmap.index_map, space.dofmap.index_map_bs
        self.size, self.global_size = block * index_map.size_local, block * index_map.size_global
        self._scratch = fem.Function(space)
        self._values, self._sums = u.x.array, self._scratch.x.array

        mixed = space.ufl_element().is_mixed
        d, v = (ufl.split(each)[0] if mixed else each for each in (u, ufl.TestFunction(space)))
        self._prop = fem.Constant(space.mesh, 0.0)
        prop = (
            self._prop
            * ufl.inner(ufl.grad(d), ufl.grad(v))
            * ufl.dx(domain=space.mesh, degree=_degree(space))
        )
        self._residuals = [compile_form(form, self.comm) for form in (residual, prop)]
        self._tangents = [compile_form(ufl.derivative(form, u), self.comm) for form in (residual, prop)]
        # The prop couples the unknowns of each cell. Only an integral over inner facets couples more.
        self.pattern = self._tangents[0 if residual.integrals_by_type("interior_facet") else 1]
        self._given = [*residual.constants(), *(each for each in residual.coefficients() if each is not u)]

        self._free = np.ones(self.size, dtype=bool)
        for bc in self.bcs:
            dofs, owned = bc.dof_indices()
            self._free[dofs[:owned]] = False
        self._fixed = np.flatnonzero(~self._free)

        # A part that is shaped like the displacement balances forces. Any other, like a pressure, constrains.
        parts = [space.sub(number) for number in range(space.num_sub_spaces)] if mixed else []
        self._constraints = [self._mask(part) for part in parts if part.value_shape != d.ufl_shape]
        self._forces = ~np.any([np.zeros(self.size, dtype=bool), *self._constraints], axis=0)
        self.is_saddle = bool(self._constraints)
        self.rest = np.where(self._forces, 0.0, u.x.array[: self.size])

        self.prop = self.least_prop = 0.0
        self._share, self._grips = 1.0, np.zeros(len(self._fixed))
        self._loads, self._loaded_by = 0.0, 0
        self._units: Array | None = None
        self._floor = self._least_length = 0.0

    def begin(self, material_constants: Sequence[Any] = ()) -> None:
        """Take note of a new draw's Dirichlet values and loads."""
        self.apply(1.0)  # first, since `load` itself may be a Dirichlet value
        for bc in self.bcs:
            bc.set(self._sums)
        self._grips = self._sums[self._fixed]
        # The loads cost an assembly, which a draw that changes only the material can do without.
        given = (each for each in self._given if not any(each is other for other in material_constants))
        state = hash(
            tuple((each.value if hasattr(each, "value") else each.x.array).tobytes() for each in given)
        )
        if self.total(state != self._loaded_by):
            self._loads, self._loaded_by = (
                self.norm(self._assemble(self.rest) * (self._free & self._forces)),
                state,
            )

    def apply(self, share: float, prop: float = 0.0) -> None:
        """Set this share of the loads and the Dirichlet values."""
        self._share, self.prop = share, prop
        if self._load is not None:
            self._load.value = share

    @property
    def has_load(self) -> bool:
        """Whether a share of the load is something other than all of it."""
        return self._load is not None or bool(self.total(self._grips.any()))

    def place(self, x: Array) -> None:
        self._values[: self.size] = x
        if self.comm.size > 1:
            self._u.x.scatter_forward()

    def residual(self, x: Array) -> tuple[Array, float]:
        """The residual, and its norm over that of the loads or the reactions. Infinite after an overflow."""
        residual = self._assemble(x)
        reactions = residual[self._fixed]
        residual[self._fixed] = 0
        measured = residual if self._units is None else residual * self._units
        scale = max(self._share * self._loads, self.norm(reactions), self._floor)
        error = self.norm(measured) / scale if 0 < scale < np.inf else np.inf
        return residual, error

    def gap(self, x: Array) -> Array:
        """What `x` lacks to meet the Dirichlet values."""
        gap = np.zeros(self.size)
        gap[self._fixed] = self._share * self._grips - x[self._fixed]
        return gap

    def tangent_forms(self, x: Array) -> list[Any]:
        """The forms whose sum is the tangent at `x`."""
        self.place(x)
        self._prop.value = max(self.prop, self.least_prop)
        return self._tangents if self._prop.value else self._tangents[:1]

    def probe(self) -> float:
        """Strain the body evenly, and learn the sizes of its equations. Returns its stiffness, as a prop."""
        self.apply(0.0)
        strained, start = self._even_strain(), self._assemble(self.rest)
        for _ in range(8):
            change = self._assemble(self.rest + strained) - start
            if self.norm(change) < 1e100:
                break
            strained /= 3
        force = self.norm(change * self._forces)
        self._floor = _FLOOR * force or np.finfo(float).tiny
        self._least_length = _FLOOR * self.length(strained)
        if self.is_saddle:
            self._units = np.ones(self.size)
            for part in self._constraints:
                self._units[part] = force / (self.norm(change * part) or force or 1.0)
        self.apply(0.0, 1.0)
        unit = self._assemble(self.rest + strained, self._residuals[1:])
        stiffness = abs(self.dot(change, strained) / self.dot(unit, strained))
        return stiffness if 0 < stiffness < np.inf else 1.0

    def displacement(self, x: Array) -> Array:
        """`x` with zeros for its pressures and the like."""
        return x * self._forces if self.is_saddle else x

    def length(self, x: Array) -> float:
        return self.norm(self.displacement(x))

    def is_small(self, step: Array, x: Array, share: float) -> bool:
        return self.length(step) <= share * max(self.length(x), self._least_length)

    def norm(self, a: Array) -> float:
        square = self.dot(a, a)
        return float(np.sqrt(square)) if square < np.inf else np.inf

    def dot(self, a: Array, b: Array) -> Any:
        return self.total(a @ b)

    def total(self, part: Any) -> Any:
        return part if self.comm.size == 1 else self.comm.allreduce(part)

    def _assemble(self, x: Array, forms: Sequence[Any] = ()) -> Array:
        self.place(x)
        self._prop.value = self.prop
        self._sums[:] = 0
        for form in forms or self._residuals[: 2 if self.prop else 1]:
            fem.assemble_vector(self._sums, form)
        if self.comm.size > 1:
            self._scratch.x.scatter_reverse(la.InsertMode.add)
        return self._sums[: self.size].copy()

    def _mask(self, part: Any) -> Mask:
        return np.isin(np.arange(self.size), part.dofmap.list)

    def _even_strain(self) -> Array:
        field, mesh = self._scratch, self._scratch.function_space.mesh
        field.x.array[:] = 0
        part = field.sub(0) if field.ufl_element().is_mixed else field
        axes = np.arange(part.ufl_element().reference_value_size) % 3
        centre = self.total(mesh.geometry.x.sum(axis=0)) / self.total(len(mesh.geometry.x))
        part.interpolate(lambda x: (_PROBE * (x.T - centre)).T[axes])
        return field.x.array[: self.size].copy()


def _degree(space: Any) -> int:
    """Of a quadrature that is exact for ∇d:∇v on cells that are not distorted."""
    element = space.ufl_element()
    return 2 * (element.embedded_superdegree - space.mesh.ufl_cell().is_simplex)
