"""Tensors as tuples of scalar components, each a number, a NumPy array, a torch tensor or a UFL scalar.

With arrays, derivatives come from a complex step: f(x + ih) = f(x) + ih f'(x) to round-off, for a tiny h
(Squire and Trapp, SIAM Review 40 (1998) 110).
"""

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

type Vector = Sequence[Any]
type Direction = Any  # degrees from the warp, or THICKNESS

COMPLEX_STEP = 1e-30
THICKNESS = "z"  # in place of an angle, the direction through the sheet's thickness

_GUARD = 1e-12  # keeps equal eigenvalues about its square root apart, where they have no derivative
_INDICES = ((0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2))


class CauchyGreen(NamedTuple):
    """The right Cauchy-Green tensor C = FᵀF, by its six components."""

    xx: Any
    yy: Any
    zz: Any
    xy: Any = 0
    xz: Any = 0
    yz: Any = 0

    @classmethod
    def of(cls, F: Sequence[Vector]) -> "CauchyGreen":
        """From the deformation gradient `F`, given as rows of three components."""
        return cls(*(_sum_of_products((row[i], row[j]) for row in F) for i, j in _INDICES))

    def contract(self, a: Vector, b: Vector) -> Any:
        """a·Cb, for vectors `a` and `b` of three components."""
        dyad = (_sum_of_products([(a[i], b[j]), (a[j], b[i])][: 1 + (i != j)]) for i, j in _INDICES)
        return _sum_of_products(zip(self, dyad, strict=True))

    def in_frame(self, frame: "Frame") -> "CauchyGreen":
        """The components along the three vectors of `frame`."""
        return CauchyGreen(*(self.contract(frame[i], frame[j]) for i, j in _INDICES))

    def eigenvalues(self, xp: Any) -> tuple[Any, Any, Any]:
        """The squared principal stretches in no fixed order, by Smith's formula, Commun ACM 4 (1961) 168.

        Equal ones come out about 1e-6 apart. That cancels in any smooth symmetric function of the three,
        whose first and second derivatives are then right there too.
        """
        xx, yy, zz, xy, xz, yz = self
        if _is_zero(xz) and _is_zero(yz):
            if _is_zero(xy):
                return xx, yy, zz
            mean, radius = (xx + yy) / 2, xp.sqrt((xx - yy) * (xx - yy) / 4 + xy * xy + _GUARD)
            return mean + radius, mean - radius, zz
        mean = (xx + yy + zz) / 3
        x, y, z = xx - mean, yy - mean, zz - mean
        radius = xp.sqrt((x * x + y * y + z * z) / 6 + (xy * xy + xz * xz + yz * yz) / 3 + _GUARD)
        determinant = x * y * z + 2 * xy * xz * yz - x * yz * yz - y * xz * xz - z * xy * xy
        angle = xp.acos((1 - _GUARD) * determinant / (2 * radius * radius * radius)) / 3
        first, second, third = (mean + 2 * radius * xp.cos(angle + k * math.tau / 3) for k in range(3))
        return first, second, third


class Frame(NamedTuple):
    """A right-handed triad of unit vectors in the reference state, each of three components.

    Attributes:
        fibre: In the sheet, at one of the term's angles from the warp.
        cross_fibre: In the sheet, 90° anticlockwise from the fibre.
        normal: Through the sheet's thickness.

    For a fibre through the thickness, the three are the sheet's normal, its warp and its shute.
    """

    fibre: Vector
    cross_fibre: Vector
    normal: Vector

    @classmethod
    def at(cls, angle_deg: Any, xp: Any = np) -> "Frame":
        """For a sheet in the x-y plane whose fibre lies at `angle_deg` from x. `xp` is `numpy` or `torch`."""
        cos, sin = xp.cos(angle_deg * (math.pi / 180)), xp.sin(angle_deg * (math.pi / 180))
        return cls((cos, sin, 0), (-sin, cos, 0), (0, 0, 1))

    def upright(self) -> "Frame":
        """The frame whose fibre is this one's normal."""
        return Frame(self.normal, self.fibre, self.cross_fibre)


AXES = Frame((1, 0, 0), (0, 1, 0), (0, 0, 1))


def _is_zero(component: Any) -> bool:
    return isinstance(component, int) and component == 0


def _sum_of_products(pairs: Iterable[tuple[Any, Any]]) -> Any:
    """Most components are a plain 0, and cost nothing here."""
    products = [a * b for a, b in pairs if not (_is_zero(a) or _is_zero(b))]
    return sum(products[1:], products[0]) if products else 0
