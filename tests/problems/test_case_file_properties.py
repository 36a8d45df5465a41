"""A case file in any accepted layout reads back the same, and a damaged one gives an InputError."""

import contextlib
import functools
import math
import tomllib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fem_material import InputError, Uniform
from fem_material.problems import case_template
from fem_material.problems.case import READY_MADE
from fem_material.problems.case_file import read_settings, read_toml
from fem_material.problems.measured import BULGE

CASES = sorted(READY_MADE)
MM = {"mm": 1, "cm": 10, "m": 1000, "µm": 1e-3, "um": 1e-3, "inch": 25.4}
KPA = {"kPa": 1, "Pa": 1e-3, "MPa": 1000, "mmHg": 0.133322387, "N/mm^2": 1000, "N/mm²": 1000, "bar": 100}
DEGREES = {"deg": 1, "°": 1, "rad": 57.29577951}

pytestmark = pytest.mark.filterwarnings("error", "ignore::fem_material.Notice")


@st.composite
def spelled(draw, units):
    """A quantity as TOML text, and its value."""
    number, unit = draw(st.integers(1, 9999)) / 8, draw(st.sampled_from(list(units)))
    text = draw(st.sampled_from(["{}", "{:.9e}", "+{:.4f}"])).format(number)
    gap, quote = draw(st.sampled_from(["", " ", "  ", "\N{NO-BREAK SPACE}"])), draw(st.sampled_from("\"'"))
    return f"{quote}{text}{gap}{unit}{quote}", number * units[unit]


@given(
    spelled(MM),
    spelled(KPA),
    spelled(DEGREES),
    st.lists(st.sampled_from(["table", "dotted", "inline"]), min_size=3, max_size=3),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    st.sampled_from(["\n", "\r\n"]),
)
def test_any_layout_reads_back(tmp_path_factory, length, pressure, angle, layouts, encoding, newline):
    entries = [
        ("defect", "size", length[0]),
        ("load", "pressure", pressure[0]),
        ("sheet", "warp_angle", f'{{ distribution = "uniform", low = "0 deg", high = {angle[0]} }}'),
    ]
    forms = {"dotted": "{}.{} = {}", "inline": "{} = {{ {} = {} }}", "table": "[{}]  # µ\n\n\t{}={}"}
    lines = [forms[layout].format(*entry) for layout, entry in sorted(zip(layouts, entries, strict=True))]
    path = tmp_path_factory.mktemp("case") / "case.toml"
    path.write_text("\n".join(['case = "hernia-repair"', *lines]), encoding=encoding, newline=newline)
    found = read_settings(read_toml(path), {})[1]
    assert found["defect.size"] == pytest.approx([length[1]] * 2)
    assert found["load.pressure"] == pytest.approx(pressure[1])
    assert isinstance(found["sheet.warp_angle"], Uniform)
    assert found["sheet.warp_angle"].high == pytest.approx(angle[1])


@given(st.sampled_from(CASES), st.floats(0, 1), st.sampled_from([0, 1, 9, 10**6]), st.binary(max_size=3))
@settings(max_examples=4 * settings().max_examples)
def test_damaged_bytes_give_an_input_error(tmp_path_factory, name, where, length, new):
    content = case_template(name).encode()
    at = int(where * len(content))
    path = tmp_path_factory.mktemp("case") / "case.toml"
    path.write_bytes(content[:at] + new + content[at + length :])
    with contextlib.suppress(InputError):
        assert read_settings(read_toml(path), {})[0].name == name


WORDS = st.sampled_from(
    ["distribution", "normal", "lognormal", "mean", "std", "low", "high", "axial", "around", "through", "z"]
) | st.sampled_from(
    ["none", "", "\0", "2 mm", "2 kPa", "1e400 mm", "2 degC", "2 mm**999", "2 mm/0", "apex_mm"]
)
VALUES = st.recursive(
    st.booleans() | st.integers() | st.just(10**400) | st.floats() | st.dates() | WORDS | st.text(max_size=6),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(WORDS, inner, max_size=3),
    max_leaves=6,
)


@functools.cache
def template(name):
    content = tomllib.loads(case_template(name))
    return content, read_settings(content, {})[1]


@given(st.sampled_from(CASES), st.data(), VALUES)
@settings(max_examples=4 * settings().max_examples)
def test_any_value_under_any_key_is_read_or_refused_by_its_key(tmp_path_factory, name, data, value):
    content, known = template(name)
    key = data.draw(st.sampled_from([*known, "case", "version"]))
    try:
        found = read_settings(content, {key: value})[1]
        if "measured.discs" in found:
            BULGE.read(found, tmp_path_factory.getbasetemp())
    except InputError as error:
        assert str(error).startswith(key.partition(".")[0])
    else:
        assert {each for each in known if found[each] != known[each]} <= {key}
        changed = (
            found[each] for each in found if found[each] != known.get(each)
        )  # a default may be infinite
        assert all(math.isfinite(each) for each in changed if isinstance(each, float))
