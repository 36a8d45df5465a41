"""The reader's part of a command line."""

import argparse
import csv
from dataclasses import replace
from typing import Any

from fem_material.errors import InputError
from fem_material.files import readable
from fit.data.dataset import Dataset
from fit.readers.common.log import Log
from fit.readers.common.options import CHOICES, NAMES, Options
from fit.readers.grouping import grouped
from fit.readers.prolene import read_prolene
from fit.readers.reading import read
from fit.readers.skipping import is_skipped


def add_reader_arguments(parser: argparse.ArgumentParser) -> None:
    """Add DATA, --dataset, --dry-run, and a flag for each option of `read`, with `-` for `_`.

    Args:
        parser: The command's parser. Pass what it parses to `read_from_arguments`.
    """

    def add(group: argparse._ArgumentGroup, name: str, text: str, **more: Any) -> None:
        more.setdefault("type", readable)
        group.add_argument(f"--{name}", choices=CHOICES.get(name), help=text, **more)

    parser.add_argument(
        "data", nargs="*", metavar="DATA", help="files, folders, patterns, and a TOML manifest"
    )
    parser.add_argument("--dataset", choices=["prolene"], help="public data, downloaded once")
    parser.add_argument(
        "--dry-run",
        action="store_true",
        help="only print and plot the data, and write it in the plain layout",
    )

    data = parser.add_argument_group("description of the data, where the files lack it")
    add(data, "stress", "per unloaded area (piola) or per deformed area (cauchy)")
    add(data, "unit", "of the stress, force or tension, such as kPa, N or N/cm")
    add(data, "deformation", "what a column of strain holds; strain is engineering strain")
    add(data, "mode", "the kind of test; compression takes positive numbers too")
    add(data, "shear", "what shear means in a name: simple shear (default), or a planar test")
    add(data, "plane", "of simple shear, such as zx for z = Z + gamma X; or by name: fs=zx,fn=yx,...")
    add(data, "angle", "from the machine's x axis to the warp (default: 0)", type=float, metavar="DEG")
    add(data, "length", "gauge length along x, such as 20mm", metavar="SIZE")
    add(data, "width", "specimen width along y, such as 10mm", metavar="SIZE")
    add(data, "thickness", "specimen thickness, such as 0.5mm", metavar="SIZE")
    add(data, "height", "of a plug or block: its length in compression, its gap in shear", metavar="SIZE")
    add(data, "diameter", "of a round specimen, in place of width and thickness", metavar="SIZE")
    add(data, "area", "the section that carries the load, such as 50mm2", metavar="AREA")
    add(data, "count", "specimens behind each mean curve", type=int, metavar="N")
    add(data, "columns", "new names: OLD=NEW,... or all in their order; - drops one", type=_columns)
    add(data, "names", "how files are named, such as '{specimen}_{angle}_{test}'", metavar="PATTERN")
    add(data, "specimen", "all the data is of this one specimen", metavar="NAME")
    add(data, "test", "all the data is of this one test", metavar="NAME")
    add(data, "groups", "a group of specimens for each file or folder given, or for each mounting angle")
    add(
        data,
        "skip",
        "leave out a file, sheet, specimen or test; may be repeated",
        action="append",
        metavar="PATTERN",
    )

    raw = parser.add_argument_group("machine exports")
    cycle = "which cycle to use (default: the last complete one, or a final pull that goes further)"
    add(raw, "cycle", cycle, type=lambda t: int(t) if t.isdecimal() else t, metavar="first|last|N")
    add(raw, "branch", "which part of that cycle to use (default: the average of both)")
    add(raw, "reference", "reference state: end of the preload (default), start of the cycle, or first row")
    add(raw, "preload", "the reference is where the load reaches this, such as 30mN", metavar="LOAD")
    add(raw, "points", "resample each curve (default: 100 for recordings)", type=int, metavar="N")
    add(raw, "max-stretch", "cut each curve off here; below 1, in compression", type=float, metavar="STRETCH")


def read_from_arguments(args: argparse.Namespace) -> Dataset | None:
    """Read the data that a command line names.

    Args:
        args: `data`, `dataset` and any options of `read`, as `add_reader_arguments` defines them.
            A `fibres` of "none" stands for `isotropic=True`.

    Returns:
        The dataset in kPa, or None if neither files nor --dataset are given.
    """
    options = {name: value for name in NAMES if (value := getattr(args, name, None)) is not None}
    if args.data and args.dataset:
        raise InputError("Give either data files or --dataset, not both.")
    if args.data:
        fibres = getattr(args, "fibres", None)
        return read(args.data, isotropic=isinstance(fibres, str) and fibres.lower() == "none", **options)
    bundled = {"stress": "piola", "unit": "kPa"}
    if args.dataset:
        bundled |= {"groups": "angle", "skip": options.get("skip", "")}
    for name in (name for name, value in options.items() if value != bundled.get(name)):
        raise InputError(
            f"--{name.replace('_', '-')} describes data files, and none is given. Name the files."
        )
    return _selected(read_prolene(), Options().updated(options)) if args.dataset else None


def _selected(dataset: Dataset, options: Options) -> Dataset:
    """Public data, under --skip and --groups."""
    log = Log()
    tests = [test for test in dataset.measurements if not is_skipped(test, options.skip, log)]
    for pattern in (pattern for pattern in options.skip if pattern not in log.matched):
        example = dataset.measurements[0].specimen
        raise InputError(f"--skip: no specimen or test is named {pattern!r}. Name one in full, as {example}.")
    return replace(dataset, measurements=grouped(tests, options.groups), notes=dataset.notes + log.notes())


def _columns(text: str) -> dict[str, str] | list[str]:
    line = " ".join(readable(text).splitlines())
    names = [name.strip() for name in next(csv.reader([line], skipinitialspace=True), [])]
    if not any("=" in name for name in names):
        return names
    pairs = [""]
    for name in names:  # a header may hold commas, so a pair ends only with its new name
        pairs[-1:] = [pairs[-1] + name, ""] if "=" in name else [f"{pairs[-1]}{name}, "]
    if pairs.pop():
        raise argparse.ArgumentTypeError("write OLD=NEW for every column, or for none")
    return {old.strip(): new.strip() for old, _, new in (name.rpartition("=") for name in pairs)}
