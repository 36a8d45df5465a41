"""Tests of several specimens, as the readers hand them to the fitter."""

from dataclasses import dataclass, field
from pathlib import Path

from fem_material.model import Measurement


@dataclass(frozen=True)
class Dataset:
    """Measurements in one stress unit, with their provenance.

    Attributes:
        measurements: One for each test of each specimen.
        unit: Of their stresses, such as "kPa".
        source: File names without folders, or the credit for public data.
        synthetic: Whether the data was generated, which every report then says.
        notes: What the reader dropped, converted or assumed.
        files: The files read, so that no output replaces one.
    """

    measurements: tuple[Measurement, ...]
    unit: str = "kPa"
    source: str = ""
    synthetic: bool = False
    notes: tuple[str, ...] = ()
    files: tuple[Path, ...] = field(default=(), repr=False)
