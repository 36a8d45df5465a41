"""Which of a table's columns belong together, as one specimen's or one test's."""

import re
from bisect import bisect_left, bisect_right
from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from operator import attrgetter

import numpy as np

from fit.readers.common.log import some
from fit.readers.common.quantities import LOADS
from fit.readers.layout import words
from fit.readers.layout.channels import is_complete, used_channels
from fit.readers.layout.headers import DEFORMATIONS, Column, renaming
from fit.readers.layout.tables import DataTable

RENAME = "Say what each column is with --columns, as in --columns 'u=displacement,F=force,remark=-'."
_TENSOR_INDICES = {"11": "x", "22": "y", "12": "xy"}


@dataclass(frozen=True)
class ColumnGroup:
    """The columns of one specimen or test. `name` is empty unless it tells groups apart or names a test."""

    name: str
    deformations: list[Column]
    loads: list[Column]  # with their standard deviations
    shares_deformation: bool  # with another group


def column_groups(table: DataTable) -> list[ColumnGroup]:
    deformations = [column for column in table.having(*DEFORMATIONS) if column.statistic in (None, "mean")]
    columns = used_channels(table, sorted(deformations + _loads(table), key=lambda column: column.index))
    deformations = [column for column in columns if column.quantity in DEFORMATIONS]
    loads = [column for column in columns if column.quantity not in DEFORMATIONS]
    for found, wanted in ((deformations, "stretch, strain or displacement"), (loads, "stress or force")):
        if not found:
            headers = some((repr(column.header) for column in table.columns if column.header), 12)
            remedy = "Delete this table if it is not a test." if table.title else table.sheet.how_to_skip
            size = (
                "" if deformations else " A distance between plates or grips is a size, and no displacement."
            )
            raise table.error(
                f"none of the columns {headers} is known as a {wanted}. {RENAME}{size} {remedy}"
            )
    columns = sorted(deformations + _one_specimen(loads, deformations), key=lambda column: column.index)
    columns = _with_axes(table, columns)
    shear = _shear_columns(columns)
    normal = sorted(set(columns) - set(shear), key=lambda column: column.index)
    families = [family for family in (normal, shear) if is_complete(family)]
    if len(families) == 2 and any(column.axis == "y" for column in normal):
        stretched = np.any([table.filled(column) for column in normal], axis=0)
        if (stretched & table.filled(shear[0])).any():
            table.note("the shear that was recorded during biaxial tests is left out.")
            families = [normal]
    return [group for family in families or [columns] for group in _groups(table, family)]


def _one_specimen(loads: list[Column], deformations: list[Column]) -> list[Column]:
    """Put one force and one stress in the same group, since they are the same load."""
    kinds = {(column.quantity, column.axis) for column in loads}
    own = {column.group for column in deformations} - {""}
    labelled = any(
        column.group in own or column.statistic or words.is_label(column.group) for column in loads
    )
    if len({quantity for quantity, _ in kinds}) < 2 or len(kinds) < len(loads) or labelled:
        return loads
    return [replace(column, group="") for column in loads]


def _shear_columns(columns: list[Column]) -> list[Column]:
    """The columns that are headed as shear, and stresses without an axis that follow an amount of shear."""
    found, after_shear = [], False
    for column in columns:
        if column.quantity in DEFORMATIONS:
            after_shear = column.axis == "xy"
        if column.axis == "xy" or (after_shear and not column.axis):
            found.append(column)
    return found


def _groups(table: DataTable, columns: list[Column]) -> list[ColumnGroup]:
    if {"tensile", "compressive"} <= {column.sense for column in columns}:
        tests = {"tensile": "tension", "compressive": "compression", "": ""}
        columns = [replace(c, group=f"{c.group}/{tests[c.sense]}".strip("/")) for c in columns]
    if len({column.plane for column in columns if column.quantity not in DEFORMATIONS} - {""}) > 1:
        columns = _by_plane(table, columns)
    columns = _with_distinct_groups(table, columns)
    loads = [column for column in columns if column.quantity not in DEFORMATIONS]
    deformations = [column for column in columns if column.quantity in DEFORMATIONS]
    by_name = defaultdict(list)
    for column in loads:
        by_name[column.group].append(column)
    if any(not column.statistic for column in loads) and len(by_name) > 2:
        for name in [name for name, own in by_name.items() if all(column.statistic for column in own)]:
            if not words.test_in(name) and not words.SPECIMEN.search(name):
                del by_name[name]
                table.note("the mean and standard deviation beside the specimens are left out.")
    partners = _partners({name: own[0] for name, own in by_name.items()}, deformations)
    users = Counter(column.index for found in partners.values() for column in found)
    borrowed = any(column.group not in ("", name) for name, found in partners.items() for column in found)
    if borrowed and any(column.index not in users for column in deformations):
        headers = some(repr(column.header) for column in columns)
        raise table.error(f"it is not clear how {headers} pair up. {RENAME}")
    groups = []
    for name, found in partners.items():
        is_named = len(by_name) > 1 or words.test_in(name) or words.kind_of(name)
        groups.append(ColumnGroup(name if is_named else "", found, by_name[name], users[found[0].index] > 1))
    return groups


def _by_plane(table: DataTable, columns: list[Column]) -> list[Column]:
    """A group for each plane of shear. Beside γxy alone, Pyx is another component of the same test."""
    sheared = {column.plane for column in columns if column.quantity in DEFORMATIONS}
    kept = [column for column in columns if "" in sheared or column.plane in {"", *sheared}]
    if "" in sheared:
        table.note("the stresses that are headed for different planes are read as a test in each.")
    return [replace(column, group=f"{column.group}/{column.plane}".strip("/")) for column in kept]


def _loads(table: DataTable) -> list[Column]:
    """The named loads. Columns named only for a specimen or a statistic are stresses if nothing else is."""
    named = table.having(*LOADS)
    nameless = [column for column in table.having(None) if not column.unit or column.unit.kind == "ratio"]
    statistics = [column for column in nameless if column.statistic]
    if not any(column.statistic in (None, "mean") for column in named):
        rest = [column for column in nameless if not column.statistic]
        stems = Counter(re.sub(r"\d+", "#", column.group) for column in rest)
        lettered = {"A", "B"} <= set(stems)
        alike = [
            column
            for column in rest
            if (column.axis and column.group)
            or stems[re.sub(r"\d+", "#", column.group)] > 1
            or words.SPECIMEN.fullmatch(column.group)
            or (lettered and re.fullmatch("[A-Z]", column.group))
        ]
        return named + alike + statistics
    # A bare "SD" belongs to the column on its left.
    before = {column.index + 1: column for column in table.having(*LOADS, *DEFORMATIONS)}
    for column in statistics:
        left = before.get(column.index)
        if column.statistic != "mean" and not (left and left.quantity in DEFORMATIONS):
            owner = left if left and not column.axis and not column.group else column
            named.append(replace(column, axis=owner.axis, group=owner.group))
    return named


def _with_axes(table: DataTable, columns: list[Column]) -> list[Column]:
    """Settle whether labels such as 1 and 2 are the axes of a biaxial test or two specimens."""
    if any(column.axis for column in columns):
        return columns
    loaded = list(dict.fromkeys(column.group for column in columns if column.quantity not in DEFORMATIONS))
    deformed = {column.group for column in columns if column.quantity in DEFORMATIONS}
    axes: dict[str, str] = {}
    options = table.options
    if set(loaded) <= set(_TENSOR_INDICES) and (len(loaded) == 1 or len(deformed) > 1):
        axes = _TENSOR_INDICES | {"1": "x", "2": "y"}
    elif set(loaded) <= {"1", "2"} and deformed >= {"11", "22"}:
        axes = {"11": "x", "22": "y", "1": "x", "2": "y"}
    elif len(loaded) <= 2 and any(loaded) and len(deformed) > 1 and deformed >= set(loaded):
        numbered = set(loaded) <= {"1", "2"}
        paired = columns[1].quantity not in DEFORMATIONS
        if numbered and options.mode in (None, "biaxial") and (not paired or all(c.symbol for c in columns)):
            axes = {"1": "x", "2": "y"}
        elif options.mode == "biaxial":
            weft_first = options.angle is None and words.WARP_AND_WEFT[1].search(loaded[0])
            order = sorted(loaded) if numbered else loaded[::-1] if weft_first else loaded
            axes = dict(zip(order, "xy", strict=False))
            table.note(f"{order[0]!r} is taken for the x axis.")
        elif not (options.mode or _cannot_be_axes(table, columns, loaded)):
            raise table.error(
                f"are {' and '.join(map(repr, loaded))} the axes of a biaxial test, or "
                "separate specimens? Add --mode biaxial, with x first, or --mode uniaxial."
            )
    if not axes:
        return columns
    kept = [column for column in columns if column.group in axes or not column.group]
    return [replace(column, axis=axes.get(column.group), group="") for column in kept]


def _cannot_be_axes(table: DataTable, columns: list[Column], labels: list[str]) -> bool:
    kind = words.kind_of(table.sheet.name) or words.kind_of(table.sheet.path.stem)
    return (
        kind in ("compression", "shear")
        or any(column.sense == "compressive" for column in columns)
        or any(map(words.UNLOADING.search, labels))
        or all(words.is_label(label) or words.SPECIMEN.search(label) for label in labels)
    )


def _with_distinct_groups(table: DataTable, columns: list[Column]) -> list[Column]:
    """Give repeated headers the names that stand above them, or else numbers."""
    key = attrgetter("quantity", "axis", "measure", "statistic", "group", "unit", "sense")

    def repeats(columns: list[Column]) -> bool:
        return len({key(column) for column in columns}) < len(columns)

    if not repeats(columns):
        _check_labels(table, columns)
        return columns
    for row in reversed(table.above[-2:]):
        starts = [index for index, text in enumerate(row.texts) if text]
        if repeats(columns) and len(starts) > 1:
            names = ["", *map(row.text, starts)]  # each spans the columns up to the next
            columns = [
                replace(c, group=f"{names[bisect_right(starts, c.index)]}/{c.group}".strip("/"))
                for c in columns
            ]
    if not repeats(columns):
        return columns
    totals, seen = Counter(map(key, columns)), Counter[tuple[object, ...]]()
    load_totals = {totals[key(column)] for column in columns if column.quantity not in DEFORMATIONS}
    if len(load_totals) > 1 or max(load_totals) == 1:
        twice = next(column.header for column in columns if totals[key(column)] > 1)
        raise table.error(f"two columns mean {twice!r}. Rename or delete one.")
    numbered = []
    for column in columns:
        seen[key(column)] += 1
        label = f"{column.group} {seen[key(column)]}".strip() if totals[key(column)] > 1 else column.group
        numbered.append(replace(column, group=label))
    return numbered


def _check_labels(table: DataTable, columns: list[Column]) -> None:
    """Refuse loads whose labels may not be specimens, such as "Stress raw" and "Stress smoothed"."""
    loads = [column for column in columns if column.quantity in LOADS and not column.statistic]
    unclear = {c.group for c in loads if not re.search(r"\d|^\w$|(?i:specimen|sample)", c.group)}
    unclear = {label for label in unclear if not words.is_label(label)}
    unclear -= {c.group for c in loads if c.axis == "xy" and len(c.group) == 2}  # planes, by a lab's own axes
    if any(words.UNLOADING.search(column.group) for column in loads):  # "load" is no label, but a quantity
        unclear.discard("")
    labels = list({column.group for column in loads})
    if unclear and len(labels) > 1 and not words.are_axes(labels):
        raise table.error(
            f"it is not clear whether {some(repr(column.header) for column in loads)} are of "
            "different specimens. If so, number them. If not, drop all but one, as in "
            f"{renaming(loads[-1], '-')}."
        )


def _partners(loads: dict[str, Column], deformations: list[Column]) -> dict[str, list[Column]]:
    """Each group's own deformations. For an axis with none, the nearest on the left."""
    by_group, by_axis = defaultdict(list), defaultdict(list)
    for column in deformations:
        by_group[column.group].append(column)
        by_axis[column.axis].append(column)
    all_named = {axis: all(column.group for column in others) for axis, others in by_axis.items()}
    partners = {}
    for name, load in loads.items():
        partners[name] = own = list(by_group[name])
        for axis, others in by_axis.items():
            if not any(column.axis == axis for column in own) and not (own and all_named[axis]):
                left = others[max(bisect_left(others, load.index, key=lambda column: column.index) - 1, 0)]
                own += [column for column in by_group[left.group] if column.axis == axis]
    return partners
