"""A reader for each format of mesh file. None of them runs anything that a file or its neighbours hold."""

import contextlib
import io
import os
import pickle
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from fem_material.errors import InputError, MissingExtraError, require
from fem_material.problems.meshes.files.abaqus import read_abaqus
from fem_material.problems.meshes.files.tagged import Block, TaggedMesh, mesh_text, tagged_mesh
from fem_material.problems.meshes.gmsh_access import import_gmsh
from fem_material.runtime import load_dolfinx

_MOST_TAGS = 2000  # an array with more values numbers the cells, and marks no regions


def read_mesh(path: Path) -> TaggedMesh:
    """The mesh in the .msh, .inp, .stl, .obj, .ply, .vtu or .xdmf file at `path`, as it is, unhealed."""
    if path.suffix.lower() not in _READERS:
        raise InputError(f"{path.name} does not end in one of {', '.join(_READERS)}.")
    try:
        if not path.is_file():
            raise InputError("it does not exist.")
        with np.errstate(all="ignore"):
            return _READERS[path.suffix.lower()](path)
    except MissingExtraError:
        raise
    except Exception as error:  # the libraries raise a wide variety
        raise InputError(f"{path} cannot be read: {str(error) or 'it is damaged.'}") from error


def _read_gmsh(path: Path) -> TaggedMesh:
    content = path.read_bytes()
    if not content.startswith(b"$MeshFormat"):
        content = mesh_text(path).lstrip().encode()
    if not content.startswith(b"$MeshFormat"):  # gmsh would run anything else as a script
        raise InputError("it is not a gmsh mesh, which begins with $MeshFormat.")
    if b"$EndElements" not in content:
        raise InputError("it is cut short, or has no elements.")
    import_gmsh()
    with tempfile.TemporaryDirectory() as folder:  # gmsh also runs any FILE.opt that lies beside its file
        copy, result = Path(folder, "mesh.msh"), Path(folder, "mesh.pickle")
        copy.write_bytes(content)
        command = [sys.executable, "-P", *map(str, (Path(__file__).with_name("gmsh_child.py"), copy, result))]
        # Threads would count against the child's limit on memory.
        one_thread = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
        child = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, env=one_thread)
        if child.returncode:
            stderr = child.stderr.decode(errors="replace").strip() if child.returncode > 0 else ""
            raise InputError(f"gmsh finds it damaged. {stderr}".strip())
        return tagged_mesh(*pickle.loads(result.read_bytes()))


def _read_stl(path: Path) -> TaggedMesh:
    content = path.read_bytes()
    if len(content) == 84 + 50 * int.from_bytes(content[80:84], "little"):
        return _through_meshio("stl", path)
    text = mesh_text(path).lower().strip()
    if not text.startswith("solid") or not text.splitlines()[-1].lstrip().startswith("endsolid"):
        raise InputError("it is cut short, or is not an STL file.")
    return _text_through_meshio("stl", text)


def _read_ply(path: Path) -> TaggedMesh:
    text = mesh_text(path)
    header, ended, _ = text.partition("\nend_header")
    if not ended:  # meshio would wait for it for ever
        raise InputError("its header does not end.")
    return _text_through_meshio("ply", text) if "format ascii" in header else _through_meshio("ply", path)


def _text_through_meshio(format_name: str, text: str) -> TaggedMesh:
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, f"mesh.{format_name}")
        copy.write_text("\n".join([*filter(str.strip, text.splitlines()), ""]), encoding="utf-8")
        return _through_meshio(format_name, copy)


def _read_obj(path: Path) -> TaggedMesh:
    """meshio gets the vertices and faces alone: it trips over textures, and forgets the groups' names."""
    lines, names, vertices = ["g"], [list[str]()], 0
    for line in mesh_text(path).splitlines():
        key, *words = line.partition("#")[0].split() or [""]
        if key == "v":
            lines.append(" ".join([key, *words[:3]]))
            vertices += 1
        elif key == "f":
            corners = (int(word.partition("/")[0]) for word in words)  # a negative one counts back from here
            lines.append(" ".join([key, *(str(at if at >= 0 else vertices + 1 + at) for at in corners)]))
        elif key in ("g", "o"):
            lines.append("g")
            names.append(words)
    mesh = require("meshio", extra="fem").obj.read(io.StringIO("\n".join(lines)))
    blocks = [(block.type, block.data) for block in mesh.cells]
    sets: dict[str, list[Block]] = {}
    for block, groups in zip(blocks, mesh.cell_data["obj:group_ids"], strict=True):
        for name in names[groups[0]]:
            sets.setdefault(name, []).append(block)
    return tagged_mesh(mesh.points, blocks, sets)


def _read_xdmf(path: Path) -> TaggedMesh:
    grids = ElementTree.parse(path).findall("Domain/Grid")
    return _read_dolfinx_xdmf(path, grids) if len(grids) > 1 else _through_meshio("xdmf", path)


def _through_meshio(format_name: str, path: Path) -> TaggedMesh:
    """An array of whole numbers on the cells gives tags: `2`, or `array=2` where there are several."""
    with contextlib.redirect_stderr(io.StringIO()) as stderr:
        mesh = getattr(require("meshio", extra="fem"), format_name).read(str(path))
    if "cells" in stderr.getvalue():  # meshio skips those of an unknown kind
        raise InputError(" ".join(stderr.getvalue().split()))
    blocks = [(block.type, block.data) for block in mesh.cells]
    arrays = {}
    for name, parts in mesh.cell_data.items():
        values = np.concatenate([np.ravel(part) for part in parts])
        if len(values) == sum(map(len, mesh.cells)) and (values % 1 == 0).all():
            arrays[name] = values
    integers = [name for name, values in arrays.items() if values.dtype.kind in "iu"]
    main = ["gmsh:physical"] if "gmsh:physical" in arrays else integers or list(arrays)
    sets: dict[str, list[Block]] = {}
    for name, values in arrays.items():
        tags, parts = np.unique(values), np.split(values, np.cumsum([len(cells) for _, cells in blocks])[:-1])
        for tag in tags if len(tags) <= _MOST_TAGS else []:
            members = [(kind, cells[part == tag]) for (kind, cells), part in zip(blocks, parts, strict=True)]
            sets[str(int(tag)) if main == [name] else f"{name}={int(tag)}"] = members
    return tagged_mesh(mesh.points, blocks, sets)


def _read_dolfinx_xdmf(path: Path, grids: list[Any]) -> TaggedMesh:
    """DOLFINx writes the mesh as one grid and each set of tags as another, which meshio cannot read."""
    load_dolfinx()
    from mpi4py import MPI

    import dolfinx

    with dolfinx.io.XDMFFile(MPI.COMM_SELF, path, "r") as file:
        mesh = file.read_mesh(name=grids[0].get("Name"))
        shape, cells = mesh.topology.cell_type, mesh.geometry.dofmaps[0]
        kinds = {3: "triangle", 4: "quad", 6: "triangle6", 9: "quad9"} if mesh.topology.dim == 2 else {}
        if (kind := kinds.get(cells.shape[1])) is None:
            raise InputError("its cells are not triangles or quadrilaterals of first or second order.")
        cells = cells[:, dolfinx.cpp.io.perm_vtk(shape, cells.shape[1])]
        mesh.topology.create_connectivity(1, 2)
        mesh.topology.create_connectivity(2, 2)
        sets: dict[str, list[Block]] = {}
        dimensions = []
        for grid in grids[1:]:
            tags = file.read_meshtags(mesh, name=grid.get("Name"))
            if tags.dim in dimensions:
                raise InputError(f"it has two sets of tags of dimension {tags.dim}. Keep one.")
            dimensions.append(tags.dim)
            if tags.dim == 2:
                of, tagged = kind, cells[tags.indices]
            else:
                tagged = dolfinx.mesh.entities_to_geometry(mesh, tags.dim, tags.indices)
                of = ("vertex", "line", "line3")[tagged.shape[1] - 1]
            for tag in np.unique(tags.values):
                sets.setdefault(str(tag), []).append((of, tagged[tags.values == tag]))
    return tagged_mesh(mesh.geometry.x.copy(), [(kind, cells)], sets)


_READERS = {
    ".msh": _read_gmsh,
    ".inp": read_abaqus,
    ".stl": _read_stl,
    ".obj": _read_obj,
    ".ply": _read_ply,
    ".vtu": lambda path: _through_meshio("vtu", path),
    ".xdmf": _read_xdmf,
}
