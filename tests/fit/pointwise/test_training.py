"""The optimiser and the network, each against an independent calculation."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy.integrate import trapezoid
from scipy.optimize import rosen, rosen_der
from scipy.stats import norm

from fem_material import GaussianCANN, Measurement
from fit.data.curves import curves_of
from fit.library import DEFAULT_FIBRES, Library
from fit.pointwise.bfgs import minimise
from fit.pointwise.candidate import Candidate
from fit.pointwise.network import evaluate, export, rescaled
from fit.pointwise.problem import TrainingProblem
from fit.pointwise.training import strains_of
from fit.synthetic import synthetic_specimens


def random_candidate(terms, seed=0, families=0):
    rng, size = np.random.default_rng(seed), len(terms)
    amplitude, steepness, spread = rng.uniform(0.2, 1.0, (3, size))
    root = np.tril(rng.normal(size=(size, size)))
    return Candidate(
        tuple(terms), amplitude, steepness, spread, root, -2.0, 0.7, dispersion=rng.uniform(0.2, 1, families)
    )


def test_each_problem_of_a_batch_reaches_its_own_minimum():
    shifts = np.random.default_rng(0).uniform(-1, 1, (20, 3))

    def objective_of(active):
        def objective(x):
            loss = rosen((x - shifts[active]).T)
            return np.where(loss > 1e4, np.nan, loss), rosen_der((x - shifts[active]).T).T

        return objective

    reached, losses = minimise(objective_of, np.zeros((20, 3)), iterations=500, tolerance=1e-14)
    np.testing.assert_allclose(reached, 1 + shifts, atol=1e-5)
    assert losses.max() < 1e-10


def test_the_default_library_is_the_papers():
    terms = Library.of(DEFAULT_FIBRES).terms
    families = [(term.invariant, term.angles_deg) for term in terms]
    counts = {family: families.count(family) for family in families}
    assert counts == {("I1", ()): 4, ("I2", ()): 4, ("I4", (0,)): 3, ("I4", (90,)): 3, ("I4", (60, -60)): 3}


@pytest.mark.parametrize(("law", "fit_angle"), [("gaussian", False), ("lognormal", True)])
@pytest.mark.parametrize("mode", ["biaxial", "uniaxial", "shear"])
@pytest.mark.parametrize(("forms", "fibres"), [("paper", DEFAULT_FIBRES), ("tissue", (0, "z", (60, -60)))])
def test_the_saved_file_gives_the_networks_stresses_with_all_terms(
    forms, fibres, mode, law, fit_angle, tmp_path
):
    x = np.array([-0.1, -0.02, 0.03, 0.1, 0.2])
    path = {"biaxial": 1 + np.outer(x, [1, 0.4]), "uniaxial": 1 + x, "shear": x}[mode]
    curves = curves_of([Measurement(mode, path, path, angle_deg=25.0)])
    library = Library.of(fibres, fit_angle, forms=forms)
    problem = TrainingProblem(curves, library, "correlated", law, True, "kPa")
    candidate = random_candidate(problem.strained_terms, families=len(library.dispersed_families))
    assert len(candidate.terms) >= 17
    network, parameters = evaluate(problem, [candidate])
    [mean], [variance] = network.stress(parameters, strains_of(problem, problem.points.states, [candidate]))

    export(problem, [candidate])[0].save(tmp_path / "model.json")
    saved = GaussianCANN.load(tmp_path / "model.json")
    expected = getattr(saved, f"{mode}_stress")(*(path.T if mode == "biaxial" else [path]), 25.0)
    np.testing.assert_allclose(mean, expected[0].T.ravel(), rtol=1e-9)
    np.testing.assert_allclose(variance.sqrt(), expected[1].T.ravel(), rtol=1e-9)


@pytest.mark.parametrize("own_stretches", [False, True])
def test_the_pooled_loss_is_the_likelihood_of_every_point(own_stretches):
    tests = synthetic_specimens(specimens=5, points=6, own_stretches=own_stretches).measurements
    problem = TrainingProblem(
        curves_of(tests), Library.of(DEFAULT_FIBRES), "correlated", "gaussian", True, "kPa"
    )
    candidates = [random_candidate((1, 9, 16), seed) for seed in range(2)]
    network, parameters = evaluate(problem, candidates)
    points = problem.points
    arrays = map(torch.from_numpy, (problem.strains(points.states), points.pooled(), points.averaged))
    losses = network.nll(parameters, *arrays)

    def nll(model):
        values = []
        for test in tests:
            mean, std = model.biaxial_stress(*test.deformation[1:].T, test.angle_deg)
            values.append(-norm.logpdf(test.piola[1:], mean, np.hypot(std, model.noise_std)).sum() / 12)
        return np.mean(values)

    first, second = map(nll, export(problem, candidates))
    assert float(losses[0] - losses[1]) == pytest.approx(first - second, rel=1e-7)  # a constant is left out


def test_a_candidate_stays_the_same_model_on_other_data():
    library = Library.of([0], forms="tissue")
    before, after = (
        TrainingProblem(
            curves_of([Measurement("biaxial", [path], [path])]), library, "none", "gaussian", True, "kPa"
        )
        for path in ([1.1, 1.05], [1.2, 1.0])
    )
    candidate = random_candidate(before.strained_terms, families=1)
    [model], [again] = export(before, [candidate]), export(after, [rescaled(candidate, before, after)])
    np.testing.assert_allclose(again.biaxial_stress(1.15, 0.95), model.biaxial_stress(1.15, 0.95), rtol=1e-9)


def test_the_penalty_is_the_papers():
    tests = synthetic_specimens(specimens=2, angles_deg=[0]).measurements
    problem = TrainingProblem(
        curves_of(tests), Library.of(DEFAULT_FIBRES), "correlated", "gaussian", True, "kPa", 1
    )
    candidate = random_candidate((0, 8))  # I1 linear, and the warp squared
    network, parameters = evaluate(problem, [candidate])
    penalty = network.penalty(parameters, strains_of(problem, problem.test_ends[0], [candidate]))

    x, y = np.array([test.deformation[-1] for test in tests[:5]]).T
    energies = [((x**2 + y**2 + (x * y) ** -2 - 3) / 2).sum(), ((x**2 - 1) ** 2 / 2).sum()]
    area = sum(trapezoid(test.piola, test.deformation, axis=0).sum() for test in tests) / 2
    expected = np.sqrt(export(problem, [candidate])[0].mean * energies / (2 / 17 * area)).sum() / 2.4
    assert float(penalty) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("covariance", "law"),
    [("correlated", "gaussian"), ("correlated", "lognormal"), ("independent", "gaussian")],
)
def test_no_parameters_break_the_bound_on_the_variance(covariance, law):
    curves = curves_of(synthetic_specimens(specimens=2).measurements)
    problem = TrainingProblem(curves, Library.of(DEFAULT_FIBRES), covariance, law, True, "kPa")
    spreads = [np.full(3, np.pi / 2), *np.random.default_rng(0).normal(0, 10, (30, 3))]
    candidates = [replace(random_candidate((1, 9, 14), seed), spread=s) for seed, s in enumerate(spreads)]
    models = export(problem, candidates)
    assert max((model.std / model.mean).max() for model in models) == pytest.approx(1, abs=1e-12)
    assert all((model.correlation == np.eye(3)).all() for model in models) == (covariance == "independent")
