"""Tests of several specimens, as the readers hand them to the fitter."""

from dataclasses import dataclass, field
from pathlib import Path

from fem_material.model import Measurement


@dataclass(frozen=True)
class Dataset:
    """Measurements in one stress unit, with what a reader of the results should know about them."""

    measurements: tuple[Measurement, ...]
    unit: str = "kPa"
    source: str = ""  # file names without folders, or the credit for public data
    synthetic: bool = False
    notes: tuple[str, ...] = ()  # what the reader dropped, converted or assumed
    files: tuple[Path, ...] = field(default=(), repr=False)  # the inputs, so that no output replaces one
