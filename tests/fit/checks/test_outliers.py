"""Warnings of outliers in synthetic specimens, and their advice, followed through `read`."""

import shlex
from dataclasses import replace

import numpy as np
import pytest

from fem_material import Measurement
from fit import Dataset
from fit.checks.outliers import outliers
from fit.readers import read, write_plain

PATHS = {"strip-x": (1, 0), "equibiaxial": (1, 1), "strip-y": (0, 1)}


def specimens(count, scatter=0.15, seed=0, names=()):
    """Each test has its own stretches. The held axis of a strip carries only noise."""
    rng, tests = np.random.default_rng(seed), []
    for name in [*names, *(f"s{number}" for number in range(len(names), count))]:
        modulus = 100 * rng.lognormal(sigma=scatter)
        for test, path in PATHS.items():
            strain = np.outer(np.linspace(0, rng.uniform(0.06, 0.14), 9), path)
            piola = modulus * strain * (1 + 20 * strain) + rng.normal(0, 0.02, strain.shape)
            tests.append(Measurement("biaxial", 1 + strain, piola, name, test))
    return tests


def scaled(tests, factor, **names):
    return [
        replace(t, piola=factor * t.piola) if all(getattr(t, k) == v for k, v in names.items()) else t
        for t in tests
    ]


@pytest.fixture
def follow(tmp_path):
    """Each warning, and the tests that are gone once its --skip is given."""

    def keys(**options):
        return {
            (t.specimen, t.test, t.angle_deg) for t in read(tmp_path / "data.csv", **options).measurements
        }

    def followed(tests):
        write_plain(Dataset(tuple(tests)), tmp_path / "data.csv")
        warnings = outliers(read(tmp_path / "data.csv").measurements)
        skips = {text: shlex.split(text[text.index("--skip") :])[1::2] for text in warnings}
        return [(text, keys() - keys(skip=skip)) for text, skip in skips.items()]

    return followed


@pytest.mark.parametrize(
    ("count", "factor", "words"),
    [(3, 1e3, "Pa, kPa"), (6, 0.1, "cm for mm"), (10, 4, "theirs. It is kept"), (20, 1e-3, "Pa, kPa")],
)
def test_a_specimen_is_named_with_its_factor(follow, count, factor, words):
    [(text, gone)] = follow(scaled(specimens(count, 0.05), factor, specimen="s2"))
    assert gone == {("s2", test, 0) for test in PATHS}
    assert text.startswith("Specimen 's2'") and words in text and text.endswith("--skip s2")
    number, _, side = text.partition("stress is ")[2].split()[:3]
    assert float(number) ** (1 if side == "higher" else -1) == pytest.approx(factor, rel=0.15)


@pytest.mark.parametrize("name", ["it's a", "s*", "S3", "-1", "7", "strip-x", "s[34]", "$(x)"])
def test_advice_leaves_out_nothing_else(follow, name):
    tests = specimens(8, names=[name])
    [(_, gone)] = follow(scaled(tests, 1e3, specimen=name, test="strip-y"))
    assert gone == {(name, "strip-y", 0)}
    if name != "strip-x":  # then only its tests, one by one, name it alone
        assert next(outliers(scaled(tests, 1e3, specimen=name))).count("--skip") == 1
    [(_, gone)] = follow(scaled(tests, 1e3, specimen=name))
    assert gone == {(name, test, 0) for test in PATHS}


def test_two_at_once_with_missing_tests(follow):
    tests = [test for at, test in enumerate(specimens(8)) if at % 7]
    found = follow(scaled(scaled(tests, 1e3, specimen="s1"), 1e3, specimen="s5"))
    assert sorted(sorted(gone) for _, gone in found) == [
        sorted((name, test, 0) for test in PATHS) for name in ("s1", "s5")
    ]


def test_one_of_two_mountings_of_a_test(follow):
    tests = specimens(6) + [replace(test, angle_deg=45.0) for test in specimens(6, seed=1)]
    [(_, gone)] = follow(scaled(tests, 0.01, specimen="s1", test="strip-x", angle_deg=45))
    assert gone == {("s1", "strip-x", 45)}


@pytest.mark.parametrize("odd", ["compression", "shear"])
def test_compression_and_shear(follow, odd):
    stretch, gamma, tests = np.linspace(1, 0.7, 8), np.linspace(-0.2, 0.2, 9), []
    for at, modulus in enumerate([1.0, 1.2, 0.9, 1.1, 0.8]):
        tests.append(
            Measurement("uniaxial", stretch, modulus * (stretch - stretch**-2), f"s{at}", "compression")
        )
        tests.append(Measurement("shear", gamma, modulus * gamma, f"s{at}", "shear"))
    assert follow(tests) == []
    [(_, gone)] = follow(scaled(tests, 20, specimen="s3", test=odd))
    assert gone == {("s3", odd, 0)}


def test_a_whole_test_in_another_unit(follow):
    [(text, gone)] = follow(scaled(specimens(5), 1e-3, test="strip-y"))
    assert "same unit" in text and text.endswith("--skip strip-y")
    assert gone == {(f"s{at}", "strip-y", 0) for at in range(5)}


def test_each_is_compared_with_its_own_group(follow):
    soft = [replace(test, group="soft") for test in specimens(6)]
    stiff = [replace(test, group="stiff", piola=30 * test.piola) for test in specimens(6, seed=1)]
    assert follow(soft + stiff) == []
    [(text, gone)] = follow(scaled(soft, 30, specimen="s0") + stiff)
    assert "of the group 'soft'" in text
    assert gone == {("soft/s0", test, 0) for test in PATHS}


@pytest.mark.slow
def test_many_outliers_share_a_warning(follow):
    tests = specimens(80)
    found = follow([replace(t, piola=1e3 * t.piola) for t in tests[:24]] + tests[24:])
    assert len(found) == 6
    assert set().union(*(gone for _, gone in found)) == {(t.specimen, t.test, 0) for t in tests[:24]}


@pytest.mark.slow
def test_false_alarms_are_rare():
    cases = [(count, scatter) for count in (3, 5, 12) for scatter in (0.1, 0.3, 0.55)] * 15
    assert sum(any(outliers(specimens(*case, seed))) for seed, case in enumerate(cases)) <= 3
    assert not any(outliers(specimens(1))) and not any(outliers(specimens(2)))
