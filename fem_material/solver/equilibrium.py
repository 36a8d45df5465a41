"""The solver's front door: it checks what it is given, and leaves `u` as promised."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from fem_material.errors import notify
from fem_material.runtime import load_dolfinx
from fem_material.solver.predictor import Place

if TYPE_CHECKING:
    from fem_material.forms import Material


class Equilibrium:
    """Solves residual(u; v) = 0 for draw after draw, each faster for those before it.

    It needs no first guess, and no stiffness at rest. Where the mesh is split, use it on all of its ranks.

    Args:
        residual: A UFL form with a test function of u's space, such as the derivative of an energy.
        u: The unknown Function. In a mixed space its first part is the displacement.
        material: The one in the residual, from `GaussianCANN.bind`.
        bcs: Dirichlet conditions. Their values are read anew for each draw.
        load: A scalar Constant by which the loads are multiplied. The solver takes it from 0 to 1, and the
            Dirichlet values with it. Only with it can a `Burst` under such loads be told from other failures.
        inputs: The Constants that differ between draws. Naming them makes the solver faster, not more exact.
    """

    def __init__(
        self,
        residual: Any,
        u: Any,
        material: "Material",
        bcs: Sequence[Any] = (),
        load: Any = None,
        inputs: Sequence[Any] = (),
    ) -> None:
        load_dolfinx()  # only now, so that `from fem_material import *` does without it
        from fem_material.solver.arguments import check, listed
        from fem_material.solver.equations import Equations
        from fem_material.solver.neighbours import Neighbours

        bcs, inputs = listed(bcs), listed(inputs)
        check(residual, u, material, bcs, load, inputs)
        self._u, self._material, self._load, self._inputs = u, material, load, inputs
        self._equations = Equations(residual, u, bcs, load)
        self._solver = Neighbours(self._equations)

    def solve(self, weights: ArrayLike | None = None) -> None:
        """Leave `u` in equilibrium at these weights, or by default at the material's present ones.

        Raises:
            SolveError: None was found, and `u` is as it was. It is a `Burst` if the load is more than the
                structure holds. Later draws are not affected.
        """
        if weights is not None:
            self._material.set_weights(weights)
        if self._load is not None and float(self._load.value) not in (0, 1):
            notify(
                f"load: it was {float(self._load.value):g}, but the solver always ends with it at 1. Give "
                "the size of a load as another Constant, and name that in `inputs`."
            )
        equations = self._equations
        x = self._u.x.array[: equations.size].copy()
        try:
            with np.errstate(all="ignore"):  # overflow is how a step shows that it went too far
                equations.begin([self._material.weights_constant])
                x = self._solver.solve(self._place())
        finally:
            equations.apply(1.0)
            equations.place(x)

    def _place(self) -> Place:
        mean, constant = self._material.model.mean, self._material.weights_constant
        weights = (mean if constant is None else constant.value) / np.where(mean > 0, mean, 1.0)
        return Place(weights, np.concatenate([[], *(np.ravel(each.value) for each in self._inputs)]))
