"""The ready-made shapes, saved as a user's files would be, must give the ready-made results."""

from mpi4py import MPI

import dolfinx
import meshio
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from fem_material import InputError
from fem_material.problems import load_case
from fem_material.problems.meshes.gmsh_access import open_gmsh

COARSE = {"mesh.size": "20 mm", "tacks.count": 8}
REGIONS = {"regions.loaded": [1], "regions.wall": [2, 3], "regions.tacks": [3]}


@pytest.fixture(scope="module")
def implant():
    surface = load_case("hernia-repair", COARSE).surface
    tags = np.where(surface.loaded, 1, np.where(surface.tack < 0, 2, 3)).astype(np.int32)
    return surface, np.pad(surface.points, [(0, 0), (0, 1)]), tags


def write_gmsh(path, points, triangles, tags, lines=None):
    with open_gmsh() as gmsh:
        for tag in np.unique(tags).tolist():
            gmsh.model.addDiscreteEntity(2, tag)
            if tag == 1:
                gmsh.model.mesh.addNodes(2, 1, np.arange(len(points)) + 1, points.ravel())
            gmsh.model.mesh.addElementsByType(tag, 2, [], triangles[tags == tag].ravel() + 1)
            gmsh.model.addPhysicalGroup(2, [tag], tag, ["defect", "overlap", "tacks"][tag - 1])
        if lines is not None:
            gmsh.model.mesh.addElementsByType(gmsh.model.addDiscreteEntity(1, 1), 1, [], lines.ravel() + 1)
            gmsh.model.addPhysicalGroup(1, [1], 1, "rim")
        gmsh.write(str(path))
    return path


def own(path, overrides):
    return {"mesh.file": str(path), "mesh.unit": "mm"} | overrides


@pytest.mark.parametrize("writer", ["gmsh", "meshio", "dolfinx"])
@pytest.mark.slow
def test_a_tagged_implant_gives_the_ready_made_results(tmp_path, build, reference_model, implant, writer):
    surface, points, tags = implant
    path, regions = tmp_path / "implant.xdmf", REGIONS
    if writer == "gmsh":  # in metres, and facing down
        path = write_gmsh(tmp_path / "implant.msh", points / 1000, surface.triangles[:, ::-1], tags)
        names = {"regions.loaded": "defect", "regions.wall": ["overlap", "tacks"], "regions.tacks": "tacks"}
        regions = names | {"mesh.unit": "m"}
    elif writer == "meshio":
        meshio.Mesh(points, [("triangle", surface.triangles)], cell_data={"tags": [tags]}).write(path)
    else:
        mesh = surface.distribute(MPI.COMM_SELF)
        cells = np.arange(len(tags), dtype=np.int32)
        with dolfinx.io.XDMFFile(MPI.COMM_SELF, path, "w") as file:
            file.write_mesh(mesh)
            marked = dolfinx.mesh.meshtags(mesh, 2, cells, tags[mesh.topology.original_cell_index])
            file.write_meshtags(marked, mesh.geometry)
    found = build("own-mesh", own(path, regions)).solve(reference_model.mean)
    expected = build("hernia-repair", COARSE).solve(reference_model.mean)
    assert found.scalars == pytest.approx(expected.scalars, rel=1e-5)
    np.testing.assert_allclose(found.curves["tack_force_N"].y, expected.curves["tack_force_N"].y, rtol=1e-5)


@pytest.mark.filterwarnings("ignore:The warp is projected")
@pytest.mark.slow
def test_a_disc_tilted_in_space_bulges_like_the_flat_one(tmp_path, build, reference_model):
    disc = load_case("inflation", {"mesh.size": "5 mm"}).surface
    points = Rotation.from_euler("x", 50, degrees=True).apply(np.pad(disc.points, [(0, 0), (0, 1)]))
    path = write_gmsh(
        tmp_path / "disc.msh", points + 7, disc.triangles, disc.loaded.astype(int), disc.clamped
    )
    like_inflation = {"load.pressure": "20 kPa", "sheet.wrinkling": False, "mesh.smoothing": "1 mm"}
    expected = build("inflation", {"mesh.size": "5 mm"}).solve(reference_model.mean).scalars
    for rim in ("rim", "boundary"):
        problem = build("own-mesh", own(path, like_inflation | {"regions.loaded": 1, "regions.clamped": rim}))
        assert problem.solve(reference_model.mean).scalars == pytest.approx(expected, rel=1e-6)


@pytest.mark.filterwarnings("ignore:The warp is projected")
def test_a_stiff_dome_follows_laplaces_law(tmp_path, build, reference_model):
    # A stiff spherical cap keeps its shape, so T = p R/2 at its pole.
    disc = load_case("inflation", {"mesh.size": "2 mm"}).surface
    points = np.c_[disc.points, np.sqrt(40**2 - (disc.points**2).sum(axis=1))]
    path = write_gmsh(tmp_path / "dome.msh", points, disc.triangles, disc.loaded.astype(int))
    overrides = {"regions.loaded": 1, "regions.clamped": "boundary", "sheet.wrinkling": False}
    problem = build("own-mesh", own(path, overrides))
    tension = problem.solve(reference_model.mean[0] * np.array([1e4, 0, 0, 0])).fields["tension_N_per_cm"]
    pole = np.linalg.norm(tension.function_space.tabulate_dof_coordinates()[:, :2], axis=1) < 5
    assert tension.x.array[pole].mean() == pytest.approx(10 * 0.0143 * 40 / 2, rel=0.06)


def test_the_file_is_found_beside_the_case_and_its_content_tells_cases_apart(tmp_path, implant):
    surface, points, tags = implant
    case = tmp_path / "case.toml"
    case.write_text(
        'case = "own-mesh"\n[mesh]\nfile = "a.msh"\nunit = "mm"\n[regions]\nloaded = 1\ntacks = 3'
    )
    identities = []
    for scale in (1, 1, 1.01):
        write_gmsh(tmp_path / "a.msh", scale * points, surface.triangles, tags)
        identities.append(load_case(case).identity)
    assert identities[0] == identities[1] != identities[2]


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (REGIONS | {"regions.loaded": ["defekt"]}, "no surface tagged 'defekt'. Did you mean 'defect'"),
        ({"regions.loaded": [1]}, "nothing holds the sheet"),
        ({"regions.tacks": [3]}, "regions.loaded: missing"),
        (REGIONS | {"regions.clamped": "boundary", "wall.stretch_x": 1.1}, "clamps do not move"),
        (REGIONS | {"mesh.unit": "kPa"}, "mesh.unit: 'kPa' cannot be converted"),
        (REGIONS | {"mesh.unit": "um"}, "0.15.* mm across.* Is mesh.unit right"),
        (REGIONS | {"mesh.file": "absent.msh"}, "does not exist"),
        (REGIONS | {"mesh.file": "implant.geo"}, "does not end in one of .msh, .inp"),
    ],
)
def test_a_bad_case_is_named(tmp_path, implant, overrides, message):
    surface, points, tags = implant
    path = write_gmsh(tmp_path / "implant.msh", points, surface.triangles, tags)
    with pytest.raises(InputError, match=message):
        load_case("own-mesh", own(path, overrides))


def test_a_mesh_that_would_give_a_wrong_answer_is_refused(tmp_path, implant):
    surface, points, tags = implant
    triangles, defect = surface.triangles, surface.loaded[:, None]
    dome = points + np.outer(points[:, 0] ** 2 / 500, [0, 0, 1])
    for message, *mesh in [
        ("share no node", np.vstack([points, points + 1]), triangles + len(points) * defect),
        ("face opposite ways", dome, np.where(defect, triangles[:, ::-1], triangles)),
    ]:
        with pytest.raises(InputError, match=message):
            load_case("own-mesh", own(write_gmsh(tmp_path / "bad.msh", *mesh, tags), REGIONS))
    (tmp_path / "bad.msh").write_text("Point(1) = {0, 0, 0};")
    with pytest.raises(InputError, match="not a gmsh mesh"):
        load_case("own-mesh", own(tmp_path / "bad.msh", REGIONS))
