"""The reference state, from which stretches and loads are measured."""

from collections.abc import Sequence

import numpy as np

from fem_material.arrays import Array
from fit.readers.common.quantities import BASE
from fit.readers.layout import words
from fit.readers.physics.recording import Recording


def recorded_reference(
    recording: Recording, history: Sequence[Recording], phases: Sequence[str], start: int
) -> Array:
    """Position and load at the end of the last preload before row `start`, or else the file's zero."""
    options, axes = recording.options, len(recording.rest)
    is_continuous = bool(recording.table.having("cycle", "time"))
    first = history[0] if is_continuous else recording
    unloaded = np.r_[first.rest, np.zeros(axes)]
    if options.reference in ("cycle", "start") and not options.preload:
        _check_starts_unloaded(recording)
    if options.reference == "cycle":
        return unloaded
    if options.preload:
        values = (history[0] if recording.table.having("cycle") else recording).channels[:, : 2 * axes]
        rows = np.arange(len(values), dtype=float)
        reference = interpolated(preload_crossing(recording, rows, values), rows, values)
        return note_reference(recording, f"where the load first reaches {options.preload}", reference)
    if options.reference == "start":
        return note_reference(recording, "the first row", first.channels[0, : 2 * axes])
    ends = [
        (each.rows[index], each, index)
        for each in (history if is_continuous else history[:1])
        if recording.table.having("cycle") or words.PRELOAD.search(each.test)
        for index in np.flatnonzero(each.rows <= start)
        if words.PRELOAD.search(phases[each.rows[index]] or each.test)
    ]
    if not ends:
        return unloaded
    end, preloaded, index = max(ends, key=lambda end: end[0])
    reference = preloaded.channels[index, : 2 * axes]
    following = [each.position[each.rows == end + 1] for each in history]
    if any(len(position) and (position == preloaded.rest).all() for position in following):
        reference[:axes] = preloaded.rest  # the machine has set its zero there itself
    return note_reference(recording, "the end of the preload", reference)


def _check_starts_unloaded(recording: Recording) -> None:
    distance = np.linalg.norm(recording.position - recording.rest, axis=1)
    load = np.nanmax(abs(recording.load), axis=1)
    starts_deformed = distance[0] > distance.min() + 0.25 * np.ptp(distance)
    if starts_deformed and load[0] > 0.5 * load.max() > 2 * load.min():
        raise recording.error(
            "the curve begins under load, so its start is not a reference state. "
            "Leave out --reference, or give a --preload."
        )


def preload_crossing(recording: Recording, progress: Array, values: Array) -> float:
    """The value of `progress` at which the load first reaches --preload on every measured axis."""
    options, axes = recording.options, len(recording.rest)
    preload, kind = options.preload_amount() or (0, "")
    if kind != (wanted := recording.load_kind):
        raise recording.error(f"the file holds a {wanted}, so give --preload as one, in {BASE[wanted]}.")
    load = values[:, axes : 2 * axes]
    level = np.nanmin(load * (1 if np.nanmax(load) > -np.nanmin(load) / 1.2 else -1), axis=1)
    if not (level >= preload).any():
        raise recording.error(f"the load never reaches {options.preload}. Lower --preload.")
    row = int((level >= preload).argmax())
    step = slice(max(row - 1, 0), row + 1)
    return float(np.interp(preload, level[step], progress[step]))


def note_reference(recording: Recording, where: str, reference: Array) -> Array:
    position, load = (" and ".join(f"{v + 0:.5g}" for v in half.round(9)) for half in np.split(reference, 2))
    state = f"{position}{' mm' if recording.in_mm else ''} under {load} {BASE[recording.load_kind]}"
    recording.note(f"the reference state is {where}, at {state}. That load is subtracted.")
    return reference


def interpolated(at: Array | float, progress: Array, values: Array) -> Array:
    return np.transpose([np.interp(at, progress, column) for column in values.T])
