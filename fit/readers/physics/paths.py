"""The geometry of a loading path: where it starts again, where it turns, and which test it is."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from fem_material.arrays import Array, Indices


@dataclass(frozen=True)
class Cycle:
    """Row indices. A cycle that does not come at least halfway back has no `unloading`."""

    rows: Indices
    loading: Indices
    unloading: Indices | None


def blocks(position: Array, rest: Array) -> list[slice]:
    """Split where one step jumps back to the start, by more than any step of the loading."""
    steps = np.linalg.norm(np.diff(position, axis=0), axis=1)
    extent = np.linalg.norm(np.ptp(position, axis=0))
    large = steps[1:] > np.maximum(1.4 * steps[:-1], 0.02 * extent)
    starts = [0]
    for row in (np.flatnonzero(large) + 1).tolist():
        start = starts[-1]
        # One wrong value jumps back and then out again, to go on in small steps.
        is_outlier = row + 2 < len(steps) and steps[row + 1] > max(0.8 * steps[row], 2 * steps[row + 2])
        if row == start or is_outlier or not steps[row] > 1.4 * steps[start:row].max() > 0:
            continue
        if steps[row] < 0.1 * extent and len(np.unique(position[start : row + 1], axis=0)) < 4:
            continue  # the last digit flickers
        for origin in (position[start], rest):
            *out, after = np.linalg.norm(position[start : row + 2] - origin, axis=1)
            returns = after < 0.4 * out[-1] and out[-1] > 0.8 * max(out)
            if returns and steps[row] > 3 * _jitter(position[start : row + 1]):
                starts.append(row + 1)
                break
    return [slice(*ends) for ends in pairwise([*starts, len(position)])]


def _jitter(position: Array) -> float:
    """The largest step that goes against the overall direction of a path."""
    chord = position[-1] - position[0]
    return float(max(0, -(np.diff(position, axis=0) @ chord).min() / (np.linalg.norm(chord) or 1)))


def travel(position: Array) -> Array:
    """Each row's distance from the first, in the direction of loading."""
    change = position - position[0]
    if change.shape[1] > 1:
        return np.linalg.norm(change, axis=1)
    return change[:, 0] * (-1 if -change.min() > 1.2 * change.max() else 1)


def turning_cycles(position: Array) -> list[Cycle]:
    """The cycles of a path, from its turning points. A ramp is one cycle that does not unload."""
    progress = travel(position)
    rows, extent = np.arange(len(progress)), np.ptp(progress)
    if (np.maximum.accumulate(progress) - progress).max() <= 0.25 * extent:
        return [Cycle(rows, rows, None)]
    from scipy.signal import find_peaks  # slow to import, and tidy curves never need it

    peaks = find_peaks(np.r_[progress, progress.min()], prominence=0.1 * extent)[0]
    # Peaks of equal height all count as prominent, though only a last digit may lie between them.
    peaks = [*peaks[:1], *(b for a, b in pairwise(peaks) if np.ptp(progress[a : b + 1]) >= 0.1 * extent)]
    valleys = [
        start + int(progress[start:end].argmin()) for start, end in pairwise([0, *peaks, len(progress)])
    ]
    return [split_at_peak(rows[start : end + 1], position) for start, end in pairwise(valleys)]


def split_at_peak(rows: Indices, position: Array) -> Cycle:
    """A hold at the peak belongs to neither branch."""
    progress = travel(position)[rows] if position.shape[1] == 1 else travel(position[rows])
    first, last = int(progress.argmax()), len(progress) - 1 - int(progress[::-1].argmax())
    returns = progress[last] - progress[last:].min() > 0.5 * (progress[first] - progress[0])
    return Cycle(rows, rows[: first + 1], rows[last:] if returns else None)


def path_type(mode: str, deformation: Array) -> str:
    """The usual name of a test with this path. In off-x, x is the more stretched."""
    if mode == "shear":
        return "shear"
    strain = deformation - 1
    if mode == "uniaxial":
        up, down = strain.max(), -strain.min()
        return "tension" if down < 0.1 * up else "compression" if up < 0.1 * down else "uniaxial"
    peak = strain[np.linalg.norm(strain, axis=1).argmax()]
    major = int(abs(peak).argmax())
    ratio = peak[1 - major] / (peak[major] or 1)
    if ratio > 0.75:
        return "equibiaxial"
    return f"{'off' if ratio > 0.1 else 'strip' if ratio > -0.1 else 'uniaxial'}-{'xy'[major]}"
