"""Several designs, each an ordinary study, side by side."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from fem_material.errors import notify, within
from fem_material.files import folder_names
from fem_material.study import decision
from fem_material.study.alternatives import preflight
from fem_material.study.alternatives.materials import ComparedModel, compared_models
from fem_material.study.alternatives.request import Request
from fem_material.study.alternatives.result import ComparisonData
from fem_material.study.alternatives.target import least_of, verdicts_of
from fem_material.study.progress import announce
from fem_material.study.report.ranking_summary import summarise
from fem_material.study.report.ranking_words import listed
from fem_material.study.result import StudyData
from fem_material.study.study import Study, load_runner


class Comparison(ComparisonData):
    """What `compare` returns, with the attributes of `ComparisonData`. Print it for a summary."""

    def __str__(self) -> str:
        return summarise(self)

    def __repr__(self) -> str:
        return f"<Comparison of {len(self.results)} designs by {self.by}>"


def compare(
    designs: Mapping[Any, Study],
    samples: int | None = None,
    out: str | Path | None = None,
    *,
    by: str | None = None,
    highest: bool = False,
    target: float | None = None,
    least: str | None = None,
    **options: Any,
) -> Comparison:
    """Check every design, run them, and rank them. Call it on every rank of their `comm`.

    Each design gets the draws that it would get alone. Designs with as many weights and the same inputs
    so have common random numbers.

    Args:
        designs: A study for each name, as from `load_designs`. They share a seed and a method, and may
            differ in all else.
        out: Gets the comparison's report, and each design's study in a folder of its own.
        by: An output, to rank by its mean. "risk:OUTPUT" ranks by the probability of passing its limit, and
            "risk:burst" by that of bursting. By default the risk that the designs' `Decision` names, or else
            the first `*_probability`, or else the first output.
        highest: Whether the highest figure is the best.
        target: The most that this figure may be, or with `highest` the least: a probability, as 0.01, or a
            mean in the output's unit. Without one, the designs are judged by their `Decision`, if any.
        least: A key in which the designs differ, as "tacks.count", to find its least value that meets the
            target. For studies of your own problem, a key of their `settings`.
        samples, options: As in `Study.run`.
    """
    request = Request.of(designs, by, highest, target, least, samples, options)
    return run_comparison(request, None if out is None else Path(out))


def run_comparison(request: Request, out: Path | None) -> Comparison:
    load_runner()
    from mpi4py import MPI

    from fem_material.study.ranks.parallel import together
    from fem_material.study.report import ranking_page

    comm, plans = next(iter(request.comms.values())) or MPI.COMM_WORLD, request.plans
    with together(comm):
        if out and comm.rank == 0:
            preflight.check_folders(plans, out)
    announce(
        f"Checking {len(plans)} designs", any(plan.progress for plan in plans.values()) and comm.rank == 0
    )
    preflight.check_problems(request)

    models = compared_models(plans, request.factors)
    results = _results(request, out, models, comm.rank == 0)
    ran = [replace(plans[name].design, paired=result.paired) for name, result in results.items()]
    same_draws, method = all(design.shares_draws(ran[0]) for design in ran), ran[0].method
    ranking = Comparison.of(results, request.measure, request.highest, method, same_draws, out)
    if request.decision:
        verdicts = {name: decision.verdicts(result)[0].outcome for name, result in ranking.results.items()}
    else:
        verdicts = {} if request.target is None else verdicts_of(ranking, request.target)
    comparison = replace(
        ranking,
        factors=request.factors,
        models=models,
        target=request.target,
        decision=request.decision,
        verdicts=verdicts,
        least_of=request.least,
        least=least_of(request.factors, request.least, verdicts) if request.least else {},
    )
    with together(comm):
        if out and comm.rank == 0:
            ranking_page.write_result_files(out, comparison)
    return comparison


def _results(
    request: Request, out: Path | None, models: Sequence[ComparedModel], is_root: bool
) -> dict[str, StudyData]:
    """Run each design. Each distinct notice is given once, and says whom it is about."""
    from fem_material.study.ranks.parallel import collected_notices

    results, notices, folders = {}, {}, folder_names(request.plans)
    try:
        for number, (name, plan) in enumerate(request.plans.items(), start=1):
            announce(f"Design {number} of {len(request.plans)}: {name}", plan.progress and is_root)
            with collected_notices() as notices[name], within(f"{name}: "):
                results[name] = load_runner().run(plan, request.comms[name], out and out / folders[name])
    finally:
        for text in dict.fromkeys(text for each in notices.values() for text in each):
            notify(_about([name for name in notices if text in notices[name]], models) + text)
    return results


def _about(designs: list[str], models: Sequence[ComparedModel]) -> str:
    """The opening of a notice that these designs gave: their models, if all the designs of those did."""
    whole = [model for model in models if set(model.designs) <= set(designs)]
    if sum(len(model.designs) for model in whole) < len(designs):
        return f"{listed(designs)}: "
    return f"{listed([model.name for model in whole])}: " if len(models) > 1 else ""
