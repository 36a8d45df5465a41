"""Two small networks of a point u. They err in different ways, so a search consults both.

Each is a function of the affine units z = b + W u, with parameters (W, b, v) as the rows of one matrix.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fem_material.arrays import Array

_CONDITIONS = 3
_ROUNDING = 0.2


@dataclass(frozen=True)
class Network:
    """`combine(z, v)` gives the value, and its derivatives by z and by v.

    `sparsity` weighs a penalty on each coordinate that the network uses at all.
    """

    units: int
    combine: Callable[[Array, Array], tuple[Array, Array, Array]]
    sparsity: float


def _hinges(units: Array, outer: Array) -> tuple[Array, Array, Array]:
    """v₀ z₀ + Σ vₖ max(0, zₖ), which follows any smooth output."""
    active = units > 0
    active[:, 0] = True
    bent = units * active
    return bent @ outer, active * outer, bent


def _ways(units: Array, _: Array) -> tuple[Array, Array, Array]:
    """The worst of several ways to fail, each of which needs several things at once: max min z, rounded."""
    parts = np.exp(-np.clip(units / _ROUNDING, -200, 200)).reshape(len(units), -1, _CONDITIONS)
    ways = 1 / np.einsum("pwc->pw", parts)
    total = np.einsum("pw->p", ways)
    gates = (parts * ways[..., None] * (ways / total[:, None])[..., None]).reshape(units.shape)
    return _ROUNDING * np.log(total), gates, np.zeros(units.shape)


NETWORKS = (Network(17, _hinges, sparsity=0.0), Network(3 * _CONDITIONS, _ways, sparsity=3e-3))
