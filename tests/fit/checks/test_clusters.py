"""Warnings of unlabelled groups, in synthetic specimens."""

import re
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import f as snedecor
from scipy.stats import f_oneway

from fem_material import Measurement
from fit.checks.clusters import _wilks_test, unlabelled_groups

STRAIN = np.outer(np.linspace(0, 0.1, 9), (1, 1))


def specimens(moduli, stiffening=10.0, names=None, angles=0.0):
    columns = np.broadcast_arrays(
        moduli, stiffening, names or [f"s{at}" for at in range(len(moduli))], angles
    )
    return [
        Measurement(
            "biaxial", 1 + STRAIN, a * STRAIN * np.exp(b * (STRAIN - 0.08)), str(name), "equi", float(angle)
        )
        for a, b, name, angle in zip(*columns, strict=True)
    ]


def classes(factors, count, scatter, seed=0):
    return np.repeat(factors, count) * np.random.default_rng(seed).lognormal(0, scatter, len(factors) * count)


def members(text):
    return {frozenset(listed.split(", ")) for listed in re.findall(r"\((.*?)\)", text)}


HALVES = {frozenset(f"s{at}" for at in half) for half in (range(8), range(8, 16))}


def test_groups_of_different_size():
    moduli = classes([1, 3], 8, 0.05)
    [text] = unlabelled_groups(specimens(moduli))
    factor = (moduli[8:] / moduli[:8]).prod() ** (1 / 8)
    assert members(text) == HALVES
    assert (
        f"their stress by a factor of {factor:.2g}:" in text
        and "a column named group" in text
        and "--groups" not in text
    )


def test_groups_of_different_shape():
    [text] = unlabelled_groups(specimens(classes([1, 1], 8, 0.1), classes([5, 25], 8, 0.03, seed=1)))
    assert members(text) == HALVES and "how they stiffen" in text


@pytest.mark.parametrize("factors", [(1, 2, 4), (1, 2, 10), (1, 2, 4, 8)])
def test_many_specimens_of_several_classes(factors):
    [text] = unlabelled_groups(specimens(classes(factors, 67, 0.12)))
    assert f"into {len(factors)} groups" in text


def test_mountings_and_names_show_groups_that_overlap():
    moduli = classes([1, 1.6], 8, 0.15)
    assert not any(unlabelled_groups(specimens(moduli)))
    [text] = unlabelled_groups(specimens(moduli, angles=np.repeat([0, 45], 8)))
    assert members(text) == HALVES and "--groups angle" in text
    [text] = unlabelled_groups(specimens(moduli, names=[f"{lot}_{at}" for lot in "AB" for at in range(8)]))
    assert "--groups files" in text


def test_labelled_groups_are_examined_one_by_one():
    tests = specimens(classes([1, 3], 8, 0.05))
    assert not any(unlabelled_groups([replace(t, group="ab"[at // 8]) for at, t in enumerate(tests)]))
    [text] = unlabelled_groups([replace(test, group="all") for test in tests])
    assert "of the group 'all'" in text


def test_an_outlier_is_no_group_and_hides_none():
    assert not any(unlabelled_groups(specimens([*classes([1], 9, 0.1), 1e3])))
    [text] = unlabelled_groups(specimens([*classes([1, 3], 8, 0.05), 1e3]))
    assert members(text) == HALVES


def test_specimens_that_are_alike_or_few():
    assert not any(unlabelled_groups(specimens(np.ones(6), names=["a1", "a2", "a3", "b1", "b2", "b3"])))
    assert not any(unlabelled_groups(specimens([1.0, 1.0, 9.0])))


@pytest.mark.slow
@pytest.mark.parametrize("family", ["lognormal", "gamma"])
def test_false_alarms_in_one_skewed_population(family):
    rng, counts = np.random.default_rng(1), [4, 5, 6, 8, 12, 20] * 50 + [200] * 5
    draw = {"lognormal": (0, 0.5), "gamma": (4,)}[family]
    populations = (specimens(getattr(rng, family)(*draw, size=n), rng.normal(10, 3, n)) for n in counts)
    assert np.mean([any(unlabelled_groups(tests)) for tests in populations]) <= 0.025


def test_a_large_flat_population_is_one():
    for seed in range(5):
        assert not any(unlabelled_groups(specimens(np.exp(np.random.default_rng(seed).uniform(0, 2, 200)))))


def test_wilks_test_against_fisher_and_hotelling():
    values = np.random.default_rng(0).normal(size=(12, 3)) + np.arange(12)[:, None] / 6
    thirds, halves = np.split(np.arange(12), 3), np.split(np.arange(12), 2)
    assert _wilks_test(values[:, :1], thirds) == pytest.approx(f_oneway(*values[:, 0][thirds]).pvalue)
    a, b = values[halves]
    gap = a.mean(axis=0) - b.mean(axis=0)
    t_squared = 3 * gap @ np.linalg.solve((np.cov(a.T) + np.cov(b.T)) / 2, gap)
    assert _wilks_test(values, halves) == pytest.approx(snedecor.sf(t_squared * 8 / 30, 3, 8))
