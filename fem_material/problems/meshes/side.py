"""Which way a mesh faces, and so which way the pressure pushes."""

import numpy as np

from fem_material.arrays import Array, Indices, Mask
from fem_material.errors import InputError
from fem_material.problems.meshes.surface import area_vectors, components, location, sides

type Side = str | tuple[float, ...]
"""The value of load.towards: "normals", "outside", "inside" or a direction."""

_CURVED = 0.01  # the `_convexity` beyond which a sheet has an inside


def is_level(points: Array) -> bool:
    return bool(np.ptp(points[:, 2]) <= 1e-9 * np.ptp(points, axis=0).max())


def oriented(points: Array, triangles: Indices, towards: Side) -> Indices:
    """The triangles, all facing one way. That is +z in a plane of constant z."""
    vectors = area_vectors(points[triangles])
    areas = np.linalg.norm(vectors, axis=1)
    if (areas <= 1e-12 * areas.max()).any():
        raise InputError(f"the triangle at {location(points[triangles[areas.argmin(), 0]])} has no area.")
    advice = "Remove those that are not part of the sheet."
    if is_level(points[np.unique(triangles)]):
        triangles = np.where(vectors[:, 2:] > 0, triangles, triangles[:, ::-1])
    elif towards == "normals":
        advice = 'If they only face opposite ways, name the side in load.towards, such as "outside" or "+z".'
    else:
        triangles = np.where(_against_the_first(triangles)[:, None], triangles[:, ::-1], triangles)
    # Neighbours that face the same way run along their common edge in opposite directions.
    edges, uses = np.unique(sides(triangles), axis=0, return_counts=True)
    if uses.max() > 1:
        raise InputError(
            f"the triangles at {location(points[edges[uses.argmax(), 0]])} overlap or face opposite ways, "
            f"so the pressure would too. {advice}"
        )
    return triangles


def _against_the_first(triangles: Indices) -> Mask:
    """Each triangle has two faces. Join the faces that meet along each edge, and follow one of them."""
    count, edges = len(triangles), sides(triangles)
    keys = edges.min(axis=1) * (int(triangles.max()) + 1) + edges.max(axis=1)
    order = np.argsort(keys, kind="stable")
    shared = np.flatnonzero(np.diff(keys[order]) == 0)
    one, other = order[shared], order[shared + 1]
    turned = count * (edges[one, 0] == edges[other, 0])
    fronts, backs = np.c_[one // 3, other // 3 + turned], np.c_[one // 3 + count, other // 3 + count - turned]
    labels = components(np.vstack([fronts, backs]), 2 * count)
    return labels[:count] > labels[count:]


def _convexity(corners: Array) -> float:
    """A dome's height over the root of its area, and likewise for a tube. Negative if it faces inwards."""
    vectors, centres = area_vectors(corners), corners.mean(axis=1)
    areas = np.linalg.norm(vectors, axis=1)
    offsets = centres - np.average(centres, axis=0, weights=areas)
    return float(np.vecdot(offsets, vectors).sum() / areas.sum() ** 1.5)


def needs_flipping(corners: Array, towards: Side) -> tuple[bool, list[str]]:
    """Whether these loaded triangles face away from `towards`, and any remark on that side."""
    height = _convexity(corners)
    if towards == "normals":
        if height < -_CURVED:
            raise InputError(
                "the mesh's normals point inwards, so the pressure would crush the sheet. To inflate it, set "
                'load.towards = "outside". To press it in, set "inside".'
            )
        return False, []
    if isinstance(towards, str):
        if abs(height) <= _CURVED:
            raise InputError(
                f'the loaded part is too flat to have an {towards}. Give a direction, like "+z".'
            )
        turn = (height > 0) != (towards == "outside")
    else:
        vectors = area_vectors(corners)
        facing = vectors.sum(axis=0) @ towards / np.linalg.norm(vectors, axis=1).sum()
        if abs(facing) < 0.1:
            raise InputError(
                'neither side of the loaded part faces that way. Give another direction, or "outside".'
            )
        turn = bool(facing < 0)
    pressed_in = (-height if turn else height) < -_CURVED
    remark = (
        "The pressure pushes the sheet inwards. It has no stiffness in bending, and passes through itself."
    )
    return turn, [remark] if pressed_in else []


def describe_side(corners: Array) -> str:
    """The way that these loaded triangles are pushed, in words."""
    vectors, height = area_vectors(corners), _convexity(corners)
    mean = vectors.sum(axis=0) / np.linalg.norm(vectors, axis=1).sum()
    words = ["outwards" if height > 0 else "inwards"] if abs(height) > _CURVED else []
    if np.linalg.norm(mean) > 0.1 or not words:
        words.append(f"along the mean normal ({', '.join(f'{round(part, 2) + 0:g}' for part in mean)})")
    return " ".join(words)
