"""gcann-export: write a model as LaTeX, or as materials for Abaqus."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from fem_material.console import command
from fem_material.distributions.sampling import TREATMENTS
from fem_material.errors import InputError, notify
from fem_material.export import to_abaqus, to_latex
from fem_material.files import write_text
from fem_material.model import GaussianCANN
from fem_material.model.model_file import locate
from fem_material.version import add_version_flag

_APPLIES_WITH = {
    "digits": "--to latex",
    "samples": "--to abaqus",
    "weights": "--to abaqus",
    "tension_only": "--to abaqus",
    "seed": "--samples",
    "negative": "--samples",
}


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="gcann-export", description="Write a model's equation as LaTeX, or its materials for Abaqus."
    )
    add_version_flag(parser)
    parser.add_argument("model", metavar="MODEL", help="a bundled name, a model file, or a fit's folder")
    parser.add_argument("--to", choices=("abaqus", "latex"), default="latex", help="default: latex")
    parser.add_argument("--out", type=Path, metavar="FILE", help="default: standard output")
    parser.add_argument("--unit", help="of stress; default: MPa for Abaqus, the model's own for LaTeX")

    latex = parser.add_argument_group("LaTeX")
    latex.add_argument("--digits", type=int, metavar="N", help="significant digits; default: 4")

    abaqus = parser.add_argument_group("Abaqus", "The mean material, unless draws or weights are asked for.")
    which = abaqus.add_mutually_exclusive_group()
    which.add_argument("--samples", type=int, metavar="N", help="the first N draws of model.sample")
    which.add_argument(
        "--weights",
        type=float,
        nargs="+",
        action="append",
        metavar="W",
        help="one weight per term in the model's unit, such as a draw of a study; may be repeated",
    )
    abaqus.add_argument("--seed", type=int, metavar="S", help="of the draws; default: 0")
    abaqus.add_argument(
        "--negative", choices=TREATMENTS, help="draws with a negative weight; default: reject"
    )
    abaqus.add_argument(
        "--tension-only", action="store_true", default=None, help="fibres carry no compression"
    )
    return parser


@command
def main(argv: Sequence[str] | None = None) -> int:
    options = _parser().parse_args(argv)
    given = {f"--to {options.to}", *(["--samples"] if options.samples is not None else [])}
    for name, needed in _APPLIES_WITH.items():
        if getattr(options, name) is not None and needed not in given:
            raise InputError(
                f"--{name.replace('_', '-')} applies only with {needed}. Add that, or drop this."
            )

    source = locate(options.model)
    if options.out and options.out.is_dir():
        raise InputError(f"--out: {options.out} is a folder. Name a file.")
    if options.out and options.out.exists() and options.out.samefile(source):
        raise InputError(f"--out: {options.out} is the model itself. Name another file.")
    model = GaussianCANN.load(source)

    if options.to == "latex":
        text = to_latex(model, unit=options.unit, digits=4 if options.digits is None else options.digits)
    else:
        weights = _weights(model, options)
        text = to_abaqus(model, weights, unit=options.unit or "MPa", tension_only=bool(options.tension_only))

    if options.out:
        write_text(options.out, text)
        print(f"Wrote {options.out}")
    else:
        sys.stdout.write(text)
    return 0


def _weights(model: GaussianCANN, options: argparse.Namespace) -> np.ndarray | None:
    if options.weights:
        if any(len(row) != len(model.terms) for row in options.weights):
            raise InputError(f"--weights: this model has {len(model.terms)} terms. Give one weight for each.")
        return np.array(options.weights)
    if options.samples is None:
        return None
    if options.samples < 1:
        raise InputError(f"--samples: expected 1 or more, not {options.samples}.")
    negative = options.negative or "reject"
    draws = model.sample(options.samples, options.seed or 0, negative=negative)
    if (effect := model.negative_weights(negative)).share:
        notify(str(effect))
    return draws


if __name__ == "__main__":
    sys.exit(main())
