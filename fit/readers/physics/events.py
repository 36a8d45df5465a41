"""The rows of a recording that are not on the elastic curve: holds, and all that follows a break.

Every size is a share of the travel, the peak load or the ramp's duration, or a multiple of the noise.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fem_material.arrays import Array, Mask
from fit.readers.physics.paths import Cycle, travel, turning_cycles

_SLOW = 0.25  # of the ramp's speed: a hold creeps more slowly
_NEAR = 0.03  # of the travel
_DIP = 0.04  # of the peak load: a smaller fall of the load does no harm
_SLACK = 0.25  # of the peak load: a broken specimen carries less
_TORN = 0.5  # and a torn one less than this, though it is stretched further


class LeastHold(NamedTuple):
    """A pause is a hold if it has this many rows, and either lasts or relaxes by this much."""

    rows: int = 1
    duration: float = 0.15  # over that of the ramp
    relaxation: float = 0.005  # over the peak load


def intact_rows(position: Array, load: Array) -> int:
    """The number of rows up to the peak before a break, or else of all rows.

    At a break the load collapses for good, and not because the machine draws back.
    """
    progress, effort = travel(position), _effort(position, load)
    if effort.max() > 0.2 * abs(effort).max() and np.ptp(progress):
        torn = int(np.flatnonzero(effort > _TORN * effort.max())[-1]) + 1
        slack = torn + int(np.r_[effort[torn:] <= _SLACK * effort.max(), True].argmax())  # it may then ring
        for row, may_stop in ((slack, True), (torn, False)):
            if row < len(effort) and (peak := _peak_before_break(progress, effort, row, may_stop)):
                return peak + 1
    return len(effort)


def _peak_before_break(progress: Array, effort: Array, slack: int, may_stop: bool) -> int:
    """The last peak's row if the load, which is low from row `slack` on, fell in a break. Otherwise 0."""
    start = int(turning_cycles(progress[:slack, None])[-1].rows[0])
    peak = start + int(effort[start:slack].argmax())
    reach = np.ptp(progress[: peak + 1])
    if peak == start or not reach or effort[peak - 1] < _SLACK * effort[peak]:  # a spike is no peak
        return 0
    top = peak + int(np.flatnonzero(effort[peak:slack] >= 0.75 * effort[peak])[-1])
    step, rise = (progress[peak] - progress[start]) / (peak - start), np.diff(effort[start : peak + 1]).max()
    retreat, rows = progress[top:slack].max() - progress[slack], slack - top
    moves_on = retreat <= _NEAR * reach and progress[slack:].max() > progress[peak] + _NEAR * reach
    is_sudden = (effort[top] - effort[slack]) / rows > min(2 * rise, 0.5 * effort[peak])
    stays = retreat <= (_noise(progress[: peak + 1]) if step < reach / 30 else 0.3 * step)
    next_retreat = np.ptp(progress[slack : slack + 2])  # a quick unloading goes on, and a recoil does not
    recoils = rows <= 2 and retreat > max(0.1 * reach, 4 * rows * step, 2 * rows * next_retreat)
    breaks = moves_on or (may_stop and is_sudden and (stays or recoils))
    return peak if breaks and not _loads_again(progress[slack:] / reach, effort[slack:]) else 0


def _loads_again(progress: Array, effort: Array) -> bool:
    """Whether a softer test follows: from near the start, the load grows with the deformation."""
    back = int((progress < 0.7).argmax())
    end = back + int(abs(effort[back:]).argmax())
    moved, load = (np.sign(effort[end]) * each[back : end + 1] for each in (progress, effort))
    start = np.flatnonzero(moved <= moved.min() + 0.2 * (moved[-1] - moved.min()))[-1]
    moved, load = moved[start:], load[start:]
    moves = abs(moved[0]) < 0.7 and min(moved[-1], moved[-1] - moved[0]) > (0.02 if len(moved) > 5 else 0.1)
    return bool(moves and load[-1] > max(1.2 * load[0], 0) and np.corrcoef(moved, load)[0, 1] > 0.7)


def without_holds(cycle: Cycle, position: Array, load: Array, clock: Array, least: LeastHold) -> Cycle:
    """The cycle without its holds. `clock` is each row's time or number.

    Loading stops where a hold begins, and unloading starts where the hold at the peak ends.
    """
    rows, unloading = cycle.rows, cycle.unloading
    moved = position[rows] - position[rows[0]]
    chord = moved[len(cycle.loading) - 1]
    progress, effort = moved @ chord, np.nansum(load[rows], axis=1) * np.sign(chord.sum())
    peak = top = len(cycle.loading) - 1
    if unloading is not None:
        falls = -progress[peak:]
        paused = rows[peak:][_held(falls, effort[peak:], clock[rows[peak:]], least, unloads=True)]
        at_peak = paused[progress[rows.searchsorted(paused)] > (1 - _NEAR) * progress[peak]]
        start = at_peak.max(initial=unloading[0])
        unloading = np.r_[start, np.setdiff1d(unloading[unloading > start], paused)]
        top = int(rows.searchsorted(start))
    held = _held(progress[: top + 1], effort[: top + 1], clock[rows[: top + 1]], least, unloads=False)
    return Cycle(rows, cycle.loading[~held[: peak + 1]], unloading)


def last_fall(position: Array, load: Array) -> int:
    """How many rows of a loading branch follow its peak load, if that falls steeply as the machine stops."""
    progress, effort = travel(position), _effort(position, load)
    peak, reach = int(effort.argmax()), np.ptp(progress)
    if peak < 10:
        return 0
    beyond, step = np.ptp(progress[peak:]) / reach, progress[peak] / peak / reach
    fall = effort[peak] - effort[-1]
    is_steep = fall > max(_noise(effort[: peak + 1]), _DIP * effort[peak])
    return len(effort) - 1 - peak if is_steep and beyond < max(_NEAR, step) else 0


def deepest_dip(position: Array, load: Array) -> int:
    """The row at which a load has fallen furthest before it rises again, or 0 if it only scatters."""
    effort = _effort(position, load)
    rising = effort[: effort.argmax() + 1]
    start, stop = _deepest_fall(rising)
    dip, height = rising[start] - rising[stop], abs(effort).max()
    return stop if dip > _DIP * height and dip > 1.5 * _noise(effort) else 0


def _held(progress: Array, load: Array, clock: Array, least: LeastHold, unloads: bool) -> Mask:
    """The rows of one branch that follow the first row of a hold. `progress` rises along the branch.

    Holds are sought wherever the load fails to rise beyond its noise or, in unloading, the position does.
    """
    held = np.zeros(len(progress), dtype=bool)
    reach, height = progress.max() - progress[0], np.ptp(load)
    if not (reach > 0 and height > 0) or (not unloads and (np.diff(load) > 0).all()):
        return held
    progress, load = progress / reach, load / height
    jitter, relaxation = _noise(progress), max(_noise(load), least.relaxation)
    rising, band = (progress, max(jitter, 0.005)) if unloads else (load, _noise(load))
    record, duration_at = np.maximum.accumulate(rising), _ramp_duration(progress, clock)
    starts = np.unique(np.floor(4 * (record - record[0]) / band), return_index=True)[1]
    ends = record.searchsorted(record[starts] + band, side="right")
    for first, end in np.c_[starts, ends][ends - starts > least.rows]:
        moved, loads, times = progress[first:end], load[first:end], clock[first:end]
        times = times / duration_at(moved[0])
        pauses = [_deepest_fall(moved - _SLOW * times)]
        if not unloads and np.diff(fall := _deepest_fall(loads)) > 2:  # a short hold may hide in the jitter
            pauses.append(fall)
        for start, stop in pauses:
            change, creep = loads[start] - loads[stop], abs(moved[stop] - moved[start])
            lasts = times[stop] - times[start]
            relaxes = (abs(change) * (lasts > jitter) if unloads else change) > max(relaxation, 3 * creep)
            is_slow = stop - start >= least.rows and creep <= _SLOW * lasts + jitter
            stalls = unloads or (np.diff(loads[start : stop + 1]) <= 0).any()
            if is_slow and stalls and (lasts > least.duration or relaxes):
                has_relaxed = not unloads and loads[start] < record[first + start] - relaxation
                held[first + start + (0 if has_relaxed else 1) : first + stop + 1] = True
                # A last digit may cut a hold short, and after it the load takes time to recover.
                ahead = moved[stop:] - moved[: stop + 1].max()
                is_low = (loads[stop:] < loads[start] - band) | (end == len(held))
                wobble = 1.01 * np.ptp(moved[start : stop + 1])
                held[first + stop : end] |= ahead < wobble if unloads else is_low & (ahead < _NEAR)
    return held


def _ramp_duration(progress: Array, clock: Array) -> Callable[[float], float]:
    """The time that the whole branch would take, at the speed with which it comes to a given progress."""
    reached, rows = np.unique(np.maximum.accumulate(progress), return_index=True)
    levels = np.linspace(reached[0], reached[-1], 51)
    windows = np.lib.stride_tricks.sliding_window_view(np.diff(np.interp(levels, reached, clock[rows])), 10)
    durations = 50 * np.sort(windows)[:, 2]  # a low quantile, which an earlier hold does not spoil
    return lambda at: float(np.interp(at, levels[10:], durations))


def _deepest_fall(values: Array) -> tuple[int, int]:
    """Where it starts and stops. This is Page's cumulative sum, so noise hardly moves either end."""
    stop = int((np.maximum.accumulate(values) - values).argmax())
    return int(values[: stop + 1].argmax()), stop


def _noise(values: Array) -> float:
    """The change that a channel's scatter and last digit can make: four standard deviations, and a digit."""
    span = float(np.ptp(values))
    deviation = np.median(abs(np.diff(values, 4))) / 5.6 if len(values) > 12 else 0.0
    digit = np.diff(np.unique(values)).min(initial=0.02 * span)
    return float(max(4 * deviation + 1.5 * digit, 1e-4 * span))


def _effort(position: Array, load: Array) -> Array:
    """The load in the direction of travel. It is NaN in a row that lacks a load which others have."""
    measured = load[:, ~np.isnan(load).all(axis=0)]
    return measured.sum(axis=1) * np.sign((position - position[0]).sum(axis=1) @ travel(position))
