"""The states that a structure reaches, drawn over those that were tested."""

from collections.abc import Callable, Sequence

import numpy as np
from matplotlib.figure import Figure

from fem_material.arrays import Array
from fem_material.mechanics.strain_states import is_isotropic, mirrored
from fem_material.mechanics.terms import Term
from fem_material.page import BLUE, GREY, ORANGE
from fem_material.study.report.plots import legend_above
from fem_material.study.statistics.states import ReachedStates

type _Axis = tuple[str, Callable[[Array], Array]]


def _stretch_tensor_squared(strains: Array) -> Array:
    values, axes = np.linalg.eigh(strains)
    return (axes * np.exp(2 * values)[..., None, :]) @ axes.mT


def _principal(name: str, index: int) -> _Axis:
    return f"{name} principal stretch", lambda C: np.sqrt(np.linalg.eigvalsh(C)[..., index])


_ALONG: _Axis = "stretch along the warp", lambda C: np.sqrt(C[..., 0, 0])
_ACROSS: _Axis = "stretch across the warp", lambda C: np.sqrt(C[..., 1, 1])
_SHEAR: _Axis = (
    "shear angle between the two (°)",
    lambda C: np.degrees(np.arcsin(C[..., 0, 1] / np.sqrt(C[..., 0, 0] * C[..., 1, 1]))),
)
_PRINCIPAL = _principal("largest", 2), _principal("middle", 1)


def draw_states(figure: Figure, states: ReachedStates, terms: Sequence[Term]) -> None:
    """Each test is a line from rest to its outermost states."""
    panels = [_PRINCIPAL] if is_isotropic(terms) else [_PRINCIPAL, (_ALONG, _ACROSS), (_PRINCIPAL[0], _SHEAR)]
    reached = _stretch_tensor_squared(states.strains)
    ends = mirrored(np.concatenate([np.empty((0, 3, 3)), *states.tested.values()]), terms).reshape(-1, 3, 3)
    paths = _stretch_tensor_squared(np.linspace(0, 1, 12)[:, None, None, None] * ends)
    kinds = (
        [(slice(None), GREY, "reached")]
        if states.is_tested is None
        else [
            (~states.is_tested, ORANGE, "reached, and not tested"),
            (states.is_tested, BLUE, "reached, near a test"),
        ]
    )
    for place, ((x_label, x), (y_label, y)) in enumerate(panels, start=1):
        axes = figure.add_subplot(1, len(panels), place)
        for rows, colour, label in kinds:
            axes.plot(
                x(reached[rows]), y(reached[rows]), ".", color=colour, ms=3, alpha=0.5, mew=0, label=label
            )
        axes.plot(x(paths), y(paths), "k-o", linewidth=0.9, markersize=2.5, markevery=[-1], label="tests")
        axes.set(xlabel=x_label, ylabel=y_label)
    legend_above(figure, markerscale=3)
