"""A biaxial test by finite elements, solved from a disturbed state, against the closed form."""

from mpi4py import MPI

import basix.ufl
import numpy as np
import pytest
import ufl
from closed_forms import biaxial_basis
from dolfinx import fem, mesh

STRETCH = np.array([1.1, 1.05])


def on_rim(x):
    return np.isclose(x[0] * (1 - x[0]), 0) | np.isclose(x[1] * (1 - x[1]), 0)


def stretched(x):
    return np.array([(STRETCH[0] - 1) * x[0], (STRETCH[1] - 1) * x[1], 0 * x[2]])


@pytest.fixture(scope="module", params=["membrane", "solid"])
def specimen(request, library, newton, integral, hold):
    """`pull(weights, angle_deg)` gives the grips' forces on a unit specimen, which are Pxx and Pyy."""
    if request.param == "membrane":
        domain = mesh.create_unit_square(MPI.COMM_SELF, 3, 3)
        state = fem.Function(fem.functionspace(domain, ("Lagrange", 1, (2,))))
        u, displacement, space = state, state, state.function_space
    else:
        domain = mesh.create_unit_cube(MPI.COMM_SELF, 2, 2, 1, mesh.CellType.hexahedron)
        elements = [
            basix.ufl.element("Q", "hexahedron", 1, shape=(3,)),
            basix.ufl.element("DQ", "hexahedron", 0),
        ]
        state = fem.Function(fem.functionspace(domain, basix.ufl.mixed_element(elements)))
        (u, p), displacement, space = ufl.split(state), state.sub(0), state.function_space.sub(0)
    size = len(u)
    warp = fem.Constant(domain, (1.0, 0.0))
    material = library.bind(domain, warp=warp, unit="kPa")
    F = ufl.Identity(size) + ufl.grad(u)
    energy = (material.membrane_psi(F) if size == 2 else material.psi(F, p)) * ufl.dx(degree=2)

    bcs = [hold(space, axis, on_rim, STRETCH[axis] - 1) for axis in (0, 1)]
    if size == 3:  # the top is free, so the thickness and the pressure are found by the solver
        bcs.append(hold(space, 2, lambda x: np.isclose(x[2], 0)))
    problem = newton(ufl.derivative(energy, state), state, bcs, atol=1e-10)

    # A reaction is the virtual work of a displacement that moves one grip by 1.
    virtual = fem.Function(state.function_space)
    work = integral(ufl.derivative(energy, state, virtual))
    moves = []
    for axis in (0, 1):
        move = lambda x, axis=axis: np.outer(np.eye(size)[axis], x[axis])  # noqa: E731
        (virtual if size == 2 else virtual.sub(0)).interpolate(move)
        moves.append(virtual.x.array.copy())

    def pull(weights, angle_deg, *, disturb=True):
        warp.value[:] = np.cos(np.radians(angle_deg)), np.sin(np.radians(angle_deg))
        material.set_weights(weights)
        if disturb:
            state.x.array[:] = 0
            thinning = np.array([[0], [0], [-0.13]])
            displacement.interpolate(lambda x: (stretched(x) + thinning * x[2] + 1e-3 * ~on_rim(x))[:size])
        problem.solve()
        assert problem.solver.getIterationNumber() > 1 or not disturb
        forces = []
        for move in moves:
            virtual.x.array[:] = move
            forces.append(work())
        return np.array(forces)

    return request.param, pull


@pytest.mark.parametrize("angle_deg", [0, 45])
def test_every_term_matches_the_closed_form(specimen, library, angle_deg, error):
    kind, pull = specimen
    # A solid of fibres alone has nothing to hold its thickness, so there each term is added to a matrix.
    matrix = np.eye(17)[0] * (10 if kind == "solid" else 0)
    baseline = pull(matrix, angle_deg) if kind == "solid" else 0
    found = np.array([pull(matrix + weights, angle_deg) - baseline for weights in np.eye(17)])
    expected = biaxial_basis(library.terms, *STRETCH, angle_deg).T
    scale = abs(expected).max(axis=1, keepdims=True)
    assert error(f"{kind}, worst of 17 terms", found / scale, expected / scale) < 1e-8


@pytest.mark.parametrize("angle_deg", [0, 45])
@pytest.mark.parametrize("specimen", ["membrane"], indirect=True)
def test_many_draws_give_back_the_mean_and_variance(specimen, library, reference_model, angle_deg, error):
    kind, pull = specimen
    pull(10 * np.eye(17)[0], angle_deg)
    draws = np.zeros((1024, 17))
    columns = [library.terms.index(term) for term in reference_model.terms]
    draws[:, columns] = reference_model.sample(len(draws), negative="keep")
    stress = np.array([pull(weights, angle_deg, disturb=False) for weights in draws])
    mean, std = reference_model.biaxial_stress(*STRETCH, angle_deg)
    assert error(f"{kind}, mean of 1024 draws", stress.mean(axis=0) / mean, 1) < 1e-3
    assert error(f"{kind}, variance of 1024 draws", stress.var(axis=0) / std**2, 1) < 1e-2
