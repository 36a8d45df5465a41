"""Curves that can be read, but cannot be what was meant."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from fem_material.arrays import Array
from fem_material.errors import InputError
from fem_material.model import Measurement
from fit.readers.common.log import Log
from fit.readers.physics.conversion import Curve

_LARGEST_STRETCH = 30.0
_LARGEST_KPA = 1e9


def check_curve(curve: Curve, log: Log) -> None:
    record, sheet = curve.record, curve.record.table.sheet.place
    strain = curve.deformation - (record.mode != "shear")
    piola = np.nan_to_num(curve.piola)
    distance, size = np.linalg.norm(strain, axis=1), abs(piola).max(axis=1)
    extent = np.linalg.norm(np.ptp(strain, axis=0))
    if not extent or not size.any():
        raise InputError(
            f"{record.place}: this test has no {'stress' if extent else 'deformation'}. Use --skip on it."
        )
    if distance.min() > max(1, 2 * extent) or abs(strain).max() > _LARGEST_STRETCH:
        raise InputError(
            f"{record.place}: the deformation runs from {curve.deformation.min():g} to "
            f"{curve.deformation.max():g}, far from the unloaded state. Check the values and their unit, "
            "--deformation and --length, or zero a machine's position with --reference cycle."
        )
    if size.max() > _LARGEST_KPA:
        raise InputError(
            f"{record.place}: the stress reaches {size.max():g} kPa. Check the values and the unit."
        )
    if ((piola - piola.mean(axis=0)) * (strain - strain.mean(axis=0))).sum() < 0 and (
        piola * strain
    ).sum() < 0:
        raise InputError(
            f"{record.place}: the stress has the opposite sign to the deformation. Correct its sign, or add "
            "--mode compression if this is compression in positive numbers."
        )
    nearest, farthest = distance.argmin(), distance.argmax()
    if distance[nearest] < 0.01 * extent and size[nearest] > 0.05 * size.max():
        log.note(
            sheet,
            "the undeformed specimen carries over 5% of its peak stress, which no elastic model can. "
            "See --reference and --preload.",
        )
    if distance[nearest] > 0.25 * extent and size[nearest] < 0.05 * size.max():
        log.note(
            sheet,
            "a curve begins well past the reference state, with almost no stress: the specimen may have "
            "a permanent set. --reference cycle measures from there.",
        )
    side = strain @ strain[farthest] > 0
    if size[farthest] < 0.8 * size[side].max():
        log.note(
            sheet, "the stress falls by over 20% before the end, as in failure or slip. See --max-stretch."
        )


def check_distinct(curves: Sequence[Curve], measurements: Sequence[Measurement]) -> None:
    """A specimen that counts twice narrows the scatter."""
    places = {test: curve.record.place for test, curve in zip(measurements, curves, strict=True)}
    alike = defaultdict(list)
    for test in measurements:
        alike[test.mode, test.piola.shape].append((float(np.nanmax(abs(test.piola))), test))
    for tests in alike.values():
        tests.sort(key=lambda entry: entry[0])
        for index, (peak, test) in enumerate(tests):
            for other_peak, other in (tests[later] for later in range(index + 1, len(tests))):
                if other_peak > peak * (1 + 1e-4):
                    break
                if _is_copy(test, other, peak):
                    raise InputError(
                        f"The same curve is given twice: {places[test]} (specimen {test.specimen!r}) and "
                        f"{places[other]} (specimen {other.specimen!r}). Remove one, or use --skip."
                    )
    named: dict[tuple[str, str, float], Measurement] = {}
    for test in measurements:
        if (first := named.setdefault((test.specimen, test.test, test.angle_deg), test)) is not test:
            raise InputError(
                f"Specimen {test.specimen!r} has the test {test.test!r} twice: {places[first]} and "
                f"{places[test]}. Rename one, or leave it out with --skip."
            )


def _is_copy(a: Measurement, b: Measurement, peak: float) -> bool:
    """Equal but for rounding: closer than two measurements' noise would let them be."""
    if a.specimen == b.specimen and a.angle_deg != b.angle_deg:
        return False
    first, second = np.nan_to_num(a.piola), np.nan_to_num(b.piola)
    tolerance = np.clip(0.02 * _roughness(first), 1e-10 * peak, 1e-4 * peak)
    return bool(abs(first - second).max() <= tolerance and abs(a.deformation - b.deformation).max() < 1e-4)


def _roughness(piola: Array) -> float:
    return float(np.median(abs(np.diff(piola, 6, axis=0)), axis=0).max() / 20) if len(piola) > 8 else 0.0
