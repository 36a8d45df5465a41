"""Failure events, and their probabilities by importance sampling."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy

from fem_material.arrays import Array
from fem_material.study.statistics.estimates import TAIL, Estimate, effective_sample_size
from fem_material.study.statistics.samples import is_probability, sample_of
from fem_material.study.store.journal import DrawRecord

SMALLEST = 1e-6  # the search is not wide enough to be sure of finding what is rarer
FEWEST_HITS = 12

_ENOUGH_PLAIN = 64  # hits, which give an interval within a factor of 1.3
_COMMON = 0.02
_FEWEST_EFFECTIVE = 4  # hits, below which Student's risk is given only as a bound


@dataclass(frozen=True)
class Event:
    """An `output` above its `limit`. Without a limit the output is a probability. With neither, a burst."""

    output: str | None = None
    limit: float | None = None

    def limit_state(self, records: Sequence[DrawRecord]) -> Array:
        """The limit-state function: higher nearer to the event, and NaN for a draw that did not converge."""

        def of(record: DrawRecord) -> float:
            if record.burst:
                return np.inf if self.output else -record.burst.held
            if record.failure is not None:
                return np.nan
            return record.scalars[self.output] if self.output else -np.inf

        return np.array([of(record) for record in records])

    def probabilities(self, limit_state: Array) -> Array:
        """The probability of the event in each draw."""
        if self.output and self.limit is None:
            return np.nan_to_num(limit_state, nan=0.0).clip(0, 1)
        return (limit_state > (-np.inf if self.limit is None else self.limit)).astype(float)

    def reachable(self, limit_state: Array) -> "Event":
        """This event, or one with a lower limit if too few of these draws pass its own."""
        highest = np.sort(limit_state[~np.isnan(limit_state)])[-FEWEST_HITS:]
        if self.limit is None or not len(highest) or highest[0] > self.limit:
            return self
        return replace(self, limit=float(np.nextafter(highest[0], -np.inf)))

    def estimate(self, records: Sequence[DrawRecord], weights: Array) -> Estimate | None:
        """Σ weight × probability, or None without a hit. The interval counts failed draws as hits."""
        values = self.limit_state(records)
        terms, unknown = weights * self.probabilities(values), weights * np.isnan(values)
        covering = weights * self.reachable(values).probabilities(values)
        if not covering.any():
            return None
        value, high = float(terms.sum()), _gamma_interval(covering + unknown)[1]
        if high < SMALLEST or not value:
            return Estimate(None, (0.0, min(max(high, SMALLEST), 1.0)))
        with_failed = (value, value + float(unknown.sum())) if unknown.sum() > 0.01 * value else None
        found = Estimate(value, (_gamma_interval(terms)[0], high), with_failed)
        return found.mapped(lambda share: min(share, 1.0))

    def student_estimate(
        self, records: Sequence[DrawRecord], weights: Array, unexplored: float
    ) -> Estimate | None:
        """As `estimate`, for common events too, and with room for an `unexplored` probability."""
        found, values = self.estimate(records, weights), self.limit_state(records)
        if found is None:
            return None
        chances, failed = self.probabilities(values), np.isnan(values)
        if weights @ chances > 0.5:  # the weights add up to 1 only on average, so count the misses
            misses = weights * (1 - chances)
            if not misses.any():
                return Estimate(None, (max(1 + np.log(TAIL) * float(weights.max()), 0.0), 1.0))
            value, most = 1 - float(misses.sum()), _gamma_interval(misses)[1] + unexplored
            least = _gamma_interval(misses * ~failed)[0] if misses[~failed].any() else 0.0
            with_failed = found.with_failed and (value, value + float(weights @ failed))
            return Estimate(value, (1 - most, 1 - least), with_failed).mapped(lambda share: max(share, 0.0))
        high = min((found.interval[1] or 1.0) + unexplored, 1.0)
        if effective_sample_size(weights * chances) < _FEWEST_EFFECTIVE:
            return Estimate(None, (0.0, high))
        return replace(found, interval=(found.interval[0], high))

    def is_rare(self, plain: Sequence[DrawRecord]) -> bool:
        """Whether the `plain` draws hit it too seldom."""
        return bool(self.probabilities(self.limit_state(plain)).sum() < _ENOUGH_PLAIN)


def events_of(
    outputs: Sequence[str], limits: Mapping[str, float], plain: Sequence[DrawRecord]
) -> list[Event]:
    """Each limit, each output that is a probability in the `plain` draws, and bursting."""
    risks = [Event(name) for name in outputs if is_probability(name, sample_of(plain, name, "").values)]
    return [*(Event(*limit) for limit in sorted(limits.items())), *risks, Event()]


def better_estimate(plain: Estimate, weighted: Estimate) -> tuple[Estimate, bool]:
    """The better of two estimates, and whether they agree. If not, the interval spans both."""
    low, high = plain.interval[0] or 0.0, plain.interval[1] or 1.0
    least, most = weighted.interval[0] or 0.0, weighted.interval[1] or 1.0
    if low > most or least > high:
        return replace(weighted, interval=(min(low, least), max(high, most))), False
    if weighted.value is None:
        return (plain if high < most else weighted), True
    is_common = low > _COMMON  # or else the plain draws may have missed what dominates the sum
    return plain if is_common and high - low < most - least else weighted, True


def _gamma_interval(terms: Array) -> tuple[float, float]:
    """For a weighted count. The upper end allows for one more term as large as the largest.

    The rule is Fay and Feuer's. Unlike a normal interval, it stays wide where a few terms dominate the sum.
    """
    largest = terms.max()

    def end(level: float, parts: Array) -> float:
        total, variance = parts.sum(), parts @ parts
        return float(largest * scipy.stats.gamma.ppf(level, total**2 / variance, scale=variance / total))

    return end(TAIL, terms / largest), end(1 - TAIL, np.append(terms / largest, 1.0))
