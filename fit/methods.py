"""The two methods of discovery. Each leads from the training curves to the same kind of record."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from fem_material.errors import InputError
from fem_material.mechanics.calibration import extrapolated
from fem_material.model import GaussianCANN
from fit.checks import cautions, validation
from fit.checks.validation import Intervals
from fit.data import curves
from fit.data.calibration import calibrated_range
from fit.data.curves import Trace
from fit.data.points import States
from fit.data.prediction import mean_nll, stress_basis_at, stress_moments
from fit.hierarchical.evidence import Evidence, noise_of
from fit.hierarchical.method import Method
from fit.pointwise import selection
from fit.pointwise.adam import PAPER_ALPHAS, adam_recipe
from fit.pointwise.candidate import Candidate
from fit.pointwise.correlations import Anchor, anchored
from fit.pointwise.network import evaluate, export, rescaled
from fit.pointwise.search import best_of_each_size, polish
from fit.pointwise.selection import Level
from fit.pointwise.task import CROWD, Task
from fit.pointwise.training import strains_of
from fit.settings import Settings

type Announce = Callable[[str], None]


@dataclass(frozen=True, eq=False)
class Fit:
    """A method's model, and what only that method can say of it. `Findings` explains the rest."""

    model: GaussianCANN
    levels: Sequence[Level]
    chosen: int
    left_out: Sequence[tuple[GaussianCANN, set[str]]]  # models, each fitted without these specimens
    export_error: float
    warnings: Sequence[str]
    notes: Sequence[str] = ()
    intervals: Intervals | None = None


def by_specimens(
    training: Sequence[Trace], dev: Sequence[Trace], settings: Settings, unit: str, announce: Announce
) -> Fit:
    method = Method(settings.library, unit, settings.terms, settings.forms == "all", str(settings.beyond))
    evidence = Evidence.of(training)
    noise_std = float(np.median([noise_of(trace) for trace in training])) * (settings.noise == "fit")
    announce("choosing the terms")
    found, chosen = method.search(evidence)
    laws = [method.model(evidence, typical) for typical in found]
    levels = []
    for typical, (law, scatter) in zip(found, laws, strict=True):
        # Without a spread, the misfit is all that gives the stresses a likelihood.
        misfit = evidence.piola - (stress_basis_at(law, evidence.states) @ law.mean)[evidence.row]
        model = law.replace(noise_std=noise_std if scatter.specimens.any() else np.sqrt(np.mean(misfit**2)))
        levels.append(
            Level(model, mean_nll(model, training), mean_nll(model, dev) if dev else None, typical.criterion)
        )

    left_out = []
    groups = validation.groups_to_leave_out(training)
    for number, group in enumerate(groups, start=1):
        announce(f"discovering again without some specimens, {number} of {len(groups)}")
        others = evidence.of_members(np.array([name not in group for name in evidence.names]))
        left_out.append((method.discover(others).replace(noise_std=noise_std), group))

    scatter, model = laws[chosen][1], levels[chosen].model
    warnings = [
        *cautions.few_specimens(scatter, training),
        *cautions.unseen_correlations(scatter.together > 0.05),
    ]
    return Fit(model, levels, chosen, left_out, found[chosen].table_error, warnings)


def pointwise(
    training: Sequence[Trace], dev: Sequence[Trace], settings: Settings, unit: str, announce: Announce
) -> Fit:
    if settings.bootstrap:
        validation.check_bootstrap(training)
    task = _pose(training, settings, unit)
    sample = task.for_choosing()
    candidates, levels, chosen = _choose(sample, settings, dev, announce)
    if task.crowded:
        candidates = [rescaled(each, sample, task) for each in candidates]
        levels = [
            _level(task, each, dev, level.alpha) for each, level in zip(candidates, levels, strict=True)
        ]
    winner, anchor = candidates[chosen], None
    if settings.optimizer == "search":
        announce("polishing the chosen model")
        winner = polish(task, winner)
        if task.covariance == "correlated" and len(winner.terms) > 1:
            winner, anchor = anchored(task, winner)
        winner = winner.without_idle_spreads()
        levels[chosen] = _level(task, winner, dev, task.alpha)
    model = levels[chosen].model

    left_out, intervals, replicates = [], None, list[GaussianCANN]()
    if task.covariance != "none" and (groups := validation.groups_to_leave_out(training)):
        announce("leaving out each specimen")
        left_out = list(zip(validation.refit_without(task, winner, groups), groups, strict=True))
    if settings.bootstrap:
        announce(f"fitting {settings.bootstrap} resamples")
        replicates, intervals = validation.bootstrap(task, winner, anchor, settings.bootstrap, settings.seed)

    ranges = calibrated_range(model, States.loaded(training), task.library.fixed_terms)
    return Fit(
        model.replace(
            terms=extrapolated(model.terms, ranges, str(settings.beyond)),
            calibrated_range=ranges,
            bootstrap=[replicate.distribution for replicate in replicates],
        ),
        levels,
        chosen,
        left_out,
        _export_error(task, winner, model),
        warnings=[
            *_no_spread(task),
            *(cautions.unseen_correlations(anchor.evidence.together) if anchor else ()),
        ],
        notes=[*_on_crowd(task), *_on_correlations(model, anchor, training)],
        intervals=intervals,
    )


def _pose(training: Sequence[Trace], settings: Settings, unit: str) -> Task:
    spread = curves.shows_spread(training)
    covariance = settings.covariance if spread else "none"
    fit_noise = settings.noise == "fit" or not spread
    return Task(training, settings.library, covariance, settings.law, fit_noise, unit, settings.alpha or 0.0)


def _choose(
    task: Task, settings: Settings, dev: Sequence[Trace], announce: Announce
) -> tuple[list[Candidate], list[Level], int]:
    """The best candidate at each level of sparsity, their scores, and the index of the one to keep."""
    size_is_open = settings.terms is None and settings.alpha is None
    alphas: Sequence[float]
    if settings.optimizer == "adam":
        sweep = settings.alpha is None and settings.covariance != "unconstrained"
        alphas = PAPER_ALPHAS if sweep else [task.alpha]
        candidates = adam_recipe(task, alphas, settings.epochs, settings.seed, announce)
    else:
        largest = None if size_is_open else settings.terms or len(task.library.terms)
        candidates = best_of_each_size(task, largest, announce)
        alphas = [task.alpha] * len(candidates)
    if not candidates or not all(each.terms for each in candidates) or _opposed(task, candidates[0]):
        raise InputError(
            "No term with a positive weight describes these stresses. Look at their signs and columns with "
            "--dry-run, and lower --alpha if it is given."
        )
    levels = [_level(task, each, dev, alpha) for each, alpha in zip(candidates, alphas, strict=True)]

    if size_is_open:
        chosen = (selection.by_paper_rule if settings.select == "paper" else selection.by_criterion)(levels)
    elif settings.optimizer == "adam":
        chosen = selection.best_within(levels, settings.terms)
    else:
        chosen = len(levels) - 1  # each size in the list has a lower loss than the one before
    return candidates, levels, chosen


def _opposed(task: Task, candidate: Candidate) -> bool:
    """Whether the stresses run against the model's, so that only its scatter describes them."""
    points = task.points
    mean = stress_moments(export(task, [candidate])[0], points.states)[0]
    return bool(points.weight @ (points.piola * mean[points.row]) <= 0)


def _level(task: Task, candidate: Candidate, dev: Sequence[Trace], alpha: float) -> Level:
    [model] = export(task, [candidate])
    train_nll, dev_nll = mean_nll(model, task.traces), mean_nll(model, dev) if dev else None
    return Level(model, train_nll, dev_nll, selection.criterion(task, model, train_nll), alpha)


def _export_error(task: Task, candidate: Candidate, model: GaussianCANN) -> float:
    network, parameters = evaluate(task, [candidate])
    mean, variance = network.stress(parameters, strains_of(task, task.points.states, [candidate]))
    saved_mean, saved_variance = stress_moments(model, task.points.states)
    scale = abs(saved_mean).max()
    errors = (mean.numpy() - saved_mean) / scale, (variance.numpy() - saved_variance) / scale**2
    return float(np.abs(errors).max())


def _no_spread(task: Task) -> Iterator[str]:
    if task.covariance == "none":
        yield (
            "There is no spread to learn from one specimen, or from mean curves without a standard "
            "deviation. Only the mean is fitted, by least squares: every weight has a standard deviation of "
            "0, and the noise is the misfit that remains."
        )


def _on_crowd(task: Task) -> Iterator[str]:
    if task.crowded:
        yield (
            f"So many specimens have stretches of their own that the terms were chosen on {CROWD} of them, "
            "and the model was then fitted to a few points of every curve. The scores are of all points."
        )


def _on_correlations(model: GaussianCANN, anchor: Anchor | None, training: Sequence[Trace]) -> Iterator[str]:
    if not anchor or np.count_nonzero(model.std) < 2:
        return
    if anchor.firm:
        yield "The correlations are those of weights fitted to each specimen, with which the curves agree."
    elif curves.has_specimens_to_resample(training):
        gap = abs(anchor.evidence.correlation() - model.correlation)[np.outer(model.std, model.std) > 0]
        yield (
            "The correlations are those that fit the curves' variances best. Weights fitted to each specimen "
            f"correlate differently, by up to {gap.max():.1f}."
        )
