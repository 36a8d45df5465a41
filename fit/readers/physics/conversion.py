"""From a table's recordings to curves of Piola stress in kPa against stretch."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from fem_material.arrays import Array
from fem_material.errors import InputError
from fem_material.model import Measurement
from fit.readers.common.log import some
from fit.readers.layout import words
from fit.readers.layout.headers import renaming
from fit.readers.layout.tables import DataTable
from fit.readers.physics.cycles import elastic_curves
from fit.readers.physics.events import intact_rows
from fit.readers.physics.paths import blocks, path_type
from fit.readers.physics.recording import Recording, recording_of
from fit.readers.physics.series import Series, labels

_KPA_PER_MPA = 1000.0  # N/mm² is MPa


@dataclass(eq=False)
class StressCurve:
    """A `Measurement` in the making, with its source. The module `naming` fills in the last five fields."""

    source: Recording
    deformation: Array
    piola: Array
    std: Array | None
    path_type: str
    parts: list[str] = field(default_factory=list)  # those of `source.names` that tell curves apart
    specimen: str = ""
    test: str = ""
    angle: float | None = None
    plane: str = "xy"

    def measurement(self) -> Measurement:
        source, name = self.source, (self.specimen, self.test, self.angle or 0.0)
        about = *name, self.std, source.count, source.specimen_group, self.plane
        return Measurement(source.mode, self.deformation, self.piola, *about)


def curves_of(table: DataTable, all_series: list[Series]) -> list[StressCurve]:
    histories = defaultdict(list)
    for recording in map(recording_of, all_series):
        specimen = recording.group.name, recording.specimen_group, recording.specimen
        histories[specimen, recording.mode, recording.in_mm].append(recording)
    phases, curves = labels(table, "cycle"), []
    for history in histories.values():
        for recording in history:
            if words.PREPARATION.search(recording.test):
                table.note(f"{recording.test!r} is left out, as preconditioning and preloads are not tests.")
                continue
            for block in map(_before_break, _complete_blocks(_before_break(recording))):
                curves += [_curve(block, *each) for each in elastic_curves(block, history, phases)]
    described = ("specimen", "test", "group", "angle", "cycle", "time", *table.log.applied)
    described += ("plane",) if any(curve.source.mode == "shear" for curve in curves) else ()
    unused = [c.header for c in table.columns if c.index not in table.used and c.quantity not in described]
    unused = [repr(header) for header in dict.fromkeys(unused) if any(map(str.isalpha, header))]
    if unused and curves:
        table.note(f"columns not used: {some(unused)}.")
    return sorted(curves, key=lambda curve: curve.source.rows[0]) if table.having("specimen") else curves


def _before_break(recording: Recording) -> Recording:
    """A recoil could pass for a new test or for unloading, so it is cut off before either is sought."""
    count = intact_rows(recording.position, recording.load)
    if count < len(recording.rows):
        advice = "" if recording.mode == "shear" else " If damage begins earlier, add --max-stretch."
        text = "the load collapses after this peak, as in failure, so the later rows are left out."
        recording.table.log.note(recording.row(count - 1), text + advice)
        recording.table.log.matched.add("--max-stretch")
    return replace(recording.part(slice(count)), address=recording.address)


def _complete_blocks(recording: Recording) -> Iterator[Recording]:
    """Split where the deformation starts again, and note or refuse every empty cell of a load."""
    table, group, log = recording.table, recording.group, recording.table.log
    columns = [(axis, column) for axis, column in enumerate(recording.load_columns) if column]
    parts = [slice(None)] if table.having("cycle") else blocks(recording.position, recording.rest)
    for block in map(recording.part, parts):
        empty = np.isnan(block.load)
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
            label = "/".join(filter(None, (block.specimen, block.test, block.plane)))
            label = repr(label) if label else "this test"
            text = f"{label} has one point. Check the row's labels and deformation."
            for column in table.having("specimen", "test", "group"):
                if len({row.at(column.index) for row in table.rows}) == len(table.rows):
                    text += f" If {column.header!r} only numbers the rows, add {renaming(column, '-')}."
            raise block.error(text)
        if group.name and not table.having("specimen", "test", "group", "angle"):
            for gap in np.flatnonzero(np.diff(block.rows) > 1)[:1]:
                raise table.empty_cell(columns[0][1], block.rows[gap] + 1)
        if np.ptp(block.position, axis=0).max() < 0.1 * np.ptp(recording.position, axis=0).max():
            log.note(block.place, "the test that begins here spans under 10% of the recording's travel.")
        yield block


def _curve(recording: Recording, channels: Array, reference: Array) -> StressCurve:
    axes, limit = len(recording.rest), recording.options.max_stretch
    position, load, std = np.split(channels, [axes, 2 * axes], axis=1)
    rest, preload = np.split(reference, 2)
    kept = np.full(len(position), True)
    if recording.mode == "shear":
        deformation = position - rest
    else:
        valid = (recording.position > 0).all(axis=1)
        if not valid.all() or rest.min() <= 0:
            raise InputError(
                f"{recording.row(int(valid.argmin()))}: the stretch is not positive. Check the value, "
                "--deformation and --length, or zero a machine's position with --reference start."
            )
        deformation = position / rest
        if limit and (outside := deformation > limit if limit > 1 else deformation < limit).any():
            kept = np.logical_and.accumulate(~outside.any(axis=1))
            recording.table.log.matched.add("--max-stretch")
            recording.note(f"cut off at a stretch of {limit:g}.")
    if kept.sum() < 2:
        raise recording.error("fewer than two points are left. Check --max-stretch and --cycle.")
    factor = _to_kpa(recording, rest) * _to_piola(recording, deformation)
    deformation, piola = deformation[kept], ((load - preload) * factor)[kept]
    piola_std = (std * factor)[kept] if std.size else None
    return StressCurve(recording, deformation, piola, piola_std, path_type(recording.mode, deformation))


def _to_kpa(recording: Recording, rest: Array) -> Array | float:
    """From the load's unit to kPa. The force along x acts on the edge whose length is the size along y."""
    sizes = recording.sizes
    if recording.load_kind == "stress":
        return 1.0
    if recording.load_kind == "tension":
        return _KPA_PER_MPA / sizes["thickness"]
    if recording.mode != "biaxial":
        return _KPA_PER_MPA / sizes["section"]
    edges = rest[::-1] if recording.in_mm else np.array([sizes["width"], sizes["length"]])
    return _KPA_PER_MPA / (edges * sizes["thickness"])


def _to_piola(recording: Recording, stretch: Array) -> Array | float:
    """At constant volume, P = σ/λ = λS. An edge's deformed width is its own times the other stretch."""
    if recording.mode == "shear" or recording.measure == "piola":
        return 1.0
    recording.note(f"the {recording.measure.title()} {recording.load_kind} is converted to Piola stress.")
    if recording.measure == "second-piola":
        return stretch
    if recording.load_kind == "stress":
        return 1 / stretch
    if recording.mode == "uniaxial":
        raise recording.table.error("a tension per deformed width needs the lateral stretch. Give the force.")
    return stretch[:, ::-1]
