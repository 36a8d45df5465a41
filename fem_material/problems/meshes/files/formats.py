"""The reader for each format of mesh file. None of them runs anything that a file or its neighbours hold."""

from pathlib import Path

import numpy as np

from fem_material.errors import InputError, MissingExtraError
from fem_material.problems.meshes.files import abaqus, msh, obj, ply, stl, vtk, xdmf
from fem_material.problems.meshes.files.tagged import TaggedMesh

_READERS = {
    ".msh": msh.read,
    ".inp": abaqus.read,
    ".stl": stl.read,
    ".obj": obj.read,
    ".ply": ply.read,
    **dict.fromkeys([".vtu", ".pvtu", ".pvd"], vtk.read),
    **dict.fromkeys([".xdmf", ".xmf"], xdmf.read),
}


def read_mesh(path: Path) -> TaggedMesh:
    """The mesh in a gmsh, Abaqus, STL, OBJ, PLY, VTK or XDMF file, as it is, unhealed.

    Args:
        path: Its ending gives the format: .msh, .inp, .stl, .obj, .ply, .vtu, .pvtu, .pvd, .xdmf or .xmf.
    """
    if path.suffix.lower() not in _READERS:
        raise InputError(f"{path.name} does not end in one of {', '.join(_READERS)}.")
    try:
        if not path.is_file():
            raise InputError("it does not exist.")
        if not path.stat().st_size:
            raise InputError("it is empty.")
        with np.errstate(all="ignore"):
            return _READERS[path.suffix.lower()](path)
    except MissingExtraError:
        raise
    except (InputError, OSError) as error:
        raise InputError(f"{path} cannot be read: {error}") from error
    except Exception as error:  # damage shows in a wide variety of ways
        raise InputError(f"{path} cannot be read: it is damaged ({error}).") from error
