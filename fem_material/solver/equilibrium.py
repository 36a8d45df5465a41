"""The solver's entry point."""

import warnings
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from fem_material.arrays import Array
from fem_material.errors import notify
from fem_material.protocol import UnverifiedEquilibrium
from fem_material.runtime import load_dolfinx
from fem_material.solver.predictor import ParameterPoint

if TYPE_CHECKING:
    from fem_material.forms import Material
    from fem_material.solver.warm_start import FirstGuess


class Equilibrium:
    """Solves residual(u; v) = 0 for draw after draw: the stable state that a slowly rising load reaches.

    The first draw, and any that may be near a critical point, follows its load path by predictor-corrector
    continuation with branch switching. The others start from a Gaussian-process interpolation of earlier
    solutions, with Anderson acceleration (Walker and Ni, SIAM J. Numer. Anal. 49, 2011) on kept
    factorisations. It needs no first guess, and no stiffness at rest. Where the mesh is split, use it on all
    of its ranks.

    Args:
        residual: A UFL form with a test function of u's space, such as the derivative of an energy.
        u: The unknown Function. In a mixed space its first part is the displacement.
        material: The one in the residual, from `GaussianCANN.bind`.
        bcs: Dirichlet conditions. Their values are read anew for each draw.
        load: A scalar Constant by which the loads are multiplied. The solver takes it from 0 to 1, and the
            Dirichlet values with it. Loads that it does not multiply have no path, so no `Burst`.
        inputs: The Constants that differ between draws. Naming them makes the solver faster, not more exact.

    Attributes:
        doubt: None, or why the solver cannot vouch for the last solution. That is also the warning
            `UnverifiedEquilibrium`. It is the same on every rank.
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
        self._equations = Equations(residual, u, bcs, load, material.weights_constant)
        self._solver = WarmStart(self._equations)
        self.doubt: str | None = None
        self._guess: FirstGuess | None = None

    @property
    def first_guess(self) -> "FirstGuess | None":
        """The first solution whose load path was regular, if any.

        Assign it to the solver of the same body and loads on another mesh. If that one's next draw has the
        same weights, it starts from there and spares itself the path. The space must not be mixed.
        """
        from fem_material.solver.warm_start import FirstGuess

        return self._solver.first and FirstGuess(self._u.function_space, *self._solver.first)

    @first_guess.setter
    def first_guess(self, guess: "FirstGuess | None") -> None:
        self._guess = guess

    def solve(self, weights: ArrayLike | Callable[[Array], Array] | None = None) -> None:
        """Leave `u` in equilibrium for one draw.

        Args:
            weights: (terms,) in the model's stress unit, or a field, as in `Material.set_weights`. By
                default, the material's present ones.

        Raises:
            SolveError: None was found, and `u` is as it was. It is a `Burst` if the load path has a limit
                point, even if the body would find another equilibrium beyond. Later draws are not affected.
        """
        if weights is not None:
            self._material.set_weights(weights)
        if self._load is not None and float(self._load.value) not in (0, 1):
            notify(
                f"load: it was {float(self._load.value):g}, but the solver always ends with it at 1. Give "
                "the size of a load as another Constant, and name that in `inputs`."
            )
        equations, self.doubt = self._equations, None
        x = self._u.x.array[: equations.size].copy()
        parameters, guess, self._guess = ParameterPoint.of(self._material, self._inputs), self._guess, None
        fits = guess and np.array_equal(guess.weights, parameters.weights)
        start = guess.on(self._u.function_space) if guess and fits else None
        try:
            with np.errstate(all="ignore"):  # overflow is how a step shows that it went too far
                equations.begin()
                x, self.doubt = self._solver.solve(parameters, start)
        finally:
            equations.apply(1.0)
            equations.set_state(x)
        if self.doubt:
            warnings.warn(UnverifiedEquilibrium(self.doubt), stacklevel=2)
