"""Materials for the universal Abaqus subroutine of Peirlinck et al., arXiv:2404.13144.

A `UNIVERSAL_TAB` row `n, k0, k1, k2, w0, w1, w2` adds w2 g(w1 (w0 h(x))^k1) to the energy, where x is
invariant n less its unloaded value. k0 = 1 or 2 makes h the identity or the positive part, and k2 = 1 or 2
makes g the identity or exp - 1. A `MIXED_INV` row `k, c1 ... c15` defines invariant 100 + k as Σ cₙ xₙ.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fem_material.arrays import Array
from fem_material.errors import InputError, notify
from fem_material.export.input_lines import data_line, fibre_remarks, header, material_keywords, named_weights
from fem_material.mechanics.calibration import extrapolated
from fem_material.mechanics.functions import ExponentialSeries
from fem_material.mechanics.invariants import I1, I2, I4, OrientedInvariant
from fem_material.model import GaussianCANN, Term

_FIBRE_INVARIANTS = (4, 8, 14)  # Abaqus' numbers for I4 of its three directions
_MOST_MIXED = 10  # the size of the subroutine's arrays

_ISOTROPIC_INVARIANTS: dict[type, int] = {I1: 1, I2: 2}
_SMALL_EXPONENT = 1e-3  # below this the exponential's rows would cancel, so its series is written
_SERIES_TERMS = 6
USE_FORTRAN = "gcann-export --to fortran writes a subroutine of the model's own, which is exact."


@dataclass(frozen=True)
class _Fibres:
    """Abaqus takes three directions. In a plane, I4 of any other is a linear mixture of their I4."""

    directions: tuple[float, ...]
    mixed: tuple[float, ...]

    @classmethod
    def of(cls, terms: Sequence[Term]) -> "_Fibres":
        for term in terms:
            if term.dispersion or any(each.upright for each in term.oriented_invariants):
                raise InputError(f"These tables cannot express the term {term.label}. {USE_FORTRAN}")
        angles = list(dict.fromkeys(_line(angle) for term in terms for angle in term.angles_deg))
        if len(angles) <= 3:
            return cls(tuple(angles), ())
        if len(angles) > 3 + _MOST_MIXED:
            raise InputError(
                f"The model has {len(angles)} fibre directions, and the Abaqus subroutine has room for "
                f"{3 + _MOST_MIXED}. {USE_FORTRAN}"
            )
        widest = max(itertools.combinations(angles, 3), key=lambda three: abs(np.linalg.det(_dyads(three))))
        return cls(widest, tuple(angle for angle in angles if angle not in widest))

    def number(self, oriented: OrientedInvariant) -> int:
        """The subroutine's number for an invariant."""
        if type(oriented.invariant) in _ISOTROPIC_INVARIANTS:
            return _ISOTROPIC_INVARIANTS[type(oriented.invariant)]
        if type(oriented.invariant) is not I4:
            raise InputError(
                f"The Abaqus subroutine has no invariant {oriented.invariant.name}. {USE_FORTRAN}"
            )
        angle = _line(oriented.angle_deg)
        if angle in self.directions:
            return _FIBRE_INVARIANTS[self.directions.index(angle)]
        return 101 + self.mixed.index(angle)

    def mixed_rows(self) -> Iterator[str]:
        for index, angle in enumerate(self.mixed, start=1):
            shares = np.zeros(15)
            mixture = np.linalg.solve(_dyads(self.directions), _dyads([angle]))
            shares[np.subtract(_FIBRE_INVARIANTS, 1)] = mixture.ravel()
            yield data_line(index, *shares.round(15))


def to_abaqus(
    model: GaussianCANN, weights: ArrayLike | None = None, *, unit: str = "MPa", tension_only: bool = False
) -> str:
    """Text for an Abaqus input file, with one material for each set of weights.

    Args:
        model: Whose terms are written, in the tables of Peirlinck et al., arXiv:2404.13144.
        weights: Of shape (terms,) or (draws, terms), in the model's unit. The materials are named
            GCANN_0, GCANN_1 and so on. By default there is one, GCANN_MEAN.
        unit: The stress unit of the Abaqus model.
        tension_only: Whether fibres carry no compression.
    """
    materials = named_weights(model, weights, unit)
    fibres = _Fibres.of(model.terms)
    differences = _differences(model.terms)
    remarks = [
        "Written by gaussian-cann for the subroutine of peirlincklab/universalmatsubroutine.",
        "Include its UNIVERSAL_PARAM_TYPES.inc first. The material is incompressible.",
        "This format has not been run in Abaqus: check one element against the model before you rely on it.",
        *differences,
        USE_FORTRAN,
        f"Stress unit: {unit}",
        *fibre_remarks(model, tension_only),
    ]
    directions = [(np.cos(angle), np.sin(angle), 0) for angle in np.radians(fibres.directions)]
    lines = header(remarks, directions)
    for name, row in materials.items():
        lines += material_keywords(name, len(directions))
        if fibres.mixed:
            lines += ['*PARAMETER TABLE, TYPE="MIXED_INV"', *fibres.mixed_rows()]
        lines.append('*PARAMETER TABLE, TYPE="UNIVERSAL_TAB"')
        for term, weight in zip(model.terms, row, strict=True):
            numbers = [fibres.number(each) for each in term.oriented_invariants]
            k0 = 2 if tension_only and term.argument.tension_only else 1
            lines += [
                data_line(n, k0, k1, k2, 1.0, w1, weight * w2)
                for n in numbers
                for k1, k2, w1, w2 in _nodes(term)
            ]
    if differences:
        notify(" ".join([*differences, USE_FORTRAN]))
    return "\n".join(lines) + "\n"


def _differences(terms: Sequence[Term]) -> list[str]:
    """Sentences on where the tables are not the model."""
    spans = [
        f"{term.span[0]:.4g} ≤ {each.spell()} ≤ {term.span[1]:.4g},"
        for term, by_formula in zip(terms, extrapolated(terms, (), "formula"), strict=True)
        if term.span and term != by_formula
        for each in term.oriented_invariants
    ]
    if not spans:
        return []
    return [
        "The Abaqus subroutine cannot express this model's tangents with these tables. Unless",
        *dict.fromkeys(spans),
        "they are another material, whose terms follow their formulas and may be many times too stiff.",
    ]


def _nodes(term: Term) -> list[tuple[int, int, float, float]]:
    """k1, k2, w1 and w2 of the rows that add up to the term at unit weight."""
    function = term.function
    if term.extrapolates:
        return []
    if not isinstance(function, ExponentialSeries):
        raise InputError(
            f"The Abaqus subroutine cannot express the term {term.label}. "
            f"{USE_FORTRAN} Or fit again with --forms paper, which leaves out such terms."
        )
    power, order, scale = function.power, function.order, function.scale
    b = term.exponent or 0.0

    def series(k: int) -> float:
        return scale * b ** (k - order) / math.factorial(k)

    if b < _SMALL_EXPONENT:
        return [(power * k, 1, 1.0, series(k)) for k in range(order, order + _SERIES_TERMS) if series(k)]
    return [(power, 2, b, scale / b**order), *((power * k, 1, 1.0, -series(k)) for k in range(1, order))]


def _line(angle_deg: float) -> float:
    """The angle in (-90°, 90°] of the same line."""
    return round(90 - (90 - angle_deg) % 180, 12)


def _dyads(angles_deg: Sequence[float]) -> Array:
    """The components of a⊗a, a column for each angle."""
    cos, sin = np.cos(np.radians(angles_deg)), np.sin(np.radians(angles_deg))
    return np.array([cos * cos, sin * sin, cos * sin])
