"""The kind of test that a series holds, by its columns, its options and its name."""

import re
from collections import defaultdict
from dataclasses import replace

import numpy as np

from fem_material.arrays import Array
from fem_material.files import readable
from fit.readers.layout import words
from fit.readers.layout.groups import RENAME
from fit.readers.layout.headers import Column
from fit.readers.physics.events import intact_rows
from fit.readers.physics.series import Names, Series


def with_kind_names(all_series: list[Series]) -> list[Series]:
    """Fill in each `kind_name`, and spell out abbreviations of tests.

    An abbreviation counts if all series are named for tests, or two names differ only in their tests.
    """
    kinds, abbreviations, stems, kinds_of_stem = {}, {}, {}, defaultdict(set)
    for series in all_series:
        kind, word = words.kind_of(series.test) or words.kind_of("/".join(series.names)), words.ANY_TEST
        if not kind and (found := words.abbreviation_in(series.full_name, words.ABBREVIATIONS)):
            kind, word, abbreviations[series] = found[0], words.ABBREVIATIONS[found[0]], found[1][0]
        if kind:
            kinds[series], stems[series] = kind, words.without(word, series.full_name)
            kinds_of_stem[stems[series]].add(kind)
    several, all_named = len(set(kinds.values())) > 1, len(kinds) == len(all_series)
    named: list[Series] = []
    for series in all_series:
        test, given = series.test, series.options.mode or series.options.test
        is_abbreviated = series in abbreviations and (all_named or len(kinds_of_stem[stems[series]]) > 1)
        if is_abbreviated and several and not given:
            series.note(f"{abbreviations[series]!r} is taken for {kinds[series]}.")
            test, *names = (_spelt_out(kinds[series], name) for name in (test, *series.names))
            series = replace(series, names=Names(*names))
        named.append(replace(series, kind_name=_kind_name(series, test, several)))
    explained = {series.kind_name for series in named if _is_headed_shear(series)}
    return [replace(series, kind_name=_settled(series, explained, several)) for series in named]


def _is_headed_shear(series: Series) -> bool:
    return any(column.axis == "xy" for column in series.columns)


def _settled(series: Series, explained: set[str], several: bool) -> str:
    """What a name means that says shear where no header does. Other curves account for the `explained`."""
    name, options = series.kind_name, series.options
    if words.kind_of(name) != "shear" or _is_headed_shear(series):
        return name
    is_normal = all(_rules_out_shear(series, column) for column in series.deformations)
    may_be_planar = not words.SIMPLE_SHEAR.search(name)
    if may_be_planar and options.shear == "pure":
        return "pure shear"
    is_beside_shear = series.table.having("shear") and name not in (series.test, series.group.name)
    if name in explained and (is_normal or is_beside_shear):
        series.note(f"{name!r} is taken to name only the curves whose headers fit it.")
        return ""
    if may_be_planar and is_normal and several and not (options.mode or options.shear):
        series.note(
            "read as a planar (pure shear) test, as it is named for shear beside other tests, and its "
            "headers rule out simple shear. If it is planar, add --shear pure. If it is tension, name it so."
        )
        return "pure shear"
    return name


def _spelt_out(kind: str, name: str) -> str:
    def word(short: re.Match[str]) -> str:
        before, after = name[: short.start()][-1:], name[short.end() :][:1]
        return f"{'_' if before.isalpha() else ''}{kind}{'_' if after.isalpha() else ''}"

    return words.ABBREVIATIONS[kind].sub(word, name)


def _kind_name(series: Series, test: str, several: bool) -> str:
    """The most specific name that states a kind of test. With columns for both axes, none is needed."""
    if {"x", "y"} <= {column.axis for column in series.group.deformations}:
        return ""
    *folders, file = series.names.path.split("/")
    # A folder counts if it is named for the test, and is not just a project with the word in its name.
    folders = [
        folder
        for folder in folders[::-1] or [readable(series.table.sheet.path.absolute().parent.name)]
        if len(words.without(words.ANY_TEST, folder)) < 6 or (several and folders)
    ]
    names = [name for name in (test, *series.names[:0:-1], file, *folders) if words.kind_of(name)]
    if names and words.kind_of(words.without(words.TESTS["uniaxial"], names[0])) == "":
        names = [name for name in names if words.kind_of(name) == "compression"] or names
    return next(iter(names), "")


def _test_name(series: Series) -> str:
    return str(series.options.test) if words.kind_of(series.options.test or "") else series.kind_name


def mode_of(series: Series, deformations: list[Column], loads: list[Column]) -> str:
    """Biaxial, uniaxial, compression or shear."""
    columns, kind, given = [*deformations, *loads], words.kind_of(_test_name(series)), series.options.mode
    axes = {column.axis for column in columns}
    if len(deformations) > 1:
        kinds = {column.quantity if column.quantity != "strain" else "stretch" for column in deformations}
        if len(kinds) > 1 or axes != {"x", "y"}:
            headers = ", ".join(repr(column.header) for column in columns)
            raise series.error(f"{headers} do not pair up along x and y. {RENAME}")
        if given not in (None, "biaxial"):
            series.note("there are two stretches, so --mode is not applied.")
        return "biaxial"
    if len(axes - {None}) > 1 and deformations[0].axis:
        for column in (each for each in series.group.deformations if each.axis != deformations[0].axis):
            raise series.table.empty_cell(column, series.rows[0])
        raise series.error(f"a stress has no stretch along its axis. {RENAME}")
    if "xy" in axes:
        if given not in (None, "shear"):
            series.note("the header says shear, so --mode is not applied.")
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
    is_stretch = _is_stretch(series, deformations[0])
    if kind == "confined" or (kind == "other" and not (is_stretch or "tensile" in senses)):
        raise series.error(
            f"{_test_name(series)!r} names a test other than uniaxial, biaxial or simple shear. "
            f"{series.how_to_skip} If the name misleads, say what it is with --mode."
        )
    if kind == "other":
        series.note(f"named {_test_name(series)!r}, but read as uniaxial by its headers.")
    if kind == "shear":
        return _named_shear(series, any(_rules_out_shear(series, column) for column in columns))
    is_by_name = not words.kind_of(series.options.test or "")  # an option that is contradicted is refused
    rises = is_by_name and is_stretch and np.nanmean(series.values(deformations)) > 1
    return "compression" if kind == "compression" and not (rises or "tensile" in senses) else "uniaxial"


def _named_shear(series: Series, is_ruled_out: bool) -> str:
    """The mode of a test that is named for shear, and has no header for an amount of shear."""
    is_simple = series.options.shear or series.options.plane or words.SIMPLE_SHEAR.search(_test_name(series))
    if is_ruled_out:
        series.note(
            "read as uniaxial by its headers, but by its name this may be a planar (pure shear) test. If it "
            "is, add --shear pure. If not, add --mode uniaxial."
        )
    elif not is_simple:
        series.note(
            "read as simple shear by its name alone, but this may be a planar (pure shear) test. If it "
            "is, add --shear pure. If not, add --shear simple."
        )
    return "uniaxial" if is_ruled_out else "shear"


def _is_stretch(series: Series, column: Column) -> bool:
    """By its header and its values. Some labs head an amount of shear, which starts at 0, as a stretch."""
    return column.quantity == "stretch" and bool(np.nanmin(series.values([column])) > 0.2)


def _rules_out_shear(series: Series, column: Column) -> bool:
    """A force or a displacement cannot: a lap shear test has a tensile, axial one."""
    is_normal = bool(column.sense or re.search("(?i)axial|normal", column.header))
    if column.quantity == "strain":
        return is_normal or bool(column.axis) or column.measure not in (None, "strain")
    return (
        column.quantity == "size"
        or _is_stretch(series, column)
        or (is_normal and column.quantity == "stress")
    )


def second_axis(series: Series, column: Column, stretch: Array, axes: list[str]) -> tuple[Array, list[str]]:
    """Both stretches and the loads' axes, for a biaxial test with one column of deformation."""
    kind = words.kind_of(name := _test_name(series))
    along_y = column.axis == "y" or (not column.axis and kind == "strip" and bool(words.STRIP_Y.search(name)))
    unclear = column.quantity == "size" or (column.quantity == "displacement" and along_y)
    if unclear or kind not in ("strip", "equibiaxial"):
        remedy = "." if unclear else ", or name the test equibiaxial, strip-x or strip-y with --test."
        remedy += " If it is uniaxial, add --mode uniaxial." if len(axes) == 1 else ""
        raise series.error(
            f"this looks like a biaxial test, but has one deformation. Add the other column{remedy}"
        )
    series.note(
        f"by the test's name, the second stretch is {'1' if kind == 'strip' else 'the same as the first'}."
    )
    other = np.ones_like(stretch) if kind == "strip" else stretch
    if along_y:
        return np.c_[other, stretch], axes if any(load.axis for load in series.loads) else ["y"]
    return np.c_[stretch, other], axes


def make_negative(
    series: Series, column: Column, position: Array, rest: Array, load: Array
) -> tuple[Array, Array]:
    """The position and load of a compression, which machines often report in positive numbers."""
    change = position - rest
    if change.max() > -change.min():
        if column.quantity in ("stretch", "size") or series.options.deformation == "stretch":
            by_header = any(each.sense == "compressive" for each in (column, *series.loads))
            otherwise = "" if by_header else ", or add --mode uniaxial if this is tension"
            raise series.error(f"{column.header!r} rises in a compression test. Make it fall{otherwise}.")
        kind = column.measure or series.options.deformation
        if column.quantity == "strain" and kind == "green-strain":
            raise series.error(f"{column.header!r} is a Green strain in compression. Make it negative.")
        series.note("this is compression, so its deformation is made negative.")
        position = 1 / position if column.quantity == "strain" and kind == "true-strain" else rest - change
    intact = load[: intact_rows(position, -load)]  # a recoil may exceed the peak
    if np.nanmax(intact) > -np.nanmin(intact):
        series.note("this is compression, so its load is made negative.")
        load = -load
    return position, load
