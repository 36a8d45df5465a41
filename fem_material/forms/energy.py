"""The weighted terms as UFL, in terms of invariants. Solids and membranes differ only in those."""

import functools
from collections.abc import Callable, Sequence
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

UFL = SimpleNamespace(exp=ufl.exp, sqrt=ufl.sqrt, log=ufl.ln, where=ufl.conditional)

_EDGE = 1e-9  # keeps round-off from putting the data's own extreme states outside their range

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


class SymbolicTerm:
    """A term whose numbers are Constants, so that models of the same forms share their compiled kernels."""

    def __init__(self, term: Term, constant: Callable[[list[float]], Any]) -> None:
        self.invariants = term.oriented_invariants
        self._term = term
        self._exponent = None if term.exponent is None else constant([term.exponent])[0]
        # A term keeps its blending rate without a span, so both extrapolations share one kernel.
        self._tangent = Tangent(*constant(list(term.tangent))) if term.span or term.handover else None

    def energy(self, x: Any) -> Any:
        return self._term.evaluate("energy", x, self._exponent, self._tangent, UFL)

    def slope(self, x: Any) -> Any:
        return self._term.evaluate("slope", x, self._exponent, self._tangent, UFL)


@dataclass(frozen=True, eq=False)
class Energy:
    """ψ = Σ wᵢ ψᵢ(x), with x an invariant less its value at rest, or its positive part for a fibre.

    With a `rounding` δ, that positive part is (x + √(x² + δ²))/2, which has no kink.
    """

    terms: Sequence[SymbolicTerm]
    weights: Any
    tension_only: bool
    rounding: Any = None

    def by_term(self, strain: Strain) -> list[Any]:
        return [
            self.weights[i] * sum(term.energy(self._argument(strain, each)) for each in term.invariants)
            for i, term in enumerate(self.terms)
        ]

    def slopes(self, strain: Strain) -> Slopes:
        # Terms on one invariant are summed first, so that each tensor enters the stress once.
        sums: Slopes = {}
        for i, term in enumerate(self.terms):
            for each in term.invariants:
                sums[each] = sums.get(each, 0) + self.weights[i] * term.slope(self._argument(strain, each))
        for each in sums:
            if self.rounding is not None and each.invariant.tension_only:
                x = strain.invariant(each) - each.invariant.at_rest
                sums[each] *= self._positive_part(x) / ufl.sqrt(x * x + self.rounding**2)
        return sums

    def overshoot(self, strain: Strain, spans: Sequence[InvariantRange]) -> Any:
        """The largest distance of an invariant outside its span, as a share of that span's width."""
        distances = []
        for span in spans:
            invariant, value = span.oriented_invariant.invariant, strain.invariant(span.oriented_invariant)
            width = span.max - span.min or 1.0
            distances.append((value - span.max - _EDGE) / width)
            below, omits_rest = span.min - value - _EDGE, span.min > invariant.at_rest + _EDGE
            slack = strain.relaxed if invariant.isotropic else self.tension_only and invariant.tension_only
            if omits_rest and slack:
                distances.append(ufl.min_value(below, value - invariant.at_rest - _EDGE) / width)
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
