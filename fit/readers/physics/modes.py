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
    shown = {
        series.kind_name
        for series in named
        if _is_headed_shear(series)
        or (words.kind_of(series.kind_name) == "compression" and _stretch_of(series) < 1)
    }
    return [_under_its_header(series, shown) for series in named]


def _is_headed_shear(series: Series) -> bool:
    return any(column.axis == "xy" for column in series.columns)


def _stretch_of(series: Series) -> float:
    """The mean of a first column of stretches, or else NaN."""
    column = series.deformations[0]
    return float(np.nanmean(series.values([column]))) if column.quantity == "stretch" else np.nan


def _under_its_header(series: Series, shown: set[str]) -> Series:
    """Settle a name that the header may contradict. `shown` has the names that other curves account for."""
    kind = words.kind_of(series.kind_name)
    if _is_headed_shear(series) or kind not in ("shear", "compression", "other"):
        return series
    if kind == "shear" and series.options.shear == "pure" and not words.SIMPLE_SHEAR.search(series.kind_name):
        return replace(series, kind_name="pure shear")
    stretch = _stretch_of(series)
    is_other = stretch > 1 if kind == "compression" else stretch > 0
    if kind == "shear" and series.kind_name not in (series.test, series.group.name):
        is_other |= bool(series.table.having("shear"))
    if not (is_other and series.kind_name in shown):
        return series
    series.note(f"{series.kind_name!r} is taken to name only the curves whose headers fit it.")
    return replace(series, kind_name="")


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
    if kind == "confined" or (kind == "other" and "tensile" not in senses):
        raise series.error(
            f"{_test_name(series)!r} names a test other than uniaxial, biaxial or simple shear. "
            f"{series.how_to_skip} If the name misleads, say what it is with --mode."
        )
    if kind == "shear" and deformations[0].quantity != "size" and not _is_normal_loading(series, columns):
        is_settled = series.options.shear or series.options.plane
        if not (is_settled or words.SIMPLE_SHEAR.search(_test_name(series))):
            series.note(
                "read as simple shear by its name alone, but this may be a planar (pure shear) test. If it "
                "is, add --shear pure. If not, add --shear simple."
            )
        return "shear"
    return "compression" if kind == "compression" and "tensile" not in senses else "uniaxial"


def _is_normal_loading(series: Series, columns: list[Column]) -> bool:
    """Whether the columns rule out shear. A force cannot: a lap shear test has a tensile, axial one."""
    return any(
        column.quantity in ("stress", "strain", "stretch")
        and (column.sense or re.search("(?i)axial|normal", column.header))
        for column in columns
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
