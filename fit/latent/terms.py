"""One set of terms that describes every class.

The search of the hierarchical method proposes terms for the whole population, and for each class. Stepwise
regression then picks from those, with weights of its own for each specimen.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
from scipy.optimize import minimize

from fem_material.arrays import Array
from fem_material.errors import InputError
from fem_material.mechanics.homogeneous import term_stresses
from fem_material.mechanics.kinematics import CauchyGreen
from fem_material.mechanics.terms import Term
from fit.hierarchical.fitting import HierarchicalFit
from fit.hierarchical.samples import StressSamples
from fit.latent.clustering import best_clustering, principal_components
from fit.latent.regression import LEAST_ERROR, Regression, SpecimenStresses
from fit.library import MOST_DISPERSION, is_matrix, limit_of, shape_parameters
from fit.settings import Settings

MOST_TERMS = 8  # unless more are asked for: each one slows every finite-element solve

_PENALTY = 0.1  # of a term, in the logarithm of the squared error
_PER_CLASS = 12  # specimens, so that a rare class has as much say as a common one

type Terms = tuple[Term, ...]


def select_terms(samples: StressSamples, settings: Settings, unit: str, rng: np.random.Generator) -> Terms:
    """The terms, of which one is stiff against every small strain."""
    method = HierarchicalFit(settings.library, unit, settings.terms)
    levels, chosen = method.search(samples)
    typical, data = levels[chosen], SpecimenStresses.of(samples)
    labels = best_clustering(principal_components(Regression.reweighted(data, typical.terms)), rng)
    proposals = [typical.terms]
    for label in np.unique(labels) if labels.any() else ():
        with suppress(InputError):  # a class that no term describes proposes none, and shows as discrepancy
            levels, chosen = method.search(samples.of_members(labels == label))
            proposals.append(levels[chosen].terms)

    sample = data[np.concatenate([np.flatnonzero(labels == each)[:_PER_CLASS] for each in np.unique(labels)])]
    pool = [each for terms in proposals for term in terms for each in (term, limit_of(term))]
    stepwise = _Stepwise(
        sample,
        sample.states.cauchy_green(typical.terms, typical.weights),
        settings.terms,
        settings.library.terms,
    )
    terms = stepwise.run(tuple(typical.terms), list(dict.fromkeys(pool)))
    return tuple(sorted(terms, key=_place))


def _place(term: Term) -> tuple[str, list[float], float]:
    angles = [math.inf if each.upright else each.angle_deg for each in term.oriented_invariants]
    return term.invariant, angles, term.exponent or 0


@dataclass(frozen=True, eq=False)
class _Stepwise:
    data: SpecimenStresses
    C: CauchyGreen
    size: int | None
    given: Sequence[Term]  # the library's, whose dispersions are the user's own

    def run(self, start: Terms, pool: Sequence[Term]) -> Terms:
        """Add, drop or swap one term at a time, for as long as that lowers the criterion."""
        terms = self._with_best_exponents(start)
        while True:
            fewer = [terms[:at] + terms[at + 1 :] for at in range(len(terms))]
            swapped = [(*rest, new) for rest in fewer for new in pool if new not in rest]
            more = [(*terms, new) for new in pool if new not in terms]
            moves = [
                swapped,
                [] if self.size else fewer,
                more if len(terms) < (self.size or MOST_TERMS) else [],
            ]
            allowed = ([each for each in move if any(map(is_matrix, map(limit_of, each)))] for move in moves)
            trials = [self._with_best_exponents(min(move, key=self._criterion)) for move in allowed if move]
            best = min(trials, key=self._criterion, default=terms)
            if self._criterion(best) > self._criterion(terms) - _PENALTY / 10:
                return terms
            terms = best

    def _criterion(self, terms: Terms) -> float:
        """The errors of the specimens' own weights, and of shared ones, with a penalty for the size.

        The second keeps a term that only the difference between specimens with different tests shows.
        """
        regression = Regression.of(self.data, np.dstack([self._column(term) for term in terms]))
        stresses = np.count_nonzero(self.data.share) / len(self.data.share)
        own = regression.mean_square(regression.own_weights) * stresses / max(stresses - len(terms), 1)
        shared = regression.mean_square(regression.shared_weights)
        size = (0 if self.size else len(terms)) + shape_parameters(terms) / 4
        return math.log(own + LEAST_ERROR) + math.log(shared + LEAST_ERROR) + _PENALTY * size

    def _with_best_exponents(self, terms: Terms) -> Terms:
        """Exponents keep their signs. Dispersions are fitted with them, one to a family."""
        free = {at: term.exponent for at, term in enumerate(terms) if term.exponent}
        fitted = (term for term in terms if term.dispersion and limit_of(term) not in self.given)
        families = {term.angles_deg: term.dispersion for term in fitted}
        start = np.array([*free.values(), *families.values()])

        def at_logs(logs: Array) -> Terms:
            values = dict(zip([*free, *families], np.copysign(np.exp(logs), start).tolist(), strict=True))
            return tuple(
                replace(
                    term,
                    exponent=values.get(at),
                    dispersion=term.dispersion and values.get(term.angles_deg, term.dispersion),
                )
                for at, term in enumerate(terms)
            )

        if not start.size:
            return terms
        largest = np.log(
            [*(self._largest_exponent(terms[at]) for at in free), *[MOST_DISPERSION] * len(families)]
        )
        found = minimize(
            lambda logs: self._criterion(at_logs(logs)),
            np.log(abs(start)).clip(largest - 8, largest),
            bounds=np.column_stack([largest - 8, largest]),
            options={"maxiter": 12, "ftol": 1e-4, "eps": 1e-5},
        )
        return at_logs(found.x)

    def _largest_exponent(self, term: Term) -> float:
        reach = abs(term.reach(self.data.states.strains(term.oriented_invariants, self.C)[0]))
        return term.function.largest_argument / max(reach, 1e-6**term.function.power)

    @cached_property
    def _column(self) -> Callable[[Term], Array]:
        """A term's stress per unit weight, (specimens, stresses), remembered for the terms tried last."""
        states, row = self.data.states, self.data.row
        return lru_cache(64)(lambda term: term_stresses([term], self.C, states.angle_deg)[row, 0])
