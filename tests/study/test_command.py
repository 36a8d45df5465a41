"""`gcann-study` and the example, on real finite-element problems."""

import csv
import json
import runpy
import tomllib
from pathlib import Path

from mpi4py import MPI

import meshio
import numpy as np
import pytest

from fem_material import GaussianCANN
from fem_material.problems import load_case
from fem_material.study.command import main

EXAMPLE = Path(__file__).parents[2] / "examples" / "own_problem.py"
COARSE = 'case = "inflation"\n[mesh]\nsize = "8 mm"\n'


@pytest.fixture
def case(tmp_path):
    (tmp_path / "coarse.toml").write_text(COARSE)
    return tmp_path / "coarse.toml"


def rows(folder):
    with (folder / "samples.csv").open(encoding="utf-8") as stream:
        return list(csv.DictReader(stream))


def weights(row):
    return np.array([float(row[f"w{number}_kPa"]) for number in range(1, 5)])


@pytest.mark.slow
def test_a_study_split_over_ranks_and_resumed_on_one_equals_a_plain_loop(
    launch, case, reference_file, reference_model, tmp_path, capsys
):
    out = tmp_path / "study"
    options = [str(case), "--model", str(reference_file), "--out", str(out), "--traces", "2"]
    script = [EXAMPLE.with_name("study.slurm"), *options, "--samples", 4, "--ranks-per-solve", 2]
    output = launch(*script, program="bash", env={"SLURM_NTASKS": "2"}).finish()
    assert output.count("4 of 4 draws converged") == 1 and "4/4" in output
    assert main([*options, "--samples", "10", "--limit", "apex_mm=30"]) == 0
    said = capsys.readouterr().out
    assert "4 were already stored" in said and "above 30 is below 26%" in said

    problem = load_case(case).build(MPI.COMM_SELF, reference_model)
    apexes, heights = [], []
    for row in rows(out):
        outputs = problem.solve(weights(row))
        assert {name: float(row[name]) for name in outputs.scalars} == pytest.approx(
            outputs.scalars, rel=1e-4
        )
        apexes.append(outputs.scalars["apex_mm"])
        heights.append(outputs.fields["displacement_mm"].x.array[2::3].copy())
    summary = json.loads((out / "summary.json").read_text())
    apex = summary["outputs"]["apex_mm"]
    assert summary["samples"] == {"requested": 10, "converged": 10, "failed": 0}
    assert (apex["mean"], apex["std"]) == pytest.approx((np.mean(apexes), np.std(apexes, ddof=1)), rel=1e-4)
    assert apex["at_mean_weights"] == pytest.approx(10.247, rel=0.03)  # the converged mesh's
    saved = meshio.read(out / "fields.vtu").point_data
    for moment, expected in (("mean", np.mean(heights, axis=0)), ("std", np.std(heights, axis=0, ddof=1))):
        assert np.sort(saved[f"displacement_mm_{moment}"][:, 2]) == pytest.approx(np.sort(expected), abs=1e-4)

    assert main([*options, "--draw", "7"]) == 0
    assert float(capsys.readouterr().out.split("apex_mm = ")[1].split()[0]) == pytest.approx(
        apexes[7], rel=1e-5
    )
    assert main([*options, "--seed", "3"]) == 2
    assert "seed is 0 there and 3 here" in capsys.readouterr().err


@pytest.mark.usefixtures("no_report")
def test_failed_draws_are_listed_and_show_in_the_exit_status(case, tmp_path, capsys):
    case.write_text(
        COARSE + '[load]\npressure = { distribution = "normal", mean = "10 kPa", std = "12 kPa" }'
    )
    options = [str(case), "--out", str(tmp_path / "study"), "--traces", "0", "--quiet", "--beyond-draws", "0"]
    assert main([*options, "--samples", "8"]) == 3
    failed = [row for row in rows(tmp_path / "study") if row["converged"] == "0"]
    assert failed == [row for row in rows(tmp_path / "study") if float(row["input_pressure_kPa"]) < 0] != []
    said = capsys.readouterr().out
    assert f"draw {failed[0]['draw']}: {failed[0]['failure']}" in said and "is extrapolated" in said
    assert main([*options, "--draw", failed[0]["draw"]]) == 3


def test_a_dry_run_draws_each_design_and_solves_nothing(case, tmp_path):
    assert (
        main([str(case), "--dry-run", "--vary", "disc.radius=20 mm,30 mm", "--out", str(tmp_path / "out")])
        == 0
    )
    written = sorted(str(path.relative_to(tmp_path / "out")) for path in tmp_path.glob("out/*/*"))
    assert written == ["disc.radius=20_mm/dry-run.html", "disc.radius=30_mm/dry-run.html"]


@pytest.mark.parametrize("name", ["inflation", "hernia-repair", "abdominal-repair", "own-mesh"])
def test_a_case_is_listed_in_the_help_and_printed(name, capsys):
    with pytest.raises(SystemExit):
        main(["--help"])
    assert f"\n  {name} " in capsys.readouterr().out
    assert main([name, "--print-case"]) == 0
    assert tomllib.loads(capsys.readouterr().out)["case"] == name


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--samples", "many"], "invalid int value: 'many'"),
        (["--samples", "-3"], "samples: expected a whole number"),
        (["--model", "proline"], "prolene"),
        (["--limit", "15"], "--limit needs the output's name"),
        (["--precision", "1%"], "'1%' is not a number"),
        (["--set", "disc.radius"], "--set: expected each key once, with its value"),
        (["--set", "disc.radius=2 cm", "--set", "disc.radius=3 cm"], "--set: expected each key once"),
        (["--set", "disc.radus=2 cm"], "Did you mean 'disc.radius'"),
        (["--set", "disc.radius=2 cm", "--vary", "disc.radius=3 cm,4 cm"], "by both --set and --vary"),
        (["--set", "disc.radius=2 cm", "--print-case"], "prints the defaults"),
        (["--case-file", "other.toml"], "is a case file already"),
        (["--ranks-per-solve", "2"], "cannot be split into groups of 2"),
    ],
)
def test_bad_input_gets_one_line_and_leaves_no_folder(case, tmp_path, capsys, options, message):
    assert main([str(case), "--out", str(tmp_path / "study"), *options]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("error: ") and message in line
    assert not (tmp_path / "study").exists()


@pytest.mark.slow
def test_bad_input_is_reported_once_under_mpiexec(launch):
    output = launch("inflaton", program="gcann-study", ranks=2).finish(2)
    assert output.count("Did you mean 'inflation'?") == 1 and "Traceback" not in output


@pytest.mark.slow
def test_the_example_runs_on_four_ranks_after_a_kill_in_its_first_compilation(launch, tmp_path):
    out, cold = tmp_path / "study", {"XDG_CACHE_HOME": str(tmp_path / "cache")}
    compiler = tmp_path / "cc"
    compiler.write_text("#!/bin/sh\nkill -9 $PPID\n")
    compiler.chmod(0o755)
    launch(EXAMPLE, out, env=cold | {"CC": str(compiler)}).finish(-9)
    assert list(tmp_path.glob("cache/fenics/*.c")) and not list(tmp_path.glob("cache/fenics/*.cached"))
    assert "128 of 128 draws converged" in launch(EXAMPLE, out, ranks=4, env=cold).finish()

    example, model = runpy.run_path(EXAMPLE), GaussianCANN.load("prolene-lognormal")
    strip = example["Strip"](MPI.COMM_SELF, model)
    for row in rows(out)[::16]:
        force = strip.solve(weights(row), float(row["input_angle_deg"])).scalars["force_N"]
        assert float(row["force_N"]) == pytest.approx(force, rel=1e-8)

    # The grips hold the width at the ends only: stiffer than free sides, and softer than held ones.
    stretch, section = 1 + example["PULL"] / example["LENGTH"], example["WIDTH"] * example["THICKNESS"]
    piola_kPa = 1000 * strip.solve(model.mean, 0.0).scalars["force_N"] / section
    assert model.uniaxial_stress(stretch)[0] < piola_kPa < model.biaxial_stress(stretch, 1.0)[0][0]
