"""A solid, whose terms see only the part of the deformation that keeps the volume.

This is Flory's split: with J = det F, the invariants are those of C̄ = J^(-2/3) FᵀF. They are the fitted ones
wherever J = 1, and their stress has no trace, so it vanishes at rest.
"""

from typing import Any

import ufl

from fem_material.errors import InputError
from fem_material.forms.energy import UFL, Slopes, gradient
from fem_material.forms.frame import MaterialAxes
from fem_material.mechanics.invariants import OrientedInvariant
from fem_material.mechanics.kinematics import CauchyGreen


class IsochoricStrain:
    """C̄, from C and the `scale` J^(-2/3)."""

    relaxed = False

    def __init__(self, C: CauchyGreen, scale: Any, axes: MaterialAxes) -> None:
        axes.require_solid()
        self._axes, self._scale = axes, scale
        self._C = CauchyGreen(*(ufl.variable(scale * component) for component in C))

    @staticmethod
    def of(C: Any, axes: MaterialAxes) -> "IsochoricStrain":
        """From C as a UFL tensor."""
        shape = getattr(C, "ufl_shape", None)
        if shape not in ((2, 2), (3, 3)):
            raise InputError(
                f"C: expected a UFL tensor (3, 3), or (2, 2) for plane strain, not {shape or C!r}."
            )
        scale, C = ufl.det(C) ** (-1 / 3), C if shape == (3, 3) else _embedded(C)
        # Both halves enter, so that the derivative by C is symmetric.
        shears = ((C[i, j] + C[j, i]) / 2 for i, j in ((0, 1), (0, 2), (1, 2)))
        return IsochoricStrain(CauchyGreen(C[0, 0], C[1, 1], C[2, 2], *shears), scale, axes)

    def invariant(self, oriented: OrientedInvariant) -> Any:
        return oriented.invariant.value(self._C, self._axes.frame(oriented), UFL)


class SolidStrain(IsochoricStrain):
    def __init__(self, F: Any, axes: MaterialAxes) -> None:
        shape = getattr(F, "ufl_shape", None)
        if shape not in ((2, 2), (3, 3)):
            raise InputError(
                f"F: a solid takes a UFL tensor (3, 3), or (2, 2) for plane strain, not {shape or F!r}. "
                "For a sheet, use the methods whose names begin with membrane_."
            )
        self._size = shape[0]
        self.J = ufl.det(F)
        self._F = F if shape == (3, 3) else _embedded(F)
        C = CauchyGreen.of([[self._F[i, j] for j in range(3)] for i in range(3)])
        super().__init__(C, self.J ** (-2 / 3), axes)

    def piola(self, slopes: Slopes, pressure: Any) -> Any:
        """P, in the shape of the F that was given."""
        piola, size = self._piola(slopes, pressure), range(self._size)
        return ufl.as_matrix([[piola[i, j] for j in size] for i in size])

    def cauchy(self, slopes: Slopes, pressure: Any) -> Any:
        """σ = P Fᵀ/J, always (3, 3): plane strain has a stress out of its plane."""
        return ufl.dot(self._piola(slopes, pressure), self._F.T) / self.J

    def _piola(self, slopes: Slopes, pressure: Any) -> Any:
        """P = J^(-2/3) F S̄ - (S̄:C̄/3 + p J) F⁻ᵀ, with S̄ = 2 ∂ψ/∂C̄."""
        xx, yy, zz, xy, xz, yz = by_C = [gradient(slopes, self.invariant, component) for component in self._C]
        S = ufl.as_matrix([[2 * xx, xy, xz], [xy, 2 * yy, yz], [xz, yz, 2 * zz]])
        spherical = 2 * sum(a * b for a, b in zip(by_C, self._C, strict=True)) / (3 * self.J) + pressure
        return self._scale * ufl.dot(self._F, S) - spherical * ufl.cofac(self._F)


def _embedded(F: Any) -> Any:
    return ufl.as_matrix([[F[0, 0], F[0, 1], 0], [F[1, 0], F[1, 1], 0], [0, 0, 1]])
