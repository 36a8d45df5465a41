"""The functions that turn an invariant into an energy.

The powers and exponentials are those of McCulloch and Kuhl, arXiv:2503.12679, scaled so that each has a
finite limit as its exponent goes to 0. On I4, `exp_square` is the fibre energy of Holzapfel, Gasser and
Ogden, J Elasticity 61 (2000) 1.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from fem_material.errors import InputError
from fem_material.mechanics.invariants import Invariant, Stretches
from fem_material.mechanics.kinematics import COMPLEX_STEP
from fem_material.registry import Registry, register

FUNCTIONS: "Registry[EnergyFunction]" = Registry("form")


class EnergyFunction(ABC):
    """An energy per unit weight, of x, an invariant less its value at rest, and perhaps of an exponent b.

    Attributes:
        name: As in `Term(..., form="exp")` and in the model file.
        text, latex: Its spelling, with `{x}` and `{b}` for the arguments.
        limit_form: The name of the function that it becomes as b goes to 0. None if it has no b.
        power: Of the x that b multiplies, so that b x^power is a pure number.
        signed: Whether b may be negative.
        largest_argument: The largest b x^power that a discovery tries within the data.
        file_version: The first version of the model file that may hold it.
    """

    name: str
    text: str
    latex: str
    limit_form: str | None = None
    power: int = 1
    signed: bool = False
    largest_argument: float = 20.0
    file_version: int = 3

    @abstractmethod
    def energy(self, x: Any, b: Any, xp: Any) -> Any:
        """The energy per unit weight, a pure number in the shape of `x`. It is 0 at x = 0.

        Args:
            x: The invariant less its value at rest: an array, which may be complex, or a UFL scalar.
            b: The exponent, which may be 0. None without a `limit_form`.
            xp: `numpy`, `torch`, or their like for UFL, with `exp`, `log`, `sqrt` and `where`.
        """

    @abstractmethod
    def slope(self, x: Any, b: Any, xp: Any) -> Any:
        """The derivative of `energy` by x, with the same arguments."""

    def accepts(self, invariant: Invariant) -> bool:
        """Whether it makes a term on this `invariant`. By default it does if that has no stress at rest."""
        return invariant.least_at_rest or not self.slope(np.zeros(()), 0.0, np)

    def spell(self, xs: Sequence[str], b: str, latex: bool) -> list[str]:
        """The summands of its energy, from the spelled `xs` and `b`, in LaTeX if `latex`."""
        return [(self.latex if latex else self.text).format(x=x, b=b) for x in xs]

    def definition(self, latex: bool) -> str:
        """A sentence that defines any symbol of its own in its spelling, in LaTeX if `latex`."""
        return ""

    @classmethod
    def _register(cls) -> None:
        function, x, step = cls(), np.array([0.02, 0.3]), 1e-6
        for b in (0.0, 1.5):
            for name, what in (("energy", function.energy), ("slope", function.slope)):
                difference = (what(x + step, b, np) - what(x - step, b, np)) / (2 * step)
                stepped = np.imag(function.slope(x + 1j * COMPLEX_STEP, b, np)) / COMPLEX_STEP
                expected = function.slope(x, b, np) if name == "energy" else stepped
                if not np.allclose(difference, expected, 1e-4, 1e-5):
                    fault = "is not the derivative of its energy" if name == "energy" else "is not analytic"
                    raise InputError(f"register: at b = {b:g}, the slope of {cls.__name__} {fault}.")
        if not (hasattr(cls, "text") and hasattr(cls, "latex")):
            raise InputError(f'register: {cls.__name__} needs its spelling as `text` and `latex`: "{{x}}^4".')
        if cls.limit_form is not None:
            FUNCTIONS.named(cls.limit_form)
        FUNCTIONS.add(getattr(cls, "name", ""), function)


class ExponentialSeries(EnergyFunction):
    """c (exp z - the first k terms of its series)/b^k with z = b x^power, or without b its leading term.

    Here c is `scale`, and k is `order`.
    """

    scale, order, file_version = 0.5, 1, 1

    def energy(self, x: Any, b: Any, xp: Any) -> Any:
        return self.scale * _power(x, self.power * self.order) * self._remainder(x, b, self.order, xp)

    def slope(self, x: Any, b: Any, xp: Any) -> Any:
        leading = self.scale * self.power * _power(x, self.power * self.order - 1)
        return leading * self._remainder(x, b, self.order - 1, xp)

    def _remainder(self, x: Any, b: Any, order: int, xp: Any) -> Any:
        """(exp z - the first `order` terms of its series)/z^order, accurate through z = 0.

        UFL has no expm1, so small arguments take the Taylor series, which also differentiates cleanly.
        """
        if self.limit_form is None:
            return 1
        z = b * _power(x, self.power)
        if order == 0:
            return xp.exp(z)
        small = abs(z) < 0.03
        series = 1 / math.factorial(order + 7)
        for power in range(6, -1, -1):
            series = 1 / math.factorial(order + power) + z * series
        safe = xp.where(small, 1.0, z)  # keeps 0/0 out of the branch not taken, and out of its gradient
        direct = (xp.exp(safe) - 1) / safe
        return xp.where(small, series, direct if order == 1 else (direct - 1) / safe)


def _power(x: Any, power: int) -> Any:
    return math.prod([x] * (power - 1), start=x) if power else 1 + 0 * x


@register
class Linear(ExponentialSeries):
    name, text, latex = "linear", "{x}/2", r"\frac{{{x}}}{{2}}"


@register
class Exponential(ExponentialSeries):
    name, limit_form = "exp", "linear"
    text = "[exp({b} {x}) - 1]/(2·{b})"
    latex = r"\frac{{\exp\left({b}\,{x}\right) - 1}}{{2 \cdot {b}}}"


@register
class Square(ExponentialSeries):
    name, text, latex, power = "square", "{x}²/2", r"\frac{{{x}^2}}{{2}}", 2


@register
class ExponentialOfSquare(ExponentialSeries):
    name, limit_form, power = "exp_square", "square", 2
    text = "[exp({b} {x}²) - 1]/(2·{b})"
    latex = r"\frac{{\exp\left({b}\,{x}^2\right) - 1}}{{2 \cdot {b}}}"


@register
class OffsetExponential(ExponentialSeries):
    name, limit_form, scale, order = "exp_offset", "square", 1.0, 2
    text = "[exp({b} {x}) - {b} {x} - 1]/({b})²"
    latex = r"\frac{{\exp\left({b}\,{x}\right) - {b}\,{x} - 1}}{{({b})^2}}"

    def accepts(self, invariant: Invariant) -> bool:
        return invariant.tension_only


PAPER_FUNCTIONS = dict(FUNCTIONS)


@register
class Ramp(EnergyFunction):
    """(R(bx)/b)²/2: a toe region that ends near x = 1/b, and then a constant stiffness.

    R is a hyperbola with R(0) = 0 and R'(0) = 1. Below 0 it is the identity, which keeps the energy convex.
    """

    name, limit_form, largest_argument, file_version = "ramp", "square", 8.0, 2
    text = "[R({b} {x})/{b}]²/2"
    latex = r"\frac{{R\left({b}\,{x}\right)^2}}{{2 \cdot ({b})^2}}"
    _KNEE = 0.3  # the width of the bend, as a share of the strain at which it comes

    def energy(self, x: Any, b: Any, xp: Any) -> Any:
        return self._hyperbola(x, b, xp)[0] ** 2 / 2

    def slope(self, x: Any, b: Any, xp: Any) -> Any:
        return math.prod(self._hyperbola(x, b, xp))

    def definition(self, latex: bool) -> str:
        root = rf"\sqrt{{(z - 1)^2 + {self._KNEE}^2}}" if latex else f"√((z - 1)² + {self._KNEE}²)"
        sentence = f"$R(z) = [h(z) - h(0)]/h'(0)$ with $h(z) = z + {root}$, and $R(z) = z$ below 0."
        return sentence if latex else sentence.replace("$", "")

    def _hyperbola(self, x: Any, b: Any, xp: Any) -> tuple[Any, Any]:
        """R(bx)/b and R'(bx)."""
        past = b * xp.where(x > 0, x, 0.0) - 1
        root, at_rest = xp.sqrt(past * past + self._KNEE**2), math.hypot(1, self._KNEE)
        scale = at_rest / (at_rest - 1)
        return scale * x * (1 + (past - 1) / (root + at_rest)), scale * (1 + past / root)


@register
class SquareRoot(EnergyFunction):
    """(√(1 + z) - 1)/b with z = b x^power: stiff at rest, with a stress that rises ever more slowly.

    On I1 it is the power-law solid of Knowles, Int J Fract 13 (1977) 611, with n = 1/2.
    """

    name, limit_form, largest_argument = "sqrt", "linear", 100.0
    text = "[√(1 + {b} {x}) - 1]/{b}"
    latex = r"\frac{{\sqrt{{1 + {b}\,{x}}} - 1}}{{{b}}}"

    def energy(self, x: Any, b: Any, xp: Any) -> Any:
        return _power(x, self.power) / (xp.sqrt(1 + b * _power(x, self.power)) + 1)

    def slope(self, x: Any, b: Any, xp: Any) -> Any:
        return self.power / 2 * _power(x, self.power - 1) / xp.sqrt(1 + b * _power(x, self.power))


@register
class SquareRootOfSquare(SquareRoot):
    name, limit_form, power = "sqrt_square", "square", 2
    text = "[√(1 + {b} {x}²) - 1]/{b}"
    latex = r"\frac{{\sqrt{{1 + {b}\,{x}^2}} - 1}}{{{b}}}"


@register
class Hencky(ExponentialSeries):
    """Σ (ln λ)², whose weight is a shear modulus."""

    name, text, latex = "hencky", "{x}²", "{x}^2"
    power, scale, file_version = 2, 1.0, 4

    def accepts(self, invariant: Invariant) -> bool:
        return isinstance(invariant, Stretches)


@register
class Ogden(Hencky):
    """2 (λ1^b + λ2^b + λ3^b - 3)/b², of Ogden, Proc R Soc Lond A 326 (1972) 565.

    The logarithms x of the stretches add up to 0. So this is the sum of 2 (exp(bx) - bx - 1)/b² over them,
    which is convex in each, and has a limit at b = 0.
    """

    name, limit_form, signed = "ogden", "hencky", True
    power, scale, order = 1, 2.0, 2
    text = "2 (λ1^{b} + λ2^{b} + λ3^{b} - 3)/({b})²"
    latex = (
        r"\frac{{2 \left(\lambda_1^{{{b}}} + \lambda_2^{{{b}}} + \lambda_3^{{{b}}} - 3\right)}}{{({b})^2}}"
    )

    def spell(self, xs: Sequence[str], b: str, latex: bool) -> list[str]:
        return super().spell(xs[:1], b, latex)


@register
class Extrapolation(EnergyFunction):
    """Zero within the calibrated range. Beyond it, carries the uncertain part of the tangent stiffness."""

    name, text, latex, file_version = "beyond", "0", "0", 2

    def energy(self, x: Any, b: Any, xp: Any) -> Any:
        return 0 * x

    slope = energy
