"""The command `gcann-study`. Every rank runs it and ends with the same status, and one of them speaks."""

import argparse
import contextlib
import io
import os
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from fem_material.errors import InputError, MissingExtraError, command, within
from fem_material.model import GaussianCANN
from fem_material.problems import case_template, load_case
from fem_material.protocol import Burst, SolveError
from fem_material.runtime import load_dolfinx
from fem_material.study import arguments
from fem_material.study.comparison import compare, folder_names, paired
from fem_material.study.study import Study
from fem_material.study.variations import variations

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

    if not options.vary and (options.rank_by or options.highest):
        raise InputError("--rank-by and --highest order the designs of --vary. Give that too.")
    designs = variations(options.vary) if options.vary else {"": {}}
    with abrupt_interrupts(MPI.COMM_WORLD), together(MPI.COMM_WORLD):  # a file can be missing on one node
        studies = {name: _study(options, name, changes) for name, changes in designs.items()}
    out = options.out or Path("out", Path(options.case).stem + "-designs" * bool(options.vary))
    try:
        if options.draw is None:
            return _run(studies, options, out)
        if not options.vary:
            return _solve_draw(studies[""], options.draw, out)
        statuses, folders = [], folder_names(studies)
        for name, study in paired(studies).items():
            print(name)
            statuses.append(_solve_draw(study, options.draw, out / folders[name]))
        return max(statuses)
    except Interrupted as stop:
        print(stop, file=sys.stderr)
        return 128 + stop.number
    except MemoryError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2


def _study(options: argparse.Namespace, name: str, changes: Mapping[str, Any]) -> Study:
    with within(name and f"{name}: "):
        return Study.from_case(
            load_case(options.case, {key: value for key, value in changes.items() if key != "model"}),
            GaussianCANN.load(changes.get("model", options.model)),
            limits=arguments.limits(options),
            seed=options.seed,
            negative=options.negative,
            method=options.method,
            bootstrap=options.bootstrap,
            ranks_per_solve=options.ranks_per_solve,
        )


def _run(studies: Mapping[str, Study], options: argparse.Namespace, out: Path) -> int:
    how: dict[str, Any] = {
        "precision": arguments.precision(options),
        "traces": options.traces,
        "progress": not options.quiet,
    }
    if options.vary:
        comparison = compare(
            studies, options.samples, out, by=options.rank_by, highest=options.highest, **how
        )
        summary, failed = str(comparison), any(result.failed for result in comparison.results.values())
    else:
        result = studies[""].run(options.samples, out, **how)
        summary, failed = str(result), bool(result.failed)
    print(f"{summary}\n\nReport: {out / 'report.html'}")
    return SOME_DRAWS_FAILED if failed else 0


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
