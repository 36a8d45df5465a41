"""The range of strain that a model's data covered, and the two ways to extrapolate beyond it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from fem_material.errors import InputError, check_choice, is_number
from fem_material.mechanics.invariants import INVARIANTS, OrientedInvariant
from fem_material.mechanics.terms import Term

EXTRAPOLATIONS = ("tangent", "formula")


@dataclass(frozen=True)
class InvariantRange:
    """The values of one invariant that the calibration data covered.

    Attributes:
        invariant: Its name.
        min, max: Its lowest and highest value.
        angle_deg: Of the fibre, from the warp. None for an isotropic invariant.
    """

    invariant: str
    min: float
    max: float
    angle_deg: float | None = None

    def __post_init__(self) -> None:
        isotropic = INVARIANTS.named(self.invariant).isotropic
        if not (is_number(self.min) and is_number(self.max) and self.min <= self.max):
            raise InputError(f"min, max: expected two numbers in order, not {self.min!r} and {self.max!r}.")
        if not (self.angle_deg is None if isotropic else is_number(self.angle_deg)):
            raise InputError(
                f"angle_deg: {self.invariant} {'takes none' if isotropic else 'needs a number'}."
            )

    @property
    def oriented_invariant(self) -> OrientedInvariant:
        """The invariant at its angle."""
        return OrientedInvariant(INVARIANTS[self.invariant], self.angle_deg or 0.0)


def extrapolated(terms: Sequence[Term], ranges: Sequence[InvariantRange], by: str) -> tuple[Term, ...]:
    """The terms, extrapolated `by` "tangent" or "formula". One that is straight, or has no range, is kept."""
    check_choice("beyond", by, EXTRAPOLATIONS)

    def span(term: Term) -> tuple[float, float] | None:
        return None if by == "formula" else term.span or span_of(term, ranges)

    return tuple(replace(term, span=span(term)) if term.exponent or term.handover else term for term in terms)


def span_of(term: Term, ranges: Sequence[InvariantRange]) -> tuple[float, float] | None:
    """The values that the data gave this term's invariant, in any of its directions, rest included."""
    lines = {(term.invariant, round(angle % 180, 6)) for angle in term.directions}
    ends = [
        end
        for each in ranges
        if (each.invariant, round((each.angle_deg or 0.0) % 180, 6)) in lines
        for end in (each.min, each.max)
    ]
    rest = term.argument.at_rest
    return (min(rest, *ends), max(rest, *ends)) if ends else None
