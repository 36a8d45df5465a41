"""Studies whose weights vary in space."""

import json
from functools import partial

from mpi4py import MPI

import numpy as np
import pytest
import ufl
from dolfinx import fem, mesh
from scipy.special import erf

from fem_material import Equilibrium, GaussianCANN, InputError, Notice, Outputs, Study, Term, Uniform, Variant
from fem_material.problems import load_case

MODEL = GaussianCANN([Term("I1", "linear")], [100.0], [10.0])
STRAIN, LENGTH = 1e-4, 0.2


class Bar:
    """One row of cells, of length 1, pulled along x and held along y. Its cells are springs in series."""

    def __init__(self, comm, model, cells=20):
        domain = mesh.create_rectangle(comm, [(0, 0), (1, 1e-3)], [cells, 1], mesh.CellType.quadrilateral)
        space = fem.functionspace(domain, ("Lagrange", 1))
        u, pull = fem.Function(space), fem.Function(space)
        pull.interpolate(lambda x: STRAIN * x[0])
        material = model.bind(domain, unit="kPa", weights="field")
        energy = material.membrane_psi(ufl.as_matrix([[1 + u.dx(0), 0], [0, 1]])) * ufl.dx(degree=2)
        ends = fem.locate_dofs_geometrical(space, lambda x: np.isclose(x[0], 0) | np.isclose(x[0], 1))
        self.equilibrium = Equilibrium(ufl.derivative(energy, u), u, material, [fem.dirichletbc(pull, ends)])
        # The stress is 4 w times the strain.
        self.modulus = fem.form(1e3 / 4 / STRAIN**2 * ufl.derivative(energy, u, pull))
        self.comm, self.midpoints = comm, np.stack([(np.arange(cells) + 0.5) / cells, np.full(cells, 5e-4)])

    def solve(self, weights, **inputs):
        self.equilibrium.solve(weights)
        modulus = self.comm.allreduce(fem.assemble_scalar(self.modulus))
        return Outputs({"modulus": modulus, "harmonic_mean": 1 / np.mean(1 / weights(self.midpoints))})


class Probe:
    """It needs no mesh."""

    def __init__(self, comm, model, at=0.7):
        self.x = np.array([[0, at], [0, 0]])

    def solve(self, weights, **inputs):
        return Outputs(dict(zip(("origin", "away"), weights(self.x)[0].tolist(), strict=True)))


def run(study, samples, out=None, **options):
    return study.run(samples, out, progress=False, **options)


@pytest.mark.slow
def test_a_bar_has_the_stiffness_of_its_cells_in_series_and_its_scatter_averages_out():
    variants = {"mesh": Variant(partial(Bar, cells=40), "finer", refinement=2)}
    result = run(Study(Bar, MODEL, correlation_length=LENGTH, variants=variants), 128, checks=True)
    modulus = result.outputs["modulus"]
    np.testing.assert_allclose(modulus.values, result.outputs["harmonic_mean"].values, rtol=1e-3)
    # Vanmarcke's variance function for this correlation.
    reduction = LENGTH * np.sqrt(np.pi) * erf(1 / LENGTH) + LENGTH**2 * np.expm1(-(LENGTH**-2))
    assert modulus.std == pytest.approx(10 * np.sqrt(reduction), rel=0.15)
    # Another field on the finer mesh would move a draw by its standard deviation.
    assert 0 < abs(result.checks["mesh"].shifts["modulus"].largest) < 0.02 * modulus.std
    assert "vary in space" in modulus.surrogate.caveat and not modulus.surrogate.shapley
    assert "correlation length" in str(result) and not result.notices


@pytest.mark.slow
def test_a_length_that_the_mesh_does_not_resolve_is_reported():
    with pytest.warns(Notice, match="does not resolve the correlation length of 0.08: in about 100%"):
        assert run(Study(Bar, MODEL, correlation_length=0.08), 1).notices


@pytest.mark.slow
def test_a_split_mesh_has_the_same_field(launch):
    printed = launch(__file__, ranks=2).finish()
    alone = Study(Bar, MODEL, correlation_length=LENGTH).solve_draw(9)
    assert float(printed) == pytest.approx(alone["modulus"], rel=1e-6)


@pytest.mark.parametrize("inputs", [{}, {"load": Uniform(1, 2)}])
def test_a_draw_has_one_field_whether_it_is_resumed_or_solved_alone(inputs, tmp_path, no_report):
    model = MODEL.replace(std=[100.0])  # so that draws are rejected
    study = partial(Study, Probe, model, inputs=inputs, seed=2)
    run(study(correlation_length=LENGTH), 5, tmp_path)
    resumed, whole = (run(study(correlation_length=LENGTH), 30, out) for out in (tmp_path, None))
    away = whole.outputs["away"].values
    np.testing.assert_array_equal(resumed.outputs["away"].values, away)
    np.testing.assert_allclose(whole.outputs["origin"].values, whole.weights[:, 0], rtol=1e-9)
    assert resumed.solved_now == 25 and len(set(away)) == 30
    assert study(correlation_length=LENGTH).solve_draw(27, tmp_path)["away"] == away[27]
    for other in ({"correlation_length": 0.3}, {}):
        with pytest.raises(InputError, match=r"correlation_length is 0\.2 there"):
            run(study(**other), 30, tmp_path)


@pytest.mark.slow
def test_a_very_long_length_gives_the_plain_study_of_a_case_draw_for_draw(reference_model):
    plain, long, short = (
        Study.from_case(load_case("inflation", {"mesh.size": "8 mm", **setting}), reference_model)
        for setting in ({}, {"sheet.correlation_length": "1e6 m"}, {"sheet.correlation_length": "3 cm"})
    )
    assert "correlation" not in json.dumps(plain.plan.identity()["settings"])
    assert "correlation_length" not in plain.plan.identity()
    plain, long, short = (
        run(each, 6, traces=0, beyond_draws=0).outputs["max_stretch"].values for each in (plain, long, short)
    )
    np.testing.assert_allclose(long, plain, rtol=1e-6)
    assert (abs(short - plain) > 1e-5).all()


def test_the_summary_never_advises_the_search_that_is_refused():
    summary = str(run(Study(Probe, MODEL, correlation_length=LENGTH, limits={"away": 200}), 8))
    assert "Raise --samples" in summary and "rare" not in summary


def test_what_cannot_follow_a_field_is_refused():
    class OwnSampler(GaussianCANN):
        def sample(self, *arguments, **options):
            return super().sample(*arguments, **options)

    with pytest.raises(InputError, match="miss the weak spots"):
        Study(Probe, MODEL, correlation_length=LENGTH).run(rare=True)
    with pytest.raises(InputError, match="its own sample method"):
        Study(Probe, OwnSampler(MODEL.terms, [1], [1]), correlation_length=LENGTH)
    with pytest.raises(InputError, match="its own sample method"):
        OwnSampler(MODEL.terms, [1], [1]).sample_fields(1, LENGTH)
    square = mesh.create_unit_square(MPI.COMM_SELF, 1, 1)
    with pytest.raises(InputError, match='weights="field"'):
        MODEL.bind(square).set_weights(MODEL.sample_fields(1, LENGTH)[0])
    with pytest.raises(InputError, match=r"shape \(1, points\)"):
        MODEL.bind(square, weights="field").set_weights(lambda x: x)


if __name__ == "__main__":
    scalars = Study(Bar, MODEL, correlation_length=LENGTH, ranks_per_solve=2).solve_draw(9)
    if MPI.COMM_WORLD.rank == 0:
        print(scalars["modulus"])
