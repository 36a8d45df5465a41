"""The range of strain that a model's data covered, and the two ways to extrapolate beyond it."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

from fem_material.errors import InputError, check_choice, is_number
from fem_material.mechanics.invariants import INVARIANTS, OrientedInvariant, is_direction, line_of
from fem_material.mechanics.kinematics import Direction
from fem_material.mechanics.terms import Term

EXTRAPOLATIONS = ("tangent", "formula")


@dataclass(frozen=True)
class InvariantRange:
    """The values of one invariant that the calibration data covered.

    Attributes:
        invariant: Its name.
        min, max: Its lowest and highest value. For "stretches" they are those of ln λ, over all three.
        angle_deg: Of the fibre, from the warp, or "z". None for an isotropic invariant.
        dispersion: Of the fibre, as in `Term`.
    """

    invariant: str
    min: float
    max: float
    angle_deg: Direction | None = None
    dispersion: float = 0.0

    def __post_init__(self) -> None:
        isotropic = self.oriented_invariant.invariant.isotropic
        if not (is_number(self.min) and is_number(self.max) and self.min <= self.max):
            raise InputError(f"min, max: expected two numbers in order, not {self.min!r} and {self.max!r}.")
        if not (self.angle_deg is None if isotropic else is_direction(self.angle_deg)):
            raise InputError(
                f"angle_deg: {self.invariant} {'takes none' if isotropic else 'needs a number'}."
            )

    @property
    def oriented_invariant(self) -> OrientedInvariant:
        """The invariant at its angle."""
        invariant = INVARIANTS.named(self.invariant).dispersed(self.dispersion)
        return OrientedInvariant(invariant, self.angle_deg or 0.0)

    def to_json(self) -> dict[str, Any]:
        """Its fields, without a dispersion of 0, which earlier releases do not know."""
        return {key: value for key, value in asdict(self).items() if key != "dispersion" or value}


def extrapolated(terms: Sequence[Term], ranges: Sequence[InvariantRange], by: str) -> tuple[Term, ...]:
    """The terms, extrapolated `by` "tangent" or "formula". One that is straight, or has no range, is kept."""
    check_choice("beyond", by, EXTRAPOLATIONS)

    def span(term: Term) -> tuple[float, float] | None:
        return None if by == "formula" else term.span or span_of(term, ranges)

    return tuple(replace(term, span=span(term)) if term.exponent or term.handover else term for term in terms)


def span_of(term: Term, ranges: Sequence[InvariantRange]) -> tuple[float, float] | None:
    """The values that the data gave this term's invariant, in any of its directions, rest included."""
    lines = {(term.invariant, term.dispersion, line_of(angle)) for angle in term.directions}
    ends = [
        end
        for each in ranges
        if (each.invariant, each.dispersion, line_of(each.angle_deg or 0.0)) in lines
        for end in (each.min, each.max)
    ]
    rest = term.argument.at_rest
    return (min(rest, *ends), max(rest, *ends)) if ends else None
