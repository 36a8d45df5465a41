"""The best model of each size.

Subsets of the library are ranked on a subsample of the data: all of them while they are few, and also
by a beam search that adds, swaps and drops terms. The best few of each size are then trained on all points.
The search draws no random numbers, and starts from nothing but the library.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from fit.data.points import Points
from fit.library import PAIR_STARTS_DEG
from fit.pointwise.candidate import Candidate
from fit.pointwise.problem import TrainingProblem
from fit.pointwise.selection import exponent_penalty, term_penalty
from fit.pointwise.training import NEGLIGIBLE, POLISH, StoppingRule, compare_terms, train

type Key = tuple[int, ...]

_EXHAUSTIVE = (4, 250)  # every subset is tried up to this size, if there are at most this many
_BEAM = 4
_FINALISTS = 4
_SUBSAMPLE_ERROR = 0.005  # in NLL; a model this far behind on the subsample may still win on all points


def best_of_each_size(
    problem: TrainingProblem, largest: int | None, progress: Callable[[str], None]
) -> list[Candidate]:
    """One candidate a size, up to `largest`, or else for as long as a further term is of any use."""
    search = _Search(problem)
    # Well below what the choice of size asks of a term, so that the list reaches past that choice.
    useful = min(term_penalty(problem) / 3, 1e-4 if largest else math.inf)
    most = len(problem.strained_terms)
    wanted = min(largest or most, most)
    # Where not every subset is tried, dropping a term from the next size finds models that adding one misses.
    for size in range(1, min(wanted + (wanted > _EXHAUSTIVE[0]), most) + 1):
        progress(f"ranking models of size {size}")
        # Once a term has not gained its penalty, a larger model is unlikely to, and gets a narrower search.
        paying = size <= 2 or search.loss(size - 1) < search.loss(size - 2) - term_penalty(problem)
        search.explore(size, _BEAM if paying or size >= wanted else 1)
        gained = search.loss(size) < search.loss(size - 1) - useful
        if size >= _EXHAUSTIVE[0] and size != wanted and not gained:
            break
    best: list[Candidate] = []
    for size in sorted(size for size in search.found if size <= wanted):
        progress(f"training the best of size {size}")
        winner = search.finish(size)
        if winner and not (best and best[-1].loss <= winner.loss):
            best.append(winner)
    return best


def polish(problem: TrainingProblem, candidate: Candidate) -> Candidate:
    """Train the chosen model until its parameters converge, long after its loss has ceased to matter."""
    polished = _Search(problem).converge([candidate], problem.points, POLISH)
    return polished[0].sorted() if polished else candidate


class _Search:
    def __init__(self, problem: TrainingProblem) -> None:
        self.problem = problem
        self.found: dict[int, list[Candidate]] = {}
        self._limit_forms = problem.library.limit_forms
        self._tried: set[Key] = set()
        # The more curves, the smaller the differences that decide.
        tolerance = min(term_penalty(problem), 0.03) / 1000
        self._rough = StoppingRule(100, 2 * tolerance, path_updates=2)
        self._careful = StoppingRule(300, tolerance, path_updates=4)

    def loss(self, size: int) -> float:
        return self.found[size][0].loss if self.found.get(size) else math.inf

    def explore(self, size: int, beam: int) -> None:
        empty = Candidate.empty(self.problem.library)
        parents = [parent.off_bounds() for parent in self.found.get(size - 1, [])[: max(beam, 2)]]
        proposals = self._untried(child for parent in parents for child in self._additions(parent))
        offers = self._addable(())
        if size == 1 or (size <= _EXHAUSTIVE[0] and math.comb(len(offers), size) <= _EXHAUSTIVE[1]):
            for subset in combinations(offers, size):
                start = empty
                for number, term in enumerate(subset, start=1):
                    start = start.adding(term, 1 / number)
                proposals += self._angle_starts(start, empty)
        self._rank(proposals)
        self._swap_until_converged(size, beam)
        if size > _EXHAUSTIVE[0] + 1 and self.found.get(size):
            smaller = (self.found[size][0].dropping(position).off_bounds() for position in range(size))
            if self._rank(self._untried(smaller)):
                self._swap_until_converged(size - 1, beam)

    def finish(self, size: int) -> Candidate | None:
        """The best of a size on all points, with an exponent only where it earns its place."""
        reach = self.loss(size) + _SUBSAMPLE_ERROR + exponent_penalty(self.problem)
        latest = [self._with_limit_forms(each) for each in self.found[size][:_FINALISTS] if each.loss < reach]
        pool = {self._key(candidate): candidate for candidate in latest}
        while latest:
            simpler = {self._key(each): each for parent in latest for each in self._simpler(parent)}
            fresh = [each for terms, each in simpler.items() if terms not in pool]
            bar = min(map(self._score, pool.values()))
            trained = self.converge(fresh, self.problem.subsample, self._rough)
            pool = {self._key(each): each for each in trained} | pool
            latest = [each for each in trained if self._score(each) < bar]
        ranked = sorted(pool.values(), key=self._score)[:_FINALISTS]
        finalists = [each for each in ranked if self._score(each) < self._score(ranked[0]) + _SUBSAMPLE_ERROR]
        trained = self.converge(finalists, self.problem.points, self._careful)
        return self._aligned(min(trained, key=self._score)).sorted() if trained else None

    def converge(
        self, candidates: Sequence[Candidate], points: Points, stopping: StoppingRule
    ) -> list[Candidate]:
        """Train, and train again any candidate in which an exponential has turned into its limit form."""
        if not candidates:
            return []
        trained = self._non_degenerate(train(self.problem, points, candidates, stopping))
        changed = [plain for each in trained if (plain := self._with_limit_forms(each)) is not each]
        unchanged = [each for each in trained if self._with_limit_forms(each) is each]
        return unchanged + self.converge(changed, points, stopping)

    def _score(self, candidate: Candidate) -> float:
        exponents = sum(term in self._limit_forms for term in candidate.terms)
        return candidate.loss + exponent_penalty(self.problem) * (exponents + len(self._dispersed(candidate)))

    def _dispersed(self, candidate: Candidate) -> set[int]:
        families = map(self.problem.library.dispersed_family, candidate.terms)
        return {family for family in families if family is not None and candidate.dispersion[family]}

    def _aligned(self, candidate: Candidate) -> Candidate:
        """With a dispersion only where it earns its place."""
        trials = list(map(candidate.aligning, self._dispersed(candidate)))
        best = min([candidate, *self.converge(trials, self.problem.points, self._careful)], key=self._score)
        return best if best is candidate else self._aligned(best)

    def _simpler(self, candidate: Candidate) -> Iterator[Candidate]:
        for position, term in enumerate(candidate.terms):
            if term in self._limit_forms and self._limit_forms[term] not in candidate.terms:
                yield candidate.swapping(position, self._limit_forms[term])

    def _addable(self, terms: Sequence[int]) -> list[int]:
        """The terms worth adding. An exponential can turn into its limit form, so it stands in for both."""
        free = [term for term in self.problem.strained_terms if term not in terms]
        covered = {self._limit_forms[term] for term in free if term in self._limit_forms}
        distinct = {self.problem.library.originals[term]: term for term in free if term not in covered}
        return list(distinct.values())

    def _key(self, candidate: Candidate) -> Key:
        """Equal for candidates of the same terms."""
        return tuple(sorted(self.problem.library.originals[term] for term in candidate.terms))

    def _additions(self, parent: Candidate) -> Iterator[Candidate]:
        """A new exponential starts both gentle and steep: either may be a minimum of its own."""
        for term in self._addable(parent.terms):
            for steepness in (0.5, 2.0) if term in self._limit_forms else (0.5,):
                child = parent.adding(term, 1 / (1 + len(parent.terms)) ** 2, steepness)
                yield from self._angle_starts(child, parent)

    def _has_fitted_angle(self, candidate: Candidate) -> bool:
        return any(map(self.problem.library.has_fitted_angle, candidate.terms))

    def _angle_starts(self, candidate: Candidate, parent: Candidate) -> list[Candidate]:
        """A pair whose angle is new to the fit starts from several, since the loss has several minima."""
        if not self._has_fitted_angle(candidate) or self._has_fitted_angle(parent):
            return [candidate]
        return [replace(candidate, pair_angle=math.radians(angle)) for angle in PAIR_STARTS_DEG]

    def _swap_until_converged(self, size: int, beam: int) -> None:
        while self.found.get(size):
            swaps = (
                parent.off_bounds().swapping(place, term)
                for parent in self.found[size][:beam]
                for place in range(size)
                for term in self._addable(parent.terms)
            )
            if not self._rank(self._untried(swaps)):
                break

    def _untried(self, proposals: Iterable[Candidate]) -> list[Candidate]:
        return [candidate for candidate in proposals if self._key(candidate) not in self._tried]

    def _rank(self, proposals: Sequence[Candidate]) -> bool:
        """Train on the subsample, and say whether that gave a better model of this size."""
        if not proposals:
            return False
        self._tried |= {self._key(candidate) for candidate in proposals}
        trained = train(self.problem, self.problem.subsample, proposals, self._rough, keep_best=_BEAM)
        size = len(trained[0].terms)
        before = self.loss(size)
        distinct: dict[Key, Candidate] = {}
        pool = self.found.get(size, []) + self._non_degenerate(trained)
        for candidate in sorted(pool, key=lambda each: each.loss):
            distinct.setdefault(self._key(self._with_limit_forms(candidate)), candidate)
        self.found[size] = list(distinct.values())
        return self.loss(size) < before - 10 * self._rough.tolerance

    def _with_limit_forms(self, candidate: Candidate) -> Candidate:
        return candidate.with_limit_forms(self._limit_forms)

    def _non_degenerate(self, candidates: Sequence[Candidate]) -> list[Candidate]:
        """Those in which every term carries stress, and no two are the same function."""
        candidates = [
            each
            for each in candidates
            if math.isfinite(each.loss) and len(set(self._with_limit_forms(each).terms)) == len(each.terms)
        ]
        if not candidates:
            return []
        shares, same = compare_terms(self.problem, candidates)
        good = (shares > NEGLIGIBLE).all(axis=1) & ~same.any(axis=(1, 2))
        return [candidates[index] for index in np.flatnonzero(good)]
