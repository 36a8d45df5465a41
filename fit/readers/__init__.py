"""From a lab's files to a `Dataset`. Needs no torch.

    file -> Sheet -> DataTable -> Series -> Recording -> StressCurve -> Measurement

`reading.read` takes the data through these steps. docs/data.md is the manual.
"""

from fit.readers.arguments import add_reader_arguments, read_from_arguments
from fit.readers.plain import write_plain
from fit.readers.preview import dry_run
from fit.readers.prolene import read_prolene
from fit.readers.reading import read

__all__ = ["add_reader_arguments", "dry_run", "read", "read_from_arguments", "read_prolene", "write_plain"]
