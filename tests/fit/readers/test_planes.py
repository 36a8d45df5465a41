"""A shear test keeps its plane, wherever the lab states it. Other names for planes are asked about."""

import re
from pathlib import Path

import numpy as np
import pytest

from fem_material.model import Measurement
from fit.data.dataset import Dataset
from fit.readers import read, write_plain

GAMMA = np.linspace(0, 0.5, 6)
HEAD = "shear,piola_kPa"
HEART = {"fs": "zx", "fn": "yx", "sf": "xz", "sn": "yz", "nf": "xy", "ns": "zy"}
PLACES = [
    "heart_{}",
    "{} heart",
    "heart/shear_{}",
    "{}/heart",
    "sheets",
    "stacked",
    "headers",
    "test",
    "plane",
]


def save(lab, place, names, head=HEAD):
    """The nth name has the modulus n."""
    tables = {name: np.c_[GAMMA, n * GAMMA].tolist() for n, name in enumerate(names, 1)}
    if place == "sheets":
        lab.save("heart.xlsx", **{name: [head, *rows] for name, rows in tables.items()})
    elif place == "stacked":
        lab.save("heart.csv", *(row for name, rows in tables.items() for row in [name, head, *rows]))
    elif place == "headers":
        header = ",".join(f"gamma_{name},tau_{name}_kPa" for name in names)
        lab.save("heart.csv", header, *np.hstack(list(tables.values())))
    elif place in ("test", "plane"):
        lab.save("heart.csv", f"{place},{head}", *([name, *row] for name in names for row in tables[name]))
    else:
        for name, rows in tables.items():
            lab.save(place.format(name) + ".csv", head, *rows)
    return lab.folder


def planes(dataset):
    """In the order of the moduli."""
    return [test.plane for test in sorted(dataset.measurements, key=lambda test: test.piola[-1, 0])]


@pytest.mark.parametrize("place", PLACES)
def test_the_axes_are_read_from_any_place(lab, place):
    dataset = read(save(lab, place, HEART.values()))
    assert planes(dataset) == list(HEART.values())
    assert {test.specimen for test in dataset.measurements} == {"heart"}
    assert len({test.test for test in dataset.measurements}) == 6
    assert "not used" not in " ".join(dataset.notes)


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize("case", [str, str.upper])
def test_the_names_of_heart_muscle_are_asked_about(lab, place, case):
    path = save(lab, place, list(map(case, HEART)))
    advice = re.search(r"--plane (\S+)\.", lab.refusal(path))[1]
    dataset = read(path, plane=advice)
    assert planes(dataset) == list(HEART.values())
    assert {test.specimen for test in dataset.measurements} == {"heart"}
    assert planes(read(path, isotropic=True)) == planes(read(path, plane="xy")) == ["xy"] * 6


@pytest.mark.parametrize("place", ["heart_{}", "sheets", "headers", "test", "plane"])
@pytest.mark.parametrize("names", ["LT TL", "cl cr lr", "12 13 23"])
def test_a_lab_s_own_axes_are_asked_about(lab, place, names):
    path, mapping = save(lab, place, names.split()), dict(zip(names.split(), HEART.values(), strict=False))
    assert "=PLANE" in lab.refusal(path)
    assert planes(read(path, plane=mapping)) == list(mapping.values())


@pytest.mark.parametrize("names", ["12 13", "11 12 13 21", "JB KL MN", "S12 S21"])
def test_specimens_are_not_taken_for_planes(lab, names):
    dataset = read(save(lab, "heart_{}", names.split()))
    assert [test.specimen for test in dataset.measurements] == [f"heart_{name}" for name in names.split()]


def test_six_modes_that_are_all_headed_xy(lab):
    path = Path(__file__).parent / "faults" / "shear-planes-merged" / "input.csv"
    advice = re.search(r"--plane (\S+)\.", lab.refusal(path))[1]
    assert {test.test: test.plane for test in read(path, plane=advice).measurements} == HEART
    path = save(lab, "heart_{}", ["xy", "zx"], "shear,piola_xy_kPa")
    assert "--plane xy=xy,zx=zx" in lab.refusal(path)
    assert planes(read(path, plane="xy=xy,zx=zx")) == ["xy", "zx"]


@pytest.mark.parametrize("header", ["direction", "kind"])
def test_planes_under_another_header(lab, header):
    path = lab.save(
        "A.csv", f"{header},{HEAD}", *([p, g, n * g] for n, p in ((1, "zx"), (2, "yx")) for g in GAMMA)
    )
    assert f"--columns {header}=plane" in lab.refusal(path)
    assert planes(read(path, columns={header: "plane"})) == ["zx", "yx"]


def test_strains_that_only_their_names_mark_as_shear(lab):
    path = save(lab, "{}", ["fs", "nf"], "strain,piola_kPa")
    assert "--mode shear" in lab.refusal(path)
    assert planes(read(path, mode="shear", plane=HEART)) == ["zx", "xy"]
    assert read(path, mode="uniaxial").measurements[0].deformation[-1] == 1.5


def test_a_header_outranks_the_option_and_the_name(lab):
    assert planes(read(save(lab, "A_{}", ["zx"], "γyz,Pyz (kPa)"), plane="xz")) == ["yz"]
    path = save(lab, "A_{}", ["zx"], "shear,piola_xy_kPa")
    assert planes(read(path)) == ["xy"] and "add --plane" in " ".join(read(path).notes)
    assert planes(read(path, plane="zx")) == ["zx"]


def test_other_components_of_the_stress_are_no_tests(lab):
    path = lab.save("A.csv", "gamma_xy,Pxy_kPa,Pyx_kPa", *np.outer(GAMMA, [1, 2, 3]))
    lab.check_one(read(path), np.outer(GAMMA, [1, 2]))


def test_a_manifest_gives_planes(lab):
    save(lab, "{}", ["along", "fs", "nf"])
    lines = ["version = 1", "plane = { fs = 'zx', nf = 'xy' }"]
    assert "none of these names" in lab.refusal(lab.save("m.toml", *lines))
    lines += ["[[files]]", "match = 'along*'", "plane = 'yz'"]
    assert planes(read(lab.save("m.toml", *lines))) == ["yz", "zx", "xy"]


@pytest.mark.parametrize("plane", ["xx", "fs", "fs=sf", 3, "", {"fs": 1}])
def test_bad_planes(lab, plane):
    assert "one of xy, xz" in lab.refusal(save(lab, "{}", ["A"]), plane=plane)


@pytest.mark.parametrize("spread", [{}, {"std": GAMMA, "count": 4}])
def test_the_plain_layout_keeps_planes(lab, spread):
    tests = [Measurement("shear", GAMMA, GAMMA, "A", name, plane=p, **spread) for name, p in HEART.items()]
    tests.append(Measurement("uniaxial", 1 + GAMMA, GAMMA, "A", "tension", **spread))
    write_plain(Dataset(tuple(tests), "kPa"), path := lab.folder / "data.csv")
    assert ",plane,shear,piola_shear_kPa" in path.read_text()
    lab.check(dataset := read(path), {("A", test.test): lab.table(test) for test in tests})
    assert [test.plane for test in dataset.measurements] == [*HEART.values(), "xy"]
    assert all((test.std is None) != bool(spread) for test in dataset.measurements)
    path.write_text(path.read_text().replace(",zx,", ",,"))
    assert "column 'plane': the cell is empty" in lab.refusal(path)


def test_myocardium(real_data):
    tests = read(real_data / "myocardium").measurements
    assert {test.test: test.plane for test in tests if test.mode == "shear"} == HEART
