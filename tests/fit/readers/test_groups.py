"""Labels of groups: by a column, a manifest, the files or the mounting."""

import argparse
from dataclasses import replace

import pytest

from fem_material.errors import InputError
from fit.readers import add_reader_arguments, dry_run, read, read_from_arguments, write_plain

HEADER = ["specimen", "test", "angle_deg", "stretch_x", "stretch_y", "piola_x_kPa", "piola_y_kPa"]


def rows(lab, name, modulus, *group, angle=0, test="equibiaxial"):
    return [[name, test, angle, *row, *group] for row in lab.biaxial(modulus, test).tolist()]


def labels(dataset):
    return [(test.group, test.specimen) for test in dataset.measurements]


@pytest.mark.parametrize("column", ["group", "Group", "GROUP"])
def test_a_column_tells_namesakes_apart_and_is_written_back(lab, column, capsys):
    table = [*rows(lab, "s1", "A", "ham"), *rows(lab, "s1", "B", "=b"), *rows(lab, "s2", "C", "=b")]
    data = read(lab.save("data.csv", [*HEADER, column], *table))
    assert labels(data) == [("ham", "ham/s1"), ("=b", "=b/s1"), ("=b", "=b/s2")]
    names = {"ham/s1": "A", "=b/s1": "B", "=b/s2": "C"}
    lab.check(data, {(name, "equibiaxial"): lab.biaxial(own, "equibiaxial") for name, own in names.items()})
    assert f"--columns {column}=-" in " ".join(data.notes)
    dry_run(data, lab.folder / "out")
    assert "Group ham: ham/s1\nGroup =b: =b/s1, =b/s2\n" in capsys.readouterr().out
    assert ",'=b\n" in (lab.folder / "out/data.csv").read_text()
    assert labels(read(lab.folder / "out/data.csv")) == labels(data)


def test_without_groups_no_column_is_written(lab):
    path = lab.save("data.csv", [*HEADER, "group"], *rows(lab, "s1", "A", "x"))
    empty = lab.save("empty.csv", [*HEADER, "group"], *rows(lab, "s1", "A", ""))
    for data in (read(path, columns={"group": "-"}), read(empty)):
        write_plain(data, lab.folder / "out.csv")
        assert (lab.folder / "out.csv").read_text().splitlines()[0] == ",".join(HEADER)


@pytest.mark.parametrize(
    ("files", "given", "groups"),
    [
        (("ham.csv", "soy.csv"), ("ham.csv", "soy.csv"), ("ham", "soy")),
        (("ham/data.csv", "lot.2/data.csv"), ("ham", "lot.2"), ("ham", "lot.2")),
        (("a/data.csv", "b/data.csv"), ("a/data.csv", "b/data.csv"), ("a/data", "b/data")),
        (("ham1.csv", "soy1.csv"), ("ham*.csv", "soy*.csv"), ("ham", "soy")),
    ],
)
def test_a_group_for_each_path(lab, files, given, groups):
    # With different tests, nothing but the group tells the two specimens apart.
    lab.save(files[0], HEADER, *rows(lab, "synthetic-1", "A"))
    lab.save(files[1], HEADER, *rows(lab, "synthetic-1", "B", test="strip-x"))
    data = read([lab.folder / each for each in given], groups="files")
    assert labels(data) == [(group, f"{group}/synthetic-1") for group in groups]
    assert data.synthetic


def test_a_group_for_each_mounting(lab):
    path = lab.save("data.csv", HEADER, *rows(lab, "A", "A"), *rows(lab, "B", "B", angle=45))
    add_reader_arguments(parser := argparse.ArgumentParser())
    data = read_from_arguments(parser.parse_args([str(path), "--groups", "angle"]))
    assert labels(data) == [("0", "A"), ("45", "B")]


def test_a_manifest_names_groups(lab):
    lab.save("a.csv", HEADER, *rows(lab, "A", "A"))
    lab.save("b.csv", HEADER, *rows(lab, "B", "B"))
    first = ("version = 1", "[[files]]", 'match = "a.csv"', 'group = "old"')
    both = lab.save("both.toml", *first, "[[files]]", 'match = "b.csv"', 'group = "new"')
    assert labels(read(both)) == [("old", "A"), ("new", "B")]
    assert "both group = 'old' and --groups angle" in lab.refusal(both, groups="angle")
    assert "no group is given for 'B'" in lab.refusal(lab.save("one.toml", *first))
    assert "goes on top" in lab.refusal(lab.save("bad.toml", *first, 'groups = "files"'))


def test_groups_that_cannot_be_made(lab):
    path = lab.save("data.csv", HEADER, *rows(lab, "A", "A"), *rows(lab, "B", "B"))
    assert "only one group (data)" in lab.refusal(path, groups="files")
    assert "only one group (0)" in lab.refusal(path, groups="angle")
    path = lab.save("data.csv", HEADER, *rows(lab, "A", "A"), *rows(lab, "A", "B", angle=45))
    assert "'A' is mounted at 0° and at 45°" in lab.refusal(path, groups="angle")
    path = lab.save("data.csv", [*HEADER, "group"], *rows(lab, "A", "A", "x"), *rows(lab, "B", "B", "y"))
    assert "both the column 'group' and --groups angle" in lab.refusal(path, groups="angle")
    data = read(path)
    some = replace(data, measurements=(data.measurements[0], replace(data.measurements[1], group="")))
    with pytest.raises(InputError, match="no group is given for 'B'"):
        write_plain(some, lab.folder / "out.csv")
    path = lab.save("data.csv", [*HEADER, "group"], *rows(lab, "A", "A", "x"), *rows(lab, "B", "B", ""))
    assert "row 8, column 'group': this row has no group" in lab.refusal(path)


def test_a_column_that_means_something_else(lab):
    stages = [[*row, at // 3] for at, row in enumerate(rows(lab, "A", "A"))]
    path = lab.save("data.csv", [*HEADER, "group"], *stages)
    assert "row 5, column 'group': the group changes within a test" in lab.refusal(path)
    lab.check_one(read(path, columns={"group": "-"}), lab.biaxial("A", "equibiaxial"))
    kinds = {"tension": lab.uniaxial("A"), "compression": lab.uniaxial("A", 0.8)}
    table = [["A", kind, *row] for kind, curve in kinds.items() for row in curve.tolist()]
    path = lab.save("data.csv", "specimen,group,stretch,piola_kPa", *table)
    assert "--columns group=test" in lab.refusal(path)
    lab.check(read(path, columns={"group": "test"}), {("A", kind): curve for kind, curve in kinds.items()})


def test_skip_takes_the_names_that_the_dry_run_lists(lab):
    for file, specimen in (("A", "A"), ("lot/A", "B")):
        table = [row for test in lab.paths for row in lab.biaxial(specimen, test).tolist()]
        lab.save(f"{file}.csv", HEADER[3:], *table)
    every = {(test.specimen, test.test) for test in read(lab.folder).measurements}
    for pattern, gone in (("lot/A/off-y", {("lot/A", "off-y")}), ("/A", {("A", test) for test in lab.paths})):
        data = read(lab.folder, skip=pattern)
        assert every - {(test.specimen, test.test) for test in data.measurements} == gone
        assert f"left out by --skip {pattern!r}" in " ".join(data.notes)
