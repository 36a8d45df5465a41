"""Compiling dominates these tests, so they share one model of all 17 terms and switch its weights."""

import itertools

from mpi4py import MPI

import basix.ufl
import numpy as np
import pytest
import ufl
from closed_forms import PAPER_FORMS
from dolfinx import fem, mesh
from dolfinx.fem.petsc import NonlinearProblem

from fem_material import GaussianCANN, Term
from fem_material.mechanics.calibration import InvariantRange

QUICK_JIT = {"cffi_extra_compile_args": ["-O0", "-g0"], "timeout": 120}


@pytest.fixture(scope="session")
def library():
    """The default library, with the reference model's exponents, calibrated to stretches from 1 to 1.1."""
    exponents = {(): 2.5, (0,): 51.6, (90,): 28.9, (60, -60): 0.1}
    terms = [
        Term(invariant, name, exponents[angles] if limit else None, angles)
        for name, (invariants, limit) in PAPER_FORMS.items()
        for invariant in invariants
        for angles in (list(exponents)[1:] if invariant == "I4" else [()])
    ]
    assert len(terms) == 17
    spans = [
        InvariantRange("I1", 3, 2 * 1.1**2 + 1.1**-4),
        InvariantRange("I2", 3, 2 * 1.1**-2 + 1.1**4),
        *(InvariantRange("I4", 1, 1.1**2, angle) for angle in (0, 90, 60, -60)),
    ]
    mean = np.random.default_rng(0).uniform(20, 100, 17)
    return GaussianCANN(terms, mean, mean / 2, calibrated_range=spans)


@pytest.fixture(scope="session")
def error():
    """The largest difference, relative to the largest expected value. `pytest -rP` shows each figure."""

    def measure(label, found, expected):
        value = np.abs(np.subtract(found, expected)).max() / np.abs(expected).max()
        print(f"{label}: {value:.1e}")
        return value

    return measure


@pytest.fixture(scope="session")
def evaluator():
    """Compiles named UFL expressions together, into a function that gives their values in one cell."""

    def compile_all(domain, **expressions):
        shapes = [expression.ufl_shape for expression in expressions.values()]
        flat = [e[index] if index else e for e in expressions.values() for index in np.ndindex(e.ufl_shape)]
        point = np.full((1, domain.topology.dim), 0.25)
        compiled = fem.Expression(ufl.as_vector(flat), point, comm=MPI.COMM_SELF, jit_options=QUICK_JIT)
        ends = np.cumsum([np.prod(shape, dtype=int) for shape in shapes])

        def evaluate(cell=0):
            parts = np.split(compiled.eval(domain, np.array([cell], dtype=np.int32)).ravel(), ends[:-1])
            return {name: p.reshape(s) for name, p, s in zip(expressions, parts, shapes, strict=True)}

        return evaluate

    return compile_all


@pytest.fixture(scope="session")
def newton():
    """A PETSc Newton solver that raises unless it converges."""
    numbers = itertools.count()

    def build(residual, unknown, bcs, *, optimise=False, atol=1e-11):
        return NonlinearProblem(
            residual,
            unknown,
            bcs=bcs,
            petsc_options_prefix=f"forms_test_{next(numbers)}_",
            petsc_options={
                "snes_rtol": 0,
                "snes_stol": 0,
                "snes_atol": atol,
                "snes_linesearch_type": "none",
                "snes_error_if_not_converged": True,
                "ksp_type": "preonly",
                "pc_type": "lu",
                "pc_factor_mat_solver_type": "mumps",
                "mat_mumps_icntl_14": 200,
            },
            jit_options=QUICK_JIT | ({"cffi_extra_compile_args": ["-O1", "-g0"]} if optimise else {}),
        )

    return build


@pytest.fixture(scope="session")
def integral():
    def compile_form(form):
        compiled = fem.form(form, jit_options=QUICK_JIT)
        return lambda: fem.assemble_scalar(compiled)

    return compile_form


@pytest.fixture(scope="session")
def hold():
    """Prescribes uᵢ = strain xᵢ for one component i, on the facets that `where` marks."""

    def condition(space, component, where, strain=0.0):
        facets = mesh.locate_entities_boundary(space.mesh, space.mesh.topology.dim - 1, where)
        part = space.sub(component)
        values = fem.Function(part.collapse()[0])
        values.interpolate(lambda x: strain * x[component])
        dofs = fem.locate_dofs_topological((part, values.function_space), space.mesh.topology.dim - 1, facets)
        return fem.dirichletbc(values, dofs, part)

    return condition


@pytest.fixture(scope="session")
def curved_mesh():
    """Quadratic triangles on the image under `place` of the unit square, or of its lower-left half."""

    def build(cells, place, *, half=False):
        square = mesh.create_unit_square(MPI.COMM_SELF, *cells, diagonal=mesh.DiagonalType.left)
        space = fem.functionspace(square, ("Lagrange", 2))
        nodes, triangles = space.tabulate_dof_coordinates()[:, :2], space.dofmap.list
        if half:
            triangles = triangles[nodes[triangles].mean(axis=1).sum(axis=1) < 1]
        used, triangles = np.unique(triangles, return_inverse=True)
        points = np.transpose(place(*nodes[used].T))
        element = basix.ufl.element("Lagrange", "triangle", 2, shape=(points.shape[1],))
        return mesh.create_mesh(MPI.COMM_SELF, triangles, ufl.Mesh(element), np.ascontiguousarray(points))

    return build
