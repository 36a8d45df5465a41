"""The command `gcann-study`. Every rank runs it and ends with the same status, and only rank 0 prints."""

import argparse
import atexit
import contextlib
import gc
import io
import os
import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from fem_material.console import command
from fem_material.errors import InputError, MissingExtraError
from fem_material.files import folder_names
from fem_material.model import GaussianCANN
from fem_material.problems import Case, case_template, load_case
from fem_material.protocol import Burst, SolveError
from fem_material.runtime import load_dolfinx
from fem_material.study import arguments
from fem_material.study.alternatives import preflight
from fem_material.study.alternatives.designs import Designs, load_designs
from fem_material.study.alternatives.designs_file import read_designs
from fem_material.study.alternatives.request import Request
from fem_material.study.comparison import run_comparison
from fem_material.study.study import Study
from fem_material.study.variations import assignments, variations

SOME_DRAWS_FAILED = 3


def main(argv: Sequence[str] | None = None) -> int:
    if argv is None:  # a process of our own, in which full searches for garbage would cost each rank a second
        gc.set_threshold(*gc.get_threshold()[:2], 100)
        atexit.register(gc.freeze)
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
        if options.set or options.case_file:
            raise InputError("--print-case prints the defaults, so it takes neither --set nor --case-file.")
        print(case_template(options.case), end="")
        return 0
    is_comparison = bool(options.vary or options.designs)
    if not is_comparison and (options.rank_by or options.highest or options.target or options.least):
        raise InputError(
            "--rank-by, --highest, --target and --least judge the designs of --vary or --designs. Give one."
        )
    stem = Path(options.case_file or options.case).stem
    suffix = f"-{options.designs.stem}" if options.designs else "-designs" if options.vary else ""
    out = options.out or Path("out", stem + suffix)
    if options.dry_run:
        return _dry_run_designs(options, out) if is_comparison else _dry_run({"": _case(options)}, out)
    load_dolfinx()
    from mpi4py import MPI

    from fem_material.study.ranks.parallel import Interrupted, abrupt_interrupts, together

    with abrupt_interrupts(MPI.COMM_WORLD), together(MPI.COMM_WORLD):  # a file can be missing on one node
        studies = _designs(options) if is_comparison else {"": _study(options)}
    launcher = ("mpiexec", "-n", str(MPI.COMM_WORLD.size)) if MPI.COMM_WORLD.size > 1 else ()
    typed = (*launcher, "gcann-study", *map(str, sys.argv[1:] if argv is None else argv))
    for study in studies.values():
        study.plan = replace(study.plan, arguments=typed)
    try:
        if options.draw is None:
            return _run(studies, options, out)
        folders = _folders(studies, out)
        return max(_solve_draw(name, study, options.draw, folders[name]) for name, study in studies.items())
    except Interrupted as stop:
        print(stop, file=sys.stderr)
        return 128 + stop.number
    except MemoryError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2


def _folders(names: Iterable[str], out: Path) -> dict[str, Path]:
    return {name: out / folder if name else out for name, folder in folder_names(names).items()}


def _dry_run(cases: Mapping[str, Case], out: Path) -> int:
    if _rank() == 0:
        for name, folder in _folders(cases, out).items():
            print(f"{name}\n{cases[name].dry_run(folder)}".strip())
    return 0


def _dry_run_designs(options: argparse.Namespace, out: Path) -> int:
    designs = _designs(options)
    request = _request(designs, options)
    preflight.check_labels(request, designs.cases)
    preflight.check_folders(request.plans, out)
    return _dry_run(designs.cases, out)


def _case(options: argparse.Namespace) -> Case:
    return load_case(options.case, assignments(options.set or ()), case_file=options.case_file)


def _study(options: argparse.Namespace) -> Study:
    return Study.from_case(_case(options), GaussianCANN.load(options.model), **_study_options(options))


def _designs(options: argparse.Namespace) -> Designs:
    return load_designs(
        options.case,
        variations(options.vary or (), options.designs and read_designs(options.designs)),
        model=options.model,
        overrides=assignments(options.set or ()),
        case_file=options.case_file,
        **_study_options(options),
    )


def _study_options(options: argparse.Namespace) -> dict[str, Any]:
    return {
        "group": options.group,
        "limits": arguments.limits(options),
        "seed": options.seed,
        "negative": options.negative,
        "method": options.method,
        "bootstrap": options.bootstrap,
        "ranks_per_solve": options.ranks_per_solve,
    }


def _run_options(options: argparse.Namespace) -> dict[str, Any]:
    return {
        "precision": arguments.precision(options),
        "traces": options.traces,
        "progress": not options.quiet,
        "rare": options.rare,
        "beyond_draws": options.beyond_draws,
        "checks": options.checks,
    }


def _request(designs: Mapping[str, Study], options: argparse.Namespace) -> Request:
    judged = (options.rank_by, options.highest, arguments.target(options), options.least)
    return Request.of(designs, *judged, options.samples, _run_options(options))


def _run(studies: Mapping[str, Study], options: argparse.Namespace, out: Path) -> int:
    if isinstance(studies, Designs):
        comparison = run_comparison(_request(studies, options), out)
        summary, failed = str(comparison), any(result.failed for result in comparison.results.values())
    else:
        result = studies[""].run(options.samples, out, **_run_options(options))
        summary, failed = str(result), bool(result.failed)
    print(f"{summary}\n\nReport: {out / 'report.html'}")
    return SOME_DRAWS_FAILED if failed else 0


def _solve_draw(name: str, study: Study, number: int, out: Path) -> int:
    if name:
        print(name)
    try:
        scalars = study.solve_draw(number, out)
    except SolveError as error:
        print(f"Draw {number} {error}." if isinstance(error, Burst) else f"Draw {number} failed: {error}")
        return SOME_DRAWS_FAILED
    print(f"Draw {number} converged.")
    for output, value in scalars.items():
        print(f"  {output} = {value:.8g}")
    print(f"Fields: {out / f'draw-{number}.vtu'}")
    return 0
