"""A comparison in words, for the terminal and the report alike."""

from collections.abc import Sequence

from fem_material.study.ranking import Measure, Ranking
from fem_material.study.report.formatting import aligned, chance_text, estimate_text, percents
from fem_material.study.report.wording import TWO_RISKS, provenance_lines
from fem_material.study.statistics.estimates import Estimate

_NAMED_TIES = 3


def subject(ranking: Ranking, measure: Measure) -> str:
    if measure.output is None:
        return "Probability of bursting"
    outputs = [result.outputs[measure.output] for result in ranking.results.values()]
    if not measure.exceeds:
        return outputs[0].label if outputs[0].is_probability else f"{outputs[0].label}, mean"
    limits = {output.limit for output in outputs}
    limit = f"{outputs[0].limit:g}" if len(limits) == 1 else "its limit"
    bursting = (
        " or bursting"
        if any(result.burst or result.student_burst for result in ranking.results.values())
        else ""
    )
    return f"{outputs[0].label}, probability of passing {limit}{bursting}"


def ranked_outputs(ranking: Ranking) -> list[str]:
    return [ranking.by.output] if ranking.by.output else []


def answer(ranking: Ranking) -> str:
    best, runner_up = list(ranking.results)[:2]
    level, end = ranking.level_with(best), "highest" if ranking.highest else "lowest"
    what, found = subject(ranking, ranking.by), value_text(ranking, ranking.ranked_estimates[best])
    if ranking.by.is_student_larger(ranking.results[best]):
        found += " under Student's tails"
    if len(level) == len(ranking.results) - 1:
        return f"{what}: these draws cannot tell “{best}”, with {found}, from any other design."
    if not ranking.is_risk and any(result.bursts for result in ranking.results.values()):
        first = f"{what}: “{best}” is first, as designs that burst more often come last. It has {found}."
    else:
        first = f"{what}: “{best}” has the {end}, {found}."
    if level:
        more = f" and {len(level) - _NAMED_TIES} more" if len(level) > _NAMED_TIES else ""
        return f"{first} It cannot be told apart from “{'”, “'.join(level[:_NAMED_TIES])}”{more}."
    gap = ranking.ranked_differences[runner_up, best].estimate
    return f"{first} Next is “{runner_up}”, which differs by {difference_text(ranking, gap)}."


def value_text(ranking: Ranking, estimate: Estimate) -> str:
    return chance_text(estimate) if ranking.is_risk else estimate_text(estimate)


def difference_text(ranking: Ranking, estimate: Estimate) -> str:
    """That of two risks is in points, so as not to read as a share, or as a part of either."""
    if not ranking.is_risk or estimate.value is None:
        return estimate_text(estimate)
    value, low, high = (text.removesuffix("%") for text in percents(estimate))
    return f"{value} ({low} to {high}) percentage points"


def table(ranking: Ranking) -> list[Sequence[str]]:
    """With its header as the first row."""
    places = {name: str(place) for place, name in enumerate(ranking.results, start=1)}
    gaps = {name: ranking.ranked_differences[name, ranking.best] for name in list(ranking.results)[1:]}
    unit = ", in points" if ranking.is_risk else ""
    rows = [["", "design", f"{ranking.by} (95% interval)", f"less the first{unit}", "not told apart from"]]
    for name, estimate in ranking.ranked_estimates.items():
        gap = difference_text(ranking, gaps[name].estimate) if name in gaps else ""
        level = ", ".join(places[other] for other in ranking.level_with(name)) or "–"
        rows.append([places[name], name, value_text(ranking, estimate), gap.split(" percentage")[0], level])
    if ranking.student_estimates:  # then the larger of two risks ranks, and the other follows
        rows[0][3:3] = ["tails", "with the other tails"]
        for row, (name, result) in zip(rows[1:], ranking.results.items(), strict=True):
            by, other = "nominal", ranking.student_estimates.get(name)
            if ranking.by.is_student_larger(result):
                by, other = "Student's", ranking.estimates[name]
            row[3:3] = [by, chance_text(other) if other else "–"]
    return list(rows)


def remarks(ranking: Ranking) -> list[str]:
    lines = []
    for name, result in ranking.results.items():
        burst, failed = len(result.bursts), result.failed - len(result.bursts)
        counts = [f"{count} {verb}" for count, verb in ((burst, "burst"), (failed, "failed")) if count]
        if counts:
            lines.append(f"{name}: of {result.requested} draws, {' and '.join(counts)}.")
    if any(result.failed > len(result.bursts) for result in ranking.results.values()):
        lines.append(
            "The order rests on the draws that all designs solved, and a difference on those that both did. "
            "Two designs are told apart only if their failed draws could hardly turn that round."
        )
    if not ranking.is_risk and any(result.bursts for result in ranking.results.values()):
        lines.append(
            "A burst leaves a mean without a bound, so designs are ranked and told apart by their bursts "
            "first. The means are those of the draws that hold."
        )
    if ranking.student_estimates:
        lines.append(f"Each design is ranked by the larger of its two risks. {TWO_RISKS}")
        if lacking := [name for name in ranking.results if name not in ranking.student_estimates]:
            lines.append(
                f"Only the nominal risk is known for “{'”, “'.join(lacking)}”, which may flatter it."
            )
    results = ranking.results.values()
    if any(ranking.by.is_weighted(each) or ranking.by.is_student_larger(each) for each in results):
        lines.append("Each design has its own importance samples, so these differences are not paired.")
    if not ranking.same_draws:
        lines.append(
            "Each design has the draws that it would have alone, so those with other weights or inputs have "
            "no common random numbers. The intervals of their differences allow for that."
        )
    if older := [name for name, result in ranking.results.items() if result.paired and result.inputs]:
        lines.append(
            f"An earlier release began the folders of “{'”, “'.join(older)}”. They keep their draws, which "
            "differ from those that a new folder would get."
        )
    return lines


def count_line(ranking: Ranking) -> str:
    counts = sorted({result.requested for result in ranking.results.values()})
    draws = f"{counts[0]}" if len(counts) == 1 else f"{counts[0]} to {counts[-1]}"
    return f"{len(ranking.results)} designs, on {'the same ' if ranking.same_draws else ''}{draws} draws."


def summarise(ranking: Ranking) -> str:
    lines = [count_line(ranking), answer(ranking), "", *aligned(table(ranking)), "", *remarks(ranking)]
    basis = provenance_lines(ranking.results[ranking.best], ranked_outputs(ranking))
    return "\n".join(["\n".join(lines).rstrip(), "", f"“{ranking.best}” rests on:", *basis])
