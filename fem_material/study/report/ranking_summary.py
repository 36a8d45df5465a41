"""The answer of a comparison: what meets its target, what is not resolved, and how to resolve that."""

from collections import Counter
from collections.abc import Sequence

from fem_material.study.alternatives.result import ComparisonData
from fem_material.study.alternatives.target import Least
from fem_material.study.decision import MET, NOT_MET, NOT_RESOLVED
from fem_material.study.report import ranking_checks, ranking_models
from fem_material.study.report import ranking_words as words
from fem_material.study.report.formatting import aligned
from fem_material.study.report.verdict import TO_RESOLVE, how_to_resolve
from fem_material.study.report.wording import provenance_lines


def question(ranking: ComparisonData) -> list[str]:
    """That of the designs' decision, if they share one."""
    asked = {result.decision.question if result.decision else "" for result in ranking.results.values()}
    return [f"Question: {text}" for text in asked if text and len(asked) == 1]


def opening(ranking: ComparisonData) -> list[str]:
    """The answer to what was asked, and then its details."""
    lines = []
    if ranking.least_of:
        searches = [_search_line(ranking, label, least) for label, least in ranking.least.items()]
        is_all_open = set(ranking.verdicts.values()) == {NOT_RESOLVED}
        lines = [_least_line(ranking), *([] if is_all_open else searches)]
    elif ranking.verdicts:
        lines = [_target_line(ranking)]
    return [*lines, words.answer(ranking), *filter(None, [_open_by_checks(ranking), _advice(ranking)])]


def cautions(ranking: ComparisonData) -> list[str]:
    return [*ranking_models.cautions(ranking), *ranking_checks.cautions(ranking), *words.remarks(ranking)]


def summarise(ranking: ComparisonData) -> str:
    columns = words.table(ranking)
    table = aligned([list(columns), *zip(*columns.values(), strict=True)])
    blocks = [[words.count_line(ranking), *question(ranking), *opening(ranking)], table, cautions(ranking)]
    if shifts := ranking_checks.table(ranking):
        blocks.append([ranking_checks.caption(ranking), *aligned(shifts)])
    if len(ranking.models) > 1:
        blocks += [ranking_models.paragraphs(ranking, model) for model in ranking.models]
    basis = provenance_lines(ranking.results[ranking.best], words.ranked_outputs(ranking))
    blocks.append([f"“{ranking.best}” rests on:", *basis])
    return "\n\n".join("\n".join(lines) for lines in blocks if lines)


def _target(ranking: ComparisonData) -> str:
    is_risk = ranking.is_risk or ranking.decision
    value = f"{100 * (ranking.target or 0):g}%" if is_risk else f"{ranking.target:g}"
    what = words.subject(ranking, ranking.judged) if ranking.judged else "Every risk"
    return f"{what}, at {'least' if ranking.highest and not ranking.decision else 'most'} {value}"


def _target_line(ranking: ComparisonData) -> str:
    counts = Counter(ranking.verdicts.values())
    met = [name for name, verdict in ranking.verdicts.items() if verdict == MET]
    rest = " and ".join(f"{each} for {counts[each]}" for each in (NOT_MET, NOT_RESOLVED) if counts[each])
    found = f"met by {words.listed(met)}" if met else "no design is shown to meet it"
    return f"{_target(ranking)}: {found}, at 95% confidence." + (f" It is {rest}." if rest else "")


def _least_line(ranking: ComparisonData) -> str:
    key = ranking.least_of or ""

    def brief(least: Least) -> str:
        if least.design is None:
            return NOT_RESOLVED if least.not_resolved else "none of those tried"
        doubt = " (less may do)" if least.not_resolved else " (but see below)" if least.exceptions else ""
        return ranking.factors[key][least.design].text + doubt

    found = "; ".join(
        brief(least) + (f" for “{label}”" if label else "") for label, least in ranking.least.items()
    )
    return f"{_target(ranking)}. The least {key} that meets this, at 95% confidence: {found}."


def _search_line(ranking: ComparisonData, label: str, least: Least) -> str:
    def values(names: Sequence[str]) -> str:
        return ", ".join(ranking.factors[ranking.least_of or ""][name].text for name in names)

    parts = [f"“{label}”:"] if label else []
    if least.design:
        figure = (
            f", with {words.headline_text(ranking, least.design)}" if ranking.judged == ranking.by else ""
        )
        parts.append(f"Met at {values([least.design])}{figure}.")
    if least.not_met:
        parts.append(f"Not met at {values(least.not_met)}.")
    if least.not_resolved:
        parts.append(f"Not resolved at {values(least.not_resolved)}, which may meet it or not.")
    if least.design == least.designs[0]:
        parts.append("Nothing less was tried.")
    if least.exceptions:
        verdicts = ", and ".join(f"{ranking.verdicts[name]} at {values([name])}" for name in least.exceptions)
        parts.append(f"More need not meet it too: it is {verdicts}.")
    return " ".join(parts)


def _beyond_draws(ranking: ComparisonData) -> list[str]:
    """The designs whose verdict no number of draws is likely to resolve."""
    grounds = {name: ranking.judgement(name) for name, it in ranking.verdicts.items() if it == NOT_RESOLVED}
    return [name for name, it in grounds.items() if it and it.outcome == NOT_RESOLVED and not it.needs_draws]


def _open_by_checks(ranking: ComparisonData) -> str | None:
    if not (names := _beyond_draws(ranking)):
        return None
    return f"The checks' shifts leave {words.listed(names)} open, and more draws will hardly settle that."


def _advice(ranking: ComparisonData) -> str | None:
    """How to resolve what the opening leaves open."""
    best, target = ranking.results[ranking.best], ranking.target
    named = [*list(ranking.results)[:2], *(each.design for each in ranking.least.values() if each.design)]
    vague = [
        ranking.ranked_estimates[name].value or 0.0 for name in named if not words.is_resolved(ranking, name)
    ]
    is_open = list(ranking.verdicts.values()).count(NOT_RESOLVED) > len(_beyond_draws(ranking))
    if is_open and (ranking.is_risk or ranking.decision):
        reason, risk = "Some verdicts are open.", target or 0.0
    elif vague:
        reason, risk = "The draws do not resolve these risks.", min(*vague, target or 1.0)
    elif is_open:
        return (
            "Some verdicts are open, since each leaves room for a tail that the draws may have missed. Raise "
            "--samples, unless bursts or the checks' shifts are the cause."
        )
    elif ranking.is_risk and ranking.level_with(ranking.best) and best.rare is None:
        reason, risk = "The draws are too few to rank these risks.", 0.0
    else:
        return None
    fields = (each for each in ranking.results.values() if each.grounds.has_field)  # which rule out --rare
    command = how_to_resolve(next(fields, best), risk)
    command = command if best.arguments else command.replace("Study.run(", "compare(designs, ")
    return f"{reason} {TO_RESOLVE} {command}"
