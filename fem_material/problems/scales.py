"""The tension and strain that a case will reach, roughly. Every numerical aid is sized by them."""

import numpy as np

from fem_material import units
from fem_material.model import GaussianCANN
from fem_material.problems.conditions import Conditions

_PROP_SHARE = 8e-4  # of the typical tension
_ROUNDING_SHARE = 0.08  # of the typical I4 - 1


class Scales:
    """From a spherical cap over a hole of this radius in mm, at the model's mean weights.

    A cap of half-angle θ has the stretch θ/sin θ, and holds p a/h = 2 P sin θ/λ at the Piola stress P.
    """

    def __init__(self, model: GaussianCANN, radius: float) -> None:
        self._radius = radius
        angle = np.geomspace(1e-3, np.pi / 2, 400)
        stretch = angle / np.sin(angle)
        with np.errstate(over="ignore", invalid="ignore"):
            piola = model.biaxial_stress(stretch, stretch)[0].mean(axis=1)
            load = 2 * piola * units.factor(model.stress_unit, "kPa") * np.sin(angle) / stretch
        finite = np.isfinite(load)
        self._loads, self._strains = np.maximum.accumulate(load[finite]), stretch[finite] ** 2 - 1

    def stabilisation(self, conditions: Conditions, factor: float) -> tuple[float, float]:
        """The `prop` and `rounding` that stay in the solution of a sheet that wrinkles."""
        load = conditions.pressure_kPa * self._radius / conditions.thickness_mm
        strain = float(np.interp(load, self._loads, self._strains))
        return factor * _PROP_SHARE * self._tension(conditions), factor * _ROUNDING_SHARE * strain

    def _tension(self, conditions: Conditions) -> float:
        """That of a hemisphere, in N/mm."""
        return conditions.pressure_kPa / 1000 * self._radius / 2
