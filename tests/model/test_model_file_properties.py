"""Any model reads back the same, and any damage to its file gives an InputError or a model that works."""

import json
from contextlib import suppress

import numpy as np
import pytest
from closed_forms import AT_REST, FORMS
from hypothesis import given
from hypothesis import strategies as st

from fem_material import GaussianCANN, InputError, Term
from fem_material.mechanics.calibration import InvariantRange
from fem_material.model import model_file

pytestmark = pytest.mark.filterwarnings("ignore::fem_material.Notice", "error::RuntimeWarning")

BUNDLED = st.sampled_from(["prolene", "prolene-lognormal", "prolene-calibrated"])
JSON = st.recursive(
    st.none()
    | st.booleans()
    | st.integers()
    | st.floats(allow_nan=False, allow_infinity=False)
    | st.text(max_size=8),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=8), inner, max_size=3),
    max_leaves=5,
)
HOSTILE = st.sampled_from(
    [
        10**400,
        1e308,
        -1e308,
        1e200,
        1e-320,
        0,
        -1,
        np.nan,
        np.inf,
        "I4",
        "beyond",
        "ramp",
        "\ud800",
        [],
        {},
        [[]],
    ]
)


@st.composite
def terms(draw):
    form = draw(st.sampled_from(list(FORMS)))
    invariant = draw(st.sampled_from(FORMS[form][0]))
    angles = draw(st.lists(st.floats(-180, 180), min_size=1, max_size=2)) if invariant == "I4" else []
    rest = AT_REST[invariant]
    span = draw(st.none() | st.tuples(st.floats(rest - 0.5, rest), st.floats(rest, rest + 1)))
    exponent = draw(st.floats(0, 50)) if FORMS[form][1] else None
    return Term(invariant, form, exponent, angles, span=span, handover=draw(st.just(0) | st.floats(0, 100)))


@st.composite
def models(draw):
    chosen = draw(st.lists(terms(), min_size=1, max_size=4))
    mean = np.array([draw(st.floats(1e-6, 1e9)) for _ in chosen])
    shared = draw(st.floats(0, 0.9))
    return GaussianCANN(
        chosen,
        mean,
        mean * draw(st.floats(0, 1)),
        shared + (1 - shared) * np.eye(len(chosen)),
        law=draw(st.sampled_from(["gaussian", "lognormal"])),
        stress_unit=draw(st.sampled_from(["Pa", "kPa", "MPa"])),
        calibrated_range=draw(st.sampled_from([(), [InvariantRange("I4", 0.9, 1.2, 30.0)]])),
        metadata={"about": draw(JSON)},
    )


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("properties") / "model.json"


def places(content):
    """Every container and key in a file's content."""
    keys = content if isinstance(content, dict) else range(len(content)) if isinstance(content, list) else ()
    for key in keys:
        yield content, key
        yield from places(content[key])


def use(path):
    with suppress(InputError):
        model = GaussianCANN.load(path)
        assert np.isfinite(model.sample(2, negative="keep")).all()
        assert str(model).startswith("ψ")
        model.variance_sources(), model.with_extrapolation("tangent"), model.with_extrapolation("formula")
        model.save(path)


@given(models(), st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]))
def test_a_model_reads_back_the_same(path, model, encoding):
    model.save(path)
    path.write_bytes(path.read_text(encoding="utf-8").encode(encoding))
    again = GaussianCANN.load(path)
    assert (again.terms, again.calibrated_range) == (model.terms, model.calibrated_range)
    assert (again.stress_unit, again.metadata) == (model.stress_unit, model.metadata)
    np.testing.assert_array_equal(again.sample(3, negative="keep"), model.sample(3, negative="keep"))


@given(BUNDLED, st.data())
def test_a_wrong_or_missing_field_is_an_input_error(path, name, data):
    content = json.loads(model_file.locate(name).read_bytes())
    del content["provenance"]  # is only carried along
    everywhere = list(places(content))
    parent, key = everywhere[data.draw(st.integers(0, len(everywhere) - 1))]
    del parent[key]
    if data.draw(st.integers(0, 4)):
        value = data.draw(HOSTILE | JSON)
        parent.update({key: value}) if isinstance(parent, dict) else parent.insert(key, value)
    path.write_text(json.dumps(content))
    use(path)


@given(
    BUNDLED,
    st.floats(0, 1),
    st.integers(0, 40) | st.just(10**6),
    st.binary(max_size=6) | st.just(b"9" * 5000),
)
def test_damaged_bytes_are_an_input_error(path, name, where, lost, added):
    whole = model_file.locate(name).read_bytes()
    at = int(where * len(whole))
    path.write_bytes(whole[:at] + added + whole[at + lost :])
    use(path)
