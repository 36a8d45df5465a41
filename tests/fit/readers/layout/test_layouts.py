"""The same specimens and tests, laid out as different labs do."""

import numpy as np
import pytest

from fit.readers import read

HEADER = "stretch_x,stretch_y,piola_x_kPa,piola_y_kPa"


def stacked(lab, specimen):
    return np.vstack([lab.biaxial(specimen, test) for test in lab.paths])


@pytest.mark.parametrize("name", ["plain.csv", "plain.tsv", "plain.txt", "plain.xlsx"])
def test_plain_layout(lab, name):
    dataset = read(lab.save(name, *lab.plain_rows()))
    lab.check_all(dataset)
    assert {test.angle_deg for test in dataset.measurements} == {30}
    assert (dataset.unit, dataset.source, dataset.notes) == ("kPa", name, ())


def test_rows_of_different_tests_may_alternate(lab):
    header, *rows = lab.plain_rows()
    lab.check_all(read(lab.save("sorted.csv", header, *sorted(rows, key=lambda row: row[3] + row[4]))))


@pytest.mark.parametrize(
    "form", ["{s}_{t}.csv", "{t} {s}.csv", "{s}/{t}.csv", "{t}/{s}.tsv", "2024/{s}/{t}.xlsx"]
)
def test_a_file_for_each_test(lab, form):
    for s in lab.moduli:
        for t in lab.paths:
            lab.save(form.format(s=s, t=t), HEADER.split(","), *lab.biaxial(s, t))
    lab.check_all(read(lab.folder))


@pytest.mark.parametrize("form", ["{s}_{t}.csv", "{s}/{t}.csv", "{t}/{s}.csv"])
def test_a_labs_own_test_names_are_found_by_the_shape_that_goes_with_them(lab, form):
    own = dict(zip(lab.paths, ["alpha", "beta", "gamma"], strict=True))
    for s in lab.moduli:
        for t in lab.paths:
            lab.save(form.format(s=s, t=own[t]), HEADER, *lab.biaxial(s, t))
    lab.check(read(lab.folder), {(s, own[t]): lab.biaxial(s, t) for s in lab.moduli for t in lab.paths})


def test_files_a_pattern_and_a_folder_agree(lab):
    files = [lab.save(f"deep/er/{s}.csv", HEADER, *stacked(lab, s)) for s in lab.moduli]
    for paths in (files, lab.folder, lab.folder / "**" / "*.csv", str(lab.folder / "**"), lab.folder / "d*"):
        lab.check_all(read(paths))


def test_specimens_as_sheets_with_unlabelled_blocks(lab):
    sheets = {s: [HEADER, *stacked(lab, s)] for s in "CAB"}
    sheets |= {"Notes": [["Tested on Monday"]], "Average": [HEADER, *(stacked(lab, "A") * [1, 1, 1.3, 1.3])]}
    dataset = read(lab.save("book.xlsx", **sheets))
    lab.check_all(dataset)
    assert [test.specimen for test in dataset.measurements[::3]] == ["A", "B", "C"]
    assert sum("left out" in note for note in dataset.notes) == 2


def test_tests_as_sheets(lab):
    for s in lab.moduli:
        lab.save(f"{s}.xlsx", **{t: [HEADER, *lab.biaxial(s, t)] for t in lab.paths})
    lab.check_all(read(lab.folder))


def test_specimens_as_columns_that_share_the_stretch(lab):
    a, b, c = (stacked(lab, s) for s in "ABC")
    columns = [range(len(a)), a[:, 0], a[:, 2], b[:, 2], c[:, 2], a[:, 1], a[:, 3], b[:, 3], c[:, 3]]
    path = lab.save("wide.csv", ",lambda_x,A_x,B_x,C_x,lambda_y,A_y,B_y,C_y", *np.transpose(columns))
    lab.check_all(read(path, stress="piola", unit="kPa"))


def test_specimens_under_a_cell_that_names_their_stress(lab):
    a, b = (stacked(lab, s) for s in "AB")
    head = [",,Piola x (MPa),,Piola y (MPa),", "λx,λy,S1,S2,S1,S2"]
    path = lab.save("wide.xlsx", *head, *np.c_[a[:, :2], np.c_[a[:, 2], b[:, 2], a[:, 3], b[:, 3]] / 1000])
    lab.check(
        read(path), {(f"S{n}", t): lab.biaxial(s, t) for n, s in ((1, "A"), (2, "B")) for t in lab.paths}
    )


def test_a_shared_stretch_with_a_missing_test_and_an_early_end(lab):
    a, b = (stacked(lab, s).astype(object) for s in "AB")
    b[:6, 2:] = b[-2:, 2:] = ""
    header = "stretch_x,stretch_y,S1 x (kPa),S1 y (kPa),S2 x (kPa),S2 y (kPa)"
    dataset = read(lab.save("wide.csv", header, *np.c_[a, b[:, 2:]]), stress="piola")
    expected = {("S1", t): lab.biaxial("A", t) for t in lab.paths}
    expected["S2", "equibiaxial"] = lab.biaxial("B", "equibiaxial")
    expected["S2", "off-y"] = lab.biaxial("B", "off-y")[:4]
    lab.check(dataset, expected)
    assert "row 18, column 'S2 x (kPa)'" in " ".join(dataset.notes)


@pytest.mark.parametrize(
    ("head", "names"),
    [
        (["Left,,,Right,", "Stretch,Piola (kPa),,Stretch,Piola (kPa)"], ["Left", "Right"]),
        (["Stretch,Piola (kPa),,Stretch,Piola (kPa)"], ["1", "2"]),
        (["S1 stretch,S1 piola kPa,,S2 stretch,S2 piola kPa"], ["S1", "S2"]),
        (["Stretch,Piola,,Stretch,Piola", "-,kPa,,-,kPa", "S1,S1,,S2,S2"], ["S1", "S2"]),
    ],
)
def test_column_groups_of_different_lengths(lab, head, names):
    a, b = lab.uniaxial("A", 1.2, 7), lab.uniaxial("B", 1.3, 5)
    rows = [[*a[i], "", *(b[i] if i < 5 else ["", ""])] for i in range(7)]
    lab.check(read(lab.save("wide.csv", *head, *rows)), {(names[0], "tension"): a, (names[1], "tension"): b})


def test_tension_compression_and_shear_side_by_side(lab):
    curves = {"tension": lab.uniaxial("A"), "compression": lab.uniaxial("A", 0.8), "shear": lab.shear("A")}
    head = ["tension,,compression,,shear,", "stretch,P (kPa),stretch,P (kPa),gamma,P (kPa)"]
    dataset = read(lab.save("A.xlsx", *head, *np.hstack(list(curves.values()))))
    lab.check(dataset, {("A", test): rows for test, rows in curves.items()})


def test_tensile_and_compressive_columns_side_by_side(lab):
    curves = {"tension": lab.uniaxial("A"), "compression": lab.uniaxial("A", 0.8)}
    header = "Tensile strain,Tensile stress (kPa),Compressive strain,Compressive stress (kPa)"
    path = lab.save("A.csv", header, *abs(np.hstack(list(curves.values())) - [1, 0, 1, 0]))
    lab.check(read(path, stress="piola"), {("A", test): rows for test, rows in curves.items()})


@pytest.mark.parametrize("repeat_header", [True, False])
def test_tables_stacked_under_titles(lab, repeat_header):
    rows = [] if repeat_header else [HEADER]
    for s in lab.moduli:
        rows += [s, *[HEADER] * repeat_header, *stacked(lab, s), ""]
    lab.check_all(read(lab.save("stack.csv", *rows)))


def test_own_stretches_missing_tests_and_a_repeat(lab):
    expected = {
        ("S1", "OffY"): lab.biaxial("A", "off-y", 5, 0.11),
        ("S1", "Equibiaxial"): lab.biaxial("A", "equibiaxial", 9, 0.08),
        ("S2", "OffY"): lab.biaxial("B", "off-y", 7, 0.13),
    }
    for name, rows in zip(["S1_OffY", "S1_2_Equibiaxial", "S2_offy"], expected.values(), strict=True):
        lab.save(f"{name}.csv", "# Xlam,PX,Ylam,PY", *rows[:, [0, 2, 1, 3]])
    lab.check(read(lab.folder, unit="kPa"), {(s, t): rows for (s, t), rows in expected.items()})


def test_numbered_tension_and_shear_files_are_separate_specimens(lab):
    lab.save("Tension-1.xlsx", "Stretch,Stress", "[-],[kPa]", *lab.uniaxial("A"))
    lab.save("Shear-1.xlsx", "Shear,Stress", "[-],[kPa]", *lab.shear("B"))
    dataset = read(lab.folder, stress="piola")
    lab.check(dataset, {("Tension-1", "Tension"): lab.uniaxial("A"), ("Shear-1", "Shear"): lab.shear("B")})
    assert [test.mode for test in dataset.measurements] == ["shear", "uniaxial"]


def test_names_pattern_gives_specimen_angle_and_test(lab):
    lab.save("run7_A_45_first.csv", HEADER, *lab.biaxial("A", "strip-x"))
    lab.save("run9_A_0_second.csv", HEADER, *lab.biaxial("A", "off-y"))
    dataset = read(lab.folder, names="run*_{specimen}_{angle}_{test}")
    lab.check(
        dataset, {("A", "first"): lab.biaxial("A", "strip-x"), ("A", "second"): lab.biaxial("A", "off-y")}
    )
    assert [test.angle_deg for test in dataset.measurements] == [45, 0]
    assert "does not fit --names" in lab.refusal(lab.folder, names="x{specimen}")


def test_names_pattern_reaches_column_groups_and_leaves_the_rest_to_the_reader(lab):
    table = np.c_[lab.uniaxial("A"), lab.uniaxial("B")[:, 1]]
    dataset = read(lab.save("wide/w.csv", "stretch,piola_0_kPa,piola_90_kPa", *table), names="{angle}")
    assert [test.angle_deg for test in dataset.measurements] == [0, 90]
    for test in lab.paths:
        lab.save(f"long/A 45 {test}.csv", HEADER, *lab.biaxial("A", test))
    for pattern in ("* {angle} *", "* {angle} {test}"):
        dataset = read(lab.folder / "long", names=pattern)
        lab.check(dataset, {("A 45", test): lab.biaxial("A", test) for test in lab.paths})
        assert {test.angle_deg for test in dataset.measurements} == {45}


def test_a_specimen_column_reaches_across_files_unless_its_labels_clash(lab):
    header, *rows = lab.plain_rows()
    for day, test in enumerate(lab.paths):
        lab.save(f"days/day{day}.csv", header, *(row for row in rows if row[1] == test))
    lab.check_all(read(lab.folder / "days"))
    for s in "AB":
        lab.save(f"batches/batch{s}.csv", header, *(["1", *row[1:]] for row in rows if row[0] == s))
    assert {test.specimen for test in read(lab.folder / "batches").measurements} == {"batchA/1", "batchB/1"}


@pytest.mark.parametrize(
    ("header", "scale", "options"),
    [
        ("stretch,mean piola (kPa),SD,n", 1, {}),
        ("stretch,mean,std,count", 1, {"unit": "kPa", "stress": "piola"}),
        ("stretch,piola_kPa,piola_std_Pa,unused", 1000, {"count": 3}),
        ("stretch,piola_mean_kPa,SEM,N", 3**-0.5, {}),
    ],
)
def test_mean_and_spread(lab, header, scale, options):
    each = np.array([lab.uniaxial(s) for s in lab.moduli])
    mean, std = each.mean(axis=0), each[..., 1].std(axis=0, ddof=1)
    dataset = read(lab.save("m.csv", header, *np.c_[mean, std * scale, [3] * 6]), **options)
    lab.check_one(dataset, mean)
    assert dataset.measurements[0].count == 3
    np.testing.assert_allclose(dataset.measurements[0].std[:, 0], std)


def test_a_biaxial_cauchy_spread_is_converted_with_its_mean(lab):
    rows = lab.biaxial("A", "off-y")
    cauchy = rows[:, 2:] * rows[:, :2]
    table = np.c_[rows[:, :2], cauchy[:, 0], cauchy[:, 0] / 10, cauchy[:, 1], cauchy[:, 1] / 5]
    path = lab.save("m.csv", "λx,λy,σx [kPa],SD,σy [kPa],SD", *table)
    assert "Add --count" in lab.refusal(path, stress="cauchy")
    np.testing.assert_allclose(
        read(path, stress="cauchy", count=5).measurements[0].std, rows[:, 2:] / [10, 5]
    )


def test_a_mean_beside_its_specimens_does_not_count_again(lab):
    a, b = lab.uniaxial("A"), lab.uniaxial("B")
    table = np.c_[a, b[:, 1], (a + b)[:, 1] / 2, abs(a - b)[:, 1] / 2**0.5]
    dataset = read(lab.save("w.csv", "stretch,Sample 1,Sample 2,Mean,SD", *table), unit="kPa", stress="piola")
    lab.check(dataset, {("Sample 1", "tension"): a, ("Sample 2", "tension"): b})


@pytest.mark.parametrize("seed", range(20))
def test_noisy_blocks_of_any_length_split_where_they_were_joined(lab, seed):
    rng = np.random.default_rng(seed)
    blocks = [
        lab.biaxial("A", t, rng.integers(4, 200), rng.uniform(0.05, 0.3))
        for t in rng.permutation(list(lab.paths))
    ]
    for block in blocks:
        block[:, :2] += rng.normal(0, 5e-4, (len(block), 2))
    lab_file = lab.save("A.csv", HEADER, *np.vstack(blocks))
    for block, test in zip(blocks, read(lab_file).measurements, strict=True):
        np.testing.assert_array_equal(lab.table(test), block)


@pytest.mark.parametrize(
    "stretch", [np.linspace(0.9, 1.1, 9), np.linspace(1.1, 0.9, 9), np.linspace(1.2, 1, 5)]
)
def test_a_sweep_through_the_unloaded_state_is_one_test(lab, stretch):
    rows = np.c_[stretch, 50 * (stretch - 1)]
    lab.check_one(read(lab.save("A.csv", "stretch,piola_kPa", *rows)), rows)


def test_skip_leaves_out_files_specimens_and_tests(lab):
    lab.save("good.csv", *lab.plain_rows())
    lab.save("broken.csv", "stretch,piola_kPa", "1,0", "1.1,oops")
    dataset = read(lab.folder, skip=["broken", "B", "strip-*"])
    lab.check(dataset, {(s, t): lab.biaxial(s, t) for s in "AC" for t in ("equibiaxial", "off-y")})
    assert "no file, sheet, specimen or test is named 'D'" in lab.refusal(lab.folder, skip=["broken", "D"])
