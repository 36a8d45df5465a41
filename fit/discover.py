"""Discover a strain energy with random weights from tests of several specimens: `gcann-discover`."""

import gc
import sys
from collections.abc import Sequence
from types import ModuleType

from tqdm import tqdm

from fem_material.console import command
from fem_material.errors import require
from fit.arguments import check_folder, command_line, make_parser, settings_from
from fit.readers import dry_run, read_from_arguments
from fit.synthetic import synthetic_specimens


def _load_fitter() -> ModuleType:
    """PyTorch's import makes countless lasting objects, which the collector would visit again and again."""
    gc.disable()
    try:
        return require("fit.pipeline", extra="fit")
    finally:
        gc.freeze()
        gc.enable()


@command
def main(argv: Sequence[str] | None = None) -> int:
    argv = sys.argv[1:] if argv is None else argv
    args = make_parser().parse_intermixed_args(argv)
    settings = settings_from(args)
    check_folder(args.out)
    dataset = read_from_arguments(args) or synthetic_specimens()
    if args.dry_run:
        dry_run(dataset, args.out)
        return 0

    # On a terminal this is one line that changes. In a log it is silent.
    with tqdm(desc="loading PyTorch", bar_format="[{elapsed}] {desc}", leave=False, disable=None) as progress:
        run = _load_fitter().run
        discovery = run(dataset, settings, progress.set_description_str, command_line("gcann-discover", argv))
        progress.set_description_str("writing the report")
        discovery.save(args.out)
    print(f"{discovery}\n\nModel:  {args.out / 'model.json'}\nReport: {args.out / 'report.html'}")
    return 0


if __name__ == "__main__":
    sys.exit(main())
