"""The bulge test."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from fem_material.problems import sheet
from fem_material.problems.case import Case
from fem_material.problems.measured import BULGE
from fem_material.problems.meshes.geometry import clamped_disc
from fem_material.problems.settings import Quantity


class Inflation(sheet.SheetDefinition):
    """A flat disc, clamped at its rim, under a pressure that follows it as it bulges."""

    name = "inflation"
    settings = (
        Quantity("disc.radius", "25 mm", "Inside the clamp.", unit="mm"),
        sheet.THICKNESS,
        sheet.WARP_ANGLE,
        sheet.CORRELATION_LENGTH,
        replace(sheet.WRINKLING, default=False),
        replace(sheet.PRESSURE, default="20 kPa"),
        *BULGE.settings("An apex is the height above the clamp."),
        replace(sheet.STRENGTH, default="none"),
        Quantity("mesh.size", "1.7 mm", "The length of a cell's edge.", unit="mm"),
        replace(sheet.SMOOTHING, default="1 mm"),
        sheet.STABILISATION,
    )
    experiment = BULGE

    def load(self, settings: Mapping[str, Any], folder: Path) -> Case:
        measured = BULGE.read(settings, folder)
        surface = clamped_disc(settings["disc.radius"], settings["mesh.size"])
        return Case(self.name, settings, surface, measured, definition=self)

    def subject(self, case: Case) -> str:
        return f"A disc of radius {case.describe('disc.radius')}, clamped at its rim"

    def verified(self, case: Case) -> list[str]:
        return ["Hencky's solution", "the axisymmetric equations of a neo-Hookean disc"]

    def unvalidated(self, case: Case) -> list[str]:
        return ["the bulge of a surgical mesh; only a coated fabric was compared"]
