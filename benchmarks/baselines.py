"""The usual ways to solve draw after draw, to measure `Equilibrium` against.

Each takes that solver's place in a built case, so the mesh, weak form, quadrature, final tolerance and
read-out are shared. Each builds its matrices once and keeps MUMPS' symbolic analysis.
"""

from typing import Any

from mpi4py import MPI

import numpy as np
from dolfinx.fem.petsc import NonlinearProblem

from fem_material import GaussianCANN, SolveError
from fem_material.problems import Case
from fem_material.problems.membrane import Membrane
from fem_material.solver.equations import Equations
from fem_material.solver.factorisation import Factoriser, Mumps
from fem_material.solver.load_path import LoadPath
from fem_material.solver.newton import TOLERANCE, Diverged, Iterate, Newton, line_search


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

    def solve(self) -> None:
        membrane, snes = self._membrane, self._problem.solver
        loads = float(membrane.pressure.value) * np.linalg.norm(membrane.surface.areas)
        snes.setTolerances(atol=TOLERANCE * loads, rtol=0)
        membrane.u.x.array[:] = self._bulge
        for factor in np.linspace(0, 1, 11)[1:]:
            membrane.load.value = factor
            self._problem.solve()
            if snes.getConvergedReason() <= 0:
                raise SolveError(f"SNES reason {snes.getConvergedReason()} at {factor:.0%} of the load")


class FromMean:
    """Newton's method with MUMPS, from the first solution, which is the mean's.

    It has our kernels and line search, and our load path for the first draw and any that diverges.
    """

    def __init__(self, membrane: Membrane) -> None:
        equations = Equations(
            membrane.residual, membrane.u, membrane.bcs, membrane.load, membrane.material.weights_constant
        )
        factoriser = Factoriser(equations.pattern, membrane.bcs)
        self._equations, self._ours = equations, Newton(equations, factoriser)
        self._matrix, self._tangent = factoriser.matrix, Mumps(factoriser.matrix)
        self._mean: Any = None

    @np.errstate(all="ignore")
    def solve(self) -> None:
        self._equations.begin()
        try:
            x = self._newton()
        except Diverged:
            x = LoadPath(self._ours).solve().x
            self._mean = x if self._mean is None else self._mean
        self._equations.set_state(x)

    def _newton(self) -> Any:
        if self._mean is not None:
            point = Iterate.at(self._equations, self._mean)
            for _ in range(30):
                if point.error <= TOLERANCE:
                    return point.x
                self._matrix.assemble(self._equations.tangent_forms(point.x))
                self._tangent.read()
                self._tangent.factorise_whole()
                point = line_search(self._equations, self._tangent, point)[0]
        raise Diverged


def build(case: Case, model: GaussianCANN, baseline: Any = None) -> Any:
    """The case on one rank, with a baseline or with its own solver."""
    problem: Any = case.build(MPI.COMM_SELF, model)
    if baseline:
        problem._solver = baseline(problem._membrane)
    return problem
