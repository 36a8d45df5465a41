"""The states of strain that a body is in, in the material's axes."""

from collections.abc import Sequence
from functools import cached_property
from itertools import product
from typing import Any

import basix
import numpy as np
import ufl
from dolfinx import fem

from fem_material.arrays import Array
from fem_material.mechanics.invariants import Invariant, OrientedInvariant
from fem_material.mechanics.kinematics import AXES, CauchyGreen, Frame
from fem_material.mechanics.strain_states import is_isotropic
from fem_material.mechanics.terms import Term


class _Component(Invariant):
    """One of C's, along the frame's vectors or, where the material has no directions, any fixed ones."""

    name = "C"

    def __init__(self, row: int, column: int, has_frame: bool) -> None:
        self._row, self._column, self._has_frame = row, column, has_frame

    def value(self, C: CauchyGreen, frame: Frame, xp: Any) -> Any:
        frame = frame if self._has_frame else AXES
        return C.contract(frame[self._row], frame[self._column])


class StrainStates:
    """A call gives C in the middle of every cell, (cells, 3, 3), and the cells' sizes, on every rank."""

    def __init__(self, strain: Any, mesh: Any, terms: Sequence[Term]) -> None:
        self._strain, self._mesh, self._terms = strain, mesh, terms

    def __call__(self) -> tuple[Array, Array]:
        mesh = self._mesh
        cells = np.arange(mesh.topology.index_map(mesh.topology.dim).size_local, dtype=np.int32)
        mine = self._expression.eval(mesh, cells).reshape(-1, 10)
        numbers = np.concatenate(mesh.comm.allgather(np.asarray(mesh.topology.original_cell_index)[cells]))
        values = np.concatenate(mesh.comm.allgather(mine))[np.argsort(numbers)]
        C, sizes = values[:, :9].reshape(-1, 3, 3), values[:, 9]
        return _unwrinkled(C) if self._strain.relaxed else C, sizes

    @cached_property
    def _expression(self) -> Any:
        has_frame = not is_isotropic(self._terms)
        parts = [OrientedInvariant(_Component(i, j, has_frame)) for i, j in product(range(3), repeat=2)]
        size = abs(ufl.JacobianDeterminant(self._mesh))
        middle = basix.geometry(self._mesh.basix_cell()).mean(axis=0, keepdims=True)
        values = ufl.as_vector([*map(self._strain.invariant, parts), size])
        return fem.Expression(values, middle, comm=self._mesh.comm, jit_options={"timeout": 120})


def _unwrinkled(C: Array) -> Array:
    """The fabric of a wrinkled sheet is in uniaxial tension, and that of a slack one is at rest."""
    squares, axes = np.linalg.eigh(C[:, :2, :2])
    major = np.maximum(squares[:, 1], 1)
    minor = np.maximum(squares[:, 0], major**-0.5)
    fabric = np.zeros_like(C)
    fabric[:, :2, :2] = (axes * np.stack([minor, major], axis=1)[:, None, :]) @ axes.mT
    fabric[:, 2, 2] = 1 / (major * minor)
    return fabric
