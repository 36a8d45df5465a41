"""Synthetic curves in closed form, and ways to save them. No file here is a measurement."""

import csv

import numpy as np
import openpyxl
import pytest

from fem_material.errors import InputError
from fit.readers import read


class Lab:
    """Neo-Hookean specimens with a fibre along x, and a folder for their files. Stresses are in kPa."""

    def __init__(self, folder):
        self.folder = folder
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
        if path.suffix == ".xlsx":
            book = openpyxl.Workbook()
            book.remove(book.active)
            for title, content in (sheets or {"Sheet1": rows}).items():
                sheet = book.create_sheet(title)
                for row in content:
                    sheet.append(row.split(",") if isinstance(row, str) else list(row))
            book.save(path)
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


@pytest.fixture
def lab(tmp_path_factory):
    return Lab(tmp_path_factory.mktemp("lab"))  # tmp_path is named for the test, and names are read
