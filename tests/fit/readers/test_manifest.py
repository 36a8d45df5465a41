import shutil
from pathlib import Path

import numpy as np
import pytest

from fit.readers import read

EXAMPLES = Path(__file__).parents[3] / "examples" / "manifests"


def raw(lab, specimen, length, section):
    return (lab.uniaxial(specimen) - [1, 0]) * [length, section / 1000]


def test_the_template_gives_each_file_its_angle_and_thickness(lab):
    files = {"warp-1": ("A", 0.5), "shute-1": ("B", 0.5), "shute-2": ("C", 0.62)}
    for name, (specimen, thickness) in files.items():
        lab.save(f"{name}.csv", "Weg,Kraft", *raw(lab, specimen, 20, 10 * thickness))
    manifest = shutil.copy(EXAMPLES / "template.toml", lab.folder / "manifest.toml")
    for paths in (lab.folder, manifest, [EXAMPLES / "template.toml", lab.folder / "*.csv"]):
        dataset = read(paths)
        lab.check(dataset, {(name, "tension"): lab.uniaxial(s) for name, (s, _) in files.items()})
        assert [test.angle_deg for test in dataset.measurements] == [90, 90, 0]


def test_a_folders_manifest_is_not_overlooked_when_its_files_are_named(lab):
    path = lab.save("A.csv", "stretch,piola_kPa", *lab.uniaxial("A"))
    lab.save("manifest.toml", "version = 1", "angle = 45")
    assert read(path).measurements[0].angle_deg == 45


def test_entries_outrank_options_which_outrank_the_top(lab):
    lab.save("book.xlsx", **{s: ["stretch,sigma", *lab.uniaxial(s)] for s in "AB"})
    lines = [
        "version = 1",
        "unit = 'Pa'",
        "stress = 'piola'",
        "[[files]]",
        "match = 'BOOK.*'",
        "sheet = 'B'",
        "unit = 'MPa'",
    ]
    dataset = read(lab.save("m.toml", *lines), unit="kPa")
    lab.check(dataset, {("A", "tension"): lab.uniaxial("A"), ("B", "tension"): lab.uniaxial("B") * [1, 1000]})


def test_dimensions_are_the_means_of_a_tables_columns(lab):
    lab.save("sizes.csv", "length,w1,w2,t", "3,0.9,1.1,0.1", "2,0.4,0.6,0.3", "2,0.4,,0.3")
    lab.save("A.csv", "disp_mm,force_N", *raw(lab, "A", 20, 15))
    table = [
        "[dimensions]",
        "file = 'sizes.csv'",
        "unit = 'cm'",
        "length = [1]",
        "width = [2, 3]",
        "thickness = [4]",
    ]
    lines = ["version = 1", *table, "[[files]]", "match = 'A.csv'"]
    lab.check_one(read(lab.save("m.toml", *lines, "dimensions_row = 3")), lab.uniaxial("A"))
    assert "sizes.csv, row 4, column 3" in lab.refusal(lab.save("m.toml", *lines, "dimensions_row = 4"))
    assert "sizes.csv, row 9" in lab.refusal(lab.save("m.toml", *lines, "dimensions_row = 9"))


def test_a_manifest_from_notepad(lab):
    lab.save("A.csv", "stretch,piola", *lab.uniaxial("A"))
    (lab.folder / "m.toml").write_text('version = 1\r\nunit = "kPa"\r\n', encoding="utf-16")
    np.testing.assert_array_equal(read(lab.folder / "m.toml").measurements[0].piola, lab.uniaxial("A")[:, 1:])


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("angle = 0", "version = 1"),
        ("version = 2", "has 2"),
        ("version = 1\nangel = 0", "Did you mean 'angle'"),
        ("version = 1\nangle = ", "not valid TOML"),
        ("version = 1\nangle = '45'", "degrees"),
        ("version = 1\nthickness = 0.5", "with its unit"),
        ("version = 1\ncolumns = 5", "columns"),
        ("version = 1\nstress = ['piola']", "stress"),
        ("version = 1\n[files]\nmatch = 'A.csv'", "double brackets"),
        ("version = 1\n[[files]]\nangle = 45", "needs match"),
        ("version = 1\n[[files]]\nmatch = 'B.csv'\nangle = 45", "nothing fits match = 'B.csv'"),
        ("version = 1\n[[files]]\nmatch = 'A.csv'\ndimensions_row = 1", "[dimensions]"),
        ("version = 1\n[dimensions]\nfile = 'x.csv'\nunit = 'N'", "not a unit of length"),
    ],
)
def test_bad_manifests(lab, text, said):
    lab.save("A.csv", "stretch,piola_kPa", *lab.uniaxial("A"))
    message = lab.refusal(lab.save("m.toml", text))
    assert message.startswith("m.toml")
    assert said in message


@pytest.mark.parametrize(("name", "match"), [("prüf", "pru\u0308f"), ("pru\u0308f", "prüf")])
def test_a_manifest_as_it_is_pasted_or_typed_on_a_mac(lab, name, match):
    lab.save(f"{name}.csv", "stretch,stress_kPa", *lab.uniaxial("A"))
    path = lab.save("m.toml", "version\xa0=\xa01", "[[files]]", f"match = '{match}*'", "stress = 'Piola'")
    lab.check_one(read(path), lab.uniaxial("A"))
