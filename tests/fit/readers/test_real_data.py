"""Other labs' files as they stand, against values taken from them without the reader."""

import csv
from itertools import pairwise
from pathlib import Path

import numpy as np
import openpyxl
import pytest

from fit.readers import read, read_prolene

MANIFESTS = Path(__file__).parents[3] / "examples" / "manifests"

# A fit warns of its own weaknesses, which is not what these tests are about.
pytestmark = pytest.mark.filterwarnings("ignore::fem_material.errors.Notice")


def cells(path, sheet="Sheet1", skip=1):
    return np.array(list(openpyxl.load_workbook(path)[sheet].values)[skip:], dtype=float)


def test_prolene(real_data, lab):
    tests = read_prolene().measurements
    names = ["strip-x", "off-x", "equibiaxial", "off-y", "strip-y"]
    mountings = [("0-90", 0), ("45", 45)]
    expected = [
        (f"{m}/Sheet{n}", name, angle) for m, angle in mountings for n in range(1, 6) for name in names
    ]
    assert [(test.specimen, test.test, test.angle_deg) for test in tests] == expected
    rows = cells(real_data / "prolene" / "sample_stresses_90.xlsx", "Sheet5")  # stored first
    np.testing.assert_array_equal(np.vstack([lab.table(test) for test in tests[20:25]]), rows)
    by_manifest = read([real_data / "prolene", MANIFESTS / "prolene.toml"]).measurements
    for test, other in zip(tests, by_manifest[25:] + by_manifest[:25], strict=True):
        assert test.angle_deg == other.angle_deg and np.array_equal(test.piola, other.piola)
    assert "--stress" in lab.refusal(real_data / "prolene")


@pytest.mark.slow
@pytest.mark.parametrize("product", ["tf_ham", "rm_turk_homo"])
def test_deli_meat(real_data, lab, product):
    from fit import discover_model

    path = real_data / "deli_meat" / f"{product}_sample_results.xlsx"
    dataset, rows = read(path, stress="piola", unit="kPa"), cells(path).reshape(5, 21, 19)
    blocks = dict(zip(["off-x", "off-y", "equibiaxial", "strip-x", "strip-y"], rows, strict=True))
    lab.check(
        dataset, {(f"S{n}", t): b[:, [1, 10, 1 + n, 10 + n]] for n in range(1, 9) for t, b in blocks.items()}
    )

    model, scores = discover_model(dataset, terms=2).model, []
    for block in rows:
        predicted = np.asarray(model.biaxial_stress(block[:, 1], block[:, 10])[0]).reshape(21, 2)
        measured = np.c_[block[:, 2:10].mean(axis=1), block[:, 11:].mean(axis=1)]
        scores += list(1 - ((predicted - measured) ** 2).mean(axis=0) / measured.var(axis=0))
    assert np.mean(scores) >= 0.9


def test_porcine_skin(real_data, lab):
    from fit import discover_model

    dataset = read([real_data / "porcine_skin", MANIFESTS / "porcine-skin.toml"])
    expected = {
        (path.stem.split("S")[0], path.stem.split("_")[-1]): np.loadtxt(path, delimiter=",")[:, [0, 2, 1, 3]]
        for path in (real_data / "porcine_skin").iterdir()
    }
    lab.check(dataset, {key: rows * [1, 1, 1000, 1000] for key, rows in expected.items()})
    assert len({test.specimen for test in dataset.measurements}) == 11

    model = discover_model(dataset, terms=1).model
    ends = np.array([rows[-1] for (_, test), rows in expected.items() if test == "OffX"])
    mean, _ = model.biaxial_stress(*ends[:, :2].mean(axis=0))
    assert (abs(mean - 1000 * ends[:, 2:].mean(axis=0)) < 2000 * ends[:, 2:].std(axis=0)).all()


def test_mushroom(real_data, lab):
    from fit import discover_model

    dataset = read(real_data / "mushroom", stress="piola")
    expected = {(p.stem, p.stem.split("-")[0]): cells(p, skip=2) for p in (real_data / "mushroom").iterdir()}
    lab.check(dataset, expected)
    assert {(test.test, test.mode) for test in dataset.measurements} == {
        ("Tension", "uniaxial"),
        ("Shear", "shear"),
    }

    # The shear modulus of each mode's mean curve, from P = μ (λ - 1/λ²) and P = μ γ.
    tension, shear = (
        np.mean([r[-1] for (_, t), r in expected.items() if t == name], axis=0)
        for name in ("Tension", "Shear")
    )
    moduli = sorted([tension[1] / (tension[0] - tension[0] ** -2), shear[1] / shear[0]])
    mean, _ = discover_model(dataset, terms=1, fibres=()).model.biaxial_stress(1.1, 1.1**-0.5)
    assert 0.9 * moduli[0] < mean[0] / (1.1 - 1.1**-2) < 1.1 * moduli[1]


def first_passage(rows, level, progress):
    """The state at which a branch first comes to this progress, between the two rows on either side."""
    for before, after in pairwise(rows):
        a, b = progress(before), progress(after)
        if a != b and min(a, b) - 1e-9 <= level <= max(a, b) + 1e-9:
            return before + (after - before) * (level - a) / (b - a)
    raise AssertionError(f"the branch never comes to {level}")


def mean_of_branches(loading, unloading, progress):
    low = max(progress(loading[0]), min(map(progress, unloading)))
    levels = np.linspace(low, progress(loading[-1]), 100)
    return np.array(
        [(first_passage(loading, s, progress) + first_passage(unloading, s, progress)) / 2 for s in levels]
    )


def test_cellscale(real_data):
    with next((real_data / "cellscale").iterdir()).open() as stream:
        lines = list(csv.DictReader(stream))

    def rows(name, *phases):
        keys = ("XSize_um", "YSize_um", "XForce_mN", "YForce_mN")
        return np.array(
            [[float(r[k]) for k in keys] for r in lines if r["SetName"] == name and r["Cycle"] in phases]
        )

    rest = rows("Preconditioning", "1-Preload")[-1]
    tests = read(real_data / "cellscale", thickness="0.25 mm").measurements
    assert [test.test for test in tests] == ["Equibiaxial", "OffX1", "OffY1", "OffX2", "OffY2"]
    for test in tests:
        cycle = rows(test.test, "2-Stretch", "2-Recover")
        reach = np.hypot(*(cycle[:, :2] - cycle[0, :2]).T)
        peaks = np.flatnonzero(reach == reach.max())
        chord = (cycle[peaks[0], :2] - cycle[0, :2]) / reach.max()
        mean = mean_of_branches(cycle[: peaks[0] + 1], cycle[peaks[-1] :], lambda row, c=chord: row[:2] @ c)
        piola = (mean[:, 2:] - rest[2:]) * 1e-3 / (rest[[1, 0]] * 1e-6 * 0.25e-3) / 1000  # N over m², in kPa
        np.testing.assert_allclose(test.deformation, mean[:, :2] / rest[:2], atol=1e-9)
        np.testing.assert_allclose(test.piola, piola, atol=1e-6)


@pytest.mark.parametrize("number", [1, 2, 3])
def test_instron(real_data, lab, number):
    sizes = np.loadtxt(real_data / "instron" / "leap-tension-measurements.csv", delimiter=",")[number - 1]
    width, thickness, gauge = sizes[3:6].mean(), sizes[6:9].mean(), sizes[9]
    path = real_data / "instron" / f"leap-tension-{number}_1.csv"
    time, *columns = np.loadtxt(path, delimiter=",", quotechar='"', skiprows=8, usecols=(1, 2, 3)).T
    # Six cycles take equal times, so the last one begins near five sixths of the recording.
    rows = np.transpose(columns)[time > 0.8 * time[-1]]
    peak = rows[:, 0].argmax()
    mean = mean_of_branches(rows[rows[:peak, 0].argmin() : peak + 1], rows[peak:], lambda row: row[0])
    expected = np.c_[1 + mean[:, 0] / gauge, 1000 * mean[:, 1] / (width * thickness)]
    (test,) = read(path, length=f"{gauge} mm", width=f"{width} mm", thickness=f"{thickness} mm").measurements
    np.testing.assert_allclose(lab.table(test), expected, atol=1e-6)

    # The manifest measures from where that curve passes zero force.
    test = read([real_data / "instron", MANIFESTS / "instron.toml"]).measurements[number - 1]
    slack = np.interp(0, expected[:, 1], expected[:, 0])
    assert test.deformation[0, 0] == 1 and test.piola[0, 0] == 0
    assert test.deformation[-1, 0] == pytest.approx(expected[-1, 0] / slack, rel=1e-3)
    assert test.piola[-1, 0] == pytest.approx(expected[-1, 1])
