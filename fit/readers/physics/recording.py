"""From a series of cells to a recording of positions and loads in known units."""

from dataclasses import dataclass, replace

import numpy as np

from fem_material.arrays import Array
from fit.readers.common.options import Options
from fit.readers.layout.headers import Column
from fit.readers.physics.deformations import positions
from fit.readers.physics.dimensions import dimensions
from fit.readers.physics.loads import load_std, load_units, specimen_count
from fit.readers.physics.modes import make_negative, mode_of, second_axis
from fit.readers.physics.series import Series


@dataclass(frozen=True, eq=False, kw_only=True)
class Recording(Series):
    """A series with its numbers. `position`, `load` and `std` have the shape (rows, axes)."""

    mode: str
    position: Array  # a length in mm if `in_mm`, and otherwise a stretch or an amount of shear
    in_mm: bool
    rest: Array  # the position at which the file counts the specimen as undeformed
    load: Array  # NaN for an empty cell
    load_columns: list[Column | None]  # None for an axis that was not measured
    load_kind: str  # stress in kPa, tension in N/mm or force in N
    measure: str  # piola, cauchy or second-piola
    sizes: dict[str, float]  # see `dimensions`
    std: Array | None
    count: int
    along_y: bool  # a uniaxial test along the machine's y axis

    @property
    def channels(self) -> Array:
        """Position, load and any standard deviation, side by side."""
        return np.hstack([self.position, self.load, *([] if self.std is None else [self.std])])

    @property
    def place(self) -> str:
        return self.row(0) + (f", column {self.loads[0].header!r}" if self.group.name else "")

    def row(self, index: int) -> str:
        return f"{self.table.sheet.place}, row {self.table.rows[self.rows[index]].number}"

    def part(self, part: slice) -> "Recording":
        rows, std = self.rows[part], None if self.std is None else self.std[part]
        address = self.address if len(rows) == len(self.rows) else ""
        return replace(
            self, rows=rows, address=address, position=self.position[part], load=self.load[part], std=std
        )


def recording_of(series: Series) -> Recording:
    deformations = _preferred(series.deformations, series.options)
    stds = [column for column in series.loads if column.statistic in ("std", "sem")]
    loads = _preferred([column for column in series.loads if column not in stds], series.options)
    if not loads:
        raise series.error("the stress has a standard deviation or error, but no mean. Add its column.")
    series.table.used.update(column.index for column in (*deformations, *loads))

    if loads[0].is_normal_stress:
        series.note("a rheometer's normal stress is 2F/A, twice the mean stress. Check that this one is not.")
    elif loads[0].quantity == "force" and any(column.is_normal_stress for column in series.loads):
        series.note("the force is used, as a rheometer's normal stress is 2F/A, twice the mean stress.")

    mode = mode_of(series, deformations, loads)
    units, measure = load_units(series, loads, mode)
    sizes = dimensions(series, mode, str(deformations[0].quantity), units[0].kind)
    load = series.values(loads) * [unit.scale for unit in units]
    position, rest = positions(series, mode, deformations, sizes, np.nan_to_num(abs(load)).max(axis=1))
    in_mm = deformations[0].quantity in ("size", "displacement") and mode != "shear"
    count = specimen_count(series, loads[0], bool(stds))
    std = load_std(series, loads, units, stds, count) if stds else None

    columns: list[Column | None] = list(loads)
    if mode == "compression":
        mode, (position, load) = "uniaxial", make_negative(series, deformations[0], position, rest, load)
    if mode == "biaxial":
        axes = [column.axis or "x" for column in loads]
        if len(deformations) == 1:
            position, axes = second_axis(series, deformations[0], position / rest[0], axes)
            rest, in_mm = np.ones(2), False
        columns = [loads[axes.index(axis)] if axis in axes else None for axis in "xy"]
        for axis in sorted({"x", "y"} - set(axes)):
            series.note(f"a biaxial test has no stress along {axis}, which is taken as not measured.")
        load, std = _on_axes(load, axes), None if std is None else _on_axes(std, axes)
    return Recording(
        **vars(series),
        mode=mode,
        position=position,
        in_mm=in_mm,
        rest=rest,
        load=load,
        load_columns=columns,
        load_kind=units[0].kind,
        measure=measure,
        sizes=sizes,
        std=std,
        count=count,
        along_y=mode == "uniaxial" and "y" in (deformations[0].axis, loads[0].axis),
    )


def _preferred(columns: list[Column], options: Options) -> list[Column]:
    """For each axis, the column that needs least conversion, or that uses the dimensions given."""
    order = ["stretch", "strain", "shear", "size", "displacement", "stress", None, "tension", "force"]
    if options.length:
        order[:0] = ["size", "displacement"]
    if options.thickness or options.diameter or options.area:
        order[:0] = ["force", "tension"]
    measures = ["piola", "strain", "cauchy", None, "second-piola", "true-strain", "green-strain"]

    def rank(column: Column) -> tuple[int, ...]:
        doubts = column.contradicts(options.load_unit), column.is_normal_stress
        return *doubts, order.index(column.quantity), measures.index(column.measure), not column.sense

    best: dict[str | None, Column] = {}
    for column in sorted(columns, key=rank):
        best.setdefault(column.axis, column)
    # A column without an axis is an alternative to those with one, not a further axis.
    if None in best and len(best) > 1:
        alone = best.pop(None)
        if len(best) == 1 and rank(alone) < rank(*best.values()):
            return [alone]
    return sorted(best.values(), key=lambda column: column.axis or "")


def _on_axes(values: Array, axes: list[str]) -> Array:
    placed = np.full((len(values), 2), np.nan)
    placed[:, ["xy".index(axis) for axis in axes]] = values
    return placed
