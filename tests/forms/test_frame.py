"""Directions that `bind` must not guess."""

import warnings

from mpi4py import MPI

import numpy as np
import pytest
import ufl
from dolfinx import fem, mesh

from fem_material import GaussianCANN, InputError, Notice, Term

OBLIQUE = GaussianCANN(
    [Term("I1", "linear"), Term("I4", "exp_square", exponent=5.0, angles_deg=(40, -40))],
    mean=[50.0, 100.0],
    std=[10.0, 30.0],
    stress_unit="kPa",
)


@pytest.fixture(scope="module")
def tube():
    """A sector of a solid tube along z, with its radial and its hoop direction."""
    solid = mesh.create_box(MPI.COMM_SELF, [[10, 0, 0], [11, 1.5, 5]], [1, 12, 1], mesh.CellType.hexahedron)
    radius, angle = solid.geometry.x[:, :2].T.copy()
    solid.geometry.x[:, :2] = np.c_[radius * np.cos(angle), radius * np.sin(angle)]
    x, y, _ = ufl.SpatialCoordinate(solid)
    return solid, *(ufl.as_vector(each) / ufl.sqrt(x * x + y * y) for each in ([x, y, 0], [-y, x, 0]))


def test_oblique_fibres_in_a_tube_need_a_normal_and_with_it_give_the_closed_form(tube):
    solid, radial, hoop = tube
    with pytest.raises(InputError, match=r"normal: the warp varies.* the radial direction"):
        OBLIQUE.bind(solid, warp=hoop)
    F = ufl.Identity(3) + 0.1 * ufl.outer(hoop, hoop) + (1 / 1.1 - 1) * ufl.outer(radial, radial)
    stress = OBLIQUE.bind(solid, warp=hoop, normal=radial, unit="kPa").cauchy(F, 0.0)
    difference = ufl.dot(hoop, stress * hoop) - ufl.dot(radial, stress * radial)
    found = fem.Expression(difference, np.full((1, 3), 0.5), comm=solid.comm).eval(
        solid, np.arange(12, dtype=np.int32)
    )
    np.testing.assert_allclose(found, 1.1 * OBLIQUE.biaxial_stress(1.1, 1.0)[0][0])  # 56.94 kPa


def test_z_is_taken_in_silence_only_for_a_block(tube):
    with pytest.warns(Notice, match="No normal was given"):
        OBLIQUE.bind(tube[0])
    with warnings.catch_warnings(action="error"):
        OBLIQUE.bind(mesh.create_unit_cube(MPI.COMM_SELF, 1, 1, 1))


def test_a_field_of_warps_with_no_direction_somewhere_is_refused(tube):
    solid, radial, _ = tube
    warp = fem.Function(fem.functionspace(solid, ("DG", 0, (3,))))
    with pytest.warns(Notice, match="zero everywhere"):
        OBLIQUE.bind(solid, warp=warp, normal=radial)
    warp.interpolate(lambda x: np.stack([-x[1], x[0], 0 * x[0]]))
    warp.x.array[:3] = 0
    with pytest.raises(InputError, match="warp: it is zero or not finite in 1 cells"):
        OBLIQUE.bind(solid, warp=warp, normal=radial)
    with pytest.raises(InputError, match="warp: it lies along the sheet's normal"):
        OBLIQUE.bind(solid, warp=2 * radial, normal=radial)
