"""What may change from one solve to the next without a new mesh."""

from dataclasses import dataclass

import numpy as np

from fem_material.arrays import Array

SIGNED = ("warp_angle_deg",)  # every other condition is positive


@dataclass(frozen=True)
class Conditions:
    """The loads and supports. A case without tacks or a wall never uses their defaults."""

    pressure_kPa: float
    thickness_mm: float
    warp_angle_deg: float
    tack_stiffness_N_per_mm: float = 1.0
    wall_stiffness_N_per_mm3: float = 1.0
    wall_stretch_x: float = 1.0
    wall_stretch_y: float = 1.0
    wall_stiffness_factor: float = 1.0

    @property
    def wall_strain(self) -> Array:
        return np.array([self.wall_stretch_x - 1, self.wall_stretch_y - 1, 0.0])

    @property
    def warp(self) -> Array:
        angle = np.radians(self.warp_angle_deg)
        return np.array([np.cos(angle), np.sin(angle), 0.0])


@dataclass(frozen=True, eq=False)
class State:
    """All that the equations depend on."""

    weights: Array
    conditions: Conditions
    prop: float = 0.0  # an artificial tension in N/mm, which gives a flat or slack sheet some stiffness
    rounding: float = 0.0  # the width in I4 over which a fibre passes from slack to taut
