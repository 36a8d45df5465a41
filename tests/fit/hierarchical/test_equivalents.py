"""Bands where the material was not tested, on synthetic fabrics whose whole behaviour is known."""

import json

import numpy as np
import pytest
from closed_forms import biaxial_basis

from fem_material import GaussianCANN, Measurement, Term
from fem_material.export import to_abaqus
from fit import discover_model
from fit.synthetic import FABRIC, synthetic_specimens

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::fem_material.Notice")]

# Under equibiaxial stretch the two fabrics are alike. Only the isotropic sheet softens, which tells it apart.
MATRIX = Term("I1", "linear")
LOOKALIKES = {
    "isotropic": GaussianCANN([MATRIX], [400], [30], law="lognormal"),
    "woven": GaussianCANN([MATRIX, Term("I4", "square", None, (0, 90))], [60, 450], [5, 35], law="lognormal"),
    "bias": GaussianCANN(
        [MATRIX, Term("I4", "square", None, (45, -45))], [60, 450], [5, 35], law="lognormal"
    ),
}


def fitted(truth, *tests, angles=(0,), **options):
    data = synthetic_specimens(truth, 8, points=13, angles_deg=angles).measurements
    return discover_model([m for m in data if not tests or m.test in tests], method="specimens", **options)


def band(model, *state):
    return np.quantile(biaxial_basis(model.terms, *state) @ model.sample(2048).T, [0.05, 0.95], axis=-1)


def holds(model, truth, *state):
    (low, high), stress = band(model, *state), truth.biaxial_stress(*state)[0]
    return (low < stress) & (stress < high)


def width(model, *state):
    low, high = band(model, *state)[:, 0]
    return np.log(high / low)


@pytest.fixture(scope="module")
def woven():
    return fitted(LOOKALIKES["woven"], "equibiaxial")


@pytest.mark.parametrize("name", LOOKALIKES)
def test_an_equibiaxial_fit_holds_the_strip_test_of_any_material_that_it_could_be(name):
    model = fitted(LOOKALIKES[name], "equibiaxial").model
    assert holds(model, LOOKALIKES[name], 1.08, 1.0)[0]
    assert name == "isotropic" or width(model, 1.08, 1.0) > 1.5 * width(model, 1.08, 1.08)


def test_without_them_the_band_is_sure_and_wrong():
    models = {
        name: fitted(truth, "equibiaxial", equivalents="omit").model for name, truth in LOOKALIKES.items()
    }
    assert not all(holds(models[name], truth, 1.08, 1.0, 45).all() for name, truth in LOOKALIKES.items())


def test_they_leave_the_tested_band_as_it_is(woven):
    sparse = fitted(LOOKALIKES["woven"], "equibiaxial", equivalents="omit").model
    np.testing.assert_allclose(band(woven.model, 1.08, 1.08), band(sparse, 1.08, 1.08), rtol=0.03)


def test_the_test_that_it_names_narrows_the_band(woven):
    offer = woven.next_test
    assert offer.test != "equibiaxial" and offer.narrowing > 0.2
    more = fitted(LOOKALIKES["woven"], "equibiaxial", "strip-x").model
    assert width(more, 1.08, 1.0) < 0.6 * width(woven.model, 1.08, 1.0)


def test_a_fibre_that_no_test_stretched_may_be_stiff_or_soft():
    model = fitted(FABRIC, "strip-x").model
    assert holds(model, FABRIC, 1.0, 1.08)[1]
    low, high = band(model, 1.0, 1.08)[:, 1]
    assert high > 3 * low


@pytest.mark.parametrize("second", [0.0, 3.0])
def test_tension_alone_leaves_compression_open(second):
    stretch, rng = np.linspace(1, 1.2, 13), np.random.default_rng(0)

    def mooney_rivlin(stretch):
        return (4 - second + second / stretch) * (stretch - stretch**-2)

    tests = [
        Measurement("uniaxial", stretch, mooney_rivlin(stretch) * rng.lognormal(0, 0.03), str(n))
        for n in range(8)
    ]
    found = discover_model(tests, method="specimens", fibres=[])
    stresses = [found.model.specimen(w).uniaxial_stress(0.83)[0] for w in found.model.sample(256)]
    assert np.quantile(stresses, 0.05) < mooney_rivlin(0.83) < np.quantile(stresses, 0.95)
    assert "The draws carry both" in " ".join(found.warnings)


def test_full_biaxial_data_gets_no_further_terms_and_scores_each_kind(tmp_path):
    found = fitted(FABRIC, angles=(0, 30))
    assert found.model.terms == found.levels[found.chosen].model.terms and found.next_test is None
    assert found.left_out_tests.keys() == {"strip-x", "off-x", "equibiaxial", "off-y", "strip-y"}
    assert min(each.held for each in found.left_out_tests.values()) > 0.8
    found.save(tmp_path)
    assert json.loads((tmp_path / "metrics.json").read_text())["left_out_tests"]["off-x"]["specimens"] == 8
    assert "Where the material was not tested" in (tmp_path / "report.html").read_text()


def test_it_is_an_ordinary_model(woven, tmp_path):
    woven.save(tmp_path)
    model = GaussianCANN.load(tmp_path)
    draws = model.sample(4096)
    np.testing.assert_array_equal(draws, woven.model.sample(4096))
    assert (draws >= 0).all() and (draws[:, 0] > 0).all()
    np.testing.assert_allclose(draws.mean(axis=0), model.mean, rtol=0.1)
    paper = fitted(LOOKALIKES["woven"], "equibiaxial", forms="paper").model
    assert to_abaqus(paper, paper.sample(3)).count("*MATERIAL") == 3


def test_one_further_test_of_a_specimen_selects_its_explanation(woven):
    [strip] = [
        m for m in synthetic_specimens(LOOKALIKES["woven"], 1, seed=3).measurements if m.test == "strip-x"
    ]
    prior = woven.model.replace(
        metadata={"misfit": {"between_tests": 0, "along_curve": 0.03, "length": 0.02}}
    )
    specimen = prior.condition(strip)
    assert len(specimen.distribution.probabilities) < len(prior.distribution.probabilities)
    assert width(specimen, 1.0, 1.08) < 0.5 * width(prior, 1.0, 1.08)
    np.testing.assert_allclose(
        band(specimen, 1.1, 1.0).mean(axis=0), strip.piola[-1], atol=0.05 * strip.piola.max()
    )
