"""Old and open workbooks, and sheets that hold no test."""

import numpy as np
import openpyxl
import pytest
import xlwt
from odf import number, opendocument, table
from odf.style import Style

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


SCALING = ["0%", r"0.0\ %", "0.0 %", "0.##%", "%0.0", "0.0%_)", '0.0%" strain"', "[Red]0.0%;[Blue]-0.0%;0"]
SCALING += ["0.00E+00%", "[$-407]0.0\u202f%", '"ε = "0%', "#,##0.0%;(#,##0.0%)", '"a;b;c;d"0%']
SHOWING = ['0.0"%"', r"0.0\%", '0.0" %"', r"0.0\ \%", 'General"%"', "0.0％", "0.0[$%-409]"]
NEITHER = ["0.0_%", "0.0*%", "0.0;-0.0;0;@%", '"5% gel: "0.0', "General"]


def save_formatted(path, header, values, number_format):
    rows = [[value, 10 * row] for row, value in enumerate(values)]
    if path.suffix == ".xls":
        book = xlwt.Workbook()
        sheet, style = book.add_sheet("Run"), xlwt.easyxf(num_format_str=number_format)
        for row, (strain, stress) in enumerate([[header, "piola_kPa"], *rows]):
            sheet.write(row + 1, 1, strain, style)
            sheet.write(row + 1, 2, stress)
    else:
        book = openpyxl.Workbook()
        for row in [[header, "piola_kPa"], *rows]:
            book.active.append(row)
            book.active.cell(book.active.max_row, 1).number_format = number_format
    book.save(path)
    return path


@pytest.mark.parametrize("suffix", ["xlsx", "xls"])
@pytest.mark.parametrize("number_format", [*SCALING, *SHOWING, *NEITHER])
def test_a_cell_means_what_its_number_format_shows(lab, suffix, number_format):
    values = [0, 0.004, 0.008] if number_format in SCALING else [0, 0.4, 0.8]
    for header in ("strain (%)", "strain"):
        end = 1.8 if number_format in NEITHER and header == "strain" else 1.008
        path = save_formatted(lab.folder / f"A.{suffix}", header, values, number_format)
        lab.check_one(read(path), np.c_[np.linspace(1, end, 3), [0, 10, 20]])


@pytest.mark.parametrize(("style", "last"), [(number.PercentageStyle, 0.008), (number.NumberStyle, 0.8)])
@pytest.mark.parametrize("header", ["strain (%)", "strain"])
@pytest.mark.parametrize("of_column", [False, True])
def test_an_open_document_s_cell_means_what_its_style_shows(lab, style, last, header, of_column):
    path = lab.save("A.ods", [header, "piola_kPa"], [0, 0], [last, 10])
    book, shown = opendocument.load(path), style(name="N1")
    shown.addElement(number.Number(decimalplaces=1))
    shown.addElement(number.Text(text=" %"))
    book.styles.addElement(shown)
    styles = book.styles if of_column else book.automaticstyles
    styles.addElement(Style(name="ce1", family="table-cell", datastylename="N1"))
    if of_column:
        book.automaticstyles.addElement(Style(name="ce2", family="table-cell", parentstylename="ce1"))
        (sheet,) = book.getElementsByType(table.Table)
        sheet.insertBefore(table.TableColumn(defaultcellstylename="ce2"), sheet.firstChild)
    for cell in [] if of_column else book.getElementsByType(table.TableCell)[2::2]:
        cell.setAttribute("stylename", "ce1")
    book.save(path)
    lab.check_one(read(path), [[1, 0], [1.008, 10]])
