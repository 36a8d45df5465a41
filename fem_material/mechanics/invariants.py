"""The invariants of C on which a term can depend (Holzapfel, Nonlinear Solid Mechanics, Wiley, 2000)."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from fem_material.errors import InputError, is_number
from fem_material.mechanics.kinematics import AXES, COMPLEX_STEP, THICKNESS, CauchyGreen, Direction, Frame
from fem_material.registry import Registry, register
from fem_material.text import format_number

INVARIANTS: "Registry[Invariant]" = Registry("invariant")


class Invariant(ABC):
    """A scalar function of C, for det C = 1. Its stresses and tangents are derived from `value` alone.

    Attributes:
        name: As in `Term("I4", ...)` and in the model file.
        isotropic: Whether it is the same in every frame. If not, its terms need angles.
        tension_only: Whether it is a fibre's, so that with wrinkling it counts only above its value at rest.
        least_at_rest: Whether no deformation takes it below its value at rest.
        accuracy: By how much two ways to compute its value may differ.
        file_version: The first version of the model file that may hold it.
    """

    name: str
    isotropic: bool = False
    tension_only: bool = False
    least_at_rest: bool = False
    accuracy: float = 1e-9
    file_version: int = 1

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

    @property
    def parts(self) -> tuple["Invariant", ...]:
        """The scalars over which a term's energy is summed. Only the principal stretches are several."""
        return (self,)

    @property
    def summands(self) -> tuple[tuple[float, "Invariant"], ...]:
        """The invariant as a weighted sum of others, each of which wrinkles in its own way."""
        return ((1, self),)

    def dispersed(self, kappa: float) -> "Invariant":
        """The invariant of fibres that are dispersed by `kappa` about their direction."""
        if not is_number(kappa) or kappa:
            raise InputError(f"dispersion: only I4 takes one, and this is {self.name}. Remove it.")
        return self

    def spell(self, *arguments: str, latex: bool = False, digits: int = 4) -> str:
        """The symbol, with any `arguments` in brackets."""
        symbol = self.latex if latex else self.name
        return f"{symbol}({', '.join(arguments)})" if arguments else symbol

    def definition(self, latex: bool) -> str:
        """A sentence that defines its symbol if that is not standard, in LaTeX if `latex`."""
        return ""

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

    def dispersed(self, kappa: float) -> Invariant:
        if not (is_number(kappa) and 0 <= kappa <= 1 / 3):
            raise InputError(f"dispersion: expected a number from 0 to 1/3, not {kappa!r}.")
        return DispersedI4(float(kappa)) if kappa else self


@dataclass(frozen=True)
class DispersedI4(I4):
    """κ I1 + (1 - 3κ) I4, of Gasser, Ogden and Holzapfel, J R Soc Interface 3 (2006) 15."""

    kappa: float
    at_rest = 1.0
    file_version = 4

    @property
    def summands(self) -> tuple[tuple[float, Invariant], ...]:
        return (self.kappa, INVARIANTS[I1.name]), (1 - 3 * self.kappa, INVARIANTS[I4.name])

    def value(self, C: CauchyGreen, frame: Frame, xp: Any) -> Any:
        return sum(share * each.value(C, frame, xp) for share, each in self.summands)

    def spell(self, *arguments: str, latex: bool = False, digits: int = 4) -> str:
        kappa = (r"\kappa" if latex else "κ") + f"={format_number(self.kappa, digits, latex=latex)}"
        return super().spell(*arguments, kappa, latex=latex)

    def definition(self, latex: bool) -> str:
        if latex:
            return r"With dispersion, $I_4(\theta, \kappa) = \kappa I_1 + (1 - 3\kappa) I_4(\theta)$."
        return "With dispersion, I4(θ, κ) = κ I1 + (1 - 3κ) I4(θ)."


@register
@dataclass(frozen=True)
class Stretches(Invariant):
    """The logarithm of the principal stretch of this `index`. A term sums one function over all three.

    That is the separable energy of Valanis and Landel, J Appl Phys 38 (1967) 2997.
    """

    index: int | None = None  # None stands for any of them
    name = "stretches"
    isotropic = True
    accuracy = 1e-4
    file_version = 4

    @property
    def parts(self) -> tuple[Invariant, ...]:
        return tuple(map(Stretches, range(3)))

    def value(self, C: CauchyGreen, frame: Frame, xp: Any) -> Any:
        return xp.log(C.eigenvalues(xp)[self.index or 0]) / 2

    def spell(self, *arguments: str, latex: bool = False, digits: int = 4) -> str:
        index = "i" if self.index is None else self.index + 1
        return rf"\ln(\lambda_{index})" if latex else f"ln(λ{index})"

    def definition(self, latex: bool) -> str:
        symbols = r"$\lambda_1$, $\lambda_2$ and $\lambda_3$" if latex else "λ1, λ2 and λ3"
        return f"{symbols} are the principal stretches."


def is_direction(value: object) -> bool:
    """Whether it is an angle in degrees, or the direction through the thickness."""
    return is_number(value) or (isinstance(value, str) and value == THICKNESS)


def line_of(direction: Direction) -> Direction:
    """Equal for the two directions along one line."""
    return direction if direction == THICKNESS else round(direction % 180, 6)


def spell_direction(direction: Direction, *, latex: bool = False, digits: int = 4) -> str:
    """Such as `60°` or `z`."""
    degrees = r"^\circ" if latex else "°"
    return direction if direction == THICKNESS else f"{direction:.{digits}g}{degrees}"


class OrientedInvariant(NamedTuple):
    """An invariant whose fibre lies at `angle_deg` from the warp, or along "z". An isotropic one has 0."""

    invariant: Invariant
    angle_deg: Direction = 0.0

    @property
    def upright(self) -> bool:
        """Whether its fibre runs through the thickness."""
        return isinstance(self.angle_deg, str)

    @property
    def parts(self) -> list["OrientedInvariant"]:
        """`Invariant.parts`, in this direction."""
        return [OrientedInvariant(part, self.angle_deg) for part in self.invariant.parts]

    @property
    def summands(self) -> list[tuple[float, "OrientedInvariant"]]:
        """`Invariant.summands`, in this direction."""
        return [
            (share, OrientedInvariant(each, 0.0 if each.isotropic else self.angle_deg))
            for share, each in self.invariant.summands
        ]

    @property
    def file_version(self) -> int:
        """The first version of the model file that may hold it."""
        return max(self.invariant.file_version, 4 if self.upright else 1)

    def frame(self, warp_deg: Any = 0.0, xp: Any = np) -> Frame:
        """Its directions in a sheet in the x-y plane, with the warp at `warp_deg` from x."""
        return Frame.at(warp_deg, xp).upright() if self.upright else Frame.at(warp_deg + self.angle_deg, xp)

    def excess(self, C: CauchyGreen, warp_deg: Any = 0.0, xp: Any = np) -> Any:
        """The invariant less its value at rest, with the warp at `warp_deg` from x."""
        if self.invariant.isotropic:
            return self.invariant.value(C, AXES, xp) - self.invariant.at_rest
        frame = self.frame(warp_deg, xp)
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
        direction = spell_direction(self.angle_deg, latex=latex, digits=digits)
        arguments = () if self.invariant.isotropic else (direction,)
        return self.invariant.spell(*arguments, latex=latex, digits=digits)
