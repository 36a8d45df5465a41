"""The paper's own recipe: Adam on the whole library, first without the penalty and then with it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import torch

from fit.pointwise.candidate import Candidate
from fit.pointwise.network import Network
from fit.pointwise.problem import TrainingProblem
from fit.pointwise.training import NEGLIGIBLE, compare_terms, strains_of

PAPER_ALPHAS = (0.0, 0.01, 0.03, 0.1, 0.3, 1.0)

_RATE = 1e-3
_BATCH = 1000
_EPOCHS_PER_STAGE = 100  # between reports of progress, and updates of uniaxial tests' lateral stretches


def adam_recipe(
    problem: TrainingProblem, alphas: Sequence[float], epochs: int, seed: int, progress: Callable[[str], None]
) -> list[Candidate]:
    """One candidate for each α, all from the same unpenalised start."""
    rng = np.random.default_rng(seed)
    size = len(problem.strained_terms)
    start = replace(
        Candidate.empty(problem.library),
        terms=tuple(problem.strained_terms),
        amplitude=np.sqrt(rng.uniform(0.5, 1.5, size) / size),
        steepness=rng.uniform(0.5, 1.0, size),
        spread=rng.uniform(0.3, 0.9, size),
        root=np.eye(size),
    )
    warm = _run(problem, [start], [0.0], epochs, rng, progress)
    penalised = _run(problem, warm * len(alphas), alphas, epochs, rng, progress)
    results = []
    for candidate, alpha in zip(penalised, alphas, strict=True):
        # A few more epochs let the remaining terms take over from those that were removed.
        while (pruned := _pruned(problem, candidate)).terms != candidate.terms:
            [candidate] = _run(problem, [pruned], [alpha], math.ceil(epochs / 20), rng, progress)
        results.append(candidate.sorted())
    return results


def _run(
    problem: TrainingProblem,
    candidates: list[Candidate],
    alphas: Sequence[float],
    epochs: int,
    rng: np.random.Generator,
    progress: Callable[[str], None],
) -> list[Candidate]:
    points, network = problem.points, Network(problem, [candidate.terms for candidate in candidates])
    vectors = torch.tensor(np.array([candidate.vector() for candidate in candidates]), requires_grad=True)
    optimizer = torch.optim.Adam([vectors], lr=_RATE)
    values = torch.from_numpy(np.stack([points.weight * len(points.row), points.piola, points.variance]))
    rows, averaged, scales = map(torch.from_numpy, (points.row, points.averaged, points.scale))

    def current() -> list[Candidate]:
        reached = vectors.detach().numpy().copy()
        return [each.at(vector, math.nan) for each, vector in zip(candidates, reached, strict=True)]

    for epoch in range(epochs):
        if epoch % _EPOCHS_PER_STAGE == 0:
            progress(f"Adam at α = {', '.join(f'{alpha:g}' for alpha in alphas)}: epoch {epoch} of {epochs}")
            strains = strains_of(problem, points.states, current())
            ends = strains_of(problem, problem.test_ends[0], current()) if any(alphas) else None
        for batch in torch.from_numpy(rng.permutation(len(rows))).split(_BATCH):
            parameters = network.parameters(vectors)
            at = rows[batch]
            loss = network.nll(parameters, strains[..., at], values[:, batch], averaged[at], scales[at])
            loss = loss / len(batch)
            if ends is not None:
                loss = loss + torch.tensor(alphas) * network.penalty(parameters, ends)
            optimizer.zero_grad()
            loss.sum().backward()
            optimizer.step()
    return current()


def _pruned(problem: TrainingProblem, candidate: Candidate) -> Candidate:
    """Without terms that carry no stress, and with terms that are the same function merged."""
    candidate = candidate.with_limit_forms(problem.library.limit_forms)
    [shares], [same] = compare_terms(problem, [candidate])
    weights = candidate.amplitude**2
    gone = set(np.flatnonzero(~(shares > NEGLIGIBLE)).tolist())
    for first, second in np.argwhere(same).tolist():
        if not gone & {first, second}:
            weights[first] += weights[second]
            gone.add(second)
    candidate = replace(candidate, amplitude=np.sqrt(weights))
    for position in sorted(gone, reverse=True):
        candidate = candidate.dropping(position)
    return candidate
