"""Curves that can be read, but cannot be what was meant."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from fem_material.arrays import Array
from fem_material.errors import InputError
from fem_material.model import Measurement
from fit.readers.common.log import Log
from fit.readers.common.quantities import BASE
from fit.readers.physics.conversion import Curve
from fit.readers.physics.segments import turning_cycles

_LARGEST_STRETCH = 30.0
_LARGEST_KPA = 1e9
_SAME_STRETCH = 1e-4


def check_curve(curve: Curve, log: Log) -> None:
    record, sheet = curve.record, curve.record.table.sheet.place
    strain = curve.deformation - (record.mode != "shear")
    piola = np.nan_to_num(curve.piola)
    distance, size = np.linalg.norm(strain, axis=1), abs(piola).max(axis=1)
    extent = np.linalg.norm(np.ptp(strain, axis=0))
    if not extent or not size.any():
        raise InputError(
            f"{record.place}: this test has no {'stress' if extent else 'deformation'}. {record.removal}"
        )
    if distance.min() > max(1, 2 * extent) or abs(strain).max() > _LARGEST_STRETCH:
        raise InputError(
            f"{record.place}: the deformation runs from {curve.deformation.min():g} to "
            f"{curve.deformation.max():g}, far from the unloaded state. Check the values and their unit, "
            "--deformation and --length, or zero a machine's position with --reference start."
        )
    if size.max() > _LARGEST_KPA:
        raise InputError(
            f"{record.place}: the stress reaches {size.max():g} kPa. Check the values and the unit."
        )
    work = (piola * strain).sum(axis=1)
    throughout = ((piola - piola.mean(axis=0)) * (strain - strain.mean(axis=0))).sum() < 0 and work.sum() < 0
    # Hysteresis and a permanent set oppose the deformation too, but only mildly or near the reference.
    if throughout or ((work < 0) & (size > 0.5 * size.max()) & (distance > 0.4 * distance.max())).any():
        raise InputError(
            f"{record.place}: the stress has the opposite sign to the deformation. "
            f"{_sign_mend(curve, bool(throughout))}"
        )
    nearest, farthest = distance.argmin(), distance.argmax()
    if distance[nearest] < 0.01 * extent and size[nearest] > 0.05 * size.max():
        mend = "--reference start subtracts that load."
        if turning_cycles(record.position)[0].unloading is not None:
            zero = f"0{BASE[record.loading.kind]}"
            mend = f"--reference cycle --preload {zero} measures from where the cycle takes up load."
        log.note(
            sheet,
            f"the undeformed specimen carries over 5% of its peak stress, which no elastic model can. {mend}",
        )
    if distance[nearest] > 0.25 * extent and size[nearest] < 0.05 * size.max():
        log.note(
            sheet,
            "a curve begins well past the reference state, with almost no stress: the specimen may have "
            "a permanent set. --reference cycle measures from there, "
            "and --reference start zeroes a machine's position.",
        )
    side = strain @ strain[farthest] > 0
    if size[farthest] < 0.8 * size[side].max():
        mend = "Delete those rows." if record.mode == "shear" else "See --max-stretch."
        log.note(sheet, f"the stress falls by over 20% before the end, as in failure or slip. {mend}")


def _sign_mend(curve: Curve, throughout: bool) -> str:
    run, stretch = curve.record.run, curve.deformation
    if not throughout:
        return "Check its sign and --deformation, or zero a machine's position with --reference start."
    one_sided = stretch.max() < 1.001 or (stretch.min() > 0.999 and run.deformations[0].quantity != "stretch")
    if curve.record.mode == "uniaxial" and one_sided and run.options.mode != "compression":
        return "Correct its sign, or add --mode compression if this is compression in positive numbers."
    return "Correct its sign."


def check_distinct(curves: Sequence[Curve], measurements: Sequence[Measurement]) -> None:
    """A specimen that counts twice narrows the scatter."""
    records = {test: curve.record for test, curve in zip(measurements, curves, strict=True)}
    alike = defaultdict(list)
    for test in measurements:
        # Only neighbours in this order can be copies. Tests to one peak load or stretch differ in it too.
        key = test.deformation.mean() + np.log(np.nanmean(abs(test.piola)))
        alike[test.mode, test.piola.shape].append((float(key), test))
    for tests in alike.values():
        tests.sort(key=lambda entry: entry[0])
        for index, (key, test) in enumerate(tests[:-1]):
            tolerance = _tolerance(np.nan_to_num(test.piola))
            reach = key + _SAME_STRETCH + 2 * tolerance / np.nanmean(abs(test.piola))
            for other_key, other in (tests[later] for later in range(index + 1, len(tests))):
                if other_key > reach:
                    break
                if _is_copy(test, other, tolerance):
                    raise InputError(
                        f"The same curve is given twice: {records[test].place} (specimen {test.specimen!r}) "
                        "and "
                        f"{records[other].place} (specimen {other.specimen!r}). {records[other].removal}"
                    )
    named: dict[tuple[str, str, float], Measurement] = {}
    for test in measurements:
        if (first := named.setdefault((test.specimen, test.test, test.angle_deg), test)) is not test:
            raise InputError(
                f"Specimen {test.specimen!r} has the test {test.test!r} twice: {records[first].place} and "
                f"{records[test].place}. Rename the second, unless it is not wanted. {records[test].removal}"
            )


def _is_copy(a: Measurement, b: Measurement, tolerance: float) -> bool:
    if a.specimen == b.specimen and a.angle_deg != b.angle_deg:
        return False
    apart = abs(np.nan_to_num(a.piola) - np.nan_to_num(b.piola)).max()
    return bool(apart <= tolerance and abs(a.deformation - b.deformation).max() < _SAME_STRETCH)


def _tolerance(piola: Array) -> float:
    """Equal but for rounding is closer than two measurements' noise would let them be."""
    roughness = np.median(abs(np.diff(piola, 6, axis=0)), axis=0).max() / 20 if len(piola) > 8 else 0.0
    return float(np.clip(0.02 * roughness, 1e-10 * abs(piola).max(), 1e-4 * abs(piola).max()))
