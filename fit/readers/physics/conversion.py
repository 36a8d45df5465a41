"""From a table to curves of Piola stress in kPa."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fem_material.arrays import Array
from fem_material.errors import InputError
from fit.readers.common.log import Log, some
from fit.readers.layout import words
from fit.readers.layout.headers import renaming
from fit.readers.layout.tables import Table
from fit.readers.physics.cycles import Trace, elastic_traces
from fit.readers.physics.records import Record, record_of
from fit.readers.physics.runs import Run, labels
from fit.readers.physics.segments import blocks, shape_of

_KPA_PER_MPA = 1000.0  # N/mm² is MPa


@dataclass(frozen=True, eq=False)
class Curve:
    """A test that is converted, and not yet named."""

    record: Record
    deformation: Array
    piola: Array
    std: Array | None
    shape: str


def curves_of(table: Table, runs: list[Run], log: Log) -> list[Curve]:
    histories = defaultdict(list)
    for run in runs:
        record = record_of(run)
        histories[run.group.name, run.specimen, record.mode, record.in_mm].append(record)
    phases, curves = labels(table, "cycle", log), []
    for history in histories.values():
        for record in history:
            if words.PREPARATION.search(record.run.test):
                record.run.note(f"{record.run.test!r} prepares the specimen, and is left out.")
                continue
            for block in _complete_blocks(record):
                curves += [_curve(block, trace) for trace in elastic_traces(block, history, phases)]
    described = ("specimen", "test", "angle", "cycle", "time", *log.used_dimensions)
    unused = [
        repr(column.header)
        for column in table.columns
        if (table, column.index) not in log.used
        and column.quantity not in described
        and any(character.isalpha() for character in column.header)
    ]
    if unused and curves:
        log.note(table.sheet.place, f"columns not used: {some(dict.fromkeys(unused))}.")
    return sorted(curves, key=lambda curve: curve.record.rows[0]) if table.having("specimen") else curves


def _complete_blocks(record: Record) -> Iterator[Record]:
    """Split where the deformation starts again, and account for every empty cell of a load."""
    table, group, log = record.table, record.run.group, record.run.log
    parts = [slice(None)] if table.having("cycle") else blocks(record.position, record.rest)
    for block in map(record.part, parts):
        empty = np.isnan(block.load)
        columns = [(axis, column) for axis, column in enumerate(block.load_columns) if column]
        if group.shares_deformation and empty[-1].all():
            end = len(empty) - int(np.r_[empty.all(axis=1)[::-1], False].argmin())
            log.note(table.cell(columns[0][1], block.rows[end]), "empty from here to the end of the test.")
            if not end:
                continue
            block, empty = block.part(slice(end)), empty[:end]
        for axis, column in columns:
            if empty[:, axis].all() and not empty.all():
                log.note(table.cell(column, block.rows[0]), "empty for the whole test, so not measured.")
            elif empty[:, axis].any():
                raise table.empty_cell(column, block.rows[empty[:, axis].argmax()])
        if len(block.rows) < 2:
            serial = [
                c
                for c in table.having("specimen", "test")
                if len({r.at(c.index) for r in table.rows}) == len(table.rows)
            ]
            label = "/".join(filter(None, (record.run.specimen, record.run.test)))
            raise InputError(
                f"{block.place}: {repr(label) if label else 'this test'} has one point. "
                "Check the row's labels and deformation."
                + "".join(f" If {c.header!r} only numbers the rows, add {renaming(c, '-')}." for c in serial)
            )
        if group.name and not table.having("specimen", "test", "angle"):
            for gap in np.flatnonzero(np.diff(block.rows) > 1)[:1]:
                raise table.empty_cell(columns[0][1], block.rows[gap] + 1)
        yield block


def _curve(record: Record, trace: Trace) -> Curve:
    axes, limit = len(record.rest), record.run.options.max_stretch
    position, load, std = np.split(trace.values, [axes, 2 * axes], axis=1)
    rest, preload = np.split(trace.reference, 2)
    kept = np.full(len(position), True)
    if record.mode == "shear":
        deformation = position - rest
    else:
        valid = (np.isfinite(record.position) & (record.position > 0)).all(axis=1)
        if not valid.all() or rest.min() <= 0:
            raise InputError(
                f"{record.row(int(valid.argmin()))}: the stretch is not positive. "
                "Check the value, --deformation and --length, "
                "or zero a machine's position with --reference start."
            )
        deformation = position / rest
        beyond = (deformation > limit if limit > 1 else deformation < limit) if limit else ~kept[:, None]
        if beyond.any():
            kept = np.logical_and.accumulate(~beyond.any(axis=1))
            record.run.log.matched.add("--max-stretch")
            record.run.note(f"cut off at a stretch of {limit:g}.")
    if kept.sum() < 2:
        raise InputError(f"{record.place}: fewer than two points are left. Check --max-stretch and --cycle.")
    to_piola = _per_area(record, rest) * _per_unloaded_area(record, deformation)
    piola, spread = ((load - preload) * to_piola)[kept], (std * to_piola)[kept] if std.size else None
    return Curve(record, deformation[kept], piola, spread, shape_of(record.mode, deformation[kept]))


def _per_area(record: Record, rest: Array) -> Array | float:
    """From the load's unit to kPa. The force along x acts on the edge whose length is the size along y."""
    sizes, kind = record.sizes, record.loading.kind
    if kind == "stress":
        return 1.0
    if kind == "tension":
        return _KPA_PER_MPA / sizes["thickness"]
    if record.mode != "biaxial":
        return _KPA_PER_MPA / sizes["section"]
    edges = rest[::-1] if record.in_mm else np.array([sizes["width"], sizes["length"]])
    return _KPA_PER_MPA / (edges * sizes["thickness"])


def _per_unloaded_area(record: Record, stretch: Array) -> Array | float:
    """With the volume constant, P = σ/λ = λS. An edge's deformed width is its own times the other stretch."""
    measure = record.loading.measure
    if record.mode == "shear" or measure == "piola":
        return 1.0
    record.run.note(f"the {measure.title()} {record.loading.kind} is converted to Piola stress.")
    if measure == "second-piola":
        return stretch
    if record.loading.kind == "stress":
        return 1 / stretch
    if record.mode == "uniaxial":
        raise record.run.error(
            "a tension per deformed width needs the lateral stretch. Give the force instead."
        )
    return stretch[:, ::-1]
