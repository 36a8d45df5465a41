"""The whole method: from the specimens' curves to the model of a new specimen."""

from dataclasses import dataclass

import numpy as np
import torch

from fem_material.errors import InputError
from fem_material.mechanics.calibration import extrapolated
from fem_material.model import GaussianCANN
from fit.data.calibration import calibrated_range
from fit.data.prediction import stress_basis_at
from fit.hierarchical.discrepancy import fit_discrepancy
from fit.hierarchical.predictive import Predictive
from fit.hierarchical.samples import StressSamples
from fit.hierarchical.scatter import Scatter, fit_scatter
from fit.hierarchical.search import TypicalSpecimen, search
from fit.library import Library


@dataclass(frozen=True)
class HierarchicalFit:
    library: Library
    unit: str
    size: int | None = None
    ramps: bool = True
    beyond: str = "tangent"

    @torch.inference_mode()
    def search(self, samples: StressSamples) -> tuple[list[TypicalSpecimen], int]:
        levels, chosen = search(samples, self.library, self.size, self.ramps)
        if levels[chosen].loss >= np.average(samples.level**2, weights=samples.weight):
            raise InputError(
                "No term with a positive weight describes these stresses. "
                "Look at their signs and columns with --dry-run."
            )
        return levels, chosen

    def model(self, samples: StressSamples, typical: TypicalSpecimen) -> tuple[GaussianCANN, Scatter]:
        """The distribution of a new specimen with these terms. Without two specimens it has no spread."""
        basis = stress_basis_at(typical.model, samples.states)
        ranges = calibrated_range(typical.model, samples.states, self.library.fixed_terms)
        scatter = fit_scatter(samples, basis, typical.weights)
        varies = scatter.specimens.any()
        centre, misfit = (
            fit_discrepancy(samples, basis, scatter) if varies else (scatter.centre, 0 * scatter.centre)
        )
        terms = extrapolated(typical.terms, ranges, self.beyond)
        distribution = Predictive(
            terms, centre, np.stack([scatter.specimens, scatter.sample, np.diag(misfit)])
        )
        if varies and self.beyond == "tangent":
            distribution = distribution.with_uncertain_tangents(ranges)
        return distribution.model(stress_unit=self.unit, calibrated_range=ranges), scatter

    def discover(self, samples: StressSamples) -> GaussianCANN:
        levels, chosen = self.search(samples)
        return self.model(samples, levels[chosen])[0]
