"""The options of `bind`: directions, weights, units, and what it refuses."""

from mpi4py import MPI

import numpy as np
import pytest
import ufl
from closed_forms import biaxial_basis
from dolfinx import fem, jit, mesh
from scipy.spatial.transform import Rotation

from fem_material import GaussianCANN, InputError, Notice, Term
from fem_material.mechanics.calibration import InvariantRange

STRETCH = ufl.as_matrix([[1.1, 0], [0, 1.05]])
TILT = Rotation.from_rotvec([0.7, -1.1, 0.4]).as_matrix()


def one_fibre(angle_deg, **options):
    return GaussianCANN([Term("I4", "square", None, (angle_deg,))], [1.0], [0], stress_unit="MPa", **options)


@pytest.fixture(scope="module")
def square():
    return mesh.create_unit_square(MPI.COMM_SELF, 2, 2)


@pytest.fixture(scope="module")
def tilted(curved_mesh):
    """A flat surface mesh in 3D. Its cells face both ways."""
    return curved_mesh((2, 2), lambda s, t: TILT @ [s, t, 0 * s])


def test_a_warp_may_be_numbers_a_constant_an_expression_or_a_function(square, reference_model, evaluator):
    direction = (np.sqrt(3), 1.0, 0.0)
    field = fem.Function(fem.functionspace(square, ("DG", 0, (2,))))
    field.interpolate(lambda x: np.outer(direction[:2], 1 + x[0]))
    angle = fem.Constant(square, np.pi / 6)
    warps = [
        direction,
        np.array(direction),
        fem.Constant(square, direction),
        field,
        (ufl.cos(angle), ufl.sin(angle)),
    ]
    stresses = [
        ufl.diag_vector(reference_model.bind(square, warp=warp).membrane_piola(STRETCH)) for warp in warps
    ]
    found = evaluator(square, piola=ufl.as_tensor(stresses))()["piola"]
    np.testing.assert_allclose(
        found, [reference_model.biaxial_stress(1.1, 1.05, 30)[0] / 1000] * 5, rtol=1e-12
    )


def test_angles_run_anticlockwise_about_the_normal(square, evaluator):
    field = fem.Function(fem.functionspace(square, ("DG", 0, (3,))))
    field.x.array[:] = -2  # on a flat sheet, a field only says which side is up
    stresses = [
        ufl.diag_vector(one_fibre(30).bind(square, warp=(1, 1), normal=normal).membrane_piola(STRETCH))
        for normal in (None, (0, 0, -1), field)
    ]
    expected = [one_fibre(0).biaxial_stress(1.1, 1.05, angle)[0] for angle in (75, 15, 15)]
    np.testing.assert_allclose(
        evaluator(square, piola=ufl.as_tensor(stresses))()["piola"], expected, rtol=1e-12
    )


def test_every_cell_of_a_surface_agrees_with_the_flat_sheet(tilted, evaluator):
    # The normal given is only roughly right, and the sheet is turned as well as stretched.
    model = one_fibre(30, calibrated_range=[InvariantRange("I4", 1, 1.1, 30)])
    material = model.bind(tilted, warp=TILT @ [1, 1, 0.5], normal=TILT @ [0.3, 0, 1], wrinkling=True)
    u = fem.Function(fem.functionspace(tilted, ("Lagrange", 2, (3,))))
    u.interpolate(lambda x: np.diag([1.1, 1.05, 1]) @ TILT.T @ x - x)
    F = ufl.Identity(3) + ufl.grad(u)
    evaluate = evaluator(
        tilted,
        piola=material.membrane_piola(F),
        stretches=ufl.as_vector(material.principal_stretches(F)),
        beyond=material.beyond_calibration(F),
        normal=ufl.CellNormal(tilted),
    )
    cells = [evaluate(cell) for cell in range(8)]
    assert {np.sign(cell["normal"] @ TILT[:, 2]) for cell in cells} == {-1, 1}
    fibre = np.array([1.1, 1.05]) * [np.cos(np.radians(75)), np.sin(np.radians(75))]
    for cell in cells:
        np.testing.assert_allclose(
            np.diag(cell["piola"] @ TILT)[:2], model.biaxial_stress(1.1, 1.05, 45)[0], rtol=1e-11
        )
        np.testing.assert_allclose(cell["piola"] @ TILT[:, 2], 0, atol=1e-14)
        np.testing.assert_allclose(cell["stretches"], [1.1, 1.05])
        assert cell["beyond"] == pytest.approx((fibre @ fibre - 1.1) / 0.1, abs=1e-7)


def test_a_solids_face_can_carry_a_membrane(integral):
    cube = mesh.create_unit_cube(MPI.COMM_SELF, 1, 1, 1)
    coating = GaussianCANN([Term("I1", "linear")], [2.0], [0]).bind(
        cube, normal=ufl.FacetNormal(cube), unit="kPa"
    )
    F = fem.Constant(cube, np.diag([1.1, 1.2, 1.3]))
    faces = [x**2 + y**2 + (x * y) ** -2 - 3 for x, y in [(1.1, 1.2), (1.2, 1.3), (1.3, 1.1)]]
    assert integral(coating.membrane_psi(F) * ufl.ds(degree=1))() == pytest.approx(2 * sum(faces), rel=1e-12)


def test_new_weights_compile_nothing_and_units_are_converted(square, reference_model, integral, monkeypatch):
    materials = {
        1e3: reference_model.bind(square, unit="Pa"),
        1e-3: reference_model.bind(square, unit="N/mm^2"),
    }
    forces = {k: integral(m.membrane_piola(STRETCH)[0, 0] * ufl.dx(degree=0)) for k, m in materials.items()}
    monkeypatch.setattr(jit, "ffcx_jit", lambda *args, **kwargs: pytest.fail("compiled again"))
    for weights in reference_model.sample(3):
        for factor, material in materials.items():
            material.set_weights(weights)
            expected = factor * biaxial_basis(reference_model.terms, 1.1, 1.05)[0] @ weights
            assert forces[factor]() == pytest.approx(expected, rel=1e-12)


def test_weights_may_vary_in_space(square, reference_model, integral):
    left, right = reference_model.sample(2)
    weights = fem.Function(fem.functionspace(square, ("Lagrange", 1, (4,))))
    material = reference_model.bind(square, weights=weights)
    moment = integral(
        ufl.SpatialCoordinate(square)[0] * material.membrane_piola(STRETCH)[0, 0] * ufl.dx(degree=2)
    )
    weights.interpolate(lambda x: np.outer(left, 1 - x[0]) + np.outer(right, x[0]))
    expected = biaxial_basis(reference_model.terms, 1.1, 1.05)[0] @ (left / 6 + right / 3) / 1000
    assert moment() == pytest.approx(expected, rel=1e-12)
    with pytest.raises(InputError, match="weights of your own"):
        material.set_weights(left)


def test_two_materials_in_series_share_the_force(square, newton, hold):
    halves = (mesh.compute_midpoints(square, 2, np.arange(8, dtype=np.int32))[:, 0] > 0.5).astype(np.int32)
    dx = ufl.dx(square, subdomain_data=mesh.meshtags(square, 2, np.arange(8), halves), degree=1)
    matrix = GaussianCANN([Term("I1", "linear")], [1e3], [0])
    soft, stiff = matrix.bind(square), matrix.bind(square)
    # A strip of this material pulls with μ (λ - 1/λ³). This μ gives the halves the stretches 1.3 and 1.1.
    stiff.set_weights([1e3 * (1.3 - 1.3**-3) / (1.1 - 1.1**-3)])
    space = fem.functionspace(square, ("Lagrange", 1, (2,)))
    u = fem.Function(space)
    F = ufl.Identity(2) + ufl.grad(u)
    bcs = [hold(space, 0, lambda x: x[0] % 1 == 0, 0.2), hold(space, 1, lambda x: x[0] >= 0)]
    newton(ufl.derivative(soft.membrane_psi(F) * dx(0) + stiff.membrane_psi(F) * dx(1), u), u, bcs).solve()
    np.testing.assert_allclose(
        u.x.array[::2][np.isclose(space.tabulate_dof_coordinates()[:, 0], 0.5)], [0.15] * 3
    )


@pytest.mark.parametrize("exponent", [0, 1e-12])
def test_a_vanishing_exponent_gives_the_simpler_twin(square, exponent, evaluator):
    terms = [
        Term("I1", "exp", exponent),
        Term("I2", "exp_square", exponent),
        Term("I4", "exp_offset", exponent, (0,)),
    ]
    material = GaussianCANN(terms, [1, 1, 1], [0, 0, 0]).bind(square, unit="kPa")
    F = ufl.variable(fem.Constant(square, np.diag([1.1, 1.05])))
    found = evaluator(
        square, by_energy=ufl.diff(material.membrane_psi(F), F), piola=material.membrane_piola(F)
    )()
    twins = [Term("I1", "linear"), Term("I2", "square"), Term("I4", "square", None, (0,))]
    for piola in found.values():
        np.testing.assert_allclose(np.diag(piola), biaxial_basis(twins, 1.1, 1.05).sum(axis=1), rtol=1e-11)


def test_a_rounded_fibre_has_its_energys_stress_and_tends_to_the_sharp_one(square, evaluator):
    rounding, gradient = fem.Constant(square, 0.0), fem.Constant(square, np.eye(2))
    model = GaussianCANN([Term("I4", "square", None, (0,))], [1], [0])
    material, F = (
        model.bind(square, unit="kPa", wrinkling=True, fibre_rounding=rounding),
        ufl.variable(gradient),
    )
    evaluate = evaluator(
        square, by_energy=ufl.diff(material.membrane_psi(F), F), piola=material.membrane_piola(F)
    )
    # P = 2 λ x⁺ dx⁺/dx with x = λ² - 1. At rest x⁺ = δ/2 and its slope is 1/2.
    for width, stretch, expected in [(0.02, 1.0, 0.01), (1e-7, 1.1, 2.2 * 0.21), (1e-7, 0.9, 0.0)]:
        rounding.value, gradient.value[0, 0] = width, stretch
        for piola in evaluate().values():
            assert piola[0, 0] == pytest.approx(expected, abs=1e-12)


def test_strain_below_a_preloaded_range_is_beyond_it_until_the_fibre_goes_slack(square, evaluator):
    model = one_fibre(0, calibrated_range=[InvariantRange("I4", 1.05, 1.2, 0)])
    F = fem.Constant(square, np.eye(2))
    margins = [model.bind(square, wrinkling=w).beyond_calibration(F, membrane=True) for w in (False, True)]
    evaluate = evaluator(square, beyond=ufl.as_vector(margins))
    for stretch, expected in [(0.9, [True, False]), (1.01, [True, True]), (1.05, [False, False])]:
        F.value[0, 0] = stretch
        assert (evaluate()["beyond"] > 0).tolist() == expected


def test_wrinkling_says_when_it_departs_from_the_data(square):
    with pytest.warns(Notice, match="fibre at 90° was compressed"):
        one_fibre(90, calibrated_range=[InvariantRange("I4", 0.8, 1.2, 90)]).bind(square, wrinkling=True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"warp": (0, 0, 0)}, "warp: a direction needs finite components"),
        ({"warp": (0, 0, 2)}, "warp: it lies along the sheet's normal"),
        ({"warp": 45}, "warp: expected a vector"),
        ({"warp": "xy"}, "warp: expected a vector"),
        ({"normal": (1, 0, 0, 0)}, "normal: expected a vector"),
        ({"normal": (np.nan, 0, 1)}, "normal: a direction needs finite"),
        ({"unit": "N/cm"}, "unit: 'kPa' cannot be converted"),
        ({"wrinkling": "on"}, "wrinkling: expected"),
        ({"fibre_rounding": 0.01}, "Pass wrinkling=True"),
        ({"fibre_rounding": 0, "wrinkling": True}, "fibre_rounding: expected a positive"),
        ({"bulk_modulus": -1}, "bulk_modulus: expected a positive"),
        ({"weights": [1, 2, 3, 4]}, "use set_weights"),
    ],
)
def test_bad_options_are_named(square, reference_model, options, message):
    with pytest.raises(InputError, match=message):
        reference_model.bind(square, **options)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda material: material.set_weights([1, 2, 3]), "4 finite numbers"),
        (lambda material: material.set_weights(1.0), "4 finite numbers"),
        (lambda material: material.set_weights([1, 2, 3, np.nan]), "4 finite numbers"),
        (lambda material: material.psi(np.eye(3)), "a solid takes a UFL tensor"),
        (lambda material: material.psi(ufl.zero(3, 2)), "membrane_"),
        (lambda material: material.membrane_psi(ufl.zero(2, 3)), "a membrane takes"),
        (lambda material: material.membrane_tension(STRETCH, 0), "thickness"),
        (lambda material: material.beyond_calibration(STRETCH, membrane=True), "calibrated_range"),
    ],
)
def test_bad_arguments_are_named(square, reference_model, call, message):
    with pytest.raises(InputError, match=message):
        call(reference_model.bind(square))


def test_what_could_be_read_in_two_ways_is_refused(square, tilted, library):
    with pytest.raises(InputError, match="membrane=True for plane stress"):
        library.bind(square).beyond_calibration(STRETCH)
    with pytest.raises(InputError, match="normal is along z"):
        library.bind(square, normal=(0, 1, 0)).membrane_psi(STRETCH)
    with pytest.raises(InputError, match="cannot describe a solid"):
        library.bind(tilted).psi(ufl.Identity(3))
    with pytest.raises(InputError, match="may face either way"):
        one_fibre(30).bind(tilted)
    with pytest.raises(InputError, match="along the sheet's normal in 8 cells"):
        library.bind(tilted, warp=TILT[:, 2])
