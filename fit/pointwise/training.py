"""Training candidates of one size, side by side."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import torch

from fem_material.arrays import Array, Indices, Mask
from fem_material.errors import InputError
from fit.data.points import Points, States
from fit.pointwise.bfgs import Objective, minimise
from fit.pointwise.candidate import Candidate
from fit.pointwise.correlations import CorrelationPrior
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


def train(
    problem: TrainingProblem,
    points: Points,
    candidates: Sequence[Candidate],
    stopping: StoppingRule,
    *,
    keep_best: int | None = None,
    copies: Array | None = None,
    keep_terms: bool = False,
    prior: CorrelationPrior | None = None,
) -> list[Candidate]:
    """The candidates, trained and in the same order.

    Args:
        keep_best: Give up early on candidates that will not be among this many best.
        copies: How often each candidate sees each specimen, (candidates, specimens). By default once.
        keep_terms: Hold the exponents, angle and dispersions, and train only the distribution of the weights.
    """
    per_batch = max(1, _BATCH_ELEMENTS // (len(candidates[0].terms) * len(points.states)))
    trained = []
    for start in range(0, len(candidates), per_batch):
        part = slice(start, start + per_batch)
        seen = [None] if copies is None else list(copies[part])
        batch = _Batch(problem, points, candidates[part], seen, keep_terms, prior)
        trained += batch.train(stopping, keep_best)
    return trained


@dataclass
class _Batch:
    problem: TrainingProblem
    points: Points
    candidates: Sequence[Candidate]
    copies: Sequence[Array | None]  # a row for each candidate, or one for them all
    keep_terms: bool
    prior: CorrelationPrior | None

    def __post_init__(self) -> None:
        pooled = torch.from_numpy(np.array([self.points.pooled(each) for each in self.copies]))
        self._pooled = pooled.expand(len(self.candidates), -1, -1)
        if self.prior:
            targets = np.array([self.prior.equations.correlation(each) for each in self.copies])
            self._targets = torch.from_numpy(targets).expand(len(self.candidates), -1, -1)
        self._solve_paths(self.candidates)

    def train(self, stopping: StoppingRule, keep_best: int | None) -> list[Candidate]:
        descend = partial(minimise, iterations=stopping.iterations, tolerance=stopping.tolerance)
        vectors = np.array([candidate.vector() for candidate in self.candidates])
        if self._strains.ndim == 3:
            return self._at(*descend(self._objective, vectors, keep_best=keep_best))

        # With fibres, a uniaxial test's lateral stretch depends on the parameters. The mean stress is
        # stationary in that path, so it is held while they move. Each result is then scored on its own path.
        everyone = np.arange(len(vectors))
        best = self._at(vectors, np.full(len(vectors), np.inf))
        for _ in range(stopping.path_updates):
            vectors, hoped = descend(self._objective, vectors, keep_best=keep_best)
            self._solve_paths(self._at(vectors, hoped))
            scored = np.nan_to_num(self._objective(everyone)(vectors)[0], nan=np.inf, posinf=np.inf)
            pairs = zip(best, self._at(vectors, scored), strict=True)
            best = [min(pair, key=lambda each: each.loss) for pair in pairs]
            if np.isclose(scored, hoped, rtol=0, atol=10 * stopping.tolerance).all():
                break
        return best

    def _at(self, vectors: Array, losses: Array) -> list[Candidate]:
        return list(map(Candidate.at, self.candidates, vectors, losses))

    def _solve_paths(self, candidates: Sequence[Candidate]) -> None:
        problem = self.problem
        self._strains = strains_of(problem, self.points.states, candidates)
        self._ends = strains_of(problem, problem.test_ends[0], candidates) if problem.alpha else None

    def _objective(self, active: Indices) -> Objective:
        problem, size = self.problem, len(self.candidates[0].terms)
        network = Network(problem, [self.candidates[index].terms for index in active])

        def own(strains: torch.Tensor) -> torch.Tensor:
            return strains if strains.ndim == 3 else strains[active]

        strains, ends = own(self._strains), None if self._ends is None else own(self._ends)
        pooled, averaged = self._pooled[active], torch.from_numpy(self.points.averaged)
        scales, shapes = torch.from_numpy(self.points.scale), 1 + len(problem.library.dispersed_families)

        def objective(position: Array) -> tuple[Array, Array]:
            vectors = torch.from_numpy(position).requires_grad_()
            parameters = network.parameters(vectors)
            loss = network.nll(parameters, strains, pooled, averaged, scales)
            if ends is not None:
                loss = loss + problem.alpha * network.penalty(parameters, ends)
            if self.prior:
                distance = parameters.correlation - self._targets[active]
                loss = loss + self.prior.strength * distance.triu(1).square().sum(dim=(1, 2))
            gradient = torch.autograd.grad(loss.sum(), vectors)[0].numpy()
            if self.keep_terms:
                gradient[:, [*range(size, 2 * size), *range(3 * size + 1, 3 * size + 1 + shapes)]] = 0
            return loss.detach().numpy(), gradient

        return objective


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
    shares, same = size / size.sum(dim=1, keepdim=True), torch.triu(cosine, diagonal=1) > 1 - _SAME
    return shares.numpy(), same.numpy()
