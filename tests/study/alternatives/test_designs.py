"""Named designs, the values of --vary, and what is checked before any draw is solved."""

import json
from pathlib import Path

import pytest

from fem_material import GaussianCANN, InputError, Term
from fem_material.problems import load_case
from fem_material.study import load_designs
from fem_material.study.report.formatting import chance_text
from fem_material.study.statistics.estimates import Estimate
from fem_material.study.variations import variations

EXAMPLE = Path(__file__).parents[3] / "examples" / "cases" / "designs.toml"
RUBBER = GaussianCANN([Term("I1", "linear")], mean=[200.0], std=[40.0], law="lognormal")
DESIGNS = """
version = 1
[designs."thin, own"]
model = "fits/rubber.json"
sheet.thickness = "0.05 cm"
"limits.force" = "4 N"
[designs.bundled]
model = "prolene"
[designs.bundled.load]
force = { distribution = "normal", mean = 100, std = 5 }
[designs.plain]
"""


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_each_named_design_has_its_own_model_and_settings_and_is_crossed(case, tmp_path, encoding):
    RUBBER.save(tmp_path / "lab" / "fits" / "rubber.json")
    (tmp_path / "lab" / "designs.toml").write_text(DESIGNS, encoding=encoding, newline="\r\n")
    found = load_designs(case, "lab/designs.toml", vary={"tacks.count": [6, 12]}, model="prolene-lognormal")
    names = ("thin, own", "bundled", "plain")
    assert list(found) == [f"{name}, tacks.count={count}" for name in names for count in (6, 12)]
    own, bundled, plain = (found[f"{name}, tacks.count=12"].plan for name in names)
    assert (own.design.model.mean, own.settings["sheet.thickness"]) == ([200], pytest.approx(0.5))
    assert (own.limits, plain.limits) == ({"force_N": 4}, {"force_N": 10})
    assert (bundled.design.model.law, plain.design.model.law) == ("gaussian", "lognormal")
    assert bundled.design.inputs["load"].std == 5 and bundled.settings["tacks.count"] == 12


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("version = 2\n[designs.a]\n[designs.b]", "designs of version 1, not 2"),
        ("[design.a]\n[design.b]", "design: not a key of a file of designs"),
        ("[[designs]]\nname = 'a'", "it names no designs"),
        ("[designs]\nmodel = 'prolene'", "'model' is not a design"),
        ("[designs.a]\n[designs.a]", "not valid TOML"),
        ("[designs.a]", "2 to 200 designs, and this gives 1"),
        ("[designs.a]\ntacks.count = 1\n'tacks.count' = 2\n[designs.b]", "a: tacks.count is given twice"),
        ("[designs.a]\n[designs.b]\ntacks.cont = 1", "b: tacks.cont: .* Did you mean 'tacks.count'"),
        ("[designs.a]\n[designs.b]\nmodle = 'prolene'", "b: modle: .* Did you mean 'model'"),
        ("[designs.a]\n[designs.b]\nmodel = 3", "b: model: expected"),
        ("[designs.a]\n[designs.b]\ngroup = 45", 'b: group: expected its name in quotes, as "45"'),
        ("[designs.a]\n[designs.b]\ncase = 'inflation'", "b: case: the designs share one case"),
    ],
)
def test_a_faulty_file_of_designs_is_refused_with_the_cause(case, text, message):
    Path("designs.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        load_designs(case, "designs.toml")


@pytest.mark.parametrize(
    ("options", "said"),
    [
        (["--vary", "sheet.thickness=0,4 mm,0,5 mm"], "write a decimal point, as 0.4 mm"),
        (["--vary", "load.force=1,05"], "write a decimal point, as 1.05"),
        (["--vary", "tacks.named=True,False"], "error: --vary: write True in lower case"),
        (["--vary", "tacks.count=0,3"], "error: tacks.count=0: tacks.count: expected"),
        (["--vary", "model=nope,nada", "--dry-run"], "prolene).\nmodel=nada: nada is neither"),
        (["--vary", "limits.force=1 N,2 N", "--limit", "force_N=3"], "--limit force_N would replace it"),
        (["--vary", "tacks.named=true,false", "--rank-by", "twice"], "named=false: rank by: 'twice' is not"),
        (["--vary", "tacks.count=1,2", "--least", "tacks.count"], "give the target"),
        (["--vary", "tacks.count=1,2", "--least", "tacks", "--target", "1%"], "Did you mean 'tacks.count'"),
        (["--vary", "tacks.named=true,false", "--least", "tacks.named", "--target", "1%"], "one number"),
        (["--vary", "tacks.count=1,2", "--target", "1%"], "no output is a probability"),
        (["--vary", "tacks.count=1,2", "--target", "1%", "--rank-by", "force_N"], "risk:force_N"),
        (["--vary", "tacks.count=1,2", "--target", "1", "--rank-by", "risk:force_N"], "0.01 for 1%"),
        (["--target", "1%"], "judge the designs of --vary or --designs"),
    ],
)
def test_a_fault_in_any_design_is_named_before_anything_is_written(run, options, said):
    status, text = run(*options)
    assert status == 2 and said in text and not Path("out").exists()


def test_apostrophes_open_no_quotes_and_both_ends_of_a_small_risk_are_percentages():
    found = variations(["model=m/Bob's.json,m/Ann's.json,'a,b'"])
    assert [each["model"] for each in found.values()] == ["m/Bob's.json", "m/Ann's.json", "a,b"]
    assert [each["a"] for each in variations(["a=12,24,1e3,2.5"]).values()] == [12, 24, 1000, 2.5]
    assert chance_text(Estimate(1e-5, (2.5e-7, 9e-4))) == "0.001% (2e-5% to 0.09%)"


def test_every_folder_is_checked_before_any_design_is_solved(run):
    assert run("--samples", 8, "--vary", "sheet.thickness=0.4 mm,0.5 mm")[0] == 0
    before, again = (
        sorted(Path("out").rglob("*")),
        ["--samples", 8, "--vary", "sheet.thickness=0.3 mm,0.4 mm"],
    )
    for dry in ([], ["--dry-run"]):
        status, text = run(*again, "--seed", 1, *dry)
        assert status == 2 and "seed is 0 there and 1 here" in text
        assert sorted(Path("out").rglob("*")) == before
    assert run(*again)[0] == 0
    assert len(json.loads(Path("out/comparison.json").read_text())["designs"]) == 2


def test_a_dry_run_checks_the_ranked_output_and_each_mesh(run):
    sizes = ["--dry-run", "--vary", "mesh.size=8 mm,12 mm"]
    status, text = run(*sizes, "--rank-by", "apex", case="inflation")
    assert status == 2 and "Did you mean 'apex_mm'" in text
    assert run(*sizes, "--rank-by", "max_tack_force_N", case="inflation")[0] == 2
    status, text = run("--dry-run", "--vary", "mesh.size=8 mm,0.0001 mm", case="inflation")
    assert status == 2 and "mesh.size=0.0001 mm: " in text and not Path("out").exists()


@pytest.mark.parametrize("name", ["hernia-repair", "abdominal-repair"])
def test_the_overlap_gives_the_study_of_the_size_that_follows_from_it(name, tmp_path):
    coarse = {"tacks.count": 4, "mesh.size": "24 mm", "defect.size": ["4 cm", "6 cm"]}
    overlap = coarse | {"implant.overlap": "3 cm"}
    sized = load_case(name, coarse | {"implant.size": "120 mm"})
    (tmp_path / "reported.toml").write_text(load_case(name, overlap).toml)
    assert '["120 mm", "120 mm"]' in (tmp_path / "reported.toml").read_text()
    assert (
        load_case(tmp_path / "reported.toml").identity == sized.identity
        and "implant.overlap" not in sized.identity
    )
    oblong = load_case(name, overlap | {"implant.shape": "rectangle", "implant.size": ["10 cm", "12 cm"]})
    on_implant = oblong.surface.points[oblong.surface.triangles]
    assert abs(on_implant).max(axis=(0, 1))[:2] == pytest.approx([50, 60])
    with pytest.raises(InputError, match=r"implant.size is given too, as 150 × 150 mm. Leave out one"):
        load_case(name, overlap | {"implant.size": "150 mm"})


def test_the_example_loads():
    found = load_designs("hernia-repair", EXAMPLE, overrides={"tacks.count": 4, "mesh.size": "20 mm"})
    assert [case.settings["implant.size"][0] for case in found.cases.values()] == [150, 150, 120]


def test_a_factor_is_a_number_wherever_it_is_written_as_one():
    coarse, vary = {"tacks.count": 4, "mesh.size": "24 mm"}, {"tacks.capacity": ["0.012 kN", "metal"]}
    found = load_designs("abdominal-repair", vary=vary, overrides=coarse)
    levels = [each["tacks.capacity"] for each in found.levels.values()]
    assert [(each.text, each.number) for each in levels] == [("12 N", pytest.approx(12)), ("metal", None)]
