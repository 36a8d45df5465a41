"""A script that reads a .msh file with gmsh and pickles its points, cells, sets and arrays to a second file.

It runs in a process of its own, because a damaged file can crash gmsh, or take all the memory or time.
"""

import contextlib
import pickle
import resource
import sys
from itertools import groupby
from operator import itemgetter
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
    listed = _cells_by_group(gmsh, path) if path.read_bytes().split(maxsplit=2)[1].startswith(b"2") else None
    gmsh.merge(str(path))
    model, mesh = gmsh.model, gmsh.model.mesh
    tags, coordinates, _ = mesh.getNodes()
    by_tag = np.argsort(tags)

    def block(kind: int, nodes: Any) -> tuple[str, Any]:
        name, _, _, count, *_ = mesh.getElementProperties(kind)
        return _KINDS.get(kind, name), by_tag[np.searchsorted(tags, nodes, sorter=by_tag)].reshape(-1, count)

    groups = {each: model.getEntitiesForPhysicalGroup(*each) for each in model.getPhysicalGroups()}
    is_physical = any(dimension in (1, 2) for dimension, _ in groups)
    if not is_physical:  # the numbers are then those of the geometry's curves and surfaces
        for dimension, entity in model.getEntities(1) + model.getEntities(2):
            groups.setdefault((dimension, _source(model, dimension, entity)[1]), []).append(entity)
    sets: list[tuple[Any, ...]] = []
    for (dimension, tag), entities in groups.items():
        own = [entity for entity in entities if _source(model, dimension, entity)[0] == dimension]
        cells = [each for entity in own for each in _cells(mesh, dimension, entity)]
        if listed and is_physical:
            known = listed.get((dimension, abs(tag)), set())
            cells = [(kind, nodes[[tuple(row) in known for row in nodes.tolist()]]) for kind, nodes in cells]
        blocks, name = [block(*each) for each in cells], model.getPhysicalName(dimension, tag)
        sets += [(f"number={tag}", blocks, (str(tag),))] if own else []
        if name:
            sets.append((f"name={name}", blocks, (name,)) if name.isdecimal() else (name, blocks))

    arrays = []
    for view in gmsh.view.getTags():
        name, runs, values = gmsh.view.option.getString(view, "Name"), [], np.array([np.nan])
        with contextlib.suppress(Exception):  # the array is then refused if it is used
            place, labels, data, *_ = gmsh.view.getHomogeneousModelData(view, 0)
            cells = [(15, labels)] if place == "NodeData" else [mesh.getElement(each)[:2] for each in labels]
            runs = [block(kind, [nodes for _, nodes in run]) for kind, run in groupby(cells, itemgetter(0))]
            values = data if gmsh.view.option.getNumber(view, "NbTimeStep") == 1 else values
        arrays.append((name, runs, values))

    parts = {
        part for each in model.getEntities(2) if _cells(mesh, *each) for part in model.getPartitions(*each)
    }
    if 0 < len(parts) < model.getNumberOfPartitions():
        sys.exit(
            f"it holds {len(parts)} of {model.getNumberOfPartitions()} partitions. Save all in one file."
        )
    return coordinates.reshape(-1, 3), [block(*each) for each in _cells(mesh, -1, -1)], sets, arrays


def _cells(mesh: Any, dimension: int, entity: int) -> list[tuple[int, Any]]:
    """Each type of element, with the tags of its nodes."""
    found = {kind: mesh.getElementsByType(kind, entity) for kind in mesh.getElementTypes(dimension, entity)}
    return [(kind, nodes.reshape(len(labels), -1)) for kind, (labels, nodes) in found.items() if len(labels)]


def _source(model: Any, dimension: int, entity: int) -> tuple[int, int]:
    """The entity, or the one that a partition has cut it from."""
    parent = model.getParent(dimension, entity)
    return parent if parent[0] >= 0 else (dimension, entity)


def _cells_by_group(gmsh: Any, path: Path) -> dict[tuple[int, int], set[tuple[int, ...]]]:
    """In format 2 each element names its own group, but gmsh gives that group the element's whole entity."""
    gmsh.option.setNumber("Mesh.SwitchElementTags", 1)
    gmsh.merge(str(path))
    found: dict[tuple[int, int], set[tuple[int, ...]]] = {}
    for dimension, entity in gmsh.model.getEntities():
        group = found.setdefault((dimension, abs(_source(gmsh.model, dimension, entity)[1])), set())
        for _, nodes in _cells(gmsh.model.mesh, dimension, entity):
            group.update(map(tuple, nodes.tolist()))
    gmsh.clear()
    gmsh.option.setNumber("Mesh.SwitchElementTags", 0)
    return found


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
        sys.exit(f"gmsh finds it damaged. {error}".replace(str(source), "it"))
