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
from fit.checks import diagnostics
from fit.checks.bands import validate
from fit.checks.scores import centres, score_curves
from fit.checks.validation import coverage
from fit.data.calibration import largest_equibiaxial_stretch
from fit.data.curves import SpecimenCurve, average_mirrors, curves_of, held_out_curves
from fit.data.dataset import Dataset
from fit.methods import METHODS, make_settings
from fit.methods.base import MethodResult, Progress
from fit.pointwise.selection import size_of
from fit.report.summary import summarise
from fit.result import DiscoveryResult
from fit.settings import Settings


class Discovery(DiscoveryResult):
    """The chosen model and the evidence for it, as `DiscoveryResult` lists them. Print it for a summary."""

    def save(self, folder: str | Path) -> None:
        """Write `model.json`, `metrics.json` and `report.html` into `folder`."""
        from fit.report.discovery_page import write_report  # matplotlib is slow to import

        self.model.save(Path(folder, "model.json"))
        write_json(Path(folder, "metrics.json"), self.metrics())
        write_report(self, Path(folder, "report.html"))

    def __str__(self) -> str:
        return summarise(self)


def discover_model(
    data: Dataset | Iterable[Measurement], *, unit: str | None = None, **options: Any
) -> Discovery:
    """Find a sparse strain energy with random weights. Reasons for caution are raised as `Notice` warnings.

    Args:
        data: What `fit.readers.read` returns, or measurements made from arrays.
        unit: Of the stresses in such measurements. The default is kPa.
        options: Any of the following. All but the last are the command's options of the same name.

    Keyword Args:
        method: "pointwise" (default), the fit of McCulloch and Kuhl, arXiv:2503.12679, or another of
            `fit.methods.METHODS`, such as "specimens". A method refuses the options that it cannot honour.
        beyond: The extrapolation of the terms, "formula" or "tangent". The default is the method's.
        forms: The energy functions, "paper" or "all". The default is the method's.
        fibres: The families, in degrees from the warp. The default is `[0, 90, (60, -60)]`; `[]` is none.
        fit_angle: Whether the angle of the one pair among the fibres is fitted. By default it is not.
        terms: The number of terms. By default it is chosen.
        noise: "fit" (default) a constant measurement error, or "none".
        hold_out: Curves never trained on: "none" (default), "paper", or a list of names.
        law: The distribution of the weights, "gaussian" (default) or "lognormal".
        covariance: "correlated" (default), "independent", or "unconstrained", which lets std exceed mean.
        alpha: The strength of the paper's L0.5 penalty, which then sets the size.
        select: The size by Schwarz's "criterion" (default), or by the rule of the "paper" on the dev curves.
        mirror: Whether to "average" (default) the mirror images among curves at ±45°, or "keep" them.
        bootstrap: The number of resamples of the specimens. The default is 0.
        optimizer: "search" (default), a subset search with BFGS, or "adam", the paper's recipe.
        epochs: Of each of Adam's two phases. The default is 2,000.
        seed: Of whatever is random in the training. The default is 0.
        extra_terms: Further `Term`s to choose from, as on an invariant of your own. Exponents are fitted.
    """
    settings = make_settings(**options)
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
    dataset: Dataset, settings: Settings, progress: Progress = lambda stage: None, command: str | None = None
) -> Discovery:
    units.factor(dataset.unit, "kPa")
    method = METHODS[settings.method]
    measured = curves = curves_of(dataset.measurements)
    if settings.mirror == "average" and settings.library.mirror_symmetric:
        curves = average_mirrors(measured)
    held_out = held_out_curves(curves, settings.hold_out)
    held_out |= {curve.mirror for curve in curves if curve.mirror and curve.name in held_out}
    if not method.averages_mirrors:
        curves = measured
    training = [curve for curve in curves if curve.name not in held_out]
    dev = [curve for curve in curves if curve.name in held_out]
    fit = method.fit(training, dev, settings, dataset.unit, progress)

    progress("checking the model")
    unaveraged = [curve for curve in measured if curve.name not in held_out]
    validation = validate(_folds(fit, unaveraged)) if fit.left_out else None
    provenance = {
        "data": dataset.source,
        "synthetic": dataset.synthetic,
        **({"command": command} if command else {}),
        "settings": json.loads(json.dumps(asdict(settings), default=lambda number: number.item())),
    }
    misfit = estimate_misfit(fit.model, [curve.measurement() for curve in training if curve.count == 1])
    records = {name: asdict(each) for name, each in (("misfit", misfit), ("validation", validation)) if each}
    model = fit.model.replace(metadata=fit.model.metadata | records | {"provenance": provenance})
    centre = centres(model, curves, by_median=method.quantile_bands)
    scores = score_curves(model, curves, held_out, centre)
    r_squared = [score.r_squared for score in scores if score.r_squared is not None and not score.held_out]
    negative = _negative_weights(model)
    warnings = (
        *fit.warnings,
        *_fewer_terms(settings, model),
        *diagnostics.contradictions(dataset.measurements, dataset.unit),
        *diagnostics.missed_branches(centre),
        *diagnostics.weak_fit(scores),
        *diagnostics.narrow_bands(validation, method.advice),
        *diagnostics.untold_invariants(model, training),
        *diagnostics.weak_model(model, training),
        *diagnostics.negative_draws(negative),
    )
    return Discovery(
        model=model,
        train_nll=fit.levels[fit.chosen].train_nll,
        dev_nll=fit.levels[fit.chosen].dev_nll,
        r_squared=float(np.mean(r_squared)) if r_squared else None,
        levels=tuple(fit.levels),
        chosen=fit.chosen,
        curves=tuple(scores),
        coverage=coverage(_folds(fit, training)) if fit.left_out else None,
        validation=validation,
        intervals=fit.intervals,
        negative_weights=negative,
        export_error=fit.export_error,
        notes=(*dataset.notes, *_notes(curves), *fit.notes),
        warnings=warnings,
        settings=settings,
        dataset=dataset,
        _traces=tuple(curves),
    )


def _folds(
    fit: MethodResult, curves: Sequence[SpecimenCurve]
) -> list[tuple[GaussianCANN, list[SpecimenCurve]]]:
    return [(model, [curve for curve in curves if curve.specimen in group]) for model, group in fit.left_out]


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


def _notes(curves: Sequence[SpecimenCurve]) -> Iterator[str]:
    if mirrored := {curve.name for curve in curves if curve.mirror}:
        yield (
            f"At ±45°, {len(mirrored)} curves were each averaged with their mirror image (axes swapped), "
            "which the model cannot tell from them. --mirror keep leaves them apart."
        )
    if offsets := sum(int(curve.piola[~curve.loaded].any()) for curve in curves):
        yield (
            f"{offsets} of the specimens' curves have a stress other than 0 at rest, where every model's is "
            "0. Those points are neither fitted nor scored."
        )
