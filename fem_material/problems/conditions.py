"""The loads and supports of one solve, and the regularisation that is sized by them."""

from dataclasses import dataclass

import numpy as np

from fem_material import units
from fem_material.arrays import Array
from fem_material.model import GaussianCANN

_TENSION_SHARE = 8e-4  # of the tension in a hemisphere
_ROUNDING_SHARE = 0.08  # of the typical I4 - 1


@dataclass(frozen=True)
class Conditions:
    """A sheet's inputs. A case without tacks or a wall never uses their defaults."""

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


class Regularisation:
    """Sized by a spherical cap over a hole of this radius in mm, at the model's mean weights.

    A cap of half-angle θ has the stretch θ/sin θ, and holds p a/h = 2 P sin θ/λ at the Piola stress P.
    """

    def __init__(self, model: GaussianCANN, radius: float, factor: float) -> None:
        self._radius, self._factor = radius, factor
        angle = np.geomspace(1e-3, np.pi / 2, 400)
        stretch = angle / np.sin(angle)
        with np.errstate(over="ignore", invalid="ignore"):
            piola = model.biaxial_stress(stretch, stretch)[0].mean(axis=1)
            load = 2 * piola * units.factor(model.stress_unit, "kPa") * np.sin(angle) / stretch
        finite = np.isfinite(load)
        self._loads, self._strains = np.maximum.accumulate(load[finite]), stretch[finite] ** 2 - 1

    def __call__(self, conditions: Conditions) -> tuple[float, float]:
        """The stabilising tension in N/mm, and the width in I4 over which a fibre goes from slack to taut."""
        load = conditions.pressure_kPa * self._radius / conditions.thickness_mm
        strain = float(np.interp(load, self._loads, self._strains))
        tension = conditions.pressure_kPa / 1000 * self._radius / 2
        return self._factor * _TENSION_SHARE * tension, self._factor * _ROUNDING_SHARE * strain
