"""A thick artery with prestretch and muscle tone, from synthetic tests through discovery to a study.

    mpiexec -n 2 python examples/artery.py

Lengths are in mm and stresses in kPa. All numbers are invented. The model and the report go to out/artery.
"""

from functools import partial
from pathlib import Path

from mpi4py import MPI

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem, mesh

from fem_material import Equilibrium, GaussianCANN, LogNormal, Measurement, Outputs, Study, Term, Variant
from fit import Dataset, discover_model

# The tissue behind the tests: an Ogden matrix, and two dispersed families at ±40° to the circumference.
TISSUE = GaussianCANN(
    [
        Term("stretches", "ogden", exponent=5.0),
        Term("I4", "exp_square", exponent=4.0, angles_deg=(40, -40), dispersion=0.1),
    ],
    mean=[20.0, 15.0],
    std=[3.0, 3.0],
    law="lognormal",
)

# Cut open, the ring springs into a sector that is free of stress. The mesh is of the closed, stretched ring.
OPEN_RADIUS, OPENING_DEG, AXIAL_STRETCH = 4.2, 90.0, 1.15
INNER, OUTER, PRESSURE = 3.0, 4.0, 13.3


def synthetic_tests(specimens: int) -> Dataset:
    """Biaxial tests with 1% of noise. x, the warp, is the circumference and y the axis."""
    rng, tests = np.random.default_rng(0), []
    strains = {"hoop": (0.45, 0.0), "mixed": (0.45, 0.2), "equibiaxial": (0.3, 0.3), "axial": (0.0, 0.45)}
    for number, weights in enumerate(TISSUE.sample(specimens)):
        for name, strain in strains.items():
            stretches = 1 + np.outer(np.linspace(0, 1, 10), strain)
            piola = TISSUE.specimen(weights).biaxial_stress(*stretches.T)[0]
            piola *= rng.normal(1, 0.01, piola.shape)
            tests.append(Measurement("biaxial", stretches, piola, f"donor {number + 1}", name))
    return Dataset(tuple(tests), "kPa", "drawn from an invented artery", synthetic=True)


def discover(specimens: int = 8) -> GaussianCANN:
    """The fibres' angle is taken as known, as from histology. The terms and the dispersion are found."""
    options = {"forms": "tissue", "weigh": "curves", "fibres": [(40, -40)], "equivalents": "omit"}
    return discover_model(synthetic_tests(specimens), method="specimens", **options).model


class Artery:
    """A quarter of the cross-section, which keeps its length, with `cells` through the wall."""

    def __init__(self, comm: MPI.Comm, model: GaussianCANN, cells: int = 3) -> None:
        domain = mesh.create_rectangle(comm, [(INNER, 0), (OUTER, np.pi / 2)], [cells, 4 * cells])
        lumen, on_x, on_y = (
            mesh.locate_entities_boundary(domain, 1, lambda x, at=at, to=to: np.isclose(x[at], to))
            for at, to in [(0, INNER), (1, 0), (1, np.pi / 2)]
        )
        radii, angles = domain.geometry.x[:, :2].T
        domain.geometry.x[:, :2] = (radii * [np.cos(angles), np.sin(angles)]).T
        dx = ufl.dx(degree=4)
        ds = ufl.ds(domain, subdomain_data=mesh.meshtags(domain, 1, lumen, 1), degree=4)(1)

        X = ufl.SpatialCoordinate(domain)
        r = ufl.sqrt(ufl.dot(X, X))
        radial, hoop = ufl.as_vector([X[0], X[1], 0]) / r, ufl.as_vector([-X[1], X[0], 0]) / r
        axial = ufl.as_vector([0, 0, 1])
        material = model.bind(domain, warp=hoop, normal=radial, unit="kPa")

        # Closing the sector and stretching it along the axis keeps the volume.
        closing = 360 / (360 - OPENING_DEG)
        around = closing * r / ufl.sqrt(OPEN_RADIUS**2 + closing * AXIAL_STRETCH * (r**2 - INNER**2))
        principal = [(1 / (around * AXIAL_STRETCH), radial), (around, hoop), (AXIAL_STRETCH, axial)]
        prestretch = sum(stretch * ufl.outer(axis, axis) for stretch, axis in principal)

        elements = [basix.ufl.element("P", "triangle", 2, shape=(2,)), basix.ufl.element("P", "triangle", 1)]
        space = fem.functionspace(domain, basix.ufl.mixed_element(elements))
        state = fem.Function(space)
        (u, p), (v, _) = ufl.split(state), ufl.TestFunctions(space)
        in_plane = ufl.Identity(2) + ufl.grad(u)
        F = ufl.as_matrix([[*in_plane[0, :], 0], [*in_plane[1, :], 0], [0, 0, 1]]) * prestretch

        # The muscle runs around the wall, and pulls with a constant Piola stress: its tone.
        self.tone, load = fem.Constant(domain, 0.0), fem.Constant(domain, 1.0)
        hoop_stretch = ufl.sqrt(ufl.dot(F * hoop, F * hoop))
        energy = (material.psi(F, p) + load * self.tone * hoop_stretch) * dx
        blood = load * PRESSURE * ufl.dot(ufl.cofac(in_plane) * ufl.FacetNormal(domain), v) * ds
        bcs = [
            fem.dirichletbc(0.0, fem.locate_dofs_topological(part, 1, facets), part)
            for part, facets in [(space.sub(0).sub(1), on_x), (space.sub(0).sub(0), on_y)]
        ]
        residual = ufl.derivative(energy, state) + blood
        self.equilibrium = Equilibrium(residual, state, material, bcs=bcs, load=load, inputs=[self.tone])

        self.strain_states = material.strain_states(F, membrane=False)
        self.comm, self.state = comm, state
        self.displacement = fem.Function(space.sub(0).collapse()[0])
        # By the divergence theorem, for the whole ring.
        self.area = fem.form(-2 * ufl.dot(X + u, ufl.cofac(in_plane) * ufl.FacetNormal(domain)) * ds)

    def solve(self, weights: np.ndarray, tone_kPa: float) -> Outputs:
        self.tone.value = tone_kPa
        self.equilibrium.solve(weights)
        self.displacement.interpolate(self.state.sub(0))
        area = self.comm.allreduce(fem.assemble_scalar(self.area))
        return Outputs({"lumen_mm2": area}, fields={"displacement_mm": self.displacement})


def study(model: GaussianCANN) -> Study:
    return Study(
        Artery,
        model,
        inputs={"tone_kPa": LogNormal(15.0, 5.0)},
        labels={"lumen_mm2": "area of the lumen (mm²)", "tone_kPa": "muscle tone (kPa)"},
        variants={"mesh": Variant(partial(Artery, cells=6), "cells of half the size", refinement=2)},
        verified=["the integral for an incompressible tube"],
    )


if __name__ == "__main__":
    out, world = Path("out/artery"), MPI.COMM_WORLD
    if world.rank == 0:
        model = discover()
        model.save(out / "model.json")
        print(model)
    world.barrier()
    result = study(GaussianCANN.load(out)).run(128, out / "study", checks=True)
    if world.rank == 0:
        print(result)
