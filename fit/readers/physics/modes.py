"""What kind of test a run is, by its columns, its options and its name."""

import re
from collections import defaultdict
from dataclasses import replace

import numpy as np

from fem_material.arrays import Array
from fem_material.files import readable
from fit.readers.layout import words
from fit.readers.layout.groups import RENAME
from fit.readers.layout.headers import Column
from fit.readers.physics.runs import Names, Run


def with_tests_told(runs: list[Run]) -> list[Run]:
    """Give each run the name that says its kind.

    An abbreviation counts where all are named for tests, or a name differs from another in its test alone.
    """
    short = {run: None if _kind(run) else words.abbreviation_in(_text(run), words.SHORT) for run in runs}
    kinds = {run: found[0] if found else _kind(run) for run, found in short.items()}
    several, all_named = len(set(kinds.values()) - {""}) > 1, all(kinds.values())
    stems, of_stem = {}, defaultdict(set)
    for run in (run for run in runs if kinds[run] and several):
        stems[run] = words.without(words.SHORT[kinds[run]] if short[run] else words.ANY_TEST, _text(run))
        of_stem[stems[run]].add(kinds[run])
    for index, (run, found) in enumerate(short.items()):
        test, told = run.test, run.options.mode or run.options.test
        if found and several and (all_named or len(of_stem[stems[run]]) > 1) and not told:
            run.note(f"{found[1][0]!r} is taken for {found[0]}.")
            test, *names = (_spelt_out(found[0], name) for name in (test, *run.names))
            run = replace(run, names=Names(*names))
        runs[index] = replace(run, telling=_telling_name(run, test, several))
    return runs


def _spelt_out(kind: str, name: str) -> str:
    def word(short: re.Match[str]) -> str:
        before, after = name[: short.start()][-1:], name[short.end() :][:1]
        return "_" * before.isalpha() + kind + "_" * after.isalpha()

    return words.SHORT[kind].sub(word, name)


def _text(run: Run) -> str:
    return "/".join([*run.names, run.test])


def _kind(run: Run) -> str:
    return words.kind_of(run.test) or words.kind_of("/".join(run.names))


def _telling_name(run: Run, test: str, several: bool) -> str:
    """The most specific name that says what kind of test this is. A plain layout's names say nothing."""
    if {"x", "y"} <= {column.axis for column in run.group.deformations}:
        return ""
    *folders, file = run.names.path.split("/")
    # A folder counts if it is named for the test, and is not just a project with the word in its name.
    folders = [
        folder
        for folder in folders[::-1] or [readable(run.table.sheet.path.absolute().parent.name)]
        if len(words.without(words.ANY_TEST, folder)) < 6 or (several and folders)
    ]
    names = [name for name in (test, *run.names[:0:-1], file, *folders) if words.kind_of(name)]
    if names and words.kind_of(words.without(words.TESTS["uniaxial"], names[0])) == "":
        names = [name for name in names if words.kind_of(name) == "compression"] or names
    return next(iter(names), "")


def _name(run: Run) -> str:
    return str(run.options.test) if words.kind_of(run.options.test or "") else run.telling


def mode_of(run: Run, deformations: list[Column], loads: list[Column]) -> str:
    """Biaxial, uniaxial, compression or shear."""
    columns, kind, given = [*deformations, *loads], words.kind_of(_name(run)), run.options.mode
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
        if given not in (None, "shear"):
            run.note("the header says shear, so --mode is not applied.")
        return "shear"
    if len(loads) > 1:
        return "biaxial"
    senses = {column.sense for column in columns}
    if "compressive" in senses and given in (None, "uniaxial"):
        return "compression"
    if given:
        return given
    if kind in ("strip", "equibiaxial", "biaxial"):
        return "biaxial"
    if kind == "confined" or (kind == "other" and "tensile" not in senses):
        raise run.error(
            f"{_name(run)!r} names a test that is no uniaxial or biaxial stretch and no simple shear. "
            f"{run.removal(run.rows)} If the name misleads, say what it is with --mode."
        )
    if kind == "shear" and not _says_normal(run, columns):
        return "shear"
    return "compression" if kind == "compression" and "tensile" not in senses else "uniaxial"


def _says_normal(run: Run, columns: list[Column]) -> bool:
    """A lap shear test is pulled by a tensile, axial force too. So only a stress or strain can say so."""
    return any(
        column.quantity in ("stress", "strain", "stretch")
        and (column.sense or re.search("(?i)axial|normal", column.header))
        for column in columns
    ) or (bool(run.test) and not words.kind_of(run.test) and bool(run.table.having("shear")))


def second_axis(run: Run, column: Column, stretch: Array, axes: list[str]) -> tuple[Array, list[str]]:
    """Both stretches and the loads' axes, for a biaxial test with one column of deformation."""
    kind = words.kind_of(name := _name(run))
    along_y = column.axis == "y" or (not column.axis and kind == "strip" and bool(words.STRIP_Y.search(name)))
    unclear = column.quantity == "size" or (column.quantity == "displacement" and along_y)
    if unclear or kind not in ("strip", "equibiaxial"):
        raise run.error(
            "this looks like a biaxial test, but has one deformation. Add the other column"
            + ("." if unclear else ", or name the test equibiaxial, strip-x or strip-y with --test.")
            + " If it is uniaxial, add --mode uniaxial." * (len(axes) == 1)
        )
    run.note(
        f"by the test's name, the second stretch is {'1' if kind == 'strip' else 'the same as the first'}."
    )
    other = np.ones_like(stretch) if kind == "strip" else stretch
    if along_y:
        return np.c_[other, stretch], axes if any(load.axis for load in run.loads) else ["y"]
    return np.c_[stretch, other], axes


def compressed(run: Run, column: Column, position: Array, rest: Array, load: Array) -> tuple[Array, Array]:
    """Machines report compression in positive numbers."""
    change = position - rest
    if change.max() > -change.min():
        if column.quantity in ("stretch", "size") or run.options.deformation == "stretch":
            said = any(each.sense == "compressive" for each in (column, *run.loads))
            raise run.error(
                f"{column.header!r} rises in what is called a compression. Make it fall"
                + ("." if said else ", or add --mode uniaxial if this is tension.")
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
