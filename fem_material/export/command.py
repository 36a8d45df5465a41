"""gcann-export: write a model as LaTeX, or as a subroutine or tables for Abaqus."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from fem_material.console import command
from fem_material.distributions.sampling import TREATMENTS
from fem_material.errors import InputError, notify
from fem_material.export import to_abaqus, to_fortran, to_latex
from fem_material.export.abaqus import USE_FORTRAN
from fem_material.export.input_lines import fibre_remarks
from fem_material.files import write_text
from fem_material.model import GaussianCANN
from fem_material.model.model_file import locate
from fem_material.version import add_version_flag

_FOR_ABAQUS = ("--to abaqus", "--to fortran")
_APPLIES_WITH = {
    "digits": ("--to latex",),
    "samples": _FOR_ABAQUS,
    "weights": _FOR_ABAQUS,
    "tension_only": _FOR_ABAQUS,
    "bulk_modulus": ("--to fortran",),
    "seed": ("--samples",),
    "negative": ("--samples",),
}
_WRINKLING = "A study with wrinkling has --tension-only fibres, and also relaxes the isotropic terms."


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="gcann-export", description="Write a model's equation as LaTeX, or its materials for Abaqus."
    )
    add_version_flag(parser)
    parser.add_argument("model", metavar="MODEL", help="a bundled name, a model file, or a fit's folder")
    parser.add_argument(
        "--to",
        choices=("abaqus", "fortran", "latex"),
        default="latex",
        help="fortran: an exact Abaqus subroutine; abaqus: tables for the universal one; default: latex",
    )
    parser.add_argument(
        "--out",
        type=Path,
        metavar="FILE",
        help="default: standard output. The input lines of NAME.f go to NAME-materials.inp",
    )
    parser.add_argument("--group", metavar="NAME", help="one of the model's groups; default: all together")
    parser.add_argument("--unit", help="of stress; default: MPa for Abaqus, the model's own for LaTeX")

    latex = parser.add_argument_group("LaTeX")
    latex.add_argument("--digits", type=int, metavar="N", help="significant digits; default: 4")

    abaqus = parser.add_argument_group("Abaqus", "The mean material, and any draws. Tables of draws omit it.")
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
    abaqus.add_argument(
        "--bulk-modulus",
        type=float,
        metavar="K",
        help="with --to fortran, in --unit; default: incompressible",
    )
    return parser


@command
def main(argv: Sequence[str] | None = None) -> int:
    options = _parser().parse_args(argv)
    given = {f"--to {options.to}", *(["--samples"] if options.samples is not None else [])}
    for name, needed in _APPLIES_WITH.items():
        if getattr(options, name) is not None and given.isdisjoint(needed):
            raise InputError(
                f"--{name.replace('_', '-')} applies only with {' or '.join(needed)}. Add that, or drop this."
            )

    source = locate(options.model)
    paths = _paths(options, source)
    model = GaussianCANN.load(source)
    if options.group is not None:
        model = model.group(options.group)
    elif model.groups and options.to != "latex":
        notify(
            f"The mean material is an average over the groups {', '.join(model.groups)}, and a draw may be "
            "of any of them. Choose one with --group."
        )

    texts = _texts(model, options)
    if not paths:
        sys.stdout.write(texts[0])
        if len(texts) > 1:
            notify("This is the subroutine alone. Add --out to get the input lines of its materials too.")
        return 0
    for path, text in zip(paths, texts, strict=True):
        write_text(path, text)
        print(f"Wrote {path}")
    if options.to == "abaqus":
        print(USE_FORTRAN)
    elif options.to == "fortran" and (remarks := fibre_remarks(model, bool(options.tension_only))):
        print(*remarks, _WRINKLING)
    return 0


def _paths(options: argparse.Namespace, source: Path) -> list[Path]:
    """The files to write, in the order of `_texts`."""
    paths = [options.out] if options.out else []
    if options.to == "fortran" and options.out:
        paths.append(options.out.parent / f"{options.out.stem}-materials.inp")
    for path in paths:
        if path.is_dir():
            raise InputError(f"--out: {path} is a folder. Name a file.")
        if path.exists() and path.samefile(source):
            raise InputError(f"--out: {path} is the model itself. Name another file.")
    if options.to == "fortran" and options.out and options.out.suffix.lower() not in (".f", ".for"):
        raise InputError("--out: the subroutine is fixed-form Fortran, so end its name in .f, or .for.")
    return paths


def _texts(model: GaussianCANN, options: argparse.Namespace) -> list[str]:
    if options.to == "latex":
        return [to_latex(model, unit=options.unit, digits=4 if options.digits is None else options.digits)]
    weights, unit, tension_only = _weights(model, options), options.unit or "MPa", bool(options.tension_only)
    if options.to == "abaqus":
        return [to_abaqus(model, weights, unit=unit, tension_only=tension_only)]
    material = to_fortran(
        model, weights, unit=unit, tension_only=tension_only, bulk_modulus=options.bulk_modulus
    )
    return [material.subroutine, material.input_lines]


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
