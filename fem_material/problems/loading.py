"""Where a membrane's state lies among others, and the way to it from rest."""

import math
from dataclasses import dataclass, replace

import numpy as np

from fem_material.arrays import Array
from fem_material.model import GaussianCANN
from fem_material.problems.conditions import State
from fem_material.problems.membrane import Membrane

_LOADED_BY = 0.4  # of the path
_PROP_DECAY = 7.0


def coordinates(model: GaussianCANN, state: State) -> Array:
    """Where a state lies, on axes along which the displacement changes smoothly and at like rates."""
    c = state.conditions
    # Like a logarithm for large weights, as the response is, but defined through zero.
    weights = np.arcsinh(state.weights / (0.3 * np.where(model.mean > 0, model.mean, 1.0)))
    positive = [c.pressure_kPa, c.thickness_mm, c.tack_stiffness_N_per_mm, c.wall_stiffness_N_per_mm3]
    cos, sin, _ = c.warp
    axis = [4 * cos * cos, 4 * cos * sin]  # the same after half a turn
    return np.concatenate([weights, [2, 2, 1, 1] * np.log(positive), axis, 40 * c.wall_strain])


@dataclass(frozen=True)
class Loading:
    """A flat, unstressed sheet has no stiffness. So the path starts with the artificial tension `prop`,
    raises the loads, and lets that tension fade.
    """

    membrane: Membrane
    target: State
    prop: float

    def go_to(self, position: float) -> None:
        self.membrane.set(_on_path(self.target, self.prop, position))

    def describe(self, position: float) -> str:
        state = _on_path(self.target, self.prop, position)
        return f"{state.conditions.pressure_kPa:.3g} kPa with an artificial tension of {state.prop:.2g} N/mm"


def _on_path(target: State, prop: float, position: float) -> State:
    if position == 1:
        return target
    load, full = min(position / _LOADED_BY, 1.0), target.conditions
    conditions = replace(
        full,
        pressure_kPa=load * full.pressure_kPa,
        wall_stretch_x=1 + load * (full.wall_stretch_x - 1),
        wall_stretch_y=1 + load * (full.wall_stretch_y - 1),
    )
    fading = math.expm1(_PROP_DECAY * (1 - position)) / math.expm1(_PROP_DECAY)
    return replace(target, conditions=conditions, prop=target.prop + fading * prop)
