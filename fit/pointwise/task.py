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
from fit.data.curves import Trace, in_turn
from fit.data.points import Points, States
from fit.library import Library

CROWD = 100  # specimens

_SKETCH_ROWS, _CROWD_ROWS = 600, 30_000
_NLL_FACTOR = 2.4  # the paper's loss is this times the mean NLL, plus the penalty
_ENERGY_SCALE = 2 / 17  # of the summed areas under the curves, in the paper's penalty


@dataclass(frozen=True, eq=False)
class Task:
    traces: Sequence[Trace]
    library: Library
    covariance: str  # also "none", for data that shows no spread
    law: str
    fit_noise: bool
    unit: str
    alpha: float = 0.0

    @cached_property
    def points(self) -> Points:
        return Points.of(self.traces, rows=_CROWD_ROWS if self.crowded else None)

    @cached_property
    def crowded(self) -> bool:
        """Whether many specimens have stretches of their own, so that their points cannot be pooled."""
        paths = {(trace.test, trace.deformation.tobytes()) for trace in self.traces}
        return min(len({trace.specimen for trace in self.traces}), len(paths)) > CROWD

    def for_choosing(self) -> "Task":
        """The task on which to choose the terms. Of a crowd, that has only some specimens."""
        if not self.crowded:
            return self
        taken = set(in_turn(self.traces)[:CROWD])
        return replace(self, traces=[trace for trace in self.traces if trace.specimen in taken])

    @cached_property
    def sketch(self) -> Points:
        return Points.of(self.traces, rows=_SKETCH_ROWS)

    @cached_property
    def evidence(self) -> int:
        """The number of measured curves, each specimen's counted apart."""
        return sum(trace.evidence for trace in self.traces)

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
            scales.append(
                (largest**term.function.power, typical) if min(largest, typical) > 1e-12 else (1.0, 0.0)
            )
        return np.array(scales).T

    @cached_property
    def visible_terms(self) -> list[int]:
        return [int(index) for index in np.flatnonzero(self.term_scales[1])]

    @cached_property
    def test_ends(self) -> tuple[States, Array]:
        """The last state of each test, and factors that turn a term's energies there into its penalty².

        Each test counts once, however many specimens and axes it has.
        """
        in_test = Counter((trace.test, trace.angle_deg) for trace in self.traces)
        in_curve = Counter(trace.curve for trace in self.traces)
        area = 0.0
        ends: dict[Hashable, tuple[Trace, Indices]] = {}
        shares: dict[Hashable, float] = {}
        for trace in self.traces:
            area += (
                abs(float(np.trapezoid(trace.piola, trace.deformation[:, trace.axis])))
                / in_curve[trace.curve]
            )
            last = abs(trace.load).argmax(keepdims=True)
            key = (trace.mode, trace.angle_deg, trace.deformation[last].tobytes())
            ends[key] = (trace, last)
            shares[key] = shares.get(key, 0.0) + 1 / in_test[trace.test, trace.angle_deg]
        if area == 0:
            raise InputError("--alpha: the penalty needs curves that enclose an area. Leave the option out.")
        return States.of(list(ends.values())), np.array(list(shares.values())) / (
            _ENERGY_SCALE * area * _NLL_FACTOR**2
        )
