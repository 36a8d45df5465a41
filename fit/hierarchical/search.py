"""The terms that the specimens share: the best sum of each size, found by adding and swapping terms."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize_scalar

from fem_material.arrays import Array
from fem_material.errors import InputError
from fem_material.mechanics.functions import (
    ExponentialOfSquare,
    ExponentialSeries,
    Ramp,
    SquareRoot,
    SquareRootOfSquare,
)
from fem_material.mechanics.terms import Term
from fem_material.model import GaussianCANN
from fit.data.points import States
from fit.data.prediction import stress_basis_at
from fit.hierarchical.samples import StressSamples
from fit.hierarchical.scatter import fit_scatter
from fit.hierarchical.table import StressTable, TermSum
from fit.library import PAIR_STARTS_DEG, Library

MOST_TERMS = 6  # unless more are asked for: each one slows every finite-element solve
PENALTY = 0.02  # the share of the squared error that a term must remove. That narrows a band by 1%.

_MARGIN = 2 * PENALTY
_SEARCH_ROWS, _POLISH_ROWS = 700, 4000
_ROUGH, _FINE = 1e-3, 1e-7
_EXACT = 1e-5  # a squared error below this, 0.3% of the stress, is not worth another term


@dataclass(frozen=True, eq=False)
class TypicalSpecimen:
    """The terms and weights of the typical specimen, and its mean squared error on the scale of the fit."""

    terms: Sequence[Term]
    weights: Array
    loss: float
    table_error: float = 0.0  # of the stresses that were fitted against the terms' own, over the largest

    @property
    def criterion(self) -> float:
        exponents = sum(term.exponent is not None for term in self.terms)
        return float(np.log(self.loss + _EXACT) + PENALTY * (len(self.terms) + exponents / 4))

    @property
    def model(self) -> GaussianCANN:
        return GaussianCANN(self.terms, self.weights, 0 * self.weights)


def search(
    samples: StressSamples, library: Library, size: int | None, all_forms: bool
) -> tuple[list[TypicalSpecimen], int]:
    """The best sum of each size, and the index of the one to keep: that of `size`, or the last that pays."""
    few, many = samples.within(_SEARCH_ROWS), samples.within(_POLISH_ROWS)

    def attempt(pair_angle: float) -> tuple[list[TypicalSpecimen], int]:
        offered = [library.term(index, 0.0, pair_angle) for index in library.limit_forms]
        squares = [term for term in offered if isinstance(term.function, ExponentialOfSquare)]
        for term in squares if all_forms else ():
            softening = SquareRoot if term.argument.isotropic else SquareRootOfSquare
            offered += [replace(term, form=Ramp.name), replace(term, form=softening.name)]
        offered += [term for term in library.extra if not term.function.limit_form]
        fitter = _Fitter.of(few, offered, samples.states)
        levels: list[TypicalSpecimen] = []
        for term_sum, typical in fitter.grow(size or MOST_TERMS):
            levels.append(typical)
            if not (size or len(levels) == 1 or _is_worthwhile(few, *levels[-2:])):
                break
            chosen, best = len(levels) - 1, term_sum
        fitter, best = fitter.narrowed(best, many)
        if library.fit_angle:
            fitter = fitter.turned(best, levels[chosen], pair_angle)
        levels[chosen] = replace(fitter.polish(best, levels[chosen]), loss=levels[chosen].loss)
        return levels, chosen

    if not library.fit_angle:
        return attempt(library.pair_angle)

    def criterion(found: tuple[list[TypicalSpecimen], int]) -> float:
        return found[0][found[1]].criterion

    # The loss has several minima in the angle, and a wrong angle draws in terms that only make up for it.
    levels, chosen = min(map(attempt, PAIR_STARTS_DEG), key=criterion)
    fixed = [family for family in library.families if family != (library.pair_angle, -library.pair_angle)]
    turned = [term.angles_deg[0] for term in levels[chosen].terms if term.angles_deg not in ((), *fixed)]
    return min([(levels, chosen), *map(attempt, turned[:1])], key=criterion)


def _is_worthwhile(samples: StressSamples, smaller: TypicalSpecimen, larger: TypicalSpecimen) -> bool:
    """A term pays if it describes the typical specimen better, or halves what single specimens miss by."""
    if larger.criterion < smaller.criterion:
        return True

    def missed(typical: TypicalSpecimen) -> float:
        basis = stress_basis_at(typical.model, samples.states)
        scatter = fit_scatter(samples, basis, typical.weights, steps=5)
        return float(np.average(scatter.missed**2, weights=samples.weight)) + _EXACT

    return missed(larger) < missed(smaller) / 4


@dataclass(frozen=True, eq=False)
class _Fitter:
    samples: StressSamples
    kinds: Sequence[Term]
    reach: Array

    @classmethod
    def of(cls, samples: StressSamples, offered: Sequence[Term], states: States) -> "_Fitter":
        """With the kinds that the tests strain. Of two that they cannot tell apart, the first is kept."""
        C = states.cauchy_green()
        kinds, reach, seen = [], [], list[tuple[object, Array]]()
        for term in offered:
            x, rate = states.strains(term.oriented_invariants, C)
            stress = (x * rate).sum(axis=0)
            alike = (other for function, other in seen if function is term.function)
            if abs(stress).max() > 1e-24 and not any(np.allclose(stress, each, 1e-9, 0) for each in alike):
                seen.append((term.function, stress))
                kinds.append(term)
                reach.append(abs(x).max() ** term.function.power)
        if not kinds or kinds[0] != offered[0]:
            raise InputError("The tests strain the material too little to fit. Check the stretches.")
        return cls(samples, kinds, np.array(reach))

    def _table(self, typical: TypicalSpecimen | None = None) -> StressTable:
        """With the sides of uniaxial tests where this specimen leaves them, or else an isotropic one."""
        states = self.samples.states
        with suppress(InputError):  # no stretch frees the sides of this candidate
            if typical:
                return StressTable(
                    self.samples, self.kinds, self.reach, states.cauchy_green(typical.terms, typical.weights)
                )
        return StressTable(self.samples, self.kinds, self.reach, states.cauchy_green())

    def grow(self, largest: int) -> Iterator[tuple[TermSum, TypicalSpecimen]]:
        table = self._table()
        # The first term is always on I1 and stiff at rest, so that every draw resists every strain.
        term_sum = _best(table, [TermSum((0,), (start,), (1.0,)) for start in (2.0, 12.0)])
        yield _simplified(table, term_sum)
        while len(term_sum.kinds) < largest and (larger := table.additions(term_sum, 6)):
            term_sum = _swapped(table, _best(table, larger))
            table, term_sum = self._on_own_path(table, term_sum, _ROUGH)
            simple, typical = _simplified(table, term_sum)
            if simple.has_negligible_term or len(set(typical.terms)) < len(typical.terms):
                return
            yield simple, typical

    def _on_own_path(
        self, table: StressTable, term_sum: TermSum, tolerance: float
    ) -> tuple[StressTable, TermSum]:
        """With fibres, the sides of a uniaxial test move with the parameters. The two are found in turn."""
        terms = [self.kinds[kind] for kind in term_sum.kinds]
        for _ in range(6 if self.samples.states.depends_on_weights(terms) else 0):
            before = TypicalSpecimen(*table.terms(term_sum), term_sum.loss)
            table = self._table(before)
            [term_sum] = table.fit(
                [table.resized(term_sum, before.weights)], tolerance, keep_flat=tolerance == _FINE
            )
            if abs(term_sum.loss - before.loss) < _ROUGH * (before.loss + _EXACT):
                break
        return table, term_sum

    def narrowed(self, term_sum: TermSum, samples: StressSamples) -> tuple["_Fitter", TermSum]:
        """For this sum's kinds alone, on other samples."""
        fitter = _Fitter(
            samples, [self.kinds[kind] for kind in term_sum.kinds], self.reach[list(term_sum.kinds)]
        )
        return fitter, replace(term_sum, kinds=tuple(range(len(term_sum.kinds))))

    def turned(self, term_sum: TermSum, typical: TypicalSpecimen, pair_angle: float) -> "_Fitter":
        """With the pair of fibres at the best angle near this one."""
        paired = [term.angles_deg == (pair_angle, -pair_angle) for term in self.kinds]

        def at(angle: float) -> "_Fitter":
            kinds = zip(self.kinds, paired, strict=True)
            return replace(self, kinds=[replace(t, angles_deg=(angle, -angle)) if p else t for t, p in kinds])

        def loss(angle: float) -> float:
            return at(angle).polish(term_sum, typical).loss

        if not any(paired):
            return self
        bounds = max(pair_angle - 25, 0), min(pair_angle + 25, 90)
        return at(float(minimize_scalar(loss, bounds=bounds, options={"xatol": 0.05}).x))

    def polish(self, term_sum: TermSum, typical: TypicalSpecimen) -> TypicalSpecimen:
        table = self._table(typical)
        [term_sum] = table.fit([table.resized(term_sum, typical.weights)], _FINE, keep_flat=True)
        table, term_sum = self._on_own_path(table, term_sum, _FINE)
        return TypicalSpecimen(*table.terms(term_sum), term_sum.loss, table.error(term_sum))


def _swapped(table: StressTable, term_sum: TermSum) -> TermSum:
    """Each term but the first is offered for exchange, until that gains nothing."""
    while True:
        others = [term_sum.dropping(at) for at in range(1, len(term_sum.kinds))]
        before = term_sum.loss
        term_sum = _best(table, [term_sum, *(new for rest in others for new in table.additions(rest, 3))])
        if not _gains(before, term_sum.loss):
            return term_sum


def _simplified(table: StressTable, term_sum: TermSum) -> tuple[TermSum, TypicalSpecimen]:
    """With an exponent only where it earns its place."""
    while bent := [at for at, steepness in enumerate(term_sum.steepness) if steepness]:
        plainer = _best(table, [term_sum.flattening(at) for at in bent], keep_flat=True)
        if _gains(plainer.loss, term_sum.loss):
            break
        term_sum = plainer
    return term_sum, TypicalSpecimen(*table.terms(term_sum), term_sum.loss)


def _gains(before: float, after: float) -> bool:
    """Whether a loss falls by the price of an exponent."""
    return after + _EXACT < (before + _EXACT) * (1 - PENALTY / 4)


def _best(table: StressTable, starts: Sequence[TermSum], *, keep_flat: bool = False) -> TermSum:
    """The best after fitting. Other forms must beat the paper's by a margin, since exports lack them."""

    def price(term_sum: TermSum) -> float:
        others = sum(not isinstance(table.kinds[kind].function, ExponentialSeries) for kind in term_sum.kinds)
        return (term_sum.loss + _EXACT) * (1 + _MARGIN) ** others

    return min(table.fit(starts, _ROUGH, keep_flat=keep_flat, margin=_MARGIN), key=price)
