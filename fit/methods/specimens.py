"""`--method specimens`: a hierarchical model, whose draws are the prediction of a new specimen."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from fem_material.errors import InputError, within
from fem_material.model import GaussianCANN
from fit.checks.left_out_tests import kinds_of_test
from fit.checks.validation import groups_to_leave_out
from fit.data.curves import SpecimenCurve
from fit.data.prediction import mean_nll, stress_basis_at
from fit.hierarchical.samples import StressSamples, noise_of
from fit.methods.base import Curves, DiscoveryMethod, MethodResult, Progress, unseen_correlations
from fit.pointwise.selection import SparsityLevel
from fit.settings import Settings

if TYPE_CHECKING:
    from fit.hierarchical.fitting import HierarchicalFit
    from fit.hierarchical.scatter import Scatter, ScatterPrior


class SpecimensMethod(DiscoveryMethod):
    """Mirror images stay apart, since their difference is part of the model discrepancy."""

    name, summary = "specimens", "gives bands that hold a new specimen"
    defaults: ClassVar = {"beyond": "tangent", "forms": "all", "equivalents": "include"}
    fixed: ClassVar = {"law": "lognormal"}
    refused: ClassVar = {
        "covariance": "It takes the correlations from the specimens.",
        "alpha": "Set the size with --terms.",
        "bootstrap": "Its draws already hold what so few specimens leave unknown.",
        "optimizer": "It has a search of its own.",
        "select": "Set the size with --terms.",
    }
    criterion = "The criterion is the logarithm of the squared error, plus a price for each term."
    cross_validated = "The whole discovery"
    advice = "Look in the report for specimens unlike the rest, and test more of them."

    def __init__(self, prior: "ScatterPrior | None" = None) -> None:
        self._prior = prior

    def fit(
        self, training: Curves, dev: Curves, settings: Settings, unit: str, progress: Progress
    ) -> MethodResult:
        whole, samples = self._fit(settings, unit), StressSamples.of(training)
        sparse = replace(whole, equivalents=False)  # they hardly matter in the tested kinds, and take time
        noise_std = float(np.median(list(map(noise_of, training)))) if settings.noise == "fit" else 0.0
        progress("choosing the terms")
        found, chosen = whole.search(samples)
        scatters = [whole.scatter(samples, typical) for typical in found]
        levels = []
        for typical, scatter in zip(found, scatters, strict=True):
            model = sparse.model(samples, typical, scatter)
            # Without a spread, the misfit is all that gives the stresses a likelihood.
            misfit = samples.piola - (stress_basis_at(model, samples.states) @ model.mean)[samples.row]
            model = model.replace(noise_std=noise_std if model.std.any() else np.sqrt(np.mean(misfit**2)))
            dev_nll = mean_nll(model, dev) if dev else None
            levels.append(SparsityLevel(model, mean_nll(model, training), dev_nll, typical.criterion))
        scatter = scatters[chosen]
        model = whole.model(samples, found[chosen], scatter).replace(noise_std=levels[chosen].model.noise_std)

        left_out = []
        folds = groups_to_leave_out(training)
        for number, fold in enumerate(folds, start=1):
            progress(f"discovering again without some specimens, {number} of {len(folds)}")
            others = samples.of_members(np.array([name not in fold for name in samples.names]))
            left_out.append((sparse.discover(others).replace(noise_std=noise_std), fold))
        without_tests, notes = {}, []
        for name, kind in kinds_of_test(training).items() if model.std.any() else ():
            progress(f"discovering again without {name}")
            hidden = set(kind)
            try:
                rest = StressSamples.of([curve for curve in training if curve not in hidden])
                without_tests[name] = whole.discover(rest), kind
            except InputError as error:
                notes.append(f"The test {name} is not scored, since the others could not be fitted. {error}")

        warnings = [*_few_specimens(scatter, training), *unseen_correlations(scatter.together > 0.05)]
        if self._prior and self._prior.degrees_of_freedom:
            notes.append(
                f"The scatter is this group's own, pooled with that of the other groups as if it came from "
                f"{self._prior.degrees_of_freedom:g} further specimens."
            )
        return MethodResult(
            model,
            levels,
            chosen,
            left_out,
            found[chosen].table_error,
            warnings,
            notes,
            without_tests=without_tests,
        )

    def scored_by_median(self, model: GaussianCANN) -> bool:
        return True

    def for_groups(
        self, groups: Mapping[str, Curves], settings: Settings, unit: str
    ) -> Mapping[str, DiscoveryMethod]:
        """Each borrows the relative scatter of the others, which matters where it has few specimens."""
        from fit.hierarchical.scatter import ScatterPrior

        fit, own = self._fit(settings, unit), {}
        for name, curves in groups.items():
            with within(f"{name}: "):
                found, chosen = fit.search(samples := StressSamples.of(curves))
            own[name] = fit.scatter(samples, found[chosen]).own
        others = {name: [each for other, each in own.items() if other != name] for name in groups}
        return {name: SpecimensMethod(ScatterPrior.pooled(rest)) for name, rest in others.items()}

    def _fit(self, settings: Settings, unit: str) -> "HierarchicalFit":
        from fit.hierarchical.fitting import HierarchicalFit

        equivalents = settings.equivalents == "include"
        return HierarchicalFit(
            settings.library, unit, settings.terms, settings.beyond, equivalents, self._prior
        )

    def reason_for_size(self, settings: Settings, size: int) -> str:
        from fit.hierarchical.search import MOST_TERMS

        if size == MOST_TERMS:
            return "the most without --terms"
        return "since one more would narrow the bands by under 1%"


def _few_specimens(scatter: "Scatter", curves: Sequence[SpecimenCurve]) -> Iterator[str]:
    """What so few specimens, or mean curves, leave unknown."""
    if not scatter.specimens.any():
        yield (
            "There is no spread to learn from one specimen, or from mean curves without a standard "
            "deviation. How a new specimen would differ cannot be known, so every weight has a standard "
            "deviation of 0. It takes two specimens for a band, and three to check it."
        )
        return
    if few := [f"w{at + 1}" for at in np.flatnonzero(scatter.effective_size < 2.5)]:
        yield (
            f"Two specimens or fewer show {', '.join(few)}. So few cannot tell how wide the scatter is, only "
            "bound it loosely, and cannot show whether the band holds. Test more specimens."
        )
    if scatter.capped:
        yield (
            "A weight scatters, or is unknown, by more than a factor of 25 either way. The distribution "
            "stops at that, so its band may hold less than 90%. Look for a specimen that slipped or is in "
            "another unit, and test more of them."
        )
    if any(curve.variance is not None for curve in curves):
        yield (
            "Mean curves do not show whether a specimen that is stiff in one test is stiff in the others. "
            "That is assumed, so differences between directions may scatter more than the draws do."
        )
