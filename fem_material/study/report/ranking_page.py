"""The files that a comparison leaves beside its designs' folders."""

import json
import textwrap
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from fem_material.errors import InputError
from fem_material.files import write_json
from fem_material.page import BLUE, GREY, ORANGE, Link, Page
from fem_material.study.ranking import Measure, Ranking
from fem_material.study.report import plots, provenance
from fem_material.study.report import ranking_words as words
from fem_material.study.report.formatting import chance_text, estimate_text, percent
from fem_material.study.result import StudyData
from fem_material.study.statistics.estimates import Estimate

FORMAT = "gaussian-cann-comparison"
VERSION = 1

_MOST_COLUMNS = 3


def check_folder(folder: Path) -> None:
    """Refuse one whose report is not a comparison's."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Name a folder for the comparison with --out.")
    with suppress(OSError, ValueError, KeyError, TypeError):
        if json.loads((folder / "comparison.json").read_bytes())["format"] == FORMAT:
            return
    for name in ("study.json", "report.html", "comparison.json"):
        if (folder / name).exists():
            raise InputError(f"{folder} holds a {name} that is not a comparison's. Choose another --out.")


def write_result_files(folder: Path, ranking: Ranking) -> None:
    order = list(ranking.results)
    designs = [
        {
            "name": name,
            "folder": result.folder and result.folder.name,
            "draws": result.requested,
            "failed": result.failed,
            "estimate": asdict(ranking.estimates[name]),
            "student_estimate": (student := ranking.student_estimates.get(name)) and asdict(student),
            "ranked_estimate": asdict(ranking.ranked_estimates[name]),
            "not_told_apart_from": ranking.level_with(name),
        }
        for name, result in ranking.results.items()
    ]
    pairs = [
        {"design": one, "less": other, **asdict(ranking.differences[one, other]), "ranked": asdict(ranked)}
        for (one, other), ranked in ranking.ranked_differences.items()
        if order.index(one) > order.index(other)
    ]
    settings = {"by": str(ranking.by), "highest": ranking.highest, "same_draws": ranking.same_draws}
    content = {"format": FORMAT, "version": VERSION, **settings, "designs": designs, "differences": pairs}
    write_json(folder / "comparison.json", content)
    write_report(folder / "report.html", ranking)


def write_report(path: Path, ranking: Ranking) -> None:
    page = Page("Comparison of designs", words.count_line(ranking))
    page.answer(words.answer(ranking))
    for line in words.remarks(ranking):
        page.notice(line)

    page.heading("Ranking")
    header, *rows = words.table(ranking)
    cells = []
    for (place, name, *figures), result in zip(rows, ranking.results.values(), strict=True):
        target = f"{result.folder and result.folder.name}/report.html"
        cells.append(
            [Link(f"{place}.\N{NO-BREAK SPACE}{name}", target), *figures, _share_lower(ranking, name)]
        )
    page.table([*header[1:], "draws in which the first is lower"], cells)
    caption = (
        "Lines are 95% confidence intervals. A difference is taken draw by draw, so the scatter that two "
        "designs share drops out of it. Each interval holds for its own pair, and no error of the mesh: "
        "where designs are meshed differently, check a small difference on a finer one."
    )
    with page.figure(caption, height=1.4 + 0.36 * len(rows)) as picture:
        _plot(picture, ranking)
    page.heading(f"What the figure of “{ranking.best}” rests on")
    page.facts(provenance.rows(ranking.results[ranking.best], words.ranked_outputs(ranking)))
    _other_figures(page, ranking)
    page.write(path)


def _share_lower(ranking: Ranking, name: str) -> str:
    share = None if name == ranking.best else ranking.ranked_differences[ranking.best, name].share_lower
    return "" if share is None else percent(share)


def _other_figures(page: Page, ranking: Ranking) -> None:
    results = list(ranking.results.values())
    shared = [name for name in results[0].outputs if all(name in each.outputs for each in results)]
    measures = [Measure(name) for name in shared]
    limited = [name for name in shared if all(each.outputs[name].exceedance for each in results)]
    measures += [Measure(name, True) for name in limited]
    if any(each.burst or each.student_burst for each in results):
        measures.append(Measure(None, True))
    page.heading("Every output")
    for start in range(0, len(measures), _MOST_COLUMNS):
        shown = measures[start : start + _MOST_COLUMNS]
        rows = [[name, *(_cell(each, result) for each in shown)] for name, result in ranking.results.items()]
        page.table(["design", *(words.subject(ranking, each) for each in shown)], rows)
    page.text("Each design's own report, linked above, has its distributions, fields and assumptions.")


def _cell(measure: Measure, result: StudyData) -> str:
    text = (chance_text if measure.is_risk(result) else estimate_text)(measure.estimate(result))
    student = measure.student_estimate(result)
    return f"Student's tails: {chance_text(student)}; nominal: {text}" if student else text


def _plot(figure: Figure, ranking: Ranking) -> None:
    left, right = figure.subplots(1, 2, sharey=True)
    for row, (name, result) in enumerate(ranking.results.items()):
        if not ranking.is_risk and ranking.by.output:
            low, high = (result.outputs[ranking.by.output].quantiles[level].value for level in (0.05, 0.95))
            if low is not None and high is not None:
                left.plot([low, high], [row, row], color=BLUE, alpha=0.2, lw=9, label=plots.BAND)
        _mark(left, row, ranking.ranked_estimates[name], BLUE, "")
        if row:
            gap = ranking.ranked_differences[name, ranking.best]
            verdict = (BLUE, "told apart from the first") if gap.told_apart else (ORANGE, "not told apart")
            _mark(right, row, gap.estimate, *verdict)
    right.axvline(0, color=GREY, lw=0.8)
    left.set_yticks(range(len(ranking.results)), [textwrap.fill(name, 44) for name in ranking.results])
    left.set(xlabel=textwrap.fill(words.subject(ranking, ranking.by), 48))
    left.set_ylim(len(ranking.results) - 0.5, -0.5)
    right.set(xlabel="Less that of the first" + (", in percentage points" if ranking.is_risk else ""))
    lows = [each.interval[0] or 0.0 for each in ranking.ranked_estimates.values()]
    is_wide = ranking.is_risk and 0 < 30 * min(lows) < left.dataLim.x1
    if is_wide:
        left.set_xscale("log")
        gaps = [abs(each.estimate.value or 0.0) for each in ranking.ranked_differences.values()]
        smallest = max(min(gaps), min(lows), right.dataLim.width / 1e3)
        right.set_xscale("symlog", linthresh=10 ** np.floor(np.log10(smallest)))
    for axes, unit in ((left, "%"), (right, "")):
        if not is_wide:
            axes.xaxis.set_major_locator(MaxNLocator(5))
        if ranking.is_risk:
            axes.xaxis.set_major_formatter(FuncFormatter(lambda x, _, unit=unit: f"{100 * x:zg}{unit}"))
    if ranking.is_risk:
        left.set_xlim(np.clip(left.get_xlim(), 0, 1).tolist())
    plots.legend_above(figure)


def _mark(axes: Axes, row: int, estimate: Estimate, colour: str, label: str) -> None:
    ends = [estimate.value if end is None else end for end in estimate.interval]
    axes.plot(np.array(ends, dtype=float), [row, row], "|-", color=colour)
    value = np.nan if estimate.value is None else estimate.value
    axes.plot(value, row, "o", color=colour, ms=4, label=label, clip_on=False)
