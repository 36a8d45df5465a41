"""The training data as flat arrays, pooled wherever specimens share their stretches."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from fem_material.arrays import Array, Indices, Mask
from fem_material.mechanics.homogeneous import stepped_strain
from fem_material.mechanics.invariants import OrientedInvariant
from fem_material.mechanics.kinematics import CauchyGreen
from fem_material.mechanics.modes import UNIAXIAL, DeformationMode
from fem_material.mechanics.terms import Term
from fit.data.curves import SpecimenCurve

_SUBSAMPLE_PER_CURVE = (1, 14)


@dataclass(frozen=True)
class States:
    """Deformations, one a row, each with the axis on which its stress was measured."""

    mode: NDArray[np.object_]  # (rows,), each a DeformationMode
    deformation: Array  # (rows, axes), with zeros after the axes of a mode that has fewer
    angle_deg: Array  # (rows,)
    axis: Indices  # (rows,)

    @classmethod
    def of(cls, parts: Sequence[tuple[SpecimenCurve, Indices]]) -> "States":
        """From curves, each with the indices of the points to take."""
        counts = [len(at) for _, at in parts]
        deformation = np.zeros((sum(counts), max(len(curve.mode.axes) for curve, _ in parts)))
        for (curve, at), end in zip(parts, np.cumsum(counts), strict=True):
            deformation[end - len(at) : end, : len(curve.mode.axes)] = curve.deformation[at]
        mode, angle_deg, axis = (
            np.repeat([getattr(curve, name) for curve, _ in parts], counts)
            for name in ("mode", "angle_deg", "axis")
        )
        return cls(mode, deformation, angle_deg.astype(float), axis)

    @classmethod
    def loaded(cls, curves: Sequence[SpecimenCurve]) -> "States":
        """Every loaded point, and once only where specimens share their stretches."""
        distinct = {curve.path: curve for curve in curves}
        return cls.of([(curve, np.flatnonzero(curve.loaded)) for curve in distinct.values()])

    def __len__(self) -> int:
        return len(self.mode)

    def __getitem__(self, rows: Indices | Mask | slice) -> "States":
        return States(*(getattr(self, column.name)[rows] for column in fields(self)))

    @cached_property
    def modes(self) -> dict[DeformationMode, Mask]:
        """The rows of each deformation mode."""
        return {mode: self.mode == np.array(mode) for mode in dict.fromkeys(self.mode)}

    def depends_on_weights(self, terms: Iterable[Term]) -> bool:
        """Whether some row has a free stretch that the weights of these terms decide."""
        isotropic = all(term.argument.isotropic for term in terms)
        return any(mode.free_axes and not (isotropic and mode is UNIAXIAL) for mode in self.modes)

    def cauchy_green(self, terms: Sequence[Term] = (), weights: Array | None = None) -> CauchyGreen:
        """C of each row, with a complex step along the measured axis.

        The terms and weights set any free stretch. Without them it is that of an isotropic material.
        """
        C = np.empty((6, len(self)), complex)
        for mode, at in self.modes.items():
            parts = stepped_strain(
                mode, self.deformation[at], self.axis[at], self.angle_deg[at], terms, weights
            )
            for component, part in zip(C, parts, strict=True):
                component[at] = part
        return CauchyGreen(*(component if component.any() else 0 for component in C))

    def strains(self, invariants: Iterable[OrientedInvariant], C: CauchyGreen | None = None) -> Array:
        """Each invariant less its value at rest, and its rate along the measured axis: (2, invariants, rows).

        The fits take these once, since the kinematics cost far more than the energy functions.
        """
        C = C or self.cauchy_green()
        strains = [
            np.broadcast_arrays(*each.excess_and_rate(C, self.angle_deg), self.axis) for each in invariants
        ]
        return np.stack([each[:2] for each in strains], axis=1)


@dataclass(frozen=True)
class Points:
    """Measured stresses, each of which lies on one row of `states`.

    The Gaussian likelihood needs only each row's weight, mean and variance, so specimens that share their
    stretches cost no more than one. Unloaded points are absent: no parameter has a say there.
    """

    states: States
    averaged: Array  # (rows,), see SpecimenCurve.averaged
    scale: Array  # (rows,), see SpecimenCurve.scale
    specimens: tuple[str, ...]
    row: Indices  # this and the rest are (stresses,)
    specimen: Indices
    weight: Array
    piola: Array
    variance: Array

    @classmethod
    def of(cls, curves: Sequence[SpecimenCurve], *, rows: int | None = None) -> "Points":
        """Every specimen's curve weighs the same. A few points of each are kept, to make about `rows`."""
        blocks = defaultdict(list)
        for curve in curves:
            blocks[curve.name, curve.mode, curve.averaged, curve.deformation.tobytes()].append(curve)
        specimens = {name: index for index, name in enumerate(dict.fromkeys(t.specimen for t in curves))}
        per_curve = int(np.clip((rows or 0) // len(blocks), *_SUBSAMPLE_PER_CURVE))
        total = sum(curve.observations for curve in curves)

        parts, values, start = [], [], 0
        for number, block in enumerate(blocks.values()):
            at = np.flatnonzero(block[0].loaded)
            share = np.ones(len(at))
            if rows:
                # With few points a curve, the golden ratio staggers them so that the curves fill each
                # other's gaps.
                offset = 0.5 if per_curve == _SUBSAMPLE_PER_CURVE[1] else (0.5 + 0.618034 * number) % 1
                at, share = _thin(block[0].load, at, per_curve, offset)
            parts.append((block[0], at))
            for curve in block:
                weight = share * curve.observations / (total * len(curve.piola))
                variance = 0.0 if curve.variance is None else curve.variance[at]
                where = (start + np.arange(len(at)), specimens[curve.specimen])
                values.append(np.broadcast_arrays(*where, weight, curve.piola[at], variance))
            start += len(at)
        averaged = np.concatenate([np.full(len(at), float(curve.averaged)) for curve, at in parts])
        scale = np.concatenate([curve.scales[at] for curve, at in parts])
        columns = map(np.concatenate, zip(*values, strict=True))
        return cls(States.of(parts), averaged, scale, tuple(specimens), *columns)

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
