"""`--method specimens`: a hierarchical model, whose draws are the prediction of a new specimen."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from fit.checks.validation import groups_to_leave_out
from fit.data.curves import SpecimenCurve
from fit.data.prediction import mean_nll, stress_basis_at
from fit.hierarchical.samples import StressSamples, noise_of
from fit.methods.base import Curves, DiscoveryMethod, MethodResult, Progress, unseen_correlations
from fit.pointwise.selection import SparsityLevel
from fit.settings import Settings

if TYPE_CHECKING:
    from fit.hierarchical.scatter import Scatter


class SpecimensMethod(DiscoveryMethod):
    """Mirror images stay apart, since their difference is part of the model discrepancy."""

    name, summary = "specimens", "gives bands that hold a new specimen"
    defaults: ClassVar = {"beyond": "tangent", "forms": "all"}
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

    def fit(
        self, training: Curves, dev: Curves, settings: Settings, unit: str, progress: Progress
    ) -> MethodResult:
        from fit.hierarchical.fitting import HierarchicalFit

        method = HierarchicalFit(
            settings.library, unit, settings.terms, settings.forms == "all", settings.beyond
        )
        samples = StressSamples.of(training)
        noise_std = (
            float(np.median([noise_of(curve) for curve in training])) if settings.noise == "fit" else 0.0
        )
        progress("choosing the terms")
        found, chosen = method.search(samples)
        fits = [method.model(samples, typical) for typical in found]
        levels = []
        for typical, (model, scatter) in zip(found, fits, strict=True):
            # Without a spread, the misfit is all that gives the stresses a likelihood.
            misfit = samples.piola - (stress_basis_at(model, samples.states) @ model.mean)[samples.row]
            model = model.replace(
                noise_std=noise_std if scatter.specimens.any() else np.sqrt(np.mean(misfit**2))
            )
            dev_nll = mean_nll(model, dev) if dev else None
            levels.append(SparsityLevel(model, mean_nll(model, training), dev_nll, typical.criterion))

        left_out = []
        groups = groups_to_leave_out(training)
        for number, group in enumerate(groups, start=1):
            progress(f"discovering again without some specimens, {number} of {len(groups)}")
            others = samples.of_members(np.array([name not in group for name in samples.names]))
            left_out.append((method.discover(others).replace(noise_std=noise_std), group))

        scatter, model = fits[chosen][1], levels[chosen].model
        warnings = [*_few_specimens(scatter, training), *unseen_correlations(scatter.together > 0.05)]
        return MethodResult(model, levels, chosen, left_out, found[chosen].table_error, warnings)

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
