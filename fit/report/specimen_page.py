"""A conditioned model in words and pictures."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from fem_material.page import BLUE, GREY, ORANGE, Page
from fem_material.provenance import describe_run
from fit.report import plots
from fit.specimen import Specimen


def describe_agreement(specimen: Specimen) -> list[str]:
    unit = specimen.model.stress_unit
    lead = {"given": "On the tests given", "predicted": "On the tests not given"}
    return [
        f"{lead[group]}, the RMS error goes from {before.rms_error:.3g} {unit} for the population's mean to "
        f"{after.rms_error:.3g} {unit}, and the 95% band holds {after.within_95:.0%} of the points."
        for group, (before, after) in specimen.agreement().items()
    ]


def write_report(
    specimen: Specimen, lead: str, notices: Sequence[str], provenance: Mapping[str, Any], path: Path
) -> None:
    model, population = specimen.model, specimen.population
    page = Page("Model of one specimen", lead)
    page.text(" ".join(describe_agreement(specimen)))
    for notice in notices:
        page.notice(notice)

    page.heading("The strain energy")
    page.preformatted(str(model))
    page.table(
        ["weight", "term", f"population in {model.stress_unit}", f"specimen in {model.stress_unit}"],
        (
            [f"w{at + 1}", term.label, *(f"{m.mean[at]:.4g} ± {m.std[at]:.4g}" for m in (population, model))]
            for at, term in enumerate(model.terms)
        ),
    )
    page.text(
        "The scatter that remains is what the tests leave open, plus the amount by which two tests of one "
        "specimen disagree. A study of this model carries both."
    )

    page.heading("The data against both models")
    caption = (
        "Black: the specimen. Grey: the population's mean and 95% band. Colour: the specimen's own model "
        "with its 68% and 95% bands, noise included. Blue curves were given, and orange ones are predicted."
    )
    curves = [*specimen.given, *specimen.predicted]
    for axes, curve in zip(plots.panels(page, len(curves), caption), curves, strict=True):
        plots.draw_outline(axes, population, curve, GREY)
        plots.draw_curve(
            axes, model, [curve], plots.short(curve.name), BLUE if curve in specimen.given else ORANGE
        )

    page.heading("How it was made")
    page.facts(describe_run(provenance))
    page.write(path)
