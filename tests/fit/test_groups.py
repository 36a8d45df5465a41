"""Groups of synthetic neo-Hookean specimens, for which P = μ (λ - 1/λ²)."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from fem_material import GaussianCANN, InputError, Measurement
from fit import Dataset, discover_model
from fit.condition import main as condition
from fit.discover import main
from fit.readers import write_plain

pytestmark = pytest.mark.filterwarnings("ignore::fem_material.Notice")

STRETCH = np.linspace(1, 1.5, 21)
CURVE = STRETCH - STRETCH**-2
SCATTER = np.exp(0.1 * stats.norm.ppf((np.arange(6) + 0.5) / 6))
MODULI = {"soft": 10 * SCATTER, "<b>stiff</b>": 30 * SCATTER, "twin": 10.3 * SCATTER}
OPTIONS = {"method": "specimens", "fibres": [], "equivalents": "omit"}


def pulled(groups):
    return [
        Measurement("uniaxial", STRETCH, mu * CURVE, f"{name}-{at}", group=name)
        for name, moduli in groups.items()
        for at, mu in enumerate(moduli)
    ]


def moduli_of(model):
    unit = np.array([model.specimen(w).uniaxial_stress(1.3)[0] for w in np.eye(len(model.terms))])
    return model.sample(3072) @ unit / (1.3 - 1.3**-2)


@pytest.fixture(scope="module")
def found():
    return discover_model(pulled(MODULI), **OPTIONS)


def test_each_group_has_its_own_band_and_the_model_draws_from_all(found):
    assert found.model.groups == tuple(MODULI)
    for name, moduli in MODULI.items():
        low, median, high = np.quantile(moduli_of(found.model.group(name)), [0.05, 0.5, 0.95])
        assert median == pytest.approx(np.median(moduli), rel=0.01)
        assert 0.75 * median < low < moduli.min() and moduli.max() < high < 1.25 * median
    drawn = moduli_of(found.model)
    assert np.mean(drawn > 20) == pytest.approx(1 / 3, abs=0.01) and not ((drawn > 15.5) & (drawn < 16)).any()


def test_it_says_which_differ(found):
    pairs = {(each.first, each.second): each for each in found.differences}
    assert [each.significant for each in pairs.values()] == [True, False, True]
    pair = pairs["soft", "<b>stiff</b>"]
    welch = stats.ttest_ind(MODULI["soft"], MODULI["<b>stiff</b>"], equal_var=False)
    assert (pair.ratio, pair.p_value) == pytest.approx((1 / 3, 3 * welch.pvalue))


@pytest.mark.slow
def test_the_files_keep_the_groups(found, tmp_path):
    found.save(tmp_path)
    model, page = GaussianCANN.load(tmp_path), (tmp_path / "report.html").read_text()
    np.testing.assert_array_equal(model.sample(16), found.model.sample(16))
    np.testing.assert_array_equal(
        model.group("soft").sample(4), GaussianCANN.load(tmp_path / "groups/soft").sample(4)
    )
    assert model.group("soft").metadata["validation"]["specimens"] == 6
    assert "These differ: soft and &lt;b&gt;stiff" in page and "<b>" not in page
    assert json.loads((tmp_path / "metrics.json").read_text())["validation"]["specimens"] == 18
    with pytest.raises(InputError, match="Did you mean 'soft'"):
        model.group("sofft")


@pytest.mark.parametrize("moduli", [[20.0], [19.9, 20.1]], ids=["one", "two"])
def test_few_specimens_borrow_the_scatter_of_the_others(moduli):
    model = discover_model(pulled({"soft": MODULI["soft"], "new": moduli}), **OPTIONS).model.group("new")
    count, own = len(moduli), np.var(np.log(moduli)) * len(moduli)
    degrees = count - 1 + 4
    variance = (own + 4 * np.var(np.log(MODULI["soft"]), ddof=1)) / degrees
    half_width = stats.t.ppf(0.95, degrees) * np.sqrt(variance * (1 + 1 / count))
    assert np.ptp(np.quantile(moduli_of(model), [0.05, 0.95])) / 40 == pytest.approx(half_width, rel=0.03)


def test_conditioning_finds_the_specimens_group(found):
    specimen = found.model.condition(Measurement("uniaxial", STRETCH, 28 * CURVE))
    assert np.quantile(moduli_of(specimen), [0.05, 0.95]) == pytest.approx([28, 28], rel=0.25)


@pytest.mark.slow
def test_the_commands_take_groups_by_the_default_method(tmp_path, capsys):
    for name in ("soft", "twin"):
        tests = [replace(test, group="") for test in pulled({name: MODULI[name]})]
        write_plain(Dataset(tuple(tests)), tmp_path / f"{name}.csv")
    files = [str(tmp_path / f"{name}.csv") for name in ("soft", "twin")]
    assert main([*files, "--groups=files", "--fibres=none", "--terms=1", f"--out={tmp_path}/fit"]) == 0
    assert "The tests tell no two of them apart" in " ".join(capsys.readouterr().out.split())
    model = GaussianCANN.load(tmp_path / "fit")
    assert model.group("twin").mean == pytest.approx([MODULI["twin"].mean()], rel=0.01)
    assert condition([f"{tmp_path}/fit", files[1], "--pick=twin-0", f"--out={tmp_path}/one"]) == 0


def test_unlabelled_groups_and_an_outlier_are_warned_of():
    tests = [replace(test, group="") for test in pulled({key: MODULI[key] for key in list(MODULI)[:2]})]
    assert "fall into 2 groups" in " ".join(discover_model(tests, **OPTIONS).warnings)
    tests = [*tests[:5], replace(tests[5], piola=tests[5].piola / 1000)]
    assert discover_model(tests, **OPTIONS).warnings[0].endswith("--skip soft-5")


def test_what_cannot_be_grouped_is_refused(reference_model):
    tests = pulled(MODULI)
    with pytest.raises(InputError, match="Give every specimen a group, or none"):
        discover_model([*tests[1:], replace(tests[0], group="")], **OPTIONS)
    with pytest.raises(InputError, match="--bootstrap does not go with groups"):
        discover_model(tests, bootstrap=10)
    with pytest.raises(InputError, match="has no groups"):
        reference_model.group("soft")
