"""A distribution of your own, in a study: each weight is uniform within its tolerance, times a batch factor.

    python examples/extending/distribution.py

A program that loads the model file must import this definition first. The numbers are invented.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from fem_material import GaussianCANN, Study, Term, register
from fem_material.distributions import WeightDistribution
from fem_material.problems import load_case


@register
@dataclass(frozen=True)
class WithinTolerance(WeightDistribution):
    """The fields go into the model file."""

    name = "within-tolerance"
    description = "uniform within a tolerance, times a log-normal batch factor"

    nominal: list[float]  # kPa
    tolerance: float  # a share of the nominal weight
    batch_std: float  # of the factor's logarithm

    @property
    def latent_size(self) -> int:
        return len(self.nominal) + 1

    def from_normal(self, normal: np.ndarray) -> np.ndarray:
        uniform, batch = scipy.special.ndtr(normal[..., :-1]), np.exp(self.batch_std * normal[..., -1:])
        return np.multiply(self.nominal, 1 + self.tolerance * (2 * uniform - 1)) * batch


if __name__ == "__main__":
    terms = [Term("I1", "linear"), Term("I4", "square", angles_deg=(0, 90))]
    model = GaussianCANN.from_distribution(terms, WithinTolerance([300, 800], tolerance=0.2, batch_std=0.1))
    model.save("out/distribution/model.json")

    disc = load_case("inflation", {"mesh.size": "10 mm", "sheet.thickness": "1 mm"})
    print(Study.from_case(disc, model).run(64, "out/distribution/study", traces=0))
