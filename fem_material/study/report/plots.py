"""Pictures of a study's scalars and curves."""

import textwrap
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from fem_material.arrays import Array
from fem_material.page import BLUE, GREEN, GREY, ORANGE, RED
from fem_material.study.report.provenance import SOURCE_NAMES
from fem_material.study.result import CurveResult, OutputResult

BAND = "5% to 95% of draws"
_AT_MEAN = "at the mean weights"


def arrangement(panels: int) -> tuple[int, int]:
    """Rows and columns: at most three abreast, and the rows filled evenly."""
    rows = -(-panels // 3)
    return rows, -(-panels // rows)


def legend_above(figure: Figure, markerscale: float = 1.0) -> None:
    """One row, with each label of any panel once."""
    handles = {
        label: handle
        for axes in figure.axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    figure.legend(
        handles.values(),
        handles,
        loc="outside upper center",
        ncols=max(len(handles), 1),
        markerscale=markerscale,
    )


def distributions(figure: Figure, outputs: Sequence[OutputResult]) -> None:
    for place, output in enumerate(outputs, start=1):
        _histogram(figure.add_subplot(*arrangement(len(outputs)), place), output)
    legend_above(figure)


def _histogram(axes: Axes, output: OutputResult) -> None:
    values = output.values[~np.isnan(output.values)]
    low, high = values.min(), values.max()
    if high - low <= 1e-9 * abs(high):  # too narrow to divide into bins
        half = 0.1 * abs(high) or 1.0
        low, high = low - half * (low != 0), high + half * (high != 1)  # a share stays within 0 and 1
    bins = int(np.clip(2 * len(values) ** (1 / 3), 5, 25)) * 2 + 1
    first, last = (output.quantiles[level].value for level in (0.05, 0.95))
    if first is not None:  # or else nearly all draws burst
        axes.axvspan(first, high if last is None else last, color=BLUE, alpha=0.1, lw=0, label=BAND)
    axes.hist(values, bins=bins, range=(low, high), color=BLUE)
    if output.at_mean_weights is not None:
        axes.axvline(output.at_mean_weights, color=ORANGE, linestyle="--", label=_AT_MEAN)
    if output.limit is not None:
        if 2 * low - high <= output.limit <= 2 * high - low:
            axes.axvline(output.limit, color=RED, label="limit")
        else:
            axes.set_title(f"limit {output.limit:.4g}, off the scale", color=RED, fontsize=8, loc="right")
    axes.set(xlabel=textwrap.fill(output.label, 42), ylabel="draws")
    if output.is_probability:
        axes.xaxis.set_major_formatter(_percent_tick)
    axes.xaxis.set_major_locator(MaxNLocator(5))
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))


def band(figure: Figure, curve: CurveResult) -> None:
    axes = figure.add_subplot()
    low, median, high = (curve.quantiles[level] for level in (0.05, 0.5, 0.95))
    numbered = is_numbered(curve)
    if numbered:
        axes.vlines(curve.x, low, high, color=BLUE, alpha=0.4, linewidth=4, label=BAND)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    else:
        axes.fill_between(curve.x, low, high, color=BLUE, alpha=0.2, lw=0, label=BAND)
    axes.plot(curve.x, median, "o" if numbered else "-", color=BLUE, markersize=4, label="median")
    if curve.at_mean_weights is not None:
        style = "_" if numbered else "--"
        axes.plot(curve.x, curve.at_mean_weights, style, color=ORANGE, markersize=9, label=_AT_MEAN)
    for place, each in enumerate(curve.measured.values()):
        label = "_" if place else f"measured, {len(curve.measured)} in all"
        axes.plot(each.x, each.y, ".-", color="black", markersize=4, linewidth=0.5, label=label)
    axes.set(xlabel=curve.x_label, ylabel=curve.y_label)
    legend_above(figure)


def is_numbered(curve: CurveResult) -> bool:
    """Whether its x counts things, with nothing between them."""
    return np.array_equal(curve.x, np.arange(1, len(curve.x) + 1))


def risks(figure: Figure, curve: CurveResult, risk: Array) -> None:
    axes = figure.add_subplot()
    if is_numbered(curve):
        axes.bar(curve.x, risk, color=BLUE)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    else:
        axes.plot(curve.x, risk, color=BLUE)
    axes.set(xlabel=curve.x_label, ylabel=textwrap.fill(curve.y_label, 36), ylim=(0, 1.05 * risk.max() or 1))
    axes.yaxis.set_major_formatter(_percent_tick)


def _percent_tick(share: float, _position: float) -> str:
    return f"{100 * share:zg}%"


def sources(figure: Figure, outputs: Sequence[OutputResult]) -> None:
    axes, start = figure.add_subplot(), np.zeros(len(outputs))
    colours = {"specimens": BLUE, "sample": ORANGE, "misfit": GREEN, "inputs": GREY, "unexplained": "#c4cad3"}
    for key in outputs[0].surrogate.sources:
        shares = np.array([output.surrogate.sources[key] for output in outputs])
        bars = axes.barh(range(len(outputs)), shares, left=start, color=colours[key], label=SOURCE_NAMES[key])
        labels = [f"{share:.0%}" if share > 0.04 else "" for share in shares]
        axes.bar_label(bars, labels, label_type="center", color="black" if key == "unexplained" else "white")
        start = start + shares
    axes.set_yticks(range(len(outputs)), [textwrap.fill(output.label, 40) for output in outputs])
    axes.set(xlim=(0, 1), xticks=[], ylim=(len(outputs) - 0.5, -0.5))
    axes.spines[:].set_visible(False)
    legend_above(figure)


def sensitivities(figure: Figure, outputs: Sequence[OutputResult], labels: Mapping[str, str]) -> None:
    """A table of shares, coloured so that the drivers stand out."""
    axes = figure.add_subplot()
    shares = np.array([[output.surrogate.shapley[name] for output in outputs] for name in labels])
    axes.imshow(shares, cmap="Blues", vmin=0, vmax=1, aspect="auto")
    for (row, column), share in np.ndenumerate(shares):
        colour = "white" if share > 0.55 else "black"
        axes.text(column, row, f"{share:.0%}", ha="center", va="center", color=colour)
    axes.set_xticks(range(len(outputs)), [textwrap.fill(output.label, 16) for output in outputs])
    axes.set_yticks(range(len(labels)), list(labels.values()))
    axes.tick_params(length=0, top=True, labeltop=True, bottom=False, labelbottom=False, color=GREY)
    axes.spines[:].set_visible(False)
