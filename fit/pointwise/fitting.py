"""The whole pointwise fit: selecting the terms, training them, and refitting to other sets of specimens."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from fem_material.arrays import Array
from fem_material.errors import InputError
from fem_material.model import GaussianCANN
from fit.data.curves import SpecimenCurve, has_specimens_to_resample, shows_spread, strata
from fit.data.prediction import mean_nll, stress_moments
from fit.pointwise import selection
from fit.pointwise.adam import PAPER_ALPHAS, adam_recipe
from fit.pointwise.candidate import Candidate
from fit.pointwise.correlations import STRONG, WEAK, CorrelationPrior, NormalEquations
from fit.pointwise.network import evaluate, export, rescaled
from fit.pointwise.problem import TrainingProblem
from fit.pointwise.search import best_of_each_size, polish
from fit.pointwise.selection import SparsityLevel
from fit.pointwise.training import POLISH, REFIT, strains_of, train
from fit.settings import Settings

_AGREEMENT = 0.02  # in train NLL; about what a term must gain on a typical set of specimens
_RESAMPLED = replace(REFIT, tolerance=1e-8)  # fine enough for a weak prior to act


@dataclass(frozen=True, eq=False)
class PointwiseFit:
    """The best model at each level of sparsity. `candidate` holds the parameters of `levels[chosen]`."""

    problem: TrainingProblem
    levels: list[SparsityLevel]
    chosen: int
    candidate: Candidate
    prior: CorrelationPrior | None

    @classmethod
    def of(
        cls,
        training: Sequence[SpecimenCurve],
        dev: Sequence[SpecimenCurve],
        settings: Settings,
        unit: str,
        progress: Callable[[str], None],
    ) -> "PointwiseFit":
        spread = shows_spread(training)
        covariance = settings.covariance if spread else "none"
        fit_noise = settings.noise == "fit" or not spread
        problem = TrainingProblem(
            training, settings.library, covariance, settings.law, fit_noise, unit, settings.alpha or 0.0
        )
        sample = problem.for_selection()
        candidates, levels, chosen = _select(sample, settings, dev, progress)
        if problem.is_large:
            candidates = [rescaled(each, sample, problem) for each in candidates]
            alphas = [level.alpha for level in levels]
            levels = [_level(problem, c, dev, alpha) for c, alpha in zip(candidates, alphas, strict=True)]
        best, prior = candidates[chosen], None
        if settings.optimizer == "search":
            progress("polishing the chosen model")
            best = polish(problem, best)
            if problem.covariance == "correlated" and len(best.terms) > 1:
                best, prior = _with_correlation_prior(problem, best)
            best = best.with_zero_spreads()
            levels[chosen] = _level(problem, best, dev, problem.alpha)
        return cls(problem, levels, chosen, best, prior)

    @property
    def model(self) -> GaussianCANN:
        return self.levels[self.chosen].model

    def export_error(self) -> float:
        """The largest difference between the network's stresses and the model's, over the largest stress."""
        states = self.problem.points.states
        network, parameters = evaluate(self.problem, [self.candidate])
        mean, variance = network.stress(parameters, strains_of(self.problem, states, [self.candidate]))
        saved_mean, saved_variance = stress_moments(self.model, states)
        scale = abs(saved_mean).max()
        errors = (mean.numpy() - saved_mean) / scale, (variance.numpy() - saved_variance) / scale**2
        return float(np.abs(errors).max())

    def refit_without(self, groups: Sequence[set[str]]) -> list[GaussianCANN]:
        """Every parameter is fitted anew without each group. Only the choice of terms has seen it."""
        problem, starts = self.problem, [self.candidate.off_bounds()] * len(groups)
        copies = np.array(
            [[name not in group for name in problem.points.specimens] for group in groups], float
        )
        return export(problem, train(problem, problem.points, starts, REFIT, copies=copies))

    def bootstrap(self, count: int, seed: int) -> tuple[list[GaussianCANN], list[GaussianCANN]]:
        """Two fits to each of `count` resamples: with the model's exponents, and with free ones.

        A simulation can switch between the first, since they share their terms.
        """
        problem, start = self.problem, self.candidate.off_bounds()
        copies = _resample(problem, count, np.random.default_rng(seed))
        refit = partial(train, problem, problem.points, copies=copies, prior=self.prior)
        same_exponents = replace(
            start, steepness=self.candidate.steepness, dispersion=self.candidate.dispersion
        )
        fixed = refit([same_exponents] * count, _RESAMPLED, keep_terms=True)
        return export(problem, fixed), export(problem, refit([start] * count, REFIT))


def _select(
    problem: TrainingProblem,
    settings: Settings,
    dev: Sequence[SpecimenCurve],
    progress: Callable[[str], None],
) -> tuple[list[Candidate], list[SparsityLevel], int]:
    """The best candidate at each level of sparsity, their scores, and the index of the one to keep."""
    size_is_open = settings.terms is None and settings.alpha is None
    alphas: Sequence[float]
    if settings.optimizer == "adam":
        sweep = settings.alpha is None and settings.covariance != "unconstrained"
        alphas = PAPER_ALPHAS if sweep else [problem.alpha]
        candidates = adam_recipe(problem, alphas, settings.epochs, settings.seed, progress)
    else:
        largest = None if size_is_open else settings.terms or len(problem.library.terms)
        candidates = best_of_each_size(problem, largest, progress)
        alphas = [problem.alpha] * len(candidates)
    if not candidates or not all(each.terms for each in candidates) or _wrong_sign(problem, candidates[0]):
        raise InputError(
            "No term with a positive weight describes these stresses. Look at their signs and columns with "
            "--dry-run, and lower --alpha if it is given."
        )
    levels = [_level(problem, each, dev, alpha) for each, alpha in zip(candidates, alphas, strict=True)]

    if size_is_open:
        chosen = (selection.by_paper_rule if settings.select == "paper" else selection.by_criterion)(levels)
    elif settings.optimizer == "adam":
        chosen = selection.best_within(levels, settings.terms)
    else:
        chosen = len(levels) - 1  # each size in the list has a lower loss than the one before
    return candidates, levels, chosen


def _with_correlation_prior(problem: TrainingProblem, best: Candidate) -> tuple[Candidate, CorrelationPrior]:
    """With the specimens' own correlations if the curves agree with them. If not, they only break ties."""
    [model] = export(problem, [best])
    equations, bar = NormalEquations.of(problem, model), mean_nll(model, problem.curves) + _AGREEMENT
    for strength in (STRONG, WEAK) if has_specimens_to_resample(problem.curves) else (WEAK,):
        prior = CorrelationPrior(equations, strength)
        [penalised] = train(problem, problem.points, [best.off_bounds()], POLISH, prior=prior)
        intact = penalised.with_limit_forms(problem.library.limit_forms) is penalised
        if intact and mean_nll(export(problem, [penalised])[0], problem.curves) < bar:
            return penalised, prior
    return best, prior


def _wrong_sign(problem: TrainingProblem, candidate: Candidate) -> bool:
    """Whether the stresses run against the model's, so that only its scatter describes them."""
    points = problem.points
    mean = stress_moments(export(problem, [candidate])[0], points.states)[0]
    return bool(points.weight @ (points.piola * mean[points.row]) <= 0)


def _level(
    problem: TrainingProblem, candidate: Candidate, dev: Sequence[SpecimenCurve], alpha: float
) -> SparsityLevel:
    [model] = export(problem, [candidate])
    train_nll, dev_nll = mean_nll(model, problem.curves), mean_nll(model, dev) if dev else None
    return SparsityLevel(model, train_nll, dev_nll, selection.criterion(problem, model, train_nll), alpha)


def _resample(problem: TrainingProblem, count: int, rng: np.random.Generator) -> Array:
    """Copies of each specimen in a stratified bootstrap, (count, specimens)."""
    index = {name: at for at, name in enumerate(problem.points.specimens)}
    groups = [[index[name] for name in names] for names in strata(problem.curves)]
    if min(map(len, groups)) == 1:  # a specimen alone in its stratum would be in every resample
        groups = [list(index.values())]
    copies = np.zeros((count, len(index)))
    for members in groups:
        copies[:, members] = rng.multinomial(len(members), np.full(len(members), 1 / len(members)), count)
    return copies
