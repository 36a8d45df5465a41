"""A case: a sheet, its supports and its loads, ready for a study."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from fem_material.arrays import Array
from fem_material.distributions.inputs import RandomInput
from fem_material.errors import InputError, suggest, within
from fem_material.model import GaussianCANN
from fem_material.problems.abdomen.wall import Wall
from fem_material.problems.case_file import CASES, read_settings, read_toml
from fem_material.problems.case_notes import LABELS, UNVALIDATED, describe_case
from fem_material.problems.case_values import variables
from fem_material.problems.conditions import Conditions
from fem_material.problems.dry_run import write_dry_run
from fem_material.problems.measured import read_discs, traced_pressures
from fem_material.problems.meshes import geometry
from fem_material.problems.meshes.own_mesh import surface_from_file
from fem_material.problems.meshes.surface import Surface
from fem_material.problems.meshes.warp import check_projection
from fem_material.protocol import Curve
from fem_material.runtime import load_dolfinx

if TYPE_CHECKING:
    from fem_material.problems.membrane_problem import MembraneProblem

_LIMITED_OUTPUTS = {"limits.pull_out": "max_tack_force_N", "limits.strength": "max_tension_N_per_cm"}
# These change a draw through the mesh's arrays or the traced pressures alone, or not at all.
_NOT_IDENTITY = (
    *_LIMITED_OUTPUTS,
    "mesh.file",
    "mesh.as_is",
    "load.towards",
    "measured.file",
    "measured.discs",
)


def load_case(source: str | Path, overrides: Mapping[str, Any] | None = None) -> "Case":
    """A ready-made case by its name, or a case file.

    `overrides` are written as in the file: `{"tacks.count": 48, "load.pressure": "jumping"}`.
    """
    path = Path(source)
    named = isinstance(source, str) and source in CASES
    if not named and not path.is_file():
        raise InputError(f"{source} is neither a file nor a ready-made case. {suggest(path.name, CASES)}")
    with within(f"{source}: "):
        name, settings = read_settings({"case": source} if named else read_toml(path), overrides or {})
        discs = read_discs(settings, path.parent)
        measured = {"apex_vs_pressure": discs} if discs else {}
        surface = _make_surface(name, settings, path.parent)
        if name == "abdominal-repair":
            return Case(name, settings, geometry.without_wall(surface), _wall=Wall.of(surface, settings))
        return Case(name, settings, surface, measured)


@dataclass(frozen=True, eq=False)
class Case:
    """Made by `load_case`. `settings` holds the value of every key, in N, mm, kPa and degrees.

    `measured` holds curves of real specimens, by the name of the predicted curve and then by their own.
    """

    name: str
    settings: Mapping[str, Any]
    _surface: Surface
    measured: Mapping[str, Mapping[str, Curve]] = field(default_factory=dict)
    _wall: Wall | None = None

    def build(self, comm: Any, model: GaussianCANN) -> "MembraneProblem":
        """The problem on this MPI communicator. Its `solve(weights, **inputs)` returns the outputs."""
        load_dolfinx()
        from fem_material.problems.membrane_problem import MembraneProblem

        return MembraneProblem(
            comm, model, self._surface, self._conditions, self.settings, self._traced, self._wall
        )

    @property
    def inputs(self) -> dict[str, RandomInput]:
        """The random inputs, by the names that `solve` takes."""
        return {
            name: value for name, value in variables(self.settings).items() if not isinstance(value, float)
        }

    @property
    def limits(self) -> dict[str, float]:
        """The limit on each output that has one."""
        limits = {output: self.settings.get(key) for key, output in _LIMITED_OUTPUTS.items()}
        if not self._surface.tack_count:
            del limits["max_tack_force_N"]
        return {output: limit for output, limit in limits.items() if limit is not None}

    @property
    def labels(self) -> dict[str, str]:
        return dict(LABELS)

    @cached_property
    def identity(self) -> dict[str, Any]:
        """All that decides a draw's result, so that a study can tell one case from another."""
        identity: dict[str, Any] = {"case": self.name}
        for key, value in self.settings.items():
            if key not in _NOT_IDENTITY and (key, value) != ("sheet.warp", "projected"):
                identity[key] = value if isinstance(value, float | int | str) else repr(value)
        if "mesh.file" in self.settings:
            surface = self._surface
            arrays = (surface.points, surface.triangles, surface.loaded, surface.supported, surface.tack)
            content = b"".join(np.ascontiguousarray(array).tobytes() for array in (*arrays, surface.clamped))
            identity["mesh.sha256"] = hashlib.sha256(content).hexdigest()
        if self.measured:
            identity["traced_pressures"] = self._traced.tolist()
        return identity

    @property
    def mesh_summary(self) -> str:
        surface = self._wall.layout if self._wall else self._surface
        return f"{len(surface.triangles):,} quadratic triangles"

    @property
    def unvalidated(self) -> tuple[str, ...]:
        """What was never checked against measurements."""
        fixed = self.settings.get("defect.outline") == "fabric"
        outline = 'the fixed outline of the bulge, which understates the risk (try defect.outline = "wall")'
        return UNVALIDATED[self.name] + (outline,) * fixed

    def notes(self, model: GaussianCANN) -> list[str]:
        """What a reader of the results should know about how they came about."""
        return describe_case(self.name, self.settings, self._surface, self.mesh_summary, model)

    def dry_run(self, out: Path) -> str:
        """Draw the regions, clamps, warp and loaded side on a page in the folder `out`, and describe them."""
        notes = describe_case(self.name, self.settings, self._surface, self.mesh_summary)
        angle = self._conditions.warp_angle_deg
        try:
            check_projection(self._surface, angle)
        except InputError as error:
            notes.insert(0, f"A model with fibres will be refused. {error}")
        for name, disc in self.measured.get("apex_vs_pressure", {}).items():
            notes.append(
                f"Disc {name}: {len(disc.x)} apexes, up to {disc.y[-1]:.4g} mm at {disc.x[-1]:.4g} kPa."
            )
        page = Path(out, "dry-run.html")
        write_dry_run(page, f"Dry run of {self.name}", notes, self._surface, angle)
        return "\n".join([*notes, "", f"Pictures: {page}"])

    @property
    def _traced(self) -> Array:
        return traced_pressures(self._conditions.pressure_kPa, self.measured.get("apex_vs_pressure", {}))

    @property
    def _conditions(self) -> Conditions:
        means = {name: value.mean for name, value in self.inputs.items()}
        return Conditions(**(variables(self.settings) | means))


def _make_surface(name: str, settings: Mapping[str, Any], folder: Path) -> Surface:
    if name == "inflation":
        return geometry.clamped_disc(settings["disc.radius"], settings["mesh.size"])
    if name == "own-mesh":
        return surface_from_file(folder / settings["mesh.file"], settings)

    shape, (length, width) = settings["implant.shape"], settings["implant.size"]
    if shape == "round" and length != width:
        raise InputError('implant.size: a round implant has one size. For two, set shape = "ellipse".')
    implant = geometry.Outline("rectangle" if shape == "rectangle" else "ellipse", length, width)
    defect = geometry.Outline("ellipse", *settings["defect.size"])
    outer = geometry.crown(implant, settings["tacks.count"], settings["tacks.inset"])
    inner = geometry.inner_crown(defect, settings["tacks.inner_count"], settings["tacks.inner_margin"])
    tacks = np.vstack([outer, inner])
    wall = geometry.Outline("ellipse", *settings["wall.size"]) if "wall.size" in settings else None
    return geometry.tacked_implant(
        implant, defect, tacks, settings["tacks.diameter"], settings["mesh.size"], wall
    )
