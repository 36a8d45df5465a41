"""The numbers that define a model, apart from the methods that `GaussianCANN` adds."""

import inspect
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from fem_material import units
from fem_material.arrays import Array
from fem_material.distributions.base import DISTRIBUTIONS, WeightDistribution
from fem_material.distributions.hierarchical import HierarchicalWeights
from fem_material.distributions.mixture import WeightMixture
from fem_material.distributions.normal import NormalWeights
from fem_material.errors import InputError, is_number, notify, within
from fem_material.mechanics.calibration import InvariantRange
from fem_material.mechanics.strain_states import from_components
from fem_material.mechanics.terms import Term

SOURCES = ("specimens", "sample", "misfit")

_MOMENTS = ("mean", "std", "correlation")


class Parameters:
    """`GaussianCANN` says what each argument means. Each is also an attribute of the same name.

    Attributes:
        distribution, weight_law: Two names for the `WeightDistribution` of the weights.
    """

    def __init__(
        self,
        terms: Sequence[Term],
        mean: ArrayLike,
        std: ArrayLike,
        correlation: ArrayLike | None = None,
        *,
        stress_unit: str = "kPa",
        law: str | WeightDistribution = "gaussian",
        noise_std: float = 0.0,
        calibrated_range: Sequence[InvariantRange] = (),
        bootstrap: Sequence[WeightDistribution] = (),
        metadata: Mapping[str, Any] | None = None,
    ) -> None:
        if not terms or np.shape(mean) != (len(terms),):
            raise InputError("terms: a model needs at least one term, and one mean for each.")
        with within("stress_unit: "):
            units.factor(str(stress_unit), "kPa")
        if not is_number(noise_std) or noise_std < 0:
            raise InputError(f"noise_std: expected a number of 0 or more, not {noise_std!r}.")
        self.terms = tuple(terms)
        self.distribution = self.weight_law = _distribution(law, mean, std, correlation)
        if any(len(each.mean) != len(terms) or each.name != self.law for each in bootstrap):
            raise InputError("bootstrap: every replicate needs the model's law and one weight per term.")
        self.stress_unit = stress_unit
        self.noise_std = float(noise_std)
        self.calibrated_range = tuple(calibrated_range)
        self.bootstrap = tuple(bootstrap)
        self.metadata = dict(metadata or {})

    @property
    def law(self) -> str:
        """The name of the `distribution`."""
        return self.distribution.name

    @property
    def mean(self) -> Array:
        """Of the weights, (terms,), in `stress_unit`."""
        return self.distribution.mean

    @property
    def std(self) -> Array:
        """The standard deviation of each weight, (terms,), in `stress_unit`."""
        return self.distribution.std

    @property
    def correlation(self) -> Array:
        """Of the weights, (terms, terms)."""
        return self.distribution.correlation

    @property
    def covariance(self) -> Array:
        """Of the weights, (terms, terms), in `stress_unit` squared."""
        return self.distribution.covariance

    @property
    def groups(self) -> tuple[str, ...]:
        """The names of the groups of specimens that were fitted together, if any."""
        return self.distribution.groups if isinstance(self.distribution, WeightMixture) else ()

    @property
    def warnings(self) -> tuple[str, ...]:
        """The reasons for caution that its fit gave."""
        recorded = self.metadata.get("warnings") or []
        return tuple(map(str, recorded if isinstance(recorded, list) else [recorded]))

    @property
    def tested_states(self) -> dict[str, Array]:
        """The outermost states of each test that was fitted, by its name. Empty if they are not recorded.

        Each is Hencky's strain, (states, 3, 3), along the warp, across it and through the thickness.
        """
        try:
            parts = {
                name: np.array(each, float) for name, each in self.metadata.get("tested_states", {}).items()
            }
            if all(each.shape[1:] == (6,) and np.isfinite(each).all() for each in parts.values()):
                return {name: from_components(each) for name, each in parts.items()}
        except (AttributeError, TypeError, ValueError, OverflowError):
            pass
        notify("tested_states: expected rows of six numbers for each test, so this record is not used.")
        return {}

    def sampling_distribution(self, bootstrap: bool = False) -> WeightDistribution:
        """The source of draws: the `distribution`, or with `bootstrap` the mixture of the replicates."""
        if bootstrap and not self.bootstrap:
            raise InputError("This model has no bootstrap. Fit it with --bootstrap N.")
        return WeightMixture(self.bootstrap) if bootstrap else self.distribution

    def variance_sources(self) -> dict[str, Array] | None:
        """The covariance of the latent normal numbers by source. None if the model records no such split.

        The sources are the scatter between "specimens", the uncertainty of so small a "sample", and the
        model's "misfit", which includes its extrapolation and its equivalent models. Each is of shape
        (latent_size, latent_size), and they add up to the identity.
        """
        distribution = self.distribution
        if not isinstance(distribution, NormalWeights | HierarchicalWeights):
            return None
        total = distribution.normal_covariance
        try:
            parts = np.array([self.metadata["variance_sources"][name] for name in SOURCES], dtype=float)
        except (KeyError, TypeError, ValueError, OverflowError):
            return None
        # The record says nothing about weights that were edited since.
        if parts.shape[1:] != total.shape or not np.allclose(parts.sum(axis=0), total, atol=1e-7):
            return None
        whiten = np.eye(distribution.latent_size, len(total)) @ np.linalg.pinv(distribution.root, 1e-7)
        latent = whiten @ parts @ whiten.T
        latent[-1] += np.eye(len(whiten)) - latent.sum(axis=0)
        return dict(zip(SOURCES, latent, strict=True))

    def replace(self, **changes: Any) -> Self:
        """A copy with `changes` to the constructor's arguments. `law` may be a `WeightDistribution`."""
        arguments = {name: getattr(self, name) for name in inspect.signature(Parameters).parameters}
        if not changes.keys() & _MOMENTS:
            changes.setdefault("law", self.distribution)
        if isinstance(changes.get("law"), WeightDistribution):
            arguments |= {name: getattr(changes["law"], name) for name in _MOMENTS}
        return type(self)(**arguments | changes)


def _distribution(law: str | WeightDistribution, mean: Any, std: Any, correlation: Any) -> WeightDistribution:
    if not isinstance(law, WeightDistribution):
        kind = DISTRIBUTIONS.named(law)
        if not issubclass(kind, NormalWeights):
            raise InputError(f"law: moments do not define {law!r}. Use GaussianCANN.from_distribution.")
        return kind(mean, std, np.eye(np.size(mean)) if correlation is None else correlation)
    DISTRIBUTIONS.named(law.name)
    for name, given in zip(_MOMENTS, (mean, std, correlation), strict=True):
        own = getattr(law, name)
        if given is not None and (np.shape(given) != own.shape or not np.allclose(given, own, 1e-6, 1e-12)):
            raise InputError(
                f"{name}: it is not that of the distribution {law.name!r}, whose parameters set it."
            )
    return law
