"""The two ways to go on beyond the calibrated range: by each term's formula, or along its tangent."""

from collections.abc import Sequence
from dataclasses import replace

from fem_material.errors import check_choice
from fem_material.model.terms import UNLOADED, InvariantRange, Term

WAYS = ("tangent", "formula")


def continued(terms: Sequence[Term], ranges: Sequence[InvariantRange], way: str) -> tuple[Term, ...]:
    """The same terms, going on in this way. One that is straight already, or has no range, is kept."""
    check_choice("beyond", way, WAYS)
    if way == "formula":
        return tuple(replace(term, span=None) if _bends(term) else term for term in terms)
    return tuple(
        replace(term, span=span_of(term, ranges)) if _bends(term) and not term.span else term
        for term in terms
    )


def _bends(term: Term) -> bool:
    return bool(term.exponent or term.handover)


def span_of(term: Term, ranges: Sequence[InvariantRange]) -> tuple[float, float] | None:
    """The values that the data gave this term's invariant, in any of its directions, rest included."""
    lines = {round(angle % 180, 6) for angle in term.directions}
    ends = [
        end
        for each in ranges
        if each.invariant == term.invariant and round((each.angle_deg or 0.0) % 180, 6) in lines
        for end in (each.min, each.max)
    ]
    rest = UNLOADED[term.invariant]
    return (min(rest, *ends), max(rest, *ends)) if ends else None
