"""The coverage and CRPS of a model's draws, on specimens that it was not fitted to.

The draws are those of a study, with no noise added. Each curve is scored at six points from half its largest
strain to all of it, and apart from those at three points before.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from fem_material.arrays import Array
from fem_material.model import GaussianCANN
from fit.data.curves import SpecimenCurve
from fit.data.points import States
from fit.data.prediction import BAND, drawn_stresses, study_draws

_EARLY, _LATE = np.array([0.2, 0.3, 0.4]), np.linspace(0.5, 1, 6)
_MOST_CURVES = 100  # of one fold


@dataclass(frozen=True)
class Validation:
    """Of left-out specimens' stresses, against the 5% to 95% range of the draws.

    Attributes:
        held: The coverage: the share within that range in the second half of each test. It should be 0.9.
        held_early: The same from a fifth to two fifths of each test.
        crps: The continuous ranked probability score in the second half, over the stress. Lower is better.
        specimens: How many were scored.
    """

    held: float
    held_early: float
    crps: float
    specimens: int


def validate(folds: Iterable[tuple[GaussianCANN, Sequence[SpecimenCurve]]]) -> Validation:
    """Each fold is a model, and the curves that it was fitted without."""
    scores, specimens = [], set()
    for model, curves in folds:
        names = list(dict.fromkeys(curve.specimen for curve in curves))
        taken = set(names[:: -(-len(curves) // _MOST_CURVES)])
        specimens |= taken
        scored = [curve for curve in curves if curve.specimen in taken]
        scores.append(score_points(model, scored, np.concatenate([_EARLY, _LATE])))
    covered, crps, piola, _ = np.concatenate(scores, axis=1)
    early, late = np.s_[:, : len(_EARLY)], np.s_[:, len(_EARLY) :]
    relative = crps[late].sum() / max(abs(piola[late]).sum(), 1e-300)
    return Validation(
        float(covered[late].mean()), float(covered[early].mean()), float(relative), len(specimens)
    )


def score_points(model: GaussianCANN, curves: Sequence[SpecimenCurve], shares: Array) -> Array:
    """Whether the band holds the stress, its CRPS, the stress and the draws' median: (4, branches, shares).

    The points are the nearest to these shares of the largest load. Tension and compression are two branches.
    """
    parts = [
        (curve, np.where(curve.loaded, abs(curve.load - end * shares[:, None]), np.inf).argmin(axis=1))
        for curve in curves
        for end in curve.branch_ends
    ]
    piola = np.concatenate([curve.piola[at] for curve, at in parts])
    drawn = np.sort(drawn_stresses(model, study_draws(model), States.of(parts)), axis=0)
    low, median, high = np.quantile(drawn, [BAND[0], 0.5, BAND[1]], axis=0)
    count = len(drawn)
    crps = abs(drawn - piola).mean(axis=0) - (2 * np.arange(count) + 1 - count) @ drawn / count**2
    return np.stack([(low <= piola) & (piola <= high), crps, piola, median]).reshape(4, len(parts), -1)
