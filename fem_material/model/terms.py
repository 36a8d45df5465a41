"""The terms of the strain energy, each written once for NumPy, torch and UFL.

A form is a function of x, an invariant less its unloaded value, and of an exponent b. Its last argument
`xp` is `numpy`, `torch`, or any object with their `exp`, `sqrt`, `log` and `where`. The paper's forms are
those of McCulloch and Kuhl, arXiv:2503.12679, scaled so that each has a finite limit as b goes to 0.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from fem_material.errors import InputError, check_choice, is_number
from fem_material.model.tangent import Tangent

type Formula = Callable[[Any, Any, Any], Any]

UNLOADED = {"I1": 3.0, "I2": 3.0, "I4": 1.0}
KNEE = 0.3  # the width of a ramp's bend, as a share of the strain at which it comes


def _exp_remainder(z: Any, order: int, xp: Any) -> Any:
    """(exp(z) - 1)/z for order 1 and (exp(z) - 1 - z)/z² for order 2, accurate through z = 0.

    UFL has no expm1, so small arguments take the Taylor series, which also differentiates cleanly.
    """
    small = abs(z) < 0.03
    series = 1 / math.factorial(order + 7)
    for power in range(6, -1, -1):
        series = 1 / math.factorial(order + power) + z * series
    safe = xp.where(small, 1.0, z)  # keeps 0/0 out of the branch not taken, and out of its gradient
    direct = (xp.exp(safe) - 1) / safe
    return xp.where(small, series, direct if order == 1 else (direct - 1) / safe)


def _taken_up(x: Any, b: Any, xp: Any) -> tuple[Any, Any]:
    """R(bx)/b and R'(bx). R is a hyperbola with R(0) = 0 and R'(0) = 1, which bends at 1 and runs straight.

    So a ramp is slack that is taken up near x = 1/b. Below rest R is the identity, which keeps it convex.
    """
    past = b * xp.where(x > 0, x, 0.0) - 1
    root, at_rest = xp.sqrt(past * past + KNEE**2), math.hypot(1, KNEE)
    scale = at_rest / (at_rest - 1)
    return scale * x * (1 + (past - 1) / (root + at_rest)), scale * (1 + past / root)


@dataclass(frozen=True)
class Form:
    """One shape of energy per unit weight, with its derivative by x and its spelling."""

    invariants: tuple[str, ...]
    energy: Formula
    slope: Formula
    text: str
    latex: str
    twin: str | None = None  # the form that this one becomes as b goes to 0; None if it has no b


PAPER_FORMS = {
    "linear": Form(
        ("I1", "I2"),
        energy=lambda x, b, xp: x / 2,
        slope=lambda x, b, xp: 0.5 + 0 * x,
        text="{x}/2",
        latex=r"\frac{{{x}}}{{2}}",
    ),
    "exp": Form(
        ("I1", "I2"),
        energy=lambda x, b, xp: x / 2 * _exp_remainder(b * x, 1, xp),
        slope=lambda x, b, xp: xp.exp(b * x) / 2,
        text="[exp({b} {x}) - 1]/(2·{b})",
        latex=r"\frac{{\exp\left({b}\,{x}\right) - 1}}{{2 \cdot {b}}}",
        twin="linear",
    ),
    "square": Form(
        ("I1", "I2", "I4"),
        energy=lambda x, b, xp: x * x / 2,
        slope=lambda x, b, xp: x,
        text="{x}²/2",
        latex=r"\frac{{{x}^2}}{{2}}",
    ),
    "exp_square": Form(
        ("I1", "I2", "I4"),
        energy=lambda x, b, xp: x * x / 2 * _exp_remainder(b * x * x, 1, xp),
        slope=lambda x, b, xp: x * xp.exp(b * x * x),
        text="[exp({b} {x}²) - 1]/(2·{b})",
        latex=r"\frac{{\exp\left({b}\,{x}^2\right) - 1}}{{2 \cdot {b}}}",
        twin="square",
    ),
    "exp_offset": Form(
        ("I4",),
        energy=lambda x, b, xp: x * x * _exp_remainder(b * x, 2, xp),
        slope=lambda x, b, xp: x * _exp_remainder(b * x, 1, xp),
        text="[exp({b} {x}) - {b} {x} - 1]/({b})²",
        latex=r"\frac{{\exp\left({b}\,{x}\right) - {b}\,{x} - 1}}{{({b})^2}}",
        twin="square",
    ),
}
FORMS = PAPER_FORMS | {
    "ramp": Form(
        ("I1", "I2", "I4"),
        energy=lambda x, b, xp: _taken_up(x, b, xp)[0] ** 2 / 2,
        slope=lambda x, b, xp: math.prod(_taken_up(x, b, xp)),
        text="[R({b} {x})/{b}]²/2",
        latex=r"\frac{{R\left({b}\,{x}\right)^2}}{{2 \cdot ({b})^2}}",
        twin="square",
    ),
    # Nothing within its span. Past it, this takes over the stiffness that the other terms hand over.
    "beyond": Form(
        ("I1", "I2", "I4"), energy=lambda x, b, xp: 0 * x, slope=lambda x, b, xp: 0 * x, text="0", latex="0"
    ),
}


@dataclass(frozen=True)
class Term:
    """A form on an invariant. An I4 term sums its form over `angles_deg`, measured from the warp.

    Outside `span`, the lowest and highest value of the invariant, the term goes on along its tangent. With
    a `handover` it leaves that tangent to a term of the form "beyond", as `Tangent` explains.
    """

    invariant: str
    form: str
    exponent: float | None = None
    angles_deg: tuple[float, ...] = ()
    span: tuple[float, float] | None = field(default=None, kw_only=True)
    handover: float = field(default=0.0, kw_only=True)
    metadata: Mapping[str, Any] = field(default_factory=dict, compare=False, repr=False, kw_only=True)

    def __post_init__(self) -> None:
        check_choice("invariant", self.invariant, UNLOADED)
        check_choice("form", self.form, FORMS)
        form = FORMS[self.form]
        if self.invariant not in form.invariants:
            raise InputError(f"form: {self.form!r} is defined on {' and '.join(form.invariants)} only.")

        if form.twin is None:
            if self.exponent is not None:
                raise InputError(f"exponent: the form {self.form!r} has none. Remove it.")
        elif self.exponent is None or not is_number(self.exponent) or self.exponent < 0:
            raise InputError(f"exponent: {self.form!r} needs a number of 0 or more, not {self.exponent!r}.")
        else:
            object.__setattr__(self, "exponent", float(self.exponent))

        if not isinstance(self.angles_deg, tuple | list) or not all(map(is_number, self.angles_deg)):
            raise InputError(f"angles_deg: expected a list of numbers, not {self.angles_deg!r}.")
        if bool(self.angles_deg) != (self.invariant == "I4"):
            raise InputError("angles_deg: an I4 term needs at least one angle, and the others take none.")
        object.__setattr__(self, "angles_deg", tuple(map(float, self.angles_deg)))

        if not is_number(self.handover) or self.handover < 0:
            raise InputError(f"handover: expected a number of 0 or more, not {self.handover!r}.")
        if self.span is not None:
            rest = UNLOADED[self.invariant]
            pair = isinstance(self.span, tuple | list) and len(self.span) == 2
            if not (pair and all(map(is_number, self.span)) and self.span[0] <= rest <= self.span[1]):
                raise InputError(f"span: expected two numbers with {rest:g} between them, not {self.span!r}.")
            object.__setattr__(self, "span", tuple(map(float, self.span)))
            if not np.isfinite(self.tangent).all():
                raise InputError(f"span: {self.form!r} overflows within {self.span}. Check the exponent.")

    @cached_property
    def tangent(self) -> Tangent:
        """How the term goes on. Without a span, its edges are out of reach."""
        if self.span is None:
            return Tangent()
        edges = np.subtract(self.span, UNLOADED[self.invariant])
        with np.errstate(all="ignore"):  # a complex step gives the slope's derivative exactly
            stiffness = np.imag(FORMS[self.form].slope(edges + 1e-30j, self.exponent, np)) / 1e-30
        return Tangent._make([*edges, *stiffness, float(self.form == "beyond"), self.handover])

    @property
    def directions(self) -> tuple[float, ...]:
        """The angles to sum over. An isotropic term has one, whose value plays no part."""
        return self.angles_deg or (0.0,)

    @property
    def label(self) -> str:
        """A short name, such as `I4(0°) exp_square`."""
        angles = ", ".join(f"{angle:.4g}°" for angle in self.angles_deg)
        return f"{self.invariant}({angles}) {self.form}" if angles else f"{self.invariant} {self.form}"

    def energy(self, x: Any, xp: Any = np) -> Any:
        """The energy per unit weight in one direction, at x = invariant - unloaded value."""
        return self.evaluate("energy", x, self.exponent, self.span and self.tangent, xp)

    def slope(self, x: Any, xp: Any = np) -> Any:
        """The derivative of `energy` by x."""
        return self.evaluate("slope", x, self.exponent, self.span and self.tangent, xp)

    def evaluate(self, what: str, x: Any, exponent: Any, tangent: Tangent | None, xp: Any) -> Any:
        """The "energy" or the "slope", with symbols or other numbers in place of the term's own."""
        form = FORMS[self.form]
        if tangent is None:
            return getattr(form, what)(x, exponent, xp)
        inside, below, above = tangent.split(x, self.invariant == "I4", xp)
        slope = form.slope(inside, exponent, xp)
        if what == "slope":
            return slope + tangent.slope(below, above)
        return form.energy(inside, exponent, xp) + slope * (below + above) + tangent.energy(below, above)


@dataclass(frozen=True)
class InvariantRange:
    """The values of one invariant that the calibration data covered. Only I4 has an angle."""

    invariant: str
    min: float
    max: float
    angle_deg: float | None = None

    def __post_init__(self) -> None:
        check_choice("invariant", self.invariant, UNLOADED)
        if not (is_number(self.min) and is_number(self.max) and self.min <= self.max):
            raise InputError(f"min, max: expected two numbers in order, not {self.min!r} and {self.max!r}.")
        if not (is_number(self.angle_deg) if self.invariant == "I4" else self.angle_deg is None):
            raise InputError("angle_deg: I4 needs a number here, and the other invariants take none.")
