"""Finding the tables in a sheet, among titles, preambles, rows of units and footers."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice

import numpy as np

from fem_material.arrays import Array, Mask
from fem_material.errors import InputError
from fit.readers.common import limits
from fit.readers.common.log import Log
from fit.readers.common.options import Options
from fit.readers.common.quantities import LOADS, any_unit
from fit.readers.files.cells import Row, Sheet, is_missing, number_in
from fit.readers.layout import words
from fit.readers.layout.columns import given_columns, header_columns
from fit.readers.layout.headers import DEFORMATIONS, Column, parse_header, with_unit

_OVERRANGE = 1e15  # instruments write numbers like 9.9e37 where a sensor is out of range
_TOTAL = re.compile(r"(?i)(totals?|sum(me)?|max(imum)?|min(imum)?|mean|average|avg|mittelwert|std?|sd)[.:]?")
_EXAMPLE_UNITS = {"ratio": "%", "angle": "deg", "length": "mm", "area": "mm2", "stress": "kPa", "force": "N"}
_LABELS = ("specimen", "test", "group", "plane")
_LOOK_AHEAD = 4  # rows from a header to its first numbers


@dataclass(eq=False)
class DataTable:
    """A header and its rows of data, with the options that hold for them and the log of the reading."""

    sheet: Sheet
    options: Options
    log: Log
    header_row: int
    columns: list[Column]
    above: list[Row]  # the rows between the previous table and this one's header
    rows: list[Row] = field(default_factory=list)
    subtitle: str = ""  # a line of text between the header and the numbers
    title: str = ""  # what tells it from the sheet's other tables
    used: set[int] = field(default_factory=set, init=False)  # the indices of the columns that were read
    _numbers: dict[int, Array] = field(default_factory=dict, init=False)

    @property
    def place(self) -> str:
        return f"{self.sheet.place}, row {self.header_row}"

    def note(self, text: str) -> None:
        self.log.note(self.sheet.place, text)

    def error(self, text: str) -> InputError:
        return InputError(f"{self.place}: {text}")

    def having(self, *quantities: str | None) -> list[Column]:
        found = [column for quantity in set(quantities) for column in self._by_quantity.get(quantity, ())]
        return sorted(found, key=lambda column: column.index)

    @cached_property
    def _by_quantity(self) -> dict[str | None, list[Column]]:
        """An index, which keeps the time linear in a table with columns for each of many specimens."""
        found: dict[str | None, list[Column]] = {}
        for column in self.columns:
            found.setdefault(column.quantity, []).append(column)
        return found

    def cell(self, column: Column, row: int) -> str:
        """A cell's place, for messages. `row` is an index into `rows`."""
        return f"{self.sheet.place}, row {self.rows[row].number}, column {column.header!r}"

    def empty_cell(self, column: Column, row: int) -> InputError:
        text = self.rows[row].text(column.index)
        fault = f"holds {text!r}, which cannot be used" if text else "is empty"
        return InputError(f"{self.cell(column, row)}: the cell {fault}. Fill it in, or delete the row.")

    def filled(self, column: Column) -> Mask:
        return np.array([not is_missing(row.at(column.index)) for row in self.rows])

    def states_scale(self, column: Column) -> bool:
        """Whether a column has a unit, or percent signs in its cells."""
        return bool(column.unit) or any(row.text(column.index).endswith("%") for row in self.rows[:3])

    def scale(self, column: Column, kind: str) -> float:
        """`Unit.scale` of a column whose unit must be of this kind. Ratios and degrees need not state one."""
        if not column.unit and kind in ("ratio", "angle"):
            return 1.0
        if column.unit and column.unit.kind == kind:
            return column.unit.scale
        remedy = f"Name its unit, as in {with_unit(column, _EXAMPLE_UNITS.get(kind, 'N/mm'))}."
        if column.unit:  # an example would be taken, though the column may have a factor
            remedy = "Convert the column to a usual unit, or correct its unit in the file."
        raise self.error(f"{column.header!r} has no known unit of {column.quantity or kind}. {remedy}")

    def add(self, column: Column, values: Array) -> Column:
        """Add a column of numbers that has no cells in this table."""
        column = replace(column, index=limits.CELLS + len(self._numbers))
        self._numbers[column.index] = values
        return column

    def numbers(self, column: Column) -> Array:
        """The column in its own unit, with NaN for empty cells."""
        if column.index not in self._numbers:
            values = np.empty(len(self.rows))
            for index, row in enumerate(self.rows):
                cell = row.at(column.index)
                try:
                    values[index] = self.sheet.number(cell)
                    if abs(values[index]) > _OVERRANGE:
                        raise ValueError(
                            f"{values[index]:g} is out of any sensor's range. Correct it, or delete the row."
                        )
                    if isinstance(cell, str) and cell.endswith("%"):
                        values[index] /= _ratio_scale(column, cell)
                except ValueError as error:
                    raise InputError(f"{self.cell(column, index)}: {error}") from None
            self._numbers[column.index] = values
        return self._numbers[column.index]


def _ratio_scale(column: Column, cell: str) -> float:
    if column.quantity not in ("stretch", "strain", "shear"):
        raise ValueError(f"{cell!r} is a percentage, which this column cannot hold. Correct the cell.")
    return column.unit.scale if column.unit else 1.0


def find_tables(sheet: Sheet, options: Options, log: Log) -> list[DataTable]:
    if isinstance(options.columns, Mapping):
        tables = list(_scan(sheet, options, options.columns, log))
    else:
        tables = _with_given_header(sheet, options, options.columns, log)
    complete = [table for table in tables if table.having(*DEFORMATIONS) and len(table.rows) > 1]
    for table in tables:
        if complete and table.header_row < complete[0].header_row:
            log.note(table.place, "this table is taken for a preamble, and left out.")
    tables = [table for table in tables if not complete or table.header_row >= complete[0].header_row]
    for number, table in enumerate(tables, 1):
        _check_width(table)
        _drop_totals(table)
        for column in table.columns:
            if column.unit and column.unit.kind == "overruled":
                raise table.error(
                    f"--columns gives column {column.index + 1} another unit than the file "
                    "states. Leave the unit out of its new name, or correct the file."
                )
        if table.subtitle and len(tables) == 1:
            log.note(table.place, f"the line {table.subtitle[:40]!r} below the header is left out.")
        table.title = (table.subtitle or _title(table.above) or str(number)) if len(tables) > 1 else ""
    return tables


def is_listing(table: DataTable) -> bool:
    """Whether these are settings, or a line of results for each specimen, and not a curve."""
    named = bool(words.NOTES.search(table.sheet.name or table.sheet.path.stem))
    labels = [row.text(0) for row in table.rows]
    keyed = len(set(labels)) == len(labels) and all(text[:1].isalpha() for text in labels)
    if table.having(*DEFORMATIONS):
        return (named and len(labels) == 1) or (keyed and (named or table.columns[0].quantity == "specimen"))
    numeric = {
        index for row in table.rows for index, cell in enumerate(row.cells) if number_in(cell) is not None
    }
    return named or keyed or len(numeric) < 2


def _scan(sheet: Sheet, options: Options, renames: Mapping[str, str], log: Log) -> Iterator[DataTable]:
    table: DataTable | None = None
    pending: list[Row] = []  # text since the last row of data
    measured: list[int] = []
    position = 0
    while position < len(sheet.rows):
        row = sheet.rows[position]
        if (
            table
            and any(number_in(row.at(index)) is not None for index in measured)
            and not _is_remark(row, table)
        ):
            if _title(pending) and not table.rows:
                table.subtitle = _title(pending)
            elif _title(pending) and _starts_again(table, pending[-1], position):
                yield table
                table = replace(table, header_row=pending[-1].number, rows=[], subtitle=_title(pending))
                table.above = pending + table.above  # its own dimensions come first
            elif pending:
                table.rows += _without_markers(table, pending, [*table.rows[-1:], row])
            table.rows.append(row)
            pending, position = [], position + 1
        elif header := _header_at(sheet.rows, position, renames, log):
            columns, height = header
            repeats = not pending or pending[-1].text(0).startswith("<")  # as after <DATA> at each step
            if not (table and columns == table.columns and repeats):
                if table:
                    yield _with_last_rows(table, pending)
                measured = _measured(columns)
                columns = _with_spanning_load(pending[-1], columns) if pending else columns
                table, pending = DataTable(sheet, options, log, row.number, columns, pending), []
            position += height
        else:
            pending.append(row)
            position += 1
    if table:
        yield _with_last_rows(table, pending)
        if pending:
            log.note(f"{sheet.place}, row {pending[0].number}", "the text below the table is left out.")


def _with_last_rows(table: DataTable, pending: list[Row]) -> DataTable:
    """Move damaged last rows from `pending` into the table. They have its labels, or cells but no words."""
    while pending and table.rows:
        row, last = pending[0], table.rows[-1]
        labelled = [row.at(c.index) == last.at(c.index) for c in table.having("specimen", "test")]
        if not (any(labelled) or (len(row.cells) > 1 and not any(map(_is_word, row.texts)))):
            break
        table.rows.append(pending.pop(0))
    return table


def _with_spanning_load(above: Row, columns: list[Column]) -> list[Column]:
    """Columns named only for their specimens take the load that a cell above them spans."""
    spanned, span = [], Column("")
    for column in columns:
        span = parse_header(above.text(column.index)) if above.text(column.index) else span
        if column.quantity is None and span.quantity in LOADS and len(above.cells) > 1:
            inherited = {
                name: getattr(column, name) or getattr(span, name) for name in ("unit", "axis", "measure")
            }
            column = replace(column, quantity=span.quantity, **inherited)
        spanned.append(column)
    return spanned


def _measured(columns: Sequence[Column]) -> list[int]:
    return [column.index for column in columns if column.quantity in (*DEFORMATIONS, *LOADS)]


def _header_at(
    rows: Sequence[Row], position: int, renames: Mapping[str, str], log: Log
) -> tuple[list[Column], int] | None:
    """The columns of a header that starts at this row, and how many rows it takes."""
    lines = [rows[position]]
    columns = header_columns(lines, renames, log)
    measured, closed = _measured(columns), False
    if not measured or len(columns) < 2:
        return None
    for row in rows[position + 1 : position + 1 + _LOOK_AHEAD]:
        cells = [row.text(index) for index in measured]
        numbers = {cell for cell in cells if number_in(cell) is not None}
        units = any(number_in(text) is None and any_unit(text.strip("[]() ")) for text in row.texts)
        if numbers and not (numbers == {"1"} and units and not _is_data(row, columns)):
            return header_columns(lines, renames, log), len(lines)
        if any(column.quantity in DEFORMATIONS for column in header_columns([row], renames, log)):
            return None  # this row was a title, and that one is the header
        # What follows is a title or a bad row of data, and no further line of the header.
        closed |= not units and (sum(map(bool, row.texts)) < 2 or all(map(is_missing, cells)))
        lines += [] if closed else [row]
    return None


def _is_data(row: Row, columns: Sequence[Column]) -> bool:
    return any(number_in(row.at(c.index)) is not None for c in columns if c.quantity not in DEFORMATIONS)


def _with_given_header(sheet: Sheet, options: Options, names: Sequence[str], log: Log) -> list[DataTable]:
    columns = [replace(parse_header(name), index=index) for index, name in enumerate(names)]
    if not (measured := _measured(columns)):
        raise InputError(f"columns: none of {', '.join(names)} is a stretch, strain, stress or force.")
    counts = [sum(number_in(row.at(index)) is not None for index in measured) for row in sheet.rows]
    if len(measured) not in counts:
        return []
    start = counts.index(len(measured))
    while start and counts[start - 1] and len(sheet.rows[start - 1].cells) <= len(sheet.rows[start].cells):
        start -= 1  # a first row with a bad cell is no header
    if start:
        log.note(sheet.place, "--columns replaces the text above the numbers, but for its units.")
        columns = given_columns(names, sheet.rows[max(start - 2, 0) : start])
    if any(number_in(cell) is not None for cell in sheet.rows[start].cells[len(names) :]):
        log.note(sheet.place, f"--columns names the first {len(names)} columns, and the rest are not used.")
    table = DataTable(sheet, options, log, sheet.rows[max(start - 1, 0)].number, columns, sheet.rows[:start])
    table.rows = _without_markers(table, sheet.rows[start:], [])
    return [table]


def _without_markers(table: DataTable, rows: list[Row], neighbours: list[Row]) -> list[Row]:
    """Pass over rows of words amid the numbers. The rest are data, though they may be damaged."""
    measured, kept = _measured(table.columns), []
    labels = {(c.index, row.at(c.index)) for c in table.having(*_LABELS) for row in neighbours}
    for row in rows:
        cells = [text for index in measured if (text := row.text(index))]
        is_data = (
            len(cells) > 1 or not all(map(_is_word, cells)) or not labels.isdisjoint(enumerate(row.cells))
        )
        if _is_remark(row, table) or (not is_data and any(map(_is_word, row.texts))):
            table.log.note(f"{table.sheet.place}, row {row.number}", "left out, as it holds only a marker.")
        else:
            kept.append(row)
    return kept


def _is_word(text: str) -> bool:
    """Whether a cell is neither empty, nor a number however damaged, nor a spreadsheet's error."""
    return not (is_missing(text) or re.match(r"[-+−]?[.,]?\d|#[A-Z/0]+[!?]|#NV$|##+$", text))


def _is_remark(row: Row, table: DataTable) -> bool:
    """A comment, or a line such as "Step,2" or "Amplitude:,0.4", which may have a number in any column."""
    first, quantity = row.cells[0], table.columns[0].quantity
    if not isinstance(first, str) or first[:1].isdigit() or not _is_word(first):
        return False
    if quantity in ("time", *DEFORMATIONS, *LOADS) or (not quantity and len(row.cells) < len(table.columns)):
        return first.startswith(("#", "//", "<")) or first.endswith(":") or bool(words.STEP.search(first))
    return first.startswith(("#", "//")) and not any(number_in(cell) is not None for cell in row.cells)


def _starts_again(table: DataTable, title: Row, position: int) -> bool:
    """Whether a line of text heads a new curve, from the sheet's row at `position`, and is no mere marker."""
    rows, deformations = table.sheet.rows, table.having(*DEFORMATIONS)

    def distances(others: list[Row]) -> Array:
        sample = [rows[position], *others[:: len(others) // 100 + 1], others[-1]]
        values = np.array([[number_in(row.at(c.index)) or 0 for c in deformations] for row in sample])
        return abs(values[1:] - values[0]).sum(axis=1)

    away = distances(table.rows)
    if not away[0] < max(away[-1] / 4, away.max() / 20):
        return False
    is_ramp = len(set(away)) > 5 and (np.maximum.accumulate(away) - away).max() < away.max() / 4
    if not is_ramp and (_is_step(title) or _goes_on(table, title, rows[position])):
        return False
    # There is a curve on either side of a title, and not just a pause or the rest of a broken specimen.
    following = []
    for row in islice(rows, position, None):
        if any(number_in(row.at(c.index)) is not None for c in deformations) and not _is_remark(row, table):
            following.append(row)
        elif following and (_is_step(title) or not _is_step(row)):
            break
    ahead = distances(following or [title]).max()
    return bool(min(ahead, away.max()) > 0.03 * max(ahead, away.max()))


def _is_step(line: Row) -> bool:
    return line.text(0).startswith("<") or bool(words.STEP.search(_title([line])))


def _goes_on(table: DataTable, line: Row, row: Row) -> bool:
    """Whether a recording goes on across a line of text: its time does, or else the line recurs."""
    for column in table.having("time"):
        first, last, then = (
            number_in(each.at(column.index)) for each in (table.rows[0], table.rows[-1], row)
        )
        if first is not None and last is not None and then is not None:
            return first < last <= then
    return table.sheet.line_counts[*line.cells] > 1


def _drop_totals(table: DataTable) -> None:
    """Drop last rows of totals or statistics. A specimen named "mean" has several rows, and stays."""
    labels = Counter(row.text(0) for row in table.rows)
    while len(table.rows) > 2 and labels[label := table.rows[-1].text(0)] == 1 and _TOTAL.fullmatch(label):
        place = f"{table.sheet.place}, row {table.rows.pop().number}"
        table.log.note(place, f"the row {label!r} is left out.")


def _check_width(table: DataTable) -> None:
    """In a text file, numbers beyond the header mean that the cells of that row are shifted."""
    width = len(table.columns)
    for row in table.rows if table.sheet.separator else ():
        if any(number_in(cell) is not None for cell in row.cells[width:]):
            raise InputError(
                f"{table.sheet.place}, row {row.number}: {len(row.cells)} cells under a header of {width}. "
                "Name every column. With decimal commas, separate the cells by semicolons."
            )


def _title(rows: Sequence[Row]) -> str:
    """The last of these rows, if it is a few words."""
    texts = [text for row in rows[-1:] for text in row.texts if text]
    are_data = all(is_missing(text) or re.match(r"#[A-Z/0]+[!?]|[-+.\d]+\w?$", text) for text in texts)
    return "" if len(texts) > 2 or are_data else " ".join(texts).strip("#: ")
