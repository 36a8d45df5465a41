"""The pull-out capacity of a tack, and the probability that given forces exceed it."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtr

from fem_material.arrays import Array
from fem_material.distributions.inputs import LogNormal
from fem_material.errors import InputError
from fem_material.problems.settings import Quantity

# In N: the mean ± of three fasteners together, in ten pigs. Melman et al., doi:10.1177/1553350610379427
_MEASURED = {
    "suture": ("sutures", 59.7, 7.2),
    "metal": ("ProTack tacks", 29.5, 2.8),
    "absorbable": ("AbsorbaTack tacks", 13.2, 3.7),
}


@dataclass(frozen=True)
class Capacity:
    """The log-normal distribution, in N, of each tack's own capacity. With no `std` all are equal."""

    mean: float
    std: float = 0.0
    preset: str = ""

    def chances(self, forces: Array) -> Array:
        """For each force, the chance that it is more than its tack holds."""
        if not self.std:
            return (forces > self.mean).astype(float)
        variance = math.log1p((self.std / self.mean) ** 2)
        with np.errstate(divide="ignore"):
            return ndtr((np.log(forces / self.mean) + variance / 2) / math.sqrt(variance))

    def describe(self) -> str:
        if not self.std:
            return f"Every tack holds {self.mean:.3g} N, as the case gives it."
        scatter = (
            f"Each tack has its own capacity, log-normal with a mean of {self.mean:.3g} N and a standard "
            f"deviation of {self.std:.2g} N. That distribution, and the tacks' independence, are assumptions."
        )
        if not self.preset:
            return scatter
        fasteners, mean, spread = _MEASURED[self.preset]
        return (
            f"{scatter} Three {fasteners} together held {mean} ± {spread} N in pigs, n = 10 (Melman et al., "
            "doi:10.1177/1553350610379427; only the abstract was read). The ± is taken as a standard error, "
            "and one fastener as holding a third, with the same relative scatter."
        )


_PRESETS = {
    name: Capacity(mean / 3, spread * math.sqrt(10) / 3, name)
    for name, (_, mean, spread) in _MEASURED.items()
}


class CapacitySetting(Quantity):
    """A preset, a force or a log-normal distribution. It is no input of a study, which integrates over it."""

    def read(self, value: Any) -> Capacity:
        if isinstance(value, str) and value in _PRESETS:
            return _PRESETS[value]
        means = {name: preset.mean for name, preset in _PRESETS.items()}
        force = Quantity(self.key, "", unit=self.unit, named=means, random="capacity").read(value)
        if not isinstance(force, float | LogNormal):
            raise InputError('the distribution of a capacity must be "lognormal".')
        return Capacity(force) if isinstance(force, float) else Capacity(force.mean, force.std)

    @property
    def comment(self) -> str:
        presets = ", ".join(f'"{name}" {each.mean:.3g} ± {each.std:.2g} N' for name, each in _PRESETS.items())
        return (
            f'Each has its own: {presets}, or a "lognormal" distribution. Or like "12 N", the same for all.'
        )


def any_of(chances: Array) -> float:
    """The chance of at least one of these independent events. It keeps its digits when they are tiny."""
    with np.errstate(divide="ignore"):
        return abs(float(np.expm1(np.log1p(-chances).sum())))
