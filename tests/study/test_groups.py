"""Studies of a model with groups of specimens."""

import json

import numpy as np
import pytest

from fem_material import GaussianCANN, InputError, Outputs, Study, Term
from fem_material.model.groups import joined
from fem_material.study.command import main

pytestmark = pytest.mark.usefixtures("no_report")


def sheet(modulus):
    return GaussianCANN([Term("I1", "linear")], [modulus], [0.05 * modulus], law="lognormal")


MODEL = joined({"soft": sheet(2000.0), "12": sheet(4000.0), "twin": sheet(2000.0)})


class Modulus:
    def __init__(self, comm, model):
        pass

    def solve(self, weights):
        return Outputs({"modulus": weights[0]})


def test_a_study_is_of_any_group_or_of_one_and_its_folder_refuses_another(tmp_path):
    pooled = Study(Modulus, MODEL).run(24, progress=False)
    assert np.ptp(pooled.weights) > 1500 and "any of “soft”, “12”, “twin”" in str(pooled)

    soft = Study(Modulus, MODEL, group="soft").run(24, tmp_path, progress=False)
    np.testing.assert_array_equal(soft.weights, Study(Modulus, sheet(2000.0)).run(24, progress=False).weights)
    assert "“soft”" in json.loads((tmp_path / "summary.json").read_text())["rests_on"]["Group"]
    with pytest.raises(InputError, match="group is 'soft' there and 'twin' here"):
        Study(Modulus, MODEL, group="twin").run(24, tmp_path, progress=False)


@pytest.mark.slow
def test_the_command_takes_a_group_and_varies_it_with_the_model(tmp_path, capsys):
    files = [tmp_path / "a.json", tmp_path / "b.json"]
    MODEL.save(files[0])
    joined({"soft": sheet(3000.0), "12": sheet(5000.0)}).save(files[1])
    common = ["inflation", "--set", "mesh.size=8 mm", "--samples=2", "--traces=0", "--quiet"]

    def status(out, *options):
        return main([*common, "--out", str(tmp_path / out), *map(str, options)])

    assert status("one", "--model", files[0], "--group", "12") == 0
    assert status("all", "--vary", f"model={files[0]},{files[1]}", "--vary", "group=soft,12") == 0
    designs = json.loads((tmp_path / "all" / "comparison.json").read_text())["designs"]
    stiffest_first = [(1, "12"), (0, "12"), (1, "soft"), (0, "soft")]
    assert [each["name"] for each in designs] == [f"model={files[at]}, group={g}" for at, g in stiffest_first]
    alone = json.loads((tmp_path / "one" / "summary.json").read_text())["outputs"]["apex_mm"]["mean"]
    assert designs[1]["estimate"]["value"] == pytest.approx(alone)

    capsys.readouterr()
    for options, cause in (
        (["--group", "soft"], "has no groups"),
        (["--model", files[0], "--group", "sofa"], "soft"),
        (["--model", files[0], "--group", "soft", "--vary", "group=soft,12"], "both --group and --vary"),
    ):
        assert status("bad", *options) == 2 and cause in capsys.readouterr().err
