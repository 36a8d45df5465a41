"""Synthetic specimens: draws of a known model, put through biaxial tests with measurement noise."""

from collections.abc import Sequence

import numpy as np

from fem_material.mechanics.homogeneous import stress_basis
from fem_material.mechanics.modes import BIAXIAL
from fem_material.model import GaussianCANN, Measurement, Term
from fit.data.dataset import Dataset

# An invented fabric: a soft matrix, a warp that stiffens, and a shute that trades off against it.
FABRIC = GaussianCANN(
    [Term("I1", "linear"), Term("I4", "exp_square", 30.0, (0.0,)), Term("I4", "square", None, (90.0,))],
    mean=[300.0, 200.0, 400.0],
    std=[60.0, 70.0, 100.0],
    correlation=[[1.0, 0.5, 0.2], [0.5, 1.0, -0.4], [0.2, -0.4, 1.0]],
    law="lognormal",
    noise_std=1.0,
)

# The share of the full strain along x and y.
_TESTS = {"strip-x": (1, 0), "off-x": (1, 0.5), "equibiaxial": (1, 1), "off-y": (0.5, 1), "strip-y": (0, 1)}


def synthetic_specimens(
    model: GaussianCANN = FABRIC,
    specimens: int = 8,
    *,
    points: int = 21,
    angles_deg: Sequence[float] = (0.0, 30.0),
    own_stretches: bool = False,
    seed: int = 0,
) -> Dataset:
    """Five biaxial tests of each specimen, to a stretch of 1.1.

    Args:
        model: Gives each specimen's weights, negative ones included, and the measurement noise.
        specimens: How many.
        points: In each test, rest included.
        angles_deg: The mountings, which the specimens take in turn.
        own_stretches: Whether each test ends at a random 90% to 100% of the strain.
        seed: Of the weights, the strains and the noise.
    """
    rng = np.random.default_rng(seed)
    measurements = []
    for number, weights in enumerate(model.sample(specimens, seed, negative="keep", method="random")):
        angle = angles_deg[number % len(angles_deg)]
        for test, shares in _TESTS.items():
            strain = 0.1 * (rng.uniform(0.9, 1.0) if own_stretches else 1.0)
            stretch = 1 + np.outer(np.linspace(0, strain, points), shares)
            piola = stress_basis(model.terms, BIAXIAL, stretch, angle) @ weights
            piola[1:] += rng.normal(0, model.noise_std, piola[1:].shape)
            measurements.append(
                Measurement("biaxial", stretch, piola, f"synthetic-{number + 1}", test, angle)
            )
    return Dataset(tuple(measurements), model.stress_unit, "drawn from a known model", synthetic=True)
