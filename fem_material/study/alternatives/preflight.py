"""What is checked of every design before any draw is solved."""

from collections.abc import Mapping
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

from fem_material.errors import InputError, check_choice, notify
from fem_material.files import folder_names
from fem_material.problems.case import Case
from fem_material.study import analysis
from fem_material.study.alternatives.designs import check_each
from fem_material.study.alternatives.request import Request
from fem_material.study.plan import Plan
from fem_material.study.store.folder import Folder, is_paired


def check_folders(plans: Mapping[str, Plan], out: Path) -> None:
    """Refuse a folder that holds anything else than this comparison's designs would make. Write nothing."""
    from fem_material.study.report import ranking_page  # which loads matplotlib

    ranking_page.check_folder(out)
    folders = {name: out / folder for name, folder in folder_names(plans).items()}

    def check(name: str) -> None:
        path, plan = folders[name], plans[name]
        if path.is_file():
            raise InputError(f"{path} is a file, where the design's folder would be. Choose another --out.")
        design = replace(plan.design, paired=bool(is_paired(path)))
        Folder(path, replace(plan, design=design).identity()).check()

    check_each(plans, check)


def check_labels(request: Request, cases: Mapping[str, Case]) -> None:
    """Check the outputs that are asked for without a solve, as far as each case knows them."""

    def check(name: str) -> None:
        plan, case = request.plans[name], cases[name]
        asked = [*plan.limits, *plan.precisions({}), *filter(None, [plan.ranked_by])]
        for output in asked:
            if known := case.definition.outputs(case):
                check_choice("output", output, known)
            elif output not in case.labels:
                notify(
                    f"The case has no label for {output!r}, so only a solve can show that it is an output."
                )

    check_each(request.plans, check)


def check_problems(request: Request) -> None:
    """Build each design, solve it at the mean weights, and check its outputs. Call it on every rank."""
    from mpi4py import MPI

    outputs = []

    def check(name: str) -> None:
        outputs.append(set(_outputs(request.plans[name], request.comms[name] or MPI.COMM_WORLD)))

    check_each(request.plans, check)
    has_risk = any(name.endswith("_probability") for name in set.intersection(*outputs))
    if request.target is not None and not (request.decision or request.measure or has_risk):
        raise InputError("target: no output is a probability, so name the figure with --rank-by, or `by`.")


def _outputs(plan: Plan, comm: Any) -> list[str]:
    """The first group of ranks does the work, as in the study itself."""
    from fem_material.study.ranks.parallel import (
        collected_notices,
        limited_threads,
        ranks_on_this_node,
        together,
    )
    from fem_material.study.report.result_files import check_columns
    from fem_material.study.worker import Worker

    is_first, outputs = comm.rank < plan.ranks_per_solve, []
    group, problem_comm = (comm.Split(int(is_first), comm.rank) for _ in range(2))
    try:
        # The study itself will give the same notices.
        with collected_notices(), limited_threads(ranks_on_this_node(comm)), together(comm):
            if is_first:
                with closing(Worker(group, problem_comm, plan.build, plan.design)) as worker:
                    worker.solve_at_mean()
                    analysis.check_names(plan, worker.layout)
                    check_columns(plan, worker.layout)
                    outputs = list(worker.layout.scalars)
    finally:
        group.Free()
        problem_comm.Free()
    return comm.bcast(outputs)
