"""What every distribution of the weights offers."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import fields
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.special import ndtri

from fem_material.arrays import Array
from fem_material.distributions.covariance import std_and_correlation
from fem_material.errors import InputError
from fem_material.registry import Registry

DISTRIBUTIONS: "Registry[type[WeightDistribution]]" = Registry("law")

LOG_IMPOSSIBLE = -200.0  # stands for the logarithm of a probability of 0

type Laplace = Callable[[Array, Callable[[Array], Sequence[Array]]], tuple[Array, Array, float]]
"""Laplace's approximation of the posterior of a Gaussian deviation, given a specimen's tests.

It takes the root of the prior's covariance, and a function from the deviation to the weights and their
Jacobian. It gives the posterior's mean and covariance, and the logarithm of the marginal likelihood.
"""


class WeightDistribution(ABC):
    """The joint distribution of the weights, as a map from independent standard normal numbers.

    Quasi-Monte Carlo sampling and the search for rare events rest on that map. A subclass that is a dataclass
    of numbers and lists needs only `name`, `latent_size` and `from_normal`.

    Attributes:
        name: The `law` in the model file.
        description: The distribution in a few words, for reports.
        positive: Whether no weight can be negative.
    """

    name: str
    description: str = ""
    positive: bool = False
    _QUADRATURE_POINTS = 2**16

    @property
    @abstractmethod
    def latent_size(self) -> int:
        """How many standard normal numbers make one draw."""

    @abstractmethod
    def from_normal(self, normal: Array) -> Array:
        """The weights (..., terms) in the model's unit, at the numbers `normal`, (..., latent_size)."""

    @cached_property
    def mean(self) -> Array:
        """Of the weights, (terms,). Unless a subclass knows better, by quadrature on Sobol points."""
        return self._quadrature.mean(axis=0)

    @cached_property
    def covariance(self) -> Array:
        """Of the weights, (terms, terms), found like the `mean`."""
        return np.atleast_2d(np.cov(self._quadrature - self._quadrature[0], rowvar=False, bias=True))

    @cached_property
    def std(self) -> Array:
        """The standard deviation of each weight, (terms,)."""
        return std_and_correlation(self.covariance)[0]

    @cached_property
    def correlation(self) -> Array:
        """Of the weights, (terms, terms)."""
        return std_and_correlation(self.covariance)[1]

    @property
    def law(self) -> str:
        """The same as `name`."""
        return self.name

    @property
    def student_tails(self) -> tuple[int, float] | None:
        """How many leading latent numbers have an estimated variance, and its degrees of freedom.

        Such a number stands for Student's t, which it matches at 5% and 95%. None if that is not recorded.
        """
        return None

    @property
    def constant_in_space(self) -> Sequence[int]:
        """The indices of the latent numbers that a random field keeps the same throughout a body.

        Those are the ones that choose a class or a batch, or stand for what is not known. By default none.
        """
        return ()

    def posterior(self, laplace: Laplace) -> tuple[Self, float]:
        """The distribution given the tests behind `laplace`, and the logarithm of their likelihood."""
        raise InputError(f"Conditioning is not available for the distribution {self.name!r}.")

    def truncated_from_normal(self, normal: Array) -> tuple[Array, Array]:
        """Weights (points, terms) and log-densities (points,) at `normal`, (points, latent_size).

        Weighted by those densities, the draws follow the distribution without its negative weights.
        """
        weights = self.from_normal(normal)
        return weights, np.where((weights >= 0).all(axis=-1), 0.0, LOG_IMPOSSIBLE)

    def to_json(self) -> dict[str, Any] | None:
        """The parameters for the model file: by default the dataclass's fields. None if the moments do."""
        return {each.name: np.asarray(getattr(self, each.name)).tolist() for each in fields(self)}  # type: ignore[arg-type]

    @classmethod
    def from_json(cls, content: dict[str, Any]) -> Self:
        """The distribution whose `to_json` gave this `content`."""
        return cls(**content)

    @cached_property
    def _quadrature(self) -> Array:
        from scipy.stats import qmc  # slow to import

        count = self._QUADRATURE_POINTS
        # Unscrambled points are the same in every release of SciPy, and so are the moments in a model file.
        points = qmc.Sobol(self.latent_size, scramble=False).random(count) + 0.5 / count
        weights = np.asarray(self.from_normal(ndtri(points)), dtype=float)
        if weights.shape[:-1] != (count,) or not np.isfinite(weights).all():
            raise InputError(f"law: from_normal of {self.name!r} must give a row of finite weights per row.")
        return weights

    @classmethod
    def _register(cls) -> None:
        DISTRIBUTIONS.add(getattr(cls, "name", ""), cls)
