"""The specimens' curves at a few evenly spaced loads, on a scale where their errors are alike.

That scale is asinh(P/c), with c a share of the typical stress. It is logarithmic where specimens differ by
a factor, and linear in the toe, which slack and seating spoil far beyond its own small stress.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from fem_material.arrays import Array, Indices, Mask
from fem_material.errors import InputError
from fit.data.curves import SpecimenCurve, stratified_order
from fit.data.points import States

NODES = 12  # to each branch of a curve

TOE = 0.3  # of the RMS stress: below it, errors are absolute and no longer relative
OBSERVATIONS = 2  # a model misses a curve by a smooth error, which counts as this many independent ones


@dataclass(frozen=True, eq=False)
class StressSamples:
    """Stresses, each on one row of `states` and of one member.

    A member is a specimen. A mean curve with its standard deviation is two members, one on either side.
    """

    states: States
    scale: Array  # (rows,), see SpecimenCurve.scale
    names: tuple[str, ...]  # this and the next are (members,)
    copies: Array  # how many specimens' scatter a member shows: 0 for a mean without its spread
    row: Indices  # this and the rest are (stresses,)
    member: Indices
    station: Indices  # shared by the specimens' stresses at one step of one curve
    progress: Array  # the load, over the largest of its curve
    piola: Array
    offset: Array  # of the member from `piola`, which is then a mean
    noise: Array  # the variance that measurement adds
    share: Array  # of its curve
    toe: float = 0.0  # the c of the scale. By default it follows from the stresses.

    @classmethod
    def of(cls, curves: Sequence[SpecimenCurve]) -> "StressSamples":
        paths = defaultdict(list)
        for curve in curves:
            paths[curve.mode, curve.angle_deg, curve.axis, curve.deformation.tobytes()].append(curve)
        sides = defaultdict[str, set[int]](set)
        for curve in curves:
            sides[curve.specimen].update(_sides(curve))
        order = [(name, side) for name in stratified_order(curves) for side in sorted(sides[name])]
        members = {key: number for number, key in enumerate(order)}
        copies = np.full(len(members), np.inf)
        stations: dict[str, int] = {}
        parts, columns, start = [], [], 0
        for alike in paths.values():
            at, smoother = _nodes(alike[0].load)
            parts.append((alike[0], at))
            progress = alike[0].load[at] / abs(alike[0].load).max()
            for curve in alike:
                station = (2 * NODES + 1) * stations.setdefault(curve.name, len(stations))
                where = (station + np.rint(NODES * (1 + progress)).astype(int), abs(progress))
                piola = smoother @ curve.piola
                noise = noise_of(curve) ** 2 * (smoother**2).sum(axis=1)
                std = 0.0 if curve.variance is None else np.sqrt(curve.variance[at]) * np.sign(piola)
                for side in _sides(curve):
                    member = members[curve.specimen, side]
                    shown = curve.count / 2 if side else float(curve.count == 1)
                    copies[member] = min(shown, copies[member])
                    rows = start + np.arange(len(at))
                    columns.append(
                        np.broadcast_arrays(rows, member, *where, piola, side * std, noise, 1 / len(at))
                    )
            start += len(at)
        names = tuple(name for name, _ in members)
        stresses: Any = map(np.concatenate, zip(*columns, strict=True))
        scale = np.concatenate([curve.scales[at] for curve, at in parts])
        return cls(States.of(parts), scale, names, copies, *stresses)

    def __post_init__(self) -> None:
        if not self.toe:
            typical = float(
                np.sqrt(np.average((self.piola / self.scale[self.row]) ** 2, weights=self.weight))
            )
            if typical == 0:
                raise InputError("Every stress to train on is 0. Check the columns read, with --dry-run.")
            object.__setattr__(self, "toe", TOE * typical)

    @cached_property
    def toes(self) -> Array:
        """The c of each row, (rows,)."""
        return self.toe * self.scale

    @cached_property
    def level(self) -> Array:
        """Each stress on the scale of the fit."""
        toe = self.toes[self.row]
        step = self.offset / np.hypot(np.hypot(self.piola, toe), self.offset / np.sqrt(2))
        # Skewed scatter puts the typical specimen below the mean, as for a log-normal number.
        return np.arcsinh(self.piola / toe) + step - np.sin(np.arctan(self.piola / toe)) * step**2 / 2

    @cached_property
    def level_noise(self) -> Array:
        return self.noise / (self.piola**2 + self.toes[self.row] ** 2)

    @cached_property
    def weight(self) -> Array:
        """Of each stress. Every specimen's curve adds up to 1."""
        return self.share * np.where(self.copies > 0, self.copies, 1.0)[self.member]

    @property
    def curve(self) -> Indices:
        """Of each stress, a number that the same curve of every specimen shares."""
        return self.station // (2 * NODES + 1)

    def by_station(self, values: Array) -> tuple[Array, Array, Array]:
        """The number of specimens at each stress's station, and the mean and variance of their values."""

        def summed(each: Array | float) -> Array:
            return np.bincount(self.station, self.weight / self.share * each)[self.station]

        count = summed(1.0).round(6)
        mean = summed(values) / count
        return count, mean, summed((values - mean) ** 2) / np.maximum(count - 1, 1)

    def of_members(self, kept: Mask) -> "StressSamples":
        at = kept[self.member]
        rows, row = np.unique(self.row[at], return_inverse=True)
        return replace(
            self,
            states=self.states[rows],
            scale=self.scale[rows],
            names=tuple(name for name, keep in zip(self.names, kept, strict=True) if keep),
            copies=self.copies[kept],
            row=row,
            toe=0.0,
            member=(np.cumsum(kept) - 1)[self.member[at]],
            **{
                name: getattr(self, name)[at]
                for name in ("station", "progress", "piola", "offset", "noise", "share")
            },
        )

    def within(self, rows: int) -> "StressSamples":
        """The first members that fill this many rows, on the same scale. They are a fair sample."""
        first_user = np.full(len(self.states), len(self.names))
        np.minimum.at(first_user, self.row, self.member)
        if len(first_user) <= rows:
            return self
        designs = len(set(zip(self.states.mode, self.states.angle_deg, strict=True)))
        taken = set(self.names[: max(np.sort(first_user)[rows] + 1, designs)])
        return replace(self.of_members(np.array([name in taken for name in self.names])), toe=self.toe)


def _sides(curve: SpecimenCurve) -> tuple[int, ...]:
    return (0,) if curve.variance is None else (-1, 1)


def noise_of(curve: SpecimenCurve) -> float:
    """The standard deviation of a point about its smooth curve, from the median third difference."""
    differences = np.diff(curve.piola, 3)
    return float(np.median(abs(differences))) / (0.6745 * np.sqrt(20)) if len(differences) > 4 else 0.0


def _nodes(load: Array) -> tuple[Indices, Array]:
    """The points nearest to even steps of the load, and the matrix that smooths a curve at them.

    Where a step holds five points or more, a parabola through them gives the stress.
    """
    ends = [end for end in (load.min(), load.max()) if abs(end) > 1e-12]
    step = max(map(abs, ends)) / NODES
    wanted = np.concatenate(
        [np.linspace(end, 0, max(round(abs(end) / step), 1), endpoint=False) for end in ends]
    )
    at = np.unique(np.where(abs(load) > 1e-12, abs(load - wanted[:, None]), np.inf).argmin(axis=1))
    smoother = np.zeros((len(at), len(load)))
    smoother[np.arange(len(at)), at] = 1.0
    distance = (load - load[at, None]) / step
    near = abs(distance) <= 0.5
    if (dense := near.sum(axis=1) >= 5).any():
        powers = near[dense, None] * distance[dense, None] ** np.arange(3)[:, None]
        smoother[dense] = (np.linalg.pinv(powers @ powers.mT, rcond=1e-10, hermitian=True) @ powers)[:, 0]
    return at, smoother
