"""How far the designs' checks move the output that ranks them."""

from collections.abc import Sequence
from typing import Any

from fem_material.study.alternatives.result import ComparisonData
from fem_material.study.decision import MET
from fem_material.study.ranking import Ranking
from fem_material.study.report.formatting import change
from fem_material.study.report.ranking_words import listed
from fem_material.study.report.verdict import risk_range


def largest_shift(ranking: Ranking, name: str) -> dict[str, Any] | None:
    """The check that moves this design's output most, and the relative change of its mean."""
    shifts = ranking.by.shifts(ranking.results[name]).items()
    known: list[dict[str, Any]] = [
        {"check": check, "relative": each.relative} for check, each in shifts if each.relative is not None
    ]
    return max(known, key=lambda each: abs(each["relative"]), default=None)


def table(ranking: ComparisonData) -> list[Sequence[str]]:
    """With its header as the first row. Empty unless checks were asked for, or one moved the output."""
    shifts = {name: ranking.by.shifts(result) for name, result in ranking.results.items()}
    checks = list(dict.fromkeys(check for each in shifts.values() for check in each))
    has_moved = any(shift.largest for each in shifts.values() for shift in each.values())
    if not (checks and (has_moved or ranking.results[ranking.best].checks_asked)):
        return []
    is_judged = ranking.judgement(ranking.best) is not None
    rows: list[Sequence[str]] = [["design", *checks, "the risk, with all shifts" if is_judged else "largest"]]
    for name, own in shifts.items():
        changes = (own[check].relative if check in own else None for check in checks)
        cells = ["–" if each is None else change(each) for each in changes]
        if verdict := ranking.judgement(name):
            last = risk_range(verdict.checked)
        else:
            most = largest_shift(ranking, name)
            last = f"{change(most['relative'])} ({most['check']})" if most else "–"
        rows.append([name, *cells, last])
    return rows


def caption(ranking: Ranking) -> str:
    label = ranking.results[ranking.best].outputs[ranking.by.output or ""].label
    return f"How far each check moves the mean of “{label}”, in a few draws that were solved again:"


def cautions(ranking: ComparisonData) -> list[str]:
    results, lines = ranking.results, []
    if rivals := [name for name in list(results)[1:] if _turns_order(ranking, name)]:
        lines.append(f"With the shifts that the checks found, {listed(rivals)} would pass “{ranking.best}”.")
    if failed := [name for name in results if any(each.failure for each in results[name].checks.values())]:
        lines.append(f"A check of {listed(failed)} could not be solved. Each one's own report says why.")
    if bursting := [name for name in results if any(each.bursts for each in results[name].checks.values())]:
        lines.append(f"Draws of {listed(bursting)} that had held burst in a check.")
    if ranking.verdicts and not results[ranking.best].checks_asked:
        lines.append("The verdicts leave out the errors of the mesh and the numerical aids (--checks).")
    if MET in ranking.verdicts.values() and (ranking.is_risk or ranking.decision):
        grounds = (each.grounds for each in results.values() if not each.rare)
        if any(each.specimens and not each.has_field for each in grounds):
            lines.append("The verdicts leave out the wider tails that few specimens allow (--rare).")
    return lines


def _turns_order(ranking: Ranking, name: str) -> bool:
    """Whether a design that is told apart from the best would pass it, with each one's mean shifted."""
    if ranking.by.exceeds or not ranking.ranked_differences[name, ranking.best].told_apart:
        return False

    def shifted(design: str) -> tuple[float, float]:
        value, shifts = (
            ranking.ranked_estimates[design].value or 0.0,
            ranking.by.shifts(ranking.results[design]),
        )
        return value, value + abs(value) * sum(shift.relative or 0.0 for shift in shifts.values())

    (ours, ours_then), (best, best_then) = shifted(name), shifted(ranking.best)
    return (ours - best) * (ours_then - best_then) < 0
