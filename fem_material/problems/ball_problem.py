"""A ball pressed into a clamped sheet, as a problem that a study can solve. Units are N and mm."""

from typing import Any, NamedTuple

import numpy as np
import ufl
from dolfinx import fem
from numpy.typing import ArrayLike

from fem_material import units
from fem_material.errors import notify
from fem_material.model import GaussianCANN
from fem_material.problems.case import Case
from fem_material.problems.conditions import Conditions
from fem_material.problems.measured import BALL_BURST
from fem_material.problems.membrane import Membrane
from fem_material.problems.membrane_problem import Readout, SheetProblem
from fem_material.protocol import Curve, Outputs, SolveError
from fem_material.solver import Equilibrium
from fem_material.solver.assembly.assemblers import assembler
from fem_material.solver.contact import RigidContact, sphere

_PENALTY = 100.0  # times the sheet's secant stiffness over the square of the ball's radius
_MOST_PENETRATION = 0.02  # of the ball's diameter
_NEARBY = 0.99  # of the depth: the second solve, for the slope
_NEAR_STRENGTH = 0.05  # in log tension: the rest of the way is interpolated
_MOST_SEARCHES = 20


class _Point(NamedTuple):
    depth: float
    force: float
    tension: float


class BallProblem(SheetProblem):
    """The penalty is soft, which is fast. The ball travels further by as much as it sinks into the sheet."""

    def __init__(self, comm: Any, model: GaussianCANN, case: Case) -> None:
        self._case, self._comm = case, comm
        self._sheet = sheet = Membrane(comm, model, case.surface, wrinkling=False, field=case.has_field)
        self._readout = Readout(sheet, case.settings["mesh.smoothing"])
        self._depth, radius = fem.Constant(sheet.mesh, 1.0), case.settings["ball.diameter"] / 2
        position = ufl.as_vector([*ufl.SpatialCoordinate(sheet.mesh), 0]) + sheet.u
        penalty = fem.Constant(sheet.mesh, _penalty(model, case))
        shape = sphere(fem.Constant(sheet.mesh, radius), fem.Constant(sheet.mesh, (0.0, 0.0, -radius)))
        ball = RigidContact(shape, position, (0, 0, self._depth), sheet.load, penalty)
        residual = sheet.residual - ufl.dot(ball.traction, ufl.TestFunction(sheet.space)) * sheet.dx
        self._solver = Equilibrium(
            residual, sheet.u, sheet.material, sheet.bcs, sheet.load, [self._depth, *sheet.inputs]
        )
        by_cell = fem.functionspace(sheet.mesh, ("DG", 0, (2,)))
        force_and_energy = ufl.dot(ufl.as_vector([ball.traction[2], ball.energy]), ufl.TestFunction(by_cell))
        self._contact = assembler(force_and_energy * sheet.dx, comm)

    def solve(self, weights: ArrayLike, **inputs: float) -> Outputs:
        """Solve for weights in the model's unit. `inputs`, such as `depth_mm`, override the case's."""
        depth = self._set(weights, inputs)
        nearby = self._point(_NEARBY * depth)
        point = self._point(depth + (_NEARBY * depth - nearby.depth) / _NEARBY)
        # The force follows nearly a power of the depth, so its slope is taken in logarithms.
        power = np.log(nearby.force / point.force) / np.log(nearby.depth / point.depth)
        scalars = {"force_N": point.force, "stiffness_N_per_mm": float(power * point.force / depth)}
        if (strength := self._case.settings["limits.strength"]) is not None:
            solution = self._sheet.u.x.array.copy()
            force, reached = self._force_at(strength, nearby, point)
            scalars |= {"force_at_strength_N": force, "strength_reached_share": float(reached)}
            self._sheet.u.x.array[:] = solution
        outputs = self._readout.outputs()
        others = {name: value for name, value in outputs.scalars.items() if name != "apex_mm"}
        return Outputs(scalars | others, fields=outputs.fields)

    def trace(self, weights: ArrayLike, **inputs: float) -> dict[str, Curve]:
        """The force on the way to the nominal depth, and at the measured ones."""
        self._set(weights, inputs)
        depths = BALL_BURST.traced(self._case)
        forces = [self._press(2 * each - self._press(each)[0])[1] if each else 0.0 for each in depths[::-1]]
        return {BALL_BURST.name: BALL_BURST.curve(depths, np.array(forces[::-1]))}

    def _set(self, weights: ArrayLike, inputs: dict[str, float]) -> float:
        """Give the sheet a draw's values. Returns its depth."""
        values = self._case.input_values(**inputs)
        depth = values.pop("depth_mm")
        self._sheet.set(weights, Conditions(pressure_kPa=0.0, **values), (0.0, 0.0))
        return depth

    def _press(self, travel: float) -> tuple[float, float]:
        """Solve. Returns the depth, which is the `travel` less the mean penetration, and the force."""
        self._depth.value = travel
        self._solver.solve()
        by_cell = np.zeros((len(self._sheet.cells), 2))
        self._contact.add_to_vector(by_cell.ravel())
        force, energy = self._comm.allreduce(by_cell.sum(axis=0))
        if not force > 0:
            raise SolveError(f"at a depth of {travel:.3g} mm, the mesh is too coarse to feel the ball")
        if (penetration := 2 * energy / force) > _MOST_PENETRATION * self._case.settings["ball.diameter"]:
            notify(
                f"In some draws the ball sinks into the sheet by over {_MOST_PENETRATION:.0%} of its "
                "diameter, which blunts it. Raise solver.penalty."
            )
        return float(travel - penetration), float(force)

    def _point(self, travel: float) -> _Point:
        return _Point(*self._press(travel), self._readout.max_tension())

    def _force_at(self, strength: float, before: _Point, last: _Point) -> tuple[float, bool]:
        """The force at which the tension reaches `strength`, by the secant method in logarithms.

        If it does not within the search, the force at the greatest depth, and False.
        """
        travel = float(self._depth.value)
        deepest = max(self._case.settings["ball.diameter"], travel)
        for _ in range(_MOST_SEARCHES):
            changes, gap = np.log(np.divide(last, before)), np.log(strength / last.tension)
            depth_slope, force_slope, _ = changes / changes[2]  # against the tension
            if abs(gap) < _NEAR_STRENGTH and depth_slope > 0:
                return float(last.force * np.exp(force_slope * gap)), True
            if gap > 0 and travel >= deepest:
                return last.force, False
            step = np.clip(depth_slope * gap if depth_slope > 0 else np.sign(gap), -0.5, 0.5)
            travel = min(float(travel * np.exp(step)), deepest)
            before, last = last, self._point(travel)
        raise SolveError("no depth was found at which the tension reaches limits.strength")


def _penalty(model: GaussianCANN, case: Case) -> float:
    """In N/mm³, from the stiffness of the mean weights at about the strain that the nominal depth causes."""
    values, settings = case.input_values(), case.settings
    expected = 0.6 * (2 * values["depth_mm"] / settings["ring.diameter"]) ** 2
    strain = np.clip(expected, 0.05, 0.125)  # further out, a model's formula may be far too stiff
    stress = model.biaxial_stress(1 + strain, 1 + strain)[0].mean() * units.factor(model.stress_unit, "MPa")
    stiffness = stress / strain * values["thickness_mm"] * max(expected / strain, 1)
    return float(settings["solver.penalty"] * _PENALTY * stiffness / (settings["ball.diameter"] / 2) ** 2)
