"""How many terms a model should have."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from fem_material.errors import InputError
from fem_material.model import GaussianCANN
from fit.library import shape_parameters
from fit.pointwise.problem import TrainingProblem

_PAPER_MARGIN = 0.1


@dataclass(frozen=True)
class SparsityLevel:
    """The best model found at one level of sparsity.

    Attributes:
        train_nll, dev_nll: The paper's NLL on the training and the held-out curves, for stresses in kPa.
        criterion: The method's loss plus a penalty for the terms and exponents. Lower is better.
        alpha: The strength of the L0.5 penalty.
    """

    model: GaussianCANN
    train_nll: float
    dev_nll: float | None
    criterion: float
    alpha: float = 0.0


def size_of(model: GaussianCANN) -> int:
    """The number of terms that act within the data."""
    return sum(not term.extrapolates for term in model.terms)


def term_penalty(problem: TrainingProblem) -> float:
    """What a term must gain in mean NLL: Schwarz's log(n)/2n, with n the number of curves, not of points.

    The points of a curve rise and fall together, so a curve counts as one observation. Below eight curves
    Akaike's penalty, 1/n, is the higher and is used instead.
    """
    return max(math.log(problem.observations), 2) / (2 * problem.observations)


def exponent_penalty(problem: TrainingProblem) -> float:
    """A term brings a mean, a spread and correlations. An exponent is one number, so it costs less."""
    return term_penalty(problem) / 4


def criterion(problem: TrainingProblem, model: GaussianCANN, train_nll: float) -> float:
    exponents = shape_parameters(model.terms)
    return train_nll + term_penalty(problem) * len(model.terms) + exponent_penalty(problem) * exponents


def by_criterion(levels: Sequence[SparsityLevel]) -> int:
    return min(range(len(levels)), key=lambda index: levels[index].criterion)


def by_paper_rule(levels: Sequence[SparsityLevel]) -> int:
    """The fewest terms whose dev NLL is within 0.1 of the best; among equals, the lowest dev NLL."""
    scores = {index: level.dev_nll for index, level in enumerate(levels) if level.dev_nll is not None}
    close = [index for index, score in scores.items() if score <= min(scores.values()) + _PAPER_MARGIN]
    return min(close, key=lambda index: (len(levels[index].model.terms), scores[index]))


def best_within(levels: Sequence[SparsityLevel], terms: int | None) -> int:
    """The lowest train NLL among the levels of at most this many terms."""
    small = [index for index, level in enumerate(levels) if not terms or len(level.model.terms) <= terms]
    if not small:
        fewest = min(len(level.model.terms) for level in levels)
        raise InputError(
            f"--terms {terms}: Adam's sparsest model has {fewest} terms. "
            "Raise --alpha, or use --optimizer search, which fits every size."
        )
    return min(small, key=lambda index: levels[index].train_nll)
