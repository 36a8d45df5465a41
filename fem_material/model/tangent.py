"""How a term goes on outside the data, written once for NumPy, torch and UFL.

At a distance d past an edge, the energy is that of the edge, plus its slope times d, plus k d²/2. With k the
term's own stiffness at the edge, the slope follows its tangent.

That tangent is uncertain, and the stress must stay linear in the weights. So past the upper edge the
stiffness passes to a further term with a weight of its own, at the rate r:

    k = far + (upper - far)/(1 + r d).

An ordinary term has far = 0, and the further one has upper = 0 and far = 1. Where its weight is the sum of
the others' weights times their stiffness, they add up to the tangent exactly. For any other weight, stress
and stiffness are still continuous, and the stiffness is positive.
"""

from typing import Any, NamedTuple

_OUT_OF_REACH = 1e30


class Tangent(NamedTuple):
    """The edges as values of x, and the stiffness at each. In UFL every entry is a Constant."""

    low: Any = -_OUT_OF_REACH
    high: Any = _OUT_OF_REACH
    lower: Any = 0.0
    upper: Any = 0.0
    far: Any = 0.0
    handover: Any = 0.0

    def split(self, x: Any, two_sided: bool, xp: Any) -> tuple[Any, Any, Any]:
        """x as the sum of its parts within, below and above the edges."""
        capped = xp.where(x > self.high, self.high, x)
        if not two_sided:
            return capped, 0.0, x - capped
        inside = xp.where(x < self.low, self.low, capped)
        return inside, capped - inside, x - capped

    def energy(self, below: Any, above: Any) -> Any:
        stiffness = self.far + (self.upper - self.far) / (1 + self.handover * above)
        return (self.lower * below * below + stiffness * above * above) / 2

    def slope(self, below: Any, above: Any) -> Any:
        kept = 1 / (1 + self.handover * above)
        return self.lower * below + (self.far + (self.upper - self.far) * kept * (1 + kept) / 2) * above
