"""The strains that the training data covered."""

from collections.abc import Iterable, Sequence

import numpy as np

from fem_material.mechanics.calibration import InvariantRange
from fem_material.mechanics.kinematics import CauchyGreen
from fem_material.mechanics.modes import BIAXIAL
from fem_material.mechanics.terms import Term, invariants_of
from fem_material.model import GaussianCANN
from fit.data.points import States


def calibrated_range(model: GaussianCANN, states: States, others: Iterable[Term]) -> list[InvariantRange]:
    """The range of each invariant of the model's terms and of these `others`, rest included."""
    invariants = invariants_of([*others, *model.terms])
    excess = states.strains(invariants, states.cauchy_green(model.terms, model.mean))[0]
    return [
        InvariantRange(
            invariant.name,
            invariant.at_rest + float(x.min(initial=0)),
            invariant.at_rest + float(x.max(initial=0)),
            None if invariant.isotropic else angle,
        )
        for (invariant, angle), x in zip(invariants, excess, strict=True)
    ]


def largest_equibiaxial_stretch(ranges: Sequence[InvariantRange]) -> float:
    """How far an equibiaxial test keeps the isotropic invariants within the ranges, to 0.1% of stretch."""
    stretch = 1 + np.arange(1, 2001) / 1000
    C, inside = CauchyGreen.of(BIAXIAL.F([stretch, stretch])), np.ones(len(stretch), dtype=bool)
    for span in ranges:
        oriented = span.oriented_invariant
        if oriented.invariant.isotropic:
            inside &= oriented.invariant.at_rest + oriented.excess(C) <= span.max + 1e-9
    return float(stretch[inside].max(initial=stretch[0]))
