"""Standard tests, at strains like those of the data, on which to compare models."""

import numpy as np

from fem_material.mechanics.modes import BIAXIAL, SHEAR, UNIAXIAL, DeformationMode
from fit.data.points import States

# Each test's mode, and its strain on each axis as a share of the largest.
STANDARD_TESTS: dict[str, tuple[DeformationMode, tuple[float, ...]]] = {
    "equibiaxial": (BIAXIAL, (1, 1)),
    "strip-x": (BIAXIAL, (1, 0)),
    "strip-y": (BIAXIAL, (0, 1)),
    "uniaxial tension": (UNIAXIAL, (1,)),
    "uniaxial compression": (UNIAXIAL, (-1,)),
    "simple shear": (SHEAR, (1,)),
}


def tested_strain(states: States) -> tuple[float, float]:
    """The largest I1 - 3 and the largest principal stretch among these states."""
    C = np.real(np.broadcast_arrays(*states.cauchy_green()))
    squares = np.linalg.eigvalsh(C[[[0, 3, 4], [3, 1, 5], [4, 5, 2]]].T)
    return float(squares.sum(axis=1).max() - 3), float(np.sqrt(squares.max()))


def standard_test(name: str, angle_deg: float, limits: tuple[float, float]) -> States:
    """Its states at a half and at all of the most that stays within these `limits` of `tested_strain`."""
    mode, direction = STANDARD_TESTS[name]

    def states(sizes: np.ndarray) -> States:
        strain = np.outer(sizes, direction).repeat(len(direction), axis=0)
        deformation = np.where(np.equal(mode.at_rest, 1), np.exp(strain), strain)
        axis = np.tile(np.arange(len(direction)), len(sizes))
        return States(np.full(len(axis), mode), deformation, np.full(len(axis), angle_deg), axis)

    size = np.log(limits[1])
    for _ in range(4):  # I1 - 3 grows about as the square of the strain
        first, stretch = tested_strain(states(np.array([size])))
        size *= min(np.sqrt(limits[0] / first), np.log(limits[1]) / np.log(stretch))
    return states(size * np.array([0.5, 1.0]))


def biaxial_tension(limits: tuple[float, float]) -> list[States]:
    """The states that a taut sheet meets: equibiaxial and strip tension, along the warp and at 45° to it."""
    tests = [name for name, (mode, _) in STANDARD_TESTS.items() if mode is BIAXIAL]
    return [standard_test(name, angle, limits) for name in tests for angle in (0.0, 45.0)]
