"""How much of an output's variance comes from each source of the weights' scatter, and from the inputs.

The latent numbers behind the weights are a sum of independent normal parts. Drawing a set S of sources anew
changes an output by T(S) = E (f - f')²/2, which is Jansen's total effect. The shares are T's Shapley values.
"""

from collections.abc import Mapping

import numpy as np
from scipy.special import ndtri

from fem_material.arrays import Array
from fem_material.distributions.sampling import quadrature_points
from fem_material.study.design import Design
from fem_material.study.statistics.shapley import shapley_values

_POINTS = 2**11


def source_points(design: Design, covariances: Mapping[str, Array]) -> tuple[list[str], Array]:
    """The sources, and variables of shape (sets, points, variables). Bit k of a set redraws source k."""
    names, size = (
        [*covariances, "inputs"] if design.inputs else [*covariances],
        design.model.distribution.latent_size,
    )
    each = size * len(covariances) + len(design.inputs)
    uniform = quadrature_points(2 * each, _POINTS)
    parts = np.split(uniform.reshape(_POINTS, each, 2).T, size * np.arange(1, len(covariances) + 1), axis=1)
    latent = [_principal_axes(each) @ ndtri(u) for each, u in zip(covariances.values(), parts, strict=False)]

    def variables(redrawn: int) -> Array:
        total = np.sum([part[redrawn >> place & 1] for place, part in enumerate(latent)], axis=0).T
        others = design.input_values(parts[-1][redrawn >> len(latent) & 1].T)
        return np.column_stack([design.model.distribution.from_normal(total), *others])

    return names, np.array([variables(redrawn) for redrawn in range(2 ** len(names))])


def source_shares(values: Array) -> Array:
    """From an output at those points, (sets, points). The shares add up to 1."""
    count, sets = len(values).bit_length() - 1, np.arange(len(values))
    # Any two sets that differ by S are a pair for T(S).
    effects = np.array([np.mean((values - values[sets ^ redrawn]) ** 2) for redrawn in sets])
    shares = shapley_values(count, lambda redrawn: effects[sum(1 << source for source in redrawn)]).clip(0)
    return shares / shares.sum()


def _principal_axes(covariance: Array) -> Array:
    """Scaled, and the longest first, since the first Sobol coordinates are the most even."""
    values, vectors = np.linalg.eigh(covariance)
    return vectors[:, ::-1] * np.sqrt(values[::-1].clip(0))
