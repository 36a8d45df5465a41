"""The training data as flat arrays, pooled wherever specimens share their stretches."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import NDArray

from fem_material.arrays import Array, Indices, Mask
from fem_material.model.biaxial import biaxial_invariant
from fem_material.model.homogeneous import lateral_stretch
from fem_material.model.terms import Term
from fit.data.curves import Trace

_SKETCH_PER_CURVE = (1, 14)


@dataclass(frozen=True)
class States:
    """Deformations, one a row, each with the stress that was measured there. All arrays are (rows,)."""

    mode: NDArray[np.str_]
    first: Array  # λx, or the shear γ
    second: Array  # λy of a biaxial test
    angle_deg: Array
    axis: Indices

    @classmethod
    def of(cls, parts: Sequence[tuple[Trace, Indices]]) -> "States":
        """From traces, each with the indices of the points to take."""
        columns = [
            np.broadcast_arrays(t.mode, t.deformation[at, 0], t.deformation[at, -1], t.angle_deg, t.axis)
            for t, at in parts
        ]
        return cls(*map(np.concatenate, zip(*columns, strict=True)))

    @classmethod
    def loaded(cls, traces: Sequence[Trace]) -> "States":
        """Every loaded point, and once only where specimens share their stretches."""
        distinct = {(t.mode, t.angle_deg, t.axis, t.deformation.tobytes()): t for t in traces}
        return cls.of([(trace, np.flatnonzero(trace.loaded)) for trace in distinct.values()])

    def __len__(self) -> int:
        return len(self.mode)

    def __getitem__(self, rows: Indices | Mask) -> "States":
        return States(*(getattr(self, column.name)[rows] for column in fields(self)))

    @property
    def has_free_sides(self) -> bool:
        return bool((self.mode == "uniaxial").any())

    def strains(self, terms: Sequence[Term] = (), weights: Array | None = None) -> Array:
        """Five measures of strain and their rates along the measured stress, of shape (2, 5, rows).

        They are I1 - 3, I2 - 3 and the entries ww, ss and ws of C - 1 in the axes of warp and shute, so any
        invariant of the library is a fixed combination of them. The model sets the lateral stretch of
        uniaxial rows, which is the isotropic one without it.
        """
        shear, uniaxial = self.mode == "shear", self.mode == "uniaxial"
        x, y = np.where(shear, 1.0, self.first), np.where(shear, 1.0, self.second)
        rate_x, rate_y = (self.axis == 0) * 1.0, (self.axis == 1) * 1.0
        if uniaxial.any():
            y[uniaxial], rate_y[uniaxial] = lateral_stretch(
                terms, np.zeros(0) if weights is None else weights, x[uniaxial], self.angle_deg[uniaxial]
            )
        strains = np.empty((2, 5, len(self)))
        gamma = self.first[shear]
        for row, (name, offset) in enumerate([("I1", 0), ("I2", 0), ("I4", 0), ("I4", 90), ("I4", 45)]):
            excess, by_x, by_y = biaxial_invariant(name, x, y, self.angle_deg + offset)
            strains[:, row] = excess, by_x * rate_x + by_y * rate_y
            fibre = np.radians(self.angle_deg[shear] + offset)
            linear, square = (np.sin(2 * fibre), np.sin(fibre) ** 2) if name == "I4" else (0.0, 1.0)
            strains[:, row, shear] = gamma * (linear + square * gamma), linear + 2 * square * gamma
        strains[:, 4] -= (strains[:, 2] + strains[:, 3]) / 2  # from I4 at 45° to the off-diagonal entry
        return strains


def combination(term: Term, direction: float) -> Array:
    """The coefficients that make a term's invariant out of `States.strains`."""
    if term.invariant != "I4":
        return np.eye(5)[int(term.invariant == "I2")]
    angle = np.radians(direction)
    return np.array([0, 0, np.cos(angle) ** 2, np.sin(angle) ** 2, np.sin(2 * angle)])


@dataclass(frozen=True)
class Points:
    """Measured stresses, each of which lies on one row of `states`.

    The Gaussian likelihood needs only each row's weight, mean and variance, so specimens that share their
    stretches cost no more than one. Unloaded points are absent: no parameter has a say there.
    """

    states: States
    averaged: Array  # (rows,), see Trace.averaged
    specimens: tuple[str, ...]
    row: Indices  # this and the rest are (stresses,)
    specimen: Indices
    weight: Array
    piola: Array
    variance: Array

    @classmethod
    def of(cls, traces: Sequence[Trace], *, rows: int | None = None) -> "Points":
        """Every specimen's curve weighs the same. A few points of each are kept, to make about `rows`."""
        blocks = defaultdict(list)
        for trace in traces:
            blocks[trace.curve, trace.mode, trace.averaged, trace.deformation.tobytes()].append(trace)
        specimens = {name: index for index, name in enumerate(dict.fromkeys(t.specimen for t in traces))}
        per_curve = int(np.clip((rows or 0) // len(blocks), *_SKETCH_PER_CURVE))
        total = sum(trace.evidence for trace in traces)

        parts, values, start = [], [], 0
        for number, block in enumerate(blocks.values()):
            at = np.flatnonzero(block[0].loaded)
            share = np.ones(len(at))
            if rows:
                # With few points a curve, the golden ratio staggers them so that the curves fill each
                # other's gaps.
                offset = 0.5 if per_curve == _SKETCH_PER_CURVE[1] else (0.5 + 0.618034 * number) % 1
                at, share = _thin(block[0].load, at, per_curve, offset)
            parts.append((block[0], at))
            for trace in block:
                weight = share * trace.evidence / (total * len(trace.piola))
                variance = 0.0 if trace.variance is None else trace.variance[at]
                where = (start + np.arange(len(at)), specimens[trace.specimen])
                values.append(np.broadcast_arrays(*where, weight, trace.piola[at], variance))
            start += len(at)
        averaged = np.concatenate([np.full(len(at), float(trace.averaged)) for trace, at in parts])
        columns = map(np.concatenate, zip(*values, strict=True))
        return cls(States.of(parts), averaged, tuple(specimens), *columns)

    def pooled(self, copies: Array | None = None) -> Array:
        """The weight, mean and variance of each row, (3, rows), with `copies` of each specimen."""
        weight = self.weight if copies is None else self.weight * copies[self.specimen]
        total = np.bincount(self.row, weight, len(self.states))
        share = weight / np.where(total > 0, total, 1.0)[self.row]
        mean = np.bincount(self.row, share * self.piola, len(total))
        variance = np.bincount(
            self.row, share * (self.variance + (self.piola - mean[self.row]) ** 2), len(total)
        )
        return np.stack([total * self.weight.sum() / total.sum(), mean, variance])


def _thin(load: Array, at: Indices, count: int, offset: float) -> tuple[Indices, Array]:
    """One point from each of `count` bins, and the bins' sizes. The likelihood varies fastest near rest."""
    kept, sizes = [], []
    for side in (at[load[at] > 0], at[load[at] < 0]):
        ordered = side[np.argsort(abs(load[side]), kind="stable")]
        edges = np.unique(np.ceil(len(side) * np.linspace(0, 1, count + 1) ** 1.7).astype(int))
        if len(side) <= count:
            edges = np.arange(len(side) + 1)
        kept.append(ordered[edges[:-1] + (offset * np.diff(edges)).astype(int)])
        sizes.append(np.diff(edges))
    return np.concatenate(kept), np.concatenate(sizes)
