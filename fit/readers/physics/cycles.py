"""From a machine's recording to one elastic curve: choosing the cycle, and averaging its branches."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby, pairwise

import numpy as np

from fem_material.arrays import Array, Indices, Mask
from fem_material.errors import InputError
from fit.readers.files.cells import number_in
from fit.readers.layout import words
from fit.readers.physics.events import LeastHold, deepest_dip, last_fall, without_holds
from fit.readers.physics.paths import Cycle, blocks, split_at_peak, travel, turning_cycles
from fit.readers.physics.recording import Recording
from fit.readers.physics.reference import interpolated, note_reference, preload_crossing, recorded_reference

POINTS = 100


def elastic_curves(
    recording: Recording, history: Sequence[Recording], phases: Sequence[str]
) -> Iterator[tuple[Array, Array]]:
    """For each test in a recording, its `channels` as one curve, and its reference position and load.

    `history` holds all of the specimen's recordings, and `phases` the label of every row of the table.
    """
    options, cycles = recording.options, _cycles(recording, phases)
    cyclic = len(cycles) > 1 or cycles[0].unloading is not None
    if cyclic and recording.std is not None:
        raise recording.error("a mean curve must not unload. Keep its loading branch only.")
    is_raw = cyclic or (recording.table.having("time") and len(recording.rows) > POINTS)
    for test_cycles in _by_direction(recording, cycles):
        whole = _chosen(recording, test_cycles)
        cycle = _elastic_rows(recording, whole, phases, cyclic)
        if len(cycle.loading) < 2:
            raise recording.error(f"the test has no loading phase. {recording.how_to_skip}")
        reference = recorded_reference(recording, history, phases, recording.rows[cycle.loading[0]])
        if not (is_raw or options.points or options.preload or options.reference == "cycle"):
            if len(whole.loading) < len(recording.rows):
                recording.note("only the loading branch is used.")
            yield recording.channels[cycle.loading], reference
            continue
        progress, values = _one_curve(recording, cycle)
        start = progress[0]
        if options.reference == "cycle":
            start = preload_crossing(recording, progress, values) if options.preload else start
            reference = interpolated(start, progress, values)[: len(reference)]
            note_reference(recording, "where the curve begins", reference)
        elif options.preload:
            start = max(start, float(_progress(recording, cycle, reference[: len(recording.rest)])))
        if start >= progress[-1]:
            raise recording.error("nothing is left of the curve after the preload. Lower --preload.")
        _check_span(recording, test_cycles, (progress[-1] - start) / np.linalg.norm(_chord(recording, cycle)))
        points = options.points or POINTS
        recording.note(f"resampled to {points} evenly spaced points.")
        yield interpolated(np.linspace(start, progress[-1], points), progress, values), reference


def _elastic_rows(recording: Recording, whole: Cycle, phases: Sequence[str], cyclic: bool) -> Cycle:
    """The cycle without its holds, and with a note on any fall of the load that is left."""
    position, load, least = recording.position, recording.load, LeastHold()
    is_tidy = not (cyclic or recording.table.having("time"))
    if _are_labelled([phases[row] for row in recording.rows]):
        least = LeastHold(duration=np.inf, relaxation=0.05)  # a machine's loading may end at a constant force
    elif is_tidy:
        least = LeastHold(rows=3, duration=0.3)  # a tidy curve may repeat its measurements at each stretch
    cycle = without_holds(whole, position, load, _clock(recording), least)
    rows = cycle.loading
    if len(rows) < len(whole.loading):
        recording.note("the rows in which the loading pauses are left out, as a hold.")
    count = last_fall(position[rows], load[rows])
    if count and is_tidy:
        recording.note("the load falls by over 4% in the last rows of loading. These rows are kept.")
    elif count:
        advice = "" if cycle.unloading is None else " If it broke, add --branch loading."
        recording.note(f"the last rows of loading, in which the load falls, are left out.{advice}")
        rows = rows[:-count]
    for rising in [rows] if cycle.unloading is None else [rows, cycle.unloading[::-1]]:
        if row := deepest_dip(position[rising], load[rising]):
            text = "the load dips here, as in a short hold or a slip. These rows are kept."
            recording.table.log.note(recording.row(rising[row]), text)
    return replace(cycle, loading=rows)


def _cycles(recording: Recording, phases: Sequence[str]) -> list[Cycle]:
    """The cycles, by the machine's labels where they name the phases, and otherwise by the turning points."""
    own = [phases[row] for row in recording.rows]
    pauses = {phase for phase in set(own) if words.PAUSE.search(phase) or words.PREPARATION.search(phase)}
    moving = np.flatnonzero([phase not in pauses for phase in own])
    cycles = []
    if _are_labelled(own):
        for _, members in groupby(moving, key=lambda row: re.findall(r"\d+", own[row])):
            cycles.append(split_at_peak(np.array(list(members)), recording.position))
    elif len(moving) > 1:
        for block in blocks(recording.position[moving], recording.rest):
            cycles += _turning_cycles(recording, moving[block])
    cycles = [cycle for cycle in cycles if len(cycle.loading) > 1]
    if not cycles:
        raise recording.error(f"the test has no loading phase. {recording.how_to_skip}")
    return cycles


def _are_labelled(phases: Sequence[str]) -> bool:
    """Whether these labels number the cycles and name their branches."""
    return any(map(words.UNLOADING.search, set(phases))) and bool(re.search(r"\d", phases[-1]))


def _turning_cycles(recording: Recording, rows: Indices) -> list[Cycle]:
    found, progress = turning_cycles(recording.position[rows]), travel(recording.position[rows])
    # Unloading takes time. A mistyped value, or rows out of order, turn back in a single step.
    jumps = [b.loading[0] for a, b in pairwise(found) if b.loading[0] == a.loading[-1] + 1]
    if len(found[0].loading) < len(rows):
        falls_back = progress[-2] - progress[-1] > 0.1 * np.ptp(progress)
        jumps += [len(rows) - 1] if falls_back and found[-1].loading[-1] == len(rows) - 2 else []
        jumps += list(np.flatnonzero(abs(np.diff(progress)) > 0.55 * np.ptp(progress)) + 1)
    if jumps:
        raise InputError(
            f"{recording.row(rows[min(jumps)])}: the deformation jumps here, but no test starts again. "
            "Correct this row or the one above, or put the rows in the order of measurement."
        )
    return [
        Cycle(rows[c.rows], rows[c.loading], None if c.unloading is None else rows[c.unloading])
        for c in found
    ]


def _clock(recording: Recording) -> Array:
    """Each row's time, or else its number. A machine may start its time again at each step."""
    for column in recording.table.having("time"):
        times = [number_in(recording.table.rows[row].at(column.index)) for row in recording.rows]
        steps = np.diff(np.array(times, dtype=float))
        if np.mean(steps > 0) > 0.9:
            return np.r_[0, np.cumsum(np.where(steps > 0, steps, np.median(steps[steps > 0])))]
    return np.arange(len(recording.rows), dtype=float)


def _chord(recording: Recording, cycle: Cycle) -> Array:
    return recording.position[cycle.loading[-1]] - recording.position[cycle.loading[0]]


def _progress(recording: Recording, cycle: Cycle, position: Array) -> Array:
    """Progress along the straight line from the cycle's start to its peak."""
    return (position - recording.position[cycle.loading[0]]) @ _chord(recording, cycle)


def _by_direction(recording: Recording, cycles: list[Cycle]) -> list[list[Cycle]]:
    """The cycles of each test. Without labels, a new biaxial test begins where the direction turns by 10°."""
    if recording.mode != "biaxial" or recording.test:
        return [cycles]
    angles = [np.degrees(np.arctan2(*_chord(recording, cycle))) for cycle in cycles]
    starts = [0, *(np.flatnonzero(abs(np.diff(angles)) > 10) + 1), len(cycles)]
    return [cycles[start:end] for start, end in pairwise(starts)]


def _chosen(recording: Recording, cycles: list[Cycle]) -> Cycle:
    wanted = recording.options.cycle or "last"
    number = {"first": 1, "last": len(cycles)}[wanted] if isinstance(wanted, str) else wanted
    if number > len(cycles):
        raise recording.error(f"there is no cycle {number}, only {len(cycles)}. Change --cycle.")
    if wanted == "last" and number > 1 and cycles[-1].unloading is None:
        last, before = (np.linalg.norm(_chord(recording, cycle)) for cycle in cycles[:-3:-1])
        # A last pull that goes further than the cycles before it is the test itself.
        if last < (0.9 if cycles[-2].unloading is None else 1.1) * before:
            recording.note("the last cycle is not complete, and is left out.")
            number -= 1
    if len(cycles) > 1:
        recording.note(f"cycle {number} of {len(cycles)} is used. Choose another with --cycle.")
    return cycles[number - 1]


def _check_span(recording: Recording, cycles: list[Cycle], span: float) -> None:
    """Note a curve that spans little of its recording, and refuse one that nobody chose."""
    sizes = [np.linalg.norm(_chord(recording, cycle)) for cycle in cycles]
    share, options = span / max(sizes), recording.options
    if share < 0.25:
        text = f"the curve spans only {share:.0%} of the recording's travel."
        if min(sizes) < 0.5 * max(sizes):
            text += f" --cycle {np.argmax(sizes) + 1} is the largest."
        if share < 0.1 and not (options.cycle or options.preload):
            raise recording.error(f"{text} Choose a --cycle.")
        recording.note(text)


def _one_curve(recording: Recording, cycle: Cycle) -> tuple[Array, Array]:
    """One branch, or the mean of both at equal progress over the range that they share."""
    branch, values = recording.options.branch, recording.channels
    progress = _progress(recording, cycle, recording.position)
    if cycle.unloading is None and branch in ("average", "unloading"):
        raise recording.error("this cycle does not unload. Use --branch loading, or another --cycle.")
    if not _chord(recording, cycle).any():
        raise recording.error(f"the specimen is not deformed. {recording.how_to_skip}")
    branches = [] if branch == "unloading" else [cycle.loading[_advances(progress[cycle.loading])]]
    if cycle.unloading is not None and branch != "loading":
        branches.append(cycle.unloading[_advances(-progress[cycle.unloading])][::-1])
    if len(branches) == 2:
        recording.note("loading and unloading are averaged, over the range that they share.")
    elif cycle.unloading is not None or len(cycle.rows) < len(recording.rows):
        recording.note(f"only the {branch or 'loading'} branch is used.")
    low, high = max(progress[rows[0]] for rows in branches), min(progress[rows[-1]] for rows in branches)
    grid = np.unique(progress[np.concatenate(branches)].clip(low, high))
    return grid, np.mean([interpolated(grid, progress[rows], values[rows]) for rows in branches], axis=0)


def _advances(progress: Array) -> Mask:
    """The rows that go further than any before them."""
    return np.r_[True, progress[1:] > np.maximum.accumulate(progress)[:-1]]
