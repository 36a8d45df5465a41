"""An incompressible sheet that is free of stress through its thickness, taut or wrinkled.

With C the 2×2 right Cauchy-Green tensor in the sheet, the thickness stretches by (det C)^(-1/2).

The relaxed energy is that of tension-field theory (Pipkin, IMA J Appl Math 36 (1986) 85). Under uniaxial
tension every isotropic term narrows to the same natural width, λ2 = λ1^(-1/2). A sheet that is narrower still
has wrinkled, and keeps the energy of that uniaxial state. With λ1 ≤ 1 it is slack.

The I1 within a dispersed fibre's invariant is relaxed likewise, and a fibre through the thickness sees the
thickness of the fabric itself. Otherwise gathering a sheet would stretch them.
"""

from typing import Any

import ufl

from fem_material.errors import InputError
from fem_material.forms.energy import ROUND_OFF, UFL, Slopes, gradient
from fem_material.forms.frame import MaterialAxes
from fem_material.mechanics.invariants import OrientedInvariant
from fem_material.mechanics.kinematics import AXES, CauchyGreen, Frame

_TINY = 1e-32  # under a square root, whose derivative is infinite at 0


class MembraneStrain:
    def __init__(self, F: Any, axes: MaterialAxes, *, relaxed: bool) -> None:
        shape = getattr(F, "ufl_shape", None)
        if shape == (3, 3):
            self._tangents = axes.tangents()
            F = ufl.dot(F, self._tangents)
        elif shape in ((2, 2), (3, 2)):
            axes = axes.flat()
            self._tangents = None
        else:
            raise InputError(
                f"F: a membrane takes a UFL tensor (2, 2), (3, 2) or (3, 3), not {shape or F!r}."
            )
        self.relaxed = relaxed
        self._axes = axes
        self._F = F

        # Scalars, where tensor algebra would leave UFL and FFCx far more to differentiate and simplify.
        self._C = xx, yy, xy = [
            ufl.variable(sum(F[k, i] * F[k, j] for k in range(shape[0]))) for i, j in ((0, 0), (1, 1), (0, 1))
        ]
        self._det = xx * yy - xy * xy
        self._gap = ufl.sqrt((xx - yy) * (xx - yy) + 4 * xy * xy + _TINY)
        self._major, self._minor = (xx + yy + self._gap) / 2, (xx + yy - self._gap) / 2

        self._taut = self._minor * self._det > 1 - ROUND_OFF  # λ2 ≥ λ3
        # The uniaxial state's λ1². At 1 it has neither energy nor stress, so it serves a slack sheet too.
        self._uniaxial = ufl.variable(ufl.conditional(self._major > 1, self._major, 1.0))

    def invariant(self, oriented: OrientedInvariant) -> Any:
        return sum(share * self._value(each) for share, each in oriented.summands)

    def principal_stretches(self) -> tuple[Any, Any]:
        # A sheet crushed to a line has λ2² = 0, which round-off may make negative.
        return ufl.sqrt(self._major), ufl.sqrt(ufl.max_value(self._minor, _TINY))

    def piola(self, slopes: Slopes) -> Any:
        """P = F S, in the shape of the F that was given."""
        piola = self._piola(slopes)
        return piola if self._tangents is None else ufl.dot(piola, self._tangents.T)

    def cauchy(self, slopes: Slopes) -> Any:
        """σ = F S Fᵀ, since the volume does not change."""
        return ufl.dot(self._piola(slopes), self._F.T)

    def thickness_stretch(self) -> Any:
        """That of the fabric itself, which does not thicken when it gathers into wrinkles."""
        return 1 / ufl.sqrt(self._either(self._det, ufl.sqrt(self._uniaxial)))

    def _piola(self, slopes: Slopes) -> Any:
        """From S = 2 ∂ψ/∂C."""
        isotropic: Slopes = {}
        others: Slopes = {}
        for oriented, slope in slopes.items():
            for share, each in oriented.summands:
                kind = isotropic if _is_isotropic_in_plane(each) else others
                kind[each] = kind.get(each, 0) + share * slope
        # A wrinkled sheet pulls along its major axis n alone, and n⊗n = (λ1² I - adj C)/(λ1² - λ2²).
        xx, yy, xy = self._C
        along_major = gradient(isotropic, self._wrinkled_value, self._uniaxial) / self._gap
        wrinkled = (along_major * part for part in (self._uniaxial - yy, self._uniaxial - xx, 2 * xy))
        by_xx, by_yy, Sxy = (
            self._either(gradient(isotropic, self._taut_value, component), part)
            + gradient(others, self._taut_value, component)
            for component, part in zip(self._C, wrinkled, strict=True)
        )
        Sxx, Syy = 2 * by_xx, 2 * by_yy
        rows = [(self._F[k, 0], self._F[k, 1]) for k in range(self._F.ufl_shape[0])]
        return ufl.as_matrix([[x * Sxx + y * Sxy, x * Sxy + y * Syy] for x, y in rows])

    def _value(self, oriented: OrientedInvariant) -> Any:
        taut = self._taut_value(oriented)
        return (
            self._either(taut, self._wrinkled_value(oriented)) if _is_isotropic_in_plane(oriented) else taut
        )

    def _either(self, taut: Any, wrinkled: Any) -> Any:
        return ufl.conditional(self._taut, taut, wrinkled) if self.relaxed else taut

    def _taut_value(self, oriented: OrientedInvariant) -> Any:
        xx, yy, xy = self._C
        frame = self._axes.frame(oriented._replace(angle_deg=0.0) if oriented.upright else oriented)
        if frame is not AXES:
            a, b = (each if self._tangents is None else ufl.dot(each, self._tangents) for each in frame[:2])
            frame = Frame((a[0], a[1], 0), (b[0], b[1], 0), AXES.normal)
        frame = frame.upright() if oriented.upright else frame
        return oriented.invariant.value(CauchyGreen(xx, yy, 1 / self._det, xy), frame, UFL)

    def _wrinkled_value(self, oriented: OrientedInvariant) -> Any:
        lateral = 1 / ufl.sqrt(self._uniaxial)
        frame = AXES.upright() if oriented.upright else AXES
        return oriented.invariant.value(CauchyGreen(self._uniaxial, lateral, lateral), frame, UFL)


def _is_isotropic_in_plane(oriented: OrientedInvariant) -> bool:
    return oriented.invariant.isotropic or (oriented.upright and oriented.invariant.tension_only)
