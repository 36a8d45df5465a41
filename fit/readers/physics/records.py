"""A run's columns as positions and loads, in known units."""

import re
from dataclasses import dataclass, replace

import numpy as np

from fem_material.arrays import Array, Indices
from fit.readers.layout.headers import Column
from fit.readers.layout.tables import Table
from fit.readers.physics import channels
from fit.readers.physics.dimensions import dimensions
from fit.readers.physics.mean_curves import count_of, std_of
from fit.readers.physics.modes import compressed, mode_of, second_axis
from fit.readers.physics.runs import Run


@dataclass(frozen=True, eq=False)
class Record:
    """Some or all of a run's rows. `position`, `load` and `std` have the shape (rows, axes).

    A position is a length in mm if `in_mm`, and otherwise a stretch or an amount of shear. `rest` is the
    position at which the file counts the specimen as undeformed. An empty cell of a load is NaN.
    """

    run: Run
    rows: Indices
    mode: str
    position: Array
    in_mm: bool
    rest: Array
    load: Array
    load_columns: list[Column | None]
    loading: channels.Loading
    sizes: dict[str, float]
    std: Array | None
    count: int
    turned: bool  # pulled along the machine's y axis alone

    @property
    def table(self) -> Table:
        return self.run.table

    @property
    def place(self) -> str:
        column = f", column {self.run.loads[0].header!r}" if self.run.group.name else ""
        return self.row(0) + column

    @property
    def removal(self) -> str:
        return self.run.removal(self.rows)

    def row(self, index: int) -> str:
        return f"{self.table.sheet.place}, row {self.table.rows[self.rows[index]].number}"

    def part(self, rows: slice) -> "Record":
        std = None if self.std is None else self.std[rows]
        return replace(
            self, rows=self.rows[rows], position=self.position[rows], load=self.load[rows], std=std
        )


def record_of(run: Run) -> Record:
    deformations = channels.preferred(run.deformations, run.options)
    spreads = [column for column in run.loads if column.statistic in ("std", "sem")]
    loads = channels.preferred([column for column in run.loads if column not in spreads], run.options)
    if not loads:
        raise run.error("there is a spread of the stress, but no mean. Add its column.")
    run.log.used.update((run.table, column.index) for column in (*deformations, *loads))

    if channels.is_normal_stress(loads[0]):
        run.note("a rheometer's normal stress is 2F/A, twice the mean stress. Check that this one is not.")
    elif loads[0].quantity == "force" and any(map(channels.is_normal_stress, run.loads)):
        run.note("the force is used, as a rheometer's normal stress is 2F/A, twice the mean stress.")

    mode = mode_of(run, deformations, loads)
    loading = channels.loading(run.table, loads, mode, run.options, run.log)
    sizes = dimensions(run, mode, str(deformations[0].quantity), loading.kind)
    load = run.values(loads) * loading.scales
    position, rest = _position(run, mode, deformations, sizes, np.nan_to_num(abs(load)).max(axis=1))
    in_mm = deformations[0].quantity in ("size", "displacement") and mode != "shear"
    count = count_of(run, loads[0], bool(spreads))
    std = std_of(run, loads, spreads, loading, count) if spreads else None

    columns: list[Column | None] = list(loads)
    if mode == "compression":
        mode, (position, load) = "uniaxial", compressed(run, deformations[0], position, rest, load)
    if mode == "biaxial":
        axes = [column.axis or "x" for column in loads]
        if len(deformations) == 1:
            position, axes = second_axis(run, deformations[0], position / rest[0], axes)
            rest, in_mm = np.ones(2), False
        columns = [loads[axes.index(axis)] if axis in axes else None for axis in "xy"]
        for axis, column in zip("xy", columns, strict=True):
            if not column:
                run.note(f"a biaxial test has no stress along {axis}, which is taken as not measured.")
        load, std = _on_axes(load, axes), None if std is None else _on_axes(std, axes)
    turned = mode == "uniaxial" and "y" in (deformations[0].axis, loads[0].axis)
    return Record(
        run, run.rows, mode, position, in_mm, rest, load, columns, loading, sizes, std, count, turned
    )


def _position(
    run: Run, mode: str, columns: list[Column], sizes: dict[str, float], effort: Array
) -> tuple[Array, Array]:
    """`effort` is the size of the load in each row, which shows where the specimen is at rest."""
    values, quantity = run.values(columns), columns[0].quantity
    for row, axis in np.argwhere(np.isnan(values))[:1]:
        raise run.table.empty_cell(columns[axis], run.rows[row])
    if quantity in ("size", "displacement"):
        values = values * [channels.scale_of(run.table, column, "length") for column in columns]
    if quantity == "size" and mode != "shear":
        return values, values[0]
    if quantity == "displacement":
        names = ["thickness"] if mode == "shear" else ["length", "width"][: len(columns)]
        rest = np.array([sizes[name] for name in names])
        # No specimen takes a set of its whole length. That is where the machine happened to stand.
        stands = (abs(values[0]) >= rest).any() or re.search("(?i)position", columns[0].header)
        if run.options.reference == "start" or (run.options.reference == "cycle" and stands):
            run.note("the displacement counts from its first row.")
            values = values - values[0]
        return (values / rest, np.zeros(1)) if mode == "shear" else (rest + values, rest)
    if run.options.reference == "start" and quantity != "stretch":
        values = values - values[0]
    if mode == "shear":
        return channels.shears(run.table, columns[0], values, effort, run.options), np.zeros(1)
    return channels.stretches(run.table, columns, values, effort, run.options, run.log), np.ones(len(columns))


def _on_axes(values: Array, axes: list[str]) -> Array:
    placed = np.full((len(values), 2), np.nan)
    placed[:, ["xy".index(axis) for axis in axes]] = values
    return placed
