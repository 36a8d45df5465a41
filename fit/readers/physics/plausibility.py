"""Checks of converted curves: their sign, size and reference state, and duplicates."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from fem_material.arrays import Array
from fem_material.errors import InputError
from fit.readers.common.quantities import BASE
from fit.readers.physics.conversion import StressCurve
from fit.readers.physics.paths import turning_cycles

_LARGEST_STRETCH = 30.0
_LARGEST_KPA = 1e9
_SAME_STRETCH = 1e-4


def check_curve(curve: StressCurve) -> None:
    source = curve.source
    strain = curve.deformation - (source.mode != "shear")
    piola = np.nan_to_num(curve.piola)
    distance, size = np.linalg.norm(strain, axis=1), abs(piola).max(axis=1)
    extent = np.linalg.norm(np.ptp(strain, axis=0))
    if not extent or not size.any():
        raise source.error(f"this test has no {'stress' if extent else 'deformation'}. {source.how_to_skip}")
    if distance.min() > max(1, 2 * extent) or abs(strain).max() > _LARGEST_STRETCH:
        raise source.error(
            f"the deformation runs from {curve.deformation.min():g} to "
            f"{curve.deformation.max():g}, far from the unloaded state. Check the values and their unit, "
            "--deformation and --length, or zero a machine's position with --reference start."
        )
    if size.max() > _LARGEST_KPA:
        raise source.error(f"the stress reaches {size.max():g} kPa. Check the values and the unit.")
    work = (piola * strain).sum(axis=1)
    throughout = ((piola - piola.mean(axis=0)) * (strain - strain.mean(axis=0))).sum() < 0 and work.sum() < 0
    # Hysteresis and a permanent set oppose the deformation too, but only mildly or near the reference.
    if throughout or ((work < 0) & (size > 0.5 * size.max()) & (distance > 0.4 * distance.max())).any():
        remedy = _sign_remedy(curve, bool(throughout))
        raise source.error(f"the stress has the opposite sign to the deformation. {remedy}")
    nearest, farthest = distance.argmin(), distance.argmax()
    if distance[nearest] < 0.01 * extent and size[nearest] > 0.05 * size.max():
        remedy = "--reference start subtracts that load."
        if turning_cycles(source.position)[0].unloading is not None:
            zero = f"0{BASE[source.load_kind]}"
            remedy = f"--reference cycle --preload {zero} measures from where the cycle takes up load."
        fault = "the undeformed specimen carries over 5% of its peak stress, which no elastic model can."
        source.note(f"{fault} {remedy}")
    if distance[nearest] > 0.25 * extent and size[nearest] < 0.05 * size.max():
        source.note(
            "a curve begins well past the reference state, with almost no stress: the specimen may have "
            "a permanent set. --reference cycle measures from there, "
            "and --reference start zeroes a machine's position."
        )
    side = strain @ strain[farthest] > 0
    if size[farthest] < 0.8 * size[side].max():
        peak = int(np.where(side, size, 0).argmax())
        beyond = curve.deformation[peak : peak + 2].max(axis=1).mean()
        remedy = (
            "Delete those rows." if source.mode == "shear" else f"--max-stretch {beyond:.6g} cuts it off."
        )
        source.note(f"the stress falls by over 20% before the end, as in failure or slip. {remedy}")


def _sign_remedy(curve: StressCurve, throughout: bool) -> str:
    source, stretch = curve.source, curve.deformation
    if not throughout:
        return "Check its sign and --deformation, or zero a machine's position with --reference start."
    may_be_unsigned = source.deformations[0].quantity != "stretch"
    one_sided = stretch.max() < 1.001 or (stretch.min() > 0.999 and may_be_unsigned)
    if source.mode == "uniaxial" and one_sided and source.options.mode != "compression":
        return "Correct its sign, or add --mode compression if this is compression in positive numbers."
    return "Correct its sign."


def check_distinct(curves: Sequence[StressCurve]) -> None:
    """Refuse a curve or a name that is given twice, since a duplicate would narrow the scatter."""
    alike = defaultdict(list)
    for curve in curves:
        # Only neighbours in this order can be copies. Tests to one peak load or stretch differ in it too.
        key = curve.deformation.mean() + np.log(np.nanmean(abs(curve.piola)))
        alike[curve.source.mode, curve.piola.shape].append((float(key), curve))
    for entries in alike.values():
        entries.sort(key=lambda entry: entry[0])
        for index, (key, curve) in enumerate(entries[:-1]):
            tolerance = _tolerance(np.nan_to_num(curve.piola))
            reach = key + _SAME_STRETCH + 2 * tolerance / float(np.nanmean(abs(curve.piola)))
            for _, other in entries[index + 1 : bisect_right(entries, reach, key=lambda entry: entry[0])]:
                if _is_copy(curve, other, tolerance):
                    raise InputError(
                        f"The same curve is given twice: {curve.source.place} (specimen {curve.specimen!r}) "
                        f"and {other.source.place} (specimen {other.specimen!r}). {other.source.how_to_skip}"
                    )
    named: dict[tuple[object, ...], StressCurve] = {}
    for curve in curves:
        if (first := named.setdefault((curve.specimen, curve.test, curve.angle), curve)) is not curve:
            raise InputError(
                f"Specimen {curve.specimen!r} has the test {curve.test!r} twice: {first.source.place} and "
                f"{curve.source.place}. Rename the second, unless it is not wanted. "
                f"{curve.source.how_to_skip}"
            )


def _is_copy(a: StressCurve, b: StressCurve, tolerance: float) -> bool:
    if a.plane != b.plane or (a.specimen == b.specimen and a.angle != b.angle):
        return False
    apart = abs(np.nan_to_num(a.piola) - np.nan_to_num(b.piola)).max()
    return bool(apart <= tolerance and abs(a.deformation - b.deformation).max() < _SAME_STRETCH)


def _tolerance(piola: Array) -> float:
    """The difference in stress below which two curves are copies: above rounding, and well below noise."""
    roughness = np.median(abs(np.diff(piola, 6, axis=0)), axis=0).max() / 20 if len(piola) > 8 else 0.0
    return float(np.clip(0.02 * roughness, 1e-10 * abs(piola).max(), 1e-4 * abs(piola).max()))
