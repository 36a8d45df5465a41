"""The strains that the training data covered."""

from collections.abc import Sequence

import numpy as np

from fem_material.model import GaussianCANN
from fem_material.model.biaxial import biaxial_invariant
from fem_material.model.terms import UNLOADED, InvariantRange, Term
from fit.data.points import States, combination
from fit.network.library import Library


def calibrated_range(model: GaussianCANN, states: States, library: Library) -> list[InvariantRange]:
    """The range of I1, I2, and I4 along each fibre of the library and the model, rest included."""
    strain = states.strains(model.terms, model.mean)[0]
    fixed = [term for index, term in enumerate(library.terms) if not library.turns(index)]
    angles = dict.fromkeys(angle for term in (*fixed, *model.terms) for angle in term.angles_deg)
    probes = [Term("I1", "square"), Term("I2", "square"), *(Term("I4", "square", None, (a,)) for a in angles)]
    ranges = []
    for probe in probes:
        values = UNLOADED[probe.invariant] + np.append(combination(probe, probe.directions[0]) @ strain, 0.0)
        ranges.append(
            InvariantRange(probe.invariant, float(values.min()), float(values.max()), *probe.angles_deg)
        )
    return ranges


def largest_equibiaxial_stretch(ranges: Sequence[InvariantRange]) -> float:
    """How far an equibiaxial test keeps I1 and I2 within the ranges, to 0.1% of stretch."""
    stretch = 1 + np.arange(1, 2001) / 1000
    inside = np.ones(len(stretch), dtype=bool)
    for span in ranges:
        if span.invariant != "I4":
            inside &= 3 + biaxial_invariant(span.invariant, stretch, stretch, 0.0)[0] <= span.max + 1e-9
    return float(stretch[inside].max(initial=stretch[0]))
