"""Checks of the arguments of `Equilibrium`."""

from typing import Any

import ufl
from dolfinx import fem

from fem_material.errors import InputError
from fem_material.forms import Material
from fem_material.solver.contact import ContactMarker


def as_list(things: Any) -> list[Any]:
    if isinstance(things, fem.Constant | fem.DirichletBC):
        return [things]
    return [] if things is None else list(things)


def check_arguments(
    residual: Any, u: Any, material: Any, bcs: list[Any], load: Any, inputs: list[Any]
) -> None:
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
    if material.weights_constant is not None and not any(
        each is material.weights_constant for each in residual.constants()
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
    if any(isinstance(each, ContactMarker) and each.load is not load for each in residual.constants()):
        raise InputError(
            "load: give the Constant that moves the RigidContact, or the body could pass through the mesh."
        )
    if not all(isinstance(each, fem.Constant) and each is not load for each in inputs):
        raise InputError(
            "inputs: expected fem.Constants other than `load`. The solver sets that one, so a load that "
            "differs between draws needs a Constant of its own."
        )
