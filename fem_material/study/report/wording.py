"""A study's result in words and figures, for the terminal and the report alike."""

import math
from collections.abc import Sequence

from fem_material.study.result import Findings, OutputResult
from fem_material.study.statistics.estimates import Estimate, Interval

_LISTED_FAILURES = 5


def figure(value: float | None, digits: int = 4) -> str:
    return "?" if value is None else f"{value:#.{digits}g}".rstrip(".") if value else "0"


def percent(share: float | None) -> str:
    if share is None:
        return "?"
    # Two digits of whichever is smaller, the share or the rest, so that 99.7% never reads as 100%.
    nearest = min(share, 1 - share)
    decimals = max(0, 1 - math.floor(math.log10(100 * nearest))) if nearest > 0 else 0
    return f"{100 * share:.{min(decimals, 6)}f}%"


def span(interval: Interval | None) -> str:
    low, high = interval or (None, None)
    if low is None or high is None:
        return "–" if low is high else f"up to {figure(high)}" if low is None else f"{figure(low)} or more"
    return f"{figure(low, _digits(low, high))} to {figure(high, _digits(low, high))}"


def with_interval(value: float | None, interval: Interval) -> str:
    return (
        figure(value)
        if interval == (None, None)
        else f"{figure(value, _digits(*interval))} ({span(interval)})"
    )


def estimate_text(estimate: Estimate) -> str:
    return with_interval(estimate.value, estimate.interval)


def _digits(low: float | None, high: float | None) -> int:
    """Enough to tell the ends of an interval apart, but none that the solver's tolerance would change."""
    if low is None or high is None or low >= high:
        return 4
    return min(max(math.floor(math.log10(max(abs(low), abs(high)) / (high - low)) + 2.5), 4), 6)


def count_line(result: Findings) -> str:
    stored = result.requested - result.solved_now
    resumed = f" {stored} were already stored." if stored else ""
    return f"{result.converged} of {result.requested} draws converged, and {result.failed} failed.{resumed}"


def exceedance_line(output: OutputResult) -> str | None:
    estimate = output.exceedance
    if estimate is None or estimate.interval == (None, None):
        return None
    low, high = map(percent, estimate.interval)
    if estimate.value is not None:
        chance = f"{percent(estimate.value)} (95% interval {low} to {high})"
    elif estimate.interval[0] == 0:
        chance = f"below {high} (a 95% bound: no draw had one)"
    else:
        chance = f"above {low} (a 95% bound: every draw had one)"
    line = f"{output.label}: the probability of a value above {output.limit:g} is {chance}."
    if estimate.with_failed:
        fewest, most = map(percent, estimate.with_failed)
        line += f" That leaves out the failed draws: with them, {fewest} to {most} of all draws are above it."
    return line


def warnings_of(result: Findings) -> list[str]:
    lines = []
    if result.imprecise:
        lines.append(
            f"The precision was not reached for {', '.join(result.imprecise)} in {result.requested} draws. "
            "Raise --samples to go on."
        )
    if (beyond := result.outputs.get("share_beyond_data")) and beyond.mean:
        lines.append(
            f"On average {percent(min(beyond.mean, 1))} of the area is strained beyond the data that the "
            "model was fitted to. There the material is extrapolated."
        )
    if result.failed:
        draws = "the failed draw" if result.failed == 1 else f"the {result.failed} failed draws"
        lines.append(f"The statistics leave out {draws}. Draws that fail are often the extreme ones.")
    return lines


def summarise(result: Findings) -> str:
    header = ["output", "mean (95% interval)", "std", "5% to 95% of draws", "at mean weights"]
    rows = [
        [
            name,
            estimate_text(output.estimates["mean"]),
            figure(output.std),
            span((output.quantiles[0.05].value, output.quantiles[0.95].value)),
            figure(output.at_mean_weights),
        ]
        for name, output in result.outputs.items()
    ]
    if result.failed:
        header.append("mean with failed draws")
        for row, output in zip(rows, result.outputs.values(), strict=True):
            row.append(span(output.estimates["mean"].with_failed))

    lines = [f"{result.name}: {count_line(result)}", "", *_aligned([header, *rows]), ""]
    lines += filter(None, map(exceedance_line, result.outputs.values()))
    if result.negative_weights.share:
        lines.append(str(result.negative_weights))
    if result.precision_reached:
        lines.append(f"The precision was reached with {result.requested} draws.")
    lines += warnings_of(result)
    if result.failed:
        lines.append("The last column puts every failed draw at the lowest, or the highest, value seen:")
    lines += [f"  draw {failure.draw}: {failure.reason}" for failure in result.failures[:_LISTED_FAILURES]]
    if result.failed > _LISTED_FAILURES:
        lines.append(f"  and {result.failed - _LISTED_FAILURES} more")
    return "\n".join(lines).rstrip()


def _aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
