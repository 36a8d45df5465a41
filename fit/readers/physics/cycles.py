"""From a machine's recording to one elastic curve: choosing the cycle, and averaging its branches."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise

import numpy as np

from fem_material.arrays import Array, Indices, Mask
from fem_material.errors import InputError
from fit.readers.layout import words
from fit.readers.physics.records import Record
from fit.readers.physics.reference import crossing, interpolated, noted, recorded_reference, state
from fit.readers.physics.segments import Cycle, blocks, split_at_peak, travel, turning_cycles

POINTS = 100


@dataclass(frozen=True)
class Trace:
    """Rows of position, load and any standard deviation, and the reference state's position and load."""

    values: Array
    reference: Array


def elastic_traces(record: Record, history: Sequence[Record], phases: Sequence[str]) -> Iterator[Trace]:
    """`history` is all that the specimen went through, and `phases` labels every row of the table."""
    options, cycles = record.run.options, _cycles(record, phases)
    cyclic = len(cycles) > 1 or cycles[0].unloading is not None
    if cyclic and record.std is not None:
        raise InputError(f"{record.place}: a mean curve must not unload. Keep its loading branch only.")
    recording = cyclic or (record.table.having("time") and len(record.rows) > POINTS)
    for series in _series(record, cycles):
        cycle = _chosen(record, series)
        reference = recorded_reference(record, history, phases, record.rows[cycle.loading[0]])
        if not (recording or options.points or options.preload or options.reference == "cycle"):
            if len(cycle.loading) < len(record.rows):
                record.run.note("only the loading branch is used.")
            yield Trace(state(record)[cycle.loading], reference)
            continue
        way, values = _one_curve(record, cycle)
        start = way[0]
        if options.reference == "cycle":
            start = crossing(record, way, values) if options.preload else start
            reference = interpolated(np.array([start]), way, values)[0, : len(reference)]
            noted(record, "where the curve begins", reference)
        elif options.preload:
            start = max(start, float(_way(record, cycle, reference[: len(record.rest)])))
        if start >= way[-1]:
            raise InputError(
                f"{record.place}: nothing is left of the curve after the preload. Lower --preload."
            )
        points = options.points or POINTS
        record.run.note(f"resampled to {points} evenly spaced points.")
        yield Trace(interpolated(np.linspace(start, way[-1], points), way, values), reference)


def _cycles(record: Record, phases: Sequence[str]) -> list[Cycle]:
    """By the machine's labels where they name the phases, and otherwise by the path itself."""
    own = [phases[row] for row in record.rows]
    pauses = {phase for phase in set(own) if words.PAUSE.search(phase) or words.PREPARATION.search(phase)}
    moving = np.flatnonzero([phase not in pauses for phase in own])
    cycles = []
    if any(map(words.UNLOADING.search, set(own))) and re.search(r"\d", own[-1]):
        for _, members in groupby(moving, key=lambda row: re.findall(r"\d+", own[row])):
            cycles.append(split_at_peak(np.array(list(members)), record.position))
    elif len(moving) > 1:
        for block in blocks(record.position[moving], record.rest):
            cycles += _turning_cycles(record, moving[block])
    if not any(len(cycle.loading) > 1 for cycle in cycles):
        raise InputError(f"{record.place}: the test has no loading phase. {record.removal}")
    return [cycle for cycle in cycles if len(cycle.loading) > 1]


def _turning_cycles(record: Record, rows: Indices) -> list[Cycle]:
    found, way = turning_cycles(record.position[rows]), travel(record.position[rows])
    # Unloading takes time. A mistyped value, or rows out of order, turn back in a single step.
    leaps = [b.loading[0] for a, b in pairwise(found) if b.loading[0] == a.loading[-1] + 1]
    if len(found[0].loading) < len(rows):
        leaps += [len(rows) - 1] * int(found[-1].loading[-1] == len(rows) - 2)
        leaps += list(np.flatnonzero(abs(np.diff(way)) > 0.55 * np.ptp(way)) + 1)
    if leaps:
        raise InputError(
            f"{record.row(rows[min(leaps)])}: the deformation leaps here, but no test starts again. "
            "Correct this row or the one above, or put the rows in the order of measurement."
        )
    return [Cycle(rows[c.loading], None if c.unloading is None else rows[c.unloading]) for c in found]


def _chord(record: Record, cycle: Cycle) -> Array:
    return record.position[cycle.loading[-1]] - record.position[cycle.loading[0]]


def _way(record: Record, cycle: Cycle, position: Array) -> Array:
    """Progress along the straight line from the cycle's start to its peak."""
    return (position - record.position[cycle.loading[0]]) @ _chord(record, cycle)


def _series(record: Record, cycles: list[Cycle]) -> list[list[Cycle]]:
    """Unlabelled biaxial cycles are another test wherever their direction turns by more than 10°."""
    if record.mode != "biaxial" or record.run.test:
        return [cycles]
    angles = [np.degrees(np.arctan2(*_chord(record, cycle))) for cycle in cycles]
    starts = [0, *(np.flatnonzero(abs(np.diff(angles)) > 10) + 1), len(cycles)]
    return [cycles[start:end] for start, end in pairwise(starts)]


def _chosen(record: Record, cycles: list[Cycle]) -> Cycle:
    wanted = record.run.options.cycle or "last"
    number = {"first": 1, "last": len(cycles)}[wanted] if isinstance(wanted, str) else wanted
    if number > len(cycles):
        raise InputError(f"{record.place}: there is no cycle {number}, only {len(cycles)}. Change --cycle.")
    if wanted == "last" and number > 1 and cycles[-1].unloading is None:
        last, before = (np.linalg.norm(_chord(record, cycle)) for cycle in cycles[:-3:-1])
        # A last pull that goes further than the cycles before it is the test itself.
        if last < (0.9 if cycles[-2].unloading is None else 1.1) * before:
            record.run.note("the last cycle is not complete, and is left out.")
            number -= 1
    if len(cycles) > 1:
        record.run.note(f"cycle {number} of {len(cycles)} is used. Choose another with --cycle.")
    return cycles[number - 1]


def _one_curve(record: Record, cycle: Cycle) -> tuple[Array, Array]:
    """One branch, or the mean of both at equal progress over the range that they share."""
    branch, values, way = record.run.options.branch, state(record), _way(record, cycle, record.position)
    if cycle.unloading is None and branch in ("average", "unloading"):
        raise InputError(
            f"{record.place}: this cycle does not unload. Use --branch loading, or another --cycle."
        )
    if not _chord(record, cycle).any():
        raise InputError(f"{record.place}: the specimen is not deformed. {record.removal}")
    branches = [] if branch == "unloading" else [cycle.loading[_advances(way[cycle.loading])]]
    if cycle.unloading is not None and branch != "loading":
        branches.append(cycle.unloading[_advances(-way[cycle.unloading])][::-1])
    if len(branches) == 2:
        record.run.note("loading and unloading are averaged, over the range that they share.")
    elif cycle.unloading is not None or len(cycle.loading) < len(record.rows):
        record.run.note(f"only the {branch or 'loading'} branch is used.")
    low, high = max(way[rows[0]] for rows in branches), min(way[rows[-1]] for rows in branches)
    grid = np.unique(way[np.concatenate(branches)].clip(low, high))
    return grid, np.mean([interpolated(grid, way[rows], values[rows]) for rows in branches], axis=0)


def _advances(way: Array) -> Mask:
    """The rows that go further than any before them."""
    return np.r_[True, way[1:] > np.maximum.accumulate(way)[:-1]]
