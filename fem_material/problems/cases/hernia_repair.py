"""A tacked implant on an elastic (Winkler) foundation."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from fem_material.errors import InputError
from fem_material.problems import sheet
from fem_material.problems.case import Case
from fem_material.problems.meshes import geometry
from fem_material.problems.meshes.surface import Surface
from fem_material.problems.settings import Choice, Count, Quantity, Setting

_ADVISED_OVERLAP_MM = 50.0  # Hauters, doi:10.1007/s00464-016-5401-0


class Size(Quantity):
    """The lengths along x and y, or one length for both."""

    def read(self, value: Any) -> list[float]:
        pair = value if isinstance(value, list | tuple) else [value, value]
        if len(pair) != 2:
            raise InputError(f'expected one length, or two like ["200 mm", "150 mm"], not {value!r}.')
        return list(map(super().read, pair))

    def describe(self, value: Any) -> str:
        return f"{value[0]:g} × {value[1]:g} {self.unit}"


class _DefaultText(str):
    """A setting's default, which can be told from the same text in a case file."""


class _DefaultLengths(list[float]):
    """The lengths of an implant whose size was not given."""


class _ImplantSize(Size):
    def read(self, value: Any) -> list[float]:
        lengths = super().read(value)
        return _DefaultLengths(lengths) if isinstance(value, _DefaultText) else lengths


_SIZE_HELP = 'The diameter, or lengths along x and y: ["20 cm", "15 cm"].'
_OVERLAP_HELP = "How far it reaches past the defect on each side. To give this, leave out the size."

IMPLANT = (
    Choice("implant.shape", "round", choices=("round", "ellipse", "rectangle")),
    _ImplantSize("implant.size", _DefaultText("150 mm"), _SIZE_HELP, unit="mm"),
    # The size that follows from it is in the identity, so either key leads to the same study.
    Quantity("implant.overlap", "none", _OVERLAP_HELP, unit="mm", named={"none": None}, in_identity=False),
    Size("defect.size", "50 mm", "Unloaded. The diameter, or an ellipse's lengths along x and y.", unit="mm"),
)
SHEET_AND_TACKS = (
    sheet.THICKNESS,
    sheet.WARP_ANGLE,
    sheet.CORRELATION_LENGTH,
    sheet.WRINKLING,
    Count("tacks.count", 24, "Tacks or sutures in the outer crown, numbered anticlockwise from +x.", least=3),
    Quantity("tacks.inset", "10 mm", "From the implant's edge to their centres.", unit="mm"),
    Count("tacks.inner_count", 0, "In a second crown, around the defect.", least=0),
    Quantity("tacks.inner_margin", "10 mm", "From the defect's edge to their centres.", unit="mm"),
    Quantity("tacks.diameter", "5 mm", "Of the patch that each one holds.", unit="mm"),
    sheet.TACK_STIFFNESS,
)
MESH_SIZE = Quantity("mesh.size", "10 mm", "The implant's largest cells. All others follow it.", unit="mm")


class HerniaRepair(sheet.SheetDefinition):
    """A flat implant over a hernia defect, held by tacks or sutures.

    A research tool, not for clinical decisions.
    """

    name = "hernia-repair"
    settings: ClassVar[Sequence[Setting]] = (
        *IMPLANT,
        *SHEET_AND_TACKS,
        *sheet.FOUNDATION,
        sheet.PRESSURE,
        sheet.PULL_OUT,
        sheet.STRENGTH,
        MESH_SIZE,
        sheet.SMOOTHING,
        sheet.STABILISATION,
    )

    def load(self, settings: Mapping[str, Any], folder: Path) -> Case:
        settings = with_implant_size(settings)
        return Case(
            self.name, settings, mesh_implant(settings), definition=self, written=written_size(settings)
        )

    def subject(self, case: Case) -> str:
        share = np.average(case.surface.loaded, weights=case.surface.areas)
        return (
            f"An implant ({case.describe('implant.shape')}, {case.describe('implant.size')}) over a defect "
            f"of {case.describe('defect.size')} ({share:.0%} of its area)"
        )

    def assumptions(self, case: Case) -> list[str]:
        overlap = np.subtract(case.settings["implant.size"], case.settings["defect.size"]).min() / 2
        short = f"The overlap is {overlap:g} mm, less than the {_ADVISED_OVERLAP_MM:g} mm often advised."
        return [
            *super().assumptions(case),
            *([short] if round(overlap, 6) < _ADVISED_OVERLAP_MM else []),
            sheet.NOT_CLINICAL,
        ]

    def verified(self, case: Case) -> list[str]:
        return [
            "the balance of the tacks' and the wall's reactions with the pressure",
            "the closed form of a sheared panel that wrinkles",
        ]

    def unvalidated(self, case: Case) -> list[str]:
        return ["the case as a whole", "the stiffness of the wall and the tacks"]


def with_implant_size(settings: Mapping[str, Any]) -> dict[str, Any]:
    """The settings with the size that their overlap gives, if any. A round implant covers the longer axis."""
    size, overlap = settings["implant.size"], settings.get("implant.overlap")
    if overlap is None:
        return {**settings, "implant.size": list(size)}
    lengths = [length + 2 * overlap for length in settings["defect.size"]]
    if settings["implant.shape"] == "round":
        lengths = [max(lengths)] * 2
    if not (isinstance(size, _DefaultLengths) or np.allclose(size, lengths, rtol=1e-9)):
        raise InputError(
            f"implant.overlap: {overlap:g} mm gives an implant of {lengths[0]:g} × {lengths[1]:g} mm, but "
            f"implant.size is given too, as {size[0]:g} × {size[1]:g} mm. Leave out one of the two."
        )
    return {**settings, "implant.size": lengths}


def written_size(settings: Mapping[str, Any]) -> dict[str, Any]:
    """A size that follows from the overlap, as a case file has it."""
    lengths = [f"{length:.12g} mm" for length in settings["implant.size"]]
    return {} if settings.get("implant.overlap") is None else {"implant.size": lengths}


def mesh_implant(settings: Mapping[str, Any], wall: geometry.Outline | None = None) -> Surface:
    shape, (length, width) = settings["implant.shape"], settings["implant.size"]
    if shape == "round" and length != width:
        raise InputError('implant.size: a round implant has one size. For two, set shape = "ellipse".')
    implant = geometry.Outline("rectangle" if shape == "rectangle" else "ellipse", length, width)
    defect = geometry.Outline("ellipse", *settings["defect.size"])
    outer = geometry.crown(implant, settings["tacks.count"], settings["tacks.inset"])
    inner = geometry.inner_crown(defect, settings["tacks.inner_count"], settings["tacks.inner_margin"])
    tacks, diameter = np.vstack([outer, inner]), settings["tacks.diameter"]
    return geometry.tacked_implant(implant, defect, tacks, diameter, settings["mesh.size"], wall)
