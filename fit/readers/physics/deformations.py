"""From columns of stretch, strain, shear, size or displacement to positions. Nothing doubtful is guessed."""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fem_material.arrays import Array
from fit.readers.common.quantities import Unit
from fit.readers.layout.headers import Column, renaming, with_unit
from fit.readers.physics.series import Series

_TO_STRETCH: dict[str, Callable[[Array], Array]] = {
    "stretch": lambda values: values,
    "strain": lambda values: 1 + values,
    "percent": lambda values: 1 + values / 100,
    "true-strain": np.exp,
    "green-strain": lambda values: np.sqrt(1 + 2 * values),
}
_ANY_STRAIN = "--deformation strain, percent, true-strain or green-strain"
_PERCENT_OR_FRACTION = "Add --deformation percent, or --deformation strain if it is a fraction."


def positions(
    series: Series, mode: str, columns: list[Column], sizes: dict[str, float], load: Array
) -> tuple[Array, Array]:
    """`Recording.position` and `Recording.rest`. `load` is each row's largest absolute load."""
    values, quantity = series.complete_values(columns), columns[0].quantity
    reference = series.options.reference
    if quantity in ("size", "displacement"):
        values = values * [series.table.scale(column, "length") for column in columns]
    if quantity == "size" and mode != "shear":
        if not (series.options.preload or series.table.having("cycle")):
            series.note("the first row gives the unloaded size. If contact comes later, add --preload.")
        return values, values[0]
    if quantity == "displacement":
        names = ["thickness"] if mode == "shear" else ["length", "width"][: len(columns)]
        rest = np.array([sizes[name] for name in names])
        # An offset beyond the specimen's length is the crosshead's position, and not a permanent set.
        is_absolute = (abs(values[0]) >= rest).any() or re.search("(?i)position", columns[0].header)
        if reference == "start" or (reference == "cycle" and is_absolute):
            series.note("the displacement counts from its first row.")
            values = values - values[0]
        return (values / rest, np.zeros(1)) if mode == "shear" else (rest + values, rest)
    if reference == "start" and quantity != "stretch":
        values = values - values[0]
    if mode == "shear":
        return _shears(series, columns[0], values, load), np.zeros(1)
    stretches = [_stretch(series, column, values, axis, load) for axis, column in enumerate(columns)]
    return np.transpose(stretches), np.ones(len(columns))


def _stretch(series: Series, column: Column, values: Array, axis: int, load: Array) -> Array:
    values = values * series.table.scale(column, "ratio")
    if column.quantity == "stretch":
        measure = _measure_of_stretch(series, column, values, load)
    else:
        measure = _measure_of_strain(series, column, values[:, axis])
        if measure not in ("stretch", "percent") and not column.unit and _rests_at_one(values[:, axis], load):
            fault = f"{column.header!r} is 1 where there is no load, like a stretch."
            raise series.error(f"{fault} Add --deformation stretch.")
    with np.errstate(invalid="ignore", over="ignore"):
        return np.nan_to_num(_TO_STRETCH[measure](values[:, axis]), posinf=0)  # 0 is refused by its row


def _rests_at_one(values: Array, load: Array) -> bool:
    is_unloaded_at_one = abs(values[load.argmin()] - 1) < 0.02 and load.min() < 0.02 * load.max()
    return bool(is_unloaded_at_one and values.min() > 0.2)


def _measure_of_stretch(series: Series, column: Column, values: Array, load: Array) -> str:
    """The key in _TO_STRETCH for a column that is headed as a stretch. `values` holds all axes."""
    header, given = repr(column.header), series.options.deformation or "stretch"
    starts_near_zero = values[0].max() < 0.5 and abs(values[-1] - 1).max() > 1e-3
    if not (starts_near_zero or values.max(axis=0).min() < 0.25):
        if given != "stretch":
            series.note(f"{header} holds stretches, so --deformation is not applied.")
        return "stretch"
    # A sweep from compression starts low too, but under a load that then falls.
    if values.min() > 0 and load[0] > 2 * load.min() and values[load.argmin()].min() > 0.5:
        if given != "stretch":
            raise series.error(
                f"{header} holds stretches that start in compression. As strains, the stress would have the "
                "opposite sign to the deformation. Leave out --deformation."
            )
        return "stretch"
    if given == "stretch":
        raise series.error(
            f"the stretches in {header} look like strains, as they start at {values[0].min():g} and an "
            f"unloaded stretch is 1. If so, add {_ANY_STRAIN}."
        )
    series.note(f"{header} is read as {given}, by --deformation.")
    is_scaled = series.table.states_scale(column) and column.unit != Unit("ratio")
    return "strain" if given == "percent" and is_scaled else given


def _measure_of_strain(series: Series, column: Column, values: Array) -> str:
    """The key in _TO_STRETCH for a column that is headed as a strain."""
    header, given, peak = repr(column.header), series.options.deformation, abs(values).max()
    unscaled = not series.table.states_scale(column)
    if column.measure not in (None, "strain"):
        remedy = f"add {with_unit(column, '%')}."
        if unscaled and given == "percent":
            raise series.error(f"if {header} is in percent, {remedy} If not, leave out --deformation.")
        if unscaled and peak > 1:
            series.note(f"{header} passes 1, and is read as a fraction. If it is in percent, {remedy}")
        return str(column.measure)
    if unscaled and given == "percent":
        if peak <= 1:
            series.note(f"by --deformation percent, {header} stays below 1%.")
        return "percent"
    if given in ("strain", "stretch") or (given and not column.measure):
        return "strain" if given == "percent" else str(given)
    is_bare_e = column.symbol == "e" and not column.measure  # E stands for several measures of strain
    if unscaled and abs(values[0] - 1) < 0.1 and abs(values).min() > 0.2:
        raise series.error(
            f"{header} starts at {values[0]:g}, like a stretch. Add --deformation stretch or percent."
        )
    if unscaled and peak > 1:
        remedy = _PERCENT_OR_FRACTION
        if is_bare_e:
            example = with_unit(replace(column, measure="green-strain"), "%")
            remedy = f"It could be any kind of strain. Name it as in {example}, or add {_ANY_STRAIN}."
        raise series.error(f"{header} reaches {peak:g}, and has no unit. {remedy}")
    if is_bare_e:
        raise series.error(f"{header} could be any kind of strain. Add {_ANY_STRAIN}.")
    if not column.measure:
        series.note("strain is read as engineering strain. Otherwise, set --deformation.")
    return "strain"


def _shears(series: Series, column: Column, values: Array, load: Array) -> Array:
    header, given = repr(column.header), series.options.deformation
    unscaled = not series.table.states_scale(column)
    if column.unit and column.unit.kind == "angle":
        return np.tan(np.radians(values * column.unit.scale))
    if column.quantity == "size" or _rests_at_one(values[:, 0] * series.table.scale(column, "ratio"), load):
        raise series.error(
            f"a shear test needs the amount of shear γ, which is 0 at rest, and {header} is not. "
            "If this is pure shear, add --shear pure. If it is tension, add --mode uniaxial."
        )
    if column.quantity == "stretch" or column.symbol == "e":
        otherwise = "" if column.axis == "xy" else " If this is not a shear test, add --mode."
        raise series.error(
            f"a shear test needs the amount of shear γ, which {header} may not be: a tensor's shear strain "
            f"is half of it. If it is γ, add {renaming(column, f'shear {column.group}'.strip())}.{otherwise}"
        )
    if not unscaled:
        return values * series.table.scale(column, "ratio")
    if given not in ("percent", "strain") and abs(values).max() > 2:
        raise series.error(f"{header} reaches {abs(values).max():g}, and has no unit. {_PERCENT_OR_FRACTION}")
    return values / 100 if given == "percent" else values
