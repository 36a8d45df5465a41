"""The abdominal wall: its shape, its stiffness, and how it swells when intact. Units are N and mm.

x runs across the body and y along it. The wall's crest is at the origin, and z points out of the body.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from fem_material.arrays import Array
from fem_material.errors import InputError
from fem_material.problems.conditions import Conditions
from fem_material.problems.meshes.surface import Surface


@dataclass(frozen=True, eq=False)
class Wall:
    """`layout` is the flat mesh of it all. The implant's cells come first, and the bare wall's last."""

    layout: Surface
    curvatures: Array  # along x and y, at the crest
    stiffnesses: Array  # tension over strain along x and y, when both strains are equal
    poisson_ratio: float
    fabric_slides_in: bool  # over the defect's edge

    @classmethod
    def of(cls, layout: Surface, settings: Mapping[str, Any]) -> "Wall":
        radii, stiffnesses, stretches = (
            [settings[f"wall.{key}_{axis}"] for axis in "xy"] for key in ("radius", "stiffness", "stretch")
        )
        for axis, radius, size in zip("xy", radii, settings["wall.size"], strict=True):
            if size > 2 * radius:
                raise InputError(f"wall.size: along {axis} it may be at most twice wall.radius_{axis}.")
        if stretches != [1.0, 1.0] and min(radii) < math.inf:
            raise InputError(
                "wall: the pressure decides how far a curved wall stretches. To stretch it in a frame, "
                'set radius_x and radius_y to "flat".'
            )
        ratio, fabric_slides_in = settings["wall.poisson_ratio"], settings["defect.outline"] == "wall"
        return cls(layout, 1 / np.array(radii), np.array(stiffnesses), ratio, fabric_slides_in)

    @property
    def moduli(self) -> Array:
        """C11, C22, C12 and the shear modulus, by Huber's rule: isotropic at the geometric mean."""
        (across, along), ratio = self.stiffnesses, self.poisson_ratio
        # The stiffnesses are C11 + C12 and C22 + C12, and C12 = ν √(C11 C22).
        middle = ratio * (across + along) / 2
        mean = across * along / (middle + math.sqrt(middle**2 + (1 - ratio**2) * across * along))
        return np.array([across - ratio * mean, along - ratio * mean, ratio * mean, (1 - ratio) * mean / 2])

    def edge_strain(self, conditions: Conditions) -> Array:
        """The edge moves by this times its position, as if the abdomen kept its shape and swelled by λ.

        Laplace's law then reads p = Σ k κ (λ² - 1)/(2λ), over the stiffnesses k and the curvatures κ.
        """
        if not self.curvatures.any():
            return conditions.wall_strain
        resistance = conditions.wall_stiffness_factor * self.stiffnesses @ self.curvatures
        load = conditions.pressure_kPa / 1000 / resistance
        return np.full(3, load + math.hypot(1, load) - 1)


def position(x: Any, y: Any, curvatures: Any) -> list[Any]:
    """Where the layout's point lies on the unloaded wall, for NumPy or UFL.

    These are geodesic polar coordinates to fourth order. So an implant that is smoothed out from its centre
    keeps its lengths along the rays, and gathers a little around them.
    """
    slope_x, slope_y = curvatures[0] * x, curvatures[1] * y
    drop = (slope_x * x + slope_y * y) / 2
    return [x - drop * slope_x / 3, y - drop * slope_y / 3, drop * ((slope_x**2 + slope_y**2) / 12 - 1)]
