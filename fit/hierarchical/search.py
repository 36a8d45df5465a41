"""The terms that the specimens share: the best sum of each size, found by adding and swapping terms."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize_scalar

from fem_material.arrays import Array
from fem_material.errors import InputError
from fem_material.mechanics.functions import ExponentialOfSquare, Ramp
from fem_material.mechanics.terms import Term
from fem_material.model import GaussianCANN
from fit.data.points import States
from fit.data.prediction import stress_basis_at
from fit.hierarchical.evidence import Evidence
from fit.hierarchical.scatter import fit_scatter
from fit.hierarchical.shapes import Shape, Table
from fit.library import Library

MOST_TERMS = 6  # unless more are asked for: each one slows every finite-element solve
PRICE = 0.02  # the share of the squared error that a term must remove. That narrows a band by 1%.

_RAMP_MARGIN = 2 * PRICE
_SEARCH_ROWS, _POLISH_ROWS = 700, 4000
_ROUGH, _FINE = 1e-3, 1e-7
_EXACT = 1e-5  # a squared error below this, 0.3% of the stress, is not worth another term
_PAIR_STARTS_DEG = (20.0, 45.0, 70.0)


@dataclass(frozen=True, eq=False)
class Typical:
    """The terms and weights of the typical specimen, and its mean squared error on the scale of the fit."""

    terms: Sequence[Term]
    weights: Array
    loss: float
    table_error: float = 0.0  # of the stresses that were fitted against the terms' own, over the largest

    @property
    def criterion(self) -> float:
        exponents = sum(term.exponent is not None for term in self.terms)
        return float(np.log(self.loss + _EXACT) + PRICE * (len(self.terms) + exponents / 4))

    @property
    def model(self) -> GaussianCANN:
        return GaussianCANN(self.terms, self.weights, 0 * self.weights)


def search(evidence: Evidence, library: Library, size: int | None, ramps: bool) -> tuple[list[Typical], int]:
    """The best sum of each size, and the index of the one to keep: that of `size`, or the last that pays."""
    few, many = evidence.within(_SEARCH_ROWS), evidence.within(_POLISH_ROWS)

    def attempt(pair_angle: float) -> tuple[list[Typical], int]:
        offered = [library.term(index, 0.0, pair_angle) for index in library.limit_forms]
        squares = [term for term in offered if isinstance(term.function, ExponentialOfSquare)]
        offered += [replace(term, form=Ramp.name) for term in squares if ramps]
        offered += [term for term in library.extra if not term.function.limit_form]
        fitter = _Fitter.of(few, offered, evidence.states)
        levels: list[Typical] = []
        for shape, typical in fitter.grow(size or MOST_TERMS):
            levels.append(typical)
            if not (size or len(levels) == 1 or _pays(few, *levels[-2:])):
                break
            chosen, best = len(levels) - 1, shape
        fitter, best = fitter.narrowed(best, many)
        if library.fit_angle:
            fitter = fitter.turned(best, levels[chosen], pair_angle)
        levels[chosen] = replace(fitter.polish(best, levels[chosen]), loss=levels[chosen].loss)
        return levels, chosen

    if not library.fit_angle:
        return attempt(library.pair_angle)

    def criterion(found: tuple[list[Typical], int]) -> float:
        return found[0][found[1]].criterion

    # The loss has several minima in the angle, and a wrong angle draws in terms that only make up for it.
    levels, chosen = min(map(attempt, _PAIR_STARTS_DEG), key=criterion)
    fixed = [family for family in library.families if family != (library.pair_angle, -library.pair_angle)]
    turned = [term.angles_deg[0] for term in levels[chosen].terms if term.angles_deg not in ((), *fixed)]
    return min([(levels, chosen), *map(attempt, turned[:1])], key=criterion)


def _pays(evidence: Evidence, smaller: Typical, larger: Typical) -> bool:
    """A term pays if it describes the typical specimen better, or halves what single specimens miss by."""
    if larger.criterion < smaller.criterion:
        return True

    def missed(typical: Typical) -> float:
        basis = stress_basis_at(typical.model, evidence.states)
        scatter = fit_scatter(evidence, basis, typical.weights, steps=5)
        return float(np.average(scatter.missed**2, weights=evidence.weight)) + _EXACT

    return missed(larger) < missed(smaller) / 4


@dataclass(frozen=True, eq=False)
class _Fitter:
    evidence: Evidence
    kinds: Sequence[Term]
    reach: Array

    @classmethod
    def of(cls, evidence: Evidence, offered: Sequence[Term], states: States) -> "_Fitter":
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
        return cls(evidence, kinds, np.array(reach))

    def _table(self, typical: Typical | None = None) -> Table:
        """With the sides of uniaxial tests where this specimen leaves them, or else an isotropic one."""
        states = self.evidence.states
        with suppress(InputError):  # no stretch frees the sides of this candidate
            if typical:
                return Table(
                    self.evidence, self.kinds, self.reach, states.cauchy_green(typical.terms, typical.weights)
                )
        return Table(self.evidence, self.kinds, self.reach, states.cauchy_green())

    def grow(self, largest: int) -> Iterator[tuple[Shape, Typical]]:
        table = self._table()
        # The first term is always on I1 and stiff at rest, so that every draw resists every strain.
        shape = _best(table, [Shape((0,), (start,), (1.0,)) for start in (2.0, 12.0)])
        yield _simplified(table, shape)
        while len(shape.kinds) < largest and (larger := table.additions(shape, 6)):
            shape = _swapped(table, _best(table, larger))
            table, shape = self._on_own_path(table, shape, _ROUGH)
            simple, typical = _simplified(table, shape)
            if simple.idle or len(set(typical.terms)) < len(typical.terms):
                return
            yield simple, typical

    def _on_own_path(self, table: Table, shape: Shape, tolerance: float) -> tuple[Table, Shape]:
        """With fibres, the sides of a uniaxial test move with the parameters. The two are found in turn."""
        terms = [self.kinds[kind] for kind in shape.kinds]
        for _ in range(6 if self.evidence.states.depends_on_weights(terms) else 0):
            before = Typical(*table.terms(shape), shape.loss)
            table = self._table(before)
            [shape] = table.fit(
                [table.resized(shape, before.weights)], tolerance, keep_flat=tolerance == _FINE
            )
            if abs(shape.loss - before.loss) < _ROUGH * (before.loss + _EXACT):
                break
        return table, shape

    def narrowed(self, shape: Shape, evidence: Evidence) -> tuple["_Fitter", Shape]:
        """For this shape's kinds alone, on other evidence."""
        fitter = _Fitter(evidence, [self.kinds[kind] for kind in shape.kinds], self.reach[list(shape.kinds)])
        return fitter, replace(shape, kinds=tuple(range(len(shape.kinds))))

    def turned(self, shape: Shape, typical: Typical, pair_angle: float) -> "_Fitter":
        """With the pair of fibres at the best angle near this one."""
        paired = [term.angles_deg == (pair_angle, -pair_angle) for term in self.kinds]

        def at(angle: float) -> "_Fitter":
            kinds = zip(self.kinds, paired, strict=True)
            return replace(self, kinds=[replace(t, angles_deg=(angle, -angle)) if p else t for t, p in kinds])

        def loss(angle: float) -> float:
            return at(angle).polish(shape, typical).loss

        if not any(paired):
            return self
        bounds = max(pair_angle - 25, 0), min(pair_angle + 25, 90)
        return at(float(minimize_scalar(loss, bounds=bounds, options={"xatol": 0.05}).x))

    def polish(self, shape: Shape, typical: Typical) -> Typical:
        table = self._table(typical)
        [shape] = table.fit([table.resized(shape, typical.weights)], _FINE, keep_flat=True)
        table, shape = self._on_own_path(table, shape, _FINE)
        return Typical(*table.terms(shape), shape.loss, table.error(shape))


def _swapped(table: Table, shape: Shape) -> Shape:
    """Each term but the first is offered for exchange, until that gains nothing."""
    while True:
        others = [shape.dropping(at) for at in range(1, len(shape.kinds))]
        before = shape.loss
        shape = _best(table, [shape, *(new for rest in others for new in table.additions(rest, 3))])
        if not _gains(before, shape.loss):
            return shape


def _simplified(table: Table, shape: Shape) -> tuple[Shape, Typical]:
    """With an exponent only where it earns its place."""
    while bent := [at for at, steepness in enumerate(shape.steepness) if steepness]:
        plainer = _best(table, [shape.flattening(at) for at in bent], keep_flat=True)
        if _gains(plainer.loss, shape.loss):
            break
        shape = plainer
    return shape, Typical(*table.terms(shape), shape.loss)


def _gains(before: float, after: float) -> bool:
    """Whether a loss falls by the price of an exponent."""
    return after + _EXACT < (before + _EXACT) * (1 - PRICE / 4)


def _best(table: Table, starts: Sequence[Shape], *, keep_flat: bool = False) -> Shape:
    """The best after fitting. A ramp must beat the paper's forms by a margin, since exports lack it."""

    def price(shape: Shape) -> float:
        ramps = sum(isinstance(table.kinds[kind].function, Ramp) for kind in shape.kinds)
        return (shape.loss + _EXACT) * (1 + _RAMP_MARGIN) ** ramps

    return min(table.fit(starts, _ROUGH, keep_flat=keep_flat, margin=_RAMP_MARGIN), key=price)
