"""Solve with a bound material inside fenicsx-pulse, and compare with a closed form.

    micromamba create --prefix ./pulse --channel conda-forge python=3.12 fenics-dolfinx=0.11 mpich \\
        scifem c-compiler pip
    pulse/bin/pip install fenicsx-pulse .
    pulse/bin/python tools/pulse_check.py

A cube of synthetic tissue is pulled along its fibres and then pushed, by a pressure on one face. Its stress
is uniform, so the pressure that pulse was given must be the closed form's at the stretch that pulse found.
"""

import sys
from dataclasses import dataclass
from typing import Any

from mpi4py import MPI

import numpy as np
import pulse
import ufl
from dolfinx import fem, mesh

from fem_material import GaussianCANN, Term
from fem_material.forms import Material

OGDEN, FIBRE, KAPPA = -6.0, 4.0, 0.1
TERMS = [
    Term("I1", "linear"),
    Term("stretches", "ogden", OGDEN),
    Term("I4", "exp_square", FIBRE, (0,), dispersion=KAPPA),
]
TOLERANCE = 1e-7


@dataclass
class ForPulse(pulse.HyperElasticMaterial):
    """Pulse's base class derives the stresses from `strain_energy`."""

    material: Material

    def strain_energy(self, C: Any) -> Any:
        return self.material.strain_energy(C)


def cauchy_stress(stretch: float, weights: np.ndarray) -> float:
    """In uniaxial tension along the fibres, in the weights' unit."""
    matrix = stretch**2 - 1 / stretch
    x = KAPPA * (stretch**2 + 2 / stretch) + (1 - 3 * KAPPA) * stretch**2 - 1
    fibre = 2 * x * np.exp(FIBRE * x**2) * (KAPPA * matrix + (1 - 3 * KAPPA) * stretch**2)
    return weights @ [matrix, 2 / OGDEN * (stretch**OGDEN - stretch ** (-OGDEN / 2)), fibre]


def symmetry_planes(space: fem.FunctionSpace) -> list[fem.DirichletBC]:
    bcs = []
    for axis in range(3):
        facets = mesh.locate_entities_boundary(space.mesh, 2, lambda x, axis=axis: np.isclose(x[axis], 0))
        dofs = fem.locate_dofs_topological(space.sub(axis), 2, facets)
        bcs.append(fem.dirichletbc(0.0, dofs, space.sub(axis)))
    return bcs


def main() -> int:
    model = GaussianCANN(TERMS, mean=[2.0, 1.0, 12.0], std=[0.5, 0.3, 4.0], law="lognormal")
    cube = mesh.create_unit_cube(MPI.COMM_SELF, 2, 2, 2)
    material = model.bind(cube, warp=(1, 0, 0), unit="Pa")  # pulse works in SI units
    end = pulse.Marker("end", 1, 2, lambda x: np.isclose(x[0], 1))
    geometry = pulse.Geometry(mesh=cube, boundaries=[end], metadata={"quadrature_degree": 4})
    pressure = fem.Constant(cube, 0.0)
    load = pulse.NeumannBC(traction=pulse.Variable(pressure, "kPa"), marker=end.marker)
    problem = pulse.StaticProblem(
        model=pulse.CardiacModel(ForPulse(material), pulse.active_model.Passive(), pulse.Incompressible()),
        geometry=geometry,
        bcs=pulse.BoundaryConditions(dirichlet=[symmetry_planes], neumann=[load]),
        parameters={"raise_on_failure": True},
    )
    strain = fem.form(ufl.grad(problem.u)[0, 0] * geometry.dx)

    worst = 0.0
    print("weights   stress in kPa   stretch   relative error")
    for name, weights in {"mean": model.mean, "a draw": model.sample(1)[0]}.items():
        material.set_weights(weights)
        for stress in (-2.0, 2.0, 6.0, 12.0, 6.0):
            pressure.value = -stress
            problem.solve()
            stretch = 1 + fem.assemble_scalar(strain)
            error = abs(cauchy_stress(stretch, weights) / stress - 1)
            print(f"{name:<10}{stress:13g}{stretch:10.4f}{error:17.1e}")
            worst = np.maximum(worst, error)
    print(f"{'Passed' if worst < TOLERANCE else 'FAILED'}: the largest is {worst:.1e}.")
    return int(not worst < TOLERANCE)


if __name__ == "__main__":
    sys.exit(main())
