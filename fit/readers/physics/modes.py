"""What kind of test a run is, by its columns, its options and its name."""

import re

import numpy as np

from fem_material.arrays import Array
from fit.readers.layout import words
from fit.readers.layout.groups import RENAME
from fit.readers.layout.headers import Column
from fit.readers.physics.runs import Run


def mode_of(run: Run, deformations: list[Column], loads: list[Column]) -> str:
    """Biaxial, uniaxial, compression or shear."""
    columns, name, given = [*deformations, *loads], _telling_name(run), run.options.mode
    axes = {column.axis for column in columns}
    if len(deformations) > 1:
        kinds = {column.quantity if column.quantity != "strain" else "stretch" for column in deformations}
        if len(kinds) > 1 or axes != {"x", "y"}:
            headers = ", ".join(repr(column.header) for column in columns)
            raise run.error(f"{headers} do not pair up along x and y. {RENAME}")
        if given not in (None, "biaxial"):
            run.note("there are two stretches, so --mode is not applied.")
        return "biaxial"
    if len(axes - {None}) > 1 and deformations[0].axis:
        for column in (each for each in run.group.deformations if each.axis != deformations[0].axis):
            raise run.table.empty_cell(column, run.rows[0])
        raise run.error(f"a stress has no stretch along its axis. {RENAME}")
    if "xy" in axes:
        return "shear"
    if len(loads) > 1 or (not given and (words.STRIP.search(name) or words.BIAXIAL.search(name))):
        return "biaxial"
    if given:
        return given
    said = [bool(word.search(name)) for word in (words.TENSION, words.COMPRESSION, words.SHEAR)]
    if any(column.sense == "compressive" for column in columns) or said == [False, True, False]:
        return "compression"
    return "shear" if said == [False, False, True] else "uniaxial"


def _telling_name(run: Run) -> str:
    """The most specific name that says what kind of test this is. A plain layout's names say nothing."""
    sheet = run.table.sheet
    if {"x", "y"} <= {column.axis for column in run.group.deformations}:
        return ""
    names = [run.options.test, run.test, run.group.name, run.table.title, sheet.name, sheet.path.stem]
    # A folder counts if it is named for the test, and is not just a project with the word in its name.
    folder = sheet.path.absolute().parent.name
    names += [folder] if (found := words.test_in(folder)) and len(folder) - len(found[0]) < 7 else []
    patterns = (words.OTHER_TEST, words.BIAXIAL, words.STRIP, re.compile("(?i)uniax"))
    return next((name for name in names if name and any(each.search(name) for each in patterns)), "")


def second_axis(run: Run, stretch: Array, in_mm: bool, axes: list[str]) -> tuple[Array, list[str]]:
    """Both stretches and the loads' axes, for a biaxial test with one column of stretch."""
    name = _telling_name(run)
    strip = words.STRIP.search(name)
    if in_mm or not (strip or words.EQUIBIAXIAL.search(name)):
        raise run.error(
            "this looks like a biaxial test, but has one deformation. Add the other column, or name the test "
            "equibiaxial, strip-x or strip-y with --test. If it is uniaxial, add --mode uniaxial."
        )
    run.note(f"by the test's name, the second stretch is {'1' if strip else 'the same as the first'}.")
    other = np.ones_like(stretch) if strip else stretch
    if strip and (strip["axis"] or "").lower() == "y":
        return np.c_[other, stretch], axes if any(column.axis for column in run.loads) else ["y"]
    return np.c_[stretch, other], axes


def compressed(run: Run, column: Column, position: Array, rest: Array, load: Array) -> tuple[Array, Array]:
    """Machines report compression in positive numbers."""
    change = position - rest
    if change.max() > -change.min():
        if column.quantity in ("stretch", "size") or run.options.deformation == "stretch":
            raise run.error(
                f"{column.header!r} rises in what is called a compression. Make it fall, "
                "or add --mode uniaxial if this is tension."
            )
        kind = column.measure or run.options.deformation
        if column.quantity == "strain" and kind == "green-strain":
            raise run.error(f"{column.header!r} is a Green strain in compression. Make it negative.")
        run.note("this is compression, so its deformation is made negative.")
        position = 1 / position if column.quantity == "strain" and kind == "true-strain" else rest - change
    if np.nanmax(load) > -np.nanmin(load):
        run.note("this is compression, so its load is made negative.")
        load = -load
    return position, load
