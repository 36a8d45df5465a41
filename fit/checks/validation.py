"""Refits to other sets of specimens: leaving some out to test the bands, and resampling for intervals."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from fem_material.arrays import Array
from fem_material.errors import InputError
from fem_material.model import GaussianCANN
from fit.data.curves import FEWEST_SPECIMENS, Trace, has_specimens_to_resample
from fit.data.prediction import Z_95, deviations
from fit.pointwise.candidate import Candidate
from fit.pointwise.correlations import Anchor
from fit.pointwise.network import export
from fit.pointwise.task import Task
from fit.pointwise.training import REFIT, train

_MOST_FOLDS = 12
_RESAMPLED = replace(REFIT, tolerance=1e-8)  # fine enough to feel a gentle anchor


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


def check_bootstrap(traces: Sequence[Trace]) -> None:
    if not has_specimens_to_resample(traces):
        raise InputError(
            f"--bootstrap resamples specimens, so it needs the curves of at least {FEWEST_SPECIMENS} single "
            "specimens, and no mean curves. Give those, or leave the option out."
        )


def groups_to_leave_out(traces: Sequence[Trace]) -> list[set[str]]:
    """Each specimen alone, or groups of them where they are many. None without three single specimens."""
    specimens = list(dict.fromkeys(trace.specimen for trace in traces))
    folds = min(len(specimens), _MOST_FOLDS) if has_specimens_to_resample(traces) else 0
    return [set(specimens[fold::folds]) for fold in range(folds)]


def refit_without(task: Task, chosen: Candidate, groups: Sequence[set[str]]) -> list[GaussianCANN]:
    """Every parameter is fitted anew without each group. Only the choice of terms has seen it."""
    copies = np.array([[float(name not in group) for name in task.points.specimens] for group in groups])
    return export(task, train(task, task.points, [chosen.loosened()] * len(groups), REFIT, copies=copies))


def coverage(folds: Sequence[tuple[GaussianCANN, Sequence[Trace]]]) -> Coverage:
    """Each fold is a model, and the curves that it was fitted without."""
    error, std = np.hstack([deviations(model, traces) for model, traces in folds])
    specimens = len({trace.specimen for _, traces in folds for trace in traces})
    return Coverage(float((error <= std).mean()), float((error <= Z_95 * std).mean()), specimens, len(folds))


def bootstrap(
    task: Task, chosen: Candidate, anchor: Anchor | None, count: int, seed: int
) -> tuple[list[GaussianCANN], Intervals]:
    """Replicates with the model's own terms and exponents, so that a simulation can switch between them.

    The exponents' intervals come from a second fit to each resample, in which they are free.
    """
    copies = _resample(task, count, np.random.default_rng(seed))
    start = chosen.loosened()
    fixed = [replace(start, steepness=chosen.steepness)] * count
    refit = partial(train, task, task.points, copies=copies, pull=anchor.pull(copies) if anchor else None)
    replicates = export(task, refit(fixed, _RESAMPLED, keep_terms=True))
    free = export(task, refit([start] * count, REFIT))

    def interval(values: list[Array] | list[list[float]]) -> Array:
        return np.moveaxis(np.percentile(values, [2.5, 97.5], axis=0), 0, -1)

    mean, std, correlation = (
        interval([getattr(each, name) for each in replicates]) for name in ("mean", "std", "correlation")
    )
    exponents = [[term.exponent or 0.0 for term in each.terms] for each in free]
    return replicates, Intervals(count, mean, std, correlation, interval(exponents))


def _resample(task: Task, count: int, rng: np.random.Generator) -> Array:
    """Copies of each specimen, (count, specimens). Each mounting and kind of test keeps its number."""
    designs = defaultdict(set)
    for trace in task.traces:
        designs[trace.specimen].add((trace.mode, trace.angle_deg))
    groups = defaultdict(list)
    for index, specimen in enumerate(task.points.specimens):
        groups[frozenset(designs[specimen])].append(index)
    strata = list(groups.values())
    if min(map(len, strata)) == 1:  # a specimen alone in its group would be in every resample
        strata = [list(range(len(designs)))]
    copies = np.zeros((count, len(designs)))
    for members in strata:
        copies[:, members] = rng.multinomial(len(members), np.full(len(members), 1 / len(members)), count)
    return copies
