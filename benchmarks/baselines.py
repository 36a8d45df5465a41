"""The usual ways to solve draw after draw, to measure the cases' own solver against.

Each takes that solver's place in a built case, so the mesh, weak form, quadrature, final tolerance and
read-out are shared. Each builds its matrices once and keeps MUMPS' symbolic analysis.
"""

from dataclasses import replace
from typing import Any

from mpi4py import MPI

import numpy as np
from dolfinx.fem.petsc import NonlinearProblem

from fem_material import GaussianCANN, SolveError
from fem_material.arrays import Array
from fem_material.problems import Case
from fem_material.problems.loading import Loading
from fem_material.problems.membrane import Membrane
from fem_material.solver.continuation import solve_from_rest
from fem_material.solver.newton import TOLERANCE, Diverged, newton


class Textbook:
    """Ten equal load steps with DOLFINx's NonlinearProblem and MUMPS, for the clamped disc.

    A flat sheet has a singular tangent, so the first step starts from a bulge.
    """

    def __init__(self, membrane: Membrane) -> None:
        self._membrane = membrane
        self._problem = NonlinearProblem(
            membrane.residual,
            membrane.u,
            bcs=membrane.bcs,
            petsc_options_prefix="textbook_",
            petsc_options={
                "snes_linesearch_type": "bt",
                "snes_stol": 0.0,
                "ksp_type": "preonly",
                "pc_type": "lu",
                "pc_factor_mat_solver_type": "mumps",
            },
        )
        x, y, _ = membrane.space.tabulate_dof_coordinates().T
        radius = membrane.surface.loaded_radius
        self._bulge = np.outer(0.25 * radius * (1 - (x * x + y * y) / radius**2), [0, 0, 1]).ravel()
        self._bulge[membrane.bcs[0].dof_indices()[0]] = 0

    def solve(self, place: Array, path: Loading) -> None:
        membrane, snes, state = self._membrane, self._problem.solver, path.target
        full = state.conditions.pressure_kPa
        snes.setTolerances(atol=TOLERANCE * full / 1000 * np.linalg.norm(membrane.surface.areas), rtol=0)
        membrane.u.x.array[:] = self._bulge
        for pressure in np.linspace(0, full, 11)[1:]:
            membrane.set(replace(state, conditions=replace(state.conditions, pressure_kPa=pressure)))
            self._problem.solve()
            if snes.getConvergedReason() <= 0:
                raise SolveError(f"SNES reason {snes.getConvergedReason()} at {pressure:g} kPa")


class FromRest:
    """The cases' own adaptive continuation and tuned kernels, begun afresh for every draw."""

    def __init__(self, membrane: Membrane) -> None:
        self._equations = membrane.equations()
        self._tangent = self._equations.tangent(symmetric=False, pivoting=True)

    def solve(self, place: Array, path: Loading) -> None:
        self._equations.place(solve_from_rest(self._equations, self._tangent, path))


class FromMean(FromRest):
    """Newton's method from the first solution, which is the mean's. From rest if that diverges."""

    _mean: Any = None

    def solve(self, place: Array, path: Loading) -> None:
        if self._mean is None:
            self._mean = solve_from_rest(self._equations, self._tangent, path)
        path.go_to(1.0)
        try:
            self._equations.place(newton(self._equations, self._tangent, self._mean, TOLERANCE, 30)[0])
        except Diverged:
            super().solve(place, path)


def build(case: Case, model: GaussianCANN, baseline: Any = None) -> Any:
    """The case on one rank, with a baseline or with its own solver."""
    problem: Any = case.build(MPI.COMM_SELF, model)
    if baseline:
        problem._solver = baseline(problem._membrane)
    return problem
