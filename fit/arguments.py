"""The command line of `gcann-discover`."""

import argparse
import shlex
from collections.abc import Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any

from fem_material.errors import InputError
from fem_material.version import add_version_flag
from fit.library import parse_fibres
from fit.methods import BY_METHOD, METHODS, make_settings
from fit.readers import add_reader_arguments
from fit.settings import CHOICES, Settings


def make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="gcann-discover",
        description="Discover a sparse strain energy with random weights from tests of several specimens. "
        "With no data, it fits synthetic specimens.",
        allow_abbrev=False,
    )
    add_version_flag(parser)
    add_reader_arguments(parser)
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("out/fit"),
        metavar="DIR",
        help="the results' folder (default: %(default)s)",
    )

    def add(group: argparse._ArgumentGroup, name: str, text: str, **more: Any) -> None:
        default = getattr(Settings, name.replace("-", "_"))
        if name in BY_METHOD:
            each = (f"{method.defaults.get(name, default)} with {key}" for key, method in METHODS.items())
            text, default = f"{text} (default: {', '.join(each)})", None
        elif default is not None:
            text += " (default: %(default)s)"
        choices = {**CHOICES, "method": tuple(METHODS)}.get(name)
        group.add_argument(f"--{name}", default=default, choices=choices, help=text, **more)

    model = parser.add_argument_group("the model")
    add(model, "method", "; ".join(f"{name} {method.summary}" for name, method in METHODS.items()))
    add(model, "beyond", "how a term is extrapolated beyond the data")
    add(model, "forms", "all adds a ramp and softening terms; tissue also Ogden terms and dispersion")
    add(model, "equivalents", "other sums of terms that the tests cannot tell from the one found")
    add(model, "covariance", "how the weights vary together")
    add(model, "law", "of the weights in the pointwise method; lognormal has no negative ones")
    add(model, "noise", "a constant measurement error, which is never simulated")
    model.add_argument(
        "--fibres",
        default="0,90,+-60",
        metavar="ANGLES",
        help="degrees from the warp, +- for a pair, z through the thickness, or none (default: %(default)s)",
    )
    model.add_argument("--fit-angle", action="store_true", help="fit the angle of the pair of fibres")

    size = parser.add_argument_group("its size")
    add(size, "terms", "the best model of this size; by default the size is chosen", type=int, metavar="N")
    add(size, "alpha", "let the paper's L0.5 penalty of this strength set the size", type=float, metavar="A")
    add(size, "select", "choose by the curve-wise criterion, or by the paper's rule on the dev curves")

    training = parser.add_argument_group("training and validation")
    add(training, "hold-out", "curves never trained on, such as strip-x/0/y", metavar="paper|none|CURVE,...")
    add(
        training, "weigh", "with curves, each curve counts by its own size, so that small ones are fitted too"
    )
    add(training, "mirror", "whether curves at 45 degrees are averaged with their mirror images")
    add(training, "bootstrap", "refit to this many resamples of the specimens", type=int, metavar="N")
    add(training, "optimizer", "adam is the paper's recipe, and far slower")
    add(training, "epochs", "of each of Adam's two phases", type=int, metavar="N")
    add(training, "seed", "of the bootstrap and Adam; the search is not random", type=int, metavar="S")
    return parser


def settings_from(args: argparse.Namespace) -> Settings:
    given = {field.name: getattr(args, field.name) for field in fields(Settings) if field.name in args}
    given["fibres"] = parse_fibres(args.fibres)
    return make_settings(**given)


def check_folder(folder: Path) -> None:
    """Refuse an output folder that cannot be one now, and not after the work is done."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not nearest.is_dir():
        raise InputError(f"--out: {nearest} is a file. Name a folder.")


def command_line(program: str, argv: Sequence[str]) -> str:
    """The command for the record. Model files get shared, so it names no folder of the user's."""
    words = []
    for previous, word in zip(["", *argv], argv, strict=False):
        if "--out" not in (previous, word.partition("=")[0]):
            words.append(Path(word).name if Path(word).is_absolute() else word)
    return shlex.join([program, *words])
