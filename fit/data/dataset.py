"""Tests of several specimens, as the readers hand them to the fitter."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from fem_material.model import Measurement
from fem_material.provenance import array_checksum, file_checksums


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

    def checksums(self) -> dict[str, Any]:
        """The SHA-256 of the measurements as they were read, and of each file, as a model records them."""
        numbers = (
            each for test in self.measurements for each in (test.angle_deg, test.deformation, test.piola)
        )
        return {"data_sha256": array_checksum(numbers), "data_files": file_checksums(self.files)}
