"""Our assembly against DOLFINx's own."""

from mpi4py import MPI

import basix.ufl
import numpy as np
import pytest
import ufl
from dolfinx import fem, mesh

from fem_material.solver.assembly.assemblers import assembler
from fem_material.solver.assembly.matrix import SparseMatrix
from fem_material.solver.factorisation import Factoriser

COMM = MPI.COMM_SELF


def random_function(domain, element):
    function = fem.Function(fem.functionspace(domain, element))
    function.x.array[:] = np.random.default_rng(0).normal(size=function.x.array.size)
    return function


def assert_same_vector(form):
    expected = fem.assemble_vector(fem.form(form)).array
    found = np.zeros_like(expected)
    assembler(form, COMM).add_to_vector(found)
    assert found == pytest.approx(expected, abs=1e-13 * abs(expected).max())


@pytest.fixture(scope="module")
def square():
    """Its 30 cells do not fill the last batch."""
    return mesh.create_unit_square(COMM, 5, 3)


def test_every_kind_of_operation_on_cells_subdomains_and_facets(square):
    u, unused = random_function(square, ("P", 2, (2,))), random_function(square, ("DG", 0))
    v, (a, b), x = ufl.TestFunction(u.function_space), u, ufl.SpatialCoordinate(square)
    c = fem.Constant(square, (0.3, -1.5))
    inside = ufl.Or(ufl.And(a > c[0], ufl.Not(ufl.le(b, 0))), ufl.eq(c[1], x[0]))
    f = ufl.conditional(inside, ufl.exp(a), ufl.ln(1 + b**2)) + ufl.conditional(a < b, 1, 0) + abs(a) ** c[0]
    g = ufl.max_value(a, 0.1) * ufl.min_value(c[1], b) + ufl.atan2(a, b) + ufl.sqrt(x[1]) * ufl.sign(b) + a**3
    dx = ufl.dx(square, degree=3, subdomain_data=[(1, np.arange(3, 14, dtype=np.int32))])
    form = f * ufl.div(v) * dx + g * v[0] * dx(1) + a * ufl.dot(ufl.FacetNormal(square), v) * ufl.ds(degree=2)
    form += (
        (ufl.CellDiameter(square) + ufl.CellVolume(square) * ufl.FacetArea(square)) * v[1] * ufl.ds(degree=2)
    )
    assert_same_vector(form + ufl.derivative((unused + a * b) * dx, u, v))


def test_inner_facets_and_elements_that_depend_on_orientation(square):
    u = random_function(square, ("DG", 1))
    assert_same_vector(ufl.jump(u) * ufl.jump(ufl.TestFunction(u.function_space)) * ufl.dS)
    flux = random_function(square, ("RT", 2))
    assert_same_vector(flux[0] * ufl.TestFunction(u.function_space) * ufl.dx)


def test_an_unsymmetric_mixed_matrix_with_dirichlet_conditions_follows_its_coefficients():
    box = mesh.create_unit_cube(COMM, 3, 1, 1, mesh.CellType.hexahedron)
    parts = [basix.ufl.element("Q", "hexahedron", 1, shape=(2,)), basix.ufl.element("DQ", "hexahedron", 0)]
    state = random_function(box, basix.ufl.mixed_element(parts))
    space, c = state.function_space, fem.Constant(box, 1.0)
    (u, p), (v, q) = ufl.TrialFunctions(space), ufl.TestFunctions(space)
    form = (c * state[2] * u[0].dx(2) * v[1] + p * v[0]) * ufl.dx(degree=2) + u[1] * q * ufl.ds(degree=1)
    bcs = [fem.dirichletbc(0.0, np.array([1, 4, 9], dtype=np.int32), space.sub(1))]
    ours, theirs = assembler(form, COMM), fem.form(form)
    matrix = SparseMatrix(ours.form, bcs)
    for c.value in (1.0, -3.0):
        state.x.array[:] += 1
        box.geometry.x[:] *= 1.1
        matrix.assemble([ours])
        assert matrix.whole.toarray() == pytest.approx(fem.assemble_matrix(theirs, bcs).to_dense(), abs=1e-13)


@pytest.mark.parametrize("speed", [0.0, 5.0, 5000.0])
def test_a_definite_matrix_is_inverted_however_far_from_symmetric(square, speed):
    space = fem.functionspace(square, ("P", 2, (2,)))
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    skew = fem.Constant(square, speed) * (ufl.dot(u.dx(0), v) - ufl.dot(v.dx(0), u))
    form = assembler((ufl.inner(ufl.grad(u), ufl.grad(v)) + ufl.dot(u, v) + skew) * ufl.dx, COMM)
    factoriser, right_side = Factoriser(form.form), random_function(square, ("P", 2, (2,))).x.array
    factorisation = factoriser.factorise([form], right_side)
    expected = np.linalg.solve(factoriser.matrix.whole.toarray(), right_side)
    assert factorisation.negatives == 0
    assert factorisation.solve(right_side) == pytest.approx(expected, abs=0.02 * abs(expected).max())
