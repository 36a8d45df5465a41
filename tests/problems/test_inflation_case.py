import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from fem_material import GaussianCANN, InputError, SolveError, Term
from fem_material.mechanics.calibration import InvariantRange

COARSE = {"mesh.size": "5 mm"}


def test_the_apex_at_the_reference_models_mean(build, reference_model):
    assert build("inflation").solve(reference_model.mean).scalars["apex_mm"] == pytest.approx(
        10.247, rel=1e-3
    )


def neo_hookean_disc(shear_modulus, pressure, radius, thickness):
    """The meridian by shooting from the pole: R, both stretches, the depth and the meridional tension."""

    def force(a, b):  # per reference length, along a
        return shear_modulus * thickness * (a - 1 / (a**3 * b**2))

    def stretches_and_slope(R, r, horizontal):
        vertical = pressure * r**2 / 2  # R times the meridional force, which carries the pressure inside r
        pull = np.hypot(horizontal, vertical)
        return (
            brentq(lambda a: force(a, r / R) - pull / R, 1e-3, 1e3),
            r / R,
            horizontal / pull,
            vertical / pull,
        )

    def rates(R, state):
        meridional, hoop, cos, sin = stretches_and_slope(R, *state[:2])
        return (
            meridional * cos,
            force(hoop, meridional) - pressure * state[0] * meridional * sin,
            meridional * sin,
        )

    def shoot(pole):
        R = np.linspace(1e-3, radius, 2000)
        start = [pole * R[0], force(pole, pole) * R[0], 0]
        return R, solve_ivp(rates, (R[0], radius), start, t_eval=R, rtol=1e-9, atol=1e-12).y

    R, (r, horizontal, depth) = shoot(brentq(lambda pole: shoot(pole)[1][0, -1] - radius, 1.1, 1.4))
    meridional, hoop, *_ = np.transpose(
        [stretches_and_slope(*at) for at in zip(R, r, horizontal, strict=True)]
    )
    return R, meridional, hoop, depth, force(meridional, hoop) / hoop


@pytest.mark.slow
def test_every_output_against_the_axisymmetric_solution(build):
    model = GaussianCANN([Term("I1", "linear")], [1000], [0], calibrated_range=[InvariantRange("I1", 3, 3.2)])
    found = build("inflation", {"mesh.smoothing": "0.1 mm"}, model).solve(model.mean).scalars
    R, meridional, hoop, depth, tension = neo_hookean_disc(1.0, 0.02, 25, 0.5)
    beyond = meridional**2 + hoop**2 + (meridional * hoop) ** -2 > 3.2
    assert 0.1 < beyond.mean() < 0.9
    assert found["apex_mm"] == pytest.approx(depth[-1], rel=1e-3)
    assert found["max_tension_N_per_cm"] == pytest.approx(10 * tension.max(), rel=2e-3)
    assert found["max_stretch"] == pytest.approx(meridional.max(), rel=1e-3)
    assert found["share_beyond_data"] == pytest.approx(np.average(beyond, weights=R), abs=0.01)


@pytest.mark.slow
def test_a_draw_does_not_depend_on_those_solved_before_it(build, reference_model):
    problem = build("inflation", COARSE)
    draws = reference_model.sample(40, seed=1)
    results = [problem.solve(weights).scalars for weights in draws]
    for index in (1, 20, 39):
        assert results[index] == pytest.approx(
            build("inflation", COARSE).solve(draws[index]).scalars, rel=1e-6
        )


def test_only_the_ratio_of_pressure_to_thickness_and_stiffness_shapes_the_bulge(build, reference_model):
    problem, mean = build("inflation", COARSE), reference_model.mean
    plain = problem.solve(mean).scalars
    scaled = problem.solve(2 * mean, pressure_kPa=120, thickness_mm=1.5).scalars
    assert scaled == pytest.approx(
        plain | {"max_tension_N_per_cm": 6 * plain["max_tension_N_per_cm"]}, rel=1e-6
    )


def test_the_trace_passes_through_solves_at_its_pressures(build, reference_model):
    curve = build("inflation", COARSE).trace(reference_model.mean)["apex_vs_pressure"]
    assert (curve.x[0], curve.y[0], curve.x[-1]) == (0, 0, 20)
    alone = build("inflation", COARSE | {"load.pressure": f"{curve.x[2]} kPa"}).solve(reference_model.mean)
    assert curve.y[2] == pytest.approx(alone.scalars["apex_mm"], rel=1e-6)


def test_a_step_that_overflows_is_cut_back(build, reference_model):
    # From the mean's solution, a sheet 300 times softer sends Newton's first step far up the exponentials.
    problem = build("inflation", COARSE)
    problem.solve(reference_model.mean)
    soft = problem.solve(reference_model.mean / 300).scalars["apex_mm"]
    pressed = build("inflation", COARSE).solve(reference_model.mean, pressure_kPa=6000).scalars["apex_mm"]
    assert soft == pytest.approx(pressed, rel=1e-6)


def test_a_draw_without_an_equilibrium_fails_and_the_next_one_solves(build, reference_model):
    problem = build("inflation", COARSE)
    before = problem.solve(reference_model.mean).scalars
    for hopeless in (-reference_model.mean, 0 * reference_model.mean):
        with pytest.raises(SolveError, match="no equilibrium was found, even under 1% of the load"):
            problem.solve(hopeless)
    assert problem.solve(reference_model.mean).scalars == pytest.approx(before, rel=1e-6)


def test_impossible_inputs_are_named(build, reference_model):
    problem = build("inflation", COARSE)
    with pytest.raises(SolveError, match=r"thickness_mm = -0\.1 is not possible"):
        problem.solve(reference_model.mean, thickness_mm=-0.1)
    with pytest.raises(InputError, match="Did you mean 'pressure_kPa'"):
        problem.solve(reference_model.mean, pressure_kpa=3)
