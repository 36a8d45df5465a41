"""The warp on sheets that do not lie in the x-y plane."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from fem_material import InputError, Notice
from fem_material.problems.meshes.warp import warp_at

ANGLES = (0, 45, 89, 90)
FLAT_APEXES = [6.8008, 7.7581, 5.9515, 5.9506]  # of the strip in the x-y plane, where projection is exact
UPRIGHT = Rotation.from_euler("x", 90, degrees=True)


def apexes(outputs):
    return [each["apex_mm"] for each in outputs]


def test_an_upright_sheet_with_a_named_warp_bulges_like_the_flat_one(shape, clamped, solved):
    points, triangles = shape("strip.xdmf")
    upright = clamped((UPRIGHT.apply(points), triangles), {"sheet.warp": "x"})
    assert apexes(solved(upright, *ANGLES)) == pytest.approx(FLAT_APEXES, rel=1e-4)


@pytest.mark.parametrize("angle", ["45 deg", {"distribution": "uniform", "low": "0 deg", "high": "90 deg"}])
def test_an_angle_that_projection_would_lose_is_refused(shape, clamped, solved, angle):
    points, triangles = shape("strip.xdmf")
    for mesh in ((UPRIGHT.apply(points), triangles), "tube.xdmf"):
        with pytest.warns(Notice, match="projected from the x-y plane"):
            case = clamped(mesh, {"sheet.warp_angle": angle})
        with pytest.raises(InputError, match=r"every angle would give the same warp. Name it in sheet.warp"):
            solved(case)


def test_a_quarter_turn_takes_a_tubes_warp_from_its_axis_to_its_hoops(clamped, solved):
    case = clamped("tube.xdmf", {"sheet.warp": {"axial": "z"}})
    assert apexes(solved(case, 0, 90)) == pytest.approx([1.1399, 0.9262], rel=1e-3)


@pytest.mark.parametrize("kind", ["axial", "around"])
def test_the_warp_winds_up_a_tube_anywhere_in_space_as_a_helix(shape, clamped, kind):
    points, triangles = shape("tube.xdmf")
    turn = Rotation.from_rotvec([0.7, -1.1, 0.4])
    moved = turn.apply(points) + np.array([300, -40, 7])
    surface = clamped((moved, triangles), {"sheet.warp": {kind: turn.apply([0, 0, 1]).tolist()}}).surface
    x, y, _ = points[triangles].mean(axis=1).T
    hoop = np.c_[-y, x, 0 * x] / np.hypot(x, y)[:, None]
    # Seen from outside, with the axis upwards, the hoop runs to the right, and angles run anticlockwise.
    angle = np.radians(30 + 90 * (kind == "axial"))
    helix = turn.apply(np.cos(angle) * hoop + np.sin(angle) * np.array([0, 0, 1]))
    assert np.vecdot(warp_at(surface, 30), helix).min() > np.cos(np.radians(3))


def test_a_warp_that_cannot_follow_the_sheet_is_refused_or_doubted(shape, clamped):
    with pytest.raises(InputError, match=r"sheet.warp: at \(.*\) mm, the sheet lies across"):
        clamped("strip.xdmf", {"sheet.warp": "z"})
    with pytest.warns(Notice, match="steep angle to the direction"):
        clamped("tube.xdmf", {"sheet.warp": [1, 0, 0.2]})
