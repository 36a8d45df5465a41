"""The states of strain that a structure reaches, against those of its material's tests."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from fem_material.arrays import Array, Mask
from fem_material.errors import InputError
from fem_material.mechanics.strain_states import components, from_components, hencky_strain, is_tested
from fem_material.model import GaussianCANN

SURVEYED_DRAWS = 16
_POINTS = 128  # of each draw


@dataclass(frozen=True)
class ReachedStates:
    """Points of the structure, picked in proportion to their squared strain, so that idle parts do not count.

    Attributes:
        strains: Hencky's strain in the material's axes, (points, 3, 3).
        draws: Over how many draws they are spread. With 0 they are those of the mean weights.
        tested: The tests' outermost states, as `GaussianCANN.tested_states`.
        is_tested: (points,), whether a test went as far in a like direction. None if no test is recorded.
    """

    strains: Array
    draws: int
    tested: Mapping[str, Array]
    is_tested: Mask | None

    @classmethod
    def of(cls, model: GaussianCANN, samples: list[Array], draws: int) -> "ReachedStates | None":
        """From what `subsample` gave. None if nothing is strained."""
        strains, tested = from_components(np.concatenate([[], *samples]).reshape(-1, 6)), model.tested_states
        if not len(strains):
            return None
        inside = is_tested(strains, np.concatenate(list(tested.values())), model.terms) if tested else None
        return cls(strains, draws, tested, inside)

    @property
    def untested_share(self) -> float | None:
        return None if self.is_tested is None else float(1 - self.is_tested.mean())


def subsample(C: Array, sizes: Array) -> Array:
    """The strains' components at a few of these points, by systematic sampling, as one vector."""
    C, sizes = np.asarray(C, dtype=float), np.asarray(sizes, dtype=float)
    if C.shape != (*sizes.shape, 3, 3) or sizes.ndim != 1:
        raise InputError(
            f"strain_states must give shapes (points, 3, 3) and (points,), not {C.shape} and {sizes.shape}."
        )
    with np.errstate(all="ignore"):
        strains = components(hencky_strain(np.nan_to_num(C)))
    weights = np.nan_to_num(
        sizes * (strains**2 @ [1, 1, 1, 2, 2, 2]), posinf=0.0
    )  # a crushed cell has no strain
    if not weights.sum() > 1e-12 * sizes.sum():
        return np.empty(0)
    picked = np.searchsorted(np.cumsum(weights), (np.arange(_POINTS) + 0.5) / _POINTS * weights.sum())
    return strains[picked].round(5).ravel()
