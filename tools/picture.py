"""Makes the manual's pictures in docs/pictures: all of them, or those that are named.

    python tools/picture.py [NAME ...]

Most are taken from the reports that the manual's own commands write, so a reader sees the same. Those run in
out/pictures, and only if their report is missing. Delete that folder after a change of the code.
"""

import base64
import html
import io
import re
import runpy
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from mpl_toolkits.mplot3d.art3d import Poly3DCollection
from PIL import Image

from fem_material import GaussianCANN, Study
from fem_material.page import BLUE, GREY, ORANGE, styled_figure
from fem_material.problems import load_case
from fit.readers import read_prolene

ROOT = Path(__file__).resolve().parents[1]
WORK, PICTURES = ROOT / "out" / "pictures", ROOT / "docs" / "pictures"


class Excerpt(NamedTuple):
    """The first picture whose caption holds `caption`, in the `file` that `command` writes under out/."""

    command: str
    file: str
    caption: str = ""

    def image(self) -> bytes:
        path = WORK / "out" / self.file
        if not path.exists():
            subprocess.run(["sh", "-ec", self.command], cwd=WORK, check=True)
        if path.suffix == ".png":
            return path.read_bytes()
        found = re.findall(r'base64,([^"]*)"[^>]*alt="([^"]*)"', path.read_text(encoding="utf-8"))
        return next(base64.b64decode(data) for data, text in found if self.caption in html.unescape(text))


def case(name: str, caption: str, traces: int = 0) -> Excerpt:
    command = f"gcann-study {name} --model prolene-calibrated --samples 32 --traces {traces}"
    return Excerpt(command, f"{Path(name).stem}/report.html", caption)


def example(script: str, file: str, caption: str = "") -> Excerpt:
    return Excerpt(f"python examples/{script}", file, caption)


def commands(page: str) -> list[str]:
    return re.findall(r"```sh\n(.*?)```", (ROOT / "docs" / page).read_text("utf-8"), re.S)


TUTORIAL = "".join(commands("tutorial.md"))
EXCERPTS = {
    "tutorial-data": Excerpt(TUTORIAL, "tutorial/data/data.html"),
    "tutorial-fit": Excerpt(TUTORIAL, "tutorial/fit/report.html", "Black: the specimens"),
    "tutorial-plan": Excerpt(TUTORIAL, "tutorial/plan/double_crown/dry-run.html"),
    "tutorial-ranking": Excerpt(TUTORIAL, "tutorial/choice/report.html", "confidence intervals"),
    "tutorial-states": Excerpt(TUTORIAL, "tutorial/choice/double_crown/report.html", "The states"),
    "distributions": Excerpt(TUTORIAL, "tutorial/choice/double_crown/report.html", "The distribution"),
    "variance": Excerpt(TUTORIAL, "tutorial/choice/double_crown/report.html", "by its source"),
    "inflation": case("inflation", "The band rests", traces=16),
    "ball-burst": case("ball-burst", "The band rests", traces=32),
    "hernia-repair": case("hernia-repair", "deformed shape"),
    "abdominal-repair": case("abdominal-repair", "Probability against Tack"),
    "double-crown": case("examples/cases/double-crown.toml", "Tension"),
    "own-mesh": Excerpt("gcann-study examples/cases/dome.toml --dry-run", "dome/dry-run.html"),
    "designs": Excerpt(
        "gcann-study abdominal-repair --model prolene-calibrated --designs examples/cases/designs.toml "
        "--vary tacks.count=12,24,36 --rank-by max_tack_force_N --samples 16 --traces 0 --beyond-draws 0",
        "abdominal-repair-designs/report.html",
        "alone are joined",
    ),
    "three-meshes": Excerpt(commands("comparing.md")[-1], "three-meshes/report.html", "tacks.count alone"),
    "own-problem": example("own_problem.py", "own-problem/report.html", "on the undeformed mesh"),
    "orientation": example("orientation.py 16", "orientation/report.html", "alone are joined"),
    "two-laws": example("two_laws.py 64", "two-laws.png"),
    "artery": example("artery.py", "artery/study/report.html", "on the undeformed mesh"),
    "invariant": example("extending/invariant.py", "invariant/study/report.html", "Tension"),
    "deformation": example("extending/deformation.py", "deformation/report.html", "Black: the specimens"),
    "distribution": example("extending/distribution.py", "distribution/study/report.html", "distribution of"),
    "graft": example("extending/case.py", "graft/report.html", "The distribution"),
}


def overview(figure: Figure) -> None:
    """The README's picture. It needs the Prolene data."""
    figure.set_size_inches(10.5, 3.1)
    model = GaussianCANN.load("prolene-calibrated")
    study = Study.from_case(load_case("abdominal-repair"), model)
    result = study.run(256, WORK / "overview", traces=0, beyond_draws=0)
    grid, force = result.grid, result.outputs["max_tack_force_N"]
    assert grid is not None

    places = figure.add_gridspec(1, 3, width_ratios=[1, 1.5, 1])
    tests = figure.add_subplot(places[0], title="Ten specimens, and a new one")
    stretch = np.linspace(1, 1.1, 50)
    specimens = (GaussianCANN(model.terms, weights, std=0 * weights) for weights in model.sample(512))
    stresses = [specimen.biaxial_stress(stretch, stretch)[0].mean(axis=1) for specimen in specimens]
    low, median, high = np.quantile(stresses, [0.05, 0.5, 0.95], axis=0)
    tests.fill_between(stretch, low, high, alpha=0.25, lw=0, label="5% to 95% of draws")
    tests.plot(stretch, median, color=BLUE)
    for test in read_prolene().measurements:
        if test.test == "equibiaxial":  # where the mean of the two stresses is the same for any mounting
            (line,) = tests.plot(test.deformation[:, 0], test.piola.mean(axis=1), color=GREY, lw=0.8)
    line.set_label("measured")
    tests.set(xlabel="Equibiaxial stretch", ylabel="Mean of both stresses (kPa)")
    tests.legend(loc="upper left")

    implant = figure.add_subplot(places[1], projection="3d", title="A tacked implant under a cough")
    corners = (grid.points + result.fields["displacement_mm"].mean)[grid.cells]
    faces = Poly3DCollection(corners, cmap="viridis", edgecolors=(1, 1, 1, 0.25), lw=0.2)
    faces.set_array(result.fields["tension_N_per_cm"].mean[grid.cells, 0].mean(axis=1))
    implant.add_collection3d(faces)
    implant.set(xlim=(-75, 75), ylim=(-75, 75), zlim=(-12, 18))
    implant.set_box_aspect((150, 150, 30), zoom=1.9)
    implant.view_init(elev=30, azim=-60)
    implant.set_axis_off()
    faces.set_clip_on(False)
    scale = implant.inset_axes((0.05, 0, 0.9, 0.04))
    figure.colorbar(faces, cax=scale, orientation="horizontal", label="Mean tension (N/cm)")

    forces = figure.add_subplot(places[2], title=f"The error bar, from {result.converged} draws")
    forces.hist(force.values, 30, color=BLUE, alpha=0.6)
    forces.axvline(force.at_mean_weights, color=ORANGE, ls="--", label="at the mean\nparameters")
    forces.set(xlabel="Largest tack force (N)", ylabel="Draws")
    forces.legend()


def tutorial_recording(figure: Figure) -> None:
    path = ROOT / "data" / "synthetic-lab" / "synthetic-1_0_equibiaxial.csv"
    time, displacement, _, *forces = np.loadtxt(path, delimiter=",", skiprows=1, unpack=True)
    in_time, in_displacement = figure.subplots(1, 2, sharey=True, width_ratios=[3, 2])
    for force, label in zip(forces, ["along x", "along y"], strict=True):
        in_time.plot(time, force, label=label)
        in_displacement.plot(displacement, force, lw=0.9)
    in_time.set(xlabel="Time (s)", ylabel="Force (N)")
    in_displacement.set(xlabel="Displacement (mm)")
    figure.legend(loc="outside upper center", ncols=2)


def extrapolation(figure: Figure) -> None:
    model, stretch = GaussianCANN.load("prolene-calibrated"), np.linspace(1, 1.2, 60)
    formula = model.with_extrapolation("formula")
    stresses = [model.specimen(draw).biaxial_stress(stretch, stretch)[0][:, 0] for draw in model.sample(256)]
    low, median, high = np.quantile(stresses, [0.05, 0.5, 0.95], axis=0)
    axes = figure.subplots()
    axes.axvspan(1, 1.1, color=GREY, alpha=0.12, lw=0, label="tested stretches")
    axes.fill_between(stretch, low, high, alpha=0.25, lw=0, label="along the tangent: 5% to 95% of draws")
    axes.plot(stretch, median, color=BLUE)
    axes.plot(
        stretch, formula.biaxial_stress(stretch, stretch)[0][:, 0], color=ORANGE, label="by the formula"
    )
    axes.set(xlabel="Equibiaxial stretch", ylabel="Stress along the warp (kPa)", ylim=(0, 1.5 * high[-1]))
    axes.legend(loc="upper left")


def random_fields(figure: Figure) -> None:
    model, side = GaussianCANN.load("prolene-lognormal"), np.linspace(-25, 25, 80)
    x, y = np.meshgrid(side, side)
    positions = np.stack([x.ravel(), y.ravel(), 0 * x.ravel()])
    panels = figure.subplots(1, 3, sharey=True)
    for axes, length in zip(panels, (5, 15, 50), strict=True):
        (field,) = model.sample_fields(1, length)
        ratio = field(positions)[-1].reshape(x.shape) / model.mean[-1]
        shown = axes.contourf(x, y, ratio, np.linspace(0.4, 1.6, 13), extend="both")
        axes.set(aspect="equal", title=f"ℓ = {length} mm", xlabel="x (mm)")
    figure.colorbar(shown, ax=panels, label="One weight over its mean", shrink=0.8)


def minimal(figure: Figure) -> None:
    names = runpy.run_path(str(ROOT / "examples" / "minimal.py"))
    x, y, _ = names["space"].tabulate_dof_coordinates().T
    shape = figure.add_subplot(1, 2, 1, projection="3d", title="The last draw, with its height magnified")
    shape.plot_trisurf(x, y, names["u"].x.array[2::3], cmap="viridis")
    shape.set_box_aspect((1, 1, 0.35), zoom=1.5)
    shape.set_axis_off()
    _dots(figure, names["deflections"], "Deflection (mm)")


def solid(figure: Figure) -> None:
    names = runpy.run_path(str(ROOT / "examples" / "solid.py"))
    u = names["state"].sub(0).collapse()
    points, displacement = u.function_space.tabulate_dof_coordinates(), u.x.array.reshape(-1, 3)
    top = np.isclose(points[:, 2], names["HEIGHT"])
    face = figure.add_subplot(1, 2, 1, aspect="equal", title="The top face in the last draw", xlabel="x (mm)")
    shown = face.tricontourf(*points[top, :2].T, displacement[top, 1], 12, cmap="RdBu")
    figure.colorbar(shown, orientation="horizontal", label="Sideways displacement (mm)")
    _dots(figure, names["forces"], "Force (N)")


def _dots(figure: Figure, values: list[float], label: str) -> None:
    axes = figure.add_subplot(1, 2, 2, xlabel="Draw", ylabel=label)
    axes.plot(values, "o")


PLOTS = {
    draw.__name__.replace("_", "-"): draw
    for draw in (tutorial_recording, extrapolation, random_fields, minimal, solid, overview)
}


def make(name: str) -> None:
    if name in EXCERPTS:
        picture = io.BytesIO(EXCERPTS[name].image())
    else:
        with styled_figure(8.5, 3.0) as figure:
            PLOTS[name](figure)
            figure.savefig(picture := io.BytesIO(), format="png", dpi=130)
    image = Image.open(picture).convert("RGB")
    palette = image.quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
    palette.save(PICTURES / f"{name}.png", optimize=True)


if __name__ == "__main__":
    WORK.mkdir(parents=True, exist_ok=True)
    for folder in ("data", "examples"):
        if not (WORK / folder).exists():
            (WORK / folder).symlink_to(ROOT / folder)
    for name in sys.argv[1:] or [*EXCERPTS, *PLOTS]:
        make(name)
