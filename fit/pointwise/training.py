"""Training candidates of one size, side by side."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch

from fem_material.arrays import Array, Indices, Mask
from fem_material.errors import InputError
from fit.data.points import Points, States
from fit.pointwise.bfgs import Objective, minimise
from fit.pointwise.candidate import Candidate
from fit.pointwise.network import Network, evaluate, export
from fit.pointwise.problem import TrainingProblem

NEGLIGIBLE = 1e-4  # a term's share of the stress

_SAME = 1e-7  # 1 - cosine of two terms' stresses over the data
_BATCH_ELEMENTS = 400_000  # candidates × terms × rows; bounds the memory and stays near the cache


@dataclass(frozen=True)
class StoppingRule:
    iterations: int
    tolerance: float
    path_updates: int  # how often the lateral stretches of uniaxial tests are solved anew


REFIT = StoppingRule(iterations=400, tolerance=2e-6, path_updates=4)
POLISH = StoppingRule(iterations=2000, tolerance=1e-10, path_updates=12)


@dataclass(frozen=True)
class CorrelationPenalty:
    """A penalty of `strength` times the squared distance of each correlation from its target."""

    strength: float
    targets: Array  # (candidates, terms, terms)


def train(
    problem: TrainingProblem,
    points: Points,
    candidates: Sequence[Candidate],
    stopping: StoppingRule,
    *,
    keep_best: int | None = None,
    copies: Array | None = None,
    keep_terms: bool = False,
    penalty: CorrelationPenalty | None = None,
) -> list[Candidate]:
    """The candidates, trained and in the same order.

    Args:
        keep_best: Give up early on candidates that will not be among this many best.
        copies: How often each candidate sees each specimen, (candidates, specimens). By default once.
        keep_terms: Hold the exponents and the pair's angle, and train only the law of the weights.
    """
    per_batch = max(1, _BATCH_ELEMENTS // (len(candidates[0].terms) * len(points.states)))
    trained = []
    for start in range(0, len(candidates), per_batch):
        batch = list(candidates[start : start + per_batch])
        seen = [None] if copies is None else copies[start : start + per_batch]
        pooled = torch.from_numpy(np.array([points.pooled(each) for each in seen]))
        own_penalty = penalty and CorrelationPenalty(
            penalty.strength, penalty.targets[start : start + per_batch]
        )
        loss = _Loss(problem, points, pooled.expand(len(batch), -1, -1), keep_terms, own_penalty)
        trained += _train_batch(loss, batch, stopping, keep_best)
    return trained


@dataclass(frozen=True)
class _Loss:
    problem: TrainingProblem
    points: Points
    pooled: torch.Tensor
    keep_terms: bool
    penalty: CorrelationPenalty | None

    def on_paths_of(self, candidates: Sequence[Candidate]) -> "_Objectives":
        strains = strains_of(self.problem, self.points.states, candidates)
        ends = strains_of(self.problem, self.problem.test_ends[0], candidates) if self.problem.alpha else None
        return _Objectives(self, candidates, strains, ends)


@dataclass(frozen=True)
class _Objectives:
    loss: _Loss
    candidates: Sequence[Candidate]
    strains: torch.Tensor
    end_strains: torch.Tensor | None

    def __call__(self, active: Indices) -> Objective:
        problem, size = self.loss.problem, len(self.candidates[0].terms)
        network = Network(problem, [self.candidates[index].terms for index in active])

        def own(strains: torch.Tensor) -> torch.Tensor:
            return strains if strains.ndim == 3 else strains[active]

        strains, ends = own(self.strains), None if self.end_strains is None else own(self.end_strains)
        pooled, averaged = self.loss.pooled[active], torch.from_numpy(self.loss.points.averaged)

        def objective(position: Array) -> tuple[Array, Array]:
            vectors = torch.from_numpy(position).requires_grad_()
            parameters = network.parameters(vectors)
            loss = network.nll(parameters, strains, pooled, averaged)
            if ends is not None:
                loss = loss + problem.alpha * network.penalty(parameters, ends)
            if penalty := self.loss.penalty:
                distance = parameters.correlation - torch.from_numpy(penalty.targets[active])
                loss = loss + penalty.strength * distance.triu(1).square().sum(dim=(1, 2))
            gradient = torch.autograd.grad(loss.sum(), vectors)[0].numpy()
            if self.loss.keep_terms:
                gradient[:, [*range(size, 2 * size), 3 * size + 1]] = 0
            return loss.detach().numpy(), gradient

        return objective


def _train_batch(
    loss: _Loss, batch: list[Candidate], stopping: StoppingRule, keep_best: int | None
) -> list[Candidate]:
    def descend(objectives: _Objectives, start: Array) -> tuple[Array, Array]:
        return minimise(
            objectives,
            start,
            iterations=stopping.iterations,
            tolerance=stopping.tolerance,
            keep_best=keep_best,
        )

    def at(vectors: Array, losses: Array) -> list[Candidate]:
        return [each.at(vector, value) for each, vector, value in zip(batch, vectors, losses, strict=True)]

    objectives = loss.on_paths_of(batch)
    vectors = np.array([candidate.vector() for candidate in batch])
    if objectives.strains.ndim == 3:
        return at(*descend(objectives, vectors))

    # With fibres, a uniaxial test's lateral stretch depends on the parameters. The mean stress is stationary
    # in that path, so it is held while they move. Each result is then scored on a path of its own.
    everyone = np.arange(len(batch))
    best = at(vectors, np.full(len(batch), np.inf))
    for _ in range(stopping.path_updates):
        vectors, hoped = descend(objectives, vectors)
        objectives = loss.on_paths_of(at(vectors, hoped))
        scored = np.nan_to_num(objectives(everyone)(vectors)[0], nan=np.inf, posinf=np.inf)
        best = [min(pair, key=lambda each: each.loss) for pair in zip(best, at(vectors, scored), strict=True)]
        if np.isclose(scored, hoped, rtol=0, atol=10 * stopping.tolerance).all():
            break
    return best


def strains_of(problem: TrainingProblem, states: States, candidates: Sequence[Candidate]) -> torch.Tensor:
    """The strains of the states: the same for all candidates, unless each has its own lateral stretches."""
    if not states.depends_on_weights(problem.library.terms[at] for each in candidates for at in each.terms):
        return torch.from_numpy(problem.strains(states))
    strains = np.full((len(candidates), *problem.strains(states[:1]).shape[:2], len(states)), np.nan)
    for number, model in enumerate(export(problem, candidates)):
        try:
            strains[number] = problem.strains(states, model)
        except InputError:
            continue  # with no uniaxial state, the candidate's loss is infinite
    return torch.from_numpy(strains)


def compare_terms(problem: TrainingProblem, candidates: Sequence[Candidate]) -> tuple[Array, Mask]:
    """Each term's share of its candidate's stress, and which pairs (i < j) the data sees as one function."""
    states = problem.subsample.states
    states = states[np.arange(0, len(states), 1 + len(states) // 1000)]  # plenty to tell functions apart
    network, parameters = evaluate(problem, candidates)
    basis = network.basis(parameters, strains_of(problem, states, candidates))
    norm = basis.norm(dim=2)
    size = (parameters.mean + parameters.covariance.diagonal(dim1=1, dim2=2).sqrt()) * norm
    cosine = (basis @ basis.mT) / (norm[:, :, None] * norm[:, None, :])
    return (size / size.sum(dim=1, keepdim=True)).numpy(), (
        torch.triu(cosine, diagonal=1) > 1 - _SAME
    ).numpy()
