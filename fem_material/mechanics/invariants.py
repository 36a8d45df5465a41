"""The invariants of C on which a term can depend (Holzapfel, Nonlinear Solid Mechanics, Wiley, 2000)."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from fem_material.errors import InputError
from fem_material.mechanics.kinematics import AXES, COMPLEX_STEP, CauchyGreen, Frame
from fem_material.registry import Registry, register

INVARIANTS: "Registry[Invariant]" = Registry("invariant")


class Invariant(ABC):
    """A scalar function of C, for det C = 1. Its stresses and tangents are derived from `value` alone.

    Attributes:
        name: As in `Term("I4", ...)` and in the model file.
        isotropic: Whether it is the same in every frame. If not, its terms need angles.
        tension_only: Whether it is a fibre's, so that with wrinkling it counts only above its value at rest.
        least_at_rest: Whether no deformation takes it below its value at rest.
    """

    name: str
    isotropic: bool = False
    tension_only: bool = False
    least_at_rest: bool = False

    @abstractmethod
    def value(self, C: CauchyGreen, frame: Frame, xp: Any) -> Any:
        """The invariant, in the shape of C's components.

        Args:
            C: The right Cauchy-Green tensor. Its components may be complex, so do not take their `abs`.
            frame: The material's directions, in the axes of C.
            xp: `numpy`, `torch`, or their like for UFL. Use only arithmetic, and its `exp`, `log` and `sqrt`.
        """

    @cached_property
    def at_rest(self) -> float:
        """The value at C = I."""
        return float(self.value(CauchyGreen(1.0, 1.0, 1.0), AXES, np))

    @property
    def latex(self) -> str:
        """The symbol in LaTeX."""
        index = self.name[1:]
        return f"{self.name[0]}_{index}" if len(index) == 1 else rf"\mathrm{{{self.name}}}"

    @classmethod
    def _register(cls) -> None:
        invariant, step = cls(), 1e-6
        shifts = np.array([1j * COMPLEX_STEP, step, -step])
        C = CauchyGreen.of([(1.2 + shifts, 0.1, 0.05), (0, 0.9 - shifts, 0.2 + shifts), (0, 0, 1 / 1.08)])
        stepped, above, below = invariant.value(C, Frame.at(20.0), np)
        if not np.isclose(stepped.imag / COMPLEX_STEP, (above - below).real / (2 * step), 1e-5, 1e-8):
            raise InputError(
                f"register: {cls.__name__}.value cannot be differentiated by a complex step. Use only "
                "arithmetic, and xp's exp, log and sqrt."
            )
        if cls.isotropic and not np.isclose(above, invariant.value(C, Frame.at(75.0), np)[1]):
            raise InputError(f"register: {cls.__name__} is marked isotropic, but depends on the frame.")
        INVARIANTS.add(getattr(cls, "name", ""), invariant)


@register
class I1(Invariant):
    """tr C."""

    name = "I1"
    isotropic = least_at_rest = True

    def value(self, C: CauchyGreen, frame: Frame, xp: Any) -> Any:
        return C.xx + C.yy + C.zz


@register
class I2(Invariant):
    """tr cof C."""

    name = "I2"
    isotropic = least_at_rest = True

    def value(self, C: CauchyGreen, frame: Frame, xp: Any) -> Any:
        return C.xx * C.yy - C.xy * C.xy + (C.xx + C.yy) * C.zz - (C.xz * C.xz + C.yz * C.yz)


@register
class I4(Invariant):
    """The squared stretch of a fibre."""

    name = "I4"
    tension_only = True

    def value(self, C: CauchyGreen, frame: Frame, xp: Any) -> Any:
        return C.contract(frame.fibre, frame.fibre)


class OrientedInvariant(NamedTuple):
    """An invariant whose fibre lies at `angle_deg` from the warp. The angle of an isotropic one is 0."""

    invariant: Invariant
    angle_deg: Any = 0.0

    def excess(self, C: CauchyGreen, warp_deg: Any = 0.0, xp: Any = np) -> Any:
        """The invariant less its value at rest, with the warp at `warp_deg` from x."""
        if self.invariant.isotropic:
            return self.invariant.value(C, AXES, xp) - self.invariant.at_rest
        frame = Frame.at(warp_deg + self.angle_deg, xp)
        one = 1 + 0 * frame.fibre[0]  # with the round-off of this very frame, the result is exactly 0 at rest
        return self.invariant.value(C, frame, xp) - self.invariant.value(
            CauchyGreen(one, one, one), frame, xp
        )

    def excess_and_rate(self, C: CauchyGreen, warp_deg: Any = 0.0, xp: Any = np) -> tuple[Any, Any]:
        """`excess`, and its derivative along the complex step that C carries."""
        stepped = self.excess(C, warp_deg, xp)
        return stepped.real, stepped.imag / COMPLEX_STEP

    def spell(self, *, latex: bool = False, digits: int = 4) -> str:
        """Such as `I4(60°)`."""
        name = self.invariant.latex if latex else self.invariant.name
        degrees = r"^\circ" if latex else "°"
        return name if self.invariant.isotropic else f"{name}({self.angle_deg:.{digits}g}{degrees})"
