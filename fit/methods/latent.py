"""`--method latent`: a network maps a latent variable to the distribution of the weights."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from fem_material.errors import InputError
from fem_material.model import GaussianCANN
from fem_material.text import format_number
from fit.checks.validation import groups_to_leave_out
from fit.data.prediction import mean_nll
from fit.latent.clustering import MOST_CLASSES, SMALLEST_CLASS
from fit.methods.base import Curves, DiscoveryMethod, MethodResult, Progress
from fit.pointwise.selection import SparsityLevel
from fit.settings import Settings

if TYPE_CHECKING:
    from fit.latent.population import LatentPopulation

_AMPLE_CLASS = 15  # specimens
_LARGE_DISCREPANCY = 0.15  # of the stress


class LatentMethod(DiscoveryMethod):
    """McCulloch and Kuhl, arXiv:2503.12679, propose such a network as future work."""

    name, summary = "latent", "is for many specimens of several unlabelled classes"
    defaults: ClassVar = {"beyond": "tangent", "forms": "all"}
    fixed: ClassVar = {"law": "lognormal", "mirror": "keep"}
    refused: ClassVar = {
        "covariance": "It takes the correlations within each class from the specimens.",
        "alpha": "Set the size with --terms.",
        "bootstrap": "Its draws already widen each class for its number of specimens.",
        "optimizer": "It is trained by variational expectation-maximisation.",
        "epochs": "It is trained until the ELBO stops rising.",
        "select": "Set the size with --terms.",
    }
    criterion = "The criterion is the negative ELBO plus a penalty for each class, per specimen."
    cross_validated = "The whole discovery"
    advice, alternative = "Fit with --method specimens, which needs fewer specimens.", "specimens"

    def fit(
        self, training: Curves, dev: Curves, settings: Settings, unit: str, progress: Progress
    ) -> MethodResult:
        from fit.latent.population import LatentPopulation

        if any(c.count > 1 for c in training) or len({c.specimen for c in training}) < SMALLEST_CLASS:
            raise InputError(
                "--method latent sorts specimens into classes, so it needs the curves of at least "
                f"{SMALLEST_CLASS} single specimens, and no mean curves. Use --method specimens."
            )
        progress("finding the classes and their terms")
        population = LatentPopulation.of(training, settings, unit)
        model, left_out = population.model(), []
        groups = groups_to_leave_out(training)
        for number, group in enumerate(groups, start=1):
            progress(f"discovering again without some specimens, {number} of {len(groups)}")
            others = [curve for curve in training if curve.specimen not in group]
            left_out.append((LatentPopulation.of(others, settings, unit).model(), group))
        dev_nll = mean_nll(model, dev) if dev else None
        level = SparsityLevel(model, mean_nll(model, training), dev_nll, population.fit.criterion)
        warnings, notes = list(_warnings(population)), list(_notes(population))
        return MethodResult(model, [level], 0, left_out, population.export_error(), warnings, notes)

    def scored_by_median(self, model: GaussianCANN) -> bool:
        """One class is widened, and so skewed. Of several, the median would describe only one."""
        return len(model.metadata["classes"]) == 1

    def reason_for_size(self, settings: Settings, size: int) -> str:
        from fit.latent.terms import MOST_TERMS

        if size == MOST_TERMS:
            return "the most without --terms"
        return "since one more would lower the specimens' squared error by under 10%"


def _notes(population: "LatentPopulation") -> Iterator[str]:
    classes, between = population.classes(), float(population.fit.network.lengths[1::2].sum())
    if len(classes) == 1:
        return
    yield (
        f"The specimens fall into {len(classes)} classes, and {between:.1%} of the draws lie between them. "
        "The weights' means and standard deviations are over all classes, and may describe no specimen. The "
        "model file lists each class's specimens."
    )
    for number, each in enumerate(classes, start=1):
        weights = ", ".join(format_number(weight, 3) for weight in each["median_weights"])
        count = len(each["specimens"])
        yield f"Class {number} has {count} specimens, and the median weights {weights} {population.unit}."


def _warnings(population: "LatentPopulation") -> Iterator[str]:
    from fit.hierarchical.scatter import WIDEST

    fit = population.fit
    if len(fit.sizes) == 1:
        yield (
            "No classes were found: the specimens are of one kind, or too few to show several. The weights "
            "are log-normal, and with few specimens the bands may be too narrow. Use --method specimens."
        )
    elif (fewest := min(len(each["specimens"]) for each in population.classes())) < _AMPLE_CLASS:
        yield (
            f"A class has only {fewest} specimens. With fewer than {_AMPLE_CLASS}, its scatter and its share "
            "are poorly known, so the bands may be too narrow even if they pass the cross-validation. Test "
            "more specimens, or use --method specimens."
        )
    if len(fit.sizes) == MOST_CLASSES:
        yield f"At most {MOST_CLASSES} classes are tried. If there are more, draws fall between them."
    if (discrepancy := np.sqrt(fit.discrepancy().max())) > _LARGE_DISCREPANCY:
        others = "other --fibres or " if population.settings.fibres else ""
        yield (
            f"With weights of their own, the specimens of a class are still missed by {discrepancy:.0%} of "
            f"their stress. That is added to its scatter. Try {others}more --terms."
        )
    widest = fit.predictive().roots.norm(dim=2).amax(dim=0)
    if names := ", ".join(f"w{at + 1}" for at in np.flatnonzero(widest > 0.999 * WIDEST)):
        yield (
            f"Within one class, the scatter of {names} exceeds a factor of 25 either way. The distribution "
            "stops at that, so its band may hold less than 90%. Look for a specimen that slipped or is in "
            "another unit, or try fewer --terms."
        )
