"""Old and open workbooks, and sheets that hold no test."""

import numpy as np
import pytest

from fit.readers import read

HEAD = "stretch,piola_kPa"
KINDS = ["xlsx", "xls", "ods"]


@pytest.mark.parametrize("suffix", KINDS)
def test_every_kind_of_workbook_is_read(lab, suffix):
    lab.save(f"book.{suffix}", **{s: ["Prüfung", [], HEAD, *lab.uniaxial(s).tolist()] for s in "BA"})
    lab.check(read(lab.folder), {(s, "tension"): lab.uniaxial(s) for s in "AB"})


@pytest.mark.parametrize("suffix", KINDS)
def test_a_bad_cell_keeps_its_row(lab, suffix):
    path = lab.save(f"A.{suffix}", Run=[[], [], HEAD, [1, 0], [1.1, "x"], [1.2, 3]])
    assert lab.refusal(path).startswith(f"A.{suffix}, sheet 'Run', row 5, column 'piola_kPa'")


@pytest.mark.parametrize("suffix", KINDS)
@pytest.mark.parametrize("header", ["strain", "strain (%)"])
def test_cells_that_show_percent_are_never_scaled_twice(lab, suffix, header):
    path = lab.save(
        f"A.{suffix}", [header, "piola_kPa"], *([lab.Percent(e), 100 * e] for e in (0, 0.0512, 0.1))
    )
    if suffix == "xls" and "%" in header:
        assert "Save it as .xlsx" in lab.refusal(path)
    else:
        lab.check_one(read(path), [[1, 0], [1.0512, 5.12], [1.1, 10]])


@pytest.mark.parametrize("suffix", KINDS)
def test_plain_numbers_under_a_header_in_percent(lab, suffix):
    rows = [["strain (%)", "piola_kPa"], [0, 0], [10, 1], [20, 3]]
    path = lab.save(f"A.{suffix}", Run=rows, Notes=[["Humidity", lab.Percent(0.4)]])
    lab.check_one(read(path), [[1, 0], [1.1, 1], [1.2, 3]])


@pytest.mark.parametrize("suffix", KINDS)
def test_a_damaged_workbook_is_refused_by_its_name(lab, suffix):
    path = lab.save(f"A.{suffix}", HEAD, *lab.uniaxial("A").tolist())
    path.write_bytes(path.read_bytes()[:8].ljust(512, b"\0"))
    assert lab.refusal(lab.folder).startswith(f"A.{suffix} is damaged")


def test_an_old_workbook_beside_its_conversion_counts_once(lab):
    for suffix in ("xls", "xlsx"):
        lab.save(f"A.{suffix}", HEAD, *lab.uniaxial("A").tolist())
    dataset = read(lab.folder)
    lab.check_one(dataset, lab.uniaxial("A"))
    assert "A.xls: left out" in dataset.notes[0]


@pytest.mark.parametrize("name", ["Details", "Sheet2"])
@pytest.mark.parametrize(
    "rows",
    [
        [["Operator", "JB"], ["Force constant", "250 Pa/N"], ["Gap", 1.5], ["Rate", 0.1]],
        [["Load cell", "10 N"], ["Preload", 0.01], ["Strain rate", 0.1]],
        [["Specimen", "Stress (kPa)", "Strain"], ["A", 12, 0.2], ["B", 14, 0.3]],
        [["The stress is nominal."], ["Strain from the crosshead."]],
    ],
    ids=range(4),
)
def test_a_sheet_of_notes_is_left_out_and_named(lab, name, rows):
    dataset = read(lab.save("disc.xlsx", Run=[HEAD, *lab.uniaxial("A").tolist()], **{name: rows}))
    lab.check_one(dataset, lab.uniaxial("A"))
    assert f"sheet {name!r}: left out" in " ".join(dataset.notes)


def test_skipping_one_workbook_s_sheet_keeps_its_namesakes(lab):
    lab.save("A.xlsx", HEAD, *lab.uniaxial("A").tolist())
    lab.save("B.xlsx", "time_s,force_N", *np.c_[range(4), range(4)].tolist())
    assert "--skip B.xlsx/Sheet1" in lab.refusal(lab.folder)
    lab.check_one(read(lab.folder, skip="B.xlsx/Sheet1"), lab.uniaxial("A"))
