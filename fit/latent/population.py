"""The whole latent-variable fit: from the specimens' curves to the model of a new specimen."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch

from fem_material.mechanics.calibration import extrapolated
from fem_material.model import GaussianCANN
from fit.data.calibration import calibrated_range
from fit.data.curves import SpecimenCurve
from fit.hierarchical.samples import StressSamples, noise_of
from fit.latent.regression import Regression, SpecimenStresses
from fit.latent.terms import Terms, select_terms
from fit.latent.training import LatentFit
from fit.settings import Settings


@dataclass(frozen=True, eq=False)
class LatentPopulation:
    """The terms, and the network that was fitted to the specimens `names`. Stresses are in `unit`."""

    terms: Terms
    fit: LatentFit
    names: Sequence[str]
    noise_std: float
    settings: Settings
    unit: str

    @classmethod
    def of(cls, curves: Sequence[SpecimenCurve], settings: Settings, unit: str) -> "LatentPopulation":
        samples, rng = StressSamples.of(curves), np.random.default_rng(settings.seed)
        terms = select_terms(samples, settings, unit, rng)
        fit = LatentFit.best(Regression.reweighted(SpecimenStresses.of(samples), terms), rng)
        noise_std = (
            float(np.median([noise_of(curve) for curve in curves])) if settings.noise == "fit" else 0.0
        )
        return cls(terms, fit, samples.names, noise_std, settings, unit)

    def classes(self) -> list[dict[str, Any]]:
        """Each class's median weights, and the specimens that most probably belong to it."""
        labels = self.fit.membership.argmax(axis=1)
        return [
            {
                "median_weights": weights,
                "specimens": sorted(self.names[at] for at in np.flatnonzero(labels == label).tolist()),
            }
            for label, weights in enumerate(self.fit.network.centres.exp().tolist())
        ]

    def model(self) -> GaussianCANN:
        model = GaussianCANN.from_distribution(
            self.terms, self.fit.predictive().export(), stress_unit=self.unit
        )
        typical = model.specimen(self.fit.regression.positive_weights.mean(axis=0))
        ranges = calibrated_range(typical, self.fit.regression.data.states, self.settings.library.fixed_terms)
        return model.replace(
            terms=extrapolated(self.terms, ranges, self.settings.beyond),
            calibrated_range=ranges,
            noise_std=self.noise_std,
            metadata={"classes": self.classes()},
        )

    def export_error(self) -> float:
        """The largest relative difference between the network's weights and the model's, over some draws."""
        network = self.fit.predictive()
        normal = np.random.default_rng(0).normal(size=(256, 1 + len(self.terms)))
        centre, root = network(torch.special.ndtr(torch.from_numpy(normal[:, 0])))
        weights = np.exp(centre.numpy() + np.vecdot(root.numpy(), normal[:, None, 1:]))
        return float(abs(network.export().from_normal(normal) / weights - 1).max())
