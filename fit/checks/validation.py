"""Cross-validation over the specimens, and the bootstrap's intervals."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fem_material.arrays import Array
from fem_material.model import GaussianCANN
from fit.data.curves import SpecimenCurve, has_specimens_to_resample
from fit.data.prediction import Z_95, deviations

_MOST_FOLDS = 12


@dataclass(frozen=True)
class Coverage:
    """The share of left-out specimens' loaded points that lie within the bands of a fit without them."""

    within_68: float
    within_95: float
    specimens: int
    folds: int  # as many as specimens, unless those are so many that they are left out in groups


@dataclass(frozen=True, eq=False)
class Intervals:
    """95% percentile intervals over resampled specimens. The last axis holds the lower and upper end."""

    replicates: int
    mean: Array  # (terms, 2)
    std: Array  # (terms, 2)
    correlation: Array  # (terms, terms, 2)
    exponent: Array  # (terms, 2), and 0 for a term that has none

    @classmethod
    def of(cls, replicates: Sequence[GaussianCANN], free: Sequence[GaussianCANN]) -> "Intervals":
        """From replicates with the model's exponents, and others in which the exponents were `free`."""
        values = [[getattr(each, name) for each in replicates] for name in ("mean", "std", "correlation")]
        values.append([[term.exponent or 0.0 for term in each.terms] for each in free])
        return cls(len(replicates), *(np.moveaxis(np.percentile(v, [2.5, 97.5], 0), 0, -1) for v in values))


def groups_to_leave_out(curves: Sequence[SpecimenCurve]) -> list[set[str]]:
    """Each specimen alone, or groups of them where they are many. None without three single specimens."""
    specimens = list(dict.fromkeys(curve.specimen for curve in curves))
    folds = min(len(specimens), _MOST_FOLDS) if has_specimens_to_resample(curves) else 0
    return [set(specimens[fold::folds]) for fold in range(folds)]


def coverage(folds: Sequence[tuple[GaussianCANN, Sequence[SpecimenCurve]]]) -> Coverage:
    """Each fold is a model, and the curves that it was fitted without."""
    error, std = np.hstack([deviations(model, curves) for model, curves in folds])
    specimens = len({curve.specimen for _, curves in folds for curve in curves})
    return Coverage(float((error <= std).mean()), float((error <= Z_95 * std).mean()), specimens, len(folds))
