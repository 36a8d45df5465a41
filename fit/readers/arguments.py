"""The reader's part of a command line."""

import argparse
import csv
from typing import Any

from fem_material.errors import InputError
from fem_material.files import readable
from fit.data.dataset import Dataset
from fit.readers.common.options import CHOICES, NAMES
from fit.readers.prolene import read_prolene
from fit.readers.reading import read


def add_reader_arguments(parser: argparse.ArgumentParser) -> None:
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

    said = parser.add_argument_group("what the files do not say")
    add(said, "stress", "per unloaded area (piola) or per deformed area (cauchy)")
    add(said, "unit", "of the stress, force or tension, such as kPa, N or N/cm")
    add(said, "deformation", "what a column of strain holds; strain is engineering strain")
    add(said, "mode", "the kind of test; compression takes positive numbers too")
    add(said, "angle", "from the machine's x axis to the warp (default: 0)", type=float, metavar="DEG")
    add(said, "length", "gauge length along x, such as 20mm", metavar="SIZE")
    add(said, "width", "along y", metavar="SIZE")
    add(said, "thickness", "such as 0.5mm", metavar="SIZE")
    add(said, "height", "of a plug or block: its length in compression, its gap in shear", metavar="SIZE")
    add(said, "diameter", "of a round specimen, in place of width and thickness", metavar="SIZE")
    add(said, "area", "the section that carries the load, such as 50mm2", metavar="AREA")
    add(said, "count", "specimens behind each mean curve", type=int, metavar="N")
    add(said, "columns", "new names: OLD=NEW,... or all in their order; - drops one", type=_columns)
    add(said, "names", "how files are named, such as '{specimen}_{angle}_{test}'", metavar="PATTERN")
    add(said, "specimen", "all the data is of this one specimen", metavar="NAME")
    add(said, "test", "all the data is of this one test", metavar="NAME")
    add(said, "skip", "leave out a file, sheet, specimen or test", action="append", metavar="PATTERN")

    raw = parser.add_argument_group("machine exports")
    add(raw, "cycle", "default: last", type=lambda t: int(t) if t.isdecimal() else t, metavar="first|last|N")
    add(raw, "branch", "default: the average of loading and unloading")
    add(raw, "reference", "unloaded is after the preload (default), where the cycle begins, or the first row")
    add(raw, "preload", "the reference is where the load reaches this, such as 30mN", metavar="LOAD")
    add(raw, "points", "resample each curve (default: 100 for recordings)", type=int, metavar="N")
    add(raw, "max-stretch", "cut each curve off here", type=float, metavar="STRETCH")


def read_from_arguments(args: argparse.Namespace) -> Dataset | None:
    """The data that the command line names, or None if it names none."""
    options = {name: value for name in NAMES if (value := getattr(args, name, None)) is not None}
    if args.data and args.dataset:
        raise InputError("Give either data files or --dataset, not both.")
    if args.data:
        fibres = getattr(args, "fibres", None)
        return read(args.data, isotropic=isinstance(fibres, str) and fibres.lower() == "none", **options)
    true_anyway = {"stress": "piola", "unit": "kPa"}
    for name in (name for name, value in options.items() if value != true_anyway.get(name)):
        raise InputError(
            f"--{name.replace('_', '-')} describes data files, and none is given. Name the files."
        )
    return read_prolene() if args.dataset else None


def _columns(text: str) -> dict[str, str] | list[str]:
    names = [
        name.strip()
        for name in next(csv.reader([" ".join(readable(text).splitlines())], skipinitialspace=True), [])
    ]
    if not any("=" in name for name in names):
        return names
    if not all("=" in name for name in names):
        raise argparse.ArgumentTypeError("write OLD=NEW for every column, or for none")
    return {old.strip(): new.strip() for old, _, new in (name.rpartition("=") for name in names)}
