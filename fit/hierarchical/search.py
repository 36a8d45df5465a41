"""The terms that the specimens share: the best sum of each size, found by adding and swapping terms."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import product, starmap

import numpy as np
from scipy.optimize import minimize_scalar

from fem_material.arrays import Array
from fem_material.errors import InputError
from fem_material.mechanics.functions import ExponentialSeries, Hencky
from fem_material.mechanics.kinematics import CauchyGreen
from fem_material.mechanics.terms import Term
from fem_material.model import GaussianCANN
from fit.data.points import States
from fit.data.prediction import stress_basis_at
from fit.hierarchical.samples import StressSamples
from fit.hierarchical.scatter import fit_scatter
from fit.hierarchical.table import StressTable, TermSum
from fit.library import MOST_DISPERSION, PAIR_STARTS_DEG, Library, is_matrix, pair_at, shape_parameters

MOST_TERMS = 6  # unless more are asked for: each one slows every finite-element solve
PENALTY = 0.02  # the share of the squared error that a term must remove. That narrows a band by 1%.

_MARGIN = 2 * PENALTY
_MANY = 15  # specimens, beyond which a smaller gain is evidence of an Ogden term
_SEARCH_ROWS, _POLISH_ROWS = 700, 4000
_ROUGH, _FINE = 1e-3, 1e-7
_STEEPNESS_STARTS, _DISPERSION_STARTS = (2.0, 12.0), (0.0, 0.2)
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
        size = len(self.terms) + shape_parameters(self.terms) / 4
        return float(np.log(self.loss + _EXACT) + PENALTY * size)

    @property
    def model(self) -> GaussianCANN:
        return GaussianCANN(self.terms, self.weights, 0 * self.weights)


def search(samples: StressSamples, library: Library, size: int | None) -> tuple[list[TypicalSpecimen], int]:
    """The best sum of each size, and the index of the one to keep: that of `size`, or the last that pays."""
    few, many = samples.within(_SEARCH_ROWS), samples.within(_POLISH_ROWS)

    def attempt(pair_angle: float, dispersion: float) -> tuple[list[TypicalSpecimen], int]:
        dispersions = [dispersion] * len(library.families)
        offered = [
            (
                library.term(at, library.terms[at].exponent, pair_angle, dispersions),
                library.dispersed_family(at),
            )
            for at in library.limit_forms
        ]
        offered += [(term, None) for term in library.extra if not term.function.limit_form]
        levels: list[TypicalSpecimen] = []
        for latest, term_sum, typical in _Fitter.of(few, offered, samples.states).grow(size or MOST_TERMS):
            is_larger = 0 < len(levels) < len(typical.terms)
            levels[len(typical.terms) - 1 :] = [typical]
            if is_larger and not (size or _is_worthwhile(few, *levels[-2:])):
                break
            chosen, fitter, best = len(levels) - 1, latest, term_sum
        fitter, best = fitter.narrowed(best, many)
        if library.fit_angle:
            fitter = fitter.turned(best, levels[chosen], pair_angle)
        fitter, best, typical = fitter.dispersed(best, levels[chosen], _FINE)
        levels[chosen] = replace(fitter.polish(best, typical), loss=levels[chosen].loss)
        return levels, chosen

    def criterion(found: tuple[list[TypicalSpecimen], int]) -> float:
        return found[0][found[1]].criterion

    def best_from(angles: Sequence[float]) -> tuple[list[TypicalSpecimen], int]:
        dispersions = _DISPERSION_STARTS if library.dispersed_families else (0.0,)
        return min(starmap(attempt, product(angles, dispersions)), key=criterion)

    # The loss has several minima in the angle and the dispersion. A wrong one draws in terms that only make
    # up for it.
    levels, chosen = best_from(PAIR_STARTS_DEG if library.fit_angle else [library.pair_angle])
    fixed = [family for family in library.families if family != (library.pair_angle, -library.pair_angle)]
    pairs = [term.angles_deg for term in levels[chosen].terms if len(term.angles_deg) == 2]
    turned = [pair[0] for pair in pairs if library.fit_angle and pair not in fixed]
    return min((levels, chosen), best_from(turned[:1]), key=criterion) if turned else (levels, chosen)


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
    families: Sequence[int | None]  # of each kind, the one whose fitted dispersion it takes
    states: States  # all that were tested, of which `samples` may have only some

    @classmethod
    def of(
        cls, samples: StressSamples, offered: Sequence[tuple[Term, int | None]], states: States
    ) -> "_Fitter":
        """With the kinds that the tests strain. Of two that they cannot tell apart, the first is kept."""
        C = states.cauchy_green()
        kinds, reach, families, seen = [], [], [], list[tuple[object, Array]]()
        for term, family in offered:
            aligned = term if family is None else replace(term, dispersion=0)  # any test strains the I1 in it
            stress = states.strains(aligned.oriented_invariants, C).prod(axis=0).sum(axis=0)
            shape = term.function, (term.exponent or 0) < 0
            alike = (other for its_shape, other in seen if its_shape == shape)
            if abs(stress).max() > 1e-24 and not any(np.allclose(stress, each, 1e-9, 0) for each in alike):
                seen.append((shape, stress))
                kinds.append(term)
                reach.append(term.reach(states.strains(term.oriented_invariants, C)[0]))
                families.append(family)
        if not kinds or kinds[0] != offered[0][0]:
            raise InputError("The tests strain the material too little to fit. Check the stretches.")
        return cls(samples, kinds, np.array(reach), families, states)

    def _table(self, typical: TypicalSpecimen | None = None) -> StressTable:
        return StressTable(self.samples, self.kinds, self.reach, self._strain(typical))

    def _strain(self, typical: TypicalSpecimen | None) -> CauchyGreen:
        """With the sides of uniaxial tests where this specimen leaves them, or else an isotropic one."""
        states = self.samples.states
        with suppress(InputError):  # no stretch frees the sides of this candidate
            if typical:
                return states.cauchy_green(typical.terms, typical.weights)
        return states.cauchy_green()

    def grow(self, largest: int) -> Iterator[tuple["_Fitter", TermSum, TypicalSpecimen]]:
        """The best sum of each size, with the fitter that has its dispersions. A size may come again."""
        fitter, table = self, self._table()
        # The first term is stiff at rest, so that every draw resists every strain.
        starts = product(_matrices(table), _STEEPNESS_STARTS)
        term_sum = _best(table, [TermSum((kind,), (start,), (1.0,)) for kind, start in starts])
        yield fitter, *_simplified(table, term_sum)
        losses = {1: term_sum.loss}
        while (size := len(term_sum.kinds)) < largest and (larger := table.additions(term_sum, 6)):
            fitter, table, term_sum = fitter._settled(table, _best(table, larger))
            # With Ogden terms, a sum often comes right only once it has a term to spare.
            if len(_matrices(table)) > 1 and size > 1:
                smaller = _best(table, _without_one(table, term_sum))
                if _gains(losses[size], smaller.loss):
                    losses[size] = smaller.loss
                    fitter, table, term_sum = fitter._settled(table, smaller)
            losses[len(term_sum.kinds)] = min(term_sum.loss, losses.get(len(term_sum.kinds), np.inf))
            simple, typical = _simplified(table, term_sum)
            if simple.has_negligible_term or len(set(typical.terms)) < len(typical.terms):
                return
            yield fitter, simple, typical

    def _settled(self, table: StressTable, term_sum: TermSum) -> tuple["_Fitter", StressTable, TermSum]:
        """With the best terms of this number, and their dispersions. Each depends on the other."""
        fitter = self
        table, term_sum = self._on_own_path(table, _swapped(table, term_sum), _ROUGH)
        for _ in range(3 if any(family is not None for family in self.families) else 0):
            before, typical = fitter, TypicalSpecimen(*table.terms(term_sum), term_sum.loss)
            fitter, term_sum, typical = fitter.dispersed(term_sum, typical, _ROUGH)
            if fitter is before:
                break
            table, kinds = fitter._table(typical), set(term_sum.kinds)
            table, term_sum = fitter._on_own_path(table, _swapped(table, term_sum), _ROUGH)
            if set(term_sum.kinds) == kinds:
                break
        return fitter, table, term_sum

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
        used = list(term_sum.kinds)
        kinds, families = [self.kinds[at] for at in used], [self.families[at] for at in used]
        fitter = _Fitter(samples, kinds, self.reach[used], families, self.states)
        return fitter, replace(term_sum, kinds=tuple(range(len(term_sum.kinds))))

    def turned(self, term_sum: TermSum, typical: TypicalSpecimen, pair_angle: float) -> "_Fitter":
        """With the pair of fibres at the best angle near this one."""
        paired = [term.angles_deg == (pair_angle, -pair_angle) for term in self.kinds]

        def at(angle: float) -> "_Fitter":
            kinds = zip(self.kinds, paired, strict=True)
            return replace(self, kinds=[replace(t, angles_deg=pair_at(angle)) if p else t for t, p in kinds])

        def loss(angle: float) -> float:
            return at(angle).polish(term_sum, typical).loss

        if not any(paired):
            return self
        bounds = max(pair_angle - 25, 0), min(pair_angle + 25, 90)
        return at(float(minimize_scalar(loss, bounds=bounds, options={"xatol": 0.05}).x))

    def dispersed(
        self, term_sum: TermSum, typical: TypicalSpecimen, tolerance: float
    ) -> tuple["_Fitter", TermSum, TypicalSpecimen]:
        """With the best dispersion in each of the sum's families, where one earns its place."""
        fitter, final = self, tolerance == _FINE

        def fitted(family: int, C: CauchyGreen, kappa: float) -> tuple[TermSum, StressTable]:
            narrow, start = fitter.narrowed(term_sum, self.samples)
            narrow = narrow._with_dispersion(family, kappa)
            table = StressTable(self.samples, narrow.kinds, narrow.reach, C)
            return table.fit([start], tolerance / 10, keep_flat=final)[0], table

        used = {self.families[kind]: self.kinds[kind].dispersion for kind in term_sum.kinds}
        for family, before in used.items():
            if family is None or (final and not before):
                continue
            at = partial(fitted, family, self._strain(typical))
            options = {"xatol": 2e-4 if final else 5e-3}
            found = minimize_scalar(
                lambda x, at=at: at(x)[0].loss, bounds=(0, MOST_DISPERSION), options=options
            )
            kappa = float(found.x) if final or _gains(at(0.0)[0].loss, found.fun) else 0.0
            if kappa != before:
                best, table = at(kappa)
                typical = TypicalSpecimen(*table.terms(best), best.loss)
                fitter, term_sum = fitter._with_dispersion(family, kappa), replace(best, kinds=term_sum.kinds)
        return fitter, term_sum, typical

    def _with_dispersion(self, family: int, kappa: float) -> "_Fitter":
        kinds, reach, C = list(self.kinds), self.reach.copy(), self.states.cauchy_green()
        for at in (at for at, each in enumerate(self.families) if each == family):
            kinds[at] = replace(kinds[at], dispersion=kappa)
            reach[at] = kinds[at].reach(self.states.strains(kinds[at].oriented_invariants, C)[0])
        return replace(self, kinds=kinds, reach=reach)

    def polish(self, term_sum: TermSum, typical: TypicalSpecimen) -> TypicalSpecimen:
        table = self._table(typical)
        [term_sum] = table.fit([table.resized(term_sum, typical.weights)], _FINE, keep_flat=True)
        table, term_sum = self._on_own_path(table, term_sum, _FINE)
        return TypicalSpecimen(*table.terms(term_sum), term_sum.loss, table.error(term_sum))


def _swapped(table: StressTable, term_sum: TermSum) -> TermSum:
    """Each term is offered for exchange, until that gains nothing. The first stays a matrix term."""
    matrices = _matrices(table)
    while True:
        first, *kinds = term_sum.kinds
        trials = [new for rest in _without_one(table, term_sum) for new in table.additions(rest, 3)]
        trials += [
            TermSum((kind, *kinds), (start, *term_sum.steepness[1:]), term_sum.log_size)
            for kind, start in product(matrices - {first}, _STEEPNESS_STARTS)
        ]
        before, term_sum = term_sum.loss, _best(table, [term_sum, *trials])
        if not _gains(before, term_sum.loss):
            return term_sum


def _without_one(table: StressTable, term_sum: TermSum) -> list[TermSum]:
    """The sums of one term fewer that still begin with a matrix term."""
    later, leaders = range(1, len(term_sum.kinds)), _matrices(table) - {term_sum.kinds[0]}
    return [
        *map(term_sum.dropping, later),
        *(term_sum.leading_with(at) for at in later if term_sum.kinds[at] in leaders),
    ]


def _matrices(table: StressTable) -> set[int]:
    return {kind for kind, term in enumerate(table.kinds) if is_matrix(term)}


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
    """The best after fitting. A ramp or softening term must win by a margin, since Abaqus lacks it.

    So must an Ogden term, which in the tests at hand often only mimics I1 or I2.
    """
    ogden_margin = _MARGIN * min(1, _MANY / max(table.specimens, 1))

    def price(term_sum: TermSum) -> float:
        others = sum(not isinstance(table.kinds[kind].function, ExponentialSeries) for kind in term_sum.kinds)
        ogden = sum(isinstance(table.kinds[kind].function, Hencky) for kind in term_sum.kinds)
        return (term_sum.loss + _EXACT) * (1 + _MARGIN) ** others * (1 + ogden_margin) ** ogden

    return min(table.fit(starts, _ROUGH, keep_flat=keep_flat, margin=_MARGIN), key=price)
