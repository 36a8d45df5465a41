"""A network written by hand, whose distribution has a closed form."""

import json
import subprocess
import sys

import numpy as np
import pytest
from scipy import integrate, stats

from fem_material import GaussianCANN, InputError, Measurement, Outputs, Study, Term
from fem_material.distributions.latent import LatentWeights

pytestmark = pytest.mark.filterwarnings("ignore::fem_material.Notice")

# 60% of a soft class and 38% of a stiff one, with 2% that pass from one to the other.
SOFT, STIFF = np.log([100, 40]), np.log([300, 10])
ROOTS = np.array([[[0.1, 0], [0.1, 0.2]], [[0.2, 0], [-0.1, 0.1]]])
WEIGHTS = LatentWeights([50], [-30], [SOFT, STIFF - SOFT], [ROOTS[0], ROOTS[1] - ROOTS[0]])
MODEL = GaussianCANN.from_distribution([Term("I1", "linear"), Term("I2", "linear")], WEIGHTS)


def expectation(of_lognormal):
    def at(part):
        root = ROOTS[0] + part * (ROOTS[1] - ROOTS[0])
        return of_lognormal(SOFT + part * (STIFF - SOFT), root @ root.T)

    return 0.6 * at(0) + 0.38 * at(1) + 0.02 * integrate.quad_vec(at, 0, 1)[0]


def exceedance(limit):
    return expectation(lambda centre, cov: stats.norm.sf(np.log(limit), centre[0], np.sqrt(cov[0, 0])))


class FirstWeight:
    def __init__(self, comm, model):
        pass

    def solve(self, weights):
        return Outputs({"w": weights[0]})


def test_the_moments_and_the_draws_are_the_closed_forms():
    def means(centre, covariance):
        return np.exp(centre + np.diag(covariance) / 2)

    mean, second = (
        expectation(means),
        expectation(lambda m, c: np.outer(means(m, c), means(m, c)) * np.exp(c)),
    )
    np.testing.assert_allclose(MODEL.mean, mean, rtol=1e-10)
    np.testing.assert_allclose(MODEL.covariance, second - np.outer(mean, mean), rtol=1e-9)
    draws = MODEL.sample(2**14)
    np.testing.assert_allclose(np.cov(draws.T), MODEL.covariance, rtol=0.01)
    for limit in (90, 150, 200, 350):
        assert np.mean(draws[:, 0] > limit) == pytest.approx(exceedance(limit), abs=0.002)


def test_the_file_is_drawn_from_without_torch(tmp_path):
    MODEL.save(tmp_path / "model.json")
    script = (
        "import sys, fem_material as f; print(f.GaussianCANN.load(sys.argv[1]).sample(4).tolist()); "
        "assert 'torch' not in sys.modules"
    )
    printed = subprocess.run([sys.executable, "-c", script, tmp_path], capture_output=True, check=True).stdout
    assert json.loads(printed) == MODEL.sample(4).tolist()


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        ({"hidden_bias": [1, 2]}, r"hidden_bias: expected the shape \(1,\), not \(2,\)"),
        ({"hidden_weight": ["50"]}, "hidden_weight: expected finite numbers"),
        ({"centre": [[1, 2], [3]]}, "centre: expected finite numbers, in rows of equal length"),
        ({"centre": [[], []]}, "centre: expected the shape"),
        ({"root": [[[1]]]}, r"root: expected the shape \(2, 2, 2\)"),
        ({"centre": [[1000, 40], [0, 0]]}, "overflow"),
        ({"hidden_bias": [-20]}, "mean: it is not that of the distribution 'latent'"),
    ],
)
def test_a_damaged_file_is_refused(edit, message, tmp_path):
    MODEL.save(path := tmp_path / "model.json")
    content = json.loads(path.read_text())
    content["distribution"] |= edit
    path.write_text(json.dumps(content))
    with pytest.raises(InputError, match=message):
        GaussianCANN.load(path)


def test_conditioning_refuses_it():
    with pytest.raises(InputError, match="not available for the distribution 'latent'"):
        MODEL.condition(Measurement("shear", [0.1, 0.2], [14, 28]))


@pytest.mark.slow
def test_a_small_risk_in_the_stiff_class_is_the_closed_forms():
    result = Study(FirstWeight, MODEL, limits={"w": 620}).run(1024, rare=True, progress=False)
    low, high = result.outputs["w"].exceedance.interval
    assert 1e-5 < low < exceedance(620) < high < 3 * low
