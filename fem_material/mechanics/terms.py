"""A term of the strain energy: an energy function of an invariant."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from fem_material.errors import InputError, is_number
from fem_material.mechanics.functions import FUNCTIONS, EnergyFunction, Extrapolation
from fem_material.mechanics.invariants import (
    INVARIANTS,
    Invariant,
    OrientedInvariant,
    Stretches,
    is_direction,
    spell_direction,
)
from fem_material.mechanics.kinematics import COMPLEX_STEP, CauchyGreen, Direction
from fem_material.mechanics.tangent import Tangent


@dataclass(frozen=True)
class Term:
    """One summand of the strain energy, per unit weight, as in McCulloch and Kuhl, arXiv:2503.12679.

    Args:
        invariant: The name of an `Invariant`: "I1", "I2", "I4", "stretches", or one that you registered.
        form: The name of an `EnergyFunction`, such as "linear", "exp_square" or "ogden".
        exponent: The function's b, a pure number: 0 or more, or any for "ogden". None if it has none.
        angles_deg: The fibre directions to sum over, in degrees from the warp, or "z" for the one through
            the thickness. An isotropic term has none.
        dispersion: The κ of dispersed fibres, from 0 to 1/3. It puts κ I1 + (1 - 3κ) I4 in place of I4.
        span: The lowest and highest value of the invariant, which for "stretches" is ln λ. Outside it, the
            term follows its tangent.
        handover: The blending rate, per unit of the invariant, at which the stiffness above the span passes
            to a term of the form "beyond". On "stretches" it may be negative, for the stiffness below.
        metadata: Further keys of the term in the model file. They play no part in the energy.
    """

    invariant: str
    form: str
    exponent: float | None = None
    angles_deg: tuple[Direction, ...] = ()
    dispersion: float = field(default=0.0, kw_only=True)
    span: tuple[float, float] | None = field(default=None, kw_only=True)
    handover: float = field(default=0.0, kw_only=True)
    metadata: Mapping[str, Any] = field(default_factory=dict, compare=False, repr=False, kw_only=True)

    def __post_init__(self) -> None:
        invariant, function = self.argument, self.function
        if not function.accepts(invariant):
            accepted = [name for name, each in INVARIANTS.items() if function.accepts(each)]
            raise InputError(f"form: {self.form!r} is defined on {' and '.join(accepted)} only.")

        if function.limit_form is None:
            if self.exponent is not None:
                raise InputError(f"exponent: the form {self.form!r} has none. Remove it.")
        elif (
            self.exponent is None
            or not is_number(self.exponent)
            or not (function.signed or self.exponent >= 0)
        ):
            wanted = "a number" if function.signed else "a number of 0 or more"
            raise InputError(f"exponent: {self.form!r} needs {wanted}, not {self.exponent!r}.")
        else:
            object.__setattr__(self, "exponent", float(self.exponent))

        if not isinstance(self.angles_deg, tuple | list) or not all(map(is_direction, self.angles_deg)):
            raise InputError(f"angles_deg: expected a list of numbers, or of 'z', not {self.angles_deg!r}.")
        if bool(self.angles_deg) == invariant.isotropic:
            wanted = "takes none" if invariant.isotropic else "needs at least one angle"
            raise InputError(f"angles_deg: an {self.invariant} term {wanted}.")
        angles = tuple(float(each) if is_number(each) else each for each in self.angles_deg)
        object.__setattr__(self, "angles_deg", angles)
        object.__setattr__(self, "dispersion", float(self.dispersion))

        if not is_number(self.handover) or (self.handover < 0 and not isinstance(invariant, Stretches)):
            raise InputError(f"handover: expected a number of 0 or more, not {self.handover!r}.")
        if self.span is not None:
            rest = invariant.at_rest
            pair = isinstance(self.span, tuple | list) and len(self.span) == 2
            if not (pair and all(map(is_number, self.span)) and self.span[0] <= rest <= self.span[1]):
                raise InputError(f"span: expected two numbers with {rest:g} between them, not {self.span!r}.")
            object.__setattr__(self, "span", tuple(map(float, self.span)))
            if not np.isfinite(self.tangent).all():
                raise InputError(f"span: {self.form!r} overflows within {self.span}. Check the exponent.")

    @property
    def argument(self) -> Invariant:
        """The object that `invariant` and `dispersion` name."""
        return INVARIANTS.named(self.invariant).dispersed(self.dispersion)

    @property
    def function(self) -> EnergyFunction:
        """The object that `form` names."""
        return FUNCTIONS.named(self.form)

    @property
    def directions(self) -> tuple[Direction, ...]:
        """The angles to sum over, in degrees. An isotropic term has one, which is 0."""
        return self.angles_deg or (0.0,)

    @property
    def oriented_invariants(self) -> list[OrientedInvariant]:
        """The scalars to sum over: the invariant in each of `directions`, or the three stretches."""
        return [OrientedInvariant(part, angle) for part in self.argument.parts for angle in self.directions]

    @property
    def file_version(self) -> int:
        """The first version of the model file that may hold its function, invariant and directions."""
        return max(self.function.file_version, *(each.file_version for each in self.oriented_invariants))

    @property
    def extrapolates(self) -> bool:
        """Whether the term acts only outside the calibrated range."""
        return isinstance(self.function, Extrapolation)

    @property
    def label(self) -> str:
        """A short name, such as `I4(0°) exp_square`."""
        angles = list(map(spell_direction, self.angles_deg))
        return f"{self.argument.spell(*angles) if angles else self.invariant} {self.form}"

    @cached_property
    def tangent(self) -> Tangent:
        """The ends of the span and the stiffness at each. Without a span, they are out of reach."""
        if self.span is None:
            return Tangent()
        edges = np.subtract(self.span, self.argument.at_rest)
        with np.errstate(all="ignore"):
            slope = self.function.slope(edges + 1j * COMPLEX_STEP, self.exponent, np)
            stiffness = np.maximum(np.imag(slope) / COMPLEX_STEP, 0)  # or the slope would turn negative
        return Tangent._make([*edges, *stiffness, float(self.extrapolates), self.handover, self.handover < 0])

    def reach(self, x: Any) -> float:
        """The extreme over `x` of what the exponent multiplies, on the side where the term is steep."""
        if self.function.signed:
            return float(np.min(x) if (self.exponent or 0) < 0 else np.max(x))
        return float(np.abs(x).max()) ** self.function.power

    def energy(self, x: Any, xp: Any = np) -> Any:
        """The energy per unit weight in one direction, a pure number in the shape of `x`.

        Args:
            x: The invariant less its value at rest.
            xp: `numpy` or `torch`, whichever `x` belongs to.
        """
        return self.evaluate("energy", x, self.exponent, self.span and self.tangent, xp)

    def slope(self, x: Any, xp: Any = np) -> Any:
        """The derivative of `energy` by `x`, with the same arguments."""
        return self.evaluate("slope", x, self.exponent, self.span and self.tangent, xp)

    def evaluate(self, what: str, x: Any, exponent: Any, tangent: Tangent | None, xp: Any) -> Any:
        """`what` is "energy" or "slope". `exponent` and `tangent` replace the term's own, as by symbols."""
        function = self.function
        if tangent is None:
            return getattr(function, what)(x, exponent, xp)
        inside, below, above = tangent.split(x, not self.argument.least_at_rest, xp)
        slope = function.slope(inside, exponent, xp)
        if what == "slope":
            return slope + tangent.slope(below, above)
        return function.energy(inside, exponent, xp) + slope * (below + above) + tangent.energy(below, above)


def invariants_of(terms: Iterable[Term]) -> list[OrientedInvariant]:
    """The distinct invariants on which these terms depend."""
    return list(dict.fromkeys(each for term in terms for each in term.oriented_invariants))


def is_mirror_symmetric(term: Term) -> bool:
    """Whether the term's energy is unchanged by a reflection about the warp."""
    strain, side = np.meshgrid([0.003, 0.03, 0.3], [1, -1])
    C = CauchyGreen(1 + strain, 1 + 0.7 * strain, 1 - strain, 0.4 * strain * side)
    with np.errstate(all="ignore"):
        energy, mirrored = np.sum([term.energy(each.excess(C)) for each in term.oriented_invariants], axis=0)
    return np.allclose(energy, mirrored, rtol=1e-9, atol=0, equal_nan=True)
