"""Synthetic curves in closed form, and ways to save them. No file here is a measurement."""

import csv
import tempfile
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import openpyxl
import pytest
import xlwt
from odf import opendocument, table, text

from fem_material.errors import InputError
from fit.readers import read


class Percent(float):
    """A workbook's cell that shows 0.05 as 5%."""


def write_xlsx(path, sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for number, row in enumerate(rows, 1):
            sheet.append(row)
            for column in (column for column, cell in enumerate(row, 1) if isinstance(cell, Percent)):
                sheet.cell(number, column).number_format = "0%"
    book.save(path)


def write_xls(path, sheets):
    book, styles = xlwt.Workbook(), [xlwt.easyxf(), xlwt.easyxf(num_format_str="0%")]
    for title, rows in sheets.items():
        sheet = book.add_sheet(title)
        for number, row in enumerate(rows):
            for column, cell in enumerate(row):
                sheet.write(number, column, cell, styles[isinstance(cell, Percent)])
    book.save(path)


def write_ods(path, sheets):
    book = opendocument.OpenDocumentSpreadsheet()
    for title, rows in sheets.items():
        book.spreadsheet.addElement(sheet := table.Table(name=title))
        for row in rows:
            sheet.addElement(line := table.TableRow())
            for cell in row or [""]:
                kind = "percentage" if isinstance(cell, Percent) else "float"
                content = (
                    {"valuetype": "string"} if isinstance(cell, str) else {"valuetype": kind, "value": cell}
                )
                line.addElement(box := table.TableCell(**(content if cell != "" else {})))
                box.addElement(text.P(text=str(cell)))
    book.save(path)


class Lab:
    """Neo-Hookean specimens with a fibre along x, and a folder for their files. Stresses are in kPa."""

    Percent = Percent

    def __init__(self, folder):
        self.folder = folder
        folder.mkdir(exist_ok=True)
        self.moduli = {"A": 100.0, "B": 130.0, "C": 170.0}
        self.paths = {"strip-x": (1, 0), "equibiaxial": (1, 1), "off-y": (0.5, 1)}

    def biaxial(self, specimen, test, points=6, strain=0.1):
        """Rows of λx, λy, Px, Py."""
        x, y = 1 + np.outer(self.paths[test], np.linspace(0, strain, points))
        mu, z = self.moduli[specimen], 1 / (x * y)
        return np.c_[x, y, mu * (x - z**2 / x + x * (x**2 - 1)), mu * (y - z**2 / y)]

    def uniaxial(self, specimen, end=1.2, points=6):
        stretch = np.linspace(1, end, points)
        return np.c_[stretch, self.moduli[specimen] * (stretch - stretch**-2)]

    def shear(self, specimen):
        gamma = np.linspace(0, 0.3, 6)
        return np.c_[gamma, self.moduli[specimen] * gamma]

    def plain_rows(self):
        header = ["specimen", "test", "angle_deg", "stretch_x", "stretch_y", "piola_x_kPa", "piola_y_kPa"]
        tests = [(specimen, test) for specimen in self.moduli for test in self.paths]
        return [header, *([*key, 30, *row] for key in tests for row in self.biaxial(*key).tolist())]

    def save(self, name, *rows, **sheets):
        """A text file of rows, where a string is a line as it stands, or a workbook of named sheets."""
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        if write := {".xlsx": write_xlsx, ".xls": write_xls, ".ods": write_ods}.get(path.suffix):
            cells = {
                title: [row.split(",") if isinstance(row, str) else list(row) for row in content]
                for title, content in (sheets or {"Sheet1": rows}).items()
            }
            write(path, cells)
            return path
        with path.open("w", encoding="utf-8", newline="") as stream:
            writer = csv.writer(stream, delimiter="\t" if path.suffix == ".tsv" else ",", lineterminator="\n")
            for row in rows:
                stream.write(f"{row}\n") if isinstance(row, str) else writer.writerow(row)
        return path

    @staticmethod
    def table(measurement):
        return np.hstack([measurement.deformation, measurement.piola])

    def check(self, dataset, expected):
        """`expected` maps (specimen, test) to rows of deformation and Piola stress."""
        found = {(test.specimen, test.test): self.table(test) for test in dataset.measurements}
        assert len(dataset.measurements) == len(expected)
        assert set(found) == set(expected)
        for key, rows in expected.items():
            np.testing.assert_allclose(found[key], rows, rtol=1e-10, atol=1e-10, err_msg=str(key))

    def check_all(self, dataset):
        self.check(dataset, {(s, t): self.biaxial(s, t) for s in self.moduli for t in self.paths})

    def check_one(self, dataset, rows, mode=None):
        (only,) = dataset.measurements
        np.testing.assert_allclose(self.table(only), rows, rtol=1e-9, atol=1e-9)
        assert mode in (None, only.mode)

    @staticmethod
    def refusal(paths, **options):
        with pytest.raises(InputError) as caught:
            read(paths, **options)
        return str(caught.value)


@pytest.fixture(scope="session")
def new_lab():
    """For property tests, each of whose examples needs an empty folder."""

    @contextmanager
    def opened():
        with tempfile.TemporaryDirectory() as folder:
            yield Lab(Path(folder, "lab"))

    return opened


@pytest.fixture
def lab(tmp_path_factory):
    return Lab(tmp_path_factory.mktemp("lab"))  # tmp_path is named for the test, and names are read
