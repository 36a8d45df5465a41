"""A word for a test, a branch or an axis never becomes a specimen in silence."""

import argparse

import numpy as np
import pytest

from fit.readers import add_reader_arguments, read, read_from_arguments

HEAD = "stretch,piola_kPa"
STRAIN = np.linspace(0, 0.1, 6)


def line(modulus, strain=STRAIN):
    return np.c_[strain, modulus * strain]


def stretched(modulus):
    return line(modulus) + np.array([1, 0])


def save(lab, place, tables, header="strain,piola_kPa"):
    """The same named tables as files, folders, sheets, stacked tables or groups of columns."""
    if place == "sheets":
        return lab.save("gel.xlsx", **{name: [header, *rows.tolist()] for name, rows in tables.items()})
    if place == "stacked":
        return lab.save("gel.csv", *(row for name, rows in tables.items() for row in [name, header, *rows]))
    if place == "columns":
        heads = [",,".join(tables), ",".join([header] * len(tables))]
        return lab.save("gel.csv", *heads, *np.hstack(list(tables.values())))
    for name, rows in tables.items():
        lab.save(place.format(name) + ".csv", header, *rows)
    return lab.folder


PLACES = ["gel_{}", "{} gel", "{}/gel", "gel/{}", "sheets", "stacked", "columns"]


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize(
    "names",
    [
        "ten comp shr",
        "Tens Compr Shear",
        "TEN COM SH",
        "tensile compressive simple-shear",
        "uniaxial_tension unconfined_compression SimpleShear",
        "extension compression sshear",
        "Zugversuch Druckversuch Scherung",
        "traction compression cisaillement",
    ],
)
def test_words_for_tests(lab, place, names):
    tests = read(
        save(lab, place, dict(zip(names.split(), map(line, (30, 20, 10)), strict=True)))
    ).measurements
    assert {test.specimen for test in tests} == {"gel"}
    ends = sorted((*lab.table(test)[-1].round(9), test.mode) for test in tests)
    assert ends == [(0.1, 1, "shear"), (0.9, -2, "uniaxial"), (1.1, 3, "uniaxial")]


@pytest.mark.parametrize("place", ["{}_latex", "latex-{}", "{}/latex"])
@pytest.mark.parametrize(
    "names", ["uniaxial equibiaxial pure_shear", "uni eqbi planar", "Uniax Equi-Biax PureShear"]
)
def test_the_three_tests_of_a_rubber(lab, place, names):
    tables = dict(zip(names.split(), map(stretched, (300, 600, 400)), strict=True))
    tests = sorted(read(save(lab, place, tables, HEAD)).measurements, key=lambda test: test.piola[-1, 0])
    assert {test.specimen for test in tests} == {"latex"}
    for test, end in zip(tests, [[1.1, 30], [1.1, 1, 40, np.nan], [1.1, 1.1, 60, np.nan]], strict=True):
        np.testing.assert_allclose(lab.table(test)[-1], end)


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize("names", ["UT UC SS", "ut et ps", "UT BT", "T C S"])
def test_initials_are_asked_about(lab, place, names):
    tables = dict(zip(names.split(), map(line, (30, 20, 10)), strict=False))
    assert "kinds of test?" in lab.refusal(save(lab, place, tables))


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize(
    "names", ["loading unloading", "Load Unload", "ld unld", "up down", "fwd rev", "Belastung Entlastung"]
)
def test_branches_are_one_cycle(lab, place, names):
    tables = dict(zip(names.split(), [line(30), line(20)[::-1]], strict=True))
    path = save(lab, place, tables)
    lab.check(read(path, points=6), {("gel", "tension"): stretched(25)})
    lab.check_one(read(path, points=6, branch="loading"), stretched(30))


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize("names", ["cycle1 cycle2", "cyc_9 cyc_10", "1st-cycle 2nd-cycle", "Zyklus1 Zyklus2"])
def test_numbered_cycles_are_one_test(lab, place, names):
    loops = [np.r_[line(modulus + 5), line(modulus - 5)[::-1]] for modulus in (30, 20)]
    path = save(lab, place, dict(zip(names.split(), loops, strict=True)))
    lab.check(read(path, points=6), {("gel", "tension"): stretched(20)})
    lab.check_one(read(path, points=6, cycle="first"), stretched(30))


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize(
    "names",
    ["E11 E22", "x y", "xx yy", "dir1 dir2", "circ long", "CIRC RAD", "warp weft", "fiber xfiber", "MD CD"],
)
def test_axes_are_asked_about_and_then_paired(lab, place, names):
    path = save(lab, place, dict(zip(names.split(), map(line, (30, 20)), strict=True)))
    assert "--mode biaxial" in lab.refusal(path)
    both = np.c_[1 + STRAIN, 1 + STRAIN, 30 * STRAIN, 20 * STRAIN]
    lab.check(read(path, mode="biaxial"), {("gel", "equibiaxial"): both})


def test_axes_of_tests_that_are_named_for_their_ratio(lab):
    files = {"E11_1_1": line(900), "E22_1_1": line(500), "E11_1_05": line(800), "E22_1_05": line(300)}
    path = save(lab, "valve_{}", files)
    assert "--mode biaxial" in lab.refusal(path)
    expected = {"1_1": (900, 500), "1_05": (800, 300)}
    lab.check(
        read(path, mode="biaxial"),
        {("valve", name): np.c_[1 + STRAIN, 1 + STRAIN, np.outer(STRAIN, k)] for name, k in expected.items()},
    )


@pytest.mark.parametrize("names", ["SHR_1 WKY_1", "PS_1 PS_2", "F11 F15 F22", "Tenon_1 Tenon_2", "ST JB"])
def test_specimens_that_only_sound_like_tests_or_axes_stay(lab, names):
    tables = dict(zip(names.split(), map(stretched, (30, 20, 10)), strict=False))
    lab.check(read(save(lab, "{}", tables, HEAD)), {(name, "tension"): rows for name, rows in tables.items()})


@pytest.mark.parametrize("names", ["gelTen gelShr", "geltension gelshear", "gel_ten gel_shr other"])
def test_words_that_are_run_together_or_beside_a_plain_name(lab, names):
    tests = read(
        save(lab, "{}", dict(zip(names.split(), map(line, (30, 20, 10)), strict=False)))
    ).measurements
    assert [(test.specimen, test.mode) for test in tests[:2]] == [("gel", "shear"), ("gel", "uniaxial")]


@pytest.mark.parametrize(
    ("names", "said"), [("A_loading B_unloading", "a test of its own"), ("T1 C1", "the words C, T")]
)
def test_a_doubtful_name_is_noted(lab, names, said):
    tables = dict(zip(names.split(), map(line, (30, 20)), strict=True))
    assert said in " ".join(read(save(lab, "{}", tables)).notes)


def test_an_unknown_word_that_tells_specimens_apart_is_noted(lab):
    notes = read(save(lab, "gel_{}", {"veto": line(30), "leikkaus": line(10)})).notes
    assert "told apart by the words leikkaus, veto" in " ".join(notes)


@pytest.mark.parametrize(
    ("name", "head", "mode", "end"),
    [
        ("tension", ["Shear strain,Shear stress (kPa)"], "shear", [0.1, 3]),
        ("shear", ["Tensile strain,Tensile stress (kPa)"], "uniaxial", [1.1, 3]),
        ("compression", ["Tensile strain,Tensile stress (kPa)"], "uniaxial", [1.1, 3]),
        ("equibiaxial", ["Tensile strain,Tensile stress (kPa)"], "biaxial", [1.1, 1.1, 3, np.nan]),
        ("tension", ["Compressive strain,Compressive stress (kPa)"], "uniaxial", [0.9, -3]),
        ("tension", ["gamma,tau", "-,kPa"], "shear", [0.1, 3]),
        ("tension", ["strain,stress", "gamma,kPa"], "shear", [0.1, 3]),
        ("shear", ["strain,stress", "tensile,kPa"], "uniaxial", [1.1, 3]),
        ("stress_in_MPa", ["strain,stress", "%,kPa"], "uniaxial", [1.001, 3]),
    ],
)
def test_a_header_outranks_the_name_of_its_file(lab, name, head, mode, end):
    (test,) = read(lab.save(f"{name}.csv", *head, *line(30)), stress="piola").measurements
    assert test.mode == mode
    np.testing.assert_allclose(lab.table(test)[-1], end)


@pytest.mark.parametrize("name", ["shear", "simple_shear", "compression", "torsion"])
def test_rising_stretches_are_tension_under_any_name_and_a_note_says_so(lab, name):
    dataset = read(lab.save(f"{name}.csv", HEAD, *stretched(30)))
    lab.check_one(dataset, stretched(30), "uniaxial")
    assert "but read as" in " ".join(dataset.notes)


@pytest.mark.parametrize("head", [HEAD, "Tensile strain (%),piola_kPa"])
def test_shear_beside_tension_is_planar_if_its_headers_rule_out_simple_shear(lab, head):
    tables = {"shear": 40, "tension": 30}
    tables = {
        name: stretched(end) if head == HEAD else line(end) * np.array([100, 1])
        for name, end in tables.items()
    }
    dataset = read(save(lab, "gel_{}", tables, head))
    ends = [lab.table(test)[-1] for test in dataset.measurements]
    np.testing.assert_allclose(np.hstack(ends), [1.1, 1, 4, np.nan, 1.1, 3])
    assert "read as a planar" in " ".join(dataset.notes)


@pytest.mark.parametrize(
    ("name", "first"),
    [("shear03", "lambda"), ("shear", "strain"), ("compression", "lambda"), ("torsion", "lambda")],
)
def test_a_name_is_not_forced_on_every_test_of_its_file(lab, name, first):
    rows = np.c_[stretched(30) if first == "lambda" else line(30), line(10)]
    tests = read(lab.save(f"gel_{name}.csv", f"{first},P_kPa,gamma,P_kPa", *rows)).measurements
    np.testing.assert_allclose(np.hstack([lab.table(test) for test in tests]), np.c_[stretched(30), line(10)])
    assert [test.test for test in tests] == ["tension", "shear"]


def test_a_test_named_axial_is_no_mounting(lab):
    rows = [["A", "axial", *row, "", ""] for row in stretched(90)]
    rows += [["A", "shear", "", "", *row] for row in line(30)]
    path = lab.save("gel.csv", "specimen,test,stretch_x,piola_x_kPa,shear,piola_xy_kPa", *rows)
    lab.check(read(path), {("A", "axial"): stretched(90), ("A", "shear"): line(30)})


def test_without_fibres_no_angle_is_asked_for(lab):
    path = save(lab, "gel_{}", {"0deg": line(30), "45deg": line(20)})
    assert "mountings at an angle" in lab.refusal(path)
    parser = argparse.ArgumentParser()
    add_reader_arguments(parser)
    dataset = read_from_arguments(parser.parse_args([str(path)], argparse.Namespace(fibres="none")))
    assert len(dataset.measurements) == 2 and "isotropic model pools" in " ".join(dataset.notes)
