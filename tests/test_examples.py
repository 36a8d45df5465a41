"""The examples that run studies. tests/forms and tests/study run the others."""

import csv
import json
import math
import re
import subprocess
import sys
from pathlib import Path

from mpi4py import MPI

import pytest

from fem_material import GaussianCANN
from fem_material.problems import load_case

EXAMPLES = Path(__file__).parents[1] / "examples"
MODEL = GaussianCANN.load("prolene-lognormal")

pytestmark = pytest.mark.slow


def run(folder, *arguments):
    result = subprocess.run([sys.executable, *arguments], cwd=folder, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    return result.stdout


def draws(folder):
    """The weights of each draw, and its row of samples.csv."""
    with (folder / "samples.csv").open(encoding="utf-8") as stream:
        rows = list(csv.DictReader(stream))
    return [([float(row[f"w{n + 1}_kPa"]) for n in range(len(MODEL.terms))], row) for row in rows]


def test_tacks_carry_most_when_the_warp_runs_along_the_walls_stretch(tmp_path):
    run(tmp_path, EXAMPLES / "orientation.py", "4")
    designs = json.loads((tmp_path / "out" / "orientation" / "comparison.json").read_text())["designs"]
    assert designs[-1]["name"] == "warp at 90°"

    # A quarter turn leaves 24 tacks in place, and takes both the warp and the stretch from y to x.
    turned = load_case("hernia-repair", {"wall.stretch_x": 1.1}).build(MPI.COMM_SELF, MODEL)
    (folder,) = tmp_path.glob("out/orientation/*90*")
    (weights, row), *_ = draws(folder)
    expected = turned.solve(weights).scalars["max_tack_force_N"]
    assert float(row["max_tack_force_N"]) == pytest.approx(expected, rel=0.01)


def test_the_two_distributions_agree_on_the_apex_and_only_one_has_negative_weights(tmp_path):
    printed = run(tmp_path, EXAMPLES / "two_laws.py", "16")
    gaussian, lognormal = map(float, re.findall(r"apex ([\d.]+) ± [\d.]+ mm in 16 of 16", printed))
    assert gaussian == pytest.approx(lognormal, rel=0.05)
    assert printed.count("No draw has a negative weight") == 1


def test_the_double_crown_gives_the_results_of_the_same_repair_turned_a_quarter():
    case = load_case(EXAMPLES / "cases" / "double-crown.toml")
    assert set(case.inputs) == {"warp_angle_deg", "pressure_kPa"}
    (weights,) = MODEL.sample(1)
    found = case.build(MPI.COMM_SELF, MODEL).solve(weights, warp_angle_deg=100, pressure_kPa=12).scalars

    keys = {"implant.shape": "rectangle", "implant.size": ["15 cm", "20 cm"], "defect.size": ["5 cm", "8 cm"]}
    turned = load_case("hernia-repair", keys | {"tacks.inner_count": 8}).build(MPI.COMM_SELF, MODEL)
    expected = turned.solve(weights, warp_angle_deg=10, pressure_kPa=12).scalars
    for name in ("apex_mm", "max_tack_force_N"):
        assert found[name] == pytest.approx(expected[name], rel=0.02)


def test_the_dome_is_a_paraboloid_that_is_loaded_all_over_and_clamped_at_its_rim():
    surface = load_case(EXAMPLES / "cases" / "dome.toml").surface
    radius, height = 30, 10
    area = math.pi * radius / (6 * height**2) * ((radius**2 + 4 * height**2) ** 1.5 - radius**3)
    assert surface.areas[surface.loaded].sum() == pytest.approx(area, rel=0.01)
    assert len(surface.clamped) == 36
    assert not surface.points[surface.clamped][..., 2].any()
