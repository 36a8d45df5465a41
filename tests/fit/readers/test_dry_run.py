"""The plain layout as it is written, the dry run, and the command line."""

import csv
import subprocess
import sys

import numpy as np
import pytest

from fem_material.errors import InputError
from fem_material.mechanics.modes import MODES, DeformationMode
from fem_material.model import Measurement
from fit.data.dataset import Dataset
from fit.discover import main
from fit.readers import dry_run, read, write_plain
from fit.synthetic import synthetic_specimens


def test_every_kind_of_test_reads_back_as_written(lab):
    biaxial, half = lab.biaxial("A", "off-y"), lab.biaxial("B", "strip-x") * [1, 1, np.nan, 1]
    tests = (
        Measurement("biaxial", biaxial[:, :2], biaxial[:, 2:], "A, the first", "off-y", -45.0),
        Measurement("biaxial", half[:, :2], half[:, 2:], "007", "strip-x", 22.5),
        Measurement("uniaxial", *lab.uniaxial("A").T, "=A", "strip-x"),
        Measurement("uniaxial", *lab.uniaxial("B", 0.7).T, "#2", "squeeze"),
        Measurement("shear", *lab.shear("A").T, "=A", "-twist"),
        Measurement("shear", *lab.shear("B").T, "mean", "shear", std=lab.shear("B")[:, 1] / 9, count=4),
        Measurement("biaxial", biaxial[:, :2], 2 * biaxial[:, 2:], "means", "off-y", 0.0, biaxial[:, 2:], 5),
    )
    write_plain(Dataset(tests, "MPa"), lab.folder / "compression.csv")
    for given, back in zip(tests, read(lab.folder / "compression.csv").measurements, strict=True):
        for name in ("mode", "specimen", "test", "angle_deg", "count"):
            assert getattr(back, name) == getattr(given, name)
        np.testing.assert_array_equal(back.deformation, given.deformation)
        np.testing.assert_array_equal(back.piola, 1000 * given.piola)
        assert back.std is None if given.std is None else np.array_equal(back.std, 1000 * given.std)


class PureShear(DeformationMode):
    """It has the columns of a uniaxial test, and would be read back as one."""

    name, axes, at_rest = "held-strip", ("x",), (1,)

    def F(self, load):
        return (load[0], 0, 0), (0, 1, 0), (0, 0, 1 / load[0])


@pytest.mark.parametrize(("write", "target"), [(write_plain, "data.csv"), (dry_run, "out")])
def test_a_registered_mode_is_never_written_as_another(lab, monkeypatch, write, target):
    monkeypatch.setitem(MODES, PureShear.name, PureShear())
    tests = tuple(Measurement(mode, *lab.uniaxial("A").T, "A", mode) for mode in ("uniaxial", PureShear.name))
    with pytest.raises(InputError, match="no columns for the mode 'held-strip'"):
        write(Dataset(tests), lab.folder / target)
    assert not any(lab.folder.iterdir())


def test_biaxial_tests_are_written_with_the_seven_plain_columns(lab):
    write_plain(read(lab.save("in.xlsx", *lab.plain_rows())), lab.folder / "out.csv")
    assert (lab.folder / "out.csv").read_text().split()[0] == ",".join(lab.plain_rows()[0])


def test_a_dry_run_prints_plots_and_keeps_names_as_text(lab, capsys):
    names = {"A": "<script>alert(1)</script>", "B": '=HYPERLINK("x")', "strip-x": r"$\frac{$<b>"}
    path = lab.save("in.csv", *([names.get(cell, cell) for cell in row] for row in lab.plain_rows()))
    assert main([str(path), "--dry-run", "--out", str(lab.folder / "out")]) == 0
    printed = capsys.readouterr().out
    row = next(line for line in printed.splitlines() if line.startswith("equibiaxial"))
    assert row.split()[:5] == ["equibiaxial", "30°", "biaxial", "3", "6"]
    assert f"0 to {lab.biaxial('C', 'equibiaxial')[-1, 2]:.4g}" in row
    page = (lab.folder / "out" / "data.html").read_text()
    assert "&lt;script&gt;alert(1)" in page and "data:image/png" in page
    assert "<script" not in page and "<b>" not in page
    with (lab.folder / "out" / "data.csv").open() as written:
        assert {row[0] for row in csv.reader(written)} == {"specimen", names["A"], f"'{names['B']}", "C"}


@pytest.mark.slow
def test_names_stay_text_in_the_report_of_a_fit(lab):
    names = {"A": "<script>a</script>", "strip-x": "<u>pull"}
    path = lab.save("<i>.csv", *([names.get(cell, cell) for cell in row] for row in lab.plain_rows()))
    assert main([str(path), "--terms", "1", "--fibres", "none", "--out", str(lab.folder / "out")]) == 0
    page = (lab.folder / "out" / "report.html").read_text()
    assert "&lt;u&gt;pull" in page and "&lt;i&gt;.csv" in page
    assert not any(tag in page for tag in ("<script>", "<u>", "<i>"))


def test_synthetic_specimens_stay_marked_in_the_plain_layout(lab):
    write_plain(synthetic_specimens(specimens=2), lab.folder / "made.csv")
    assert read(lab.folder / "made.csv").synthetic
    assert not read(lab.save("A.csv", *lab.plain_rows())).synthetic


def test_a_dry_run_does_not_overwrite_its_input(lab, capsys):
    path = lab.save("data.csv", "strain,piola_MPa", "0,0", "0.1,1")
    before = path.read_bytes()
    assert main([str(path), "--dry-run", "--out", str(lab.folder)]) == 2
    assert "would be overwritten" in capsys.readouterr().err
    assert path.read_bytes() == before


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (["{}"], "--stress"),
        (["{}", "--dataset", "prolene"], "not both"),
        (["--thickness", "1mm"], "none is given"),
        (["{}", "--stress", "piola", "--columns", "sigma=sigma_kPa", "--cycle", "2"], "no cycle 2"),
    ],
)
def test_bad_input_is_one_line_and_status_2(lab, capsys, words, said):
    path = lab.save("A.csv", "stretch,sigma", *lab.uniaxial("A"))
    assert main([*(word.format(path) for word in words), "--out", str(lab.folder / "out")]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert said in line
    assert not (lab.folder / "out").exists()


def test_reading_needs_no_torch(lab):
    script = (
        "import sys; sys.modules['torch'] = None; from fit.readers import read; "
        "print(len(read(sys.argv[1]).measurements))"
    )
    path = lab.save("A.xlsx", *lab.plain_rows())
    assert subprocess.check_output([sys.executable, "-c", script, path], text=True, timeout=120) == "9\n"
