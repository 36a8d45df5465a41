"""The weighted terms as UFL, in terms of invariants. Solids and membranes differ only in those."""

import functools
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any, Protocol

import ufl

from fem_material.mechanics.calibration import InvariantRange
from fem_material.mechanics.invariants import OrientedInvariant
from fem_material.mechanics.tangent import Tangent
from fem_material.mechanics.terms import Term

ROUND_OFF = 1e-12
"""A strain this near to zero counts as taut, so that a sheet at rest has the taut branch's stiffness."""

UFL = SimpleNamespace(
    exp=ufl.exp, sqrt=ufl.sqrt, log=ufl.ln, cos=ufl.cos, acos=ufl.acos, where=ufl.conditional
)

type Slopes = dict[OrientedInvariant, Any]
"""∂ψ/∂I for each invariant I. The stress follows from these by the chain rule."""


class Strain(Protocol):
    """A state of deformation, as the terms see it."""

    @property
    def relaxed(self) -> bool:
        """Whether the isotropic invariants are those of a membrane that wrinkles."""

    def invariant(self, oriented: OrientedInvariant) -> Any:
        """Its value, as a UFL scalar."""


def gradient(slopes: Slopes, value: Callable[[OrientedInvariant], Any], variable: Any) -> Any:
    """Σ ∂ψ/∂I ∂I/∂`variable`, with each invariant I given by `value`."""
    return sum(slope * ufl.diff(ufl.as_ufl(value(each)), variable) for each, slope in slopes.items())


class TermGroup:
    """Terms that share their invariants and their span, and with those the arithmetic of their extrapolation.

    Their numbers are Constants, so that models of the same forms share their compiled kernels.
    """

    def __init__(self, terms: Mapping[int, Term], constant: Callable[[list[float]], Any]) -> None:
        first = next(iter(terms.values()))
        self.invariants, self.terms = first.oriented_invariants, terms
        self._two_sided = not first.argument.least_at_rest
        self._exponents = {at: constant([t.exponent])[0] for at, t in terms.items() if t.exponent is not None}
        self._tangents = {}
        if first.span or first.handover:  # the rate is kept without a span, so both ways share one kernel
            low, high, handover = constant([*first.tangent[:2], first.handover])
            for at, term in terms.items():
                stiffnesses = constant(list(term.tangent[2:5]))
                self._tangents[at] = Tangent._make([low, high, *stiffnesses, handover, first.handover < 0])

    def energy(self, at: int, x: Any) -> Any:
        """Of the term of index `at`, per unit weight."""
        return self.terms[at].evaluate("energy", x, self._exponents.get(at), self._tangents.get(at), UFL)

    def slope(self, weights: Any, x: Any) -> Any:
        """Of the weighted sum, whose stiffnesses at the edges are the weighted sums of the terms' own."""
        beyond = 0
        if self._tangents:
            summed: dict[str, Any] = {
                name: sum(weights[at] * getattr(each, name) for at, each in self._tangents.items())
                for name in ("lower", "upper", "far")
            }
            tangent = next(iter(self._tangents.values()))._replace(**summed)
            x, below, above = tangent.split(x, self._two_sided, UFL)
            beyond = tangent.slope(below, above)
        slopes = (
            weights[at] * t.function.slope(x, self._exponents.get(at), UFL) for at, t in self.terms.items()
        )
        return sum(slopes, beyond)


def group_terms(terms: Sequence[Term], constant: Callable[[list[float]], Any]) -> list[TermGroup]:
    groups = defaultdict[Any, dict[int, Term]](dict)
    for at, term in enumerate(terms):
        groups[term.argument, term.angles_deg, term.span, term.handover][at] = term
    return [TermGroup(each, constant) for each in groups.values()]


@dataclass(frozen=True, eq=False)
class Energy:
    """ψ = Σ wᵢ ψᵢ(x), with x an invariant less its value at rest, or its positive part for a fibre.

    With a `rounding` δ, that positive part is (x + √(x² + δ²))/2, which has no kink.
    """

    groups: Sequence[TermGroup]
    weights: Any
    tension_only: bool
    rounding: Any = None

    def by_term(self, strain: Strain) -> list[Any]:
        energies = {
            at: self.weights[at]
            * sum(group.energy(at, self._argument(strain, each)) for each in group.invariants)
            for group in self.groups
            for at in group.terms
        }
        return [energies[at] for at in sorted(energies)]

    def slopes(self, strain: Strain) -> Slopes:
        # Terms on one invariant are summed first, so that each tensor enters the stress once.
        sums: Slopes = {}
        for group in self.groups:
            for each in group.invariants:
                sums[each] = sums.get(each, 0) + group.slope(self.weights, self._argument(strain, each))
        for each in sums:
            if self.rounding is not None and each.invariant.tension_only:
                x = strain.invariant(each) - each.invariant.at_rest
                sums[each] *= self._positive_part(x) / ufl.sqrt(x * x + self.rounding**2)
        return sums

    def overshoot(self, strain: Strain, spans: Sequence[InvariantRange]) -> Any:
        """The largest distance of an invariant outside its span, as a share of that span's width."""
        distances = []
        for span, part in ((each, part) for each in spans for part in each.oriented_invariant.parts):
            invariant, value = part.invariant, strain.invariant(part)
            width = span.max - span.min or 1.0
            margin = invariant.accuracy  # or round-off would put the data's own extreme states outside
            distances.append((value - span.max - margin) / width)
            below, omits_rest = span.min - value - margin, span.min > invariant.at_rest + margin
            slack = strain.relaxed if invariant.isotropic else self.tension_only and invariant.tension_only
            if omits_rest and slack:
                distances.append(ufl.min_value(below, value - invariant.at_rest - margin) / width)
            elif omits_rest or not (invariant.least_at_rest or (slack and invariant.tension_only)):
                distances.append(below / width)
        return functools.reduce(ufl.max_value, distances)

    def _argument(self, strain: Strain, oriented: OrientedInvariant) -> Any:
        x = strain.invariant(oriented) - oriented.invariant.at_rest
        # Switching x rather than the energy keeps a crushed fibre's exponential from overflowing.
        return self._positive_part(x) if oriented.invariant.tension_only and self.tension_only else x

    def _positive_part(self, x: Any) -> Any:
        if self.rounding is None:
            return ufl.conditional(x > -ROUND_OFF, x, 0.0)
        return (x + ufl.sqrt(x * x + self.rounding**2)) / 2
