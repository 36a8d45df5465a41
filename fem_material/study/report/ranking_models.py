"""What each model of a comparison rests on, side by side."""

import itertools
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from fem_material.study.alternatives.materials import ComparedModel, unequal_tests
from fem_material.study.alternatives.result import ComparisonData
from fem_material.study.report import provenance
from fem_material.study.report.ranking_words import listed
from fem_material.text import wrapped


def paragraphs(ranking: ComparisonData, model: ComparedModel) -> list[str]:
    """For the terminal, where the best design's own provenance has its model's warnings."""
    facts, warnings = _facts(ranking, model), () if ranking.best in model.designs else model.warnings
    first = f"The model “{model.name}”: {facts['Data']} {facts['Tested']}"
    return [wrapped(text) for text in (first, *(f"Warning of its fit: {each}" for each in warnings))]


def side_by_side(ranking: ComparisonData, models: Sequence[ComparedModel]) -> list[Any]:
    """Rows with a heading, and then a cell for each model."""
    columns = [_facts(ranking, model) for model in models]
    rows = [(heading, *(column[heading] for column in columns)) for heading in columns[0]]
    further = itertools.zip_longest(*(model.warnings[1:] for model in models), fillvalue="")
    return [*rows, *(("", *warnings) for warnings in further)]


def record(ranking: ComparisonData, model: ComparedModel) -> dict[str, Any]:
    origin = ranking.results[model.designs[0]].grounds
    data = {"data": origin.data, "synthetic": origin.synthetic, "specimens": origin.specimens}
    made = ranking.results[model.designs[0]].provenance
    return (
        asdict(model)
        | data
        | {"held": origin.held}
        | {key: made[key] for key in ("data_sha256", "data_files")}
    )


def checksums(ranking: ComparisonData) -> list[tuple[str, str]]:
    rows = []
    for model in ranking.models:
        name = f"“{model.name}”: " if len(ranking.models) > 1 else ""
        data = ranking.results[model.designs[0]].provenance["data_sha256"]
        rows.append(("SHA-256", f"{name}model {model.sha256 or 'not known'}; data {data or 'not recorded'}"))
    return rows


def cautions(ranking: ComparisonData) -> list[str]:
    lines, models = [], ranking.models
    if tested := unequal_tests(models):
        each = "; ".join(f"“{name}” to {extent}" for name, extent in tested.items())
        lines.append(
            f"The models were tested to different stretches: {each}. One material gives other results when "
            "it is fitted to a shorter range, so these designs may differ by their tests alone. To compare "
            "them fairly, fit all to the same stretch."
        )
    if len(models) > 1 and (unknown := [model.name for model in models if not model.calibrated_range]):
        lines.append(
            f"The tested range of {listed(unknown)} is not recorded, and may differ from the others."
        )
    synthetic = [model for model in models if ranking.results[model.designs[0]].grounds.synthetic]
    for concerned, text in (
        (synthetic, "The model rests on synthetic data, and describes no real material."),
        ([model for model in models if model.warnings], "The model's fit gave warnings, which are below."),
    ):
        if concerned:
            names = "”, “".join(model.name for model in concerned)
            lines.append(f"“{names}”: {text}" if len(models) > 1 else text)
    return lines


def _facts(ranking: ComparisonData, model: ComparedModel) -> dict[str, str]:
    own = dict(provenance.rows(ranking.results[model.designs[0]], []))
    return {
        "Model": model.name if len(ranking.models) > 1 else "The same in every design.",
        "Data": own["Data"],
        "Tested": _tested(model),
        "Its bands": own["Its bands"],
        "Warnings": model.warnings[0] if model.warnings else "Its fit recorded none.",
    }


def _tested(model: ComparedModel) -> str:
    parts = []
    if model.largest_stretch:
        where = f", in {', '.join(model.tests)}" if model.tests else " along its fibres"
        parts.append(f"To a stretch of {model.largest_stretch:.3g}{where}.")
    if model.largest_I1:
        parts.append(f"I1 reached {model.largest_I1:.4g}.")
    return " ".join(parts) or "The model does not say how far."
