"""Each flaw of a mesh is mended with a notice, so that the sound mesh's answer comes out, or is refused."""

import re

import numpy as np
import pytest

from fem_material import InputError, Notice


def nearest_cells(points, triangles, to, count):
    return np.argsort(np.linalg.norm(points[triangles].mean(axis=1) - to, axis=1))[:count]


def cut_along_x(points, triangles, *, gap=0.0, right_half_only=False):
    """The cells above the x axis get nodes of their own, where they meet those below."""
    centres = points[triangles].mean(axis=1)
    own = (centres[:, 1] > 0)[:, None] & ((points[triangles, 0] > 0) | (not right_half_only))
    return np.vstack([points, points + np.array([0, gap, 0])]), triangles + len(points) * own


@pytest.mark.slow
def test_a_missing_cell_is_no_support(shape, clamped, solved):
    points, triangles = shape("disc.msh")
    with pytest.warns(Notice, match="A hole of a few cells was filled at"):
        pinned = clamped((points, np.delete(triangles, nearest_cells(points, triangles, 0, 1), axis=0)))
    found, sound = solved(pinned), solved(clamped("disc.msh"))
    assert found["apex_mm"] == pytest.approx(sound["apex_mm"], rel=1e-3)
    assert found["max_tension_N_per_cm"] == pytest.approx(sound["max_tension_N_per_cm"], rel=5e-3)


@pytest.mark.parametrize("count", [2, 3, 4])
@pytest.mark.parametrize(("name", "at"), [("disc.msh", [9, 4, 0]), ("tube.xdmf", [0, 10, 20])])
def test_a_hole_of_a_few_cells_is_filled(shape, clamped, name, at, count):
    points, triangles = shape(name)
    holed = np.delete(triangles, nearest_cells(points, triangles, at, count), axis=0)
    keys = {"sheet.warp": "x" if name == "disc.msh" else "z"}
    sound = clamped((points, triangles), keys).surface
    with pytest.warns(Notice, match="was filled"):
        mended = clamped((points, holed), keys).surface
    assert len(mended.clamped) == len(sound.clamped)
    assert mended.areas[mended.loaded].sum() == pytest.approx(sound.areas.sum(), rel=1e-3)


def test_a_large_hole_is_named_and_so_are_the_clamped_loops(shape, clamped, reference_model):
    assert '"boundary" clamps 1 loop, of 157 mm.' in clamped("disc.msh").notes(reference_model)
    points, triangles = shape("disc.msh")
    holed = np.delete(triangles, nearest_cells(points, triangles, [9, 4, 0], 40), axis=0)
    with pytest.warns(Notice, match=r"a hole at \([89]\..*, [34]\..* clamps a hole's edge too"):
        assert "clamps 2 loops, of 157, " in " ".join(clamped((points, holed)).notes(reference_model))


def test_a_hole_that_no_fan_fills_is_refused_by_its_place(shape, clamped):
    points, triangles = shape("tube.xdmf")
    holed = np.delete(triangles, nearest_cells(points, triangles, [0, 10, 20], 9), axis=0)
    with pytest.raises(InputError, match=r"ragged hole of 9 edges at \(-0.056, 9.796, 20\) mm"):
        clamped((points, holed))


def test_the_skin_of_a_solid_is_refused(clamped):
    with pytest.raises(InputError, match="the surface is closed"):
        clamped((30 * np.eye(4)[:, :3], [[0, 1, 2], [0, 3, 1], [1, 3, 2], [2, 3, 0]]))


def test_a_mesh_taken_as_it_is_keeps_its_hole(shape, clamped):
    points, triangles = shape("disc.msh")
    holed = np.delete(triangles, nearest_cells(points, triangles, 0, 1), axis=0)
    with pytest.warns(Notice, match="has a hole at"):
        assert len(clamped((points, holed), {"mesh.as_is": True}).surface.triangles) == len(holed)


@pytest.mark.parametrize("right_half_only", [False, True])
@pytest.mark.parametrize("gap", [0, 1e-3])
def test_an_open_seam_is_welded(shape, clamped, gap, right_half_only):
    sound = clamped("disc.msh").surface
    with pytest.warns(Notice, match=r"seam was welded at \d+ nodes, the first at \("):
        welded = clamped(cut_along_x(*shape("disc.msh"), gap=gap, right_half_only=right_half_only)).surface
    assert (len(welded.points), len(welded.clamped)) == (len(sound.points), len(sound.clamped))


def test_a_seam_too_wide_to_weld_is_refused_by_its_place(shape, clamped):
    with pytest.raises(InputError, match=r"a crack at \(\d"):
        clamped(cut_along_x(*shape("disc.msh"), gap=0.2, right_half_only=True))
    with pytest.raises(InputError, match=r"2 pieces that share no node.* The smallest is at \("):
        clamped(cut_along_x(*shape("disc.msh"), gap=0.2))


def test_a_node_in_the_middle_of_a_neighbours_edge_is_refused_by_its_place(shape, clamped):
    points, triangles = shape("disc.msh")
    cell = nearest_cells(points, triangles, [10, 0, 0], 1)[0]
    (a, b, c), new = triangles[cell], len(points)
    split = np.vstack([np.delete(triangles, cell, axis=0), [[a, new, c], [new, b, c]]])
    with pytest.raises(InputError, match=r"a crack at \("):
        clamped((np.vstack([points, (points[a] + points[b]) / 2]), split))


@pytest.mark.slow
def test_normals_that_point_inwards_are_refused_and_the_advice_repairs_them(shape, clamped, solved):
    points, triangles = shape("tube.xdmf")
    hoops = {"sheet.warp": {"around": "z"}}
    with pytest.raises(InputError, match=r'normals point inwards.* load.towards = "outside"'):
        clamped((points, triangles[:, ::-1]), hoops)
    turned = clamped((points, triangles[:, ::-1]), hoops | {"load.towards": "outside"})
    assert solved(turned)["apex_mm"] == pytest.approx(0.9262, rel=1e-3)


@pytest.mark.parametrize(("towards", "sign"), [("outside", 1), ("+z", 1), ("inside", -1), ([0, 0.2, -1], -1)])
@pytest.mark.filterwarnings("ignore::fem_material.Notice")
def test_cells_that_face_either_way_all_face_the_named_side(shape, clamped, towards, sign):
    points, triangles = shape("disc.msh")
    points[:, 2] = -(points**2).sum(axis=1) / 100
    mixed = np.where(
        np.random.default_rng(0).random((len(triangles), 1)) < 0.5, triangles, triangles[:, ::-1]
    )
    with pytest.raises(InputError, match=r"face opposite ways.* name the side in load.towards"):
        clamped((points, mixed))
    assert (sign * clamped((points, mixed), {"load.towards": towards}).surface.normals[:, 2] > 0.8).all()


@pytest.mark.parametrize(
    ("scale", "unit", "span"), [(1, "m", "49978"), (1e-3, "mm", "0.049978"), (1 / 25.4, "mm", "1.9676")]
)
def test_a_size_that_is_absurd_for_its_unit_is_refused(shape, clamped, scale, unit, span):
    points, triangles = shape("disc.msh")
    with pytest.raises(InputError, match=re.escape(f"mesh.unit: The mesh is {span} mm across")):
        clamped((scale * points, triangles), {"mesh.unit": unit})


def test_an_unusual_size_is_doubted(shape, clamped):
    with pytest.warns(Notice, match=r"1269.4 mm across.* Is mesh.unit right"):
        clamped("disc.msh", {"mesh.unit": "inch"})
