"""Writing the plain layout, which reads back as it was written."""

import csv
import io
import math
from pathlib import Path

from fem_material.errors import InputError
from fem_material.files import spreadsheet_text, write_text
from fem_material.model.measurement import Measurement
from fem_material.units import factor
from fit.data.dataset import Dataset
from fit.readers.grouping import check_all_or_none

_MODES = ("biaxial", "uniaxial", "shear")
_ALWAYS = ("specimen", "test", "angle_deg", "stretch_x", "stretch_y", "piola_x_kPa", "piola_y_kPa")
_SHEAR = ("plane", "shear", "piola_xy_kPa", "piola_shear_kPa")
_STATISTICS = ("piola_x_std_kPa", "piola_y_std_kPa", "piola_xy_std_kPa", "piola_shear_std_kPa", "count")


def write_plain(dataset: Dataset, path: str | Path) -> None:
    """Write a dataset as one CSV file in the plain layout, with Piola stress in kPa and angles in degrees.

    A uniaxial test leaves the columns of y empty. Simple shear, mean curves and groups add columns.
    If any shear is in another plane than xy, `plane` and `piola_shear_kPa` replace `piola_xy_kPa`.

    Args:
        dataset: Biaxial, uniaxial and simple shear tests. Their stresses are converted from `dataset.unit`.
        path: The file to write or replace. Missing folders are made.

    Raises:
        InputError: A test is of another mode, which the layout cannot hold, or only some have a group.
            Nothing is written.
    """
    check_all_or_none(dataset.measurements)
    for test in dataset.measurements:
        if test.mode not in _MODES:
            raise InputError(
                f"Specimen {test.specimen!r}, test {test.test!r}: the plain layout has no columns for the "
                f"mode {test.mode!r}, only for {', '.join(_MODES)}. Pass it to discover_model directly."
            )
    planes = any(test.plane != "xy" for test in dataset.measurements)
    tests = [_columns(test, factor(dataset.unit, "kPa"), planes) for test in dataset.measurements]
    means = any(test.count > 1 for test in dataset.measurements)
    needed = {name for columns in tests for name in columns if means or name != "count"}
    header = [*_ALWAYS, *(name for name in (*_SHEAR, *_STATISTICS) if name in needed)]
    if any(test.group for test in dataset.measurements):
        header.append("group")
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(header)
    for columns in tests:
        blank = [""] * len(columns["test"])
        writer.writerows(zip(*(columns.get(name, blank) for name in header), strict=True))
    write_text(path, text.getvalue())


def _columns(test: Measurement, to_kpa: float, planes: bool) -> dict[str, list[object]]:
    labels = {name: spreadsheet_text(getattr(test, name)) for name in ("specimen", "test", "group")}
    constants = labels | {"angle_deg": float(test.angle_deg), "count": test.count}
    axes = test.deformation_mode.axes
    if planes and test.mode == "shear":
        axes, constants["plane"] = ("shear",), test.plane
    columns: dict[str, list[object]] = {name: [value] * len(test.piola) for name, value in constants.items()}
    for index, axis in enumerate(axes):
        columns["shear" if test.mode == "shear" else f"stretch_{axis}"] = test.deformation[:, index].tolist()
        for name, values in ((f"piola_{axis}_kPa", test.piola), (f"piola_{axis}_std_kPa", test.std)):
            if values is not None:
                columns[name] = ["" if math.isnan(v) else v for v in (values[:, index] * to_kpa).tolist()]
    return columns
