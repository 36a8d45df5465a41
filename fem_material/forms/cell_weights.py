"""Weights that are constant in each cell of a mesh."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import ufl
from dolfinx import fem

from fem_material.arrays import Array, Indices
from fem_material.errors import InputError, notify

_CELLS_PER_LENGTH = 2
_MOST_UNRESOLVED = 0.1  # of the body
_SAMPLED_CELLS = 64


class CellWeights:
    """Each cell takes a field's value at its midpoint, so it has the field's own distribution.

    The weights are a Constant `mean` times a factor in each cell. Stress then stays linear in that Constant,
    which is how the solver tells the material's forces from others.

    Attributes:
        values: The weights in UFL, (terms,).
        samples: The weights of some cells, then the least and the greatest of each, (rows, terms). They are
            the same on every rank, and tell the solver how far one draw is from another.
    """

    def __init__(self, mesh: Any, mean: Any) -> None:
        self._mesh, self._mean = mesh, mean
        space = fem.functionspace(mesh, ("DG", 0, mean.ufl_shape))
        self._factors, self._dofs = fem.Function(space), space.dofmap.list[:, 0]
        self._factors.x.array[:] = 1
        self._midpoints = space.tabulate_dof_coordinates()
        self.values = ufl.elem_mult(mean, self._factors)
        self.restrict(np.arange(mesh.topology.index_map(mesh.topology.dim).size_local))

    def restrict(self, cells: Indices) -> None:
        """Say that only these of the rank's own `cells` are of the material."""
        comm, dimension = self._mesh.comm, self._mesh.topology.dim
        self._own, self._count = self._dofs[cells], comm.allreduce(len(cells))
        self._sizes = self._mesh.h(dimension, cells.astype(np.int32))
        self._volumes = self._sizes**dimension / comm.allreduce(np.sum(self._sizes**dimension))
        self._checked_length = math.inf
        self.samples = self._sampled(np.tile(self._mean.value, (len(cells), 1)))

    def set(self, field: Callable[[Array], Array]) -> None:
        """Take the weights (terms, points) that `field` gives at positions (3, points). It is collective."""
        comm, terms = self._mesh.comm, len(self._mean.value)
        weights = np.asarray(field(self._midpoints[self._own].T), dtype=float).T
        if comm.allreduce(weights.shape != (len(self._own), terms) or not np.isfinite(weights).all()):
            raise InputError(f"weights: a field must give finite numbers of the shape ({terms}, points).")
        self._mean.value[:] = mean = comm.allreduce(self._volumes @ abs(weights))
        self._factors.x.array.reshape(-1, terms)[self._own] = weights / np.where(mean, mean, 1)
        self._factors.x.scatter_forward()
        self.samples = self._sampled(weights)
        self._check_resolution(getattr(field, "correlation_length", math.inf))

    def _sampled(self, weights: Array) -> Array:
        ends = weights.min(axis=0, initial=np.inf), weights.max(axis=0, initial=-np.inf)
        gathered = self._mesh.comm.allgather((weights[:: 1 + self._count // _SAMPLED_CELLS], *ends))
        some, least, greatest = zip(*gathered, strict=True)
        rows = np.resize(np.vstack(some), (_SAMPLED_CELLS, weights.shape[1]))  # as many on any mesh
        return np.vstack([rows, np.min(least, axis=0), np.max(greatest, axis=0)])

    def _check_resolution(self, length: float) -> None:
        if length >= self._checked_length:
            return
        self._checked_length = length
        share = self._mesh.comm.allreduce(self._volumes @ (_CELLS_PER_LENGTH * self._sizes > length))
        if share > _MOST_UNRESOLVED:
            notify(
                f"The mesh does not resolve the correlation length of {length:g}: in about {share:.0%} of "
                "the body, cells are over half as wide. A cell has one set of weights, so there the field "
                "acts as a coarser one. Refine the mesh."
            )
