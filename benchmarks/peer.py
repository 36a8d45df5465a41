"""The block of solids.py in FElupe, at its fastest: a tangent written out, and Pardiso on one thread."""

import os
from collections.abc import Callable
from typing import Any

os.environ["MKL_NUM_THREADS"] = "1"

import felupe
import numpy as np
from pypardiso import spsolve
from solids import BULK_MODULUS, CELLS, EXPONENT, FIBRE, SIZE, STRAIN, node_order

from fem_material.arrays import Array


class Tissue:
    """FElupe's neo-Hookean matrix, and a fibre with ψ' = w x exp(b x²), where x = J^(-2/3) |F a|² - 1.

    Tensors have their indices first, and then an axis each for quadrature points and cells.
    """

    def __init__(self) -> None:
        self.x = [np.eye(3), np.zeros(0)]
        self.shear_modulus = self.fibre_weight = 0.0

    def gradient(self, x: list[Array]) -> list[Array]:
        slope, _, _, invariant, pull, inverse = self._fibre(x[0])
        return [self._matrix().gradient(x)[0] + slope * (pull - 2 / 3 * invariant * inverse), x[-1]]

    def hessian(self, x: list[Array]) -> list[Array]:
        slope, curvature, scale, invariant, pull, inverse = self._fibre(x[0])
        rate = pull - 2 / 3 * invariant * inverse  # ∂I4/∂F
        tangent = self._matrix().hessian(x)[0]
        tangent += felupe.math.dya(rate, curvature * rate - 2 / 3 * slope * inverse)
        tangent -= felupe.math.dya(2 / 3 * slope * inverse, pull)
        tangent += felupe.math.cdya_il(2 / 3 * slope * invariant * inverse, inverse)
        for axis in range(3):
            tangent[axis, :, axis] += np.multiply.outer(np.outer(FIBRE, FIBRE), 2 * slope * scale)
        return [tangent]

    def _matrix(self) -> Any:
        return felupe.NeoHooke(mu=self.shear_modulus, bulk=BULK_MODULUS)

    def _fibre(self, F: Array) -> tuple[Array, ...]:
        volume = felupe.math.det(F)
        scale, fibre = volume ** (-2 / 3), np.tensordot(FIBRE, F, (0, 1))
        invariant = scale * (fibre * fibre).sum(axis=0)
        growth = self.fibre_weight * np.exp(EXPONENT * (invariant - 1) ** 2)
        slope, curvature = growth * (invariant - 1), growth * (1 + 2 * EXPONENT * (invariant - 1) ** 2)
        pull = 2 * scale * fibre[:, None] * FIBRE[:, None, None]
        return slope, curvature, scale, invariant, pull, felupe.math.inv(F, volume).swapaxes(0, 1)


def felupe_block(tolerance: float) -> Callable[[Array], Array]:
    grid = felupe.Cube(b=SIZE, n=tuple(count + 1 for count in CELLS))
    field, tissue = felupe.FieldContainer([felupe.Field(felupe.RegionHexahedron(grid), dim=3)]), Tissue()
    grips = {
        "left": felupe.Boundary(field[0], fx=0.0),
        "right": felupe.Boundary(field[0], fx=SIZE[0], skip=(1, 0, 0)),
        "pulled": felupe.Boundary(field[0], fx=SIZE[0], skip=(0, 1, 1), value=STRAIN * SIZE[0]),
    }
    held, free = felupe.dof.partition(field, grips)
    conditions = {"dof0": held, "dof1": free, "ext0": felupe.dof.apply(field, grips, held)}
    body, order = felupe.SolidBody(tissue, field), node_order(grid.points)

    def check(dx: Any, x: Any, f: Array, *_: Any, **__: Any) -> tuple[float, float, bool]:
        residual = float(np.linalg.norm(f[free]))
        return 0.0, residual, residual < tolerance

    def solve(weights: Array) -> Array:
        tissue.shear_modulus, tissue.fibre_weight = weights / 1000
        found = felupe.newtonraphson(items=[body], solver=spsolve, check=check, verbose=0, **conditions)
        return found.x[0].values[order]

    return solve
