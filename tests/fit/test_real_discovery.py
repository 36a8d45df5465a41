"""Discovery on other people's measurements."""

import json
import shlex
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from closed_forms import biaxial_basis

from fem_material import GaussianCANN
from fit import discover_model
from fit.discover import main
from fit.readers import read
from fit.specimen import condition_specimen

MANIFESTS = Path(__file__).parents[2] / "examples" / "manifests"


def labels(model):
    return [term.label for term in model.terms]


@pytest.mark.slow
def test_four_terms_reach_the_paper(prolene, reference_model):
    found = discover_model(prolene, hold_out="paper", noise="none", terms=4)
    assert found.train_nll <= 4.085
    assert found.dev_nll <= 4.340
    assert found.export_error < 1e-9
    for angle in (0, 45):
        ours, theirs = (m.biaxial_stress(1.1, [1, 1.1], angle) for m in (found.model, reference_model))
        np.testing.assert_allclose(ours, theirs, rtol=0.01)
    warnings = " ".join(found.warnings)
    assert "840 kPa when mounted at 0° and 442 kPa at 45°" in warnings
    assert "43% of the draws have a negative weight" in warnings
    assert "--law lognormal" in warnings


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "train", "dev"),
    [
        ({"law": "lognormal", "terms": 4}, 3.97, 4.34),
        ({"covariance": "independent", "noise": "none", "terms": 5}, 4.134 + 0.01, 4.452 + 0.03),
    ],
)
def test_the_other_classes_on_the_papers_split(prolene, options, train, dev):
    found = discover_model(prolene, hold_out="paper", **options)
    assert found.train_nll <= train
    assert found.dev_nll <= dev


@pytest.mark.slow
@pytest.mark.parametrize("name", ["prolene", "prolene-lognormal"])
def test_a_bundled_model_is_made_again_by_its_recorded_command(real_data, name, tmp_path):
    bundled = GaussianCANN.load(name)
    program, *options = shlex.split(bundled.metadata["provenance"]["command"])
    assert (program, main([*options, "--seed", "7", "--out", str(tmp_path)])) == ("gcann-discover", 0)
    again = GaussianCANN.load(tmp_path)
    assert (labels(again), again.law) == (labels(bundled), bundled.law)
    np.testing.assert_allclose([again.mean, again.std], [bundled.mean, bundled.std], rtol=2e-3)
    np.testing.assert_allclose(again.correlation, bundled.correlation, atol=0.01)
    np.testing.assert_allclose(again.biaxial_stress(1.1, 1.1), bundled.biaxial_stress(1.1, 1.1), rtol=1e-3)
    assert again.metadata["misfit"] == pytest.approx(bundled.metadata["misfit"])
    assert again.metadata["validation"] == pytest.approx(bundled.metadata["validation"], abs=0.02)
    coverage = json.loads((tmp_path / "metrics.json").read_text())["coverage"]
    assert (coverage["within_68"], coverage["within_95"]) == pytest.approx((0.68, 0.95), abs=0.04)


@pytest.mark.slow
def test_prolene_keeps_the_terms_of_the_calibrated_model_in_a_sharper_band(prolene):
    bundled, found = GaussianCANN.load("prolene-calibrated"), discover_model(prolene, method="specimens")
    assert labels(found.model) == labels(bundled)
    stresses = [m.sample(4096) @ biaxial_basis(m.terms, 1.1, 1.1).T for m in (found.model, bundled)]
    (median, upper), (bundled_median, bundled_upper) = np.quantile(stresses, [0.5, 0.95], axis=1).swapaxes(
        0, 1
    )
    np.testing.assert_allclose(median, bundled_median, rtol=0.2)
    assert upper.max() <= 1400 < bundled_upper.max()
    assert 0.85 <= found.validation.held <= 0.97
    assert found.validation.crps < 0.26


@pytest.mark.slow
def test_one_equibiaxial_test_predicts_a_left_out_specimens_other_four(prolene):
    pairs = []
    for name in {test.specimen for test in prolene.measurements if test.angle_deg == 0}:
        others = tuple(test for test in prolene.measurements if test.specimen != name)
        population = discover_model(replace(prolene, measurements=others), terms=4).model
        pairs.append(condition_specimen(population, prolene, name, ["equibiaxial"]).agreement()["predicted"])
    before, after = np.linalg.norm([[each.rms_error for each in pair] for pair in pairs], axis=0)
    assert len(pairs) == 5
    assert after <= 0.75 * before
    assert np.mean([own.within_95 for _, own in pairs]) >= 0.85


@pytest.mark.slow
@pytest.mark.parametrize("product", ["tf_ham", "rm_turk_homo"])
def test_deli_meat(real_data, product):
    data = read(real_data / "deli_meat" / f"{product}_sample_results.xlsx", stress="piola", unit="kPa")
    assert discover_model(data).r_squared >= 0.9


def test_porcine_skin_with_its_own_stretches_and_missing_tests(real_data):
    found = discover_model(read([real_data / "porcine_skin", MANIFESTS / "porcine-skin.toml"]), terms=2)
    assert sorted(curve.specimens for curve in found.curves) == [6, 6, 11, 11, 11, 11]
    assert found.coverage.within_95 > 0.9
    # One weight's spread goes to 0, which leaves nothing to correlate.
    assert (found.model.std.min(), found.model.correlation[0, 1]) == (0, 0)


def test_mushroom_in_tension_and_shear(real_data):
    found = discover_model(read(real_data / "mushroom", stress="piola"), fibres=[])
    assert [curve.r_squared > 0.8 for curve in found.curves] == [True, True]
