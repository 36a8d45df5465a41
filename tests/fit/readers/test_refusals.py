"""What would change the physics is asked for, and what is wrong is named by its place."""

import zipfile

import numpy as np
import pytest

from fit.readers import read
from fit.readers.common import limits


@pytest.mark.parametrize(
    ("header", "options", "asked", "not_asked"),
    [
        ("stretch,sigma", {}, "--stress piola or --stress cauchy, and --unit", "--thickness"),
        ("stretch,sigma_kPa", {}, "--stress", "--unit"),
        ("stretch,piola", {}, "--unit", "--stress"),
        ("stretch,force_N", {"width": "5mm"}, "--thickness", "--width"),
        ("displacement_mm,piola_kPa", {}, "--length", "--width"),
        ("displacement,piola_kPa", {"length": "5mm"}, "displacement_mm", "--length"),
        ("stretch,stress", {"unit": "N", "stress": "piola"}, "is a force", "--stress"),
        ("stretch,piola (mm)", {}, "not in a unit of stress", "--stress"),
        ("stretch,piola (mPa)", {}, "millipascals", "--stress"),
        ("strain,piola_kPa", {}, "like a stretch", "--unit"),
        ("stretch,jännitys", {}, "--columns", "--unit"),
    ],
)
def test_only_what_is_open_is_asked_for(lab, header, options, asked, not_asked):
    message = lab.refusal(lab.save("A.csv", header, *lab.uniaxial("A")), **options)
    assert message.startswith("A.csv, row 1")
    assert asked in message
    assert not_asked not in message


def test_a_header_and_a_units_row_that_disagree(lab):
    assert "two different units" in lab.refusal(
        lab.save("A.csv", "stretch,piola_kPa", "-,MPa", *lab.uniaxial("A"))
    )


@pytest.mark.parametrize(
    "cell", [None, "n/a", "12 kPa", "#DIV/0!", "inf", "1e999", 9.9e37, "1_0", "5%", True]
)
@pytest.mark.parametrize(("row", "column"), [(1, 5), (9, 6), (54, 6), (20, 3)])
def test_a_bad_cell_is_named_by_file_sheet_row_and_column(lab, cell, row, column):
    rows = lab.plain_rows()
    rows[row][column] = cell
    message = lab.refusal(lab.save("book.xlsx", Results=[["A title"], [], *rows]))
    assert message.startswith(f"book.xlsx, sheet 'Results', row {row + 3}")
    assert repr(rows[0][column]) in message or (cell, column) == ("5%", 3)  # a stretch, but out of line


@pytest.mark.parametrize("row", [1, 9, 54])
@pytest.mark.parametrize("cells", [slice(0, 1), slice(1, 2), slice(2, 3), slice(3, 7), slice(4, 7)])
def test_empty_labels_and_rows_cut_short(lab, row, cells):
    rows = lab.plain_rows()
    rows[row][cells] = [""] * len(rows[row][cells])
    assert lab.refusal(lab.save("A.csv", *rows)).startswith(f"A.csv, row {row + 1}, column")


def test_a_point_missing_from_one_column_group(lab):
    rows = np.c_[lab.uniaxial("A"), lab.uniaxial("B")].astype(object)
    rows[3, 2:] = ""
    assert "row 5" in lab.refusal(lab.save("A.csv", "stretch,piola_kPa,stretch,piola_kPa", *rows))


@pytest.mark.parametrize(("row", "typed"), [(8, 1.14), (8, 10.4), (14, 1.02), (20, 1.06)])
def test_a_mistyped_stretch_is_not_taken_for_a_cycle(lab, row, typed):
    rows = lab.uniaxial("A", 1.1, 21)
    rows[row, 0] = typed
    message = lab.refusal(lab.save("A.csv", "stretch,piola_kPa", *rows))
    assert message.startswith((f"A.csv, row {row + 2}:", f"A.csv, row {row + 3}:"))


def test_decimal_commas_between_commas(lab):
    assert "row 3: 4 cells under a header of 2" in lab.refusal(
        lab.save("A.csv", "stretch,piola_kPa", "1,0", "1,1,5,2", "1,2,9,7")
    )


@pytest.mark.parametrize("scale", [1, 100])
@pytest.mark.parametrize("first", [0, 1])
def test_stretches_that_are_strains(lab, scale, first):
    rows = lab.biaxial("A", "strip-x")[first:]
    path = lab.save("A.csv", "λx,λy,Px_kPa,Py_kPa", *((rows - [1, 1, 0, 0]) * [scale, scale, 1, 1]))
    assert "look like strains" in lab.refusal(path)
    lab.check_one(read(path, deformation="strain" if scale == 1 else "percent"), rows)


@pytest.mark.parametrize(
    ("header", "rows", "said"),
    [
        ("strain,piola_kPa", [[0, 0], [5, 1], [10, 3]], "--deformation percent"),
        ("Exx,piola_kPa", [[0, 0], [0.1, 1], [0.2, 3]], "any kind of strain"),
        ("stretch,piola_kPa", [[100, 0], [105, 1], [110, 3]], "far from the unloaded"),
        ("stretch,piola_kPa", [[1, 0], [0.9, 1], [0.8, 3]], "opposite sign"),
        ("stretch,piola_kPa", [[1, 0], [1.1, 0], [1.2, 0]], "no stress"),
        ("stretch,piola_kPa", [[1, 0], [1, 1], [1, 2]], "no deformation"),
        ("stretch,piola_kPa", [[1, 0]], "one point"),
        ("Green strain,piola_kPa", [[-1, 0], [0.1, 1], [0.2, 3]], "row 2: the stretch is not positive"),
        ("stretch,piola_kPa", [[1.1, 1], [1.4, 4], [1, 0], [1.3, 3], [1.2, 2]], "order"),
        ("λ,raw stress,smoothed stress", [[1, 0, 0], [1.1, 1, 2]], "different specimens"),
        ("λ circ,λ long,σ circ,σ long", [[1, 1, 0, 0], [1.1, 1.1, 1, 2]], "--mode biaxial"),
        ("stretch 1,stress 1,stretch 2,stress 2", [[1, 0, 1, 0], [1.1, 1, 1.1, 2]], "--mode biaxial"),
        ("stretch_x,piola_x_kPa,piola_y_kPa", [[1, 0, 0], [1.1, 1, 2]], "no stretch along its axis"),
        ("λx,λy,Px_kPa,Px_kPa,Py_kPa", [[1, 1, 0, 0, 0], [1.1, 1, 1, 2, 1]], "two columns mean"),
        ("λ1,λ2,S1,S2", [[1, 1, 0, 0], [1.1, 1.05, 2, 1]], "pair up"),
        ("Strain 1,Strain 2,Piola (kPa)", [[0, 0, 0], [0.1, -0.05, 2]], "pair up"),
        ("t,stretch,S", [[0, 1, 0], [1, 1.1, 2]], "known as a stress"),
        (
            "Probe,stretch,piola_kPa",
            [[p, s, p * (s - 1)] for p in (1, 2) for s in (1, 1.1, 1.2)],
            "Probe=specimen",
        ),
        ("direction,stretch,piola_kPa", [["warp", 1, 0], ["warp", 1.1, 2]], "'warp' is not a number"),
        ("stretch,piola_kPa,error,n", [[1, 0, 0, 4], [1.1, 1, 0.1, 4]], "standard error?"),
        ("stretch,piola_kPa,SD,n", [[1, 0, 0, 4], [1.1, 1, -0.1, 4]], "row 3, column 'SD'"),
    ],
)
def test_tables_that_cannot_be_meant(lab, header, rows, said):
    assert said in lab.refusal(lab.save("A.csv", header, *rows))


def test_mode_settles_axes_against_specimens(lab):
    rows = lab.biaxial("A", "equibiaxial")
    path = lab.save("A.csv", "λ circ,λ long,Piola circ (kPa),Piola long (kPa)", *rows)
    lab.check_one(read(path, mode="biaxial"), rows)
    path = lab.save("B.csv", "stretch 1,piola 1 kPa,stretch 2,piola 2 kPa", *rows[:, [0, 2, 1, 3]])
    lab.check(
        read(path, mode="uniaxial"), {("1", "tension"): rows[:, [0, 2]], ("2", "tension"): rows[:, [1, 3]]}
    )


@pytest.mark.parametrize(
    "names",
    [
        ("mesh_45", "mesh_90"),
        ("warp_1", "weft_1"),
        ("0deg/a", "30deg/a"),
        ("a_45°", "b_45°"),
        ("S1_x", "S1_y"),
    ],
)
def test_names_of_different_mountings_need_angles(lab, names):
    for name, specimen in zip(names, "AB", strict=True):
        lab.save(f"{name}.csv", "stretch,piola_kPa", *lab.uniaxial(specimen))
    assert "mountings at an angle" in lab.refusal(lab.folder)
    assert len(read(lab.folder, angle=0).measurements) == 2


def test_abbreviated_tests_are_asked_about(lab):
    path = lab.save(
        "A.xlsx", UT=["stretch,piola_kPa", *lab.uniaxial("A")], ET=["stretch,piola_kPa", *lab.uniaxial("B")]
    )
    assert "Are ET, UT kinds of test?" in lab.refusal(path)
    manifest = lab.save(
        "m.toml", "version = 1", "[[files]]", "match = '*'", "sheet = 'ET'", "test = 'equibiaxial'"
    )
    assert [test.mode for test in read(manifest).measurements] == ["biaxial", "uniaxial"]


@pytest.mark.parametrize(
    "head", [["stretch,stress (10^3 kPa)"], ["stretch,stress x10³ [Pa]"], ["stretch,stress", "-,kp/cm2"]]
)
def test_a_unit_that_is_not_understood_is_not_replaced_by_the_option(lab, head):
    assert "not known" in lab.refusal(
        lab.save("A.csv", *head, *lab.uniaxial("A")), stress="piola", unit="kPa"
    )


def test_a_title_that_contradicts_the_unit_is_noted(lab):
    path = lab.save("A.csv", "All stresses in MPa", "stretch,piola", *lab.uniaxial("A"))
    assert "says MPa" in read(path, unit="kPa").notes[0]
    assert "says MPa" not in " ".join(read(path, unit="MPa").notes)


def test_the_same_file_twice(lab):
    path = lab.save("A.csv", *lab.plain_rows())
    assert "given twice" in lab.refusal([path, lab.folder])


def test_a_copy_under_another_name_unit_and_rounding(lab):
    rows = lab.uniaxial("A", points=40)
    rows[:, 1] += np.random.default_rng(0).normal(0, 0.5, 40)
    lab.save("A.csv", "stretch,piola_kPa", *rows)
    lab.save("B.csv", "stretch,piola_MPa", *(rows / [1, 1000]).round(6))
    message = lab.refusal(lab.folder)
    assert all(words in message for words in ("given twice", "A.csv", "B.csv"))


def test_specimens_that_are_merely_alike_are_kept(lab):
    lab.save("A.csv", "stretch,piola_kPa", *lab.uniaxial("A", points=40))
    lab.save("B.csv", "stretch,piola_kPa", *(lab.uniaxial("A", points=40) * [1, 1.00001]))
    assert len(read(lab.folder).measurements) == 2


def test_two_specimens_under_one_label(lab):
    rows = [["A" if row[0] == "B" else row[0], *row[1:]] for row in lab.plain_rows()]
    assert "row 20: the test 'strip-x' of this specimen starts again" in lab.refusal(lab.save("A.csv", *rows))


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (b"", "is empty"),
        (b"stretch,piola_kPa\n", "no header"),
        (b"PK\x03\x04broken", "damaged"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "damaged"),
        (bytes(range(256)), "not text"),
        (b'stretch,piola_kPa\n1,0\n"1.1,2\n' + b"1.2,3\n" * 30_000, "row 3.*not closed"),
        (b'stretch,piola_kPa\n1,0\n1.05,1\n"1.1,2\n1.2,3\n', "row 4.*not closed"),
    ],
    ids=range(7),
)
def test_files_that_are_no_table(lab, content, said):
    (lab.folder / "A.csv").write_bytes(content)
    with pytest.raises(ValueError, match=f"A.csv.*{said}"):
        read(lab.folder / "A.csv")


def test_paths_that_lead_nowhere(lab):
    assert "no such file" in lab.refusal(lab.folder / "gone.csv")
    assert "holds no data file" in lab.refusal(lab.folder)
    assert "holds no data file" in lab.refusal(lab.folder / "*.csv")


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"thickness": 0.5}, "with its unit"),
        ({"thickness": "0 mm"}, "above 0"),
        ({"thickness": "3 N"}, "with its unit"),
        ({"thickness": "-1 mm"}, "with its unit"),
        ({"thickness": "1e999 mm"}, "with its unit"),
        ({"count": True}, "whole number"),
        ({"unit": "furlong"}, "unit of stress"),
        ({"stress": "Cauchi"}, "'cauchy'"),
        ({"strss": "piola"}, "'stress'"),
        ({"angle": float("nan")}, "degrees"),
        ({"points": 1}, "points"),
        ({"cycle": 0}, "first, last"),
        ({"names": "{speciman}"}, "{specimen}"),
        ({"columns": {"Kraft": "force_N"}}, "no header is named 'Kraft'"),
    ],
)
def test_bad_options(lab, options, said):
    assert said in lab.refusal(lab.save("A.csv", *lab.plain_rows()), **options)


def test_sizes_are_refused_before_anything_is_parsed(lab):
    with (lab.folder / "huge.csv").open("wb") as sparse:
        sparse.truncate(limits.FILE_BYTES + 1)
    assert "limit of 100,000,000 bytes" in lab.refusal(lab.folder / "huge.csv")
    with zipfile.ZipFile(lab.folder / "packed.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", bytes(limits.FILE_BYTES + 1))
    assert "once unpacked" in lab.refusal(lab.folder / "packed.xlsx")


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
@pytest.mark.parametrize("limit", ["FILES", "TOTAL_BYTES", "ROWS", "CELLS", "POINTS"])
def test_every_limit_is_enforced(lab, monkeypatch, limit, suffix):
    for s in "AB":
        lab.save(f"{s}.{suffix}", "stretch,piola_kPa", *lab.uniaxial(s))
    monkeypatch.setattr(limits, limit, 1)
    assert "more than the limit of 1 " in lab.refusal(lab.folder)
