"""Each feature of each format is read rightly, or is refused by its name. All the meshes are synthetic."""

import base64
import re
import struct
import zlib
from pathlib import Path

from mpi4py import MPI

import dolfinx
import meshio
import numpy as np
import pytest

from fem_material import GaussianCANN, InputError, Notice
from fem_material.problems.meshes.files import read_mesh

pytestmark = pytest.mark.filterwarnings(
    "error::fem_material.Notice", "ignore:An open seam was welded at 2 nodes"
)
FAULTS = Path(__file__).with_name("synthetic") / "faults"

#  3 - 4 ----- 5     The west cell has 200 mm², and the east cell 600 mm².
#  0 - 1 ----- 2     The south side is 40 mm long.
POINTS = np.array([[x, y, 0.0] for y in (0, 20) for x in (0, 10, 40)])
QUADS = np.array([[0, 1, 4, 3], [1, 2, 5, 4]])
SOUTH = np.array([1, 1, 1, 0, 0, 0])


def words(values):
    return " ".join(map(str, np.ravel(values)))


def rows(values, start=""):
    return "".join(f"{start}{words(row)}\n" for row in values)


@pytest.fixture
def measure(tmp_path, clamped):
    """The loaded area and the clamped length of a file, which is written first if its content is given."""

    def measured(name, content=None, loaded="all", clamp="boundary", **settings):
        if content is not None:
            (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        regions = {"regions.loaded": loaded, "regions.clamped": clamp}
        surface = clamped(tmp_path / name, regions | settings).surface
        edges = surface.points[np.unique(np.sort(surface.clamped), axis=0)]
        length = np.linalg.norm(edges[:, 1] - edges[:, 0], axis=1).sum()
        return round(surface.areas[surface.loaded].sum(), 6), round(length, 6)

    return measured


@pytest.mark.parametrize(
    ("name", "loaded", "clamp", "expected"),
    [
        ("flap.vtu", "all", "fixed=1", (900, 90)),
        ("short.inp", "LOADED", "boundary", (1600, 160)),
        ("qualified.inp", "Loaded", "boundary", (100, 160)),
        ("same.inp", "Sheet-1.Set-1", "boundary", (1600, 160)),
        *((name, "all", "boundary", (1600, 160)) for name in ("two.vtu", "new.vtu", "lz4.vtu", "tagged.ply")),
        *((name, "all", "boundary", (1600, 160)) for name in ("continued.obj", "padded.stl")),
    ],
)
def test_files_that_were_once_misread_or_refused(measure, name, loaded, clamp, expected):
    assert measure(FAULTS / name, loaded=loaded, clamp=clamp) == expected


def test_an_assemblys_set_is_not_merged_with_its_parts(measure):
    with pytest.warns(Notice, match="'Set-1' is the set of that full name, and not 'Sheet-1.Set-1'"):
        assert measure(FAULTS / "same.inp", loaded="Set-1") == (100, 160)


def test_a_named_surface_is_a_region_but_its_face_is_not_the_side(measure):
    with pytest.warns(Notice, match="'WET' names a face"):
        assert measure(FAULTS / "patch.inp", loaded="WET") == (450, 120)


def test_a_mesh_in_pieces_bulges_like_the_whole(clamped):
    model = GaussianCANN.load("prolene")
    problem = clamped(FAULTS / "two.vtu", {"sheet.wrinkling": False}).build(MPI.COMM_SELF, model)
    assert problem.solve(model.mean).scalars["apex_mm"] == pytest.approx(7.80, abs=0.005)


def test_the_notes_say_what_is_clamped_and_what_was_joined(clamped):
    flap = clamped(FAULTS / "flap.vtu", {"regions.clamped": "fixed=1"}).surface
    assert "90 mm are clamped, at 19 nodes. 30 mm of the edge are free." in flap.remarks
    joined = clamped(FAULTS / "two.vtu", {"mesh.as_is": True}).surface
    assert "The file's 2 pieces were joined at the 9 nodes that they share." in joined.remarks


# Boxes, and OBJ

OBJ = rows(POINTS, "v ") + "o sheet\ng west\nusemtl red\nf 1 2 5 4\ng east\nusemtl blue\nf 2 3 6 5\n"


@pytest.mark.parametrize(
    ("clamp", "length"),
    [
        ({"y": "0 mm"}, 40),
        ({"y": "2 cm", "x": ["1 m", "10.01 mm"]}, 30),
        ([{"x": "0 mm"}, {"x": "40 mm", "z": "0 mm"}], 40),
        ({"x": ["-1 mm", "25 mm"]}, 40),  # the edge between the cells is not on the boundary
    ],
)
def test_a_box_clamps_the_part_of_the_edge_within_it(measure, clamp, length):
    assert measure("a.obj", OBJ, clamp=clamp) == (800, length)


def test_a_box_is_in_real_lengths_and_tells_cases_apart(tmp_path, measure, clamped):
    assert measure("a.obj", OBJ, clamp={"y": "200 mm"}, **{"mesh.unit": "cm"}) == (80_000, 400)
    boxes = [{"y": "20 mm"}, {"y": "2 cm"}, {"y": "0 mm"}]
    same, again, other = (clamped(tmp_path / "a.obj", {"regions.clamped": box}).identity for box in boxes)
    assert same == again != other


@pytest.mark.parametrize(
    ("clamp", "message"),
    [
        ({"x": "10 mm"}, r"no edge of the boundary lies wholly at x = 10 mm.* to \(40, 20, 0\) mm"),
        ({"x": 0}, "expected a number with its unit"),
        ({"r": "0 mm"}, "'r' is not known"),
        ({"x": ["0 mm"]}, "expected one value, or two"),
        ("rim", r'no curve tagged .rim.* by its place, like { x = "0 mm" }'),
    ],
)
def test_a_bad_clamp_is_named(measure, clamp, message):
    with pytest.raises(InputError, match=f"regions.clamped: .*{message}"):
        measure("a.obj", OBJ, clamp=clamp)


def test_objects_materials_lines_and_points_of_an_obj_file_are_regions(measure):
    text = OBJ + "g south\nl 1 2 \\\n 3\ng end\np -1 3\n"
    assert measure("a.obj", text, "sheet", "south") == (800, 40)
    assert measure("a.obj", text, "usemtl=blue", "end") == (600, 20)


def test_groups_that_differ_after_a_number_sign_stay_apart(measure):
    text = OBJ.replace("west", "Group#1 # a comment").replace("east", "Group#2")
    assert measure("a.obj", text, "Group#2") == (600, 120)
    with pytest.raises(InputError, match="'Group' could mean 'Group#1' or 'Group#2'"):
        measure("a.obj", text, "Group")
    assert measure("a.obj", OBJ.replace("west", "west#left"), "west") == (200, 120)


def test_what_is_left_out_or_may_be_mistaken_gets_a_notice(measure):
    for text, message, area in [
        (OBJ + "f 1 2 5 4\n", "2 triangles that repeat others", 800),
        (OBJ + "ff 1 2 5\n", "lines that begin with 'ff'", 800),
        (OBJ.replace("west", "all"), "own set of that name, and not the whole mesh", 200),
        (OBJ + "g boundary\np 1 4\n", 'write "BOUNDARY"', 800),
    ]:
        with pytest.warns(Notice, match=message):
            assert measure("a.obj", text) == (area, 120)
    assert measure("a.obj", clamp="BOUNDARY") == (800, 20)


# Abaqus

NODES = "*Node\n" + "".join(f"{at}, {x}, {y}\n" for at, (x, y, _) in enumerate(POINTS, start=1))
INP = NODES + "*Element, type=S4R, elset=Both\n1, 1, 2, 5, 4\n2, 2, 3,\n6, 5\n"
PART = f"*Part, name=P\n{INP}*Elset, elset=West\n1\n*Nset, nset=South\n1, 2, 3\n*End Part\n"
ONE = PART + '*Assembly, name=A\n*Instance, name="P 1", part=P\n*End Instance\n'
TWO = ONE + "*Instance, name=P-2, part=P\n40., 0., 0.\n*End Instance\n"


@pytest.mark.parametrize(
    "text",
    [
        INP.replace("*Element, type", "*ELEM , TY") + "*Els, els=L\n1\n*NS, N=C, GEN\n1, 3\n",
        "*Elset, elset=L,\n generate\n1, 1\n*Nset,\nnset=c,\n1, 2, 3\n" + INP,
        INP + "*Surf, name=L\n1\n*Surface, name=C, type=el\nBoth, E1\n",
        INP + "*Elset, elset=L\n1\n*Surface, name=C, type=NODE\n1, 1.\n2\n3\n*Node Output\nU\n",
        INP + "*Surface, name=a\nBoth\n*Surface, name=b\n2\n*Surface, name=L, combine=DIFF\na, b\n"
        "*Surface, name=d\n1, E1\n*Surface, name=e\n2, E1\n*Surface, name=C, combine=UNION\nd, e\n",
        ONE + '*Elset, elset=L\n"P 1".West\n*Nset, nset=C\nA."P 1".south\n*End Assembly\n',
        ONE + '*Elset, elset=L, inst="P 1"\nWest\n*Nset, nset=C, instance="p 1", unsorted\n3, 2, 1\n',
    ],
)
def test_abaqus_sets_and_surfaces_in_their_many_spellings(measure, text):
    assert measure("a.inp", text, "L", "C") == (200, 40)


def solid(name, quad):
    facets = (rows(POINTS[quad[corners]], "vertex ") for corners in ([0, 1, 2], [0, 2, 3]))
    body = "".join(f"facet normal 0 0 1\nouter loop\n{facet}endloop\nendfacet\n" for facet in facets)
    return f"solid {name}\n{body}endsolid\n"


@pytest.mark.parametrize(
    ("name", "text", "released_hash"),
    [
        ("a.stl", solid("west", QUADS[0]) + solid("east", QUADS[1]), "9022b9dc78b7"),
        ("a.stl", solid("1", QUADS[0]) + solid("2", QUADS[1]), "9022b9dc78b7"),
        ("a.obj", re.sub("g .*\n", "", OBJ), "12c932a7f0ed"),
        ("a.obj", re.sub("g (.*)\n", r"o \1\ng sheet\n", OBJ), "12c932a7f0ed"),
        ("a.inp", INP + "*Surface, name=Wet\n1, SPOS\n", "12c932a7f0ed"),
    ],
    ids=["solids", "numbered solids", "materials", "objects of one group", "surface"],
)
def test_a_released_case_s_region_1_is_still_the_whole_mesh(tmp_path, clamped, name, text, released_hash):
    (tmp_path / name).write_text(text)
    with pytest.warns(Notice, match='"1" is the whole mesh'):
        case = clamped(tmp_path / name, {"regions.loaded": ["1"]})
    assert case.identity["mesh.sha256"].startswith(released_hash)


def test_a_mesh_of_several_regions_has_no_region_1(measure):
    with pytest.raises(InputError, match="no surface tagged '1'"):
        measure("a.obj", OBJ, "1")


def test_a_surface_and_a_set_of_one_name_stay_apart(measure):
    text = INP + "*Surface, name=Both\n2\n"
    assert measure("a.inp", text, "surface=Both") == (600, 120)
    with pytest.warns(Notice, match="not 'surface=Both'"):
        assert measure("a.inp", text, "Both") == (800, 120)


def test_the_sets_of_instances_are_joined_only_if_they_are_of_one_part(measure):
    assert measure("a.inp", TWO, "P-2.West", "P 1.South") == (200, 40)
    with pytest.warns(Notice, match="joins the sets of all instances: P 1.West, P-2.West"):
        assert measure("a.inp", TWO, "West") == (400, 200)
    unlike = PART.replace("name=P", "name=Q") + TWO.replace("P-2, part=P", "Q-1, part=Q")
    with pytest.raises(InputError, match=r"'West' could mean 'P 1.West' or 'Q-1.West'"):
        measure("a.inp", unlike, "West")


def test_a_nested_include_is_looked_for_in_the_jobs_folder_first(tmp_path, measure):
    (tmp_path / "parts").mkdir()
    (tmp_path / "parts/sheet.inp").write_text(INP + "*Elset, elset=L\n*Incl, inp=members.inp\n")
    (tmp_path / "parts/members.inp").write_text("2\n")
    assert measure("a.inp", "*Include, input=parts\\sheet.inp\n", "L") == (600, 120)
    (tmp_path / "members.inp").write_text("1\n")
    assert measure("a.inp", loaded="L") == (200, 120)


def test_abaqus_cards_that_are_not_read_or_are_overruled_are_named(tmp_path):
    (tmp_path / "a.inp").write_text(INP + "*Node\n6, 50, 20\n*Boundary\n1, ENCASTRE\n")
    mesh = read_mesh(tmp_path / "a.inp")
    assert mesh.remarks == ("Only the mesh is taken from its file, and not *Boundary.",)
    assert "defines 1 nodes again, first number 6" in mesh.notices[0] and mesh.points[5, 0] == 50


# VTK


def vtu(*pieces, encode=lambda values: f'format="ascii">{words(values)}', attributes=""):
    """Each piece is its points, its cells with their types, and its arrays on the cells."""

    def array(name, values):
        values = np.asarray(values)
        return f'<DataArray Name="{name}" type="{values.dtype.name.title()}" {encode(values)}</DataArray>'

    text = f'<VTKFile type="UnstructuredGrid" {attributes}><UnstructuredGrid>'
    for points, cells, arrays in pieces:
        types, nodes = zip(*cells, strict=True)
        text += f'<Piece NumberOfPoints="{len(points)}" NumberOfCells="{len(cells)}">'
        text += f"<Points>{array('Points', points)}</Points><Cells>{array('connectivity', np.hstack(nodes))}"
        text += f"{array('offsets', np.cumsum([*map(len, nodes)]))}{array('types', types)}</Cells>"
        text += f"<CellData>{''.join(array(*each) for each in arrays.items())}</CellData></Piece>"
    return text + "</UnstructuredGrid></VTKFile>"


WHOLE = POINTS, [(9, QUADS[0]), (9, QUADS[1])], {"part": [1, 2]}


@pytest.mark.parametrize("cell", [(6, [3, 0, 4, 1]), (7, QUADS[0]), (8, [0, 1, 3, 4]), (70, QUADS[0])])
def test_vtks_strips_polygons_pixels_and_polylines(measure, cell):
    piece = POINTS, [(4, [0, 1, 2]), cell, (9, QUADS[1]), (2, [0, 3])], {"part": [5, 1, 2, 6]}
    assert measure("a.vtu", vtu(piece), 1, [5, "part=6"]) == (200, 60)
    mesh = vtu((POINTS[:, [0, 2, 1]], *piece[1:]))  # upright, so that its cells must face one way
    assert measure("a.vtu", mesh, **{"sheet.warp": "x"}) == (800, 120)


def test_vtks_binary_data_with_a_header_apart_or_in_compressed_blocks(measure):
    def plain(values):
        parts = struct.pack("<I", values.nbytes), values.tobytes()
        return 'format="binary">' + b"".join(map(base64.b64encode, parts)).decode()

    def compressed(values):
        blocks = [zlib.compress(values.tobytes()[at : at + 20]) for at in range(0, values.nbytes, 20)]
        header = np.array([len(blocks), 20, values.nbytes % 20, *map(len, blocks)], "<u8").tobytes()
        return 'format="binary">' + (base64.b64encode(header) + base64.b64encode(b"".join(blocks))).decode()

    assert measure("a.vtu", vtu(WHOLE, encode=plain), 2) == (600, 120)
    attributes = 'header_type="UInt64" compressor="vtkZLibDataCompressor"'
    assert measure("a.vtu", vtu(WHOLE, encode=compressed, attributes=attributes), 2) == (600, 120)


def test_a_pvtu_file_is_read_whole_without_its_ghost_cells(tmp_path, measure):
    (tmp_path / "0.vtu").write_text(vtu((*WHOLE[:2], {"part": [1, 1], "vtkGhostType": [0, 1]})))
    (tmp_path / "1.vtu").write_text(vtu((POINTS[QUADS[1]] + 1e-14, [(9, range(4))], {"part": [2]})))
    pieces = '<PUnstructuredGrid><Piece Source="0.vtu"/><Piece Source="1.vtu"/></PUnstructuredGrid>'
    assert measure("a.pvtu", f'<VTKFile type="PUnstructuredGrid">{pieces}</VTKFile>', 1) == (200, 120)
    with pytest.warns(Notice, match="1.vtu is only one piece of the mesh in a.pvtu"):
        measure("1.vtu")
    (tmp_path / "1.vtu").unlink()
    with pytest.raises(InputError, match=r"1\.vtu: this piece is missing"):
        measure("a.pvtu")


# XDMF


def item(values, attributes=""):
    return f'<DataItem Dimensions="{words(np.shape(values))}" {attributes}>{words(values)}</DataItem>'


def xdmf(*grids):
    return f"<Xdmf><Domain>{''.join(f'<Grid {grid}</Grid>' for grid in grids)}</Domain></Xdmf>"


GEOMETRY = f"<Geometry>{item(POINTS)}</Geometry>"
TOPOLOGY = f'<Topology Type="Quadrilateral">{item(QUADS)}</Topology>'
SETS = f'<Set Name="L" SetType="Cell">{item([0])}</Set><Set Name="C" SetType="Node">{item([0, 1, 2])}</Set>'


@pytest.mark.parametrize(
    "mesh",
    [
        GEOMETRY + f'<Topology TopologyType="quadrilateral" BaseOffset="1">{item(QUADS + 1)}</Topology>',
        GEOMETRY + f'<Topology Type="Mixed">{item([3, 4, *QUADS[0], 4, 1, 2, 5, 4, 1, 5, 4])}</Topology>',
        TOPOLOGY + f'<Geometry Type="X_Y_Z">{"".join(map(item, POINTS.T))}</Geometry>',
        TOPOLOGY + item(POINTS) + '<Geometry><DataItem Reference="/Xdmf/Domain/Grid/DataItem"/></Geometry>',
        TOPOLOGY
        + '<Geometry><DataItem Dimensions="6 3" Format="Binary" Endian="Big" Seek="2">x.bin</DataItem>'
        "</Geometry>",
    ],
)
def test_xdmfs_layouts_and_sets(tmp_path, measure, mesh):
    (tmp_path / "x.bin").write_bytes(b"--" + POINTS.astype(">f4").tobytes())
    assert measure("a.xdmf", xdmf(f">{mesh}{SETS}"), "L", "C") == (200, 40)


def test_xdmfs_grids_are_pieces_of_one_mesh(measure):
    cell = f'<Topology Type="Quadrilateral">{item([0, 1, 2, 3])}</Topology>'
    west, east = (f"<Geometry>{item(POINTS[quad])}</Geometry>{cell}" for quad in QUADS)
    grids = f'GridType="Collection"><Grid Name="west">{west}</Grid><Grid Name="east">{east}</Grid>'
    assert measure("a.xdmf", xdmf(grids), "east") == (600, 120)


@pytest.mark.parametrize("shape", ["triangle", "quadrilateral"])
def test_what_dolfinx_writes(tmp_path, measure, shape):
    comm, cell_type = MPI.COMM_SELF, getattr(dolfinx.mesh.CellType, shape)
    mesh = dolfinx.mesh.create_rectangle(comm, [[0, 0], [40, 20]], [4, 2], cell_type)
    fixed = dolfinx.fem.Function(dolfinx.fem.functionspace(mesh, ("Lagrange", 1)), name="fixed")
    fixed.interpolate(lambda x: 1.0 * (x[0] < 1))
    mesh.topology.create_connectivity(1, 2)
    with dolfinx.io.XDMFFile(comm, tmp_path / "a.xdmf", "w") as file:
        file.write_mesh(mesh)
        for name, dimension, axis, limit in [("cells", 2, 0, 11), ("more", 2, 0, 21), ("facets", 1, 1, 1)]:
            found = dolfinx.mesh.locate_entities(mesh, dimension, lambda x, a=axis, b=limit: x[a] < b)
            tags = dolfinx.mesh.meshtags(mesh, dimension, np.sort(found), 7)
            tags.name = name
            file.write_meshtags(tags, mesh.geometry)
        file.write_function(fixed)
    with dolfinx.io.VTKFile(comm, tmp_path / "a.pvd", "w") as file:
        file.write_function(fixed)
    assert measure("a.xdmf", loaded="cells=7", clamp=7) == (200, 40)
    assert measure("a.xdmf", loaded="more=7", clamp="fixed=1") == (400, 20)
    assert measure("a.pvd", clamp="fixed=1") == (800, 20)


# PLY, STL and gmsh

PLY_HEADER = """ply
format {} 1.0
element vertex 6
property short fixed
property float x
property float y
property float z
element face 3
property int part
property list uchar int vertex_index
property list uchar float texcoord
element edge 1
property int vertex1
property int vertex2
property uchar rim
end_header
"""
PLY_ROWS = [
    *(("hfff", fixed, *point) for fixed, point in zip(SOUTH, POINTS, strict=True)),
    *[("iB3iB", 2, 3, 1, 2, 5, 0), ("iB4iBf", 1, 4, *QUADS[0], 1, 0.5), ("iB3iB", 2, 3, 1, 5, 4, 0)],
    ("iiB", 0, 3, 9),
]
PLY = PLY_HEADER.format("ascii") + rows(row[1:] for row in PLY_ROWS)
FACETS = [
    "".join(f"facet normal 0 0 1\nouter loop\n{rows(each, 'vertex ')}endloop\nendfacet\n" for each in corners)
    for corners in POINTS[QUADS[:, [[0, 1, 2], [0, 2, 3]]]]
]
STL = f"solid West side\n{FACETS[0]}endsolid\nsolid east\n{FACETS[1]}endsolid east\n"
MSH = (
    '$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$PhysicalNames\n1\n2 5 "6"\n$EndPhysicalNames\n'
    f"$Nodes\n6\n{rows((at + 1, *map(int, point)) for at, point in enumerate(POINTS))}$EndNodes\n"
    "$Elements\n2\n1 3 2 5 1 1 2 5 4\n2 3 2 6 1 2 3 6 5\n$EndElements\n"
)


def test_plys_arrays_on_mixed_faces_on_vertices_and_on_edges(measure):
    binary = b"".join(struct.pack(f">{row[0]}", *row[1:]) for row in PLY_ROWS)
    for content in (PLY, PLY_HEADER.format("binary_big_endian").encode() + binary):
        assert measure("a.ply", content, 1, "fixed=1") == (200, 40)
        assert measure("a.ply", content, "part=2", 9) == (600, 20)


def test_the_solids_of_an_stl_file_are_regions(measure):
    assert measure("a.stl", STL, "West side") == (200, 120)
    assert measure("a.stl", STL.replace("West side", "Co\u0302te\u00a0A"), "côte a") == (200, 120)


def test_gmshs_groups_within_one_entity_stay_apart_as_do_names_and_numbers(tmp_path):
    data = f'$NodeData\n1\n"fixed"\n1\n0\n3\n0\n1\n6\n{rows(enumerate(SOUTH, start=1))}$EndNodeData\n'
    (tmp_path / "a.msh").write_text(f"$Comments\nby hand\n$EndComments\n{MSH}{data}")
    mesh = read_mesh(tmp_path / "a.msh")
    tags = [(2, "5"), (2, "name=6"), (2, "number=6"), (0, "fixed=1")]
    assert [{*mesh.groups[tag].flat} for tag in tags] == [{*QUADS[0]}, {*QUADS[0]}, {*QUADS[1]}, {0, 1, 2}]
    assert (2, "6") not in mesh.groups and "could mean 'name=6' or 'number=6'" in mesh.caveats[2, "6"]


@pytest.mark.parametrize("suffix", ["vtu", "xdmf", "ply"])
def test_meshios_array_on_the_points_clamps_a_part_of_the_edge(tmp_path, measure, suffix):
    arrays = {"fixed": SOUTH.astype(float), "height": POINTS[:, 0] / 3}
    meshio.Mesh(POINTS, [("quad", QUADS.astype("i4"))], point_data=arrays).write(tmp_path / f"a.{suffix}")
    assert measure(f"a.{suffix}", clamp="fixed=1") == (800, 40)
    with pytest.raises(InputError, match="'height' does not hold one whole number"):
        measure(f"a.{suffix}", clamp="height=0")


COMB = [[0, 0], [50, 0], [50, 30], [40, 30], [40, 5], [10, 5], [10, 30], [0, 30]]
REFUSED = {
    "inp": [
        (INP + "*Elset, elset=L, frobnicate\n1\n", "line 12: the parameter FROBNICATE of *ELSET"),
        (INP + "*Elset, elset=L, in=P\n1\n", "'in' could be INSTANCE or INTERNAL"),
        (INP + "*Elements, type=S3\n3, 1, 2, 4\n", "Did you mean *ELEMENT?"),
        (INP + "*Elcopy, old set=Both, element shift=2, shift nodes=6\n", "*ELCOPY makes or moves"),
        (INP + "*Node, system=C\n7, 1, 90\n", "SYSTEM=C is not read"),
        (INP + "*Element, type=S3\n3, 1, 2, 5, 4\n", "the element 3 does not have 3 nodes"),
        (INP + "*Elset, elset=L\nP-9.1\n", "the element or set 'P-9.1' is not defined"),
        (INP + "*Elset, elset=L, generate\n7, 9\n", "'L' is empty"),
        (INP + "*Surface, name=L, crop\nWet\n0, 0, 0, 1, 1, 1\n", "CROP is not understood"),
        (INP + "*Include, input=a.inp\n", "a.inp includes itself"),
        (TWO.replace("P-2", '"p 1"'), "the name p 1 is used twice"),
    ],
    "vtu": [
        (vtu((POINTS, [(69, [*range(6), 0, 1, 2, 3])], {})), "VTK type 69, of 10 nodes"),
        (vtu((*WHOLE[:2], {"vtkGhostType": [0, 32]})), "hides some cells"),
        (vtu(WHOLE).replace('Cells="2"', 'Cells="3"'), "not as many as it counts"),
        (vtu(WHOLE, (POINTS[:3], [(5, [0, 1, 3])], {})), "nodes that it does not list"),
        (vtu(WHOLE).replace('type="UnstructuredGrid"', 'type="PolyData"'), "its type is 'PolyData'"),
    ],
    "xdmf": [
        (
            xdmf(f">{GEOMETRY}{TOPOLOGY}" + 2 * f'<Attribute Name="a">{item(SOUTH)}</Attribute>'),
            "two arrays named 'a'",
        ),
        (xdmf(f'>{TOPOLOGY}<Geometry><DataItem ItemType="HyperSlab"/></Geometry>'), "type 'HyperSlab'"),
        (xdmf(f">{GEOMETRY}{TOPOLOGY.replace('Type', 'Order="0 1 3 2" Type')}"), "an Order of its own"),
        (xdmf(f">{GEOMETRY}{TOPOLOGY}", 'Name="more"><include href="b.xdmf"/>'), "it includes b.xdmf"),
        (xdmf(f">{GEOMETRY}{TOPOLOGY}", f'Name="more">{TOPOLOGY}'), "'more' has neither a Geometry"),
    ],
    "obj": [
        (OBJ + "surf 0 1 0 1 1 2 4 5\n", "line 14: 'surf' brings in a free-form surface"),
        (OBJ.replace("10.0", "10,0"), "line 2: '10,0' is not a number"),
        (rows(COMB, "v ") + "f 1 2 3 4 5 6 7 8\n", "is deeply dented"),
    ],
    "ply": [
        (PLY + "1 4 9\n", "more than its header counts"),
        (PLY.replace("element face", "element tristrips"), "tristrips"),
    ],
    "stl": [
        (STL.replace("endloop", "vertex 0 1 0\nendloop", 1), "not three vertices"),
        (STL.removesuffix("endsolid east\n"), "cut short"),
        (bytes(80) + struct.pack("<I", 1) + bytes(range(100)), "counts 1 triangles, but 50 more bytes"),
    ],
    "msh": [(MSH.replace("$Elements\n2", "$Elements\n1"), "more elements than it counts")],
}
REFUSALS = [(suffix, *each) for suffix, cases in REFUSED.items() for each in cases]


@pytest.mark.parametrize(("suffix", "content", "message"), REFUSALS, ids=[each[2] for each in REFUSALS])
def test_what_cannot_be_read_is_refused_by_its_name(measure, suffix, content, message):
    with pytest.raises(InputError, match=re.escape(message)):
        measure(f"a.{suffix}", content, "L")
