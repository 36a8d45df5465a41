"""Frictionless contact with a rigid body, as a term of a user's own energy or residual."""

from collections.abc import Callable
from typing import Any

import ufl
from dolfinx import fem

from fem_material.errors import InputError, is_number

__all__ = ["RigidContact", "sphere"]


def sphere(radius: Any, centre: Any) -> Callable[[Any], Any]:
    """The signed distance from a sphere, for `RigidContact`.

    Args:
        radius: A positive number or a UFL scalar, in the mesh's unit of length.
        centre: Before it travels: numbers or a UFL vector, with as many components as a position.
    """
    _check_positive("radius", radius)

    def distance(point: Any) -> Any:
        offset = point - _vector("centre", centre, point)
        return ufl.sqrt(ufl.dot(offset, offset) + (1e-10 * radius) ** 2) - radius  # smooth at the centre

    return distance


class RigidContact:
    """A rigid body that moves in a straight line as the load rises, and pushes without friction.

    This is the penalty method (Wriggers, Computational Contact Mechanics, 2006), at the quadrature points of
    the measure that you integrate with. Add `energy * dx` to a sheet's energy, or `energy * ds` to a solid's.
    For a residual, subtract `ufl.dot(traction, v)` instead.

    The body must start clear of the mesh, or just touching it. `Equilibrium` then follows its travel in
    steps, so it cannot pass through unnoticed. If it slips through a mesh too coarse or a penalty too soft
    to hold it, the draw is a `Burst`.

    Args:
        distance: The signed distance from the body before it travels, negative inside, such as `sphere`.
            It takes a point as a UFL vector, and returns a UFL scalar.
        position: The deformed position X + u, a UFL vector of 2 or 3 components.
        travel: The body's displacement at the full load: numbers or a UFL vector, shaped like `position`.
        load: The Constant that `Equilibrium` is given as its `load`.
        stiffness: Pressure per depth of penetration, such as N/mm³: a positive number or a UFL scalar.

    Attributes:
        penetration: The depth inside the body, and 0 outside: a UFL scalar.
        energy: The penalty's energy per reference area: a UFL scalar.
        traction: The force of the body on the mesh per reference area: a UFL vector.
    """

    def __init__(
        self, distance: Callable[[Any], Any], position: Any, travel: Any, load: Any, stiffness: Any
    ) -> None:
        if getattr(position, "ufl_shape", None) not in ((2,), (3,)):
            raise InputError("position: expected X + u, a UFL vector of 2 or 3 components.")
        if not (isinstance(load, fem.Constant) and load.ufl_shape == ()):
            raise InputError("load: expected the scalar fem.Constant that Equilibrium is given as `load`.")
        _check_positive("stiffness", stiffness)
        point = ufl.variable(position - load * _vector("travel", travel, position))
        gap = distance(point)
        if getattr(gap, "ufl_shape", None) != ():
            raise InputError("distance: expected a function that returns a UFL scalar.")
        penalty = stiffness * ContactMarker(load)
        self.penetration = ufl.max_value(-gap, 0)
        self.energy = penalty / 2 * self.penetration**2
        self.traction = penalty * self.penetration * ufl.diff(gap, point)


class ContactMarker(fem.Constant):
    """A factor of 1, by which `Equilibrium` finds a residual's contacts and the `load` that moves each."""

    def __init__(self, load: Any) -> None:
        super().__init__(load.ufl_domain(), 1.0)
        self.load = load


def _vector(name: str, value: Any, like: Any) -> Any:
    try:
        vector = value if hasattr(value, "ufl_shape") else ufl.as_vector(list(value))
    except (TypeError, ValueError):
        vector = None
    if vector is None or vector.ufl_shape != like.ufl_shape:
        raise InputError(f"{name}: expected a vector of {like.ufl_shape[0]} components, not {value!r}.")
    return vector


def _check_positive(name: str, value: Any) -> None:
    if getattr(value, "ufl_shape", None) != () and not (is_number(value) and value > 0):
        raise InputError(f"{name}: expected a positive number or a UFL scalar, not {value!r}.")
