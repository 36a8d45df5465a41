from dataclasses import astuple
from pathlib import Path

import pytest

from fem_material import InputError, LogNormal, Normal, Uniform
from fem_material.problems import Case, case_template, load_case

STORED = Path(__file__).parents[1] / "released" / "858225a" / "every-kind-of-value.toml"


def test_a_stored_version_1_case_opens_with_its_units_converted():
    case = load_case(STORED)
    assert case.settings["implant.size"] == pytest.approx([200, 150])
    assert case.settings["tacks.stiffness"] == pytest.approx(3)
    assert case.settings["load.pressure"] == pytest.approx(13.3322, rel=1e-5)
    assert case.limits == pytest.approx({"max_tack_force_N": 67, "max_tension_N_per_cm": 20})
    assert {name: (type(value), astuple(value)) for name, value in case.inputs.items()} == {
        "thickness_mm": (LogNormal, pytest.approx((0.5, 0.02))),
        "warp_angle_deg": (Uniform, (0, 90)),
        "wall_stretch_y": (Normal, (1.05, 0.01)),
    }
    # Keys that it leaves out keep these values in every release.
    left_out = {"tacks.inset": 10, "tacks.inner_margin": 10, "tacks.diameter": 5, "wall.stiffness": 0.01}
    assert left_out.items() <= case.settings.items()


@pytest.mark.parametrize("name", ["inflation", "hernia-repair", "abdominal-repair"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_printed_case_is_the_ready_made_one_however_it_was_saved(tmp_path, name, encoding):
    path = tmp_path / "case.toml"
    path.write_text(case_template(name), encoding=encoding, newline="\r\n")
    assert load_case(path).identity == load_case(name).identity


def test_cr_line_ends_and_no_break_spaces_are_taken_but_strings_stay_as_written(tmp_path):
    discs = """discs = {\xa0"A\xa0#1" = { pressure_kPa = [5,\xa09], apex_mm = [6, 7] } }"""
    lines = ["case\xa0= 'inflation'\xa0# it's small", "[mesh]", 'size\u202f= "5 mm"', "[measured]", discs]
    (tmp_path / "case.toml").write_bytes("\r".join(lines).encode())
    case = load_case(tmp_path / "case.toml")
    assert case.written["mesh.size"] == "5 mm"
    assert list(case.measured["apex_vs_pressure"]) == ["A\xa0#1"]


def test_a_case_made_by_its_constructor_finds_its_definition_by_name():
    loaded = load_case("inflation", {"limits.strength": "groin"})
    made = Case("inflation", loaded.settings, loaded.surface)
    assert (made.identity, made.limits) == (loaded.identity, {"max_tension_N_per_cm": 16})


def test_a_case_is_told_apart_by_its_physics_but_not_by_its_limits():
    plain = load_case("inflation").identity
    assert load_case("inflation", {"limits.strength": "groin"}).identity == plain
    assert load_case("inflation", {"load.pressure": "21 kPa"}).identity != plain


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[tacks]\ncuont = 12", "tacks.cuont: .* no such key. Did you mean 'tacks.count'"),
        ("[tack]\ncount = 12", "Did you mean 'tacks.count'"),
        ('[implant]\npressure = "2 kPa"', "Did you mean 'load.pressure'"),
        ("[tacs]", "tacs: .* no such key"),
        ("[load]\npressure = 20", 'load.pressure: expected a number with its unit, like "20 kPa"'),
        ("[load]\npressure = 20 kPa", "not valid TOML.*goes in quotes"),
        ('[load]\npressure = "20 mm"', "load.pressure: 'mm' cannot be converted"),
        ('[load]\npressure = "2,5 kPa"', "expected a number with its unit"),
        ('[load]\npressure = "-2 kPa"', "must be positive"),
        ('[load]\npressure = "1e999 kPa"', "expected a finite number"),
        ('[load]\npressure = "coughin"', "Did you mean 'coughing'"),
        ('[load]\npressure = {distribution = "normal", mean = "2 kPa"}', "needs mean and std"),
        ('[load]\npressure = {distribution = "normal", mean = "2 kPa", sd = "1 kPa"}', "Did you mean 'std'"),
        ('[load]\npressure = {distribution = "gauss"}', "distribution: 'gauss' is not known"),
        ("[wall]\nstretch_x = 0.1", "wall.stretch_x: .*a strain"),
        ("[wall]\nstretch_x = 10", "wall.stretch_x: .*a strain"),
        ('[tacks]\ninset = {distribution = "normal"}', "tacks.inset: it cannot be random"),
        ('[implant]\nshape = "rund"', "implant.shape: 'rund' is not known. Did you mean 'round'"),
        ("[tacks]\ncount = 12.5", "tacks.count: expected a whole number"),
        ('[sheet]\nwrinkling = "no"', "expected true or false"),
        ("[tacks]\ncount = 200", "two of them touch"),
        ('[tacks]\ninset = "1 mm"', "over the implant's edge"),
        ('[tacks]\ninset = "50 mm"', "into the defect"),
        ('[defect]\nsize = "16 cm"', "beyond the implant"),
        ('[implant]\nsize = ["20 cm", "15 cm"]', 'set shape = "ellipse"'),
        ('[mesh]\nsize = "10 um"', "Is its unit right"),
        ("version = 2", "reads case files of version 1, not 2"),
    ],
)
def test_a_fault_is_named(tmp_path, text, message):
    path = tmp_path / "case.toml"
    path.write_text(f'case = "hernia-repair"\n{text}\n')
    with pytest.raises(InputError, match=f"case.toml: .*{message}"):
        load_case(path)


def test_an_unknown_case_is_named_with_the_nearest():
    with pytest.raises(InputError, match="Did you mean 'hernia-repair'"):
        load_case("hernia_repair")


def test_the_notes_say_what_is_assumed_and_what_is_not_checked(reference_model):
    angle = {"distribution": "uniform", "low": "0 deg", "high": "90 deg"}
    case = load_case("hernia-repair", {"implant.size": "12 cm", "sheet.warp_angle": angle})
    notes = " ".join(case.notes(reference_model))
    assert "The warp lies at 0 to 90 deg (uniform)" in notes
    for phrase in ("overlap is 35 mm", "assumed 2 N/mm", "extrapolation is not checked", "not for clinical"):
        assert phrase in notes
