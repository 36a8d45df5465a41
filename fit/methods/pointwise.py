"""`--method pointwise`: the fit of McCulloch and Kuhl, arXiv:2503.12679, which scores each stress alone."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from fem_material.errors import InputError
from fem_material.mechanics.calibration import extrapolated
from fem_material.model import GaussianCANN
from fit.checks.validation import Intervals, groups_to_leave_out
from fit.data.calibration import calibrated_range
from fit.data.curves import FEWEST_SPECIMENS, has_specimens_to_resample
from fit.data.points import States
from fit.methods.base import Curves, DiscoveryMethod, MethodResult, Progress, unseen_correlations
from fit.pointwise.problem import LARGE_DATA_SET
from fit.settings import Settings

if TYPE_CHECKING:
    from fit.pointwise.fitting import PointwiseFit


class PointwiseMethod(DiscoveryMethod):
    name, summary = "pointwise", "is the paper's"
    refused: ClassVar = {"equivalents": "They need --method specimens."}
    averages_mirrors, quantile_bands, minimises_nll = True, False, True
    criterion = "The criterion is the train NLL plus a price for each term and exponent."
    cross_validated = "The fit of these terms"
    advice, alternative = "Fit with --method specimens, which is made to hold a new specimen.", "specimens"

    def fit(
        self, training: Curves, dev: Curves, settings: Settings, unit: str, progress: Progress
    ) -> MethodResult:
        from fit.pointwise.fitting import PointwiseFit

        if settings.bootstrap and not has_specimens_to_resample(training):
            raise InputError(
                f"--bootstrap resamples specimens, so it needs the curves of at least {FEWEST_SPECIMENS} "
                "single specimens, and no mean curves. Give those, or leave the option out."
            )
        fit = PointwiseFit.of(training, dev, settings, unit, progress)
        left_out, intervals, replicates = [], None, list[GaussianCANN]()
        if fit.problem.covariance != "none" and (groups := groups_to_leave_out(training)):
            progress("leaving out each specimen")
            left_out = list(zip(fit.refit_without(groups), groups, strict=True))
        if settings.bootstrap:
            progress(f"fitting {settings.bootstrap} resamples")
            replicates, free = fit.bootstrap(settings.bootstrap, settings.seed)
            intervals = Intervals.of(replicates, free)

        ranges = calibrated_range(fit.model, States.loaded(training), fit.problem.library.fixed_terms)
        model = fit.model.replace(
            terms=extrapolated(fit.model.terms, ranges, settings.beyond),
            calibrated_range=ranges,
            bootstrap=[replicate.distribution for replicate in replicates],
        )
        warnings, notes = list(_warnings(fit)), list(_notes(fit))
        return MethodResult(
            model, fit.levels, fit.chosen, left_out, fit.export_error(), warnings, notes, intervals
        )

    def reason_for_size(self, settings: Settings, size: int) -> str:
        if settings.alpha is not None:
            return f"what the penalty leaves at α = {settings.alpha:g}"
        if settings.select == "paper":
            return "the fewest whose dev NLL is within 0.1 of the best"
        return "chosen by a criterion that counts each curve as one observation"


def _warnings(fit: "PointwiseFit") -> Iterator[str]:
    if fit.problem.covariance == "none":
        yield (
            "There is no spread to learn from one specimen, or from mean curves without a standard "
            "deviation. Only the mean is fitted, by least squares: every weight has a standard deviation of "
            "0, and the noise is the misfit that remains."
        )
    if fit.prior:
        yield from unseen_correlations(fit.prior.equations.together)


def _notes(fit: "PointwiseFit") -> Iterator[str]:
    model, prior = fit.model, fit.prior
    if fit.problem.is_large:
        yield (
            f"So many specimens have stretches of their own that the terms were chosen on {LARGE_DATA_SET} "
            "of them, and the model was then fitted to a few points of every curve. The scores are of all "
            "points."
        )
    if not prior or np.count_nonzero(model.std) < 2:
        return
    if prior.strong:
        yield "The correlations are those of weights fitted to each specimen, with which the curves agree."
    elif has_specimens_to_resample(fit.problem.curves):
        gap = abs(prior.equations.correlation() - model.correlation)[np.outer(model.std, model.std) > 0]
        yield (
            "The correlations are those that fit the curves' variances best. Weights fitted to each specimen "
            f"correlate differently, by up to {gap.max():.1f}."
        )
