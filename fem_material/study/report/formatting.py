"""Numbers as text, with no more digits than are known."""

import math
from collections.abc import Sequence

from fem_material.study.statistics.estimates import Estimate, Interval
from fem_material.text import format_number

_MOST_DIGITS = 6  # beyond them a solver's tolerance decides
_DIGITS_WITHOUT_INTERVAL = 3


def number(value: float | None, digits: int = 4, in_percent: bool = False) -> str:
    if in_percent:
        return percent(value, min(digits, 2))
    return "?" if value is None else format_number(value, digits, keep_zeros=True)


def percent(share: float | None, digits: int = 2) -> str:
    if share is None:
        return "?"
    if 0 < abs(share) < 1e-6:
        return f"{format_number(100 * share, digits)}%"
    # Two digits of whichever is smaller, the share or the rest, so that 99.7% never reads as 100%.
    nearest = min(abs(share), 1 - abs(share))
    decimals = max(0, digits - 1 - math.floor(math.log10(100 * nearest))) if nearest > 1e-9 else 0
    return f"{100 * share:.{min(decimals, 6)}f}%"


def change(share: float) -> str:
    """A relative change. Its interval is seldom narrow enough for more than a digit or two."""
    if abs(share) < 5e-4:
        return "under 0.1%" if share else "0%"
    return f"{share:+.1%}" if abs(share) < 0.03 else f"{share:+,.0%}"


def known(estimate: Estimate, in_percent: bool = False) -> str:
    """The value alone, rounded as its interval allows."""
    return _rounded(estimate.value, estimate.interval, in_percent)


def span(interval: Interval | None, in_percent: bool = False) -> str:
    interval = interval or (None, None)
    return between(*(None if end is None else _rounded(end, interval, in_percent) for end in interval))


def between(low: str | None, high: str | None) -> str:
    if low is None or high is None:
        return "–" if low is high else f"up to {high}" if low is None else f"{low} or more"
    return f"{low} to {high}"


def estimate_text(estimate: Estimate, in_percent: bool = False) -> str:
    value, (low, high) = estimate.value, estimate.interval
    if value is None:
        return span(estimate.interval, in_percent)
    if low is None and high is None:
        return known(estimate, in_percent)
    ends = span(estimate.interval, in_percent)
    if low is None or high is None:  # the one end is rounded by its distance from the value
        ends = between(
            *(None if end is None else _rounded(end, (value, None), in_percent) for end in (low, high))
        )
    return f"{known(estimate, in_percent)} ({ends})"


def percents(estimate: Estimate) -> tuple[str, str, str]:
    """A probability and its interval, to one digit if that spans more than a factor of 4."""
    low, high = estimate.interval
    digits = 1 if estimate.value and low is not None and high is not None and high > 4 * low else 2
    return percent(estimate.value, digits), percent(low, digits), percent(high, digits)


def chance_text(estimate: Estimate) -> str:
    """A probability for a table's cell."""
    value, low, high = percents(estimate)
    if estimate.value is not None:
        return f"{value} ({low} to {high})"
    return "?" if low == high == "?" else f"below {high}" if estimate.interval[0] == 0 else f"above {low}"


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def _rounded(value: float | None, interval: Interval, in_percent: bool) -> str:
    """To the first digit of the interval's width, or to the second if the first is a 1 or a 2."""
    low, high = interval
    if value and (low is None) != (high is None):  # the open side is at least as wide as the other
        reach = abs(value - (low or high or 0.0))
        low, high = value - reach, value + reach
    if not value or low is None or high is None or low >= high:
        return number(value, _DIGITS_WITHOUT_INTERVAL, in_percent)
    place = math.floor(math.log10((high - low) / 3))
    digits = math.floor(math.log10(abs(round(value, -place) or value))) - place + 1
    return number(value, min(max(digits, 1), _MOST_DIGITS), in_percent)
