"""From measurements to a chosen, validated model."""

import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import torch
from threadpoolctl import threadpool_limits

from fem_material import units
from fem_material.errors import InputError, notify
from fem_material.files import write_json
from fem_material.model import GaussianCANN, Measurement
from fem_material.model.misfit import estimate_misfit
from fem_material.model.sampling import NegativeWeights
from fit.checks import cautions, validation
from fit.checks.calibration import calibrated_range, largest_equibiaxial_stretch
from fit.checks.scores import score_curves
from fit.data import curves
from fit.data.curves import Trace
from fit.data.dataset import Dataset
from fit.data.prediction import mean_nll, stress_moments
from fit.network import selection
from fit.network.adam import PAPER_ALPHAS, adam_recipe
from fit.network.candidate import Candidate
from fit.network.correlations import Anchor, anchored
from fit.network.network import evaluate, export
from fit.network.search import best_of_each_size, polish
from fit.network.selection import Level
from fit.network.task import Task
from fit.network.training import strains_of
from fit.report.summary import summarise
from fit.result import Findings
from fit.settings import Settings

type Announce = Callable[[str], None]


class Discovery(Findings):
    """The chosen model and the evidence for it, as `Findings` lists them. Print it for a summary."""

    def save(self, folder: str | Path) -> None:
        """Write `model.json`, `metrics.json` and `report.html`."""
        from fit.report.discovery_page import write_report  # matplotlib is slow to import

        self.model.save(Path(folder, "model.json"))
        write_json(Path(folder, "metrics.json"), self.metrics())
        write_report(self, self._traces, Path(folder, "report.html"))

    def __str__(self) -> str:
        return summarise(self)


def discover_model(
    data: Dataset | Iterable[Measurement], *, unit: str | None = None, **options: Any
) -> Discovery:
    """Find a sparse strain energy with random weights. Reasons for caution are raised as `Notice` warnings.

    Args:
        data: What `fit.readers.read` returns, or measurements made from arrays.
        unit: Of the stresses in such measurements. The default is kPa.
        options: Those of the command, such as `law="lognormal"`, `terms=4` or `fibres=[0, (45, -45)]`.
    """
    settings = Settings(**options)
    if not isinstance(data, Dataset):
        data = Dataset((data,) if isinstance(data, Measurement) else tuple(data), unit or "kPa")
    elif unit not in (None, data.unit):
        raise InputError(f"unit: this Dataset is in {data.unit}, not {unit}. Leave the argument out.")
    discovery = run(data, settings)
    for warning in discovery.warnings:
        notify(warning)
    return discovery


@contextmanager
def _one_thread() -> Iterator[None]:
    """The arrays are small: more threads only wait on each other, and their number changes the result."""
    before = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with threadpool_limits(1):
            yield
    finally:
        torch.set_num_threads(before)


@_one_thread()
def run(
    dataset: Dataset, settings: Settings, announce: Announce = lambda stage: None, command: str | None = None
) -> Discovery:
    units.factor(dataset.unit, "kPa")
    traces = curves.traces_of(dataset.measurements)
    if settings.mirror == "average" and settings.library.mirror_symmetric:
        traces = curves.average_mirrors(traces)
    held_out = curves.held_out_curves(traces, settings.hold_out)
    training = [trace for trace in traces if trace.curve not in held_out]
    dev = [trace for trace in traces if trace.curve in held_out]
    if settings.bootstrap:
        validation.check_bootstrap(training)
    task = _pose(training, settings, dataset.unit)

    candidates, levels, chosen = _choose(task, settings, dev, announce)
    winner, anchor = candidates[chosen], None
    if settings.optimizer == "search":
        announce("polishing the chosen model")
        winner = polish(task, winner)
        if task.covariance == "correlated" and len(winner.terms) > 1:
            winner, anchor = anchored(task, winner)
        winner = winner.without_idle_spreads()
        levels[chosen] = _level(task, winner, dev, task.alpha)
    level = levels[chosen]
    coverage, intervals, replicates = None, None, list[GaussianCANN]()
    if task.covariance != "none" and curves.has_specimens_to_resample(training):
        announce("leaving out each specimen")
        coverage = validation.leave_out_coverage(task, winner)
    if settings.bootstrap:
        announce(f"fitting {settings.bootstrap} resamples")
        replicates, intervals = validation.bootstrap(task, winner, anchor, settings.bootstrap, settings.seed)

    announce("checking the model")
    provenance = {
        "data": dataset.source,
        "synthetic": dataset.synthetic,
        **({"command": command} if command else {}),
        "settings": json.loads(json.dumps(asdict(settings), default=lambda number: number.item())),
    }
    misfit = estimate_misfit(level.model, [trace.measurement() for trace in training if trace.count == 1])
    metadata = ({"misfit": asdict(misfit)} if misfit else {}) | {"provenance": provenance}
    model = level.model._replace(
        calibrated_range=calibrated_range(level.model, task.points.states, task.library),
        bootstrap=[replicate.weight_law for replicate in replicates],
        metadata=metadata,
    )
    scores = score_curves(model, traces, held_out)
    r_squared = [score.r_squared for score in scores if score.r_squared is not None and not score.held_out]
    negative = _negative_weights(model)
    warnings = (
        *_unmet(task, settings, model),
        *cautions.contradictions(dataset.measurements, dataset.unit),
        *cautions.weak_fit(scores, coverage),
        *cautions.weak_model(model, winner, training),
        *cautions.unseen_correlations(anchor),
        *cautions.negative_draws(negative),
    )
    return Discovery(
        model=model,
        train_nll=level.train_nll,
        dev_nll=level.dev_nll,
        r_squared=float(np.mean(r_squared)) if r_squared else None,
        levels=tuple(levels),
        chosen=chosen,
        curves=tuple(scores),
        coverage=coverage,
        intervals=intervals,
        negative_weights=negative,
        export_error=_export_error(task, winner, model),
        notes=(*dataset.notes, *_notes(traces), *_on_correlations(model, anchor, training)),
        warnings=warnings,
        settings=settings,
        dataset=dataset,
        _traces=tuple(traces),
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


def _negative_weights(model: GaussianCANN) -> NegativeWeights | None:
    if model.law != "gaussian" or not model.std.any():
        return None
    stretch = largest_equibiaxial_stretch(model.calibrated_range)
    try:
        return model.negative_weights(stretch=stretch)
    except InputError:  # hardly any draw survives rejection, which is worth a warning but not the whole fit
        return model.negative_weights("clip", stretch=stretch)


def _export_error(task: Task, candidate: Candidate, model: GaussianCANN) -> float:
    network, parameters = evaluate(task, [candidate])
    mean, variance = network.stress(parameters, strains_of(task, task.points.states, [candidate]))
    saved_mean, saved_variance = stress_moments(model, task.points.states)
    scale = abs(saved_mean).max()
    errors = (mean.numpy() - saved_mean) / scale, (variance.numpy() - saved_variance) / scale**2
    return float(np.abs(errors).max())


def _unmet(task: Task, settings: Settings, model: GaussianCANN) -> Iterator[str]:
    if task.covariance == "none":
        yield (
            "There is no spread to learn from one specimen, or from mean curves without a standard "
            "deviation. Only the mean is fitted, by least squares: every weight has a standard deviation of "
            "0, and the noise is the misfit that remains."
        )
    if settings.terms and len(model.terms) < settings.terms:
        yield f"No model of {settings.terms} terms was found to beat this one of {len(model.terms)}."


def _notes(traces: Sequence[Trace]) -> Iterator[str]:
    if mirrored := {trace.curve for trace in traces if trace.mirror}:
        yield (
            f"At ±45°, {len(mirrored)} curves were each averaged with their mirror image (axes swapped), "
            "which the model cannot tell from them. --mirror keep leaves them apart."
        )
    if offsets := sum(int(trace.piola[~trace.loaded].any()) for trace in traces):
        yield (
            f"{offsets} of the specimens' curves have a stress other than 0 at rest, where every model's is "
            "0. Those points are neither fitted nor scored."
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
