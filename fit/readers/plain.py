"""Writing the plain layout, which reads back as it was written."""

import csv
import io
import math
from pathlib import Path

from fem_material.files import spreadsheet_text, write_text
from fem_material.model.measurement import AXES, Measurement
from fem_material.units import factor
from fit.data.dataset import Dataset

_ALWAYS = ("specimen", "test", "angle_deg", "stretch_x", "stretch_y", "piola_x_kPa", "piola_y_kPa")
_WHERE_NEEDED = ("shear", "piola_xy_kPa", "piola_x_std_kPa", "piola_y_std_kPa", "piola_xy_std_kPa", "count")


def write_plain(dataset: Dataset, path: str | Path) -> None:
    """Write one CSV file in kPa. A uniaxial test leaves y empty; shear and mean curves add columns."""
    tests = [_columns(test, factor(dataset.unit, "kPa")) for test in dataset.measurements]
    means = any(test.count > 1 for test in dataset.measurements)
    needed = {name for columns in tests for name in columns if means or name != "count"}
    header = [*_ALWAYS, *(name for name in _WHERE_NEEDED if name in needed)]
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(header)
    for columns in tests:
        blank = [""] * len(columns["test"])
        writer.writerows(zip(*(columns.get(name, blank) for name in header), strict=True))
    write_text(path, text.getvalue())


def _columns(test: Measurement, to_kpa: float) -> dict[str, list[object]]:
    labels = {"specimen": spreadsheet_text(test.specimen), "test": spreadsheet_text(test.test)}
    constants = labels | {"angle_deg": float(test.angle_deg), "count": test.count}
    columns: dict[str, list[object]] = {name: [value] * len(test.piola) for name, value in constants.items()}
    for index, axis in enumerate(AXES[test.mode]):
        columns["shear" if axis == "xy" else f"stretch_{axis}"] = test.deformation[:, index].tolist()
        for name, values in ((f"piola_{axis}_kPa", test.piola), (f"piola_{axis}_std_kPa", test.std)):
            if values is not None:
                columns[name] = ["" if math.isnan(v) else v for v in (values[:, index] * to_kpa).tolist()]
    return columns
