"""A case of a pressurised sheet, as a problem that a study can solve."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fem_material.model import GaussianCANN
from fem_material.problems.case import Case
from fem_material.problems.conditions import Conditions, Regularisation
from fem_material.problems.measured import bulge_curve, traced_pressures
from fem_material.problems.membrane import Membrane
from fem_material.problems.meshes.warp import check_projection
from fem_material.problems.readout import Readout
from fem_material.protocol import Burst, Curve, Outputs
from fem_material.solver import Equilibrium


class MembraneProblem:
    def __init__(self, comm: Any, model: GaussianCANN, case: Case) -> None:
        self._case, self._has_fibres = case, any(term.angles_deg for term in model.terms)
        if self._has_fibres:
            check_projection(case.surface, case.input_values()["warp_angle_deg"])
        factor = case.settings["solver.stabilisation"] if case.settings["sheet.wrinkling"] else 0.0
        self._regularisation = Regularisation(model, case.surface.loaded_radius, factor)
        self._membrane, self._readout = sheet, _ = self._discretise(comm, model, case)
        self._solver = Equilibrium(
            sheet.residual, sheet.u, sheet.material, sheet.bcs, sheet.load, sheet.inputs
        )

    def solve(self, weights: ArrayLike, **inputs: float) -> Outputs:
        """Solve for weights in the model's unit. `inputs`, such as `pressure_kPa`, override the case's."""
        self._equilibrate(weights, inputs)
        return self._readout.outputs()

    def trace(self, weights: ArrayLike, **inputs: float) -> dict[str, Curve]:
        """The apex on the way up to the nominal pressure, and at the measured ones."""
        pressures = traced_pressures(self._case)
        apexes = np.zeros(len(pressures))
        for index in range(len(pressures) - 1, 0, -1):
            self._equilibrate(weights, inputs | {"pressure_kPa": pressures[index]})
            apexes[index] = self._readout.apex()
        return {"apex_vs_pressure": bulge_curve(pressures, apexes)}

    def _discretise(self, comm: Any, model: GaussianCANN, case: Case) -> tuple[Any, Any]:
        """The weak form and its post-processing."""
        sheet = Membrane(comm, model, case.surface, wrinkling=case.settings["sheet.wrinkling"])
        return sheet, Readout(sheet, case.settings["mesh.smoothing"])

    def _solve(self) -> None:
        self._solver.solve()

    def _equilibrate(self, weights: ArrayLike, inputs: dict[str, float]) -> None:
        conditions = Conditions(**self._case.input_values(**inputs))
        if self._has_fibres and "warp_angle_deg" in inputs:
            check_projection(self._case.surface, conditions.warp_angle_deg)
        self._membrane.set(weights, conditions, self._regularisation(conditions))
        try:
            self._solve()
        except Burst as burst:
            pressure = conditions.pressure_kPa
            raise Burst(burst.held * pressure, burst.lost * pressure, "kPa") from None
