"""From measurements to named curves: one stress of one test at one mounting, over the specimens."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fem_material.arrays import Array, Mask
from fem_material.errors import InputError, suggest
from fem_material.mechanics.modes import BIAXIAL, DeformationMode
from fem_material.model.measurement import Measurement

FEWEST_SPECIMENS = 3
PAPER_DEV_CURVES = ("strip-x/0/y", "equibiaxial/0/x", "strip-x/45/x")


@dataclass(frozen=True, eq=False)
class Trace:
    """One specimen's share of a curve, or the mean of `count` specimens. `piola` has the shape (points,)."""

    specimen: str
    test: str
    mode: DeformationMode
    angle_deg: float
    axis: int
    deformation: Array
    piola: Array
    count: int = 1
    variance: Array | None = None  # among the `count` specimens, with ddof 0
    mirror: str | None = None  # the curve that was averaged into this one

    @property
    def curve(self) -> str:
        return f"{self.test}/{self.angle_deg + 0.0:g}/{self.mode.axes[self.axis]}"

    @cached_property
    def load(self) -> Array:
        return self.mode.signed_load(self.deformation)

    @cached_property
    def loaded(self) -> Mask:
        return abs(self.load) > 1e-12

    @property
    def branch_ends(self) -> list[float]:
        """The largest load of each sign. A mere dip past rest, under a tenth of the other, is no branch."""
        ends = float(self.load.min()), float(self.load.max())
        return [
            end for end, sign in zip(ends, (-1, 1), strict=True) if sign * end > 0.1 * abs(self.load).max()
        ]

    @property
    def evidence(self) -> int:
        """How many specimens' curves this stands for. A mean without its spread is one observation."""
        return 1 if self.variance is None else self.count

    @property
    def averaged(self) -> int:
        """By how much averaging has cut the variance of each observation."""
        return self.count // self.evidence

    def measurement(self) -> Measurement:
        piola = np.full(self.deformation.shape, np.nan)
        piola[:, self.axis] = self.piola
        return Measurement(self.mode.name, self.deformation, piola, self.specimen, self.test, self.angle_deg)


def traces_of(measurements: Iterable[Measurement]) -> list[Trace]:
    traces = []
    for given in measurements:
        if not isinstance(given, Measurement):
            raise InputError(f"data: expected Measurement objects, not {type(given).__name__}.")
        for axis, piola in enumerate(given.piola.T):
            if np.isnan(piola).all():
                continue
            variance = None if given.std is None else given.std[:, axis] ** 2 * (1 - 1 / given.count)
            where = (given.specimen, given.test, given.deformation_mode, given.angle_deg, axis)
            traces.append(Trace(*where, given.deformation, piola, given.count, variance))
            if not traces[-1].loaded.any():
                raise InputError(
                    f"specimen {given.specimen!r}, test {given.test!r}: no point is deformed. Leave it out."
                )
    if not traces:
        raise InputError("data: there are no measurements to fit.")
    return traces


def average_mirrors(traces: Sequence[Trace]) -> list[Trace]:
    """Average each x stress at ±45° with the y stress of the same specimen's mirrored test.

    A material that is symmetric about its warp makes the two one curve, which should count once and must
    not be split between training and hold-out.
    """

    def key(trace: Trace, deformation: Array) -> tuple[str, float, bytes]:
        return trace.specimen, trace.angle_deg, deformation.round(9).tobytes()

    diagonal = [t for t in traces if t.mode is BIAXIAL and t.angle_deg % 90 == 45 and t.variance is None]
    mirrors = {key(trace, trace.deformation[:, ::-1]): trace for trace in diagonal if trace.axis == 1}
    changed: dict[Trace, Trace | None] = {}
    for trace in diagonal:
        if trace.axis == 0 and (mirror := mirrors.pop(key(trace, trace.deformation), None)):
            changed[trace] = replace(trace, piola=(trace.piola + mirror.piola) / 2, mirror=mirror.curve)
            changed[mirror] = None
    return [kept for trace in traces if (kept := changed.get(trace, trace))]


def by_curve(traces: Iterable[Trace]) -> dict[str, list[Trace]]:
    curves = defaultdict(list)
    for trace in traces:
        curves[trace.curve].append(trace)
    return dict(curves)


def in_turn(traces: Iterable[Trace]) -> list[str]:
    """The specimens in an order whose every start is a fair sample of each mounting and kind of test."""
    tests, designs = defaultdict(set), defaultdict(list)
    for trace in traces:
        tests[trace.specimen].add((trace.mode, trace.angle_deg))
    for specimen, design in tests.items():
        designs[frozenset(design)].append(specimen)
    # Files tend to be sorted by batch. The golden ratio takes evenly from all of them.
    place = {
        names[at]: rank / len(names)
        for names in designs.values()
        for rank, at in enumerate(np.argsort(np.arange(len(names)) * 0.618034 % 1))
    }
    return sorted(place, key=place.__getitem__)


def held_out_curves(traces: Sequence[Trace], hold_out: str | Sequence[str]) -> set[str]:
    """The curves meant by `paper`, `none`, or names of curves. A name's start, such as a test, means all."""
    if hold_out == "none":
        return set()
    if isinstance(hold_out, str):
        names = PAPER_DEV_CURVES if hold_out == "paper" else [name.strip() for name in hold_out.split(",")]
    else:
        names = list(hold_out)
    curves = {name: trace.curve for trace in traces for name in (trace.curve, trace.mirror) if name}
    held = set()
    for name in names:
        matches = {curve for alias, curve in curves.items() if f"{alias}/".startswith(f"{name}/")}
        if not matches:
            lead = "the paper's split is for the Prolene data, and " if hold_out == "paper" else ""
            raise InputError(f"--hold-out: {lead}there is no curve {name!r}. {suggest(name, curves)}")
        held |= matches
    if held == set(curves.values()):
        raise InputError("--hold-out: no curve is left to train on. Hold out fewer.")
    return held


def shows_spread(traces: Sequence[Trace]) -> bool:
    """Whether the data says how specimens differ: by a standard deviation, or by two tested alike."""
    specimens = defaultdict(set)
    for trace in traces:
        if trace.count == 1:
            specimens[trace.mode].add(trace.specimen)
    return any(t.variance is not None for t in traces) or any(len(s) > 1 for s in specimens.values())


def has_specimens_to_resample(traces: Sequence[Trace]) -> bool:
    return all(t.count == 1 for t in traces) and len({t.specimen for t in traces}) >= FEWEST_SPECIMENS
