"""The statistical material model. It needs only NumPy and SciPy."""

from fem_material.mechanics.terms import Term
from fem_material.model.gaussian_cann import GaussianCANN
from fem_material.model.measurement import Measurement

__all__ = ["GaussianCANN", "Measurement", "Term"]
