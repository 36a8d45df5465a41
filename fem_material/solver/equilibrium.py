"""The solver's front door: it checks what it is given, and leaves `u` as promised."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import ufl
from dolfinx import fem
from numpy.typing import ArrayLike

from fem_material.errors import InputError, notify
from fem_material.forms import Material
from fem_material.solver.equations import Equations
from fem_material.solver.factorisation import Factoriser
from fem_material.solver.neighbours import Neighbours
from fem_material.solver.newton import Newton
from fem_material.solver.predictor import Place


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
        material: Material,
        bcs: Sequence[Any] = (),
        load: Any = None,
        inputs: Sequence[Any] = (),
    ) -> None:
        bcs, inputs = _listed(bcs), _listed(inputs)
        _check(residual, u, material, bcs, load, inputs)
        self._u, self._material, self._load, self._inputs = u, material, load, inputs
        self._equations = equations = Equations(residual, u, bcs, load)
        factoriser = Factoriser(equations.pattern, bcs, general=equations.is_saddle)
        self._solver = Neighbours(Newton(equations, factoriser))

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
                equations.begin([self._material._constant])
                x = self._solver.solve(self._place())
        finally:
            equations.apply(1.0)
            equations.place(x)

    def _place(self) -> Place:
        mean, constant = self._material.model.mean, self._material._constant
        weights = (mean if constant is None else constant.value) / np.where(mean > 0, mean, 1.0)
        return Place(weights, np.concatenate([[], *(np.ravel(each.value) for each in self._inputs)]))


def _listed(things: Any) -> list[Any]:
    return (
        []
        if things is None
        else [things]
        if isinstance(things, fem.Constant | fem.DirichletBC)
        else list(things)
    )


def _check(residual: Any, u: Any, material: Any, bcs: list[Any], load: Any, inputs: list[Any]) -> None:
    if not isinstance(u, fem.Function):
        raise InputError("u: expected the unknown Function. Of a mixed space give the whole, not a part.")
    if not isinstance(residual, ufl.Form) or len(residual.arguments()) != 1:
        raise InputError(
            "residual: expected a UFL form with a test function and no trial function. "
            "For an energy, give ufl.derivative(energy, u)."
        )
    space = u.function_space
    if residual.arguments()[0].ufl_function_space() != space or not any(
        c is u for c in residual.coefficients()
    ):
        raise InputError("residual: it must depend on u, and its test function must be of u's space.")
    if len((space.sub(0) if space.ufl_element().is_mixed else space).value_shape) > 1:
        raise InputError("u: the displacement must come first in a mixed space, and be no tensor.")
    if not isinstance(material, Material):
        raise InputError("material: expected what model.bind(mesh) returned.")
    if material._constant is not None and not any(
        each is material._constant for each in residual.constants()
    ):
        raise InputError("material: the residual does not use it, so every draw would give the same answer.")
    if not all(
        isinstance(bc, fem.DirichletBC) and space._cpp_object.contains(bc.function_space) for bc in bcs
    ):
        raise InputError("bcs: expected conditions from fem.dirichletbc, on u's space or a part of it.")
    if load is not None and not (isinstance(load, fem.Constant) and load.ufl_shape == ()):
        raise InputError(
            "load: expected a scalar fem.Constant, by which the residual's loads are multiplied."
        )
    if not all(isinstance(each, fem.Constant) and each is not load for each in inputs):
        raise InputError(
            "inputs: expected fem.Constants other than `load`. The solver sets that one, so a load that "
            "differs between draws needs a Constant of its own."
        )
