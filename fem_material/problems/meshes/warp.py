"""Where the warp lies on a surface, before `warp_angle` turns it."""

from dataclasses import dataclass

import numpy as np

from fem_material.arrays import Array
from fem_material.errors import InputError
from fem_material.problems.meshes.surface import Surface, location

_ADVICE = 'Name it in sheet.warp, like "z", [1, 0, 1], { axial = "z" } or { around = "z" }.'


@dataclass(frozen=True)
class Warp:
    """`along` a direction, `around` it as an axis, or `axial`: at right angles to that, like a meridian."""

    kind: str
    direction: tuple[float, ...]
    through: tuple[float, ...] | None = None  # a point of the axis in mm, if it is not to be fitted

    def __str__(self) -> str:
        direction = "(" + ", ".join(f"{part + 0:.3g}" for part in self.direction) + ")"
        words = {"along": "direction", "around": "hoops around the axis", "axial": "meridians of the axis"}
        return f"the {words[self.kind]} {direction}"


def warp_field(warp: Warp, surface: Surface) -> tuple[Array, list[str]]:
    """(cells, 3), the unit warp in each cell, and any remark on it."""
    wanted = np.broadcast_to(warp.direction, surface.normals.shape)
    if warp.kind != "along":
        through = _axis_point(surface, wanted[0]) if warp.through is None else warp.through
        wanted = np.cross(wanted, surface.centres - through)
        wanted = wanted / np.maximum(np.linalg.norm(wanted, axis=1, keepdims=True), 1e-300)
    across = np.cross(surface.normals, wanted)
    sine = np.linalg.norm(across, axis=1)
    where = location(surface.centres[sine.argmin()])
    if sine.min() < 1e-6 or np.average(sine < 0.1, weights=surface.areas) > 0.2:
        raise InputError(f"at {where}, the sheet lies across {warp}, so no warp can follow. Name another.")
    across /= sine[:, None]
    steep = np.average(sine < (0.5 if warp.kind == "along" else 0.9), weights=surface.areas)
    remark = (
        f"{steep:.0%} of the sheet lies at a steep angle to {warp}, as at {where}, so the warp is far from "
        "it there. See the warp with --dry-run."
    )
    field = across if warp.kind == "axial" else np.cross(across, surface.normals)
    return field, [remark] if steep > 0.05 else []


def _axis_point(surface: Surface, axis: Array) -> Array:
    """Every normal of a surface of revolution meets its axis. Where that leaves it open, take the middle."""
    middle = np.average(surface.centres, axis=0, weights=surface.areas)
    arms = np.cross(surface.normals, axis) * np.sqrt(surface.areas / surface.areas.sum())[:, None]
    moments = arms.T @ np.vecdot(arms, surface.centres - middle)
    return middle + np.linalg.solve(arms.T @ arms + 1e-6 * np.eye(3), moments)


def warp_at(surface: Surface, angle_deg: float) -> Array:
    """(cells, 3), the warp as the solver has it. It is zero where it has no direction."""
    cos, sin = np.cos(np.radians(angle_deg)), np.sin(np.radians(angle_deg))
    if surface.warp is not None:
        return cos * surface.warp + sin * np.cross(surface.normals, surface.warp)
    projected = np.cross(np.cross(surface.normals, [cos, sin, 0]), surface.normals)
    length = np.linalg.norm(projected, axis=1, keepdims=True)
    return np.divide(projected, length, out=np.zeros_like(projected), where=length >= 1e-6)


def _distortion(surface: Surface) -> Array:
    """(cells,), the most by which projection from the x-y plane changes an angle, in degrees."""
    level = np.abs(surface.normals[:, 2])
    return np.degrees(np.arcsin((1 - level) / (1 + level)))


def projection_remarks(surface: Surface) -> list[str]:
    distortion = _distortion(surface)
    share = np.average(distortion > 3, weights=surface.areas)
    remark = (
        f"The warp is projected from the x-y plane. That distorts its angle on {share:.0%} of the sheet, by "
        f"up to {distortion.max():.0f}°. {_ADVICE}"
    )
    return [remark] if share > 0.05 else []


def check_projection(surface: Surface, angle_deg: float) -> None:
    """Refuse an angle that projection from the x-y plane would not give the warp."""
    if surface.warp is not None or surface.points.shape[1] == 2:
        return
    if angle_deg % 180 and np.average(_distortion(surface) > 45, weights=surface.areas) > 0.5:
        raise InputError(
            "sheet.warp_angle: it turns the warp in the x-y plane, and this sheet stands upright, so every "
            f"angle would give the same warp. {_ADVICE} The angle then turns it in the sheet."
        )
    lost = ~warp_at(surface, angle_deg).any(axis=1)
    if lost.any():
        raise InputError(
            f"sheet.warp: at {location(surface.centres[lost.argmax()])} the sheet lies across the direction "
            f"that is projected onto it. {_ADVICE}"
        )
