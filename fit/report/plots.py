"""The pictures in the reports of discovery and conditioning."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from fem_material.arrays import Array
from fem_material.model import GaussianCANN
from fem_material.page import BLUE, GREY, ORANGE, Page
from fit.data.curves import SpecimenCurve
from fit.data.prediction import Z_95, predict, predict_draws
from fit.pointwise.selection import SparsityLevel

MOST_LINES = 40

_COLUMNS = 5
_ROWS_PER_FIGURE = 6


def panels(page: Page, count: int, caption: str) -> Iterator[Axes]:
    """Axes for `count` curves, in as many figures as they need. Run the iterator to its end."""
    columns = min(_COLUMNS, count if count != 6 else 3)
    for start in range(0, count, columns * _ROWS_PER_FIGURE):
        here = min(count - start, columns * _ROWS_PER_FIGURE)
        rows = math.ceil(here / columns)
        width, height = (9.8, 2.25 * rows) if columns > 3 else (3.2 * columns, 2.8 * rows)
        with page.figure(caption, width, height) as figure:
            # Margins in inches. Working them out automatically would double the time of a report.
            figure.set_layout_engine(None)
            gaps = {"wspace": 0.42 if columns > 3 else 0.3, "hspace": 0.72 if columns > 3 else 0.5}
            figure.subplots_adjust(0.7 / width, 0.45 / height, 1 - 0.2 / width, 1 - 0.45 / height, **gaps)
            for place in range(here):
                yield figure.add_subplot(rows, columns, place + 1)


def draw_curve(
    axes: Axes,
    model: GaussianCANN,
    curves: Sequence[SpecimenCurve],
    title: str,
    colour: Any = BLUE,
    *,
    of_draws: bool = False,
    ink: Any = "#1c2430",
) -> None:
    """The specimens' stresses against the model's mean and bands, along the test that went farthest."""
    farthest = max(curves, key=lambda curve: np.ptp(curve.load))
    driven = _driven_axis(farthest)
    (_draw_quantiles if of_draws else _draw_band)(axes, model, farthest, colour)
    shown = curves[:: math.ceil(len(curves) / MOST_LINES)]
    lines = [np.column_stack([curve.deformation[:, driven], curve.piola]) for curve in shown]
    axes.add_collection(LineCollection(lines, colors=[ink], linewidths=0.6, alpha=0.8))
    for curve in shown:
        if curve.variance is not None:
            every = slice(None, None, math.ceil(len(curve.piola) / 10))
            bars = curve.deformation[every, driven], curve.piola[every], np.sqrt(curve.variance[every])
            axes.errorbar(*bars, fmt="none", ecolor=ink, elinewidth=0.6)
    axes.autoscale_view()
    axes.set_title(title, fontsize=8, y=1.0)
    axes.set_xlabel(farthest.mode.axis_label(driven), fontsize=8, labelpad=1)
    axes.set_ylabel(f"P{farthest.mode.axes[farthest.axis]} in {model.stress_unit}", fontsize=8, labelpad=1)
    axes.tick_params(labelsize=7)
    axes.xaxis.set_major_locator(MaxNLocator(3, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))


def draw_outline(axes: Axes, model: GaussianCANN, curve: SpecimenCurve, colour: str) -> None:
    """A second model behind the first: its mean and the edges of its 95% band."""
    x, mean, std = _along(model, curve)
    axes.plot(x, mean, color=colour, lw=1.0, ls="--")
    axes.plot(x, mean - Z_95 * std, x, mean + Z_95 * std, color=colour, lw=0.7, ls=":")


def _draw_band(axes: Axes, model: GaussianCANN, curve: SpecimenCurve, colour: str) -> None:
    x, mean, std = _along(model, curve)
    for z, alpha in ((Z_95, 0.14), (1.0, 0.24)):
        axes.fill_between(x, mean - z * std, mean + z * std, color=colour, alpha=alpha, lw=0)
    axes.plot(x, mean, color=colour, lw=1.5)


def _draw_quantiles(axes: Axes, model: GaussianCANN, curve: SpecimenCurve, colour: str) -> None:
    x = curve.deformation[:, _driven_axis(curve)]
    order = np.argsort(x)
    stresses = predict_draws(model, [curve], [0.05, 0.25, 0.5, 0.75, 0.95])[0][:, order]
    for at, alpha in enumerate((0.14, 0.24)):
        axes.fill_between(x[order], stresses[at], stresses[-1 - at], color=colour, alpha=alpha, lw=0)
    axes.plot(x[order], stresses[2], color=colour, lw=1.5)


def _along(model: GaussianCANN, curve: SpecimenCurve) -> Array:
    """The driven stretch in rising order, with the model's mean and standard deviation there."""
    [(mean, variance)] = predict(model, [curve])
    x = curve.deformation[:, _driven_axis(curve)]
    return np.stack([x, mean, np.sqrt(variance)])[:, np.argsort(x)]


def short(name: str) -> str:
    """A curve's name at a length that fits above its panel. The table has it in full."""
    return name if len(name) <= 28 else f"{name[:12]}…{name[-15:]}"


def _driven_axis(curve: SpecimenCurve) -> int:
    travel: Array = np.ptp(curve.deformation, axis=0)
    return curve.axis if travel[curve.axis] >= 0.99 * travel.max() else int(travel.argmax())


def draw_levels(figure: Figure, levels: Sequence[SparsityLevel], chosen: int) -> None:
    axes = figure.subplots()
    ordered = sorted(levels, key=lambda level: len(level.model.terms))
    sizes = [len(level.model.terms) for level in ordered]
    axes.plot(sizes, [level.train_nll for level in ordered], "o-", color=BLUE, label="train NLL")
    axes.plot(sizes, [level.criterion for level in ordered], "s--", color=GREY, label="criterion")
    if levels[0].dev_nll is not None:
        axes.plot(sizes, np.array([level.dev_nll for level in ordered]), "o-", color=ORANGE, label="dev NLL")
    axes.axvline(len(levels[chosen].model.terms), color=GREY, lw=8, alpha=0.2, label="chosen")
    axes.set(xlabel="terms", xticks=sorted(set(sizes)))
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5))
