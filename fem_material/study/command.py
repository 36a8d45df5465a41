"""The command `gcann-study`. Every rank runs it and ends with the same status, and only rank 0 prints."""

import argparse
import contextlib
import io
import os
import sys
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from fem_material.console import command
from fem_material.errors import InputError, MissingExtraError, within
from fem_material.files import folder_names
from fem_material.model import GaussianCANN
from fem_material.problems import Case, case_template, load_case
from fem_material.protocol import Burst, SolveError
from fem_material.runtime import load_dolfinx
from fem_material.study import arguments
from fem_material.study.comparison import compare
from fem_material.study.study import Study
from fem_material.study.variations import MATERIAL_KEYS, assignments, variations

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
        if options.set or options.case_file:
            raise InputError("--print-case prints the defaults, so it takes neither --set nor --case-file.")
        print(case_template(options.case), end="")
        return 0
    if not options.vary and (options.rank_by or options.highest):
        raise InputError("--rank-by and --highest order the designs of --vary. Give that too.")
    designs = variations(options.vary) if options.vary else {"": {}}
    stem = Path(options.case_file or options.case).stem
    out = options.out or Path("out", f"{stem}-designs" if options.vary else stem)
    folders = {name: out / folder if name else out for name, folder in folder_names(designs).items()}
    if options.dry_run:
        for name, changes in designs.items():
            case = _case(options, changes)
            if _rank() == 0:
                print(f"{name}\n{case.dry_run(folders[name])}".strip())
        return 0
    load_dolfinx()
    from mpi4py import MPI

    from fem_material.study.ranks.parallel import Interrupted, abrupt_interrupts, together

    with abrupt_interrupts(MPI.COMM_WORLD), together(MPI.COMM_WORLD):  # a file can be missing on one node
        studies = {name: _study(options, name, changes) for name, changes in designs.items()}
    launcher = ("mpiexec", "-n", str(MPI.COMM_WORLD.size)) if MPI.COMM_WORLD.size > 1 else ()
    typed = (*launcher, "gcann-study", *map(str, sys.argv[1:] if argv is None else argv))
    for study in studies.values():
        study.plan = replace(study.plan, arguments=typed)
    try:
        if options.draw is None:
            return _run(studies, options, out)
        return max(_solve_draw(name, study, options.draw, folders[name]) for name, study in studies.items())
    except Interrupted as stop:
        print(stop, file=sys.stderr)
        return 128 + stop.number
    except MemoryError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2


def _case(options: argparse.Namespace, changes: Mapping[str, Any]) -> Case:
    fixed = assignments(options.set or ())
    for key in sorted(fixed.keys() & changes.keys()):
        raise InputError(f"{key} is given by both --set and --vary.")
    varied = {key: value for key, value in changes.items() if key not in MATERIAL_KEYS}
    return load_case(options.case, fixed | varied, case_file=options.case_file)


def _study(options: argparse.Namespace, name: str, changes: Mapping[str, Any]) -> Study:
    if "group" in changes and options.group is not None:
        raise InputError("group is given by both --group and --vary.")
    with within(name and f"{name}: "):
        return Study.from_case(
            _case(options, changes),
            GaussianCANN.load(changes.get("model", options.model)),
            group=changes.get("group", options.group),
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
        "rare": options.rare,
        "beyond_draws": options.beyond_draws,
        "checks": options.checks,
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
