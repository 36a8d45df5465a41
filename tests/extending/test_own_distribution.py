import csv
import json

from mpi4py import MPI

import numpy as np
import pytest
from scipy import integrate, stats

from fem_material import GaussianCANN, InputError, Measurement, Normal, Outputs, Study, Term
from fem_material.problems import load_case

EXAMPLE = "distribution.py"

pytestmark = pytest.mark.filterwarnings("ignore::fem_material.Notice")


@pytest.fixture
def model(example):
    distribution = example.WithinTolerance([300, 800], tolerance=0.2, batch_std=0.1)
    return GaussianCANN.from_distribution([Term("I1", "linear"), Term("I2", "linear")], distribution)


class FirstWeight:
    def __init__(self, comm, model):
        pass

    def solve(self, weights, load):
        return Outputs({"w": weights[0], "load": load})


def exceedance(limit):
    def given(uniform):
        return stats.norm.sf(np.log(limit / (300 * uniform)) / 0.1) / 0.4

    return integrate.quad(given, 0.8, 1.2)[0]


def test_its_moments_are_the_closed_forms(model):
    mean = np.array([300, 800]) * np.exp(0.1**2 / 2)
    second = np.outer([300, 800], [300, 800]) * np.exp(2 * 0.1**2) * (1 + np.eye(2) * 0.2**2 / 3)
    np.testing.assert_allclose(model.mean, mean, rtol=1e-4)
    np.testing.assert_allclose(model.covariance, second - np.outer(mean, mean), rtol=2e-3)


def test_the_model_file_keeps_it(model, tmp_path):
    model.save(tmp_path / "model.json")
    np.testing.assert_array_equal(GaussianCANN.load(tmp_path).sample(8), model.sample(8))

    content = json.loads((tmp_path / "model.json").read_text())
    assert content["version"] == 3 and content["distribution"]["tolerance"] == 0.2
    edits = {
        "not the parameters of": {"distribution": {"nominal": [300, 800]}},
        "whose parameters set it": {"correlation": [[1, 0], [0, 1]]},
        "needs its parameters": {"version": 2},
        "must be registered first": {"law": "somebody-elses"},
    }
    for message, edit in edits.items():
        (tmp_path / "model.json").write_text(json.dumps(content | edit))
        with pytest.raises(InputError, match=message):
            GaussianCANN.load(tmp_path)


def test_a_study_follows_it_and_refuses_another_ones_folder(example, model, tmp_path):
    options = {"inputs": {"load": Normal(1, 0.1)}, "limits": {"w": 350}}
    result = Study(FirstWeight, model, **options).run(1024, tmp_path, progress=False)
    assert result.outputs["w"].exceedance.value == pytest.approx(exceedance(350), rel=0.05)
    assert abs(np.corrcoef(result.outputs["w"].values, result.outputs["load"].values)[0, 1]) < 0.02

    other = model.replace(law=example.WithinTolerance([300, 800], tolerance=-0.2, batch_std=0.1))
    with pytest.raises(InputError, match="holds another study"):
        Study(FirstWeight, other, **options).run(1024, tmp_path, progress=False)


@pytest.mark.slow
def test_a_small_risk_is_the_closed_forms(model):
    study = Study(FirstWeight, model, inputs={"load": Normal(1, 0.1)}, limits={"w": 480})
    low, high = study.run(1024, rare=True, progress=False).outputs["w"].exceedance.interval
    assert 2e-5 < low < exceedance(480) < high < 2 * low


def test_conditioning_refuses_it(model):
    with pytest.raises(InputError, match="not available for the distribution 'within-tolerance'"):
        model.condition(Measurement("shear", [0.1, 0.2], [110, 220]))


@pytest.mark.slow
def test_the_example_solves_its_draws(example, out):
    with (out / "study" / "samples.csv").open(encoding="utf-8-sig") as stream:
        rows = list(csv.DictReader(stream))
    first, second, apex = (
        np.array([float(row[next(key for key in row if key.startswith(name))]) for row in rows])
        for name in ("w1", "w2", "apex")
    )
    assert (abs(np.log(first / 300 / (second / 800))) <= np.log(1.2 / 0.8)).all()
    weights = np.array([first[5], second[5]])
    disc = load_case("inflation", {"mesh.size": "10 mm", "sheet.thickness": "1 mm"})
    alone = disc.build(MPI.COMM_SELF, GaussianCANN.load(out).specimen(weights)).solve(weights)
    assert apex[5] == pytest.approx(alone.scalars["apex_mm"], rel=1e-5)
    assert GaussianCANN.load(out).law == "within-tolerance"
