"""What a tack holds, and the chance that tacks go under given forces."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from fem_material.arrays import Array

# In N: the mean ± of three fasteners together, in ten pigs. Melman et al., doi:10.1177/1553350610379427
_MEASURED = {
    "suture": ("sutures", 59.7, 7.2),
    "metal": ("ProTack tacks", 29.5, 2.8),
    "absorbable": ("AbsorbaTack tacks", 13.2, 3.7),
}


@dataclass(frozen=True)
class Capacity:
    """The log-normal law, in N, from which each tack has its own capacity. With no `std` all are equal."""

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
        law = (
            f"Each tack has its own capacity, log-normal with a mean of {self.mean:.3g} N and a standard "
            f"deviation of {self.std:.2g} N. That law, and that the tacks are independent, are assumptions."
        )
        if not self.preset:
            return law
        fasteners, mean, spread = _MEASURED[self.preset]
        return (
            f"{law} Three {fasteners} together held {mean} ± {spread} N in pigs, n = 10 (Melman et al., "
            "doi:10.1177/1553350610379427; only the abstract was read). The ± is taken as a standard error, "
            "and one fastener as holding a third, with the same relative scatter."
        )


PRESETS = {
    name: Capacity(mean / 3, spread * math.sqrt(10) / 3, name)
    for name, (_, mean, spread) in _MEASURED.items()
}


def any_of(chances: Array) -> float:
    """The chance of at least one of these independent events. It keeps its digits when they are tiny."""
    with np.errstate(divide="ignore"):
        return abs(float(np.expm1(np.log1p(-chances).sum())))
