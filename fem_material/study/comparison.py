"""Several designs, each an ordinary study, on the same draws."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from fem_material.errors import InputError, notify, suggest, within
from fem_material.files import folder_names
from fem_material.study.progress import announce
from fem_material.study.ranking import Measure, Ranking
from fem_material.study.report.ranking_words import summarise
from fem_material.study.study import Study, load_runner, plan_run


class Comparison(Ranking):
    """What `compare` returns, with the attributes of `Ranking`. Print it for a summary."""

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
    **options: Any,
) -> Comparison:
    """Run every design and rank them. Call it on every rank of their `comm`.

    Each design gets the draws that it would get alone. Designs with as many weights and the same inputs
    so have common random numbers.

    Args:
        designs: A study for each name. They share a seed and a method, and may differ in all else.
        out: Gets the comparison's report, and each design's study in a folder of its own.
        by: An output, to rank by its mean. "risk:OUTPUT" ranks by the probability of passing its limit, and
            "risk:burst" by that of bursting. By default the first `*_probability`, or else the first output.
        highest: Whether the highest figure is the best.
        samples, options: As in `Study.run`.
    """
    studies = _named(designs)
    measure = None if by is None else Measure.named(str(by))
    plans = {name: plan_run(study.plan, samples, **options) for name, study in studies.items()}
    if measure and measure.output:
        for name, plan in plans.items():
            if measure.exceeds and measure.output not in plan.limits:
                others = suggest(measure.output, [*plan.limits, "burst"])
                raise InputError(f"rank by: {name} has no limit on {measure.output!r}. Give one. {others}")
            plans[name] = replace(plan, ranked_by=measure.output)
    folder = None if out is None else Path(out)

    runner = load_runner()
    from mpi4py import MPI

    from fem_material.study.ranks.parallel import collected_notices, together
    from fem_material.study.report import ranking_page

    comm = next(iter(studies.values())).comm or MPI.COMM_WORLD
    with together(comm):
        if folder and comm.rank == 0:
            ranking_page.check_folder(folder)
    results, folders, notices = {}, folder_names(studies), []
    try:
        with collected_notices() as notices:
            for number, (name, plan) in enumerate(plans.items(), start=1):
                announce(f"Design {number} of {len(plans)}: {name}", plan.progress and comm.rank == 0)
                with within(f"{name}: "):
                    results[name] = runner.run(plan, studies[name].comm, folder and folder / folders[name])
    finally:
        for text in notices:
            notify(text)

    ran = [replace(plans[name].design, paired=result.paired) for name, result in results.items()]
    same_draws = all(design.shares_draws(ran[0]) for design in ran)
    comparison = Comparison.of(results, measure, highest, ran[0].method, same_draws, folder)
    with together(comm):
        if folder and comm.rank == 0:
            ranking_page.write_result_files(folder, comparison)
    return comparison


def _named(designs: Mapping[Any, Study]) -> dict[str, Study]:
    if not isinstance(designs, Mapping) or not all(isinstance(each, Study) for each in designs.values()):
        raise InputError('designs: expected a Study for each name, as {"12 tacks": study, ...}.')
    studies = {str(name): study for name, study in designs.items()}
    if len(studies) < max(2, len(designs)):
        raise InputError("designs: a comparison needs two or more, each with a name of its own.")
    first, *others = (study.plan.design for study in studies.values())
    if any((other.seed, other.method) != (first.seed, first.method) for other in others):
        raise InputError("designs: for common random numbers, all need the same seed and method.")
    return studies
