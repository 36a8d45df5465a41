"""VTK's unstructured grids in XML: all the pieces of a .vtu file, or of the files that an index lists."""

from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from fem_material.arrays import Indices
from fem_material.errors import InputError, within
from fem_material.problems.meshes.files.cells import Cell, blocks_of, selected, unknown_kind, vertices
from fem_material.problems.meshes.files.sets import TagArray
from fem_material.problems.meshes.files.tagged import Piece, TaggedMesh, tagged_mesh
from fem_material.problems.meshes.files.vtk_data import VtkFile

_KINDS = {
    **{1: "vertex", 2: "polyvertex", 3: "line", 4: "polyline", 5: "triangle", 6: "strip", 7: "polygon"},
    **{9: "quad", 21: "line3", 22: "triangle6", 23: "quad8", 28: "quad9"},
    **{10: "tetra", 11: "voxel", 12: "hexahedron", 13: "wedge", 14: "pyramid", 24: "tetra10"},
}
_LAGRANGE = {68: {2: "line", 3: "line3"}, 69: {3: "triangle", 6: "triangle6"}, 70: {4: "quad", 9: "quad9"}}
_PIXEL = 8
_DUPLICATE, _HIDDEN = 1, 8 | 32  # bits of vtkGhostType


def read(path: Path) -> TaggedMesh:
    found = _pieces(path, ("Collection", "PUnstructuredGrid", "UnstructuredGrid"))
    pieces = []
    for file, element in found:
        with within("" if file.path == path else f"{file.path.name}: "):
            pieces.append(_piece(file, element, drop_ghosts=len(found) > 1))
    for index in sorted(path.parent.glob("*.pvtu")) if path.suffix.lower() == ".vtu" else []:
        listed = index.read_bytes()
        if f'"{path.name}"'.encode() in listed and listed.count(b"<Piece") > 1:
            pieces[0].notices.append(f"{path.name} is only one piece of the mesh in {index.name}.")
    return tagged_mesh(pieces)


def _pieces(path: Path, types: tuple[str, ...]) -> list[tuple[VtkFile, Element]]:
    """An index may list only files of the `types` after its own."""
    file = VtkFile(path)
    kind = file.root.get("type", "")
    if kind not in types:
        raise InputError(f"its type is {kind!r}. Save it as an unstructured grid.")
    if kind == "UnstructuredGrid":
        return [(file, each) for each in file.root.findall("*/Piece") if int(each.get("NumberOfPoints", 1))]
    entries = [*file.root.iter("Piece"), *file.root.iter("DataSet")]
    sources = [entry.get("Source") or entry.get("file", "") for entry in entries]
    times, parts = ({entry.get(name) for entry in entries} for name in ("timestep", "part"))
    if kind == "Collection" and (len(times) > 1 or len(parts) < len(entries)):
        raise InputError(f"it lists {len(sources)} data sets. Name one of them, such as {sources[0]}.")
    found = []
    for source in filter(None, sources):  # a process with no cells names no file
        with within(f"{source}: "):
            if not (listed := path.parent / source.replace("\\", "/")).is_file():
                raise InputError("this piece is missing.")
            found += _pieces(listed, types[types.index(kind) + 1 :])
    return found


def _piece(file: VtkFile, piece: Element, *, drop_ghosts: bool) -> Piece:
    """A ghost cell is a copy of one that another piece owns."""
    is_plane = piece.find("Points/DataArray[@NumberOfComponents='2']") is not None
    points = file.values(piece.find("Points/DataArray")).reshape(-1, 2 if is_plane else 3)
    connectivity, ends, types = (
        file.values(piece.find(f"Cells/DataArray[@Name='{name}']")).astype(np.int64)
        for name in ("connectivity", "offsets", "types")
    )
    *nodes, rest = np.split(connectivity, ends)
    counts = [int(piece.get(name, -1)) for name in ("NumberOfPoints", "NumberOfCells", "NumberOfCells")]
    if counts != [len(points), len(ends), len(types)] or len(rest) or ends.max(initial=0) > len(connectivity):
        raise InputError("its points and cells are not as many as it counts.")
    on_points, on_cells = (
        [(each.get("Name", ""), file.values(each)) for each in piece.findall(f"{place}/DataArray")]
        for place in ("PointData", "CellData")
    )
    ghosts = dict(on_cells).get("vtkGhostType", np.zeros(len(types))).astype(int)
    if (ghosts & _HIDDEN).any():
        raise InputError("its vtkGhostType hides some cells. Remove them, or the array.")
    kept = (types != 0) & ~(drop_ghosts & (ghosts & _DUPLICATE > 0))  # type 0 is an empty cell
    blocks = selected(blocks_of(map(_cell, types.tolist(), nodes)), kept)
    every_point = vertices(range(len(points)))
    arrays = [TagArray(name, every_point, values, unnamed=False) for name, values in on_points]
    for name, values in on_cells:
        arrays.append(TagArray(name, blocks, values[kept] if len(values) == len(kept) else values))
    own = [array for array in arrays if not array.name.startswith(("vtkGhost", "vtkOriginal"))]
    return Piece(points, blocks, arrays=own)


def _cell(code: int, nodes: Indices) -> Cell:
    if code == _PIXEL:
        return "quad", nodes[[0, 1, 3, 2]].tolist()
    kind = _KINDS.get(code) or _LAGRANGE.get(code, {}).get(len(nodes), "")
    if code and not kind:
        raise unknown_kind(f"VTK type {code}, of {len(nodes)} nodes")
    return kind, nodes.tolist()
