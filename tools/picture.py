"""Draws the README's picture, docs/picture.png, from the Prolene data and a study of the abdominal repair."""

from pathlib import Path

import numpy as np
from mpl_toolkits.mplot3d.art3d import Poly3DCollection

from fem_material import GaussianCANN, Study
from fem_material.page import BLUE, GREY, ORANGE, styled_figure
from fem_material.problems import load_case
from fit.readers import read_prolene

model = GaussianCANN.load("prolene-calibrated")
result = Study.from_case(load_case("abdominal-repair"), model).run(
    256, "out/picture", traces=0, beyond_draws=0
)
grid, force = result.grid, result.outputs["max_tack_force_N"]
assert grid is not None

with styled_figure(10.5, 3.1) as figure:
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
    figure.savefig(Path(__file__).parents[1] / "docs" / "picture.png", dpi=130)
