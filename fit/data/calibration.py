"""The strains that the training data covered."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from fem_material.arrays import Array
from fem_material.mechanics.calibration import InvariantRange
from fem_material.mechanics.invariants import OrientedInvariant
from fem_material.mechanics.kinematics import CauchyGreen, Frame
from fem_material.mechanics.modes import BIAXIAL
from fem_material.mechanics.strain_states import components, from_components, hencky_strain, outermost
from fem_material.mechanics.terms import Term
from fem_material.model import GaussianCANN
from fit.data.curves import SpecimenCurve
from fit.data.points import States


def calibrated_range(model: GaussianCANN, states: States, others: Iterable[Term]) -> list[InvariantRange]:
    """The range of each invariant of the model's terms and of these `others`, rest included."""
    C, ranges = states.cauchy_green(model.terms, model.mean), {}
    for term in (*others, *model.terms):
        for angle in term.directions:
            if (oriented := OrientedInvariant(term.argument, angle)) not in ranges:
                x, rest = states.strains(oriented.parts, C)[0], term.argument.at_rest
                ends = rest + float(x.min(initial=0)), rest + float(x.max(initial=0))
                direction = angle if term.angles_deg else None
                ranges[oriented] = InvariantRange(term.invariant, *ends, direction, term.dispersion)
    return list(ranges.values())


def tested_states(model: GaussianCANN, curves: Sequence[SpecimenCurve]) -> dict[str, Array]:
    """As `GaussianCANN.tested_states`. The model's mean weights decide any free stretch."""
    distinct = {
        (curve.mode, curve.angle_deg, curve.deformation.tobytes()): curve for curve in curves
    }.values()
    states = States.loaded(list(distinct))
    C = states.cauchy_green(model.terms, model.mean).in_frame(Frame.at(states.angle_deg))
    strains = hencky_strain(from_components(np.stack(np.broadcast_arrays(*C), axis=-1).real))
    paths = np.split(strains, np.cumsum([curve.loaded.sum() for curve in distinct])[:-1])
    names = (f"{curve.test} at {curve.angle_deg + 0.0:g}°" for curve in distinct)
    return outermost(list(zip(names, paths, strict=True)))


def states_record(states: Mapping[str, Array]) -> dict[str, Any]:
    """Those states as the model file keeps them."""
    return {name: (components(each).round(5) + 0.0).tolist() for name, each in states.items()}


def largest_equibiaxial_stretch(ranges: Sequence[InvariantRange]) -> float:
    """How far an equibiaxial test keeps the isotropic invariants within the ranges, to 0.1% of stretch."""
    stretch = 1 + np.arange(1, 2001) / 1000
    C, inside = CauchyGreen.of(BIAXIAL.F([stretch, stretch])), np.ones(len(stretch), dtype=bool)
    for span in ranges:
        for part in span.oriented_invariant.parts if span.angle_deg is None else ():
            value = part.invariant.at_rest + part.excess(C)
            inside &= (span.min - 1e-9 <= value) & (value <= span.max + 1e-9)
    return float(stretch[inside].max(initial=stretch[0]))
