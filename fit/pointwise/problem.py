"""What is to be fitted: the data, the class of model, and scales that make its parameters pure numbers."""

from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fem_material.arrays import Array, Indices
from fem_material.errors import InputError
from fem_material.mechanics.kinematics import COMPLEX_STEP, Frame
from fem_material.model import GaussianCANN
from fit.data.curves import SpecimenCurve, stratified_order
from fit.data.points import Points, States
from fit.library import Library

LARGE_DATA_SET = 100  # specimens with stretches of their own

_SUBSAMPLE_ROWS, _LARGE_ROWS = 600, 30_000
_NLL_FACTOR = 2.4  # the paper's loss is this times the mean NLL, plus the penalty
_ENERGY_SCALE = 2 / 17  # of the summed areas under the curves, in the paper's penalty


@dataclass(frozen=True, eq=False)
class TrainingProblem:
    """Curves with stresses in `unit`, and the class of model to fit. The rest is as in `Settings`."""

    curves: Sequence[SpecimenCurve]
    library: Library
    covariance: str  # also "none", for data that shows no spread
    law: str
    fit_noise: bool
    unit: str
    alpha: float = 0.0

    @cached_property
    def points(self) -> Points:
        return Points.of(self.curves, rows=_LARGE_ROWS if self.is_large else None)

    @cached_property
    def is_large(self) -> bool:
        """Whether many specimens have stretches of their own, so that their points cannot be pooled."""
        paths = {(curve.test, curve.deformation.tobytes()) for curve in self.curves}
        return min(len({curve.specimen for curve in self.curves}), len(paths)) > LARGE_DATA_SET

    def for_selection(self) -> "TrainingProblem":
        """The problem on which to choose the terms. Of a large data set, it has some specimens only."""
        if not self.is_large:
            return self
        taken = set(stratified_order(self.curves)[:LARGE_DATA_SET])
        return replace(self, curves=[curve for curve in self.curves if curve.specimen in taken])

    @cached_property
    def subsample(self) -> Points:
        return Points.of(self.curves, rows=_SUBSAMPLE_ROWS)

    @cached_property
    def observations(self) -> int:
        """The number of measured curves, each specimen's counted apart."""
        return sum(curve.observations for curve in self.curves)

    @cached_property
    def stress_scale(self) -> float:
        scale = float(np.sqrt(np.average(self.points.piola**2, weights=self.points.weight)))
        if scale == 0:
            raise InputError("Every stress to train on is 0. Check which columns were read, with --dry-run.")
        return scale

    def strains(self, states: States, model: GaussianCANN | None = None) -> Array:
        """`States.strains` of the library's invariants, with any free stretch that of `model`.

        Where an angle is fitted, the six components of C in the axes of the warp follow the invariants.
        """
        C = states.cauchy_green(model.terms, model.mean) if model else states.cauchy_green()
        strains = states.strains(self.library.invariants, C)
        if not self.library.fit_angle:
            return strains
        turned = np.array(np.broadcast_arrays(*C.in_frame(Frame.at(states.angle_deg))))
        return np.hstack([strains, [turned.real, turned.imag / COMPLEX_STEP]])

    @cached_property
    def term_scales(self) -> Array:
        """For each term, what its exponent multiplies at most, and its typical stress per unit weight.

        The shape is (2, terms). A term that the tests never strain has a stress of 0.
        """
        strains, weight = self.strains(self.points.states), self.points.pooled()[0]
        scales = []
        for term in self.library.terms:
            x, rate = strains[:, [self.library.invariants.index(each) for each in term.oriented_invariants]]
            stress = (term.slope(x) * rate).sum(axis=0)
            largest, typical = abs(x).max(), np.sqrt(np.average(stress**2, weights=weight))
            strained = min(largest, typical) > 1e-12
            scales.append((term.reach(x), typical) if strained else (1.0, 0.0))
        return np.array(scales).T

    @cached_property
    def isotropic_reach(self) -> Array:
        """For each term, the largest I1 - 3 over the largest excess of its own invariant, (terms,)."""
        largest = abs(self.strains(self.points.states)[0]).max(axis=1)
        own = [
            largest[list(map(self.library.invariants.index, t.oriented_invariants))].max()
            for t in self.library.terms
        ]
        return largest[0] / np.maximum(own, 1e-12)

    @cached_property
    def strained_terms(self) -> list[int]:
        return [int(index) for index in np.flatnonzero(self.term_scales[1])]

    @cached_property
    def test_ends(self) -> tuple[States, Array]:
        """The last state of each test, and factors that turn a term's energies there into its penalty².

        Each test counts once, however many specimens and axes it has.
        """
        in_test = Counter((curve.test, curve.angle_deg) for curve in self.curves)
        in_curve = Counter(curve.name for curve in self.curves)
        area = 0.0
        ends: dict[Hashable, tuple[SpecimenCurve, Indices]] = {}
        shares: dict[Hashable, float] = {}
        for curve in self.curves:
            work = float(np.trapezoid(curve.piola, curve.deformation[:, curve.axis]))
            area += abs(work) / in_curve[curve.name]
            last = abs(curve.load).argmax(keepdims=True)
            key = (curve.mode, curve.angle_deg, curve.deformation[last].tobytes())
            ends[key] = (curve, last)
            shares[key] = shares.get(key, 0.0) + 1 / in_test[curve.test, curve.angle_deg]
        if area == 0:
            raise InputError("--alpha: the penalty needs curves that enclose an area. Leave the option out.")
        factors = np.array(list(shares.values())) / (_ENERGY_SCALE * area * _NLL_FACTOR**2)
        return States.of(list(ends.values())), factors
