"""The numbers that define a model. Its parts work on these, and `GaussianCANN` gathers the parts."""

import inspect
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from fem_material import units
from fem_material.arrays import Array
from fem_material.errors import InputError, is_number, within
from fem_material.model.terms import InvariantRange, Term
from fem_material.model.weight_law import WeightLaw

SOURCES = ("specimens", "sample", "misfit")


class Parameters:
    """`GaussianCANN` says what each argument means. Each is also an attribute of the same name."""

    def __init__(
        self,
        terms: Sequence[Term],
        mean: ArrayLike,
        std: ArrayLike,
        correlation: ArrayLike | None = None,
        *,
        stress_unit: str = "kPa",
        law: str = "gaussian",
        noise_std: float = 0.0,
        calibrated_range: Sequence[InvariantRange] = (),
        bootstrap: Sequence[WeightLaw] = (),
        metadata: Mapping[str, Any] | None = None,
    ) -> None:
        if not terms or np.shape(mean) != (len(terms),):
            raise InputError("terms: a model needs at least one term, and one mean for each.")
        with within("stress_unit: "):
            units.factor(str(stress_unit), "kPa")
        if not is_number(noise_std) or noise_std < 0:
            raise InputError(f"noise_std: expected a number of 0 or more, not {noise_std!r}.")
        if any(len(replicate.mean) != len(terms) or replicate.law != law for replicate in bootstrap):
            raise InputError("bootstrap: every replicate needs the model's law and one weight per term.")
        moments: Any = (mean, std, np.eye(len(terms)) if correlation is None else correlation)

        self.terms = tuple(terms)
        self.weight_law = WeightLaw(law, *moments)
        self.stress_unit = stress_unit
        self.noise_std = float(noise_std)
        self.calibrated_range = tuple(calibrated_range)
        self.bootstrap = tuple(bootstrap)
        self.metadata = dict(metadata or {})

    @property
    def law(self) -> str:
        return self.weight_law.law

    @property
    def mean(self) -> Array:
        return self.weight_law.mean

    @property
    def std(self) -> Array:
        return self.weight_law.std

    @property
    def correlation(self) -> Array:
        return self.weight_law.correlation

    @property
    def covariance(self) -> Array:
        return self.weight_law.covariance

    def variance_sources(self) -> dict[str, Array] | None:
        """The covariance of the log-weights, as the sum of three. None if the model records no such split.

        They are the scatter between "specimens", what so small a "sample" leaves unknown, and the model's
        "misfit", which includes its uncertain tangent.
        """
        total = self.weight_law.normal_covariance
        try:
            parts = np.array([self.metadata["variance_sources"][name] for name in SOURCES], dtype=float)
        except (KeyError, TypeError, ValueError, OverflowError):
            return None
        # The record says nothing about weights that were edited since.
        if parts.shape[1:] != total.shape or not np.allclose(parts.sum(axis=0), total, atol=1e-7):
            return None
        return dict(zip(SOURCES, parts, strict=True))

    def replace(self, **changes: Any) -> Self:
        """A copy with other values for some of the arguments, checked like a new one."""
        names = inspect.signature(Parameters).parameters
        return type(self)(**{name: getattr(self, name) for name in names} | changes)
