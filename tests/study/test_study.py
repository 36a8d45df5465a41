"""A study in one process: its protocol, its failures, and stopping at a precision."""

import dataclasses
import math

from mpi4py import MPI

import meshio
import numpy as np
import pytest
from dolfinx import fem, mesh
from scipy import stats

from fem_material import (
    Curve,
    GaussianCANN,
    InputError,
    LogNormal,
    Normal,
    Outputs,
    SolveError,
    Study,
    Uniform,
)
from fem_material.distributions.normal import GaussianWeights
from fem_material.study.design import Design

pytestmark = pytest.mark.usefixtures("no_report")


def problem(solve, **more):
    return lambda comm, model: type("Problem", (), {"solve": staticmethod(solve), **more})()


def test_scalars_curves_traces_and_fields_equal_their_closed_forms(toy, check_exact):
    result = toy.study().run(24, traces=5, progress=False)
    check_exact(result)
    force = result.outputs["force"]
    assert force.at_mean_weights == pytest.approx(1.5 * 4)
    assert (force.mean, force.std) == pytest.approx((force.values.mean(), force.values.std(ddof=1)))
    np.testing.assert_allclose(result.curves["parabola"].y, np.outer(result.inputs["load"][:5], toy.X**2))


def test_other_inputs_follow_their_distributions_and_are_independent_of_rejected_weights(reference_model):
    draws = Design(reference_model, {"a": Normal(-3, 2), "b": LogNormal(5, 2)}).draws(4096)
    assert draws[:, :4].min() >= 0
    assert stats.kstest(draws[:, 4], stats.norm(-3, 2).cdf).statistic < 0.01
    assert (draws[:, 5].mean(), draws[:, 5].std()) == pytest.approx((5, 2), rel=0.02)
    assert abs(np.corrcoef(draws.T)[:4, 4:]).max() < 0.04


def test_a_probability_is_in_percent_in_every_column(reference_model):
    build = problem(lambda weights, p: Outputs({"tear_probability": p}))
    result = Study(build, reference_model, inputs={"p": Uniform(0.1, 0.3)}, negative="keep").run(
        256, progress=False
    )
    row = next(line for line in str(result).splitlines() if line.startswith("tear_probability  "))
    assert row.split()[-5:] == ["5.8%", "11%", "to", "29%", "20%"]  # std, 5% to 95%, and at the mean


def test_a_bootstrap_adds_the_scatter_between_its_fits(reference_model):
    fits = [GaussianWeights(np.array([mean]), np.array([1.0]), np.eye(1)) for mean in (10.0, 16.0)]
    model = GaussianCANN(reference_model.terms[:1], [13], [1], bootstrap=fits)
    build = problem(lambda weights: Outputs({"w": weights[0]}))
    for bootstrap, std in ((False, 1), (True, math.hypot(1, 3))):
        found = Study(build, model, bootstrap=bootstrap).run(512, progress=False).outputs["w"]
        assert (found.mean, found.std) == pytest.approx((13, std), rel=0.02)


def test_failed_draws_stay_on_record_and_their_bounds_hold_the_truth(toy, check_exact, tmp_path):
    study = toy.study(problem={"fails_above": 2.3}, limits={"first": 1.5})
    result = study.run(64, tmp_path, progress=False)
    truth = toy.relative(result.weights)[:, 0]
    assert [failure.draw for failure in result.failures] == np.flatnonzero(truth > 2.3).tolist() != []
    for failure in result.failures:
        assert failure.reason == "too stiff" and (failure.weights == result.weights[failure.draw]).all()
    check_exact(result)

    first = result.outputs["first"]
    assert np.isnan(first.values).sum() == result.failed
    assert first.exceedance.with_failed[1] == np.mean(truth > 1.5)  # they all failed for being large
    assert first.quantiles[0.5].with_failed[1] == pytest.approx(np.median(truth))
    assert first.quantiles[0.95].with_failed[1] is None
    assert f"draw {result.failures[0].draw}: too stiff" in str(result)

    again = study.run(64, tmp_path, progress=False)
    assert (again.solved_now, again.failed) == (0, result.failed)
    with pytest.raises(SolveError, match="too stiff"):
        study.solve_draw(result.failures[0].draw)


def test_one_draw_is_solved_again_by_its_number(toy, tmp_path):
    result = toy.study().run(12, tmp_path, progress=False)
    before = {path: path.read_bytes() for path in tmp_path.glob("draws/*")}
    assert toy.study().solve_draw(9, tmp_path)["force"] == result.outputs["force"].values[9]
    assert {path: path.read_bytes() for path in tmp_path.glob("draws/*")} == before
    saved = meshio.read(tmp_path / "draw-9.vtu")
    exact = toy.displacement(toy.relative(result.weights[9]), result.inputs["load"][9], saved.points.T)
    np.testing.assert_allclose(saved.point_data["displacement"][:, :2], exact.T, atol=1e-12)


def test_an_output_that_is_not_finite_fails_its_draw(toy):
    class Spoilt(toy.Toy):
        def solve(self, weights, load):
            outputs = super().solve(weights, load)
            self.tension.x.array[0] *= np.inf if load > 1.75 else 1
            return dataclasses.replace(outputs, scalars={"force": np.nan if load < 1.25 else load})

    result = toy.study(Spoilt).run(24, progress=False)
    assert {(failure.inputs["load"] > 1.5, failure.reason) for failure in result.failures} == {
        (True, "the field tension is not finite"),
        (False, "the output force is nan"),
    }
    assert result.converged == np.sum(abs(result.inputs["load"] - 1.5) <= 0.25)
    assert np.isfinite(result.fields["tension"].mean).all()


def test_a_trace_that_fails_is_counted_and_leaves_the_draw_standing(toy):
    class Untraceable(toy.Toy):
        def trace(self, weights, load):
            if load > 1.6:
                raise SolveError("no path")
            return super().trace(weights, load)

    result = toy.study(Untraceable).run(16, progress=False)
    assert result.failed == 0
    assert result.curves["parabola"].missing == np.sum(result.inputs["load"] > 1.6) > 0


def test_a_study_stops_at_the_first_doubling_that_is_precise_enough(toy, tmp_path):
    study = toy.study(
        problem(lambda weights, load: Outputs({"a": load**3, "b": load - 1.5})), negative="keep"
    )
    result = study.run(out=tmp_path, precision={"a": 0.002}, progress=False)
    low, high = result.outputs["a"].estimates["mean"].interval
    assert result.precision_reached and result.requested in (128, 256, 512)
    assert (high - low) / 2 <= 0.002 * result.outputs["a"].mean
    assert result.outputs["a"].mean == pytest.approx(15 / 4, rel=0.003)
    assert study.run(out=tmp_path, precision={"a": 0.002}, progress=False).solved_now == 0

    short = study.run(result.requested // 2, precision=0.002, progress=False)
    assert short.precision_reached is False
    assert "not reached for a, b" in str(short)


@pytest.mark.parametrize("cell", ["interval", "quadrilateral", "tetrahedron", "hexahedron"])
def test_fields_of_any_cell_reach_paraview_at_the_right_points(reference_model, tmp_path, cell):
    def build(comm, model):
        if cell == "interval":
            domain = mesh.create_unit_interval(comm, 4)
        elif cell == "quadrilateral":
            domain = mesh.create_unit_square(comm, 2, 3, mesh.CellType[cell])
        else:
            domain = mesh.create_unit_cube(comm, 2, 1, 2, mesh.CellType[cell])
        field = fem.Function(fem.functionspace(domain, ("Lagrange", 1)))

        def solve(weights):
            field.interpolate(lambda x: weights[1] * (x[0] + 2 * x[1] + 3 * x[2]))
            return Outputs({"w": weights[1]}, fields={"σ <1>": field})

        return problem(solve)(comm, model)

    w = Study(build, reference_model).run(8, tmp_path, progress=False).outputs["w"]
    saved = meshio.read(tmp_path / "fields.vtu")
    np.testing.assert_allclose(saved.point_data["σ <1>_mean"], w.mean * saved.points @ [1, 2, 3], atol=1e-10)
    np.testing.assert_allclose(saved.point_data["σ <1>_std"], w.std * saved.points @ [1, 2, 3], atol=1e-10)
    if cell in ("quadrilateral", "hexahedron"):  # VTK goes round a face, where DOLFINx zigzags
        a, b, c, d = saved.points[saved.cells[0].data[:, :4].T]
        np.testing.assert_allclose(a + c, b + d)


@pytest.mark.parametrize("element", [("Lagrange", 1), ("Lagrange", 2), ("DG", 0), ("DG", 1)])
def test_a_symmetric_tensor_is_read_with_all_its_components(reference_model, element):
    domain = mesh.create_unit_cube(MPI.COMM_SELF, 1, 1, 1)
    stress = fem.Function(fem.functionspace(domain, (*element, (3, 3), True)))
    stress.x.array.reshape(-1, 6)[:] = np.arange(6)
    expected = fem.Expression(stress, np.full((1, 3), 0.2)).eval(domain, np.zeros(1, np.int32)).ravel()
    build = problem(lambda weights: Outputs({"a": 1.0}, fields={"stress": stress}))
    found = Study(build, reference_model).run(2, progress=False).fields["stress"].mean
    np.testing.assert_allclose(found, np.tile(expected, (len(found), 1)), atol=1e-12)


def refuse(_):
    raise SolveError("no supports")


@pytest.mark.parametrize(
    ("solve", "message"),
    [
        (lambda w: {"a": 1.0}, "must return fem_material.Outputs, not dict"),
        (lambda w: Outputs({}), "no scalars"),
        (lambda w: Outputs({"a": w}), "'a' must be one real number"),
        (lambda w: Outputs({"draw": 1.0}), "another column"),
        (lambda w: Outputs({f"{w[0]}": 1.0}), "same outputs every time"),
        (lambda w: Outputs({"a": 1.0}, {"c": Curve(w, w)}), "x of the curve 'c' differs"),
        (lambda w: Outputs({"a": 1.0}, fields={"f": w}), "must be a DOLFINx Function"),
        (refuse, "cannot be solved at the mean weights, so no draw was tried: no supports"),
    ],
)
def test_a_problem_that_breaks_the_protocol_is_told_how(reference_model, solve, message):
    with pytest.raises(InputError, match=message):
        Study(problem(solve), reference_model).run(4, progress=False)


@pytest.mark.parametrize(
    ("made", "run", "message"),
    [
        ({"seed": -1}, {}, "seed: expected a whole number"),
        ({"negative": "rejct"}, {}, "Did you mean 'reject'"),
        ({"bootstrap": True}, {}, "no bootstrap"),
        ({"inputs": {"load": 3.0}}, {}, "must be a Normal, LogNormal or Uniform"),
        ({"limits": {"forse": 1}}, {}, "Did you mean 'force'"),
        ({"settings": {"mesh": object()}}, {}, "settings: use only"),
        ({"ranks_per_solve": 2}, {}, "1 ranks cannot be split into groups of 2"),
        ({}, {"samples": 0}, "samples: expected a whole number from 1 to 1,000,000"),
        ({}, {"precision": 5}, "a share between 0 and 1"),
    ],
)
def test_bad_arguments_are_named(toy, made, run, message):
    with pytest.raises(InputError, match=message):
        toy.study(**made).run(**run)
