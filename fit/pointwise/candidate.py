"""One choice of terms with values for its parameters, and the ways to derive another from it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from fem_material.arrays import Array
from fit.library import Library

STEEPEST = 20.0  # the largest argument of an exponential within the data
_ZERO_SPREAD = 1e-4  # a standard deviation, relative to its bound
_FLAT = 0.05  # an exponential whose argument stays below this is its limit form to within 5%


@dataclass(frozen=True, eq=False)
class Candidate:
    """The parameters are free of bounds and units. `Network` says what each one means."""

    terms: tuple[int, ...]  # indices into the library
    amplitude: Array  # (terms,)
    steepness: Array  # (terms,)
    spread: Array  # (terms,)
    root: Array  # (terms, terms), lower triangular
    log_noise: float
    pair_angle: float  # in radians
    loss: float = math.inf
    dispersion: Array = field(default_factory=lambda: np.zeros(0))  # (families,), for those that have one

    @classmethod
    def empty(cls, library: Library) -> "Candidate":
        none, angle = np.zeros(0), math.radians(library.pair_angle)
        dispersion = np.full(len(library.dispersed_families), 0.6)
        return cls((), none, none, none, np.zeros((0, 0)), math.log(0.1), angle, dispersion=dispersion)

    @property
    def arguments(self) -> Array:
        """The largest argument that each term's exponential, if it has one, takes within the data."""
        return STEEPEST * np.sin(self.steepness / math.sqrt(STEEPEST)) ** 2

    def vector(self) -> Array:
        lower = self.root[np.tril_indices(len(self.terms))]
        shared = [self.log_noise, self.pair_angle, *self.dispersion]
        return np.concatenate([self.amplitude, self.steepness, self.spread, shared, lower])

    def at(self, vector: Array, loss: float) -> "Candidate":
        size = len(self.terms)
        end = 3 * size + 2 + len(self.dispersion)
        root = np.zeros((size, size))
        root[np.tril_indices(size)] = vector[end:]
        amplitude, steepness, spread = vector[: 3 * size].reshape(3, size)
        log_noise, pair_angle = vector[3 * size : 3 * size + 2]
        dispersion = vector[3 * size + 2 : end]
        return Candidate(
            self.terms, amplitude, steepness, spread, root, log_noise, pair_angle, loss, dispersion
        )

    def adding(self, term: int, share: float, steepness: float = 0.8) -> "Candidate":
        """With one more term, which starts with this share of the stress."""
        root = np.eye(len(self.terms) + 1)
        root[:-1, :-1] = self.root
        return replace(
            self,
            terms=(*self.terms, term),
            amplitude=np.append(self.amplitude * math.sqrt(1 - share), math.sqrt(share)),
            steepness=np.append(self.steepness, steepness),
            spread=np.append(self.spread, 0.6),
            root=root,
        )

    def swapping(self, position: int, term: int) -> "Candidate":
        """With another term in this place, which inherits the parameters."""
        return replace(self, terms=(*self.terms[:position], term, *self.terms[position + 1 :]))

    def with_limit_forms(self, limit_forms: Mapping[int, int]) -> "Candidate":
        """With its limit form in place of each exponential whose exponent is in effect zero. Else itself."""
        flat = self.arguments < _FLAT
        terms = tuple(limit_forms.get(term, term) if flat[at] else term for at, term in enumerate(self.terms))
        return self if terms == self.terms else replace(self, terms=terms)

    def aligning(self, family: int) -> "Candidate":
        """With no dispersion in this family, which then stays so."""
        return replace(
            self, dispersion=np.where(np.arange(len(self.dispersion)) == family, 0, self.dispersion)
        )

    def with_zero_spreads(self) -> "Candidate":
        """With 0 for a spread that has gone to 0, whose correlations mean nothing."""
        return replace(self, spread=np.where(abs(np.sin(self.spread)) < _ZERO_SPREAD, 0.0, self.spread))

    def dropping(self, position: int) -> "Candidate":
        return self._keeping([index for index in range(len(self.terms)) if index != position])

    def sorted(self) -> "Candidate":
        return self._keeping(np.argsort(self.terms).tolist())

    def off_bounds(self) -> "Candidate":
        """Moved a little off every bound, where a parameter's gradient vanishes and it would stay put."""
        rows = self.root / np.linalg.norm(self.root, axis=1, keepdims=True)
        fraction = np.sin(self.spread)
        return replace(
            self,
            amplitude=np.maximum(abs(self.amplitude), 0.03),
            steepness=np.maximum(abs(self.steepness), 0.2),
            spread=np.copysign(np.arcsin(np.clip(abs(fraction), 0.03, 0.98)), fraction),
            root=np.linalg.cholesky(0.97 * rows @ rows.T + 0.03 * np.eye(len(rows))),
            log_noise=max(self.log_noise, math.log(1e-3)),
            dispersion=np.arcsin(np.clip(abs(np.sin(self.dispersion)), 0.1, 0.98)) * (self.dispersion != 0),
        )

    def _keeping(self, positions: list[int]) -> "Candidate":
        return replace(
            self,
            terms=tuple(self.terms[position] for position in positions),
            amplitude=self.amplitude[positions],
            steepness=self.steepness[positions],
            spread=self.spread[positions],
            root=np.linalg.qr(self.root[positions].T, mode="r").T,  # unlike Cholesky, safe when singular
        )
