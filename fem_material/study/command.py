"""The command `gcann-study`. Every rank runs it and ends with the same status, and one of them speaks."""

import argparse
import contextlib
import io
import os
import sys
from collections.abc import Sequence
from pathlib import Path

from fem_material.errors import MissingExtraError, command
from fem_material.model import GaussianCANN
from fem_material.problems import case_template, load_case
from fem_material.protocol import Burst, SolveError
from fem_material.runtime import load_dolfinx
from fem_material.study import arguments
from fem_material.study.study import Study

SOME_DRAWS_FAILED = 3


def main(argv: Sequence[str] | None = None) -> int:
    if _rank() == 0:
        return _main(argv)
    # Whatever goes wrong here is raised on rank 0 too, or else printed by the rank that aborts the job.
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        try:
            return _main(argv)
        except Exception:
            return 1


def _rank() -> int:
    try:
        load_dolfinx()
    except MissingExtraError:  # `_main` will say so, unless all that is wanted is --help or --print-case
        return int(os.environ.get("PMI_RANK") or os.environ.get("PMIX_RANK") or 0)
    from mpi4py import MPI

    return MPI.COMM_WORLD.rank


@command
def _main(argv: Sequence[str] | None) -> int:
    options = arguments.parser().parse_args(argv)
    if options.print_case:
        print(case_template(options.case), end="")
        return 0
    load_dolfinx()
    from mpi4py import MPI

    from fem_material.study.ranks.parallel import Interrupted, abrupt_interrupts, together

    with abrupt_interrupts(MPI.COMM_WORLD), together(MPI.COMM_WORLD):  # a file can be missing on one node
        study = Study.from_case(
            load_case(options.case),
            GaussianCANN.load(options.model),
            limits=arguments.limits(options),
            seed=options.seed,
            negative=options.negative,
            method=options.method,
            bootstrap=options.bootstrap,
            ranks_per_solve=options.ranks_per_solve,
        )
    out = options.out or Path("out", Path(options.case).stem)
    try:
        return _run(study, options, out) if options.draw is None else _solve_draw(study, options.draw, out)
    except Interrupted as stop:
        print(stop, file=sys.stderr)
        return 128 + stop.number
    except MemoryError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2


def _run(study: Study, options: argparse.Namespace, out: Path) -> int:
    precision = arguments.precision(options)
    result = study.run(
        options.samples, out, precision=precision, traces=options.traces, progress=not options.quiet
    )
    print(f"{result}\n\nReport: {out / 'report.html'}")
    return SOME_DRAWS_FAILED if result.failed else 0


def _solve_draw(study: Study, number: int, out: Path) -> int:
    try:
        scalars = study.solve_draw(number, out)
    except SolveError as error:
        print(f"Draw {number} {error}." if isinstance(error, Burst) else f"Draw {number} failed: {error}")
        return SOME_DRAWS_FAILED
    print(f"Draw {number} converged.")
    for name, value in scalars.items():
        print(f"  {name} = {value:.8g}")
    print(f"Fields: {out / f'draw-{number}.vtu'}")
    return 0
