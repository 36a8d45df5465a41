"""The lines of an Abaqus input file that the tables and the generated subroutine have in common."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from fem_material import units
from fem_material.arrays import Array
from fem_material.errors import InputError, within
from fem_material.export.fixed_form import plain
from fem_material.model import GaussianCANN


def named_weights(model: GaussianCANN, weights: ArrayLike | None, unit: str) -> dict[str, Array]:
    """Each material's name, and its weights in `unit`. Without `weights`, the only one is the mean."""
    rows = np.atleast_2d(np.asarray(model.mean if weights is None else weights, dtype=float))
    if rows.shape[1:] != model.mean.shape or not len(rows) or not np.isfinite(rows).all():
        raise InputError(f"weights: each material needs {len(model.terms)} finite numbers, one per term.")
    with within("unit: "):
        factor = units.factor(model.stress_unit, unit)
    return {f"GCANN_{'MEAN' if weights is None else at}": factor * row for at, row in enumerate(rows)}


def material_keywords(name: str, directions: int, *, compressible: bool = False) -> list[str]:
    """The two keyword lines that begin a material whose energy is a user's function of the invariants."""
    kind = "COMPRESSIBLE" if compressible else "INCOMPRESSIBLE"
    return [
        f"*MATERIAL, NAME={name}",
        f"*ANISOTROPIC HYPERELASTIC, USER, FORMULATION=INVARIANT, TYPE={kind}"
        + (f", LOCAL DIRECTIONS={directions}" if directions else ""),
    ]


def orientation(directions: ArrayLike) -> list[str]:
    """The block that defines these local `directions`, of shape (n, 3) along the warp, shute and normal."""
    vectors = np.asarray(directions, float).round(15)
    return [
        f"*ORIENTATION, NAME=GCANN, LOCAL DIRECTIONS={len(vectors)}",
        data_line(1.0, 0.0, 0.0, 0.0, 1.0, 0.0),
        data_line(3, 0.0),
        *(data_line(*vector) for vector in vectors),
    ]


def fibre_remarks(model: GaussianCANN, tension_only: bool) -> list[str]:
    """A sentence on compression, if the model has fibres."""
    if not any(term.argument.tension_only for term in model.terms):
        return []
    return [f"Fibres carry {'no compression' if tension_only else 'compression too'}."]


def header(remarks: Iterable[str], directions: ArrayLike) -> list[str]:
    """Comment lines: the `remarks`, and then the `orientation` if there are `directions`."""
    lines = list(remarks)
    if np.size(directions):
        lines += [
            "THE SECTION NEEDS THIS ORIENTATION. Copy it into the part, without the leading '** '.",
            "Set its first data line to the warp and then the shute. Leave the other lines as they are.",
            *orientation(directions),
        ]
    return [f"** {plain(line)}" for line in lines]


def data_line(*cells: float) -> str:
    # Fourteen digits keep a float within 20 characters, the width of a field in Abaqus.
    return ", ".join(str(cell if isinstance(cell, int) else float(f"{cell:.14g}") + 0.0) for cell in cells)
