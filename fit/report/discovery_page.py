"""The report of a discovery, as one HTML file."""

from itertools import combinations
from pathlib import Path

from fem_material.arrays import Array
from fem_material.model.equation import MOST_CORRELATIONS
from fem_material.page import BLUE, ORANGE, Page
from fem_material.provenance import describe_run
from fit.checks.scores import CurveScore
from fit.data.curves import SpecimenCurve, by_name
from fit.methods import METHODS
from fit.pointwise.selection import size_of
from fit.report import plots
from fit.report.plane import add_plane
from fit.report.summary import answer, describe_data, key_facts
from fit.result import DiscoveryResult

_MOST_PANELS = 120


def write_report(discovery: DiscoveryResult, path: Path) -> None:
    page = Page("Discovered material model", describe_data(discovery))
    page.answer(answer(discovery))
    page.facts(key_facts(discovery))
    for warning in discovery.warnings:
        page.notice(warning)
    _model(page, discovery)
    _curves(page, discovery, by_name(discovery.specimen_curves))
    _untested(page, discovery)
    _levels(page, discovery)
    _provenance(page, discovery)
    page.write(path)


def _model(page: Page, discovery: DiscoveryResult) -> None:
    model, unit = discovery.model, discovery.model.stress_unit
    page.heading("The strain energy")
    page.preformatted(str(model).partition("\n\n")[0])
    noise = f" The measurement noise, {model.noise_std:.3g} {unit}, never enters a simulation."
    page.text(f"The weights are {model.distribution.description}." + (noise if model.noise_std else ""))
    names = [f"w{number}" for number in range(1, len(model.terms) + 1)]
    page.table(
        ["weight", "term", "exponent", f"mean in {unit}", f"standard deviation in {unit}"],
        zip(
            names,
            (t.label for t in model.terms),
            (t.exponent for t in model.terms),
            *([float(f"{value:.3g}") for value in values] for values in (model.mean, model.std)),
            strict=True,
        ),
    )
    if len(names) > MOST_CORRELATIONS:
        page.text("The model file has the correlations of these weights.")
    elif model.std.any() and len(names) > 1:
        rows = [
            [name, *(f"{value:.2f}" for value in row)]
            for name, row in zip(names, model.correlation, strict=True)
        ]
        page.table(["correlation", *names], rows)
    if discovery.intervals:
        _intervals(page, discovery, names)


def _intervals(page: Page, discovery: DiscoveryResult, names: list[str]) -> None:
    model, intervals = discovery.model, discovery.intervals
    assert intervals is not None

    def row(name: str, fitted: float, ends: Array) -> list[object]:
        return [name, fitted, *ends]

    rows = []
    for index, (name, term) in enumerate(zip(names, model.terms, strict=True)):
        rows.append(row(f"mean of {name}", model.mean[index], intervals.mean[index]))
        rows.append(row(f"standard deviation of {name}", model.std[index], intervals.std[index]))
        if term.exponent is not None:
            rows.append(row(f"exponent of {name}", term.exponent, intervals.exponent[index]))
    if discovery.settings.covariance == "correlated":
        for pair in combinations(range(len(names)), 2):
            label = f"correlation of {names[pair[0]]} and {names[pair[1]]}"
            rows.append(row(label, model.correlation[pair], intervals.correlation[pair]))
    page.heading("How well the specimens pin the parameters down")
    page.text(
        f"95% intervals from {intervals.replicates} resamples of the specimens. Those of the weights hold "
        "at the fitted exponents. With few specimens they tend to be too narrow."
    )
    page.table(["parameter", "fitted", "from", "to"], rows)


def _curves(page: Page, discovery: DiscoveryResult, curves: dict[str, list[SpecimenCurve]]) -> None:
    page.heading("The data against the model")
    quantiles = METHODS[discovery.settings.method].quantile_bands
    bands = (
        "the median of the draws, their middle half, and 5% to 95% of them"
        if quantiles
        else "the model's mean ± 1 and 1.96 standard deviations with noise, which is not what a study draws"
    )
    caption = f"Black: the specimens. Colour: {bands}. The stretches are those of the longest test."
    if any(score.held_out for score in discovery.curves):
        caption += " Orange curves were held out of training."
    if max(map(len, curves.values())) > plots.MOST_LINES:
        caption += f" At most {plots.MOST_LINES} specimens are drawn in a panel."
    drawn = discovery.curves[:_MOST_PANELS]
    if len(drawn) < len(discovery.curves):
        page.notice(f"The first {len(drawn)} curves are drawn. The table scores all of them.")
    for axes, score in zip(plots.panels(page, len(drawn), caption), drawn, strict=True):
        colour = ORANGE if score.held_out else BLUE
        plots.draw_curve(
            axes, discovery.model, curves[score.curve], _title(score, quantiles), colour, of_draws=quantiles
        )
    by_median = METHODS[discovery.settings.method].scored_by_median(discovery.model)
    page.text(
        "A curve is named test/angle/stress. Its extra NLL is its negative log likelihood less that of the "
        "specimens' own mean and variance at each point, so 0 is the best possible. R² compares the "
        f"model's {'median' if by_median else 'mean'} with the specimens' mean."
    )
    page.table(
        ["curve", "used for", "specimens", "NLL", "extra NLL", "R²"],
        (
            [
                c.curve,
                "dev" if c.held_out else "training",
                c.specimens,
                *(_fixed(c.nll), _fixed(c.extra_nll), _fixed(c.r_squared, 2)),
            ]
            for c in discovery.curves
        ),
    )


def _untested(page: Page, discovery: DiscoveryResult) -> None:
    if not (discovery.settings.equivalents == "include" and discovery.model.std.any()):
        return
    page.heading("Where the material was not tested")
    add_plane(page, discovery.model, discovery.specimen_curves)
    if discovery.left_out_tests:
        page.text(
            "The whole discovery was repeated without each kind of test, and scored on it. Its specimens "
            "were seen in their other tests. The coverage should be 90%, and a lower CRPS is better."
        )
        page.table(
            ["left out", "coverage, second half", "coverage, earlier", "CRPS"],
            (
                [name, f"{each.held:.0%}", f"{each.held_early:.0%}", f"{each.crps:.3f}"]
                for name, each in discovery.left_out_tests.items()
            ),
        )


def _title(score: CurveScore, quantiles: bool) -> str:
    figures = (("extra NLL", None if quantiles else score.extra_nll), ("R²", score.r_squared))
    return f"{plots.short(score.curve)}\n" + ", ".join(f"{n} {v:.2f}" for n, v in figures if v is not None)


def _fixed(value: float | None, digits: int = 3) -> str | None:
    return None if value is None else f"{value:.{digits}f}"


def _levels(page: Page, discovery: DiscoveryResult) -> None:
    page.heading("Levels of sparsity")
    method = METHODS[discovery.settings.method]
    if not method.minimises_nll:
        page.text(method.criterion)
    elif len(discovery.levels) > 1:
        with page.figure(method.criterion, 6.5, 2.6) as figure:
            plots.draw_levels(figure, discovery.levels, discovery.chosen)
    page.table(
        ["model", "terms", "α", "train NLL", "dev NLL", "criterion"],
        (
            [
                " + ".join(term.label for term in level.model.terms[: size_of(level.model)]),
                f"{size_of(level.model)}{' (chosen)' if index == discovery.chosen else ''}",
                level.alpha,
                *map(_fixed, (level.train_nll, level.dev_nll, level.criterion)),
            ]
            for index, level in enumerate(discovery.levels)
        ),
    )


def _provenance(page: Page, discovery: DiscoveryResult) -> None:
    model = discovery.model
    page.heading("Where the model holds")
    page.text("The training data covered these values. Beyond them the model extrapolates.")
    page.table(
        ["invariant", "from", "to"],
        ([span.oriented_invariant.spell(), span.min, span.max] for span in model.calibrated_range),
    )
    page.heading("How it was made")
    page.facts(describe_run(discovery.provenance))
    for note in discovery.notes:
        page.text(note)
    page.text(
        f"The saved model gives the trained network's stresses to {discovery.export_error:.0e} of the "
        "largest. Correlated random weights are the idea of McCulloch and Kuhl, arXiv:2503.12679."
    )
