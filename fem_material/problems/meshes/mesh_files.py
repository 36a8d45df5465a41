"""Reading triangles and their tags from gmsh and XDMF files."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from fem_material.arrays import Array, Indices
from fem_material.errors import InputError, MissingExtraError, require
from fem_material.problems.meshes.gmsh_access import gmsh_points, open_gmsh
from fem_material.runtime import load_dolfinx

_ONLY_TRIANGLES = "Only three-node triangles are read, and two-node lines for clamps. Mesh it at first order."


@dataclass(frozen=True, eq=False)
class TaggedMesh:
    """`groups` maps a dimension and a tag, by name or by number, to the vertices of its elements."""

    points: Array
    triangles: Indices
    groups: dict[tuple[int, str], Indices]


def read_mesh(path: Path) -> TaggedMesh:
    readers = {".msh": _read_gmsh, ".xdmf": _read_xdmf}
    if path.suffix.lower() not in readers:
        raise InputError(f"{path.name} is neither a .msh nor an .xdmf file.")
    if not path.is_file():
        raise InputError(f"{path} does not exist.")
    try:
        return readers[path.suffix.lower()](path)
    except (InputError, MissingExtraError):
        raise
    except Exception as error:  # gmsh raises plain Exceptions, and the others a wide variety
        raise InputError(f"{path} could not be read: {error}") from error


def _read_gmsh(path: Path) -> TaggedMesh:
    with path.open("rb") as stream:
        if stream.read(11) != b"$MeshFormat":  # gmsh would run anything else as a script
            raise InputError(f"{path} is not a gmsh mesh: it does not begin with $MeshFormat.")
    with open_gmsh() as gmsh:
        gmsh.merge(str(path))
        mesh = gmsh.model.mesh
        for kind in set(mesh.getElementTypes()) - {1, 2, 15}:  # lines, triangles and points
            raise InputError(
                f"{path} has elements of type {mesh.getElementProperties(kind)[0]}. {_ONLY_TRIANGLES}"
            )
        points, rows = gmsh_points(gmsh)

        def elements(dimension: int, entity: int = -1) -> Indices:
            return rows[mesh.getElementsByType(dimension, entity)[1]].reshape(-1, dimension + 1)

        groups: dict[tuple[int, str], Indices] = {}
        for dimension, tag in gmsh.model.getPhysicalGroups(1) + gmsh.model.getPhysicalGroups(2):
            entities = gmsh.model.getEntitiesForPhysicalGroup(dimension, tag)
            members = np.vstack([elements(dimension, entity) for entity in entities])
            for key in (gmsh.model.getPhysicalName(dimension, tag), str(tag)):
                if key:
                    groups[dimension, key] = members
        return TaggedMesh(points, elements(2), groups)


def _read_xdmf(path: Path) -> TaggedMesh:
    grids = ElementTree.parse(path).findall("Domain/Grid")
    if len(grids) > 1:
        return _read_dolfinx_xdmf(path, grids)
    mesh = require("meshio", extra="fem").xdmf.read(path)
    for kind in {block.type for block in mesh.cells} - {"vertex", "line", "triangle"}:
        raise InputError(f"{path} has elements of type {kind}. {_ONLY_TRIANGLES}")
    names = [name for name, blocks in mesh.cell_data.items() if blocks[0].dtype.kind in "iu"]
    names = ["gmsh:physical"] if "gmsh:physical" in names else names
    if len(names) != 1:
        raise InputError(f"{path} needs exactly one array of whole numbers on its cells, not {names}.")
    cells, tags = mesh.cells_dict, mesh.cell_data_dict[names[0]]
    groups: dict[tuple[int, str], Indices] = {}
    for dimension, kind in ((1, "line"), (2, "triangle")):
        if kind in cells:
            groups |= _grouped(dimension, cells[kind], tags[kind])
    return TaggedMesh(mesh.points, cells.get("triangle", np.empty((0, 3))), groups)


def _read_dolfinx_xdmf(path: Path, grids: list[Any]) -> TaggedMesh:
    """DOLFINx writes the mesh as one grid and each set of tags as another, which meshio cannot read."""
    load_dolfinx()
    from mpi4py import MPI

    import dolfinx

    with dolfinx.io.XDMFFile(MPI.COMM_SELF, path, "r") as file:
        mesh = file.read_mesh(name=grids[0].get("Name"))
        triangles = mesh.geometry.dofmaps[0]
        if mesh.topology.dim != 2 or triangles.shape[1] != 3:
            raise InputError(f"{path} has other cells than plain triangles. {_ONLY_TRIANGLES}")
        mesh.topology.create_connectivity(1, 2)
        mesh.topology.create_connectivity(2, 2)
        groups: dict[tuple[int, str], Indices] = {}
        for grid in grids[1:]:
            tags = file.read_meshtags(mesh, name=grid.get("Name"))
            if any(dimension == tags.dim for dimension, _ in groups):
                raise InputError(f"{path} has two sets of tags of dimension {tags.dim}. Keep one.")
            vertices = dolfinx.mesh.entities_to_geometry(mesh, tags.dim, tags.indices)
            groups |= _grouped(tags.dim, vertices, tags.values)
    return TaggedMesh(mesh.geometry.x.copy(), triangles.copy(), groups)


def _grouped(dimension: int, elements: Indices, tags: Indices) -> dict[tuple[int, str], Indices]:
    return {(dimension, str(tag)): elements[tags.ravel() == tag] for tag in np.unique(tags)}
