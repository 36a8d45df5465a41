"""Extrapolation of a term along its tangent, written once for NumPy, torch and UFL.

At a distance d past an edge, the energy is that of the edge, plus its slope times d, plus k d²/2. With k the
term's own stiffness at the edge, the slope follows its tangent.

That tangent is uncertain, and the stress must stay linear in the weights. So past the upper edge the
stiffness passes to a further term with a weight of its own, at the blending rate r:

    k = far + (upper - far)/(1 + r d).

An ordinary term has far = 0, and the further one has upper = 0 and far = 1. Where its weight is the sum of
the others' weights times their stiffness, they add up to the tangent exactly. For any other weight, stress
and stiffness are still continuous, and the stiffness is positive.

With a negative r, the lower edge takes the part of the upper one. An Ogden term with a negative exponent is
steep there.
"""

from typing import Any, NamedTuple

_OUT_OF_REACH = 1e30


class Tangent(NamedTuple):
    """The constants of the extrapolation, all pure numbers. In UFL each is a Constant, but the last.

    Attributes:
        low, high: The edges, as values of x.
        lower, upper: The stiffness at each edge.
        far: The stiffness far above the upper edge.
        handover: The blending rate r.
        downwards: Whether r is negative.
    """

    low: Any = -_OUT_OF_REACH
    high: Any = _OUT_OF_REACH
    lower: Any = 0.0
    upper: Any = 0.0
    far: Any = 0.0
    handover: Any = 0.0
    downwards: bool = False

    @property
    def handed_over(self) -> Any:
        """The stiffness at the edge past which it blends."""
        return self.lower if self.downwards else self.upper

    def split(self, x: Any, two_sided: bool, xp: Any) -> tuple[Any, Any, Any]:
        """`x` as its parts within, below and above the edges. Unless `two_sided`, it is never below."""
        capped = xp.where(x > self.high, self.high, x)
        if not two_sided:
            return capped, 0.0, x - capped
        inside = xp.where(x < self.low, self.low, capped)
        return inside, capped - inside, x - capped

    def energy(self, below: Any, above: Any) -> Any:
        """k d²/2, at these distances `below` and `above` the edges."""
        (steady, e), (blending, d) = self._sides(below, above)
        stiffness = self.far + (blending - self.far) / (1 + self.handover * d)
        return (steady * e * e + stiffness * d * d) / 2

    def slope(self, below: Any, above: Any) -> Any:
        """The derivative of `energy` by x."""
        (steady, e), (blending, d) = self._sides(below, above)
        kept = 1 / (1 + self.handover * d)
        return steady * e + (self.far + (blending - self.far) * kept * (1 + kept) / 2) * d

    def _sides(self, below: Any, above: Any) -> list[tuple[Any, Any]]:
        """The stiffness at each edge and the distance past it, with the edge that blends last."""
        sides = [(self.lower, below), (self.upper, above)]
        return sides[::-1] if self.downwards else sides
