"""Groups of specimens, such as products, lots or mountings: their names, and the checks of their labels."""

import os
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from fem_material.errors import InputError
from fem_material.files import readable
from fem_material.model import Measurement
from fit.readers.common.log import Log, some
from fit.readers.files.finding import find_files
from fit.readers.layout.headers import renaming
from fit.readers.physics.conversion import StressCurve


def file_groups(given: Sequence[Path]) -> dict[Path, str]:
    """Each file's group under `--groups files`, named after the file, folder or pattern that was given."""
    paths = [path for path in given if path.suffix.lower() != ".toml"] or [path.parent for path in given]
    whole = [Path(os.path.abspath(path)) for path in paths]  # noqa: PTH100
    root = os.path.commonpath([path.parent for path in whole])
    stems = [path if path.is_dir() else path.with_suffix("") for path in whole]
    spellings = (  # from the shortest, which may not tell the paths apart
        [
            stem.name if path.exists() else re.sub(r"[*?]", "", stem.name)
            for stem, path in zip(stems, whole, strict=True)
        ],
        [stem.relative_to(root).as_posix() for stem in stems],
        [path.relative_to(root).as_posix() for path in whole],
    )
    names = next(names for names in spellings if all(names) and len(set(names)) == len(names))
    return {
        file: unicodedata.normalize("NFC", readable(name))
        for path, name in zip(paths, names, strict=True)
        for file in find_files([path], Log())
    }


def separate_groups(curves: Sequence[StressCurve], log: Log) -> None:
    """If a specimen's name recurs in another group, begin every name with that of its group."""
    _check_whole_curves(curves)
    specimens = {(curve.source.specimen_group, curve.specimen) for curve in curves}
    if len({name for _, name in specimens}) < len(specimens):
        log.note(
            "Specimens", "the same names recur in several groups, and are taken for different specimens."
        )
        for curve in curves:
            curve.specimen = "/".join(filter(None, (curve.source.specimen_group, curve.specimen)))


def _check_whole_curves(curves: Sequence[StressCurve]) -> None:
    """Refuse a column `group` that cuts a curve in pieces, as one that numbers its stages would."""
    latest: dict[tuple[object, ...], StressCurve] = {}
    for curve in curves:
        source = curve.source
        key = source.table, source.group.name, source.specimen, source.test, source.angle, source.mode
        before, latest[key] = latest.get(key, curve).source, curve
        if before.specimen_group != source.specimen_group:
            first, last, then = before.position[0], before.position[-1], source.position[0]
            if (
                np.linalg.norm(then - last)
                < np.linalg.norm(then - first)
                > np.ptp(before.position, axis=0).max() / 2
            ):
                column = source.table.having("group")[0]
                raise InputError(
                    f"{source.table.cell(column, source.rows[0])}: the group changes within a test. If the "
                    f"column does not name groups of specimens, drop it with {renaming(column, '-')}."
                )


def grouped(measurements: Sequence[Measurement], by: str | None) -> tuple[Measurement, ...]:
    """The measurements with their groups checked, and labelled by their mounting if `by` is "angle"."""
    if by == "angle":
        measurements = [replace(test, group=f"{test.angle_deg + 0.0:g}") for test in measurements]
        first: dict[str, str] = {}
        for test in measurements:
            if first.setdefault(test.specimen, test.group) != test.group:
                raise InputError(
                    f"--groups angle: specimen {test.specimen!r} is mounted at {first[test.specimen]}° and "
                    f"at {test.group}°, and can be in only one group. If these are two specimens, "
                    "name them apart."
                )
    check_all_or_none(measurements)
    if by and len(names := {test.group for test in measurements}) < 2:
        remedy = {
            "angle": "Give each file its angle, in a column or a manifest",
            "files": "Name a file or folder for each group",
        }
        raise InputError(
            f"--groups {by} gives only one group ({some(names)}). {remedy[by]}, or leave the option out."
        )
    return tuple(measurements)


def check_all_or_none(measurements: Sequence[Measurement]) -> None:
    """Refuse data in which only some specimens have a group."""
    without = dict.fromkeys(repr(test.specimen) for test in measurements if not test.group)
    if without and (labelled := next((test for test in measurements if test.group), None)):
        raise InputError(
            f"Specimen {labelled.specimen!r} is in the group {labelled.group!r}, but no group is given for "
            f"{some(without)}. Give every specimen a group, or none."
        )
