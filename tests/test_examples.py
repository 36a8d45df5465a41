"""The examples that run studies. tests/forms and tests/study run the others."""

import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[1] / "examples"


def run(folder, *arguments):
    result = subprocess.run([sys.executable, *arguments], cwd=folder, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    return result.stdout


def test_tacks_carry_most_when_the_warp_runs_along_the_walls_stretch(tmp_path):
    run(tmp_path, EXAMPLES / "orientation.py", "4")
    designs = json.loads((tmp_path / "out" / "orientation" / "comparison.json").read_text())["designs"]
    assert designs[-1]["name"] == "warp at 90°"


def test_the_two_laws_agree_on_the_apex_and_only_one_has_negative_weights(tmp_path):
    printed = run(tmp_path, EXAMPLES / "two_laws.py", "16")
    gaussian, lognormal = map(float, re.findall(r"apex ([\d.]+) ± [\d.]+ mm in 16 of 16", printed))
    assert gaussian == pytest.approx(lognormal, rel=0.05)
    assert printed.count("No draw has a negative weight") == 1


@pytest.mark.parametrize("case", sorted((EXAMPLES / "cases").glob("*.toml")), ids=lambda path: path.name)
def test_a_case_file_runs(tmp_path, case):
    command = Path(sys.executable).with_name("gcann-study")
    run(tmp_path, command, case, "--model", "prolene-lognormal", "--samples=4", "--traces=0", "--out", "out")
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert summary["samples"]["converged"] == 4
    assert summary["outputs"]["max_tack_force_N"]["std"] > 0
