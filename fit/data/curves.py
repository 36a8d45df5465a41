"""From measurements to named curves: one stress of one test at one mounting, over the specimens."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fem_material.arrays import Array, Mask
from fem_material.errors import InputError, suggest
from fem_material.mechanics.kinematics import THICKNESS
from fem_material.mechanics.modes import BIAXIAL, DeformationMode
from fem_material.model.measurement import Measurement

FEWEST_SPECIMENS = 3
PAPER_DEV_CURVES = ("strip-x/0/y", "equibiaxial/0/x", "strip-x/45/x")

_LEAST_SIZE = 0.01  # of the largest curve's. Anything smaller is mostly noise, and must not rule the fit.


@dataclass(frozen=True, eq=False)
class SpecimenCurve:
    """One stress component along one test of one specimen, or the mean of `count` specimens.

    Attributes:
        angle_deg: The mounting, from the warp to the test's x axis.
        axis: The index of the measured stress among the mode's axes.
        deformation: The stretches or the shear, (points, axes).
        piola: The nominal stress, (points,), in the data's unit.
        scale: The size by which the error of each point is judged, (points,), relative to the average.
    """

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
    scale: Array | None = None  # by default all are 1

    @property
    def name(self) -> str:
        return f"{self.test}/{self.angle_deg + 0.0:g}/{self.mode.axes[self.axis]}"

    @property
    def path(self) -> Hashable:
        """Equal for curves along which any model gives the same stresses."""
        return self.mode, self.angle_deg, self.axis, self.deformation.tobytes()

    @cached_property
    def load(self) -> Array:
        return self.mode.signed_load(self.deformation)

    @cached_property
    def loaded(self) -> Mask:
        return abs(self.load) > 1e-12

    @cached_property
    def scales(self) -> Array:
        """`scale`, or ones."""
        return np.ones(len(self.piola)) if self.scale is None else self.scale

    @property
    def branch_ends(self) -> list[float]:
        """The largest load of each sign. A mere dip past rest, under a tenth of the other, is no branch."""
        ends = float(self.load.min()), float(self.load.max())
        return [
            end for end, sign in zip(ends, (-1, 1), strict=True) if sign * end > 0.1 * abs(self.load).max()
        ]

    @property
    def observations(self) -> int:
        """How many specimens' curves this stands for. A mean without its spread is one observation."""
        return 1 if self.variance is None else self.count

    @property
    def averaged(self) -> int:
        """By how much averaging has cut the variance of each observation."""
        return self.count // self.observations

    def measurement(self) -> Measurement:
        piola = np.full(self.deformation.shape, np.nan)
        piola[:, self.axis] = self.piola
        where = (self.specimen, self.test, self.angle_deg)
        return Measurement(self.mode.name, self.deformation, piola, *where, plane=self.mode.plane)


def curves_of(measurements: Iterable[Measurement]) -> list[SpecimenCurve]:
    """A curve for each measured stress component of each measurement."""
    curves = []
    for given in measurements:
        if not isinstance(given, Measurement):
            raise InputError(f"data: expected Measurement objects, not {type(given).__name__}.")
        for axis, piola in enumerate(given.piola.T):
            if np.isnan(piola).all():
                continue
            variance = None if given.std is None else given.std[:, axis] ** 2 * (1 - 1 / given.count)
            where = (given.specimen, given.test, given.deformation_mode, given.angle_deg, axis)
            curves.append(SpecimenCurve(*where, given.deformation, piola, given.count, variance))
            if not curves[-1].loaded.any():
                raise InputError(
                    f"specimen {given.specimen!r}, test {given.test!r}: no point is deformed. Leave it out."
                )
    if not curves:
        raise InputError("data: there are no measurements to fit.")
    return curves


def average_mirrors(curves: Sequence[SpecimenCurve]) -> list[SpecimenCurve]:
    """Average each x stress at ±45° with the y stress of the same specimen's mirrored test.

    A material that is symmetric about its warp makes the two one curve, which should count once and must
    not be split between training and hold-out.
    """

    def key(curve: SpecimenCurve, deformation: Array) -> tuple[str, float, bytes]:
        return curve.specimen, curve.angle_deg, deformation.round(9).tobytes()

    diagonal = [t for t in curves if t.mode is BIAXIAL and t.angle_deg % 90 == 45 and t.variance is None]
    mirrors = {key(curve, curve.deformation[:, ::-1]): curve for curve in diagonal if curve.axis == 1}
    changed: dict[SpecimenCurve, SpecimenCurve | None] = {}
    for curve in diagonal:
        if curve.axis == 0 and (mirror := mirrors.pop(key(curve, curve.deformation), None)):
            changed[curve] = replace(curve, piola=(curve.piola + mirror.piola) / 2, mirror=mirror.name)
            changed[mirror] = None
    return [kept for curve in curves if (kept := changed.get(curve, curve))]


def branch_sizes(curves: Sequence[SpecimenCurve]) -> dict[tuple[str, float], float]:
    """The standard deviation of each branch's stresses, by curve and sign of load, pooled over specimens."""
    variances = defaultdict(list)
    for curve in curves:
        for sign in np.sign(curve.branch_ends):
            branch = curve.piola[curve.loaded & (sign * curve.load > 0)]
            variances[curve.name, sign].append(np.var(np.append(0, branch)))
    sizes = np.sqrt([np.mean(each) for each in variances.values()])
    return dict(zip(variances, np.maximum(sizes, _LEAST_SIZE * sizes.max() or 1.0), strict=True))


def weighed_by_size(curves: Sequence[SpecimenCurve]) -> list[SpecimenCurve]:
    """The curves with their `branch_sizes` as their `scale`. Least squares then maximises the mean R²."""
    sizes = branch_sizes(curves)
    average = np.sqrt(np.mean(np.square(list(sizes.values()))))

    def scale(curve: SpecimenCurve) -> Array:
        each = [sizes[curve.name, sign] for sign in np.sign(curve.branch_ends)]
        return np.where(curve.load < 0, each[0], each[-1]) / average

    return [replace(curve, scale=scale(curve)) for curve in curves]


def leaves_the_plane(curves: Iterable[SpecimenCurve]) -> bool:
    """Whether some test shears the material through its thickness."""
    return any(THICKNESS in curve.mode.plane for curve in curves)


def by_name(curves: Iterable[SpecimenCurve]) -> dict[str, list[SpecimenCurve]]:
    groups = defaultdict(list)
    for curve in curves:
        groups[curve.name].append(curve)
    return dict(groups)


def strata(curves: Iterable[SpecimenCurve]) -> list[list[str]]:
    """The specimens, grouped by the mountings and deformation modes in which they were tested."""
    tests, designs = defaultdict(set), defaultdict(list)
    for curve in curves:
        tests[curve.specimen].add((curve.mode, curve.angle_deg))
    for specimen, design in tests.items():
        designs[frozenset(design)].append(specimen)
    return list(designs.values())


def stratified_order(curves: Iterable[SpecimenCurve]) -> list[str]:
    """The specimens in an order such that the first n are a stratified sample, for every n."""
    # Files tend to be sorted by batch. The golden ratio takes evenly from all of them.
    position = {
        names[at]: rank / len(names)
        for names in strata(curves)
        for rank, at in enumerate(np.argsort(np.arange(len(names)) * 0.618034 % 1))
    }
    return sorted(position, key=position.__getitem__)


def held_out_curves(curves: Sequence[SpecimenCurve], hold_out: str | Sequence[str]) -> set[str]:
    """The curves meant by `paper`, `none`, or names of curves. A name's start, such as a test, means all."""
    if hold_out == "none":
        return set()
    if isinstance(hold_out, str):
        names = PAPER_DEV_CURVES if hold_out == "paper" else [name.strip() for name in hold_out.split(",")]
    else:
        names = list(hold_out)
    aliases = {name: curve.name for curve in curves for name in (curve.name, curve.mirror) if name}
    held_out = set()
    for name in names:
        matches = {full for alias, full in aliases.items() if f"{alias}/".startswith(f"{name}/")}
        if not matches:
            lead = "the paper's split is for the Prolene data, and " if hold_out == "paper" else ""
            raise InputError(f"--hold-out: {lead}there is no curve {name!r}. {suggest(name, aliases)}")
        held_out |= matches
    if held_out == set(aliases.values()):
        raise InputError("--hold-out: no curve is left to train on. Hold out fewer.")
    return held_out


def shows_spread(curves: Sequence[SpecimenCurve]) -> bool:
    """Whether the data says how specimens differ: by a standard deviation, or by two tested alike."""
    specimens = defaultdict(set)
    for curve in curves:
        if curve.count == 1:
            specimens[curve.mode].add(curve.specimen)
    return any(t.variance is not None for t in curves) or any(len(s) > 1 for s in specimens.values())


def has_specimens_to_resample(curves: Sequence[SpecimenCurve]) -> bool:
    return all(t.count == 1 for t in curves) and len({t.specimen for t in curves}) >= FEWEST_SPECIMENS
