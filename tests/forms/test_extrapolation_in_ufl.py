"""Terms outside their spans, and the forms that the paper lacks, against the biaxial test in NumPy."""

from mpi4py import MPI

import numpy as np
import ufl
from closed_forms import FORMS
from dolfinx import fem, mesh

from fem_material import GaussianCANN, Term

TERMS = [
    Term(invariant, name, 8.0 if limit else None, angles, span=span, handover=30.0)
    for name, (invariants, limit) in FORMS.items()
    for invariant, angles, span in (("I2", (), (3, 3.1)), ("I4", (90,), (0.95, 1.21)))
    if invariant in invariants
]
MODEL = GaussianCANN(TERMS, 1 + np.arange(len(TERMS)), np.zeros(len(TERMS)), stress_unit="MPa")


def test_stress_and_energy_go_on_as_in_numpy(evaluator):
    square = mesh.create_unit_square(MPI.COMM_SELF, 1, 1)
    stretch = fem.Constant(square, np.eye(2))
    F, material = ufl.variable(stretch), MODEL.bind(square)
    evaluate = evaluator(
        square, piola=material.membrane_piola(F), energy=ufl.diff(material.membrane_psi(F), F)
    )
    for x, y in ((1.05, 1.02), (1.3, 1.25), (1.4, 0.85)):
        stretch.value[:] = np.diag([x, y])
        for found in evaluate().values():
            np.testing.assert_allclose(np.diag(found), MODEL.biaxial_stress(x, y)[0], rtol=1e-11)


def test_the_twin_compiles_nothing_anew():
    square = mesh.create_unit_square(MPI.COMM_SELF, 1, 1)
    F = ufl.Identity(2) + ufl.grad(fem.Function(fem.functionspace(square, ("Lagrange", 1, (2,)))))
    forms = [
        model.bind(square).membrane_psi(F) * ufl.dx for model in (MODEL, MODEL.with_extrapolation("formula"))
    ]
    assert forms[0].signature() == forms[1].signature()
