"""The weighted terms as UFL, in terms of invariants. Solids and membranes differ only in those."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any, Protocol

import ufl

from fem_material.model.tangent import Tangent
from fem_material.model.terms import UNLOADED, InvariantRange, Term

ROUND_OFF = 1e-12
"""A strain this near to zero counts as taut, so that a sheet at rest has the taut branch's stiffness."""

_UFL = SimpleNamespace(exp=ufl.exp, sqrt=ufl.sqrt, log=ufl.ln, where=ufl.conditional)
_EDGE = 1e-9  # keeps round-off from putting the data's own extreme states outside their range


class Strain(Protocol):
    """A state of deformation, as the terms see it."""

    @property
    def relaxed(self) -> bool:
        """Whether I1 and I2 are those of a relaxed membrane, and so rest at 3 where it is slack."""

    def invariant(self, name: str, angle_deg: float) -> Any:
        """I1, I2, or I4 at this angle from the warp."""


@dataclass(frozen=True, eq=False)
class Slopes:
    """∂ψ/∂I1, ∂ψ/∂I2, and ∂ψ/∂I4 by the fibre's angle. Stress follows from these by the chain rule."""

    I1: Any
    I2: Any
    I4: dict[float, Any]


class SymbolicTerm:
    """A term whose numbers are Constants, so that models of the same forms share their compiled kernels."""

    def __init__(self, term: Term, constant: Callable[[list[float]], Any]) -> None:
        self.invariant, self.directions = term.invariant, term.directions
        self._term = term
        self._exponent = None if term.exponent is None else constant([term.exponent])[0]
        # A term that has lost its span keeps its handover, and with it the kernel of its twin.
        self._tangent = Tangent(*constant(list(term.tangent))) if term.span or term.handover else None

    def energy(self, x: Any) -> Any:
        return self._term.evaluate("energy", x, self._exponent, self._tangent, _UFL)

    def slope(self, x: Any) -> Any:
        return self._term.evaluate("slope", x, self._exponent, self._tangent, _UFL)


@dataclass(frozen=True, eq=False)
class Energy:
    """ψ = Σ wᵢ ψᵢ(x), with x an invariant less its unloaded value, or its positive part for a fibre.

    With a `rounding` δ, that positive part is (x + √(x² + δ²))/2, which has no kink.
    """

    terms: Sequence[SymbolicTerm]
    weights: Any
    tension_only: bool
    rounding: Any = None

    def by_term(self, strain: Strain) -> list[Any]:
        return [
            self.weights[i]
            * sum(term.energy(self._excess(strain, term.invariant, angle)) for angle in term.directions)
            for i, term in enumerate(self.terms)
        ]

    def slopes(self, strain: Strain) -> Slopes:
        # Terms on one invariant are summed first, so that each tensor enters the stress once.
        sums: dict[str, dict[float, Any]] = {name: {} for name in UNLOADED}
        for i, term in enumerate(self.terms):
            for angle in term.directions:
                slope = self.weights[i] * term.slope(self._excess(strain, term.invariant, angle))
                sums[term.invariant][angle] = sums[term.invariant].get(angle, 0) + slope
        if self.rounding is not None:
            for angle in sums["I4"]:
                x = strain.invariant("I4", angle) - 1
                sums["I4"][angle] *= self._positive_part(x) / ufl.sqrt(x * x + self.rounding**2)
        return Slopes(sum(sums["I1"].values()), sum(sums["I2"].values()), sums["I4"])

    def beyond(self, strain: Strain, spans: Sequence[InvariantRange]) -> Any:
        """The largest distance of an invariant outside its span, as a share of that span's width."""
        distances = []
        for span in spans:
            value, rest = strain.invariant(span.invariant, span.angle_deg or 0.0), UNLOADED[span.invariant]
            width = span.max - span.min or 1.0
            distances.append((value - span.max - _EDGE) / width)
            below = span.min - value - _EDGE
            goes_slack = self.tension_only if span.invariant == "I4" else strain.relaxed
            if span.min > rest + _EDGE and goes_slack:
                distances.append(ufl.min_value(below, value - rest - _EDGE) / width)
            elif span.min > rest + _EDGE or (span.invariant == "I4" and not goes_slack):
                distances.append(below / width)  # I1 and I2 are never below their unloaded value
        return functools.reduce(ufl.max_value, distances)

    def _excess(self, strain: Strain, invariant: str, angle_deg: float) -> Any:
        x = strain.invariant(invariant, angle_deg) - UNLOADED[invariant]
        # Switching x rather than the energy keeps a crushed fibre's exponential from overflowing.
        return self._positive_part(x) if invariant == "I4" and self.tension_only else x

    def _positive_part(self, x: Any) -> Any:
        if self.rounding is None:
            return ufl.conditional(x > -ROUND_OFF, x, 0.0)
        return (x + ufl.sqrt(x * x + self.rounding**2)) / 2
