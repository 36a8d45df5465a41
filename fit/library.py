"""The terms that a model may be built from."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from fem_material.errors import InputError
from fem_material.mechanics.functions import (
    PAPER_FUNCTIONS,
    Exponential,
    ExponentialOfSquare,
    Hencky,
    Linear,
    Ogden,
    Ramp,
    SquareRoot,
    SquareRootOfSquare,
)
from fem_material.mechanics.invariants import (
    I1,
    I2,
    I4,
    INVARIANTS,
    OrientedInvariant,
    Stretches,
    is_direction,
    line_of,
)
from fem_material.mechanics.kinematics import THICKNESS, Direction
from fem_material.mechanics.terms import Term, invariants_of, is_mirror_symmetric

type Fibres = Sequence[float | str | Sequence[float]]
type Family = tuple[Direction, ...]

DEFAULT_FIBRES = (0.0, 90.0, (60.0, -60.0))
PAIR_STARTS_DEG = (20.0, 45.0, 70.0)  # from which the angle of a pair of fibres is sought
MOST_DISPERSION = 0.32  # at 1/3 a fibre has no direction
FORMS = ("all", "paper", "tissue")

_COLLAPSED_DEG = 0.2  # a pair this near to the warp or the shute is one family


@dataclass(frozen=True)
class Library:
    """The paper's functions on I1, on I2 and on I4 of each family of fibres, and any `extra` terms.

    A term is known by its index. `families` holds the directions of each family, in degrees from the warp
    or "z". The `forms` "all" add a ramp and softening functions. "tissue" adds Ogden terms to those, and
    fits a dispersion to each family.
    """

    families: tuple[Family, ...]
    fit_angle: bool = False
    extra: tuple[Term, ...] = ()
    forms: str = "paper"

    @classmethod
    def of(
        cls, fibres: Fibres, fit_angle: bool = False, extra: Sequence[Term] = (), forms: str = "paper"
    ) -> "Library":
        if isinstance(fibres, str) or not isinstance(fibres, Sequence):
            raise InputError(f"fibres: expected a list such as [0, 90, (60, -60)], or [], not {fibres!r}.")
        families: list[Family] = [
            tuple(each) if isinstance(each, Sequence) and not isinstance(each, str) else (each,)
            for each in fibres
        ]
        if not all(family and all(map(is_direction, family)) for family in families):
            raise InputError(
                f"fibres: every direction must be a finite angle in degrees or 'z', not {fibres!r}."
            )
        if len({frozenset(map(line_of, family)) for family in families}) < len(families):
            raise InputError("fibres: two families have the same directions. Give each once.")
        if not isinstance(extra, Sequence) or not all(
            isinstance(term, Term) and not (term.span or term.extrapolates) for term in extra
        ):
            raise InputError(f"extra_terms: expected a list of Terms without spans, not {extra!r}.")
        families = [
            tuple(each if each == THICKNESS else float(each) for each in family) for family in families
        ]
        library = cls(tuple(families), fit_angle, tuple(extra), forms)
        if fit_angle and sum(map(_is_pair, library.families)) != 1:
            raise InputError("--fit-angle needs exactly one pair among the fibres, as in --fibres 0,90,+-60.")
        return library

    @cached_property
    def terms(self) -> tuple[Term, ...]:
        """The terms, with 0 in place of each exponent. A signed one comes twice with each sign."""
        invariants = [(I1.name, ()), (I2.name, ()), *((I4.name, family) for family in self.families)]
        terms = [
            Term(invariant, name, 0.0 if function.limit_form else None, angles)
            for invariant, angles in invariants
            for name, function in PAPER_FUNCTIONS.items()
            if function.accepts(INVARIANTS[invariant])
        ]
        for term in self.extra:
            terms += _with_open_exponent(term)
        squares = [term for term in terms if isinstance(term.function, ExponentialOfSquare)]
        for term in squares if self.forms != "paper" else ():
            softening = SquareRoot if term.argument.isotropic else SquareRootOfSquare
            for function in (Ramp, softening):
                terms += _with_open_exponent(replace(term, form=function.name))
        if self.forms == "tissue":
            terms += _with_open_exponent(Term(Stretches.name, Ogden.name, 0.0))
        return tuple(dict.fromkeys(terms))

    @cached_property
    def fixed_terms(self) -> list[Term]:
        """Those whose invariants count in every model, whichever terms it has.

        A fitted direction does not, nor does an invariant that would raise the version of the model's file.
        """
        return [
            term
            for index, term in enumerate(self.terms)
            if not self.has_fitted_angle(index)
            and all(each.file_version == 1 for each in term.oriented_invariants)
        ]

    @property
    def dispersed_families(self) -> tuple[Family, ...]:
        """Those whose dispersion is fitted."""
        return self.families if self.forms == "tissue" else ()

    @cached_property
    def invariants(self) -> list[OrientedInvariant]:
        return invariants_of(self.terms)

    @cached_property
    def limit_forms(self) -> dict[int, int]:
        """From each term with an exponent to the one that it becomes as that goes to 0."""
        exponential = (index for index, term in enumerate(self.terms) if term.function.limit_form)
        return {index: self.terms.index(limit_of(self.terms[index])) for index in exponential}

    @cached_property
    def originals(self) -> list[int]:
        """Of each term, the index of the first that differs from it only by the size of its exponent."""
        kinds = [(limit_of(term), term.form, (term.exponent or 0) < 0) for term in self.terms]
        return list(map(kinds.index, kinds))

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

    def dispersed_family(self, index: int) -> int | None:
        """The index of the family whose fitted dispersion this term takes, if any."""
        term = self.terms[index]
        fitted = type(term.argument) is I4 and term.angles_deg in self.dispersed_families
        return self.families.index(term.angles_deg) if fitted else None

    def term(
        self, index: int, exponent: float | None, pair_angle: float, dispersions: Sequence[float]
    ) -> Term:
        """The term of this `index`, with whichever of these fitted values it takes."""
        term, family = self.terms[index], self.dispersed_family(index)
        if self.has_fitted_angle(index):
            term = replace(term, angles_deg=pair_at(pair_angle))
        if family is not None:
            term = replace(term, dispersion=dispersions[family])
        return replace(term, exponent=exponent) if index in self.limit_forms else term


def pair_at(angle_deg: float) -> Family:
    """The directions of a pair of fibres, or its one direction where the two coincide."""
    angle = abs((angle_deg + 90) % 180 - 90)
    return (90.0 * round(angle / 90),) if min(angle, 90 - angle) < _COLLAPSED_DEG else (angle, -angle)


def shape_parameters(terms: Sequence[Term]) -> int:
    """The number of exponents and distinct dispersions."""
    dispersions = {(term.angles_deg, term.dispersion) for term in terms if term.dispersion}
    return sum(term.exponent is not None for term in terms) + len(dispersions)


def is_matrix(term: Term) -> bool:
    """Whether the term can be the first of a sum: stiff against every small strain, and not softening."""
    return isinstance(term.function, Hencky) or (
        term.invariant == I1.name and isinstance(term.function, Exponential | Linear)
    )


def _with_open_exponent(term: Term) -> list[Term]:
    if not term.function.limit_form:
        return [term]
    exponents = (1.0, -1.0, 2.0, -2.0) if term.function.signed else (0.0,)
    return [limit_of(term), *(replace(term, exponent=each) for each in exponents)]


def limit_of(term: Term) -> Term:
    """The term that this one becomes as its exponent goes to 0."""
    return replace(term, form=term.function.limit_form or term.form, exponent=None)


def _is_pair(family: Family) -> bool:
    return len(family) == 2 and THICKNESS not in family and family[0] == -family[1]


def parse_fibres(text: str) -> Fibres:
    """The families in a text such as `0,90,+-60,z`, or `none`."""
    if text.strip().lower() == "none":
        return ()
    families: list[Family] = []
    for word in text.replace("+-", "±").split(","):
        if word.strip().lower() == THICKNESS:
            families.append((THICKNESS,))
            continue
        try:
            angle = float(word.strip().removeprefix("±"))
        except ValueError:
            raise InputError(
                f"--fibres: {word!r} is not an angle. Write degrees from the warp, as in 0,90,+-60, z for "
                "the direction through the thickness, or none."
            ) from None
        families.append((angle, -angle) if "±" in word else (angle,))
    return families
