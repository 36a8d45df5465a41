"""Files as people save them must give the clean file's numbers."""

import re

import numpy as np
import pytest

from fit.readers import read


def as_text(lab, separator=",", decimal="."):
    rows = [[str(cell).replace(".", decimal) for cell in row] for row in lab.plain_rows()]
    return "".join(separator.join(row) + "\n" for row in rows)


def read_bytes(lab, content, **options):
    (lab.folder / "data.csv").write_bytes(content)
    return read(lab.folder / "data.csv", **options)


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1253", "cp932"]
)
def test_greek_headers_in_any_encoding(lab, encoding):
    text = as_text(lab).replace("stretch_", "λ").replace("piola_", "σ")
    lab.check_all(read_bytes(lab, text.encode(encoding), stress="piola"))


@pytest.mark.parametrize(("encoding", "name"), [("cp1252", "Zoë Müller"), ("cp1251", "Образец номер один")])
def test_names_in_a_code_page(lab, encoding, name):
    dataset = read_bytes(lab, as_text(lab).replace("\nA,", f"\n{name},").encode(encoding))
    assert dataset.measurements[0].specimen == name
    assert "not UTF-8" in dataset.notes[0]


@pytest.mark.parametrize("encoding", ["cp1252", "cp437", "mac_roman"])
def test_micrometres_in_a_code_page(lab, encoding):
    lines = ["Size (µm),piola_kPa", *(f"{5000 * s},{p}" for s, p in lab.uniaxial("A"))]
    lab.check_one(read_bytes(lab, "\n".join(lines).encode(encoding)), lab.uniaxial("A"))


@pytest.mark.parametrize(
    ("separator", "decimal"),
    [(";", ","), (";", "."), ("\t", ","), ("|", "."), (" ", "."), ("   ", ","), (" , ", ".")],
)
def test_separators_and_decimal_marks(lab, separator, decimal):
    lab.check_all(read_bytes(lab, as_text(lab, separator, decimal).encode()))


CHANGES = {
    "windows lines": lambda text: text.replace("\n", "\r\n"),
    "old mac lines": lambda text: text.replace("\n", "\r"),
    "declared separator": lambda text: "sep=,\n" + text,
    "titles": lambda text: "Stress against stretch,Lab 2\nDate,2024-01-02\nMax stretch,1.1\n\n" + text,
    "footer": lambda text: text + "\nEnd of export\n",
    "comments": lambda text: text.replace("\nB,strip-x,30,1.02", "\n# regripped\nB,strip-x,30,1.02"),
    "empty rows": lambda text: text.replace("\n", "\n,,,\n\n"),
    "empty columns": lambda text: re.sub(r"(?m)^(.+)$", r",,\1,,", text.replace(",", ",,")),
    "shouting header": lambda text: text[:70].upper().replace("_", " ") + text[70:],
    "all quoted": lambda text: re.sub(r"[^,\n]+", r'"\g<0>"', text),
    "quoted decimal commas": lambda text: re.sub(r"(\d+)\.([\de-]+)", r'"\1,\2"', text),
    "fixed-width padding": lambda text: text.replace("A,strip-x,", "A,strip-x\0,"),
    "full-width digits": lambda text: text.replace("1.0", "１．０"),
    "padded": lambda text: text.replace(",", "\u00a0,\u200b"),
    "header repeated": lambda text: text.replace(
        "\nB,strip-x,30,1.0,", f"\n{text.split()[0]}\nB,strip-x,30,1.0,"
    ),
    "units row": lambda text: (
        text.replace("_deg", "").replace("_kPa", "").replace("\n", "\n,,deg,1,1,kPa,kPa\n", 1)
    ),
    "labels once": lambda text: re.sub(r"(?m)^\w,[\w-]+,30,(?!1\.0,1\.0,)", ",,,", text),
}


@pytest.mark.parametrize("change", CHANGES)
def test_untidy_text(lab, change):
    text = CHANGES[change](as_text(lab))
    assert text != as_text(lab)
    dataset = read_bytes(lab, text.encode())
    lab.check_all(dataset)
    assert {test.angle_deg for test in dataset.measurements} == {30}


@pytest.mark.parametrize("decimal", [".", ","])
def test_a_workbook_with_numbers_as_text_away_from_its_corner(lab, decimal):
    rows = [[None, None, *(f" {cell}".replace(".", decimal) for cell in row)] for row in lab.plain_rows()]
    lab.check_all(read(lab.save("data.xlsx", ["Biaxial tests"], [], *rows)))


@pytest.mark.parametrize(
    "lines",
    [
        ["stretch;piola_Pa", "1;0", "1,005;1.234,5", "1,01;−2,5e3"],
        ["stretch\tpiola_Pa", "1\t0", "1.005\t1,234.5", "1.01\t-2 500"],
        ["Stretch (-) Piola (Pa)", "1 0", "1.005 1234.5", "1.01 -2500"],
        ["Stretch ratio   Piola stress [Pa]", "1 0", "1.005 1234.5", "1.01 -2500"],
    ],
)
def test_spellings_of_numbers(lab, lines):
    text = "\n".join([*lines, lines[1].replace("0", "9000").replace("1", "2", 1)])
    lab.check_one(read_bytes(lab, text.encode()), [[1, 0], [1.005, 1.2345], [1.01, -2.5], [2, 9]])


@pytest.mark.parametrize("lines", [["1;0", "1,05;1.234", "1,1;2.600"], ["1;0", "1.05;1,234", "1.1;2,600"]])
def test_a_number_that_reads_two_ways_is_refused(lab, lines):
    assert re.search("row 3.*thousands separator", lab.refusal(lab.save("A.csv", "stretch;piola_Pa", *lines)))


def test_a_stray_byte_does_not_change_the_encoding(lab):
    text = as_text(lab).replace("stretch_", "λ")
    dataset = read_bytes(lab, b"Tested by \xff\n" + text.encode())
    lab.check_all(dataset)
    assert dataset.notes[0].startswith("data.csv, row 1: a byte")


def test_stray_files_in_a_folder(lab):
    lab.save("data.xlsx", *lab.plain_rows())
    for name in (
        "~$data.xlsx",
        ".~lock.data.xlsx#",
        "._data.xlsx",
        ".DS_Store",
        "__MACOSX/x.csv",
        ".git/a.csv",
        "photo.png",
    ):
        (lab.folder / name).parent.mkdir(exist_ok=True)
        (lab.folder / name).write_bytes(b"\0\5\26junk")
    lab.save("README.txt", "Stretch and stress of 3 specimens.", "Ask at the front desk.")
    dataset = read(lab.folder)
    lab.check_all(dataset)
    assert [note.split(":")[0] for note in dataset.notes] == ["photo.png", "README.txt"]
    lab.check_all(read(sorted(lab.folder.glob("*.xlsx"))))


def test_the_content_tells_the_format(lab):
    lab.check_all(read(lab.save("a.xlsx", *lab.plain_rows()).rename(lab.folder / "a.csv")))
    lab.check_all(read(lab.save("b.tsv", *lab.plain_rows()).rename(lab.folder / "b.xls")))


def test_rows_of_totals_are_left_out_with_a_note(lab):
    rows = np.c_[range(6), lab.uniaxial("A")]
    dataset = read(lab.save("A.csv", "time,stretch,piola_kPa", *rows, "Max,1.2,51", "Total,6.6,158"))
    lab.check_one(dataset, lab.uniaxial("A"))
    assert "A.csv, row 9: the row 'Total' is left out." in dataset.notes


@pytest.mark.parametrize(
    ("encoding", "header"),
    [
        ("gbk", "位移(mm),力(N)"),
        ("gbk", "变形（mm）,试验力（N）"),
        ("gbk", "位移(毫米),力(牛)"),
        ("cp1253", "Μετατόπιση (mm),Δύναμη (N)"),
        ("big5", "位移(mm),載荷(N)"),
        ("cp932", "ストローク,試験力|mm,N"),
        ("euc_jp", "変位(mm),荷重(N)"),
        ("cp949", "변위(mm),하중(N)"),
        ("cp1251", "Перемещение (мм),Сила (Н)"),
        ("cp866", "Удлинение [мм],Нагрузка [Н]"),
        ("koi8_r", "Ход (мм),Усилие (Н)"),
        ("cp1250", "Wydłużenie [mm],Siła [N]"),
        ("cp850", "Längenänderung (mm),Kraft (N)"),
        ("mac_roman", "Déplacement (mm),Force (N)"),
    ],
)
def test_the_encoding_is_that_in_which_the_headers_are_words(lab, encoding, header):
    text = f"{header}|0,0|2,0.05|4,0.15".replace("|", "\r\n")
    dataset = read_bytes(lab, text.encode(encoding), length="20mm", area="5mm2")
    lab.check_one(dataset, [[1, 0], [1.1, 10], [1.2, 30]])


def test_a_refusal_names_the_encoding_that_was_guessed(lab):
    with pytest.raises(ValueError, match=r"was read as cp1252.*save it as UTF-8"):
        read_bytes(lab, "Venymä,Jännitys\n1,0\n1.1,2\n".encode("cp1252"))
