"""From measurements to a chosen, validated model."""

import json
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import torch
from threadpoolctl import threadpool_limits

from fem_material import units
from fem_material.distributions.sampling import NegativeWeights
from fem_material.errors import InputError, notify, within
from fem_material.files import folder_names, write_json
from fem_material.mechanics.kinematics import THICKNESS
from fem_material.model import GaussianCANN, Measurement
from fem_material.model.misfit import estimate_misfit
from fem_material.provenance import this_run
from fit import groups
from fit.checks import diagnostics, misfit_advice
from fit.checks.bands import validate
from fit.checks.clusters import unlabelled_groups
from fit.checks.left_out_tests import next_test
from fit.checks.outliers import outliers
from fit.checks.scores import centres, score_curves
from fit.checks.validation import coverage
from fit.data.calibration import largest_equibiaxial_stretch, states_record, tested_states
from fit.data.curves import (
    SpecimenCurve,
    average_mirrors,
    curves_of,
    held_out_curves,
    leaves_the_plane,
    weighed_by_size,
)
from fit.data.dataset import Dataset
from fit.library import DEFAULT_FIBRES, Library
from fit.methods import METHODS, make_settings
from fit.methods.base import DiscoveryMethod, MethodResult, Progress
from fit.pointwise.selection import size_of
from fit.report.summary import summarise
from fit.result import DiscoveryResult
from fit.settings import Settings


class Discovery(DiscoveryResult):
    """The chosen model and the evidence for it, as `DiscoveryResult` lists them. Print it for a summary."""

    def save(self, folder: str | Path) -> None:
        """Write `model.json`, `metrics.json` and `report.html` into `folder`, and each group's below it."""
        from fit.report.discovery_page import write_report  # matplotlib is slow to import
        from fit.report.groups_page import write_groups_report

        self.model.save(Path(folder, "model.json"))
        write_json(Path(folder, "metrics.json"), self.metrics())
        if not self.groups:
            return write_report(self, Path(folder, "report.html"))
        folders = {name: f"groups/{each}" for name, each in folder_names(self.groups).items()}
        for name, group in self.groups.items():
            Discovery(**vars(group)).save(Path(folder, folders[name]))
        return write_groups_report(self, folders, Path(folder, "report.html"))

    def __str__(self) -> str:
        return summarise(self)


def discover_model(
    data: Dataset | Iterable[Measurement], *, unit: str | None = None, **options: Any
) -> Discovery:
    """Find a sparse strain energy with random weights. Reasons for caution are raised as `Notice` warnings.

    Args:
        data: What `fit.readers.read` returns, or measurements made from arrays. If they have several
            groups, each gets terms of its own, and the model draws a specimen of any of them.
        unit: Of the stresses in such measurements. The default is kPa.
        options: Any of the following. All but `extra_terms` are the command's options of the same name.

    Keyword Args:
        method: "pointwise" (default), the fit of McCulloch and Kuhl, arXiv:2503.12679, or another of
            `fit.methods.METHODS`, such as "specimens". A method refuses the options that it cannot honour.
        beyond: The extrapolation of the terms, "formula" or "tangent". The default is the method's.
        forms: The energy functions, "paper", "all", or "tissue", which adds Ogden terms and dispersion.
            The default is the method's.
        equivalents: Whether to "include" the models that the tests cannot tell from the one found, as
            "specimens" does by default, or "omit" them.
        fibres: The families, in degrees from the warp, or "z" through the thickness. The default is
            `[0, 90, (60, -60)]`; `[]` is none.
        fit_angle: Whether the angle of the one pair among the fibres is fitted. By default it is not.
        terms: The number of terms. By default it is chosen.
        noise: "fit" (default) a constant measurement error, or "none".
        weigh: Whether errors count alike at all "points" (default), or by the size of each of the "curves".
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
        extra_terms: Further terms to choose from, as on an invariant of your own. Exponents are fitted.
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
    if leaves_the_plane(curves_of(dataset.measurements)):  # which also refuses what is no measurement
        dataset, settings = _in_three_dimensions(dataset, settings)
    method, parts = METHODS[settings.method], groups.split(dataset)
    if not parts:
        return _discover(dataset, settings, method, progress, command)
    if settings.bootstrap:
        raise InputError(
            "--bootstrap does not go with groups. Fit one group alone, or use --method specimens."
        )
    progress("comparing the groups' scatter")
    training = {}
    for name, part in parts.items():
        with within(f"{name}: "):
            curves = curves_of(part.measurements)
            held_out = held_out_curves(curves, settings.hold_out)
        training[name] = _weighed([curve for curve in curves if curve.name not in held_out], settings)
    found = {}
    for name, own in method.for_groups(training, settings, dataset.unit).items():
        with within(f"{name}: "):
            found[name] = _discover(parts[name], settings, own, partial(_prefixed, progress, name), command)
    return groups.join(found, dataset)


def _in_three_dimensions(dataset: Dataset, settings: Settings) -> tuple[Dataset, Settings]:
    """The default fibres are a sheet's. A block of tissue gets the third direction too."""
    if settings.forms != "tissue" or settings.library.families != Library.of(DEFAULT_FIBRES).families:
        return dataset, settings
    note = "The tests shear the tissue through its thickness, so z was added to the default --fibres."
    settings = replace(settings, fibres=(*DEFAULT_FIBRES, THICKNESS))
    return replace(dataset, notes=(*dataset.notes, note)), settings


def _prefixed(progress: Progress, name: str, stage: str) -> None:
    progress(f"{name}: {stage}")


def _discover(
    dataset: Dataset, settings: Settings, method: DiscoveryMethod, progress: Progress, command: str | None
) -> Discovery:
    measured = curves = curves_of(dataset.measurements)
    if settings.mirror == "average" and settings.library.mirror_symmetric:
        curves = average_mirrors(measured)
    held_out = held_out_curves(curves, settings.hold_out)
    held_out |= {curve.mirror for curve in curves if curve.mirror and curve.name in held_out}
    if not method.averages_mirrors:
        curves = measured
    training = [curve for curve in curves if curve.name not in held_out]
    dev = [curve for curve in curves if curve.name in held_out]
    fit = method.fit(_weighed(training, settings), dev, settings, dataset.unit, progress)

    progress("checking the model")
    unaveraged = [curve for curve in measured if curve.name not in held_out]
    validation = validate(_folds(fit, unaveraged)) if fit.left_out else None
    made = this_run(command)
    provenance = {
        "data": dataset.source,
        "synthetic": dataset.synthetic,
        **({"command": command} if command else {}),
        **dataset.checksums(),
        "versions": made["versions"],
        "settings": json.loads(json.dumps(asdict(settings), default=lambda number: number.item())),
    }
    misfit = estimate_misfit(fit.model, [curve.measurement() for curve in training if curve.count == 1])
    records = {name: asdict(each) for name, each in (("misfit", misfit), ("validation", validation)) if each}
    left_out_tests = {name: validate([fold]) for name, fold in fit.without_tests.items()}
    if left_out_tests:
        records["left_out_tests"] = {name: asdict(each) for name, each in left_out_tests.items()}
    model = fit.model.replace(metadata=fit.model.metadata | records | {"provenance": provenance})
    centre = centres(model, curves, by_median=method.scored_by_median(model))
    scores = score_curves(model, curves, held_out, centre)
    r_squared = [score.r_squared for score in scores if score.r_squared is not None and not score.held_out]
    negative = _negative_weights(model)
    warnings = (
        *outliers(dataset.measurements),
        *unlabelled_groups(dataset.measurements),
        *fit.warnings,
        *_fewer_terms(settings, fit.levels[fit.chosen].model),
        *diagnostics.contradictions(dataset.measurements, dataset.unit),
        *misfit_advice.missed_branches(centre, settings),
        *misfit_advice.weak_fit(scores),
        *misfit_advice.sacrificed_branches({curve: centre[curve] for curve in training}, settings),
        *diagnostics.narrow_bands(validation, method.advice),
        *diagnostics.untold_invariants(model, training, settings.equivalents == "include"),
        *diagnostics.missed_tests(left_out_tests),
        *diagnostics.weak_model(
            fit.levels[fit.chosen].model.replace(calibrated_range=model.calibrated_range), training
        ),
        *diagnostics.negative_draws(negative),
    )
    model.metadata |= {
        "warnings": list(warnings),
        "tested_states": states_record(tested_states(model, unaveraged)),
    }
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
        notes=(*dataset.notes, *_notes(curves), *_collapsed_pair(settings, fit), *fit.notes),
        warnings=warnings,
        settings=settings,
        dataset=dataset,
        _traces=tuple(curves),
        left_out_tests=left_out_tests,
        next_test=next_test(model, training),
        run=made,
    )


def _weighed(curves: list[SpecimenCurve], settings: Settings) -> list[SpecimenCurve]:
    return weighed_by_size(curves) if settings.weigh == "curves" else curves


def _folds(
    fit: MethodResult, curves: Sequence[SpecimenCurve]
) -> list[tuple[GaussianCANN, list[SpecimenCurve]]]:
    return [(model, [curve for curve in curves if curve.specimen in group]) for model, group in fit.left_out]


def _fewer_terms(settings: Settings, model: GaussianCANN) -> Iterator[str]:
    if settings.terms and (size := size_of(model)) < settings.terms:
        yield f"No model of {settings.terms} terms was found to beat this one of {size}."


def _collapsed_pair(settings: Settings, fit: MethodResult) -> Iterator[str]:
    given = {term.angles_deg for term in settings.library.terms}
    found = {term.angles_deg for term in fit.levels[fit.chosen].model.terms}
    for (angle,) in (found - given) & {(0.0,), (90.0,)}:
        yield f"The pair of fibres has collapsed into one family, at {angle:g}°."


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
