"""From measurements to a chosen, validated model."""

import json
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import torch
from threadpoolctl import threadpool_limits

from fem_material import units
from fem_material.distributions.sampling import NegativeWeights
from fem_material.errors import InputError, notify
from fem_material.files import write_json
from fem_material.model import GaussianCANN, Measurement
from fem_material.model.misfit import estimate_misfit
from fit import methods
from fit.checks import cautions, validation
from fit.checks.bands import validate
from fit.checks.scores import centres, score_curves
from fit.data import curves
from fit.data.calibration import largest_equibiaxial_stretch
from fit.data.curves import Trace
from fit.data.dataset import Dataset
from fit.methods import Announce, Fit
from fit.pointwise.selection import size_of
from fit.report.summary import summarise
from fit.result import Findings
from fit.settings import Settings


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
        options: Those of the command, such as `method="specimens"`, `terms=4` or `fibres=[0, (45, -45)]`.
            `extra_terms` is a list of further `Term`s to choose from, as on an invariant of your own.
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
    measured = traces = curves.traces_of(dataset.measurements)
    if settings.mirror == "average" and settings.library.mirror_symmetric:
        traces = curves.average_mirrors(measured)
    held_out = curves.held_out_curves(traces, settings.hold_out)
    held_out |= {trace.mirror for trace in traces if trace.mirror and trace.curve in held_out}
    own = settings.method == "specimens"
    if own:
        traces = measured  # how far a curve and its mirror image differ is part of the misfit
    training = [trace for trace in traces if trace.curve not in held_out]
    dev = [trace for trace in traces if trace.curve in held_out]
    fit = (methods.by_specimens if own else methods.pointwise)(
        training, dev, settings, dataset.unit, announce
    )

    announce("checking the model")
    coverage, held = None, None
    if fit.left_out:
        coverage = validation.coverage(_folds(fit, training))
        held = validate(_folds(fit, [trace for trace in measured if trace.curve not in held_out]))
    provenance = {
        "data": dataset.source,
        "synthetic": dataset.synthetic,
        **({"command": command} if command else {}),
        "settings": json.loads(json.dumps(asdict(settings), default=lambda number: number.item())),
    }
    misfit = estimate_misfit(fit.model, [trace.measurement() for trace in training if trace.count == 1])
    records = {name: asdict(each) for name, each in (("misfit", misfit), ("validation", held)) if each}
    model = fit.model.replace(metadata=fit.model.metadata | records | {"provenance": provenance})
    centre = centres(model, traces, by_median=own)
    scores = score_curves(model, traces, held_out, centre)
    r_squared = [score.r_squared for score in scores if score.r_squared is not None and not score.held_out]
    negative = _negative_weights(model)
    warnings = (
        *fit.warnings,
        *_fewer_terms(settings, model),
        *cautions.contradictions(dataset.measurements, dataset.unit),
        *cautions.missed_branches(centre),
        *cautions.weak_fit(scores),
        *cautions.narrow_bands(held, settings.method),
        *cautions.untold_invariants(model, training),
        *cautions.weak_model(model, training),
        *cautions.negative_draws(negative),
    )
    return Discovery(
        model=model,
        train_nll=fit.levels[fit.chosen].train_nll,
        dev_nll=fit.levels[fit.chosen].dev_nll,
        r_squared=float(np.mean(r_squared)) if r_squared else None,
        levels=tuple(fit.levels),
        chosen=fit.chosen,
        curves=tuple(scores),
        coverage=coverage,
        validation=held,
        intervals=fit.intervals,
        negative_weights=negative,
        export_error=fit.export_error,
        notes=(*dataset.notes, *_notes(traces), *fit.notes),
        warnings=warnings,
        settings=settings,
        dataset=dataset,
        _traces=tuple(traces),
    )


def _folds(fit: Fit, traces: Sequence[Trace]) -> list[tuple[GaussianCANN, list[Trace]]]:
    return [(model, [trace for trace in traces if trace.specimen in group]) for model, group in fit.left_out]


def _fewer_terms(settings: Settings, model: GaussianCANN) -> Iterator[str]:
    if settings.terms and (size := size_of(model)) < settings.terms:
        yield f"No model of {settings.terms} terms was found to beat this one of {size}."


def _negative_weights(model: GaussianCANN) -> NegativeWeights | None:
    if model.distribution.positive or not model.std.any():
        return None
    stretch = largest_equibiaxial_stretch(model.calibrated_range)
    try:
        return model.negative_weights(stretch=stretch)
    except InputError:  # hardly any draw survives rejection, which is worth a warning but not the whole fit
        return model.negative_weights("clip", stretch=stretch)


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
