"""The model as a user subroutine for Abaqus/Standard, with the input lines of its materials."""

import itertools
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fem_material.errors import InputError, is_number
from fem_material.export.fixed_form import comment
from fem_material.export.input_lines import (
    data_line,
    fibre_remarks,
    header,
    material_keywords,
    named_weights,
    orientation,
)
from fem_material.export.subroutine import SubroutineSource
from fem_material.model import GaussianCANN, Term
from fem_material.version import __version__

_PER_LINE = 8  # Abaqus reads exactly this many constants from each line but the last
_DIRECTIONS = ("the warp", "the shute", "the sheet's normal")


@dataclass(frozen=True)
class UserMaterial:
    """The text of the two files that an Abaqus job needs.

    Attributes:
        subroutine: UANISOHYPER_INV in fixed-form Fortran. It is the same for all weights and units.
        input_lines: The materials, and in comments the orientation that their section needs.
    """

    subroutine: str
    input_lines: str


def to_fortran(
    model: GaussianCANN,
    weights: ArrayLike | None = None,
    *,
    unit: str = "MPa",
    tension_only: bool = False,
    bulk_modulus: float | None = None,
) -> UserMaterial:
    """The model's exact energy for Abaqus/Standard, within the calibrated range and beyond it.

    Args:
        model: Whose terms are written. The material GCANN_MEAN has its mean weights.
        weights: Of further materials, named GCANN_0, GCANN_1 and so on. They have the shape (terms,) or
            (draws, terms), and are in the model's unit.
        unit: The stress unit of the Abaqus model.
        tension_only: Whether fibres carry no compression, as with `bind(wrinkling="fibres")`.
        bulk_modulus: K in K (J - 1)²/2, in `unit`. By default the material is incompressible.
    """
    if bulk_modulus is not None and not (is_number(bulk_modulus) and bulk_modulus > 0):
        raise InputError(f"bulk_modulus: expected a positive number, not {bulk_modulus!r}.")
    materials = named_weights(model, None, unit) | named_weights(model, weights, unit)
    source = SubroutineSource(model.terms, tension_only)
    directions = np.eye(3)[: source.directions]

    names = [f"the weight of {_name(term)}" for term in model.terms]
    names += [] if bulk_modulus is None else ["the bulk modulus"]
    remarks = [
        f"Written by gaussian-cann {__version__}, for the UANISOHYPER_INV that was exported with it.",
        "It has not been run in Abaqus: check one element against the model before you rely on it.",
        f"Stress unit: {unit}",
        *(f"Constant {at} is {name}." for at, name in enumerate(names, start=1)),
    ]
    lines = header([*remarks, *fibre_remarks(model, tension_only)], directions)
    for name, row in materials.items():
        constants = row if bulk_modulus is None else np.append(row, bulk_modulus)
        material, energy = material_keywords(name, source.directions, compressible=bulk_modulus is not None)
        lines += [material, f"{energy}, PROPERTIES={len(constants)}"]
        lines += [data_line(*cells) for cells in itertools.batched(constants, _PER_LINE)]

    preface = _preface(model, source.directions, tension_only)
    return UserMaterial("\n".join([*preface, *source.lines, ""]), "\n".join([*lines, ""]))


def _name(term: Term) -> str:
    return term.label if term.exponent is None else f"{term.label}, with the exponent {term.exponent:.4g}"


def _preface(model: GaussianCANN, directions: int, tension_only: bool) -> list[str]:
    paragraphs = [
        f"A strain energy for Abaqus/Standard, written by gaussian-cann {__version__}. It has not been run "
        "in Abaqus: check one element against the model before you rely on it.",
        "",
        "The energy is the sum of weight times term. The material's constants are the weights, in the stress "
        "unit of the analysis. Their input lines are in the file that was exported with this one.",
        *(f"props({at}): {_name(term)}" for at, term in enumerate(model.terms, start=1)),
    ]
    paragraphs += fibre_remarks(model, tension_only)
    if directions:
        paragraphs += [
            "",
            f"The local directions must be {', then '.join(_DIRECTIONS[:directions])}. Any fibre angles are "
            "built in. Give the section this orientation, with its first data line set to the warp and then "
            "the shute. For an isotropic model, any two axes will do.",
            *orientation(np.eye(3)[:directions]),
        ]
    return [line for paragraph in [*paragraphs, ""] for line in comment(paragraph)]
