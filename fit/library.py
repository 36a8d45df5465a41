"""The terms that a model may be built from."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from fem_material.errors import InputError, is_number
from fem_material.mechanics.functions import PAPER_FUNCTIONS
from fem_material.mechanics.invariants import I1, I2, I4, INVARIANTS, OrientedInvariant
from fem_material.mechanics.terms import Term, invariants_of, is_mirror_symmetric

type Fibres = Sequence[float | Sequence[float]]

DEFAULT_FIBRES = (0.0, 90.0, (60.0, -60.0))
PAIR_STARTS_DEG = (20.0, 45.0, 70.0)  # from which the angle of a pair of fibres is sought


@dataclass(frozen=True)
class Library:
    """The paper's functions on I1, on I2 and on I4 of each family of fibres, and any `extra` terms.

    A term is known by its index. `families` holds the directions of each family, in degrees from the warp.
    """

    families: tuple[tuple[float, ...], ...]
    fit_angle: bool = False
    extra: tuple[Term, ...] = ()

    @classmethod
    def of(cls, fibres: Fibres, fit_angle: bool = False, extra: Sequence[Term] = ()) -> "Library":
        if isinstance(fibres, str) or not isinstance(fibres, Sequence):
            raise InputError(f"fibres: expected a list such as [0, 90, (60, -60)], or [], not {fibres!r}.")
        families = [tuple(family) if isinstance(family, Sequence) else (family,) for family in fibres]
        if not all(family and all(map(is_number, family)) for family in families):
            raise InputError(f"fibres: every direction must be a finite angle in degrees, not {fibres!r}.")
        if len({frozenset(angle % 180 for angle in family) for family in families}) < len(families):
            raise InputError("fibres: two families have the same directions. Give each once.")
        if not isinstance(extra, Sequence) or not all(
            isinstance(term, Term) and not (term.span or term.extrapolates) for term in extra
        ):
            raise InputError(f"extra_terms: expected a list of Terms without spans, not {extra!r}.")
        library = cls(tuple(tuple(map(float, family)) for family in families), fit_angle, tuple(extra))
        if fit_angle and sum(map(_is_pair, library.families)) != 1:
            raise InputError("--fit-angle needs exactly one pair among the fibres, as in --fibres 0,90,+-60.")
        return library

    @cached_property
    def terms(self) -> tuple[Term, ...]:
        """The terms, with 0 in place of each exponent."""
        invariants = [(I1.name, ()), (I2.name, ()), *((I4.name, family) for family in self.families)]
        terms = [
            Term(invariant, name, 0.0 if function.limit_form else None, angles)
            for invariant, angles in invariants
            for name, function in PAPER_FUNCTIONS.items()
            if function.accepts(INVARIANTS[invariant])
        ]
        for term in self.extra:
            terms += [limit_of(term), replace(term, exponent=0.0)] if term.function.limit_form else [term]
        return tuple(dict.fromkeys(terms))

    @cached_property
    def fixed_terms(self) -> list[Term]:
        """Those whose directions are not fitted."""
        return [term for index, term in enumerate(self.terms) if not self.has_fitted_angle(index)]

    @cached_property
    def invariants(self) -> list[OrientedInvariant]:
        return invariants_of(self.terms)

    @cached_property
    def limit_forms(self) -> dict[int, int]:
        """From each term with an exponent to the one that it becomes as that goes to 0."""
        exponential = (index for index, term in enumerate(self.terms) if term.function.limit_form)
        return {index: self.terms.index(limit_of(self.terms[index])) for index in exponential}

    @property
    def mirror_symmetric(self) -> bool:
        """Whether every term is unchanged by a reflection about the warp."""
        return all(map(is_mirror_symmetric, self.terms))

    @property
    def pair_angle(self) -> float:
        """Where the fit of the pair's angle starts."""
        return next((abs(family[0]) for family in self.families if _is_pair(family)), 0.0)

    def has_fitted_angle(self, index: int) -> bool:
        """Whether this term's directions are fitted."""
        return self.fit_angle and _is_pair(angles := self.terms[index].angles_deg) and angles in self.families

    def term(self, index: int, exponent: float, pair_angle: float) -> Term:
        term = self.terms[index]
        if self.has_fitted_angle(index):
            angle = abs((pair_angle + 90) % 180 - 90)
            term = replace(term, angles_deg=(angle, -angle))
        return replace(term, exponent=exponent) if index in self.limit_forms else term


def limit_of(term: Term) -> Term:
    """The term that this one becomes as its exponent goes to 0."""
    return replace(term, form=term.function.limit_form or term.form, exponent=None)


def _is_pair(family: tuple[float, ...]) -> bool:
    return len(family) == 2 and family[0] == -family[1]


def parse_fibres(text: str) -> Fibres:
    """The families in a text such as `0,90,+-60`, or `none`."""
    if text.strip().lower() == "none":
        return ()
    families = []
    for word in text.replace("+-", "±").split(","):
        try:
            angle = float(word.strip().removeprefix("±"))
        except ValueError:
            raise InputError(
                f"--fibres: {word!r} is not an angle. Write degrees from the warp, as in 0,90,+-60, or none."
            ) from None
        families.append((angle, -angle) if "±" in word else (angle,))
    return families
