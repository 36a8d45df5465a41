"""A ranking in words, for the terminal and the report alike."""

from collections.abc import Sequence

from fem_material.study import decision
from fem_material.study.alternatives.result import ComparisonData
from fem_material.study.ranking import Measure, Ranking
from fem_material.study.report.formatting import chance_text, estimate_text, percent, percents
from fem_material.study.report.verdict import risk_range
from fem_material.study.report.wording import TWO_RISKS
from fem_material.study.statistics.estimates import Estimate

OTHER_TAILS = "with the other tails"

_NAMED = 3


def listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - _NAMED} more" if len(names) > _NAMED else ""
    return f"“{'”, “'.join(names[:_NAMED])}”{more}"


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
    what, found = subject(ranking, ranking.by), headline_text(ranking, best)
    if len(level) == len(ranking.results) - 1:
        return f"{what}: these draws cannot tell “{best}”, with {found}, from any other design."
    if not ranking.is_risk and any(result.bursts for result in ranking.results.values()):
        first = f"{what}: “{best}” is first, as designs that burst more often come last. It has {found}."
    else:
        first = f"{what}: “{best}” has the {end}, {found}."
    if level:
        return f"{first} It cannot be told apart from {listed(level)}."
    if not (is_resolved(ranking, best) and is_resolved(ranking, runner_up)):
        return f"{first} Next is “{runner_up}”, with {headline_text(ranking, runner_up)}."
    gap = ranking.ranked_differences[runner_up, best].estimate
    return f"{first} Next is “{runner_up}”, which differs by {difference_text(ranking, gap)}."


def is_resolved(ranking: Ranking, name: str) -> bool:
    """Whether a design's figure is a mean, or a risk that its draws resolve."""
    return not ranking.is_risk or decision.is_resolved(ranking.ranked_estimates[name])


def headline_text(ranking: Ranking, name: str) -> str:
    """A design's figure. A risk that the draws do not resolve is given by its interval alone."""
    found = ranking.ranked_estimates[name]
    tails = " under Student's tails" if ranking.by.is_student_larger(ranking.results[name]) else ""
    if is_resolved(ranking, name):
        return value_text(ranking, found) + tails
    return f"a risk that is not resolved ({risk_range(found.interval)}{tails})"


def value_text(ranking: Ranking, estimate: Estimate) -> str:
    if not ranking.is_risk or estimate.value is None:
        return chance_text(estimate) if ranking.is_risk else estimate_text(estimate)
    value, low, _ = percents(estimate)
    return f"{value} ({low} to {percent(estimate.interval[1])})"  # a target is judged by the upper end


def difference_text(ranking: Ranking, estimate: Estimate) -> str:
    """That of two risks is in points, so as not to read as a share, or as a part of either."""
    if not ranking.is_risk or estimate.value is None:
        return estimate_text(estimate)
    value, low, high = (text.removesuffix("%") for text in percents(estimate))
    return f"{value} ({low} to {high}) percentage points"


def table(ranking: ComparisonData) -> dict[str, list[str]]:
    """Its columns by their headers, with a cell for each design in order."""
    results = ranking.results
    places = {name: str(place) for place, name in enumerate(results, start=1)}
    figures = [value_text(ranking, ranking.ranked_estimates[name]) for name in results]
    columns = {"": list(places.values()), "design": list(results), f"{ranking.by} (95% interval)": figures}
    if ranking.student_estimates:  # then the larger of two risks ranks, and the other follows
        larger = {name: ranking.by.is_student_larger(result) for name, result in results.items()}
        others = [
            (ranking.estimates if larger[name] else ranking.student_estimates).get(name) for name in results
        ]
        columns["tails"] = ["Student's" if each else "nominal" for each in larger.values()]
        columns[OTHER_TAILS] = [chance_text(other) if other else "–" for other in others]
    if ranking.verdicts:
        columns["target"] = [_verdict_text(ranking, name) for name in results]
    gaps = (ranking.ranked_differences[name, ranking.best].estimate for name in list(results)[1:])
    texts = [difference_text(ranking, gap).removesuffix(" percentage points") for gap in gaps]
    columns["less the first" + (", in points" if ranking.is_risk else "")] = ["", *texts]
    levels = ([places[other] for other in ranking.level_with(name)] for name in results)
    columns["not told apart from"] = [", ".join(level) or "–" for level in levels]
    return columns


def _verdict_text(ranking: ComparisonData, name: str) -> str:
    """With its reason, if the interval alone would have met the target."""
    verdict, grounds = ranking.verdicts[name], ranking.judgement(name)
    high = ranking.ranked_estimates[name].interval[1] or 1.0
    if grounds and verdict == decision.NOT_RESOLVED and high <= (ranking.target or 0.0) < grounds.checked[1]:
        return f"{verdict} (up to {percent(grounds.checked[1])})"
    return verdict


def has_common_draws(ranking: Ranking) -> bool:
    """`same_draws` is also true of models that have no variable in common, where there is no other input."""
    results = ranking.results.values()
    is_shared = any(each.inputs for each in results) or len({each.weights.shape[1] for each in results}) == 1
    return ranking.same_draws and is_shared


def is_unpaired(ranking: Ranking) -> bool:
    """Whether some figures come from importance samples, which are each design's own."""
    by = ranking.by
    return any(by.is_weighted(each) or by.is_student_larger(each) for each in ranking.results.values())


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
            lines.append(f"Only the nominal risk is known for {listed(lacking)}, which may flatter it.")
    if is_unpaired(ranking):
        lines.append("Each design has its own importance samples, so these differences are not paired.")
    elif not has_common_draws(ranking):
        lines.append(
            "Each design has the draws that it would have alone, so those with other weights or inputs have "
            "no common random numbers. The intervals of their differences allow for that."
        )
    if older := [name for name, result in ranking.results.items() if result.paired and result.inputs]:
        lines.append(
            f"An earlier release began the folders of {listed(older)}. They keep their draws, which "
            "differ from those that a new folder would get."
        )
    return lines


def count_line(ranking: Ranking) -> str:
    counts = sorted({result.requested for result in ranking.results.values()})
    draws = f"{counts[0]}" if len(counts) == 1 else f"{counts[0]} to {counts[-1]}"
    same = "the same " if has_common_draws(ranking) else ""
    return f"{len(ranking.results)} designs, on {same}{draws} draws."
