"""A script that reads a .msh file with gmsh and pickles its points, cells and sets to a second file.

It runs in a process of its own, because a damaged file can crash gmsh, or take all the memory or time.
"""

import contextlib
import pickle
import resource
import sys
from pathlib import Path
from typing import Any

import numpy as np

_KINDS = {
    15: "vertex",
    1: "line",
    8: "line3",
    2: "triangle",
    9: "triangle6",
    3: "quad",
    16: "quad8",
    10: "quad9",
}


def read(gmsh: Any, path: Path) -> tuple[Any, ...]:
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.merge(str(path))
    model, mesh = gmsh.model, gmsh.model.mesh
    tags, coordinates, _ = mesh.getNodes()
    by_tag = np.argsort(tags)

    def blocks(dimension: int = -1, entity: int = -1) -> list[tuple[str, Any]]:
        found = []
        for kind in mesh.getElementTypes(dimension, entity):
            name, _, _, count, *_ = mesh.getElementProperties(kind)
            rows = by_tag[np.searchsorted(tags, mesh.getElementsByType(kind, entity)[1], sorter=by_tag)]
            found.append((_KINDS.get(kind, name), rows.reshape(-1, count)))
        return found

    sets: dict[str, list[Any]] = {}
    for dimension, tag in model.getPhysicalGroups(1) + model.getPhysicalGroups(2):
        for entity in model.getEntitiesForPhysicalGroup(dimension, tag):
            for name in {model.getPhysicalName(dimension, tag), str(tag)} - {""}:
                sets.setdefault(name, []).extend(blocks(dimension, entity))
    if not sets:  # without physical groups, the numbers are those of the geometry's curves and surfaces
        for dimension, entity in model.getEntities(1) + model.getEntities(2):
            sets.setdefault(str(entity), []).extend(blocks(dimension, entity))
    return coordinates.reshape(-1, 3), blocks(), sets


if __name__ == "__main__":
    import gmsh

    source, target = map(Path, sys.argv[1:])
    size = source.stat().st_size
    limits = {resource.RLIMIT_DATA: 2**30 + 100 * size, resource.RLIMIT_CPU: 20 + size // 10**5}
    for limit, most in limits.items():
        with contextlib.suppress(ValueError, OSError):  # a cluster may have set a lower limit already
            resource.setrlimit(limit, (most, most))
    try:
        target.write_bytes(pickle.dumps(read(gmsh, source)))
    except Exception as error:  # gmsh raises plain Exceptions
        sys.exit(str(error).replace(str(source), "it"))
