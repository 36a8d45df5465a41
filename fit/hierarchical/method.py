"""The whole method: from the specimens' curves to the model of a new specimen."""

from dataclasses import dataclass

import numpy as np
import torch

from fem_material.errors import InputError
from fem_material.mechanics.calibration import extrapolated
from fem_material.model import GaussianCANN
from fit.data.calibration import calibrated_range
from fit.data.prediction import stress_basis_at
from fit.hierarchical.allowance import fit_allowance
from fit.hierarchical.evidence import Evidence
from fit.hierarchical.law import Law
from fit.hierarchical.scatter import Scatter, fit_scatter
from fit.hierarchical.search import Typical, search
from fit.library import Library


@dataclass(frozen=True)
class Method:
    library: Library
    unit: str
    size: int | None = None
    ramps: bool = True
    beyond: str = "tangent"

    @torch.inference_mode()
    def search(self, evidence: Evidence) -> tuple[list[Typical], int]:
        levels, chosen = search(evidence, self.library, self.size, self.ramps)
        if levels[chosen].loss >= np.average(evidence.level**2, weights=evidence.weight):
            raise InputError(
                "No term with a positive weight describes these stresses. "
                "Look at their signs and columns with --dry-run."
            )
        return levels, chosen

    def model(self, evidence: Evidence, typical: Typical) -> tuple[GaussianCANN, Scatter]:
        """The law of a new specimen with these terms. Without two specimens it has no spread."""
        basis = stress_basis_at(typical.model, evidence.states)
        ranges = calibrated_range(typical.model, evidence.states, self.library.fixed_terms)
        scatter = fit_scatter(evidence, basis, typical.weights)
        varies = scatter.specimens.any()
        centre, misfit = (
            fit_allowance(evidence, basis, scatter) if varies else (scatter.centre, 0 * scatter.centre)
        )
        terms = extrapolated(typical.terms, ranges, self.beyond)
        law = Law(terms, centre, np.stack([scatter.specimens, scatter.sample, np.diag(misfit)]))
        if varies and self.beyond == "tangent":
            law = law.with_uncertain_tangents(ranges)
        return law.model(stress_unit=self.unit, calibrated_range=ranges), scatter

    def discover(self, evidence: Evidence) -> GaussianCANN:
        levels, chosen = self.search(evidence)
        return self.model(evidence, levels[chosen])[0]
