"""XDMF files: one grid or a collection of pieces, with attributes and sets, and DOLFINx's mesh tags."""

import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from fem_material.arrays import Array, Indices
from fem_material.errors import InputError, require
from fem_material.problems.meshes.files.cells import (
    DIMENSIONS,
    NODE_COUNTS,
    Block,
    Cell,
    blocks_of,
    selected,
    unknown_kind,
    vertices,
)
from fem_material.problems.meshes.files.sets import CellSet, TagArray
from fem_material.problems.meshes.files.tagged import Piece, TaggedMesh, tagged_mesh
from fem_material.problems.meshes.files.text import numbers, xml_root
from fem_material.runtime import load_dolfinx

_KINDS = {
    **{"polyvertex": "polyvertex", "polyline": "polyline", "polygon": "polygon", "edge_3": "line3"},
    **{"triangle": "triangle", "triangle_6": "triangle6", "tri_6": "triangle6", "quadrilateral": "quad"},
    **{"quadrilateral_8": "quad8", "quad_8": "quad8", "quadrilateral_9": "quad9", "quad_9": "quad9"},
}
_MIXED_KINDS = {
    **{1: "polyvertex", 2: "polyline", 3: "polygon", 4: "triangle", 5: "quad"},
    **{34: "line3", 35: "quad9", 36: "triangle6", 37: "quad8"},
}
_NUMBER_KINDS = {"float": "f", "int": "i", "uint": "u", "char": "i", "uchar": "u"}


def read(path: Path) -> TaggedMesh:
    """A grid without a Geometry includes that of the mesh. It holds DOLFINx's tags, or a function."""
    file = _XdmfFile(path)
    grids = [grid for domain in file.root.findall("Domain") for grid in file.grids(domain)]
    meshes = [grid for grid in grids if grid.find("Geometry") is not None]
    if not meshes or (len(meshes) > 1 and len(grids) > len(meshes)):
        raise InputError(
            f"it has {len(meshes)} grids with a Geometry, and {len(grids)} in all. Save one mesh."
        )
    pieces = [file.piece(grid) for grid in meshes]
    if len(pieces) > 1:
        for grid, piece in zip(meshes, pieces, strict=True):
            piece.sets.append(CellSet(f"grid={grid.get('Name')}", piece.blocks, (grid.get("Name", ""),)))
    mesh, tags = pieces[0], list[TagArray]()
    for grid in (grid for grid in grids if grid not in meshes):
        if (topology := grid.find("Topology")) is None:
            mesh.arrays += file.arrays(grid, mesh.blocks, len(mesh.points))
        elif arrays := file.arrays(grid, file.blocks(topology), len(mesh.points)):
            tags += arrays
        else:
            raise InputError(f"its grid {grid.get('Name')!r} has neither a Geometry nor an Attribute.")
    mesh.notices += file.notices
    return tagged_mesh([_as_in_dolfinx(path, meshes[0].get("Name", ""), mesh, tags)] if tags else pieces)


def _type(element: Element, default: str) -> str:
    return element.get(f"{element.tag}Type", element.get("Type", default)).lower()


class _XdmfFile:
    def __init__(self, path: Path) -> None:
        self.folder, self.root, self.notices = path.parent, xml_root(path.read_bytes()), list[str]()
        for element in self.root.iter():
            if "href" in element.attrib:
                raise InputError(f"it includes {element.get('href')}. Save the mesh as one XDMF file.")

    def grids(self, parent: Element) -> Iterator[Element]:
        """The uniform grids within `parent`. Of a series in time, those of its first step."""
        children = parent.findall("Grid")
        if parent.get("CollectionType", "").lower() == "temporal" and children[1:]:
            self.notices.append(f"Of the {len(children)} times in {parent.get('Name')!r}, the first is read.")
            children = children[:1]
        for grid in children:
            if (kind := _type(grid, "uniform")) not in ("uniform", "collection", "tree"):
                raise InputError(f"it has a grid of the type {kind!r}. Save uniform grids.")
            yield from self.grids(grid) if grid.find("Grid") is not None else [grid]

    def piece(self, grid: Element) -> Piece:
        geometry, topology = (self._followed(grid.find(tag), tag) for tag in ("Geometry", "Topology"))
        blocks, axes = self.blocks(topology), _type(geometry, "xyz")
        columns = [self._values(item) for item in geometry.findall("DataItem")]
        if axes not in ("xyz", "xy", "x_y_z", "x_y"):
            raise InputError(f"its Geometry is of the type {axes!r}. Save the points' coordinates.")
        points = np.column_stack(columns).reshape(-1, len(axes.replace("_", "")))
        piece = Piece(points, blocks, arrays=self.arrays(grid, blocks, len(points)))
        for each in grid.findall("Set"):
            kind, name = _type(each, "node"), each.get("Name", "")
            members = self._values(each.find("DataItem")).astype(np.int64)
            if kind == "cell":
                chosen = np.zeros(sum(len(cells) for _, cells in blocks), dtype=bool)
                chosen[members] = True
                piece.sets.append(CellSet(name, selected(blocks, chosen)))
            elif kind == "node":
                piece.sets.append(CellSet(name, vertices(members)))
            else:
                piece.sets.append(
                    CellSet(name, [], caveat=f"is a set of the type {kind!r}, which is not read.")
                )
        return piece

    def blocks(self, topology: Element) -> list[Block]:
        name, base = _type(topology, ""), int(topology.get("BaseOffset", 0))
        if name != "mixed" and name not in _KINDS:
            raise unknown_kind(name)
        if "Order" in topology.attrib:
            raise InputError("its Topology has an Order of its own. Save the nodes in the usual order.")
        item = topology.find("DataItem")
        nodes = self._values(item, check_size=name != "mixed").astype(np.int64)  # meshio miscounts those
        if name == "mixed":
            return [(kind, cells - base) for kind, cells in blocks_of(_mixed_cells(nodes.tolist()))]
        last_dimension = self._followed(item, "DataItem").get("Dimensions", "").split()[-1:]
        count = NODE_COUNTS.get(_KINDS[name]) or int(topology.get("NodesPerElement") or last_dimension[0])
        return [(_KINDS[name], nodes.reshape(-1, count) - base)]

    def arrays(self, grid: Element, blocks: list[Block], point_count: int) -> list[TagArray]:
        found = []
        for each in grid.findall("Attribute"):
            name, centre = each.get("Name", ""), each.get("Center", "node").lower()
            values = self._values(each.find("DataItem")) if centre in ("node", "cell") else np.empty(0)
            on_cells = centre == "cell"
            found.append(
                TagArray(name, blocks if on_cells else vertices(range(point_count)), values, on_cells)
            )
        return found

    def _followed(self, element: Element | None, tag: str) -> Element:
        """The element, or the one that it refers to by a path like /Xdmf/Domain/DataItem[2]."""
        if element is None:
            raise InputError(f"a {tag} is missing.")
        if (reference := element.get("Reference")) is None:
            return element
        steps = ((element.text or "") if reference == "XML" else reference).strip().removeprefix("/Xdmf")
        return self._followed(self.root.find(f".{steps}"), tag)

    def _values(self, item: Element | None, *, check_size: bool = True) -> Array:
        """Those of a DataItem, in one row."""
        item = self._followed(item, "DataItem")
        if (kind := item.get("ItemType", item.get("Type", "Uniform"))).lower() != "uniform":
            raise InputError(f"it has a DataItem of the type {kind!r}. Save plain arrays.")
        text, layout = (item.text or "").strip(), item.get("Format", "XML").upper()
        size = math.prod(map(int, item.get("Dimensions", "").split()))
        name = item.get("NumberType", item.get("DataType", "Float")).lower()
        precision = "1" if "char" in name else item.get("Precision", "4")
        dtype = np.dtype({"Big": ">"}.get(item.get("Endian", ""), "<") + _NUMBER_KINDS[name] + precision)
        if layout == "XML":
            values = numbers(text.split(), dtype)
        elif layout == "BINARY" and item.get("Compression", "Raw") == "Raw":
            values = np.frombuffer((self.folder / text).read_bytes(), dtype, size, int(item.get("Seek", 0)))
        elif layout == "HDF":
            source, _, dataset = text.rpartition(":")
            if not (self.folder / source).is_file():
                raise InputError(f"{source}, which holds its arrays, is missing.")
            with require("h5py", extra="fem").File(self.folder / source, "r") as heavy:
                values = np.ravel(heavy[dataset][()])
        else:
            raise InputError(f"its {layout} data are compressed or of an unknown format. Save them as HDF.")
        if check_size and values.size != size:
            raise InputError(f"a DataItem has {values.size} values, but its Dimensions count {size}.")
        return values


def _mixed_cells(stream: list[int]) -> Iterator[Cell]:
    """Each cell is its type, then the count of its nodes if that may vary, and then the nodes."""
    at = 0
    while at < len(stream):
        if (kind := _MIXED_KINDS.get(stream[at])) is None:
            raise unknown_kind(f"XDMF type {stream[at]}")
        start = at + (1 if kind in NODE_COUNTS else 2)
        at = start + NODE_COUNTS.get(kind, max(stream[start - 1], 0))
        yield kind, stream[start:at]


def _as_in_dolfinx(path: Path, name: str, piece: Piece, tags: list[TagArray]) -> Piece:
    """The mesh with its tags, in the order that DOLFINx gives it, by which stored studies know it."""
    load_dolfinx()
    from mpi4py import MPI

    import dolfinx

    with dolfinx.io.XDMFFile(MPI.COMM_SELF, path, "r") as file:
        mesh = file.read_mesh(name=name)
    rows = np.full(len(piece.points), -1)
    rows[mesh.geometry.input_global_indices] = np.arange(len(mesh.geometry.x))
    piece = replace(piece, arrays=tags + piece.arrays).renumbered(mesh.geometry.x.copy(), rows)
    kind, cells = piece.blocks[0]
    piece.blocks = [(kind, cells[mesh.topology.original_cell_index])]
    mesh.topology.create_connectivity(1, 2)
    numbered = np.arange(mesh.topology.index_map(1).size_local, dtype=np.int32)
    edges = dolfinx.mesh.entities_to_geometry(mesh, 1, numbered)
    entities = [*vertices(range(len(piece.points))), ("line3" if edges.shape[1] > 2 else "line", edges)]
    for index, array in enumerate(piece.arrays[: len(tags)]):
        dimension = DIMENSIONS[array.blocks[0][0]]
        of, known = [*entities, *piece.blocks][dimension]
        corners = 4 if of.startswith("quad") else dimension + 1
        found = _rows_among(array.blocks[0][1][:, :corners], known[:, :corners])
        if found.min(initial=0) < 0 or not array.is_whole:
            raise InputError(f"its tags {array.name!r} are not whole numbers on the mesh's cells or edges.")
        order = np.argsort(found, kind="stable")
        piece.arrays[index] = TagArray(
            array.name, [(of, known[found[order]])], array.values[order].astype(int)
        )
    return piece


def _rows_among(cells: Indices, known: Indices) -> Indices:
    """For each cell, the row of `known` with the same nodes, or -1."""
    rows = {frozenset(nodes): row for row, nodes in enumerate(known.tolist())}
    return np.array([rows.get(frozenset(nodes), -1) for nodes in cells.tolist()], dtype=np.int64)
