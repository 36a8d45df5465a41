"""Distributions of the weights and of a study's other inputs.

To add one for the weights, subclass `WeightDistribution` under `fem_material.register`.
"""

from fem_material.distributions import hierarchical, latent  # noqa: F401, which registers them
from fem_material.distributions.base import WeightDistribution
from fem_material.distributions.field import WeightField

__all__ = ["WeightDistribution", "WeightField"]
