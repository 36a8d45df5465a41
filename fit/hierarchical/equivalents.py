"""Observationally equivalent models: other sums of terms that the tests cannot tell from the discovered one.

A sparse model drops the terms that the data does not identify, and with them that uncertainty. It is put back
here. The discovered model's stresses in the tested states are fitted again, by non-negative least squares, on
every subset of the invariants. Each distinct fit that reproduces them is another explanation of the data.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls
from scipy.special import ndtri

from fem_material.arrays import Array, Mask
from fem_material.mechanics.functions import FUNCTIONS, SquareRoot
from fem_material.mechanics.homogeneous import term_stresses
from fem_material.mechanics.invariants import I4, Stretches
from fem_material.mechanics.kinematics import THICKNESS
from fem_material.mechanics.terms import Term
from fit.data.paths import biaxial_tension, tested_strain
from fit.hierarchical.free_stretch import FreeStretchTable
from fit.hierarchical.samples import StressSamples
from fit.hierarchical.table import LEAST_MATRIX
from fit.library import Library

# An explanation may miss by four times what the specimens' own weights miss them by, within these RMS
# errors on the scale of the fit. Its odds fall by the factor e there.
_TOLERANCES = (0.03, 0.1)

# No test shows a fibre family that none stretched. Its stiffness over the tested one's is assumed log-normal.
_UNSTRAINED_MEDIAN, _UNSTRAINED_LOG_STD = 0.3, 1.3
_OBLIQUE_DEG = (30.0, 45.0, 60.0)
_ARGUMENTS: dict[str, list[float]] = {  # the b x^power to offer, at the end of the data
    "linear": [0],
    "exp": [0.7, 1.5, 3],
    "square": [0],
    "exp_offset": [1, 2, 3, 4.5, 6.5],
    "exp_square": [1, 3],
}
_RAMP_ARGUMENTS = {"ramp": [1.2, 1.6, 2.1, 2.8, 4, 6]}
_SOFTENING_ARGUMENTS = {"sqrt": [1.5, 6, 25.0], "sqrt_square": [1.5, 6, 25.0]}
_MOST_TERMS = 12  # since each slows every finite-element solve
_MOST_FAMILIES = 8  # whose subsets are all tried
_COMPONENTS = 16  # more would leave a solver fewer like draws to start from
_ROWS = 240
_SMALL = 0.05  # of the stress, or of the strain of the most strained fibre
_WORTH_KEEPING = 0.3  # of the scatter, by which they must differ where untested. That widens a band by 4%.


class Equivalents(NamedTuple):
    """`matrices` (components, terms, discovered terms) hold the weights that stand for each discovered one.

    `tested` gives, for a term on a fibre that no test stretched, the term that it was copied from.
    """

    terms: Sequence[Term]
    matrices: Array
    probabilities: Array
    tested: dict[Term, Term]

    @classmethod
    def none(cls, terms: Sequence[Term], median: Array) -> "Equivalents":
        return cls(terms, np.diag(median)[None], np.ones(1), {})


@dataclass(frozen=True, eq=False)
class _Equivalent:
    allowed: Mask  # (terms,)
    ratio: float  # of the unstrained fibres' stiffness to the tested one's
    weights: Array
    basis: Array  # (rows, terms), on the scale of the fit
    error: float


def equivalent_models(
    samples: StressSamples,
    library: Library,
    terms: Sequence[Term],
    median: Array,
    covariance: Array,
    misfit: float,
) -> Equivalents:
    """For the discovered `terms`, their `median` weights and the `covariance` of those over their medians.

    `misfit` is the RMS error that each specimen's own weights leave, on the scale of the fit.
    """
    tolerance = float(np.clip(4 * misfit, *_TOLERANCES))
    search = _EquivalentSearch(samples.within(_ROWS), library, terms, median, tolerance)
    fits = search.explanations()
    if not fits:
        return Equivalents.none(terms, median)
    # The prior is even over distinct predictions, so that many near copies of one count no more than it does.
    # The resampling is systematic, with the ratios in another order so that the two are independent.
    odds = np.exp(-((np.array([fit.error for fit in fits]) / tolerance) ** 2)) / _density(
        search.untested_levels([search.fit(fit.allowed, _UNSTRAINED_MEDIAN, fit.weights) for fit in fits])
    )
    shares = (np.arange(_COMPONENTS) + 0.5) / _COMPONENTS
    picks = np.searchsorted(np.cumsum(odds) / odds.sum(), shares)
    ratios = _ratio(shares[np.arange(_COMPONENTS) * 7 % _COMPONENTS]) * bool(search.tested)
    distinct, counts = np.unique(np.column_stack([picks, ratios]), axis=0, return_counts=True)
    fits = [search.fit(fits[int(at)].allowed, ratio, fits[int(at)].weights) for at, ratio in distinct]
    kept = [at for at, fit in enumerate(fits) if fit.error <= tolerance]
    probabilities = counts[kept] / counts[kept].sum()
    if not kept or not search.differ_where_untested([fits[at] for at in kept], probabilities, covariance):
        return Equivalents.none(terms, median)
    matrices = np.array([search.matrix(fits[at], covariance) for at in kept])
    used = matrices.any(axis=(0, 2)) | (np.arange(len(search.terms)) < len(terms))  # these keep their numbers
    used_terms = [term for term, is_used in zip(search.terms, used, strict=True) if is_used]
    return Equivalents(used_terms, matrices[:, used], probabilities, search.tested)


def _density(levels: Array) -> Array:
    """How many explanations predict nearly what each does, by a Gaussian kernel."""
    points = levels.reshape(len(levels), -1)
    distances = ((points[:, None] - points) ** 2).sum(axis=-1)
    return np.exp(-distances / (0.3 * np.median(distances) + 1e-30)).sum(axis=1)


def _ratio(share: Array) -> Array:
    return _UNSTRAINED_MEDIAN * np.exp(_UNSTRAINED_LOG_STD * ndtri(share))


def _family(term: Term) -> Term:
    """The plainest term on the same invariant and angles, which stands for all of them."""
    return Term(term.invariant, "square", angles_deg=term.angles_deg, dispersion=term.dispersion)


class _EquivalentSearch:
    """Non-negative fits of the discovered model's stresses, on the scale of the discovery's own fit."""

    def __init__(
        self,
        samples: StressSamples,
        library: Library,
        discovered: Sequence[Term],
        median: Array,
        tolerance: float,
    ) -> None:
        self._samples, self._discovered, self._tolerance = samples, len(discovered), tolerance
        self._families, strained, unstrained = _families(samples, library, discovered)
        arguments = _ARGUMENTS if library.forms == "paper" else _ARGUMENTS | _RAMP_ARGUMENTS
        if any(isinstance(term.function, SquareRoot) for term in discovered):
            arguments = arguments | _SOFTENING_ARGUMENTS
        offered = [
            replace(family, form=name, exponent=argument / reach ** FUNCTIONS[name].power or None)
            for family, reach in strained.items()
            for name in arguments
            if FUNCTIONS[name].accepts(family.argument)
            for argument in arguments[name]
        ]
        self.terms = list(dict.fromkeys([*discovered, *offered]))
        self._weight = weight = np.bincount(samples.row, samples.weight) / samples.weight.sum()
        states, self._start = samples.states, np.zeros(len(self.terms))
        self._start[: len(median)] = median
        basis = term_stresses(self.terms, states.cauchy_green(discovered, median), states.angle_deg)
        stress = basis @ self._start
        self._scale = (np.sqrt(weight) / np.hypot(stress, samples.toes))[:, None]
        self._target = stress * self._scale[:, 0]
        self._parts = basis[:, : len(median)] * median * self._scale

        # An unstrained family gets the one term that best explains the tests through the most strained fibre.
        self.tested: dict[Term, Term] = {}
        fibres = [family for family in strained if family.angles_deg in library.families]
        weights = []
        if unstrained and fibres:
            leading = max(fibres, key=lambda family: (family.argument.tension_only, strained[family]))
            own = [at for at, term in enumerate(self.terms) if _family(term) == leading]
            columns = basis[:, own] * self._scale
            overlap, norm = self._target @ columns, np.linalg.norm(columns, axis=0)
            best = (overlap / norm).argmax()
            source = self.terms[own[best]]
            self.tested = {
                replace(source, angles_deg=each.angles_deg, dispersion=each.dispersion): source
                for each in unstrained
            }
            self.tested = {term: source for term in self.tested if term not in self.terms}
            weights = [max(overlap[best], 0) / norm[best] ** 2] * len(self.tested)
        self._free = len(self.terms)
        self.terms += self.tested
        self._unstrained = np.append(0 * self._start, weights)
        self._start = np.append(self._start, np.zeros(len(weights)))
        # Every explanation keeps a little of the first term, which is stiff against every strain.
        least = LEAST_MATRIX * samples.toe / np.sqrt(weight @ (basis[:, 0] / samples.scale) ** 2)
        self._floor = np.eye(len(self.terms))[0] * min(median[0], least)

        self._table = FreeStretchTable(states, self.terms)
        tests = biaxial_tension(tested_strain(states))
        with np.errstate(over="ignore", invalid="ignore"):
            self._untested = [
                term_stresses(self.terms, each.cauchy_green(), each.angle_deg) for each in tests
            ]
        self._size = np.linalg.norm(self._table.basis(self._start) * self._scale, axis=0) + 1e-300
        self._family_of = np.array([self._families.index(_family(term)) for term in self.terms])

    def fit(self, allowed: Mask, ratio: float, start: Array | None = None) -> _Equivalent:
        """By the Gauss-Newton method, since a free stretch makes the stress nonlinear in the weights."""
        fixed = self._floor + ratio * self._unstrained
        weights = self._start + ratio * self._unstrained if start is None else start
        basis = self._table.basis(weights) * self._scale
        for _ in range(4 if self._table.depends_on_weights else 1):
            weights, columns = fixed.copy(), basis[:, allowed] / self._size[allowed]
            weights[allowed] += _nnls(columns, self._target - basis @ fixed) / self._size[allowed]
            if self._table.depends_on_weights:
                basis = self._table.basis(weights) * self._scale
        return _Equivalent(
            allowed, ratio, weights, basis, float(np.linalg.norm(basis @ weights - self._target))
        )

    def explanations(self) -> list[_Equivalent]:
        """The best fit on each set of families, with the terms cut down to those that they use most."""
        is_free = np.arange(len(self.terms)) < self._free
        varied = np.unique(self._family_of[is_free])[:_MOST_FAMILIES]
        subsets = [varied[list(chosen)] for chosen in product([True, False], repeat=len(varied))]
        ratios = _ratio((np.arange(len(subsets)) * 0.618034 + 0.5) % 1)
        excluded = (np.isin(self._family_of, np.setdiff1d(varied, subset)) for subset in subsets)
        fits = self._distinct([self.fit(is_free & ~out, r) for out, r in zip(excluded, ratios, strict=True)])
        for count in (2 * _MOST_TERMS, 3 * _MOST_TERMS // 2, _MOST_TERMS + 2, _MOST_TERMS):
            usage = sum((fit.weights for fit in fits), 0 * self._size) * self._size * is_free
            usage *= usage > 0.003 * usage.sum()
            # Relative to its family's, or the shapes of one invariant would crowd out the other invariants.
            usage /= (np.bincount(self._family_of, usage)[self._family_of] + 1e-300) ** 0.7
            usage[: self._discovered] = np.inf
            kept = (usage > 0) & (
                np.argsort(np.argsort(-usage, kind="stable")) < max(count, self._discovered)
            )
            fits = self._distinct([self.fit(fit.allowed & kept, fit.ratio, fit.weights) for fit in fits])
        return fits

    def untested_levels(self, fits: Sequence[_Equivalent]) -> Array:
        """The stresses in standard biaxial tests, (fits, tests, points), on the scale of the fit."""
        with np.errstate(over="ignore", invalid="ignore"):
            stresses = np.tensordot([fit.weights for fit in fits], self._untested, (1, 2))
        return np.arcsinh(np.nan_to_num(stresses) / self._samples.toe)

    def differ_where_untested(
        self, fits: Sequence[_Equivalent], probabilities: Array, covariance: Array
    ) -> bool:
        """Whether they spread in some biaxial test by enough to matter, beyond their spread where tested."""

        def variance(values: Array) -> Array:
            return np.average((values - np.average(values, 0, probabilities)) ** 2, 0, probabilities)

        untested = variance(self.untested_levels(fits)).mean(axis=-1).max()
        samples = self._samples
        late = samples.progress > 0.45
        rows, weight = samples.row[late], self._weight
        by_row = variance(np.array([fit.basis @ fit.weights for fit in fits])) / weight
        tested = max(by_row[rows[samples.curve[late] == each]].mean() for each in set(samples.curve[late]))
        scatter = np.median(((self._parts @ covariance * self._parts).sum(axis=1) / weight)[rows])
        return bool(untested > 1.5 * tested + _WORTH_KEEPING**2 * scatter)

    def matrix(self, fit: _Equivalent, covariance: Array) -> Array:
        """The non-negative map from each discovered weight, over its median, that best follows every draw."""
        shares = np.linalg.norm(self._parts, axis=0)
        matrix = np.outer(self._floor, np.eye(len(shares))[0])
        matrix += np.outer(fit.ratio * self._unstrained, shares / shares.sum())
        used = fit.allowed & (fit.weights > self._floor)
        root = np.linalg.cholesky(1 + covariance + 1e-6 * np.eye(len(shares)))  # of the second moments
        q, r = np.linalg.qr(fit.basis[:, used] / self._size[used])
        wanted = q.T @ (self._parts - fit.basis @ matrix) @ root
        matrix[used] += (
            _nnls(np.kron(r, root.T), wanted.ravel()).reshape(-1, len(shares)) / self._size[used, None]
        )
        return matrix

    def carrying(self, fit: _Equivalent) -> Mask:
        """Which families carry a fair share of the stress."""
        carried = np.bincount(self._family_of, (fit.weights - self._floor) * self._size * fit.allowed)
        return carried > _SMALL * np.linalg.norm(self._target)

    def _distinct(self, fits: Sequence[_Equivalent]) -> list[_Equivalent]:
        """Of those within the tolerance, the best for each set of families that carry a fair share."""
        best: dict[bytes, _Equivalent] = {}
        for fit in sorted((fit for fit in fits if fit.error <= self._tolerance), key=lambda fit: fit.error):
            best.setdefault(self.carrying(fit).tobytes(), fit)
        return list(best.values())


def _families(
    samples: StressSamples, library: Library, discovered: Sequence[Term]
) -> tuple[list[Term], dict[Term, float], list[Term]]:
    """All families, the largest strain of each tested one, and the given fibres that no test stretches."""
    in_plane = set(library.families) - {(THICKNESS,)}
    oblique = [Term(I4.name, "square", angles_deg=(a, -a)) for a in _OBLIQUE_DEG if in_plane]
    families = list(dict.fromkeys(map(_family, [*discovered, *library.fixed_terms, *oblique])))
    C = samples.states.cauchy_green()
    strain = {family: samples.states.strains(family.oriented_invariants, C)[0] for family in families}
    fibres = [family for family in families if family.argument.tension_only]
    most = max((strain[family].max() for family in fibres), default=0.0)
    slack = [family for family in fibres if strain[family].max() < _SMALL * most]
    # An Ogden term gets no further shapes: those of I1 and I2 already span what it leaves open.
    varied = [family for family in families if family not in slack and family.invariant != Stretches.name]
    reach = {family: float(abs(strain[family]).max()) for family in varied}
    unstrained = [family for family in slack if family.angles_deg in in_plane and not family.dispersion]
    return families, {family: x for family, x in reach.items() if x > 1e-9}, unstrained


def _nnls(matrix: Array, wanted: Array) -> Array:
    return (
        nnls(matrix, wanted, maxiter=100 * matrix.shape[1])[0] if matrix.size else np.zeros(matrix.shape[1])
    )
