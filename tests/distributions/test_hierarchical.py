import json

import numpy as np
import pytest
from scipy import special, stats

from fem_material import GaussianCANN, InputError, Measurement, Term
from fem_material.distributions.hierarchical import HierarchicalWeights

TERMS = [Term("I1", "linear"), Term("I2", "linear")]
# One discovered weight of median 10, which is on I1 three times in ten, and otherwise on I2.
PARAMETERS = {
    "power": 0.5,
    "matrices": [[[10], [0]], [[0], [10]]],
    "probabilities": [0.3, 0.7],
    "loadings": [[], []],
    "centres": [[0]],
    "covariances": [[[0.04]]],
    "degrees_of_freedom": 4,
}


def load(folder, **changes):
    # With w = 10 (1 + x/2)² and x ~ N(0, 0.04), E w = 10.1 and E w² = 106.03.
    mean, square = 10.1 * np.array([0.3, 0.7]), 106.03 * np.array([0.3, 0.7])
    distribution = {**PARAMETERS, **changes}
    model = GaussianCANN.from_distribution(TERMS, HierarchicalWeights(**PARAMETERS))
    np.testing.assert_allclose([model.mean, model.std], [mean, np.sqrt(square - mean**2)], rtol=2e-3)
    model.save(folder / "model.json")
    content = json.loads((folder / "model.json").read_text()) | {"distribution": distribution}
    (folder / "model.json").write_text(json.dumps(content))
    return GaussianCANN.load(folder)


def test_the_draws_follow_box_and_cox_and_the_components_probabilities(tmp_path):
    draws = load(tmp_path).sample(4096)
    assert np.mean(draws[:, 0] > 0) == pytest.approx(0.3, abs=1e-3) and not draws.prod(axis=1).any()
    assert stats.kstest(special.boxcox(draws.sum(axis=1) / 10, 0.5), stats.norm(0, 0.2).cdf).statistic < 1e-3


def test_no_weight_reaches_zero_however_far_out(tmp_path):
    normal = np.column_stack([np.linspace(-40, 8, 500), np.ones(500)])
    weights = load(tmp_path).distribution.from_normal(normal)[:, 1]
    assert weights[0] > 0 and (np.diff(weights) > 0).all()


def test_conditioning_weighs_the_components_as_quadrature_does(tmp_path):
    stretch, noise = 1.1, 0.1
    record = {"misfit": {"between_tests": 0, "along_curve": 0, "length": 1}}
    prior = load(tmp_path).replace(noise_std=noise, metadata=record)
    unit = (stretch - stretch**-2) * np.array([1, 1 / stretch])
    posterior = prior.condition(Measurement("uniaxial", [stretch], [3.6]))

    x = np.linspace(-1, 1.5, 5001)
    weight = 10 * (1 + x / 2) ** 2
    joint = (
        np.array([[0.3], [0.7]])
        * stats.norm.pdf(x, 0, 0.2)
        * stats.norm.pdf(3.6, np.outer(unit, weight), noise)
    )
    np.testing.assert_allclose(posterior.mean, joint @ weight / joint.sum(), rtol=0.01)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"power": 0}, "power"),
        ({"probabilities": [0.5, 0.6]}, "sum of 1"),
        ({"matrices": [[[-1], [0]], [[0], [10]]]}, "negative"),
        ({"covariances": [[[-0.04]]]}, "semi-definite"),
        ({"centres": [[0, 0]]}, "centres"),
        ({"matrices": "many"}, "not the parameters"),
        ({"covariances": [[[0.09]]]}, "whose parameters set it"),
    ],
)
def test_a_damaged_file_is_refused(tmp_path, change, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, **change)
