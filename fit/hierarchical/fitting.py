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
from fit.hierarchical.equivalents import Equivalents, equivalent_models
from fit.hierarchical.predictive import predictive_model
from fit.hierarchical.samples import StressSamples
from fit.hierarchical.scatter import Scatter, ScatterPrior, fit_scatter
from fit.hierarchical.search import TypicalSpecimen, search
from fit.library import Library


@dataclass(frozen=True)
class HierarchicalFit:
    """`size` is the number of terms, if it is given. `prior` is the scatter that other groups show."""

    library: Library
    unit: str
    size: int | None = None
    beyond: str = "tangent"
    equivalents: bool = True
    prior: ScatterPrior | None = None

    @torch.inference_mode()
    def search(self, samples: StressSamples) -> tuple[list[TypicalSpecimen], int]:
        """The best sum of terms of each size, and the index of the one to keep."""
        levels, chosen = search(samples, self.library, self.size)
        if levels[chosen].loss >= np.average(samples.level**2, weights=samples.weight):
            raise InputError(
                "No term with a positive weight describes these stresses. "
                "Look at their signs and columns with --dry-run."
            )
        return levels, chosen

    def scatter(self, samples: StressSamples, typical: TypicalSpecimen) -> Scatter:
        basis = stress_basis_at(typical.model, samples.states)
        return fit_scatter(samples, basis, typical.weights, prior=self.prior)

    def model(self, samples: StressSamples, typical: TypicalSpecimen, scatter: Scatter) -> GaussianCANN:
        """The model of a new specimen. Without two specimens or a prior it has no spread."""
        found, fixed = typical.model, self.library.fixed_terms
        if not scatter.specimens.any():
            ranges = calibrated_range(found, samples.states, fixed)
            terms = extrapolated(found.terms, ranges, self.beyond)
            return found.replace(terms=terms, law="lognormal", stress_unit=self.unit, calibrated_range=ranges)
        centre, sources = fit_discrepancy(samples, stress_basis_at(found, samples.states), scatter)
        equivalents = Equivalents.none(found.terms, np.exp(centre))
        if self.equivalents:
            misfit = float(np.sqrt(np.average(scatter.missed**2, weights=samples.weight)))
            equivalents = equivalent_models(
                samples, self.library, found.terms, np.exp(centre), sources.sum(axis=0), misfit
            )
        ranges = calibrated_range(found, samples.states, [*fixed, *equivalents.terms])
        degrees_of_freedom = float(scatter.effective_size.max()) - 1
        tangents = self.beyond == "tangent"
        return predictive_model(
            equivalents, sources, ranges, tangents, scatter.power, degrees_of_freedom, stress_unit=self.unit
        )

    def discover(self, samples: StressSamples) -> GaussianCANN:
        """All three steps."""
        levels, chosen = self.search(samples)
        return self.model(samples, levels[chosen], self.scatter(samples, levels[chosen]))
