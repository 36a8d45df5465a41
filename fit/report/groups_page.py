"""The report of a discovery with groups, which shows them side by side."""

from collections.abc import Mapping
from itertools import cycle
from pathlib import Path

from matplotlib import colormaps
from matplotlib.lines import Line2D

from fem_material.page import Link, Page
from fem_material.provenance import describe_run
from fit.data.curves import by_name
from fit.report import plots
from fit.report.summary import answer, describe_data, describe_difference, key_facts, size_found
from fit.result import DiscoveryResult

_MOST_PANELS = 30


def write_groups_report(discovery: DiscoveryResult, folders: Mapping[str, str], path: Path) -> None:
    """`folders` holds each group's own report."""
    page = Page("Discovered material models", describe_data(discovery))
    page.answer(answer(discovery))
    page.facts(key_facts(discovery))
    for warning in discovery.warnings:
        page.notice(warning)

    page.heading("The groups")
    page.table(
        ["group", "specimens", "terms", "R²", "coverage", "CRPS"],
        (
            [
                Link(name, f"{folders[name]}/report.html"),
                len({curve.specimen for curve in each.specimen_curves}),
                size_found(each),
                None if each.r_squared is None else f"{each.r_squared:.2f}",
                each.validation and f"{each.validation.held:.0%}",
                each.validation and f"{each.validation.crps:.3f}",
            ]
            for name, each in discovery.groups.items()
        ),
    )
    page.text(
        "Coverage and CRPS are those of left-out specimens, and need three. Each name leads to its report."
    )
    page.heading("Which differ")
    page.facts(
        (f"{each.first} and {each.second}", describe_difference(each)) for each in discovery.differences
    )
    page.text(
        "Each pair is compared on the tests that both had, at the largest load that both reach, by Welch's "
        "test with Bonferroni's correction. With few specimens, a real difference may not show."
    )
    _curves(page, discovery)
    page.heading("How it was made")
    page.facts(describe_run(discovery.provenance))
    for note in discovery.notes:
        page.text(note)
    page.write(path)


def _curves(page: Page, discovery: DiscoveryResult) -> None:
    page.heading("Side by side")
    curves = {group: by_name(each.specimen_curves) for group, each in discovery.groups.items()}
    # Groups that are mountings share no curve's name, so a panel holds one stress of one test.
    panels = list(dict.fromkeys(_panel(name) for named in curves.values() for name in named))
    if len(panels) > _MOST_PANELS:
        page.notice(f"The first {_MOST_PANELS} curves are drawn. Each group's report has them all.")
    colours = dict(zip(curves, cycle(map(colormaps["tab10"], range(10))), strict=False))
    with page.figure("The colour of each group.", 9.5, 0.25 * (1 + (len(colours) - 1) // 4) + 0.1) as figure:
        handles = [Line2D([], [], color=colour, lw=3) for colour in colours.values()]
        figure.legend(handles, list(map(plots.short, colours)), loc="center", ncols=4)
    caption = (
        "Thin lines: the specimens. Thick lines and bands: the median and 5% to 95% of each group's draws."
    )
    for axes, panel in zip(plots.panels(page, len(panels[:_MOST_PANELS]), caption), panels, strict=False):
        for group, named in curves.items():
            for members in (members for name, members in named.items() if _panel(name) == panel):
                model, colour = discovery.groups[group].model, colours[group]
                plots.draw_curve(axes, model, members, plots.short(panel), colour, of_draws=True, ink=colour)


def _panel(curve_name: str) -> str:
    test, _, axis = curve_name.rsplit("/", 2)
    return f"{test}/{axis}"
