"""Finding the tables in a sheet, among titles, preambles, rows of units and footers."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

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
from fit.readers.layout.headers import DEFORMATIONS, Column, parse_header

_OVERRANGE = 1e15  # instruments write numbers like 9.9e37 where a sensor is out of range
_TOTAL = re.compile(r"(?i)(totals?|sum(me)?|max(imum)?|min(imum)?|mean|average|avg|mittelwert|std?|sd)[.:]?")
_LOOK_AHEAD = 4  # rows from a header to its first numbers


@dataclass(eq=False)
class Table:
    """`above` holds the rows between the previous table and this one's header."""

    sheet: Sheet
    header_row: int
    columns: list[Column]
    above: list[Row]
    rows: list[Row] = field(default_factory=list)
    subtitle: str = ""  # a line of text between the header and the numbers
    title: str = ""  # what tells it from the sheet's other tables
    _numbers: dict[int, Array] = field(default_factory=dict)

    @property
    def place(self) -> str:
        return f"{self.sheet.place}, row {self.header_row}"

    def having(self, *quantities: str | None) -> list[Column]:
        found = [column for quantity in set(quantities) for column in self._by_quantity.get(quantity, ())]
        return sorted(found, key=lambda column: column.index)

    @cached_property
    def _by_quantity(self) -> dict[str | None, list[Column]]:
        """Every specimen asks, and a wide table has columns for each."""
        found: dict[str | None, list[Column]] = {}
        for column in self.columns:
            found.setdefault(column.quantity, []).append(column)
        return found

    def cell(self, column: Column, row: int) -> str:
        """Where a cell is. `row` is an index into `rows`."""
        return f"{self.sheet.place}, row {self.rows[row].number}, column {column.header!r}"

    def empty_cell(self, column: Column, row: int) -> InputError:
        text = self.rows[row].text(column.index)
        fault = f"holds {text!r}, which cannot be used" if text else "is empty"
        return InputError(f"{self.cell(column, row)}: the cell {fault}. Fill it in, or delete the row.")

    def filled(self, column: Column) -> Mask:
        return np.array([not is_missing(row.at(column.index)) for row in self.rows])

    def add(self, column: Column, values: Array) -> Column:
        """Take in the numbers of another table's column, which has no cells here."""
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
                            f"{values[index]:g} is no measurement. Correct it, or delete the row."
                        )
                    if isinstance(cell, str) and cell.endswith("%"):
                        values[index] /= _ratio_scale(column, cell)
                except ValueError as error:
                    raise InputError(f"{self.cell(column, index)}: {error}") from None
            # Were these fractions, 10 would show as 1000%.
            if self.sheet.hides_percent and column.unit == any_unit("%") and not (abs(values) >= 10).any():
                raise InputError(
                    f"{self.place}: {column.header!r} is in percent, and this workbook has cells that show "
                    "5% but hold 0.05. Save it as .xlsx, where the two can be told apart."
                )
            self._numbers[column.index] = values
        return self._numbers[column.index]


def _ratio_scale(column: Column, cell: str) -> float:
    if column.quantity not in ("stretch", "strain", "shear"):
        raise ValueError(f"{cell!r} is a percentage, which this column cannot hold. Correct the cell.")
    return column.unit.scale if column.unit else 1.0


def find_tables(sheet: Sheet, options: Options, log: Log) -> list[Table]:
    if isinstance(options.columns, Mapping):
        tables = list(_scan(sheet, options.columns, log))
    else:
        tables = _with_given_header(sheet, options.columns, log)
    whole = [table for table in tables if table.having(*DEFORMATIONS) and len(table.rows) > 1]
    for table in tables:
        if whole and table.header_row < whole[0].header_row:
            log.note(table.place, "this table is taken for a preamble, and left out.")
    tables = [table for table in tables if not whole or table.header_row >= whole[0].header_row]
    for number, table in enumerate(tables, 1):
        _check_width(table)
        _drop_totals(table, log)
        for column in table.columns:
            if column.unit and column.unit.kind == "overruled":
                raise InputError(
                    f"{table.place}: --columns gives column {column.index + 1} another unit than the file "
                    "states. Leave the unit out of its new name, or correct the file."
                )
        if table.subtitle and len(tables) == 1:
            log.note(table.place, f"the line {table.subtitle[:40]!r} below the header is left out.")
        table.title = (table.subtitle or _title(table.above) or str(number)) if len(tables) > 1 else ""
    return tables


def is_listing(table: Table) -> bool:
    """Whether these are settings, or a line of results for each specimen, and no curve."""
    named = bool(words.NOTES.search(table.sheet.name or table.sheet.path.stem))
    labels = [row.text(0) for row in table.rows]
    keyed = len(set(labels)) == len(labels) and all(text[:1].isalpha() for text in labels)
    if table.having(*DEFORMATIONS):
        return (named and len(labels) == 1) or (keyed and (named or table.columns[0].quantity == "specimen"))
    numeric = {
        index for row in table.rows for index, cell in enumerate(row.cells) if number_in(cell) is not None
    }
    return named or keyed or len(numeric) < 2


def _scan(sheet: Sheet, renames: Mapping[str, str], log: Log) -> Iterator[Table]:
    table: Table | None = None
    loose: list[Row] = []  # text since the last row of data
    measured: list[int] = []
    position = 0
    while position < len(sheet.rows):
        row = sheet.rows[position]
        if table and any(number_in(row.at(index)) is not None for index in measured):
            if _title(loose) and not table.rows:
                table.subtitle = _title(loose)
            elif _title(loose) and _starts_again(table, row):
                yield table
                table = Table(sheet, loose[-1].number, table.columns, table.above, subtitle=_title(loose))
            else:  # text amid the numbers is a bad row, unless it is marked as a comment
                table.rows.extend(each for each in loose if not _is_comment(each))
            table.rows.append(row)
            loose, position = [], position + 1
        elif header := _header_at(sheet.rows, position, renames, log):
            columns, height = header
            if not (table and columns == table.columns and not loose):  # else the header only repeats
                if table:
                    yield _ended(table, loose)
                table = Table(sheet, row.number, _under(loose[-1], columns) if loose else columns, loose)
                measured = _measured(columns)
            loose, position = [], position + height
        else:
            loose.append(row)
            position += 1
    if table:
        yield _ended(table, loose)
        if loose:
            log.note(f"{sheet.place}, row {loose[0].number}", "the text below the table is left out.")


def _ended(table: Table, loose: list[Row]) -> Table:
    """Move bad last rows from `loose` into the table. They have its labels, or its width and no words."""
    while loose and table.rows:
        row, last = loose[0], table.rows[-1]
        labelled = [row.at(c.index) == last.at(c.index) for c in table.having("specimen", "test")]
        faults = all(is_missing(text) or re.match(r"#[A-Z]|[-+\d]", text) for text in row.texts)
        if not (any(labelled) or (faults and len(row.cells) > 1)):
            break
        table.rows.append(loose.pop(0))
    return table


def _under(above: Row, columns: list[Column]) -> list[Column]:
    """Columns named only for their specimens take the load that a cell above them spans."""
    spanned, span = [], Column("")
    for column in columns:
        span = parse_header(above.text(column.index)) if above.text(column.index) else span
        if column.quantity is None and span.quantity in LOADS and len(above.cells) > 1:
            said = {
                name: getattr(column, name) or getattr(span, name) for name in ("unit", "axis", "measure")
            }
            column = replace(column, quantity=span.quantity, **said)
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


def _with_given_header(sheet: Sheet, names: Sequence[str], log: Log) -> list[Table]:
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
    rows = [row for row in sheet.rows[start:] if not _is_comment(row)]
    return [Table(sheet, sheet.rows[max(start - 1, 0)].number, columns, sheet.rows[:start], rows)]


def _starts_again(table: Table, row: Row) -> bool:
    def distance(other: Row) -> float:
        pairs = [(row.at(column.index), other.at(column.index)) for column in table.having(*DEFORMATIONS)]
        return sum(abs((number_in(a) or 0) - (number_in(b) or 0)) for a, b in pairs)

    return distance(table.rows[0]) < distance(table.rows[-1]) / 4


def _drop_totals(table: Table, log: Log) -> None:
    """Last rows that sum up the others. A specimen that is named "mean" has more than one."""
    labels = Counter(row.text(0) for row in table.rows)
    while len(table.rows) > 2 and labels[label := table.rows[-1].text(0)] == 1 and _TOTAL.fullmatch(label):
        log.note(f"{table.sheet.place}, row {table.rows.pop().number}", f"the row {label!r} is left out.")


def _check_width(table: Table) -> None:
    """In a text file, numbers beyond the header mean that the cells of that row have slipped."""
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
    if len(texts) > 2 or all(
        is_missing(text) or re.match(r"#[A-Z/0]+[!?]|[-+.\d]+\w?$", text) for text in texts
    ):
        return ""
    return " ".join(texts).strip("#: ")


def _is_comment(row: Row) -> bool:
    return bool(re.match(r"#(?![A-Z/0]+[!?]|N/A)|//", row.text(0)))
