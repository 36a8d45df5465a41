"""The cells and edges that a case file means, by a tag of the mesh file or by a box in space."""

import textwrap
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from fem_material.arrays import Indices
from fem_material.errors import InputError, suggest
from fem_material.problems.meshes.files import TaggedMesh
from fem_material.problems.meshes.files.sets import Tag, same_cells
from fem_material.problems.meshes.surface import boundary_edges, edge_lengths, is_among, location, sides

_BOX_TOLERANCE = 0.01  # of an edge's length


@dataclass(frozen=True)
class Box:
    """The part of a mesh's edge between two corners, in mm. They may be infinite, or lie in one plane."""

    low: tuple[float, ...]
    high: tuple[float, ...]

    def __str__(self) -> str:
        limits = zip("xyz", self.low, self.high, strict=True)
        return ", ".join(
            f"{axis} = {low:g} mm" if low == high else f"{axis} from {low:g} to {high:g} mm"
            for axis, low, high in limits
            if np.isfinite([low, high]).any()
        )

    def edges(self, mesh: TaggedMesh) -> Indices:
        rim = boundary_edges(mesh.triangles)
        ends, slack = mesh.points[rim], _BOX_TOLERANCE * edge_lengths(mesh.points, rim)[:, None, None]
        inside = ((ends >= self.low - slack) & (ends <= self.high + slack)).all(axis=(1, 2))
        if not inside.any():
            corners = mesh.points[mesh.triangles].reshape(-1, 3)
            raise InputError(
                f"no edge of the boundary lies wholly at {self}. The mesh reaches from "
                f"{location(corners.min(axis=0))} to {location(corners.max(axis=0))}."
            )
        return rim[inside]


def surfaces(mesh: TaggedMesh, names: Iterable[str]) -> tuple[Indices, list[str]]:
    """The triangles with these tags, and notices on the tags."""
    parts = [name for (d, name), cells in mesh.groups.items() if d == 2 and len(cells) < len(mesh.triangles)]
    is_one_region = mesh.regions.isdisjoint(parts)
    found, notices = [np.empty((0, 3), dtype=np.int64)], list[str]()
    for name in names:
        if (2, name) not in mesh.groups and (name == "all" or (name == "1" and is_one_region)):
            found.append(mesh.triangles)
            if name == "1" and parts:
                notices.append(f'"1" is the whole mesh, and not a part of it such as {parts[0]!r}.')
            continue
        tag = _tag(mesh, name, (2,))
        found.append(mesh.groups[tag])
        notices += [mesh.caveats[tag]] if tag in mesh.caveats else []
        if name == "all" and not same_cells(found[-1], mesh.triangles):
            notices.append('"all" is the mesh file\'s own set of that name, and not the whole mesh.')
    return np.vstack(found), notices


def curves(mesh: TaggedMesh, clamps: Iterable[str | Box]) -> tuple[Indices, list[str]]:
    """The edges with these tags or in these boxes, and notices on the tags."""
    found, notices = [np.empty((0, 2), dtype=np.int64)], list[str]()
    for clamp in clamps:
        if isinstance(clamp, Box):
            found.append(clamp.edges(mesh))
        elif clamp == "boundary" and (1, clamp) not in mesh.groups:
            found.append(boundary_edges(mesh.triangles))
            if (0, clamp) in mesh.groups and {*mesh.groups[0, clamp].flat} != {*found[-1].flat}:
                notices.append(
                    '"boundary" is the whole edge. For the file\'s set of nodes, write "BOUNDARY".'
                )
        else:
            tag = _tag(mesh, clamp, (1, 0))
            found.append(mesh.groups[tag] if tag[0] == 1 else _edges_between(mesh, tag))
            notices += [mesh.caveats[tag]] if tag in mesh.caveats else []
    return np.vstack(found), notices


def _tag(mesh: TaggedMesh, name: str, dimensions: Sequence[int]) -> Tag:
    """The tag of this name, or else the only one that differs from it in case alone."""
    known = [tag for dimension in dimensions for tag in mesh.groups if tag[0] == dimension]
    refused = [tag for tag in mesh.caveats if tag[0] in dimensions and tag not in mesh.groups]
    alike = [tag for tag in known + refused if _folded(tag[1]) == _folded(name)]
    if len({spelling for _, spelling in alike}) > 1:
        alike = [tag for tag in alike if tag[1] == name]
    if alike and alike[0] in mesh.groups:
        return alike[0]
    for tag in alike or [tag for tag in refused if tag[1] == name.rpartition("=")[0]]:
        raise InputError(mesh.caveats[tag])
    names = dict.fromkeys(each for _, each in known if not each.startswith("number="))
    what, whole = ("surface", "all") if 2 in dimensions else ("curve", "boundary")
    advice = textwrap.shorten(suggest(name, [*names, whole]), 400, break_on_hyphens=False)
    if what == "curve":
        advice += ' Or give a part of the edge by its place, like { x = "0 mm" }.'
    raise InputError(f"the mesh has no {what} tagged {name!r}. {advice}")


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold()


def _edges_between(mesh: TaggedMesh, tag: Tag) -> Indices:
    """The edges that join a set of nodes, but for those that cut across from the boundary to itself."""
    nodes, rim = mesh.groups[tag].ravel(), boundary_edges(mesh.triangles)
    edges = np.unique(np.sort(sides(mesh.triangles), axis=1), axis=0)
    edges = edges[np.isin(edges, nodes).all(axis=1)]
    edges = edges[is_among(edges, rim) | ~np.isin(edges, rim).all(axis=1)]
    for node in np.setdiff1d(np.intersect1d(nodes, mesh.triangles), edges):
        raise InputError(
            f"the node of {tag[1]!r} at {location(mesh.points[node])} stands alone, and a sheet cannot be "
            "held at a point. Hold a patch with regions.tacks."
        )
    if not len(edges):
        raise InputError(f"none of the nodes of {tag[1]!r} belongs to the sheet.")
    return edges
