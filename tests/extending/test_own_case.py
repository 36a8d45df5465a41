"""A case in a Python file: examples/extending/case.py against closed forms, and files that are at fault."""

import csv
import json
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.stats import norm

from fem_material import GaussianCANN, InputError, LogNormal, SolveError, Term
from fem_material.problems import case_template, load_case
from fem_material.runtime import mpiexec
from fem_material.study.command import main

EXAMPLE = Path(__file__).parents[2] / "examples" / "extending" / "case.py"
COMMAND = Path(sys.executable).with_name("gcann-study")
WEIGHT = LogNormal(1000.0, 130.0)
PRESSURE = 15.99869  # 120 mmHg in kPa


def pressure_over_weight(diameter, radius=10.0, thickness=1.0):
    """Rivlin's solution for a tube of fixed length of the energy w (I1 - 3)/2."""
    inner = diameter / (2 * radius)
    outer = np.sqrt(1 + (inner**2 - 1) * (radius / (radius + thickness)) ** 2)
    return np.log(inner / outer) + (outer**-2 - inner**-2) / 2


def diameter(pressure, weight, **tube):
    return brentq(lambda guess: weight * pressure_over_weight(guess, **tube) - pressure, 10, 100)


def columns(folder, *names):
    with (folder / "samples.csv").open(encoding="utf-8") as stream:
        return np.array([[float(row[name]) for name in names] for row in csv.DictReader(stream)]).T


@pytest.fixture
def options(tmp_path):
    """The example with free ends, of a synthetic neo-Hookean material."""
    model = GaussianCANN(
        [Term("I1", "linear")], [WEIGHT.mean], [WEIGHT.std], stress_unit="kPa", law="lognormal"
    )
    model.save(tmp_path / "rubber.json")
    files = ["--model", str(tmp_path / "rubber.json"), "--out", str(tmp_path / "out")]
    return [str(EXAMPLE), *files, "--set", "graft.sutured=false", "--quiet"]


@pytest.mark.slow
def test_a_study_on_two_ranks_resumes_on_one_and_reports_rivlins_tube(options, tmp_path, capsys):
    values, out = tmp_path / "values.toml", tmp_path / "out"
    random = '{ distribution = "lognormal", mean = "16 kPa", std = "2 kPa" }'
    values.write_text(case_template(EXAMPLE).replace('"120 mmHg"', random).replace('"1 mm"', '"0.2 cm"'))
    options += ["--case-file", str(values), "--set", "limits.diameter=20.5 mm"]
    split = [*mpiexec(2), COMMAND, *options, "--samples=4", "--ranks-per-solve=2"]
    subprocess.run(split, check=True, capture_output=True, timeout=600)
    assert main([*options, "--samples=16"]) == 0
    assert "4 were already stored" in capsys.readouterr().out

    weights, pressures, found = columns(out, "w1_kPa", "input_pressure_kPa", "diameter_mm")
    exact = np.array([diameter(*draw, thickness=2) for draw in zip(pressures, weights, strict=True)])
    assert np.ptp(pressures) > 4 and found - 20 == pytest.approx(exact - 20, rel=1e-3)
    output = json.loads((out / "summary.json").read_text())["outputs"]["diameter_mm"]
    assert (output["mean"] - 20, output["std"]) == pytest.approx(
        (exact.mean() - 20, exact.std(ddof=1)), rel=1e-3
    )
    assert 0 < output["exceedance"]["value"] == pytest.approx(np.mean(exact > 20.5))
    report = (out / "report.html").read_text(encoding="utf-8")
    for words in (
        "Mean inner diameter (mm)",
        f"{exact.mean():.2f}",
        "is 2 mm thick",
        "2 layers",
        "an example",
    ):
        assert words in report


@pytest.mark.slow
def test_designs_are_compared(options, tmp_path):
    assert main([*options, "--vary", "graft.radius=8 mm,12 mm", "--samples=8"]) == 0
    for radius in (8, 12):
        weights, found = columns(tmp_path / "out" / f"graft.radius={radius}_mm", "w1_kPa", "diameter_mm")
        assert found == pytest.approx([diameter(PRESSURE, each, radius=radius) for each in weights], rel=1e-4)


@pytest.mark.slow
def test_a_rare_dilation_has_the_probability_of_so_soft_a_wall(options, tmp_path):
    limit = diameter(PRESSURE, float(WEIGHT.quantile(norm.cdf(-3))))
    assert main([*options, "--rare", "--samples=160", "--set", f"limits.diameter={limit} mm"]) == 0
    output = json.loads((tmp_path / "out" / "summary.json").read_text())["outputs"]["diameter_mm"]
    assert output["exceedance"]["value"] == pytest.approx(norm.cdf(-3), rel=0.2)


@pytest.mark.slow
def test_the_example_runs_by_itself_and_the_command_resumes_it(tmp_path, capsys):
    subprocess.run([sys.executable, EXAMPLE], cwd=tmp_path, check=True, capture_output=True, timeout=900)
    out = tmp_path / "out" / "graft"
    assert main([str(EXAMPLE), "--model=prolene-lognormal", "--samples=32", "--quiet", f"--out={out}"]) == 0
    assert "32 were already stored" in capsys.readouterr().out
    # Laplace's law for a thin wall at a fixed length, which the sutures can only narrow.
    model = GaussianCANN.load("prolene-lognormal")
    stretch = brentq(lambda hoop: model.biaxial_stress(hoop, 1.0)[0][0] - PRESSURE * 10 * hoop, 1, 1.3)
    found = json.loads((out / "summary.json").read_text())["outputs"]["diameter_mm"]["at_mean_weights"]
    assert 0.85 < (found / 20 - 1) / (stretch - 1) < 1.1


def test_the_printed_case_holds_the_defaults_and_a_dry_run_gives_the_values_as_read(tmp_path, capsys):
    assert main([str(EXAMPLE), "--print-case"]) == 0
    (values := tmp_path / "values.toml").write_text(printed := capsys.readouterr().out)
    assert tomllib.loads(printed)["graft"]["radius"] == "10 mm" and "# Of the lumen" in printed
    assert load_case(EXAMPLE, case_file=values).identity == load_case(EXAMPLE).identity
    assert main([str(EXAMPLE), "--dry-run", "--case-file", str(values), "--set", "graft.length=1 inch"]) == 0
    assert "graft.length = 25.4 mm" in capsys.readouterr().out


def test_inputs_are_checked_and_default_to_the_cases():
    case = load_case(EXAMPLE, {"load.pressure": {"distribution": "uniform", "low": "1 kPa", "high": "3 kPa"}})
    assert (case.input_values(), case.input_values(pressure_kPa=5)) == (
        {"pressure_kPa": 2},
        {"pressure_kPa": 5},
    )
    with pytest.raises(SolveError, match="pressure_kPa = -1 is not possible"):
        case.input_values(pressure_kPa=-1)


def test_an_edit_of_the_code_makes_another_study_and_one_of_a_comment_does_not(tmp_path):
    def identity(old, new):
        (tmp_path / "copy.py").write_text(EXAMPLE.read_text("utf-8").replace(old, new), "utf-8")
        return load_case(tmp_path / "copy.py").identity

    assert (
        identity("# Taylor-Hood", "# mixed")
        == load_case(EXAMPLE).identity
        != identity("degree=4", "degree=2")
    )


@pytest.mark.parametrize(
    ("name", "text"),
    [("values.toml", 'case = "{}"'), ("values.json", '{{"case": "{}"}}'), ("code.toml", "open('ran', 'w')")],
)
def test_a_case_file_never_runs_code(tmp_path, monkeypatch, capsys, name, text):
    monkeypatch.chdir(tmp_path)
    Path("mine.py").write_text("open('ran', 'w').close()")
    for named in ("mine.py", tmp_path / "mine.py", "mine"):
        Path(name).write_text(text.format(named))
        assert main([name]) == main([str(EXAMPLE), "--case-file", name]) == 2
    assert main(["inflation", "--set", "case=mine.py"]) == 2
    assert "never runs code" in capsys.readouterr().err and not Path("ran").exists()
    assert main(["mine.py"]) == 2 and Path("ran").exists()


BASE = """\
from fem_material.problems import *
class Base(CaseDefinition):
    build = dict
"""
MINE = BASE + "class Mine(Base):\n    name = 'mine'\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (BASE, "it defines no case"),
        (MINE + "class Other(Mine):\n    name = 'other'", "it defines 2 cases: Mine, Other"),
        (BASE + "radius = 2 * diamter", "line 4: NameError: name 'diamter'"),
        (BASE + "def f(:", "SyntaxError: invalid syntax (mine.py, line 4)"),
        ("raise SystemExit(0)", "line 1: SystemExit"),
        (MINE.replace("build", "make"), "Mine needs a method build"),
        (MINE.replace("'mine'", "'inflation'"), "is that of a ready-made case"),
        (MINE + "    assumptions = ['none']", "Mine.assumptions must be a method"),
        (MINE + "    settings = (Flag('a.b', True))", "settings: expected a tuple"),
        (MINE + "    settings = [Flag('b', True)]", 'a key like "table.name"'),
        (MINE + "    settings = [Flag('a.b', True), Count('a.b', 1)]", "a.b: another setting has the same"),
        (MINE + "    settings = [Quantity('a.b', 1, random=True)]", "a.b: `random` is the name of the input"),
        (MINE + "    settings = [Quantity('a.b', '1 kg', unit='mm')]", "a.b: 'kg' cannot be converted"),
    ],
)
def test_a_fault_in_the_file_gets_one_line(tmp_path, capsys, text, message):
    (tmp_path / "mine.py").write_text(text)
    assert main([str(tmp_path / "mine.py"), "--out", str(tmp_path / "out")]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith(f"error: {tmp_path / 'mine.py'}: ") and message in line


def test_a_case_may_import_a_module_beside_it_but_not_take_another_cases_values(tmp_path):
    (tmp_path / "graft_sizes.py").write_text("RADIUS = '2 cm'")
    settings = "    settings = [Quantity('a.b', RADIUS, unit='mm')]"
    (tmp_path / "mine.py").write_text(f"from graft_sizes import RADIUS\n{MINE}{settings}")
    assert load_case(tmp_path / "mine.py").settings == {"a.b": 20}
    (tmp_path / "values.toml").write_text('case = "graft"')
    with pytest.raises(InputError, match="these values are for 'graft', not for 'mine'"):
        load_case(tmp_path / "mine.py", case_file=tmp_path / "values.toml")
