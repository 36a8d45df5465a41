"""What the cases of a pressurised sheet share: settings, labels, assumptions and the dry run."""

import math
from abc import abstractmethod
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

from fem_material.errors import InputError
from fem_material.model import GaussianCANN
from fem_material.problems.case import Case, CaseDefinition
from fem_material.problems.measured import Experiment
from fem_material.problems.meshes.warp import check_projection
from fem_material.problems.settings import Flag, Limit, Quantity
from fem_material.protocol import Problem, Variant

if TYPE_CHECKING:
    from fem_material.problems.dry_run import PressedBall


class _Stretch(Quantity):
    def read(self, value: Any) -> Any:
        stretch = super().read(value)
        if not 0.5 <= getattr(stretch, "mean", stretch) <= 2:
            raise InputError("expected 0.5 to 2. Is it a strain? A wall that lengthens by 10% has 1.1.")
        return stretch


def wall_stretches(help: str) -> tuple[Quantity, Quantity]:
    along_x = _Stretch("wall.stretch_x", 1.0, help, random="wall_stretch_x")
    return along_x, _Stretch("wall.stretch_y", 1.0, "The same along y.", random="wall_stretch_y")


_PRESSURES = {"standing": 2.7, "coughing": 14.3, "jumping": 22.8}  # Cobb, doi:10.1016/j.jss.2005.06.015
_PULL_OUTS = {"tack": 28.0, "suture": 67.0}  # in pigs: van 't Riet, PMID 12098028
_STRENGTHS = {"groin": 16.0, "abdominal": 32.0}  # Zhu, doi:10.4240/wjgs.v7.i10.226

THICKNESS = Quantity(
    "sheet.thickness",
    "0.5 mm",
    "The one with which the tests' forces were turned into stresses.",
    unit="mm",
    random="thickness_mm",
)
WARP_ANGLE = Quantity(
    "sheet.warp_angle", "0 deg", "From +x, anticlockwise.", unit="deg", signed=True, random="warp_angle_deg"
)
CORRELATION_LENGTH = Quantity(
    "sheet.correlation_length",
    "infinite",
    "Over which the weights vary within one sheet. An assumption.",
    unit="mm",
    named={"infinite": math.inf},
    in_identity=False,  # a study records it with its draws, if it is finite
)
WRINKLING = Flag("sheet.wrinkling", True, "true: the sheet carries no compression. Tacked sheets need it.")
TACK_STIFFNESS = Quantity(
    "tacks.stiffness",
    "2 N/mm",
    "Of each one, with the tissue around it. An assumption.",
    unit="N/mm",
    random="tack_stiffness_N_per_mm",
)
FOUNDATION = (
    Quantity(
        "wall.stiffness",
        "0.01 N/mm^3",
        "Pressure per depth that the implant sinks in. An assumption.",
        unit="N/mm³",
        random="wall_stiffness_N_per_mm3",
    ),
    *wall_stretches("The wall's stretch after the repair. It carries the tacks along."),
)
PRESSURE = Quantity(
    "load.pressure", "coughing", "It follows the sheet.", unit="kPa", named=_PRESSURES, random="pressure_kPa"
)
PULL_OUT = Limit("limits.pull_out", "tack", unit="N", named=_PULL_OUTS, output="max_tack_force_N")
STRENGTH = Limit("limits.strength", "abdominal", unit="N/cm", named=_STRENGTHS, output="max_tension_N_per_cm")
SMOOTHING = Quantity(
    "mesh.smoothing", "2 mm", "The length over which tension and stretch are averaged.", unit="mm"
)
STABILISATION = Quantity(
    "solver.stabilisation", 1.0, "Scales the regularisation of wrinkling. Try 0.3 to see its effect."
)

NOT_CLINICAL = "This is a research tool. It is not for clinical decisions."
_LABELS = {
    "apex_mm": "Apex of the bulge (mm)",
    "pull_out_probability": "Chance that a tack pulls out",
    "max_tack_force_N": "Largest tack force (N)",
    "max_tension_N_per_cm": "Largest tension (N/cm)",
    "max_stretch": "Largest stretch",
    "share_beyond_data": "Share of area beyond the data",
    "wrinkled_share": "Share of area wrinkled or slack",
    "lifted_share": "Share of the overlap that would lift off",
    "tack_pull_out_probability": "Chance that each tack pulls out",
    "tack_force_N": "Force at each tack (N)",
    "apex_vs_pressure": "Apex against pressure",
    "displacement_mm": "Displacement (mm)",
    "tension_N_per_cm": "Tension (N/cm)",
}


class SheetDefinition(CaseDefinition):
    """A membrane, by default under pressure, whose `load` gives the case a `Surface`."""

    labels = _LABELS
    refinement = "cells of half the size, extrapolated to the limit"
    experiment: ClassVar[Experiment | None] = None  # whose measured curves the case takes

    def build(self, comm: Any, model: GaussianCANN, case: Case) -> Problem:
        from fem_material.problems.membrane_problem import MembraneProblem

        return MembraneProblem(comm, model, case)

    @abstractmethod
    def subject(self, case: Case) -> str:
        """The structure, as the opening of a sentence."""

    def loading(self, case: Case) -> str:
        """What it is under."""
        return case.describe("load.pressure")

    def correlation_length(self, case: Case) -> float:
        return case.settings.get(CORRELATION_LENGTH.key, math.inf)

    def identity(self, case: Case) -> dict[str, Any]:
        identity = super().identity(case)
        if self.experiment and case.measured:
            control = self.experiment.control.split("_")[0]
            identity[f"traced_{control}s"] = self.experiment.traced(case).tolist()
        return identity

    def supports(self, case: Case) -> list[str]:
        """The assumptions about its tacks and its wall."""
        notes = []
        if case.surface.tack_count:
            notes.append(
                f"{describe_tacks(case)} They follow a wall that is stretched by "
                f"{case.describe('wall.stretch_x')} along x and {case.describe('wall.stretch_y')} along y."
            )
        if case.surface.supported.any():
            stiffness = case.describe("wall.stiffness")
            notes.append(f"The wall is a frictionless bed of springs, of an assumed {stiffness}.")
        return notes

    def assumptions(self, case: Case) -> list[str]:
        datum = "the x axis" if case.surface.warp is None else case.describe("sheet.warp")
        return [
            f"{self.subject(case)}, under {self.loading(case)}. The warp lies at "
            f"{case.describe('sheet.warp_angle')} to {datum}. The thickness, "
            f"{case.describe('sheet.thickness')}, is an assumption, and must be the one behind the model's "
            "stresses.",
            "Tension and stretch are the largest principal values, averaged over "
            f"{case.describe('mesh.smoothing')}. The mesh has {case.mesh_summary}.",
            *case.surface.remarks,
            "The case's settings are in N, mm, kPa and degrees.",
            *self.supports(case),
        ]

    def variants(self, case: Case) -> dict[str, Variant]:
        def finer(comm: Any, model: GaussianCANN) -> Problem:
            problem = self.refined(case).build(comm, model)
            problem.seek_peaks_between_nodes()
            return problem

        # Straight edges on a curved outline give the order 2. Tacks' corners and wrinkling lower that.
        order = 1.5 if case.surface.tack_count or case.settings.get("sheet.wrinkling") else 2.0
        variants = {"mesh": Variant(finer, self.refinement, refinement=2, order=order, identity="halved")}
        if case.settings.get("sheet.wrinkling"):
            less = {"solver.stabilisation": case.settings["solver.stabilisation"] / 4}
            description = "a quarter of the stabilisation of wrinkling, extrapolated to none"
            variants["stabilisation"] = case.variant(less, description, refinement=4, order=1)
        return variants

    def refined(self, case: Case) -> Case:
        """The case on cells of half the size."""
        return self.load({**case.settings, "mesh.size": case.settings["mesh.size"] / 2}, case.folder)

    def outputs(self, case: Case) -> list[str]:
        names = ["apex_mm", "max_tension_N_per_cm", "max_stretch", "share_beyond_data"]
        names += ["max_tack_force_N"] if case.surface.tack_count else []
        return [*names, "wrinkled_share"] if case.settings.get("sheet.wrinkling") else names

    def mesh_summary(self, case: Case) -> str:
        return f"{len((case.wall.layout if case.wall else case.surface).triangles):,} quadratic triangles"

    def pressed_ball(self, case: Case) -> "PressedBall | None":
        """The ball that its dry run draws in place of a pressure, if any."""
        return None

    def dry_run(self, case: Case, out: Path) -> list[str]:
        from fem_material.problems.dry_run import write_dry_run  # only this needs matplotlib

        notes, angle = self.assumptions(case), case.input_values()["warp_angle_deg"]
        try:
            check_projection(case.surface, angle)
        except InputError as error:
            notes.insert(0, f"A model with fibres will be refused. {error}")
        for discs in case.measured.values():
            for name, disc in discs.items():
                last = f"{disc.y_label} is {disc.y[-1]:.4g} and {disc.x_label} is {disc.x[-1]:.4g}"
                notes.append(f"Disc {name}: {len(disc.x)} points. At the last, {last}.")
        page = Path(out, "dry-run.html")
        write_dry_run(page, f"Dry run of {self.name}", notes, case.surface, angle, self.pressed_ball(case))
        return [*notes, "", f"Pictures: {page}"]


def describe_tacks(case: Case) -> str:
    return f"{case.surface.tack_count} tacks hold it, of an assumed {case.describe('tacks.stiffness')} each."
