"""The bulge test."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from fem_material.errors import InputError
from fem_material.problems import sheet
from fem_material.problems.case import Case
from fem_material.problems.measured import read_discs, traced_pressures
from fem_material.problems.meshes.geometry import clamped_disc
from fem_material.problems.settings import Quantity, Setting

_DISCS = "{ A = { pressure_kPa = [5, 10], apex_mm = [6.1, 7.9] } }"
_FILE = (
    "Real discs to score: a CSV file, relative to this one, with columns like specimen,pressure_kPa,apex_mm."
)


class _Discs(Setting):
    def read(self, value: Any) -> dict[str, Any]:
        if not isinstance(value, dict) or not all(isinstance(disc, dict) for disc in value.values()):
            raise InputError(f"expected discs by name, like {_DISCS}.")
        return value


class Inflation(sheet.SheetDefinition):
    """A flat disc, clamped at its rim, under a pressure that follows it as it bulges."""

    name = "inflation"
    settings = (
        Quantity("disc.radius", "25 mm", unit="mm"),
        sheet.THICKNESS,
        sheet.WARP_ANGLE,
        replace(sheet.WRINKLING, default=False),
        replace(sheet.PRESSURE, default="20 kPa"),
        Setting(
            "measured.file", "none", f"{_FILE} An apex is the height above the clamp.", in_identity=False
        ),
        _Discs("measured.discs", {}, f"Or like {_DISCS}.", in_identity=False),
        replace(sheet.STRENGTH, default="none"),
        Quantity("mesh.size", "1.7 mm", unit="mm"),
        replace(sheet.SMOOTHING, default="1 mm"),
        sheet.STABILISATION,
    )

    def load(self, settings: Mapping[str, Any], folder: Path) -> Case:
        discs = read_discs(settings, folder)
        surface = clamped_disc(settings["disc.radius"], settings["mesh.size"])
        measured = {"apex_vs_pressure": discs} if discs else {}
        return Case(self.name, settings, surface, measured, definition=self)

    def identity(self, case: Case) -> dict[str, Any]:
        traced = {"traced_pressures": traced_pressures(case).tolist()} if case.measured else {}
        return super().identity(case) | traced

    def subject(self, case: Case) -> str:
        return f"A disc of radius {case.describe('disc.radius')}, clamped at its rim"

    def unvalidated(self, case: Case) -> list[str]:
        return ["the bulge of a surgical mesh; only a coated fabric was compared"]
