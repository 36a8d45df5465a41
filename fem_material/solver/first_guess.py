"""A solution whose load path was followed, carried over to another mesh of the same body."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from dolfinx import fem

from fem_material.arrays import Array
from fem_material.solver.load_path import Solution


@dataclass(frozen=True, eq=False)
class FirstGuess:
    """The `solution` in the function `space`, for these `weights` over their means."""

    space: Any
    weights: Array
    solution: Solution

    def on(self, space: Any) -> Solution:
        """Interpolated. A node just outside the old mesh, as on a curved edge, takes the nearest cell's."""
        old, new = fem.Function(self.space), fem.Function(space)
        old.x.array[: len(self.solution.x)] = self.solution.x
        old.x.scatter_forward()
        mesh, topology = self.space.mesh, space.mesh.topology
        cells = np.arange(topology.index_map(topology.dim).size_local, dtype=np.int32)
        extent = max(mesh.comm.allgather(np.ptp(mesh.geometry.x, axis=0).max()))
        new.interpolate_nonmatching(
            old, cells, fem.create_interpolation_data(space, self.space, cells, extent / 100)
        )
        owned = space.dofmap.index_map.size_local * space.dofmap.index_map_bs
        return replace(self.solution, x=new.x.array[:owned].copy())
