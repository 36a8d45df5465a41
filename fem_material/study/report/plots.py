"""Pictures of a study's scalars and curves."""

import textwrap
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from fem_material.page import BLUE, GREY, ORANGE, RED
from fem_material.study.result import CurveResult, OutputResult


def arrangement(panels: int) -> tuple[int, int]:
    """Rows and columns: at most three abreast, and the rows filled evenly."""
    rows = -(-panels // 3)
    return rows, -(-panels // rows)


def distributions(figure: Figure, outputs: Sequence[OutputResult]) -> None:
    legend: dict[str, Artist] = {}
    for place, output in enumerate(outputs, start=1):
        axes = figure.add_subplot(*arrangement(len(outputs)), place)
        _histogram(axes, output)
        handles, labels = axes.get_legend_handles_labels()
        legend.update(zip(labels, handles, strict=True))
    figure.legend(legend.values(), legend, loc="outside upper center", ncols=max(len(legend), 1))


def _histogram(axes: Axes, output: OutputResult) -> None:
    values = output.values[~np.isnan(output.values)]
    low, high = values.min(), values.max()
    if high - low <= 1e-9 * abs(high):  # too narrow to divide into bins
        half = 0.1 * abs(high) or 1.0
        low, high = low - half * (low != 0), high + half * (high != 1)  # a share stays within 0 and 1
    bins = int(np.clip(2 * len(values) ** (1 / 3), 5, 25)) * 2 + 1
    first, last = (output.quantiles[level].value for level in (0.05, 0.95))
    if first is not None:  # or else nearly all draws burst
        axes.axvspan(
            first, high if last is None else last, color=BLUE, alpha=0.1, lw=0, label="5% to 95% of draws"
        )
    axes.hist(values, bins=bins, range=(low, high), color=BLUE)
    if output.at_mean_weights is not None:
        axes.axvline(output.at_mean_weights, color=ORANGE, linestyle="--", label="at the mean weights")
    if output.limit is not None:
        if 2 * low - high <= output.limit <= 2 * high - low:
            axes.axvline(output.limit, color=RED, label="limit")
        else:
            axes.set_title(f"limit {output.limit:.4g}, off the scale", color=RED, fontsize=8, loc="right")
    axes.set(xlabel=textwrap.fill(output.label, 42), ylabel="draws")
    axes.xaxis.set_major_locator(MaxNLocator(5))
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))


def band(figure: Figure, curve: CurveResult) -> None:
    axes = figure.add_subplot()
    low, median, high = (curve.quantiles[level] for level in (0.05, 0.5, 0.95))
    is_numbered = np.array_equal(curve.x, np.arange(1, len(curve.x) + 1))  # with nothing between them
    if is_numbered:
        axes.vlines(curve.x, low, high, color=BLUE, alpha=0.4, linewidth=4, label="5% to 95% of draws")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    else:
        axes.fill_between(curve.x, low, high, color=BLUE, alpha=0.2, lw=0, label="5% to 95% of draws")
    axes.plot(curve.x, median, "o" if is_numbered else "-", color=BLUE, markersize=4, label="median")
    if curve.at_mean_weights is not None:
        style = "_" if is_numbered else "--"
        axes.plot(
            curve.x, curve.at_mean_weights, style, color=ORANGE, markersize=9, label="at the mean weights"
        )
    axes.set(xlabel=curve.x_label, ylabel=curve.y_label)
    figure.legend(loc="outside upper center", ncols=3)


def sensitivities(figure: Figure, outputs: Sequence[OutputResult], labels: Mapping[str, str]) -> None:
    """A table of shares, coloured so that the drivers stand out."""
    axes = figure.add_subplot()
    shares = np.array([[output.surrogate.shapley[name] for output in outputs] for name in labels])
    axes.imshow(shares, cmap="Blues", vmin=0, vmax=1, aspect="auto")
    for (row, column), share in np.ndenumerate(shares):
        axes.text(
            column, row, f"{share:.0%}", ha="center", va="center", color="white" if share > 0.55 else "black"
        )
    axes.set_xticks(range(len(outputs)), [textwrap.fill(output.label, 16) for output in outputs])
    axes.set_yticks(range(len(labels)), list(labels.values()))
    axes.tick_params(length=0, top=True, labeltop=True, bottom=False, labelbottom=False, color=GREY)
    axes.spines[:].set_visible(False)
