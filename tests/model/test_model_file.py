import dataclasses
import json
import re
import shutil

import numpy as np
import pytest

from fem_material import GaussianCANN, InputError, Notice, Term

REMOVE = object()
REPLICATE = {"mean": [1, 2, 3, 4], "std": [1, 1, 1, 1], "correlation": np.eye(4).tolist()}


@pytest.fixture
def edited(reference_file, tmp_path):
    """Writes the reference file with one field changed, given by a path such as "terms.0.mean"."""

    def write(field, value):
        content = parent = json.loads(reference_file.read_text())
        *steps, last = (int(step) if step.isdigit() else step for step in field.split("."))
        for step in steps:
            parent = parent[step]
        if value is REMOVE:
            del parent[last]
        else:
            parent[last] = value
        (tmp_path / "model.json").write_text(json.dumps(content))
        return tmp_path / "model.json"

    return write


@pytest.mark.parametrize(
    ("field", "value"),
    [
        ("provenance", {"note": "σ in µPa", "specimens": [1, 2]}),
        ("terms.0.note", "kept"),
        ("terms.1.mean", np.pi),
        ("calibrated_range", [{"invariant": "I4", "min": 1, "max": 1.21, "angle_deg": 0}]),
        ("bootstrap", [REPLICATE]),
        ("noise_std", 1.85),
    ],
)
def test_saving_gives_back_all_that_was_loaded(edited, field, value, tmp_path):
    source = edited(field, value)
    GaussianCANN.load(source).save(tmp_path / "copy.json")
    assert json.loads((tmp_path / "copy.json").read_bytes()) == json.loads(source.read_bytes())


@pytest.mark.parametrize(
    ("field", "value", "message"),
    [
        ("format", "other", "format:"),
        ("version", 5, "version: this release reads versions 1 to 4"),
        ("version", "1", "version: expected a number from 1"),
        *(
            (key, REMOVE, f"{key}: missing")
            for key in ("version", "stress_unit", "law", "terms", "noise_std")
        ),
        ("stress_unit", "mm", "stress_unit:"),
        ("stress_unit", "kpascal!", "stress_unit:"),
        ("stress_unit", ["kPa"], "stress_unit: expected text"),
        ("law", "normal", "law: 'normal' is not known"),
        ("noise_std", -1, "noise_std:"),
        ("terms", [], "terms:"),
        ("terms", {"invariant": "I1"}, "terms: expected a list"),
        ("terms.0.mean", "2154", "terms[0].mean:"),
        ("terms.0.mean", 10**400, "terms[0].mean:"),
        ("terms.2.mean", -1, "terms[2].mean: -1 is negative"),
        ("terms.3.std", np.nan, "terms[3].std:"),
        ("terms.1.exponent", REMOVE, "terms[1].exponent:"),
        ("terms.1.angles_deg", REMOVE, "terms[1].angles_deg:"),
        ("terms.0", {"invariant": "I1", "form": "linear", "maen": 1, "std": 1}, "Is 'maen' a misspelling?"),
        ("correlation.0.1", 0.5, "correlation[0][1]: 0.5 differs from its mirror image"),
        ("correlation.2.2", 0.9, "correlation[2][2]: 0.9 is on the diagonal"),
        ("correlation.2.2", True, "correlation[2][2]:"),
        ("correlation.3", REMOVE, "correlation: expected the shape (4, 4)"),
        ("correlation.3.0", REMOVE, "correlation: expected numbers of shape (4, 4)"),
        ("calibrated_range", [{"invariant": "I1", "min": 4, "max": 3}], "calibrated_range[0].min, max:"),
        ("bootstrap", [REPLICATE | {"std": [1]}], "bootstrap[0].std:"),
        ("provenance", {"r2": np.nan}, "provenance: JSON has no NaN"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_a_bad_file_is_refused_by_naming_the_file_and_the_field(edited, field, value, message):
    path = edited(field, value)
    with pytest.raises(InputError, match=f"^{re.escape(str(path))}: .*{re.escape(message)}"):
        GaussianCANN.load(path)


def test_a_misspelt_optional_field_gets_a_notice(edited):
    with pytest.warns(Notice, match="Did you mean 'calibrated_range'"):
        GaussianCANN.load(edited("calibrated_ranges", []))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "not valid JSON"),
        (b"\x80\x04\x95", "not valid JSON"),
        (b'{"law": 1, "law": 2}', "law: given twice"),
    ],
)
def test_a_file_that_is_not_plain_json_is_refused(content, message, tmp_path):
    (tmp_path / "model.json").write_bytes(content)
    with pytest.raises(InputError, match=message):
        GaussianCANN.load(tmp_path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_by_a_windows_editor_is_the_same_model(
    encoding, reference_file, reference_model, tmp_path
):
    (tmp_path / "model.json").write_text(reference_file.read_text(), encoding=encoding, newline="\r\n")
    assert str(GaussianCANN.load(tmp_path)) == str(reference_model)


def test_an_unknown_name_lists_the_bundled_models():
    with pytest.raises(InputError, match=r"neither a file nor a bundled model \(.*prolene"):
        GaussianCANN.load("prolen")


def test_a_folder_named_like_a_bundled_model_is_not_passed_over_in_silence(
    reference_file, reference_model, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "prolene").mkdir()
    shutil.copy(reference_file, "prolene/model.json")
    with pytest.warns(Notice, match="read as the bundled model"):
        assert str(GaussianCANN.load("prolene")) != str(reference_model)
    assert str(GaussianCANN.load("./prolene")) == str(reference_model)


@pytest.mark.parametrize(("key", "value"), [("dispersion", 0.2), ("span", [3, 3.1])])
def test_a_key_of_a_term_that_the_version_lacks_is_kept_and_named(reference_file, tmp_path, key, value):
    content = json.loads(reference_file.read_text())
    content["terms"][0][key] = value
    (tmp_path / "model.json").write_text(json.dumps(content))
    with pytest.warns(Notice, match=rf"terms\[0\]\.{key} .* plays no part in the energy"):
        assert GaussianCANN.load(tmp_path).terms[0].metadata == {key: value}


def test_every_field_of_a_term_is_saved_in_a_version_that_has_it(tmp_path):
    term = Term("I4", "exp_square", 2.0, (30.0,), dispersion=0.1, span=(1.0, 1.2), handover=5.0)
    assert all(getattr(term, each.name) != each.default for each in dataclasses.fields(Term))
    for version, each in ((4, term), (2, dataclasses.replace(term, dispersion=0))):
        GaussianCANN([each], [1], [0]).save(tmp_path / "model.json")
        assert json.loads((tmp_path / "model.json").read_text())["version"] == version
        assert GaussianCANN.load(tmp_path).terms == (each,)
