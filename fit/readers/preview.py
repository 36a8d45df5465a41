"""The dry run: what was read, as a table, a page of plots and the plain layout."""

import textwrap
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from fem_material.errors import InputError
from fem_material.model.measurement import Measurement
from fem_material.page import BLUE, ORANGE, Page
from fem_material.text import wrapped
from fit.data.dataset import Dataset
from fit.readers.common.log import some
from fit.readers.plain import write_plain

_PRINTED_ROWS, _PANELS, _PANELS_ACROSS = 40, 24, 3

type Tests = dict[tuple[str, float, str], list[Measurement]]


def dry_run(dataset: Dataset, out_dir: str | Path) -> None:
    """Print a summary of a dataset, plot it in `data.html`, and write it to `data.csv` with `write_plain`.

    Args:
        dataset: What `read` returns. The summary and plots are in `dataset.unit`, and the CSV file in kPa.
        out_dir: The folder for both files. It is made if missing.

    Raises:
        InputError: `data.csv` is one of the inputs, or `write_plain` refuses a test. Nothing is written.
    """
    plain, page = Path(out_dir, "data.csv"), Path(out_dir, "data.html")
    if plain.exists() and any(plain.samefile(file) for file in dataset.files):
        raise InputError(f"{plain} is among the data, and would be overwritten. Choose another --out.")
    tests: Tests = defaultdict(list)
    for test in dataset.measurements:
        tests[test.test, test.angle_deg, test.deformation_mode.label].append(test)
    header = ["test", "angle", "mode", "specimens", "points"]
    header += ["stretch or shear", f"Piola stress, {dataset.unit}"]
    rows = [[name, f"{angle:g}°", mode, *_ranges(found)] for (name, angle, mode), found in tests.items()]
    write_plain(dataset, plain)
    _page(dataset, tests, header, rows).write(page)

    specimens = dict.fromkeys(test.specimen for test in dataset.measurements)
    lines = [wrapped(_headline(dataset)), "", *_aligned([header, *rows[:_PRINTED_ROWS]])]
    if len(rows) > _PRINTED_ROWS:
        lines.append(f"and {len(rows) - _PRINTED_ROWS} more tests")
    remarks = [f"Specimens: {some(specimens, 20)}"]
    remarks += [f"Group {name}: {some(members, 20)}" for name, members in _groups(dataset).items()]
    remarks += [f"note: {note}" for note in dataset.notes]
    print(*lines, "", *map(wrapped, remarks), "", f"Plain layout: {plain}", f"Plots:        {page}", sep="\n")


def _groups(dataset: Dataset) -> dict[str, list[str]]:
    groups = defaultdict(list)
    for group, specimen in dict.fromkeys((t.group, t.specimen) for t in dataset.measurements if t.group):
        groups[group].append(specimen)
    return groups


def _headline(dataset: Dataset) -> str:
    specimens = sum({test.specimen: test.count for test in dataset.measurements}.values())
    return (
        f"{'Synthetic data, not measurements' if dataset.synthetic else 'Data'}: {dataset.source}. "
        f"Specimens: {specimens}. Tests in all: {len(dataset.measurements)}."
    )


def _ranges(tests: list[Measurement]) -> list[str]:
    def span(values: Any, digits: int) -> str:
        low, high = (f"{extreme(values):.{digits}g}" for extreme in (np.nanmin, np.nanmax))
        return low if low == high else f"{low} to {high}"

    deformation = np.concatenate([test.deformation for test in tests])
    piola = np.concatenate([test.piola for test in tests])
    return [
        str(sum(test.count for test in tests)),
        span([len(test.piola) for test in tests], 9),
        "; ".join(span(axis, 4) for axis in deformation.T),
        "; ".join("not measured" if np.isnan(axis).all() else span(axis, 4) for axis in piola.T),
    ]


def _aligned(rows: list[list[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def _page(dataset: Dataset, tests: Tests, header: list[str], rows: list[list[str]]) -> Page:
    page = Page("The data as it was read", _headline(dataset))
    page.table(header, rows)
    shown = list(tests.values())[:_PANELS]
    across = min(len(shown), _PANELS_ACROSS)
    down = -(-len(shown) // across)
    caption = "One line for each specimen and axis. A band is a mean curve's standard deviation."
    if len(tests) > _PANELS:
        caption += f" These are the first {_PANELS} of {len(tests)} tests."
    with page.figure(caption, width=min(9.5, 4.5 * across), height=3.0 * down) as figure:
        for number, found in enumerate(shown, 1):
            _plot(figure.add_subplot(down, across, number), found, dataset.unit)
    if dataset.notes:
        page.heading("What was dropped, converted or assumed")
    for note in dataset.notes:
        page.text(note)
    if groups := _groups(dataset):
        page.heading("Groups")
        page.table(["group", "specimens"], [[name, ", ".join(members)] for name, members in groups.items()])
    page.heading("Specimens")
    specimens = defaultdict(list)
    for test in dataset.measurements:
        specimens[test.specimen].append(f"{test.test} at {test.angle_deg:g}°")
    page.table(["specimen", "tests"], [[name, ", ".join(found)] for name, found in specimens.items()])
    return page


def _plot(axes: Any, tests: list[Measurement], unit: str) -> None:
    first = tests[0]
    for index, (axis, colour) in enumerate(zip(first.deformation_mode.axes, (BLUE, ORANGE), strict=False)):
        # The held axis of a strip test would be a vertical line.
        ranges = np.ptp(first.deformation, axis=0)
        along = index if ranges[index] > 0.1 * ranges.max() else int(ranges.argmax())
        label = axis if along == index else f"{axis}, against the stretch along {'xy'[along]}"
        for test in tests:
            stretch, piola = test.deformation[:, along], test.piola[:, index]
            axes.plot(stretch, piola, color=colour, lw=0.9, alpha=0.8, label=label if test is first else None)
            if test.std is not None:
                spread = test.std[:, index]
                axes.fill_between(stretch, piola - spread, piola + spread, color=colour, alpha=0.15, lw=0)
    axes.set_title(f"{textwrap.shorten(first.test, 60)[:40]} at {first.angle_deg:g}°")
    axes.set(xlabel="amount of shear" if first.mode == "shear" else "stretch", ylabel=f"Piola stress, {unit}")
    if first.mode == "biaxial":
        axes.legend(loc="upper left")
