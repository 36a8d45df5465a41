import json
import subprocess
import sys

from mpi4py import MPI

import numpy as np
import pytest
import ufl
from dolfinx import fem, mesh

from fem_material import Equilibrium, GaussianCANN, InputError, Term, register
from fem_material.export import to_abaqus, to_latex
from fem_material.mechanics import EnergyFunction, Invariant
from fit import discover_model
from fit.synthetic import synthetic_specimens

EXAMPLE = "invariant.py"

pytestmark = pytest.mark.filterwarnings("ignore::fem_material.Notice")


@pytest.fixture
def model(example):
    return GaussianCANN([Term("I1", "linear"), example.TRELLIS], [300, 900], [30, 90], law="lognormal")


def test_its_stresses_are_the_closed_forms(model):
    # With the warp along x, I8 = γ in simple shear. At 45°, I8 = (λy² - λx²)/2 in a biaxial test.
    assert model.shear_stress(0.2)[0] == pytest.approx((300 + 900) * 0.2)
    x, y = 1.2, 1.05
    matrix = 300 * (np.array([x, y]) - 1 / (x * y) ** 2 / np.array([x, y]))
    expected = matrix + 900 * (y * y - x * x) / 2 * np.array([-x, y])
    np.testing.assert_allclose(model.biaxial_stress(x, y, 45)[0], expected)
    assert "w2 I8(0°)²/2" in str(model) and r"I_8(0^\circ)" in to_latex(model)


@pytest.mark.slow
@pytest.mark.parametrize("body", ["membrane", "solid"])
def test_a_sheared_body_carries_the_closed_forms_stress(model, body):
    flat = body == "membrane"
    domain = (
        mesh.create_unit_square(MPI.COMM_SELF, 3, 3)
        if flat
        else mesh.create_unit_cube(MPI.COMM_SELF, 2, 2, 2)
    )
    size = domain.geometry.dim
    space = fem.functionspace(domain, ("Lagrange", 1, (size,)))
    u, moved = fem.Function(space), fem.Function(space)
    moved.interpolate(lambda x: np.outer(np.eye(size)[0], 0.2 * x[1]))
    edge = fem.locate_dofs_geometrical(space, lambda x: np.isclose(abs(x[:size] - 0.5).max(axis=0), 0.5))
    material = model.bind(domain, unit="kPa", bulk_modulus=1e5)
    F, dx = ufl.Identity(size) + ufl.grad(u), ufl.dx(degree=1)
    psi, piola = (material.membrane_psi, material.membrane_piola) if flat else (material.psi, material.piola)

    Equilibrium(ufl.derivative(psi(F) * dx, u), u, material, bcs=[fem.dirichletbc(moved, edge)]).solve(
        [200, 500]
    )
    np.testing.assert_allclose(u.x.array, moved.x.array, atol=1e-6)
    assert fem.assemble_scalar(fem.form(piola(F)[0, 1] * dx)) == pytest.approx(700 * 0.2, rel=1e-5)


@pytest.mark.slow
def test_the_papers_method_finds_it(example, model):
    found = discover_model(synthetic_specimens(model, 16), terms=2, fibres=[], extra_terms=[example.TRELLIS])
    assert found.model.terms == model.terms
    np.testing.assert_allclose(found.model.mean, model.mean, rtol=0.06)


@pytest.mark.slow
def test_the_example_finds_it_and_solves_with_it(example, out):
    found = GaussianCANN.load(out / "fit")
    assert example.TRELLIS.label in [term.label for term in found.terms]
    shear = [found.specimen(weights).shear_stress(0.05)[0] for weights in found.sample(64)]
    assert np.median(shear) == pytest.approx((300 + 900) * 0.05, rel=0.08)
    assert "I8" in (out / "fit" / "report.html").read_text(encoding="utf-8")
    assert json.loads((out / "study" / "summary.json").read_text())["samples"]["converged"] == 16

    script = f"from fem_material import GaussianCANN; GaussianCANN.load({str(out / 'fit')!r})"
    assert (
        "must be registered first"
        in subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stderr
    )


def test_what_cannot_hold_it_refuses(model):
    with pytest.raises(InputError, match="no invariant I8"):
        to_abaqus(model)
    with pytest.raises(InputError, match="defined on I1 and I2 only"):  # it would be stressed at rest
        Term("I8", "linear", angles_deg=(0,))


def test_an_energy_function_of_ones_own(example):
    @register
    class Quartic(EnergyFunction):
        name, text, latex = "quartic", "{x}⁴/4", "{x}^4/4"

        def energy(self, x, b, xp):
            return x**4 / 4

        def slope(self, x, b, xp):
            return x**3

    model = GaussianCANN([Term("I8", "quartic", angles_deg=(0,))], [5.0], [0.0])
    assert model.shear_stress(0.3)[0] == pytest.approx(5 * 0.3**3)

    with pytest.raises(InputError, match="not the derivative of its energy"):
        register(type("Wrong", (Quartic,), {"slope": lambda self, x, b, xp: 4 * x**3}))


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"name": "I4"}, "built-in"),
        ({}, "needs a `name`"),
        ({"name": "mine", "value": lambda self, C, frame, xp: abs(C.xx)}, "complex step"),
        ({"name": "mine", "isotropic": True}, "depends on the frame"),
    ],
)
def test_a_faulty_invariant_is_refused(members, message):
    sound = {"value": lambda self, C, frame, xp: C.contract(frame.fibre, frame.fibre)}
    with pytest.raises(InputError, match=message):
        register(type("Mine", (Invariant,), sound | members))
