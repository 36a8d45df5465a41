"""What each release promised, as tools/pin_release.py recorded it. Never edit a record to make these pass."""

import json
import shutil
from collections import Counter
from pathlib import Path

import numpy as np
import pin_release
import pytest

from fem_material import GaussianCANN

RECORDS = sorted(Path(__file__).parent.glob("*/promises.json"))

pytestmark = pytest.mark.filterwarnings("ignore::fem_material.Notice")


@pytest.fixture(scope="module", params=RECORDS, ids=lambda path: path.parent.name)
def release(request):
    return request.param.parent


@pytest.fixture(scope="module")
def promised(release):
    return json.loads((release / "promises.json").read_text())


def test_every_call_that_worked_still_binds(promised):
    now = pin_release.names()
    assert not promised["names"].keys() - now.keys()
    for name, then in promised["names"].items():
        if then is None:
            continue
        positional = [each for each in then if each.startswith("POSITIONAL")]
        assert now[name][: len(positional)] == positional, name
        assert set(then) <= set(now[name]), name
        assert all("=" in each or each.startswith("VAR") for each in set(now[name]) - set(then)), name


@pytest.mark.slow
def test_results_keep_their_attributes(promised):
    assert not set(promised["attributes"]) - pin_release.objects(RECORDS[0].parent)


@pytest.mark.parametrize("command", pin_release.COMMANDS)
def test_commands_keep_their_flags_and_defaults(promised, command):
    now = pin_release.flags(command)
    for flag, then in promised["flags"][command].items():
        may_widen = {"choices": None, "required": None}
        assert now[flag] | may_widen == then | may_widen, flag
        assert then["required"] or not now[flag]["required"], flag
        assert now[flag]["choices"] is None or set(then["choices"]) <= set(now[flag]["choices"]), flag
    assert not [flag for flag in now.keys() - promised["flags"][command].keys() if now[flag]["required"]]


def test_models_keep_their_numbers_and_their_file(release, promised, tmp_path):
    for name, then in promised["models"].items():
        source = pin_release.model_sources(release)[name]
        now = pin_release.model_numbers(source)
        for key, values in then.items():
            np.testing.assert_allclose(now[key], values, rtol=1e-9)
        if isinstance(source, Path):
            GaussianCANN.load(source).save(tmp_path / "again.json")
            assert json.loads((tmp_path / "again.json").read_text()) == json.loads(source.read_text())


@pytest.mark.slow
def test_equilibrium_keeps_its_answers():
    records = [json.loads(path.read_text()) for path in RECORDS]
    pinned = [record["equilibrium"] for record in records if "equilibrium" in record]
    assert pinned
    for then in pinned:
        np.testing.assert_allclose(pin_release.equilibrium_numbers(), then, rtol=1e-5)


@pytest.mark.slow
def test_a_manifest_leads_to_the_same_data_model_and_files(release, promised, tmp_path):
    pin_release.fit_and_condition(release, tmp_path)
    assert not set(promised["fit_keys"]) - pin_release.keys(tmp_path)
    assert pin_release.table(next(tmp_path.glob("dry-run/*.csv"))) == pin_release.table(release / "read.csv")
    now, then = GaussianCANN.load(tmp_path / "fit"), GaussianCANN.load(release / "model.json")
    assert [term.label for term in now.terms] == [term.label for term in then.terms]
    # Another processor's round-off stops the optimiser a little elsewhere.
    np.testing.assert_allclose(now.biaxial_stress(1.1, 1.05), then.biaxial_stress(1.1, 1.05), rtol=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("record", "name"),
    [
        pytest.param(path, name, id=f"{path.parent.name}-{name}")
        for path in RECORDS
        for name in json.loads(path.read_text())["studies"]
    ],
)
def test_a_half_done_study_goes_on_to_the_same_numbers(record, name, tmp_path):
    release, then = record.parent, json.loads(record.read_text())["studies"][name]
    if name in pin_release.CASES:
        assert then["defaults"].items() <= pin_release.case_defaults(name).items()

    out = shutil.copytree(release / name, tmp_path / name)
    stored = pin_release.solves(out)
    pin_release.run("gcann-study", *pin_release.study_arguments(release, name, out))
    solves = pin_release.solves(out)
    assert set() < set(stored) < set(solves)
    assert len(solves) == len(set(solves))
    counts = Counter(journal for journal, _ in solves)
    for journal in {journal for journal, _ in stored} & then.get("solves", {}).keys():
        assert counts[journal] == then["solves"][journal], journal
    assert not set(then["keys"]) - pin_release.keys(out)
    now = pin_release.study_numbers(out)
    for key, values in then["numbers"].items():
        # A share is a count of points beyond a threshold, so it magnifies the solver's tolerance.
        np.testing.assert_allclose(now[key], values, rtol=1e-5, atol=1e-5 * ("share" in key), err_msg=key)
