"""A case as a problem that a study can solve."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fem_material.arrays import Array
from fem_material.errors import check_choice
from fem_material.model import GaussianCANN
from fem_material.problems.abdomen.outline import settle
from fem_material.problems.abdomen.repair import Repair
from fem_material.problems.abdomen.repair_readout import RepairReadout
from fem_material.problems.abdomen.wall import Wall
from fem_material.problems.case_values import variables
from fem_material.problems.conditions import SIGNED, Conditions, State
from fem_material.problems.measured import bulge_curve
from fem_material.problems.membrane import Membrane
from fem_material.problems.meshes.surface import Surface
from fem_material.problems.meshes.warp import check_projection
from fem_material.problems.readout import Readout
from fem_material.problems.scales import Scales
from fem_material.protocol import Burst, Curve, Outputs, SolveError
from fem_material.solver import Equilibrium


class MembraneProblem:
    def __init__(
        self,
        comm: Any,
        model: GaussianCANN,
        surface: Surface,
        nominal: Conditions,
        settings: Mapping[str, Any],
        traced_pressures: Array,
        wall: Wall | None = None,
    ) -> None:
        self._traced_pressures = traced_pressures
        self._has_fibres = any(term.angles_deg for term in model.terms)
        if self._has_fibres:
            check_projection(surface, nominal.warp_angle_deg)
        wrinkling = settings["sheet.wrinkling"]
        self._nominal = nominal
        self._input_names = list(variables(settings))
        self._stabilisation = settings["solver.stabilisation"] if wrinkling else 0.0
        self._scales = Scales(model, surface.loaded_radius)
        sheet: Membrane | Repair
        self._readout: Readout | RepairReadout
        if wall is None:
            sheet = Membrane(comm, model, surface, nominal, wrinkling=wrinkling)
            self._readout = Readout(sheet, settings["mesh.smoothing"])
        else:
            sheet = Repair(comm, model, surface, wall, nominal, wrinkling=wrinkling)
            self._readout = RepairReadout(sheet, nominal, settings)
        self._membrane = sheet
        self._solver = Equilibrium(
            sheet.residual, sheet.u, sheet.material, sheet.bcs, sheet.load, sheet.inputs
        )

    def solve(self, weights: ArrayLike, **inputs: float) -> Outputs:
        """Solve for weights in the model's unit. `inputs`, such as `pressure_kPa`, override the case's."""
        return self._readout.outputs(self._equilibrate(weights, inputs).conditions)

    def trace(self, weights: ArrayLike, **inputs: float) -> dict[str, Curve]:
        """The apex on the way up to the nominal pressure, and at the measured ones."""
        pressures = self._traced_pressures.copy()
        apexes = np.zeros(len(pressures))
        for index in range(len(pressures) - 1, 0, -1):
            self._equilibrate(weights, inputs | {"pressure_kPa": pressures[index]})
            apexes[index] = self._readout.apex()
        return {"apex_vs_pressure": bulge_curve(pressures, apexes)}

    def _equilibrate(self, weights: ArrayLike, inputs: dict[str, float]) -> State:
        state = self._state(weights, inputs)
        self._membrane.set(state)
        try:
            self._settle()
        except Burst as burst:
            pressure = state.conditions.pressure_kPa
            raise Burst(burst.held * pressure, burst.lost * pressure, "kPa") from None
        return state

    def _settle(self) -> None:
        sheet, readout = self._membrane, self._readout
        if not (isinstance(sheet, Repair) and isinstance(readout, RepairReadout) and (shift := sheet.shift)):
            self._solver.solve()
            return

        def slip_with(matrix: Array) -> Array:
            shift.matrix.value = matrix
            self._solver.solve()
            return readout.slip()

        settle(sheet.surface, slip_with)

    def _state(self, weights: ArrayLike, inputs: dict[str, float]) -> State:
        for name, value in inputs.items():
            check_choice("input", name, self._input_names)
            if not (np.isfinite(value) and (value > 0 or name in SIGNED)):
                raise SolveError(f"{name} = {value:g} is not possible. A lognormal input stays positive.")
        self._membrane.material.set_weights(weights)  # which checks them
        conditions = replace(self._nominal, **inputs)
        if self._has_fibres and "warp_angle_deg" in inputs:
            check_projection(self._membrane.surface, conditions.warp_angle_deg)
        prop, rounding = self._scales.stabilisation(conditions, self._stabilisation)
        return State(np.asarray(weights, dtype=float), conditions, prop, rounding)
