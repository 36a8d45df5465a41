from dataclasses import replace

import numpy as np
import pytest
from closed_forms import biaxial_basis

from fem_material import GaussianCANN, InputError, Measurement, Notice, Term
from fem_material.mechanics.calibration import InvariantRange
from fem_material.model.misfit import estimate_misfit

pytestmark = pytest.mark.filterwarnings("error")

TERMS = [Term("I1", "linear"), Term("I4", "exp_square", 20.0, (0.0,)), Term("I4", "square", None, (90.0,))]
STIFF = np.array([130.0, 260.0, 250.0])
SHARES = {"equibiaxial": (1, 1), "strip-x": (1, 0), "strip-y": (0, 1)}


def population(law="gaussian", between_tests=0.2, along_curve=0.1, **more):
    misfit = {"between_tests": between_tests, "along_curve": along_curve, "length": 0.03}
    correlation = [[1, 0.5, 0.2], [0.5, 1, -0.4], [0.2, -0.4, 1]]
    options = {"law": law, "noise_std": 0.5, "metadata": {"misfit": misfit}} | more
    return GaussianCANN(TERMS, [100.0, 200.0, 300.0], [20.0, 50.0, 60.0], correlation, **options)


def measure(weights, test="equibiaxial", points=11, specimen="new"):
    stretch = 1 + np.outer(np.linspace(0, 0.1, points), SHARES[test])
    return Measurement("biaxial", stretch, biaxial_basis(TERMS, *stretch.T) @ weights, specimen, test)


def linear_model(model, test):
    """The basis, stresses and error covariance of a test, written out from the theory page."""
    stretch = test.deformation[1:]
    basis, (mean, std) = biaxial_basis(TERMS, *stretch.T), model.biaxial_stress(*stretch.T)
    load = np.linalg.norm(stretch - 1, axis=1)
    distance = np.sqrt(3) * abs(load[:, None] - load) / 0.03
    error = 0.5**2 * np.eye(20)
    for axis, block in enumerate((slice(0, 10), slice(10, 20))):
        size = np.hypot(mean, std)[:, axis]
        size = 0.1 * np.hypot(size, size.max() / 10)
        error[block, block] += np.outer(size, size) * (1 + distance) * np.exp(-distance)
    return np.vstack([basis[:, 0], basis[:, 1]]), test.piola[1:].T.ravel(), error


def test_gaussian_weights_follow_the_joint_normal_law_of_three_tests():
    model, tests = population(), [measure(STIFF), measure(1.1 * STIFF, "strip-x")]
    (B1, y1, K1), (B2, y2, K2) = (linear_model(model, test) for test in tests)
    S, rho = model.covariance, 0.8
    joint = np.block([[B1 @ S @ B1.T + K1, rho * B1 @ S @ B2.T], [rho * B2 @ S @ B1.T, B2 @ S @ B2.T + K2]])
    cross = rho * np.vstack([B1, B2]) @ S
    gain = np.linalg.solve(joint, cross).T

    specimen = model.condition(tests)
    surprise = np.r_[y1 - B1 @ model.mean, y2 - B2 @ model.mean]
    np.testing.assert_allclose(specimen.mean, model.mean + gain @ surprise, rtol=1e-8)
    np.testing.assert_allclose(specimen.covariance, S - gain @ cross, rtol=1e-7)


def test_lognormal_weights_agree_with_importance_sampling():
    model, test = population("lognormal"), measure(STIFF)
    basis, piola, error = linear_model(model, test)
    tested, other = np.random.default_rng(0).normal(size=(2, 200_000, 3))
    miss = model.weight_law.from_normal(tested) @ basis.T - piola
    likelihood = np.exp(-(miss @ np.linalg.inv(error) * miss).sum(axis=1) / 2)
    further = model.weight_law.from_normal(0.8 * tested + 0.6 * other)

    specimen = model.condition(test)
    assert specimen.law == "lognormal"
    np.testing.assert_allclose(specimen.mean, np.average(further, axis=0, weights=likelihood), rtol=0.02)
    np.testing.assert_allclose(
        specimen.std, np.sqrt(np.diag(np.cov(further.T, aweights=likelihood))), rtol=0.05
    )


@pytest.mark.parametrize("law", ["gaussian", "lognormal"])
@pytest.mark.parametrize("modes", [("biaxial",), ("uniaxial", "shear")])
def test_a_specimen_that_follows_the_model_gets_its_own_weights(law, modes):
    model = population(law, between_tests=0, along_curve=0, noise_std=0.0)
    x = np.linspace(0, 0.15, 50)[:, None]
    paths = {"biaxial": 1 + x * [1, 0.5], "uniaxial": 1 + x, "shear": 2 * x}
    tests = [
        Measurement(
            mode,
            paths[mode],
            GaussianCANN(TERMS, STIFF, 0 * STIFF).stress(mode, paths[mode], 30)[0],
            "new",
            mode,
            30,
        )
        for mode in modes
    ]
    specimen = model.condition(tests)
    np.testing.assert_allclose(specimen.mean, STIFF, rtol=2e-3)
    assert (specimen.std < 0.1 * model.std).all()


def test_a_faster_logger_adds_no_confidence():
    sparse, dense = (population().condition(measure(STIFF, points=n)) for n in (21, 20_001))
    np.testing.assert_allclose(dense.std, sparse.std, rtol=0.01)
    np.testing.assert_allclose(dense.mean, sparse.mean, rtol=0.01)


def test_the_unit_of_the_stresses_is_converted():
    in_mpa = population().condition(measure(STIFF / 1000), unit="MPa")
    np.testing.assert_allclose(in_mpa.mean, population().condition(measure(STIFF)).mean)


@pytest.mark.parametrize("between_tests", [0.0, 0.3])
def test_the_disagreement_between_tests_is_estimated(between_tests):
    model, rng, rho = population(), np.random.default_rng(1), 1 - between_tests
    tests = []
    for number, shared in enumerate(rng.normal(size=(40, 3))):
        for name in SHARES:
            normal = np.sqrt(rho) * shared + np.sqrt(1 - rho) * rng.normal(size=3)
            tests.append(measure(model.weight_law.from_normal(normal), name, specimen=str(number)))
    assert estimate_misfit(model, tests).between_tests == pytest.approx(between_tests, rel=0.35)
    assert estimate_misfit(model, tests[::3]) is None  # one test each


def test_a_negative_mean_is_moved_to_the_most_probable_point_that_has_none():
    model = population(between_tests=0, along_curve=0.1)
    test = measure(np.array([100.0, 260.0, -150.0]))
    basis, piola, error = linear_model(model, test)
    precision = np.linalg.inv(model.covariance) + basis.T @ np.linalg.solve(error, basis)
    pull = np.linalg.solve(model.covariance, model.mean) + basis.T @ np.linalg.solve(error, piola)
    with pytest.warns(Notice) as notices:
        specimen = model.condition(test)
    assert "negative mean of w3" in str(notices[0].message)
    np.testing.assert_allclose(specimen.mean, [*np.linalg.solve(precision[:2, :2], pull[:2]), 0], atol=1e-4)


@pytest.mark.parametrize(
    ("model", "weights", "message"),
    [
        (population(metadata={}), STIFF, "does not record how closely"),
        (population(), 1000 * STIFF, "far outside the population"),
        (
            population(calibrated_range=[InvariantRange("I1", 3, 3.01)]),
            STIFF,
            "beyond the model's calibrated",
        ),
        (population(bootstrap=[population().weight_law]), STIFF, "does not keep it"),
    ],
)
def test_what_is_assumed_or_doubtful_is_said(model, weights, message):
    with pytest.warns(Notice) as notices:
        model.condition(measure(weights))
    assert any(message in str(notice.message) for notice in notices)


@pytest.mark.parametrize(
    ("model", "tests", "message"),
    [
        (population(), [], "needs one Measurement"),
        (population(), [measure(STIFF), measure(STIFF, specimen="other")], "'new', 'other'"),
        (population(), replace(measure(STIFF), count=3), "a mean of several"),
        (population(), measure(STIFF, points=1), "no point is deformed"),
        (population().condition(measure(STIFF)), measure(STIFF), "already conditioned"),
        (GaussianCANN(TERMS, STIFF, [0, 0, 0]), measure(STIFF), "no spread"),
        (population(between_tests=1), measure(STIFF), "misfit.between_tests"),
        (population(metadata={"misfit": 3}), measure(STIFF), "misfit: expected"),
    ],
)
def test_refusals(model, tests, message):
    with pytest.raises(InputError, match=message):
        model.condition(tests)
