"""Measured discs in an inflation case. All the numbers here are synthetic."""

import numpy as np
import pytest

from fem_material import InputError, Notice
from fem_material.problems import load_case

COARSE = {"mesh.size": "5 mm"}
DISCS = {"A": {"pressure_kPa": [5, 12.5], "apex_mm": [6.5, 8]}, "B": {"pressure_kPa": [30], "apex_mm": [11]}}


def from_file(tmp_path, text, encoding="utf-8"):
    (tmp_path / "discs.csv").write_text(text, encoding=encoding)
    (tmp_path / "case.toml").write_text('case = "inflation"\n[measured]\nfile = "discs.csv"')
    return load_case(tmp_path / "case.toml", COARSE)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("specimen,pressure_kPa,apex_mm\nA,12.5,8\nB,30,11\nA,5,6.5\n", "utf-8"),
        ("\nApex (cm);Disc;Pressure [bar]\n0,65;A;0,05\n\n0,8;A;0,125\n1,1;B;0,3", "utf-8-sig"),
        ("specimen\tpressure_Pa\tapex_mm\nA\t5e3\t6.5\nA\t12500\t8\nB\t30000\t11\n", "utf-16"),
        ("sep=|\rspecimen|pressure|apex\r|[kPa]|mm\rA|12.5|8\rB|30|11\rA|5|6.5\r", "utf-8"),
        ("Specimen,PRESSURE_KPA,Apex Mm\n,KPA,Mm\nA,12.5,8\nB,30,11\nA,5,6.5\n", "utf-8"),
    ],
)
def test_discs_read_alike_from_the_case_and_from_a_file(tmp_path, text, encoding):
    for case in (
        from_file(tmp_path, text, encoding),
        load_case("inflation", COARSE | {"measured.discs": DISCS}),
    ):
        discs = case.measured["apex_vs_pressure"]
        assert list(discs) == list(DISCS)
        for name, disc in discs.items():
            np.testing.assert_allclose([disc.x, disc.y], list(DISCS[name].values()))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("specimen,pressure,apex\nA,5,6", "expected the columns"),
        ("sample,pressure_kPa,apex_mm\nA,5,6", "expected the columns"),
        ("specimen,pressure_kPa,apex_mm\nA,5,5,6", "line 2 does not have one value under each title"),
        ("specimen,pressure_kPa,apex_mm\nA,5,n/a", "line 2: 'n/a' under apex_mm is not a number"),
        ("specimen,pressure_kPa,apex_mm\nA,5,-6", "not negative"),
        ("specimen,pressure_kPa,apex_mm\nA,5,6\nMean,5,6", "line 3: 'Mean' would count as a disc"),
        ("specimen,pressure_kPa,apex_mm\nA,bar,mm\nA,5,6", "line 2: 'bar' under pressure_kPa"),
        ("specimen,pressure,apex\n,kPa,mm", "rows below them"),
        ("specimen,pressure_mm,apex_mm\nA,5,6", "'mm' cannot be converted"),
    ],
)
def test_a_fault_is_named(tmp_path, text, message):
    with pytest.raises(InputError, match=f"measured.*{message}"):
        from_file(tmp_path, text)


def test_what_is_left_out_is_said(tmp_path):
    with pytest.warns(Notice) as said:
        case = from_file(tmp_path, "specimen,pressure_kPa,apex_mm,time\nA,0,1,0\nA,5,6,1")
    assert case.measured["apex_vs_pressure"]["A"].x.tolist() == [5]
    assert ["not used: time" in str(said[0].message), "zero pressure" in str(said[1].message)] == [True, True]


def test_a_ball_s_depth_under_a_title_is_in_millimetres_in_any_case(tmp_path):
    (tmp_path / "balls.csv").write_text("Burst test, lot 3\n\nDisc;Depth Mm;Force\n;Mm;N\nA;5,5;2\n")
    with pytest.warns(Notice, match="above line 3"):
        case = load_case("ball-burst", COARSE | {"measured.file": str(tmp_path / "balls.csv")})
    ball = case.measured["force_vs_depth"]["A"]
    assert (ball.x.tolist(), ball.y.tolist()) == ([5.5], [2])


def test_the_traced_curve_passes_through_the_measured_pressures(build, reference_model):
    problem = build("inflation", COARSE | {"measured.discs": DISCS})
    curve = problem.trace(reference_model.mean)["apex_vs_pressure"]
    for pressure in (5, 12.5, 30):
        apex = problem.solve(reference_model.mean, pressure_kPa=pressure).scalars["apex_mm"]
        assert curve.y[curve.x == pressure] == pytest.approx([apex], rel=1e-5)
