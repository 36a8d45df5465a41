"""A case in words, for the study's report."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from fem_material.distributions.inputs import LogNormal, Normal, Uniform
from fem_material.model import GaussianCANN
from fem_material.problems.meshes.side import CURVED, bulge
from fem_material.problems.meshes.surface import Surface

LABELS = {
    "apex_mm": "Apex of the bulge (mm)",
    "pull_out_probability": "Chance that a tack pulls out",
    "max_tack_force_N": "Largest tack force (N)",
    "max_tension_N_per_cm": "Largest tension (N/cm)",
    "max_stretch": "Largest stretch",
    "share_beyond_data": "Share of area beyond the data",
    "wrinkled_share": "Share of area wrinkled or slack",
    "lifted_share": "Share of the overlap that would lift off",
    "tack_pull_out_probability": "Chance that each tack pulls out",
    "tack_force_N": "Force at each tack (N)",
    "apex_vs_pressure": "Apex against pressure",
    "displacement_mm": "Displacement (mm)",
    "tension_N_per_cm": "Tension (N/cm)",
}

UNVALIDATED = {
    "inflation": ("the bulge of a surgical mesh; only a coated fabric was compared",),
    "hernia-repair": ("the case as a whole", "the stiffness of the wall and the tacks"),
    "abdominal-repair": (
        "the case as a whole, against any repair in a body or on a bench",
        "the scatter of the wall's stiffness",
        "the tacks' stiffness, and the law of their capacity",
    ),
    "own-mesh": ("your shape, supports and loads",),
}

_OUTLINES = {
    "fabric": "Only the fabric that began over the defect bulges, though the defect opens wider. That makes "
    "the tack forces too low, by up to a sixth in the designs that were tried, and the chance of a pull-out "
    'by far more. Before you rely on that chance, run the design again with defect.outline = "wall".',
    "wall": "Fabric slides over the defect's edge, so the bulge spans the defect as it has opened.",
}

_ADVISED_OVERLAP_MM = 50.0  # Hauters, doi:10.1007/s00464-016-5401-0


def describe_case(
    name: str, settings: Mapping[str, Any], surface: Surface, mesh: str, model: GaussianCANN | None = None
) -> list[str]:
    def shown(key: str, unit: str) -> str:
        value = settings[key]
        if isinstance(value, list):
            return " × ".join(f"{length:g}" for length in value) + f" {unit}"
        if value == math.inf:
            return "infinity"
        if isinstance(value, Uniform):
            return f"{value.low:g} to {value.high:g} {unit} (uniform)"
        if isinstance(value, Normal | LogNormal):
            return f"{value.mean:g} ± {value.std:g} {unit} ({'log-' * isinstance(value, LogNormal)}normal)"
        return f"{value:g} {unit}"

    if name == "inflation":
        subject = f"A disc of radius {shown('disc.radius', 'mm')}, clamped at its rim"
    elif "implant.size" in settings:
        share = np.average(surface.loaded, weights=surface.areas)
        subject = (
            f"An implant ({settings['implant.shape']}, {shown('implant.size', 'mm')}) over a defect of "
            f"{shown('defect.size', 'mm')} ({share:.0%} of its area)"
        )
    else:
        extents = " × ".join(f"{extent:.4g}" for extent in np.ptp(surface.points, axis=0))
        subject = (
            f"The mesh {settings['mesh.file']}, of {extents} mm, with "
            f"{surface.areas[surface.loaded].sum():.4g} mm² pushed {_side(surface)}"
        )
    datum = "the x axis" if surface.warp is None else settings["sheet.warp"]
    notes = [
        f"{subject}, under {shown('load.pressure', 'kPa')}. The warp lies at "
        f"{shown('sheet.warp_angle', 'deg')} to {datum}. The thickness, {shown('sheet.thickness', 'mm')}, "
        "is an assumption, and must be the one behind the model's stresses.",
        "Tension and stretch are the largest principal values, averaged over "
        f"{shown('mesh.smoothing', 'mm')}. The mesh has {mesh}.",
        *surface.remarks,
        "The case's settings are in N, mm, kPa and degrees.",
    ]
    if name == "abdominal-repair":
        notes += [
            f"{surface.tack_count} tacks hold it, of an assumed {shown('tacks.stiffness', 'N/mm')} each. "
            "They count anticlockwise from +x, which runs across the body, and the outer crown comes first.",
            settings["tacks.capacity"].describe(),
            f"The wall is a membrane of {shown('wall.size', 'mm')}, with radii of "
            f"{shown('wall.radius_x', 'mm')} and {shown('wall.radius_y', 'mm')}, and stiffnesses of "
            f"{shown('wall.stiffness_x', 'N/mm')} and {shown('wall.stiffness_y', 'N/mm')}. The defaults "
            "follow the abstract of “Forces and deformations of the abdominal wall: a mechanical and "
            "geometrical approach to the linea alba”. That its tension is linear in its strain, and the "
            f"factor {shown('wall.stiffness_factor', 'on its stiffness')}, are assumptions.",
            "The implant slides on the wall without friction, but cannot lift off it. The apex is the height "
            "above a wall that has swelled evenly.",
            _OUTLINES[settings["defect.outline"]],
        ]
    elif surface.tack_count:
        notes.append(
            f"{surface.tack_count} tacks hold it, of an assumed {shown('tacks.stiffness', 'N/mm')} each. "
            "They follow a wall that is stretched by "
            f"{shown('wall.stretch_x', 'along x')} and {shown('wall.stretch_y', 'along y')}."
        )
    if surface.supported.any() and "wall.stiffness" in settings:
        notes.append(
            f"The wall is a frictionless bed of springs, of an assumed {shown('wall.stiffness', 'N/mm³')}."
        )
    if "implant.size" in settings:
        sizes = zip(settings["implant.size"], settings["defect.size"], strict=True)
        overlap = min(implant - defect for implant, defect in sizes) / 2
        if overlap < _ADVISED_OVERLAP_MM:
            notes.append(
                f"The overlap is {overlap:g} mm, less than the {_ADVISED_OVERLAP_MM:g} mm often advised."
            )
    if model is not None and not model.calibrated_range:
        notes.append("The model does not say what strains its data covered, so extrapolation is not checked.")
    if name != "inflation":
        notes.append("This is a research tool. It is not for clinical decisions.")
    return notes


def _side(surface: Surface) -> str:
    mean = surface.area_vectors[surface.loaded].sum(axis=0) / surface.areas[surface.loaded].sum()
    height, words = bulge(surface.corners[surface.loaded]), []
    if abs(height) > CURVED:
        words.append("outwards" if height > 0 else "inwards")
    if np.linalg.norm(mean) > 0.1 or not words:
        words.append(f"along the mean normal ({', '.join(f'{round(part, 2) + 0:g}' for part in mean)})")
    return " ".join(words)
