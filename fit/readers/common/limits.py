"""Limits on the size of the input. Each is checked before the work that it bounds."""

from fem_material.errors import InputError

FILES = 50_000
FILE_BYTES = 100_000_000  # of a text file, or of a workbook once unpacked
TOTAL_BYTES = 1_000_000_000
ROWS = 2_000_000  # of a sheet
CELLS = 20_000_000  # of a file
POINTS = 5_000_000  # of all curves together


def check(amount: int, limit: int, what: str, where: object, remedy: str) -> None:
    if amount > limit:
        raise InputError(f"{where}: more than the limit of {limit:,} {what}. {remedy}")
