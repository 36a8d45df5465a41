"""The state from which stretches and loads are measured."""

from collections.abc import Sequence

import numpy as np

from fem_material.arrays import Array
from fem_material.errors import InputError
from fit.readers.common.quantities import BASE
from fit.readers.layout import words
from fit.readers.physics.records import Record


def recorded_reference(record: Record, history: Sequence[Record], phases: Sequence[str], start: int) -> Array:
    """Position and load at the end of the last preload before row `start`, or else the file's zero."""
    options, axes = record.run.options, len(record.rest)
    one_recording = bool(record.table.having("cycle", "time"))
    unloaded = np.r_[(history[0] if one_recording else record).rest, np.zeros(axes)]
    if options.reference in ("cycle", "start") and not options.preload:
        _check_starts_unloaded(record)
    if options.reference == "cycle":
        return unloaded
    if options.preload:
        values = state(history[0] if record.table.having("cycle") else record)[:, : 2 * axes]
        way = np.arange(len(values), dtype=float)
        reference = interpolated(np.array([crossing(record, way, values)]), way, values)[0]
        return noted(record, f"where the load first reaches {options.preload}", reference)
    if options.reference == "start":
        return noted(record, "the first row", state(history[0] if one_recording else record)[0, : 2 * axes])
    ends = [
        (each.rows[index], each, index)
        for each in (history if one_recording else history[:1])
        if record.table.having("cycle") or words.PRELOAD.search(each.run.test)
        for index in np.flatnonzero(each.rows <= start)
        if words.PRELOAD.search(phases[each.rows[index]] or each.run.test)
    ]
    if not ends:
        return unloaded
    end, preloaded, index = max(ends, key=lambda end: end[0])
    reference = state(preloaded)[index, : 2 * axes]
    following = [each.position[each.rows == end + 1] for each in history]
    if any(len(position) and (position == preloaded.rest).all() for position in following):
        reference[:axes] = preloaded.rest  # the machine has set its zero there itself
    return noted(record, "the end of the preload", reference)


def _check_starts_unloaded(record: Record) -> None:
    distance, effort = (
        np.linalg.norm(record.position - record.rest, axis=1),
        np.nanmax(abs(record.load), axis=1),
    )
    if effort[0] > 0.5 * effort.max() > 2 * effort.min() and distance[0] > distance.min() + 0.25 * np.ptp(
        distance
    ):
        raise InputError(
            f"{record.place}: the curve begins under load, so its start is no reference state. "
            "Leave out --reference, or give a --preload."
        )


def crossing(record: Record, way: Array, values: Array) -> float:
    """How far along `way` the load first reaches --preload, on every measured axis."""
    options, axes = record.run.options, len(record.rest)
    preload, kind = options.preload_amount() or (0, "")
    if kind != record.loading.kind:
        raise InputError(
            f"{record.place}: the file holds a {record.loading.kind}, so give --preload as one, "
            f"in {BASE[record.loading.kind]} for example."
        )
    load = values[:, axes : 2 * axes]
    level = np.nanmin(load * (1 if np.nanmax(load) > -np.nanmin(load) / 1.2 else -1), axis=1)
    if not (level >= preload).any():
        raise InputError(f"{record.place}: the load never reaches {options.preload}. Lower --preload.")
    row = int((level >= preload).argmax())
    return float(np.interp(preload, level[row - 1 : row + 1], way[row - 1 : row + 1]) if row else way[0])


def noted(record: Record, where: str, reference: Array) -> Array:
    position, load = (" and ".join(f"{v + 0:.5g}" for v in half.round(9)) for half in np.split(reference, 2))
    record.run.note(
        f"the reference state is {where}, at {position}{' mm' * record.in_mm} under {load} "
        f"{BASE[record.loading.kind]}. That load is subtracted."
    )
    return reference


def state(record: Record) -> Array:
    """Position, load and any standard deviation, side by side."""
    return np.hstack([record.position, record.load, *([] if record.std is None else [record.std])])


def interpolated(at: Array, way: Array, values: Array) -> Array:
    return np.transpose([np.interp(at, way, column) for column in values.T])
