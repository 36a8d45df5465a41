"""Any accepted layout reads back the same, and any damage gives an InputError or a finite curve.

These try a few examples. `pytest --hypothesis-profile long` tries many.
"""

import argparse
import json
import re
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from fem_material.errors import InputError
from fem_material.model import Measurement
from fit.data.dataset import Dataset
from fit.readers import add_reader_arguments, read, write_plain

pytestmark = pytest.mark.filterwarnings("error")

add_reader_arguments(parser := argparse.ArgumentParser())
NAMES = sorted(vars(parser.parse_args([])).keys() - {"data", "dataset", "dry_run"})
CHOICES = {name: words.split(",") for name, words in re.findall(r"--(\w+) \{(.*?)\}", parser.format_help())}
del CHOICES["dataset"]


def one_of(texts):
    return st.sampled_from(texts.split("|"))


# Each header, and its column as a function of the stretch s and the Piola stress p in kPa.
# The specimen is 20 mm long, with a section of 5 mm².
SIZE = {"length": "20mm", "width": "10mm", "thickness": "0.5mm"}
DEFORMATIONS = {
    ("Stretch", "-"): lambda s: s,
    ("λ", "-"): lambda s: s,
    ("Engineering strain", "%"): lambda s: 100 * (s - 1),
    ("True strain", "mm/mm"): np.log,
    ("Green strain", "-"): lambda s: (s**2 - 1) / 2,
    ("Displacement", "µm"): lambda s: 20_000 * (s - 1),
    ("Dehnung", "mm"): lambda s: 20 * (s - 1),
}
LOADS = {
    ("Piola stress", "kPa"): lambda s, p: p,
    ("Nominal stress", "N/mm²"): lambda s, p: p / 1000,
    ("Cauchy stress", "Pa"): lambda s, p: 1000 * p * s,
    ("PK2", "MPa"): lambda s, p: p / s / 1000,
    ("Force", "mN"): lambda s, p: 5 * p,
    ("Standardkraft", "N"): lambda s, p: p / 200,
}
UNIT_STYLES = one_of("{} ({})|{} [{}]|{}[{}]|row")


@st.composite
def curves(draw, count):
    """Rows of stretch and Piola stress for some specimens, on shared stretches."""
    steps = draw(st.lists(st.floats(0.01, 0.03), min_size=2, max_size=8))
    stretch = 1 + draw(st.sampled_from([1, -1])) * np.r_[0, np.cumsum(steps)]
    modulus = draw(st.floats(0.1, 1e4))
    return {f"S{n}": np.c_[stretch, n * modulus * (stretch - stretch**-2)] for n in range(1, count + 1)}


@st.composite
def saved_tables(draw):
    """The curves, the rows of each file or sheet that holds them, and how to save those."""
    specimens = draw(curves(draw(st.integers(2, 3))))
    (moved, to_moved), (load, to_load) = (
        draw(st.sampled_from(list(t.items()))) for t in (DEFORMATIONS, LOADS)
    )
    style, case = draw(UNIT_STYLES), draw(st.sampled_from([str, str.upper, str.lower]))
    order = draw(st.sampled_from([1, -1]))
    names = [(case(name), unit) for name, unit in (moved, load)][::order]
    head = (
        [list(row) for row in zip(*names, strict=True)]
        if style == "row"
        else [[style.format(*n) for n in names]]
    )
    body = {s: np.c_[to_moved(c[:, 0]), to_load(*c.T)][:, ::order].tolist() for s, c in specimens.items()}
    layout = draw(one_of("apart|column|stacked" + "|side by side" * (order == 1)))
    if layout == "apart":
        pages = {s: head + rows for s, rows in body.items()}
    elif layout == "column":
        labelled = [[label, *row] for label, row in zip(["Specimen", ""], head, strict=False)]
        pages = {"all": labelled + [[s, *row] for s, rows in body.items() for row in rows]}
    elif layout == "stacked":
        pages = {"all": [row for s, rows in body.items() for row in [[s], *head, *rows, []]]}
    else:
        titles = [cell for s in body for cell in (s, "")]
        pages = {
            "all": [titles, *(row * len(body) for row in head), *np.hstack(list(body.values())).tolist()]
        }
    above = draw(st.sampled_from([[], [["Lab 3"], []], [["Operator", "JB"], ["# exported"], []]]))
    below = draw(st.sampled_from([[], [[], ["End of data"]]]))
    return specimens, {name: above + rows + below for name, rows in pages.items()}


TEXT_FORMATS = st.tuples(
    st.sampled_from([(",", "."), (";", "."), (";", ","), ("\t", "."), ("\t", ","), ("|", ".")]),
    one_of("utf-8|utf-8-sig|utf-16"),
    one_of("\n|\r\n|\r"),
    one_of('{}|"{}"| {} '),
)


def as_text(rows, form):
    (separator, mark), encoding, end, wrap = form

    def cell(value):
        return wrap.format(value if isinstance(value, str) else f"{value:.12e}".replace(".", mark))

    return "".join(separator.join(map(cell, row)) + end for row in rows).encode(encoding)


def save(lab, pages, form):
    if isinstance(form, str):
        return [lab.save(f"book.{form}", **pages)]
    for name, rows in pages.items():
        (lab.folder / f"{name}.csv").write_bytes(as_text(rows, form))
    return sorted(lab.folder.iterdir())


@given(saved_tables(), TEXT_FORMATS | one_of("xlsx|xls|ods"))
def test_every_layout_reads_back_the_same(new_lab, table, form):
    specimens, pages = table
    with new_lab() as lab:
        tests = read(save(lab, pages, form), **SIZE).measurements
    assert [test.specimen for test in tests] == list(specimens)
    for test, rows in zip(tests, specimens.values(), strict=True):
        np.testing.assert_allclose(lab.table(test), rows, rtol=1e-9, atol=1e-9)


LABELS = st.text(st.characters(categories=["L", "N", "P", "S"], max_codepoint=0x24F), min_size=1, max_size=8)


@given(curves(2), st.lists(LABELS, min_size=2, max_size=2, unique=True), st.floats(-180, 180))
def test_the_plain_layout_keeps_any_names(new_lab, specimens, names, angle):
    tests = tuple(
        Measurement("uniaxial", *rows.T, name, names[0], angle)
        for name, rows in zip(names, specimens.values(), strict=True)
    )
    with new_lab() as lab:
        write_plain(Dataset(tests, "kPa"), lab.folder / "data.csv")
        lab.check(dataset := read(lab.folder), {(t.specimen, t.test): lab.table(t) for t in tests})
    assert {test.angle_deg for test in dataset.measurements} == {angle}


@given(
    st.sampled_from([("Piola", 0), ("true", -1), ("nominal", 0), ("PK2", 1)]),
    st.sampled_from([("x", "x"), ("yy", "y"), ("xy", "xy")]),
    st.sampled_from([("kPa", 1), ("MPa", 1e3), ("N/mm2", 1e3), ("Pa", 1e-3), ("N/cm^2", 10)]),
    st.permutations(range(4)),
    one_of(" |_|-|, "),
    one_of("{} ({})|{}[{}]|{}_{}|{} / {}|{} in {}"),
    st.sampled_from([str, str.upper, str.lower, str.title]),
)
def test_a_header_means_the_same_in_any_order_and_case(new_lab, measure, axis, unit, order, gap, style, case):
    (word, power), is_shear = measure, axis[1] == "xy"  # the Piola stress is the given one times λ^power
    assume(not (is_shear and word == "PK2"))
    headers = []
    for specimen in ("S7", "S8"):
        parts = [case("stress"), case(word), case(axis[0]), specimen]
        headers.append(style.format(gap.join(parts[index] for index in order), unit[0]))
    deformation, stress = np.array([0, 0.1, 0.2]) + (not is_shear), np.array([0, 10, 30])
    with new_lab() as lab:
        head = ["shear" if is_shear else f"stretch_{axis[1]}", *headers]
        dataset = read(lab.save("A.csv", head, *np.c_[deformation, stress, 2 * stress]))
    piola = unit[1] * stress * (1 if is_shear else deformation**power)
    test = "shear" if is_shear else "tension"
    lab.check(dataset, {("S7", test): np.c_[deformation, piola], ("S8", test): np.c_[deformation, 2 * piola]})
    assert {each.angle_deg for each in dataset.measurements} == {90 if axis[1] == "y" else 0}


WORDS = one_of(
    "stress|strain|stretch|shear|force|size|tension|true|piola|mean|SD|sem|n|x|y|xy|11|22|1|S2|P|E|specimen|test"
    "|cycle|angle|time|width|area|radius|Weg|loading|unloading|compressive|(kPa)|(N)|(mm)|(mm2)|%|(deg)|(|)|-|/"
)
HEADERS = st.lists(WORDS | st.text(max_size=3), max_size=3).map(" ".join)
CELLS = HEADERS | st.floats() | st.integers(-3, 3) | one_of('|nan|1,234|5%|#N/A|1e999|1e-320|"|²|٣')


def read_or_refuse(paths, **options):
    with suppress(InputError):
        for test in read(paths, **options).measurements:
            assert np.isfinite(test.deformation).all() and np.isfinite(test.piola).any()
            assert not np.isinf(test.piola).any()


OPTIONS = st.fixed_dictionaries(
    {},
    optional={name: st.sampled_from(choices) for name, choices in CHOICES.items()}
    | {"unit": one_of("kPa|N"), "count": st.just(3), "points": st.just(4), "preload": one_of("0kPa|1mN")},
)


@given(
    st.lists(st.tuples(one_of("stretch|strain|weg (mm)|piola kPa|force N|"), HEADERS), max_size=4), OPTIONS
)
def test_any_header_is_read_or_refused(new_lab, headers, options):
    head = ["strain", "piola (kPa)", *map(" ".join, headers)][-max(2, len(headers) + 1) :]
    with new_lab() as lab:
        path = lab.save("A.csv", head, *np.outer([0, 0.1, 0.2], np.arange(1, len(head) + 1)))
        read_or_refuse(path, **SIZE, **options)


@given(saved_tables(), st.lists(st.tuples(st.integers(0, 999), CELLS | st.none()), max_size=3), OPTIONS)
def test_damaged_cells_are_read_or_refused(new_lab, table, damage, options):
    pages = {name: [list(row) for row in rows] for name, rows in table[1].items()}
    for place, cell in damage:
        rows = [row for page in pages.values() for row in page if row]
        row = rows[place % len(rows)]
        at = place // 7 % len(row)
        row[at : at + 1] = [] if cell is None else [cell]
    with new_lab() as lab:
        read_or_refuse([lab.save(f"{name}.csv", *rows) for name, rows in pages.items()], **SIZE, **options)


DAMAGE = st.lists(
    st.tuples(st.floats(0, 1), st.integers(0, 9), st.binary(max_size=4)), min_size=1, max_size=3
)


def damage_file(path, damage, keep_size=False):
    content = bytearray(path.read_bytes())
    for place, cut, new in damage:
        start = int(place * len(content))
        content[start : start + (len(new) if keep_size else cut)] = new
    path.write_bytes(content)


@given(saved_tables(), TEXT_FORMATS | one_of("xlsx|xls|ods"), DAMAGE, st.booleans())
def test_damaged_bytes_are_read_or_refused(new_lab, table, form, damage, keep_size):
    with new_lab() as lab:
        paths = save(lab, table[1], form)
        damage_file(paths[0], damage, keep_size)
        read_or_refuse(paths, **SIZE)


def toml(table):
    def value(item):
        if isinstance(item, dict):
            return "{" + ", ".join(f"{value(key)} = {value(each)}" for key, each in item.items()) + "}"
        if isinstance(item, list):
            return f"[{', '.join(map(value, item))}]"
        return repr(item) if isinstance(item, float) else json.dumps(item, ensure_ascii=False)

    return [f"{key} = {value(item)}" for key, item in table.items()]


@given(curves(2), st.lists(st.booleans(), min_size=5, max_size=5), st.floats(-90, 90), st.floats(0.1, 9))
def test_a_manifest_says_what_the_options_say(new_lab, specimens, at_top, angle, thickness):
    options = SIZE | {"thickness": f"{thickness} mm", "angle": angle, "columns": {"u": "displacement_mm"}}
    top = {name: item for (name, item), chosen in zip(options.items(), at_top, strict=True) if chosen}
    entries = [{"match": f"{s}.*"} | {k: v for k, v in options.items() if k not in top} for s in specimens]
    with new_lab() as lab:
        for name, rows in specimens.items():
            lab.save(f"{name}.csv", "u,force_N", *(rows - [1, 0]) * [20, thickness / 100])
        tests = read(lab.save("m.toml", *toml({"version": 1, **top, "files": entries}))).measurements
    for test, rows in zip(tests, specimens.values(), strict=True):
        np.testing.assert_allclose(lab.table(test), rows, rtol=1e-9, atol=1e-9)
        assert test.angle_deg == angle


KEYS = st.sampled_from([*NAMES, "version", "files", "dimensions", "match", "sheet", "dimensions_row", "file"])
VALUES = st.recursive(
    CELLS | st.booleans() | st.integers() | one_of("1e99mm|1e-99mm|{specimen}|{angle}*|[|..|\0|last|cycle"),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(KEYS, inner, max_size=2),
    max_leaves=3,
)


@given(st.lists(st.tuples(st.integers(0, 2), KEYS, VALUES), max_size=2), st.just([]) | DAMAGE)
def test_a_damaged_manifest_is_read_or_refused(new_lab, changes, damage):
    entry = {"match": "A.csv", "dimensions_row": 1}
    sizes = {"file": "sizes.csv", "unit": "mm", "width": [1], "thickness": [2]}
    top = {"version": 1, "length": "20 mm", "files": [entry], "dimensions": sizes}
    for table, key, item in changes:
        (top, entry, sizes)[table][key] = item
    with new_lab() as lab:
        lab.save("A.csv", "displacement_mm,force_N", "0,0", "1,1", "2,3")
        lab.save("sizes.csv", "10,0.5")
        damage_file(path := lab.save("m.toml", *toml(top)), damage)
        read_or_refuse(path)
