"""The kinds of homogeneous test, each defined by its deformation gradient.

The material is incompressible and free of stress through its thickness. The grips are taken to keep a
specimen from shearing when its fibres lie off the machine's axes.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from fem_material.arrays import Array
from fem_material.errors import InputError, check_choice
from fem_material.mechanics.kinematics import Vector
from fem_material.registry import Registry, register

MODES: "Registry[DeformationMode]" = Registry("mode")
PLANES = ("xy", "xz", "yx", "yz", "zx", "zy")


class DeformationMode(ABC):
    """A kind of test. Its stress on each measured axis is ∂ψ/∂(the load on that axis), a Piola stress.

    Attributes:
        name: As in `Measurement("biaxial", ...)`.
        axes: The names of the measured axes, in the order of a measurement's columns.
        at_rest: The load on each of them in the undeformed state: 1 for a stretch, and 0 for a shear.
        free_axes: The name of the axis, if any, whose stretch is whatever leaves it free of stress.
        plane: As in `Measurement("shear", ..., plane="zx")`. Only simple shear has any other than "xy".
    """

    name: str
    axes: tuple[str, ...]
    at_rest: tuple[float, ...]
    free_axes: tuple[str, ...] = ()
    plane: str = "xy"

    @abstractmethod
    def F(self, load: Sequence[Any]) -> Sequence[Vector]:
        """The deformation gradient in the machine's axes, as three rows of three. Its determinant is 1.

        Args:
            load: An array, which may be complex, for each measured axis and then for the free one.
        """

    def in_plane(self, plane: str) -> "DeformationMode":
        """This kind of test in the given `plane`."""
        if plane != self.plane:
            raise InputError(f"plane: only a shear test takes one, and this is a {self.name} test.")
        return self

    def isotropic_stretch(self, load: Sequence[Any]) -> Any:
        """The free stretch of an isotropic material, or a first guess, from the measured axes' `load`."""
        return 1 + 0 * load[0]

    def signed_load(self, deformation: Array) -> Array:
        """The distance from rest of each row of `deformation` (points, axes), negative in compression."""
        strain = deformation - self.at_rest
        return np.linalg.norm(strain, axis=1) * np.where(strain.sum(axis=1) < 0, -1, 1)

    @property
    def label(self) -> str:
        """The name, with the plane if that is not the default."""
        return self.name if self.plane == DeformationMode.plane else f"{self.plane} {self.name}"

    def branch(self, load: float) -> str:
        """What a report calls the tests that end at this signed `load`."""
        return f"{self.name} tests"

    def axis_label(self, axis: int) -> str:
        """What a plot calls the load on the measured axis of index `axis`."""
        return f"stretch λ{self.axes[axis]}" if self.at_rest[axis] else "shear γ"

    @classmethod
    def _register(cls) -> None:
        mode, free = cls(), len(cls.free_axes)
        axes, at_rest = getattr(cls, "axes", ()), getattr(cls, "at_rest", ())
        if not 0 < len(axes) == len(at_rest) or not set(at_rest) <= {0, 1} or free > 1:
            raise InputError(
                f"register: {cls.__name__} needs `axes`, a 0 or 1 for each in `at_rest`, and at most one "
                "of `free_axes`."
            )
        rest = np.array([*at_rest, *[1.0] * free], dtype=float)
        if not np.allclose(mode.F(list(rest)), np.eye(3)):
            raise InputError(f"register: {cls.__name__}.F is not the identity at rest.")
        if not np.isclose(np.linalg.det(mode.F(list(rest + 0.3 / np.arange(2, len(rest) + 2)))), 1):
            raise InputError(f"register: {cls.__name__}.F changes the volume. Its determinant must be 1.")
        MODES.add(getattr(cls, "name", ""), mode)


@register
class Biaxial(DeformationMode):
    """The stretches λx and λy."""

    name, axes, at_rest = "biaxial", ("x", "y"), (1, 1)

    def F(self, load: Sequence[Any]) -> Sequence[Vector]:
        x, y = load
        return (x, 0, 0), (0, y, 0), (0, 0, 1 / (x * y))


@register
class Uniaxial(DeformationMode):
    """The stretch λx, with the sides free."""

    name, axes, at_rest, free_axes = "uniaxial", ("x",), (1,), ("y",)

    def F(self, load: Sequence[Any]) -> Sequence[Vector]:
        return Biaxial().F(load)

    def isotropic_stretch(self, load: Sequence[Any]) -> Any:
        return 1 / np.sqrt(load[0])

    def branch(self, load: float) -> str:
        return "tension" if load > 0 else "compression"


@register
class SimpleShear(DeformationMode):
    """In the plane "zx", z = Z + γ X, and the stress is Pzx. Likewise in the other five."""

    name, axes, at_rest = "shear", ("xy",), (0,)

    def __init__(self, plane: str = "xy") -> None:
        self.plane, self.axes = plane, (plane,)

    def F(self, load: Sequence[Any]) -> Sequence[Vector]:
        return [[load[0] if i + j == self.plane else int(i == j) for j in "xyz"] for i in "xyz"]

    def in_plane(self, plane: str) -> DeformationMode:
        check_choice("plane", plane, PLANES)
        return _SHEARS[plane]

    def branch(self, load: float) -> str:
        return self.label


BIAXIAL, UNIAXIAL, SHEAR = MODES.values()
_SHEARS = {plane: SHEAR if plane == SHEAR.plane else SimpleShear(plane) for plane in PLANES}
