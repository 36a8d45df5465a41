"""The solver's entry point."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from fem_material.errors import notify
from fem_material.runtime import load_dolfinx
from fem_material.solver.predictor import ParameterPoint

if TYPE_CHECKING:
    from fem_material.forms import Material


class Equilibrium:
    """Solves residual(u; v) = 0 for draw after draw, each faster for those before it.

    The method is Newton's, warm-started by Gaussian-process interpolation of earlier solutions, with Anderson
    acceleration (Walker and Ni, SIAM J. Numer. Anal. 49, 2011) on kept factorisations. It needs no first
    guess, and no stiffness at rest. Where the mesh is split, use it on all of its ranks.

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
        from fem_material.solver.arguments import as_list, check_arguments
        from fem_material.solver.equations import Equations
        from fem_material.solver.warm_start import WarmStart

        bcs, inputs = as_list(bcs), as_list(inputs)
        check_arguments(residual, u, material, bcs, load, inputs)
        self._u, self._material, self._load, self._inputs = u, material, load, inputs
        self._equations = Equations(residual, u, bcs, load)
        self._solver = WarmStart(self._equations)

    def solve(self, weights: ArrayLike | None = None) -> None:
        """Leave `u` in equilibrium for one draw.

        Args:
            weights: (terms,), in the model's stress unit. By default, the material's present ones.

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
                x = self._solver.solve(self._parameter_point())
        finally:
            equations.apply(1.0)
            equations.set_state(x)

    def _parameter_point(self) -> ParameterPoint:
        mean, constant = self._material.model.mean, self._material.weights_constant
        weights = (mean if constant is None else constant.value) / np.where(mean > 0, mean, 1.0)
        return ParameterPoint(weights, np.concatenate([[], *(np.ravel(each.value) for each in self._inputs)]))
