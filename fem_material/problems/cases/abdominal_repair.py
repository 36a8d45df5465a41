"""A tacked implant on a deformable abdominal wall."""

import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from fem_material.errors import InputError, is_number
from fem_material.model import GaussianCANN
from fem_material.problems import sheet
from fem_material.problems.abdomen.capacity import CapacitySetting
from fem_material.problems.abdomen.wall import Wall
from fem_material.problems.case import Case
from fem_material.problems.cases import hernia_repair
from fem_material.problems.meshes.geometry import Outline, without_wall
from fem_material.problems.settings import Choice, Quantity, Setting
from fem_material.protocol import Problem, Variant

_OUTLINE_HELP = (
    'What bulges: the "fabric" that began over the defect, as in hernia-repair, or all that spans the '
    'opening in the "wall", which is truer, with higher tack forces, but slower.'
)
_OUTLINES = {
    "fabric": "Only the fabric that began over the defect bulges, though the defect opens wider. That makes "
    "the tack forces too low, by up to a sixth in the designs that were tried, and the chance of a pull-out "
    'by far more. Before you rely on that chance, run the design again with defect.outline = "wall".',
    "wall": "Fabric slides over the defect's edge, so the bulge spans the defect as it has opened.",
}
_PATIENTS = {"distribution": "lognormal", "mean": 1.0, "std": 0.3}


class _PoissonRatio(Setting):
    def read(self, value: Any) -> float:
        if not (is_number(value) and 0 <= value <= 0.9):
            raise InputError(f"expected a number from 0 to 0.9, not {value!r}.")
        return float(value)


class AbdominalRepair(hernia_repair.HerniaRepair):
    """An implant that slides on a curved abdominal wall, over a defect that opens.

    A research tool, not for clinical decisions. x runs across the body, and y along it.
    """

    name = "abdominal-repair"
    settings = (
        *hernia_repair.IMPLANT,
        Choice("defect.outline", "fabric", _OUTLINE_HELP, choices=tuple(_OUTLINES)),
        *hernia_repair.SHEET_AND_TACKS,
        CapacitySetting("tacks.capacity", "metal", unit="N"),
        hernia_repair.Size("wall.size", ["300 mm", "350 mm"], "Of the ellipse that is modelled.", unit="mm"),
        Quantity("wall.radius_x", "200 mm", "Without pressure.", unit="mm", named={"flat": math.inf}),
        Quantity("wall.radius_y", "470 mm", "The same along y.", unit="mm", named={"flat": math.inf}),
        Quantity("wall.stiffness_x", "57 N/mm", "Tension over strain, under equal strains.", unit="N/mm"),
        Quantity("wall.stiffness_y", "25 N/mm", "The same along y.", unit="N/mm"),
        Quantity(
            "wall.stiffness_factor", _PATIENTS, "Of a patient. Assumed.", random="wall_stiffness_factor"
        ),
        _PoissonRatio("wall.poisson_ratio", 0.3, "It also sets the stiffness in shear. An assumption."),
        *sheet.wall_stretches("Of the frame that holds a wall that is flat both ways, as on a test bench."),
        sheet.PRESSURE,
        replace(sheet.PULL_OUT, default="none", help="It is beside the tacks' capacities."),
        sheet.STRENGTH,
        replace(hernia_repair.MESH_SIZE, default="24 mm"),
        sheet.SMOOTHING,
        sheet.STABILISATION,
    )

    def load(self, settings: Mapping[str, Any], folder: Path) -> Case:
        settings = hernia_repair.with_implant_size(settings)
        layout = hernia_repair.mesh_implant(settings, Outline("ellipse", *settings["wall.size"]))
        wall, written = Wall.of(layout, settings), hernia_repair.written_size(settings)
        return Case(self.name, settings, without_wall(layout), {}, wall, definition=self, written=written)

    def build(self, comm: Any, model: GaussianCANN, case: Case) -> Problem:
        from fem_material.problems.abdomen.repair_problem import RepairProblem

        return RepairProblem(comm, model, case)

    def supports(self, case: Case) -> list[str]:
        return [
            f"{sheet.describe_tacks(case)} They count anticlockwise from +x, which runs across the body, and "
            "the outer crown comes first.",
            case.settings["tacks.capacity"].describe(),
            f"The wall is a membrane of {case.describe('wall.size')}, with radii of "
            f"{case.describe('wall.radius_x')} and {case.describe('wall.radius_y')}, and stiffnesses of "
            f"{case.describe('wall.stiffness_x')} and {case.describe('wall.stiffness_y')}. The defaults "
            "follow the abstract of “Forces and deformations of the abdominal wall: a mechanical and "
            "geometrical approach to the linea alba”. That its tension is linear in its strain, and the "
            f"factor {case.describe('wall.stiffness_factor')} on its stiffness, are assumptions.",
            "The implant slides on the wall without friction, but cannot lift off it. The apex is the height "
            "above a wall that has swelled evenly.",
            _OUTLINES[case.settings["defect.outline"]],
        ]

    def outputs(self, case: Case) -> list[str]:
        return ["pull_out_probability", *super().outputs(case), "lifted_share"]

    def variants(self, case: Case) -> dict[str, Variant]:
        truer = case.variant({"defect.outline": "wall"}, "the bulge spans the defect as it has opened")
        return super().variants(case) | ({} if case.wall.fabric_slides_in else {"outline": truer})

    def verified(self, case: Case) -> list[str]:
        return ["Laplace's law", "Lekhnitskii's solution for a hole", *super().verified(case)]

    def unvalidated(self, case: Case) -> list[str]:
        outline = 'the fixed outline of the bulge, which understates the risk (try defect.outline = "wall")'
        return [
            "the case as a whole, against any repair in a body or on a bench",
            "the scatter of the wall's stiffness",
            "the tacks' stiffness, and the distribution of their capacity",
            *([] if case.wall.fabric_slides_in else [outline]),
        ]
