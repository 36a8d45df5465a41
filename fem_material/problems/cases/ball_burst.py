"""The ball-burst test of ASTM D6797."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from fem_material.errors import InputError
from fem_material.model import GaussianCANN
from fem_material.problems import sheet
from fem_material.problems.case import Case
from fem_material.problems.measured import BALL_BURST
from fem_material.problems.meshes.geometry import clamped_disc
from fem_material.problems.settings import Quantity
from fem_material.protocol import Problem, Variant

_FINEST = 0.3  # of `mesh.size`, at the centre, where the ball first touches


class BallBurst(sheet.SheetDefinition):
    """A rigid, frictionless ball, pressed into the middle of a clamped disc, as in ASTM D6797."""

    name = "ball-burst"
    settings = (
        Quantity("ring.diameter", "44.45 mm", "Inside the clamp.", unit="mm"),
        Quantity("ball.diameter", "25.4 mm", "The default is that of ASTM D6797.", unit="mm"),
        Quantity("ball.depth", "10 mm", "Its travel from first touch.", unit="mm", random="depth_mm"),
        sheet.THICKNESS,
        sheet.WARP_ANGLE,
        sheet.CORRELATION_LENGTH,
        *BALL_BURST.settings("A depth counts from first touch."),
        replace(sheet.STRENGTH, in_identity=True),
        Quantity("mesh.size", "2.2 mm", "Cells are smaller towards the centre.", unit="mm"),
        replace(sheet.SMOOTHING, default="0.5 mm"),
        Quantity("solver.penalty", 1.0, "Scales the stiffness of the contact."),
    )
    labels: ClassVar = {
        **sheet.SheetDefinition.labels,
        "force_N": "Force on the ball (N)",
        "stiffness_N_per_mm": "Stiffness (N/mm)",
        "force_at_strength_N": "Force when the tension reaches the strength (N)",
        "strength_reached_share": "Share of draws that reach the strength",
        "force_vs_depth": "Force against depth",
    }
    experiment = BALL_BURST

    def load(self, settings: Mapping[str, Any], folder: Path) -> Case:
        radius = settings["ring.diameter"] / 2
        if settings["ball.diameter"] >= 2 * radius:
            raise InputError("ball.diameter: the ball must be smaller than the ring.")
        disc = clamped_disc(radius, settings["mesh.size"])
        grading = _FINEST + (1 - _FINEST) * np.linalg.norm(disc.points, axis=1, keepdims=True) / radius
        surface = replace(disc, points=disc.points * grading.clip(max=1))
        return Case(self.name, settings, surface, BALL_BURST.read(settings, folder), definition=self)

    def build(self, comm: Any, model: GaussianCANN, case: Case) -> Problem:
        from fem_material.problems.ball_problem import BallProblem

        return BallProblem(comm, model, case)

    def subject(self, case: Case) -> str:
        return f"A disc of diameter {case.describe('ring.diameter')}, clamped at its rim"

    def loading(self, case: Case) -> str:
        ball, depth = case.describe("ball.diameter"), case.describe("ball.depth")
        return f"a rigid, frictionless ball of {ball} that is pressed in by {depth}"

    def pressed_ball(self, case: Case) -> Any:
        from fem_material.problems.dry_run import PressedBall  # only a dry run needs matplotlib

        return PressedBall(case.settings["ball.diameter"], case.input_values()["depth_mm"])

    def assumptions(self, case: Case) -> list[str]:
        notes = ["The stiffness is the slope of the force against the depth, at that depth."]
        if case.settings["limits.strength"] is not None:
            notes.append(
                f"The force at the strength is that at which the largest tension of an intact, elastic sheet "
                f"reaches {case.describe('limits.strength')}. It is not a predicted burst force: the model "
                "has no law of failure, and a real fabric yields and tears. The search ends at a depth of "
                "the ball's diameter, or at the case's if that is more. A draw that has not reached the "
                "strength by then counts with its force there, which is a lower bound."
            )
        return [*super().assumptions(case), *notes]

    def outputs(self, case: Case) -> list[str]:
        names = [
            "force_N",
            "stiffness_N_per_mm",
            *(each for each in super().outputs(case) if each != "apex_mm"),
        ]
        has_strength = case.settings["limits.strength"] is not None
        return [*names, "force_at_strength_N", "strength_reached_share"] if has_strength else names

    def variants(self, case: Case) -> dict[str, Variant]:
        stiffer = {"solver.penalty": 4 * case.settings["solver.penalty"]}
        description = "four times the stiffness of the contact, extrapolated to a rigid one"
        return super().variants(case) | {"penalty": case.variant(stiffer, description, refinement=4, order=1)}

    def verified(self, case: Case) -> list[str]:
        return ["the axisymmetric equations of a neo-Hookean sheet on a ball"]

    def unvalidated(self, case: Case) -> list[str]:
        return ["the force of a ball on any real sheet"]
