"""The pictures of a comparison."""

import itertools
import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter

from fem_material.page import BLUE, GREEN, GREY, ORANGE, RED
from fem_material.study.alternatives.factors import is_numeric, series
from fem_material.study.alternatives.result import ComparisonData
from fem_material.study.ranking import Ranking
from fem_material.study.report import plots
from fem_material.study.report import ranking_words as words
from fem_material.study.statistics.estimates import Estimate

_STYLES = list(itertools.product(("-", "--", ":"), (BLUE, ORANGE, GREEN, RED, GREY)))
_DODGE = 0.008  # of the axis, between series, so that their bars do not hide each other


def order(figure: Figure, ranking: Ranking) -> None:
    left, right = figure.subplots(1, 2, sharey=True)
    for row, (name, result) in enumerate(ranking.results.items()):
        if not ranking.is_risk and ranking.by.output:
            low, high = (result.outputs[ranking.by.output].quantiles[level].value for level in (0.05, 0.95))
            if low is not None and high is not None:
                left.plot([low, high], [row, row], color=BLUE, alpha=0.2, lw=9, label=plots.BAND)
        _mark(left, row, ranking.ranked_estimates[name], BLUE, "")
        if row:
            gap = ranking.ranked_differences[name, ranking.best]
            verdict = (BLUE, "told apart from the first") if gap.told_apart else (ORANGE, "not told apart")
            _mark(right, row, gap.estimate, *verdict)
    right.axvline(0, color=GREY, lw=0.8)
    left.set_yticks(range(len(ranking.results)), [textwrap.fill(name, 44) for name in ranking.results])
    left.set(xlabel=textwrap.fill(words.subject(ranking, ranking.by), 48))
    left.set_ylim(len(ranking.results) - 0.5, -0.5)
    right.set(xlabel="Less that of the first" + (", in percentage points" if ranking.is_risk else ""))
    lows = [each.interval[0] or 0.0 for each in ranking.ranked_estimates.values()]
    is_wide = ranking.is_risk and 0 < 30 * min(lows) < left.dataLim.x1
    if is_wide:
        left.set_xscale("log")
        gaps = [abs(each.estimate.value or 0.0) for each in ranking.ranked_differences.values()]
        smallest = max(min(gaps), min(lows), right.dataLim.width / 1e3)
        right.set_xscale("symlog", linthresh=10 ** np.floor(np.log10(smallest)))
    for axes, unit in ((left, "%"), (right, "")):
        if not is_wide:
            axes.xaxis.set_major_locator(MaxNLocator(5))
        if ranking.is_risk:
            axes.xaxis.set_major_formatter(FuncFormatter(lambda x, _, unit=unit: f"{100 * x:zg}{unit}"))
    if ranking.is_risk:
        left.set_xlim(np.clip(left.get_xlim(), 0, 1).tolist())
    plots.legend_above(figure)


def _mark(axes: Axes, row: int, estimate: Estimate, colour: str, label: str) -> None:
    ends = [estimate.value if end is None else end for end in estimate.interval]
    axes.plot(np.array(ends, dtype=float), [row, row], "|-", color=colour)
    value = np.nan if estimate.value is None else estimate.value
    axes.plot(value, row, "o", color=colour, ms=4, label=label, clip_on=False)


def trend_lines(ranking: ComparisonData, key: str) -> dict[str, list[str]]:
    """The series in which this factor has more than one value."""
    levels, found = ranking.factors[key], series(ranking.factors, key)
    return {label: names for label, names in found.items() if len({levels[name] for name in names}) > 1}


def trend(figure: Figure, ranking: ComparisonData, key: str) -> None:
    axes, levels, lines = figure.subplots(), ranking.factors[key], trend_lines(ranking, key)
    shown = dict.fromkeys(levels[name] for names in lines.values() for name in names)
    numeric = is_numeric(ranking.factors, key)
    x = {level: level.number or 0.0 if numeric else place for place, level in enumerate(shown)}
    offsets = _DODGE * np.ptp(list(x.values())) * (np.arange(len(lines)) - (len(lines) - 1) / 2)
    for (label, names), (dashes, colour), offset in zip(lines.items(), itertools.cycle(_STYLES), offsets):
        points = [_point(axes, ranking, name, x[levels[name]] + offset, colour) for name in names]
        label = textwrap.fill(label, 36) if len(lines) <= len(_STYLES) else ""  # or two would look alike
        axes.plot(*np.transpose(sorted(points)), dashes, color=colour, lw=1.2, label=label)
    if ranking.target is not None and (ranking.judged == ranking.by if ranking.judged else ranking.is_risk):
        axes.axhline(ranking.target, color="black", lw=0.8, ls="-.", label="target")

    unit = next(iter(shown)).unit if numeric else ""
    axes.set(xlabel=f"{key} ({unit})" if unit else key)
    axes.set(ylabel=textwrap.fill(words.subject(ranking, ranking.by), 42))
    if not numeric:
        axes.set_xticks(list(x.values()), [textwrap.fill(level.text, 24) for level in x])
        axes.margins(x=0.15)
    elif len(x) <= 12:
        axes.set_xticks(list(x.values()), [f"{value:g}" for value in x.values()])
    if ranking.is_risk:
        if 0 < 30 * axes.dataLim.y0 < axes.dataLim.y1:
            axes.set_yscale("log")
            axes.yaxis.set_minor_formatter(NullFormatter())
        axes.set_ylim(np.clip(axes.get_ylim(), 0, 1).tolist())
        axes.yaxis.set_major_formatter(FuncFormatter(lambda y, _: f"{100 * y:zg}%"))
    if any(axes.get_legend_handles_labels()[1]):
        figure.legend(loc="outside right upper")


def _point(axes: Axes, ranking: Ranking, name: str, x: float, colour: str) -> tuple[float, float]:
    """Draw one design's figure, and say where a line should pass. A bound alone is no point of a trend."""
    found = ranking.ranked_estimates[name]
    ends = np.array([found.value if end is None else end for end in found.interval], dtype=float)
    style: dict[str, Any] = {"color": colour, "ms": 5, "clip_on": False, "zorder": 3}
    if words.is_resolved(ranking, name):
        y = ends[0] if found.value is None else found.value
    elif found.value:
        y, style["markerfacecolor"] = found.value, "white"
    else:
        axes.plot(x, ends[1], "v", **style)
        return x, np.nan
    axes.plot([x, x], ends, "_-", color=colour, lw=1, clip_on=False)
    axes.plot(x, y, "o", **style)
    return x, y
