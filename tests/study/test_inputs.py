"""SciPy's distributions as a study's inputs, against closed forms."""

import math

import numpy as np
import pytest
from scipy import stats

from fem_material import GaussianCANN, InputError, Notice, Outputs, Study, Term, compare

pytestmark = pytest.mark.usefixtures("no_report")

RUBBER = GaussianCANN([Term("I1", "linear")], mean=[2.0], std=[0.4], law="lognormal")


class Product:
    def __init__(self, comm, model):
        pass

    def solve(self, weights, load):
        return Outputs({"force": weights[0] * load, "load": load})


def study(load, **options):
    return Study(Product, RUBBER, inputs={"load": load}, **options)


@pytest.mark.parametrize(
    ("load", "mean", "variance"),
    [
        (stats.gamma(3, scale=2), 6, 12),
        (stats.rv_histogram(([1, 1], [0, 1, 2]))(), 1, 1 / 3),
        (stats.Normal(mu=5, sigma=2), 5, 4),
        (stats.truncate(stats.Normal(), lb=0), math.sqrt(2 / math.pi), 1 - 2 / math.pi),
        (stats.Mixture([stats.Normal(mu=2), stats.Normal(mu=6)]), 4, 5),
    ],
)
def test_a_product_has_the_moments_of_its_independent_factors(load, mean, variance):
    force = study(load).run(512, progress=False).outputs["force"]
    std = math.sqrt((2**2 + 0.4**2) * (mean**2 + variance) - (2 * mean) ** 2)
    assert force.at_mean_weights == pytest.approx(2 * mean)
    assert force.mean == pytest.approx(2 * mean, rel=0.01) and force.std == pytest.approx(std, rel=0.03)


def test_the_same_distribution_resumes_however_it_is_written_and_another_is_refused(tmp_path):
    study(stats.norm(5, 2)).run(8, tmp_path, progress=False)
    for count, same in ((12, stats.norm(scale=2.0, loc=5)), (16, 2 * stats.Normal() + 5)):
        assert study(same).run(count, tmp_path, progress=False).solved_now == 4
    for other in (stats.norm(5, 2.001), stats.truncnorm(-4.5, 4.5, 5, 2)):
        with pytest.raises(InputError, match=r"inputs\[0\]\.quantiles"):
            study(other).run(16, tmp_path, progress=False)


def test_designs_with_different_distributions_have_common_random_numbers():
    designs = {"light": study(stats.expon(scale=1)), "heavy": study(stats.expon(scale=1.01))}
    found = compare(designs, 256, by="force", progress=False)
    low, high = found.differences["heavy", "light"].estimate.interval
    assert found.same_draws and 0.018 < low < 2 * 0.01 < high < 0.022


@pytest.mark.slow
def test_a_small_risk_is_that_of_the_distributions_tail():
    risky = study(stats.weibull_min(2, scale=3), limits={"load": 3 * math.sqrt(-math.log(1e-4))})
    low, high = risky.run(512, rare=True, progress=False).outputs["load"].exceedance.interval
    assert 0.5e-4 < low < 1e-4 < high < 2e-4


@pytest.mark.parametrize(
    ("load", "message"),
    [
        (stats.poisson(3), r"poisson\(3\), is discrete"),
        (stats.bernoulli(0.5), "is discrete"),
        (stats.multivariate_normal([0, 0]), "distribution of one variable"),
        (stats.norm([0, 1]), "arrays for parameters"),
        (stats.Normal(mu=np.zeros(2)), "arrays for parameters"),
        (stats.cauchy(), "no finite mean"),
        (stats.pareto(b=1), r"pareto\(b=1\), has no finite mean"),
        (stats.gamma(-1), "does not allow"),
        (stats.gamma, "Call it"),
        (stats.Normal, "Call it"),
    ],
)
def test_a_distribution_that_cannot_be_an_input_is_refused(load, message):
    with pytest.raises(InputError, match=message):
        study(load)


def test_an_infinite_variance_gives_a_notice():
    with pytest.warns(Notice, match="no finite variance"):
        study(stats.t(2))
