"""Splitting data by its groups, and joining the groups' results."""

from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from fem_material.mechanics.strain_states import shared
from fem_material.model.groups import joined
from fit.checks.comparison import by_group
from fit.checks.differences import differences
from fit.data.calibration import states_record
from fit.data.dataset import Dataset
from fit.pointwise.selection import SparsityLevel
from fit.readers.grouping import check_all_or_none
from fit.result import DiscoveryResult


def split(dataset: Dataset) -> dict[str, Dataset]:
    """The data of each group. It is empty for data with no groups, or with only one."""
    check_all_or_none(dataset.measurements)
    groups = by_group(dataset.measurements)
    parts = {name: replace(dataset, measurements=tuple(tests), notes=()) for name, tests in groups.items()}
    return parts if len(parts) > 1 else {}


def join[D: DiscoveryResult](groups: Mapping[str, D], dataset: Dataset) -> D:
    """One discovery, whose scores are the groups' own, averaged over their specimens."""
    first = next(iter(groups.values()))
    counts = {name: len({curve.specimen for curve in each.specimen_curves}) for name, each in groups.items()}

    def average(values: Mapping[str, Any]) -> Any:
        known = [name for name in groups if values[name] is not None]
        return (
            float(np.average([values[n] for n in known], weights=[counts[n] for n in known]))
            if known
            else None
        )

    def pooled(field: str) -> Any:
        """A score of the groups, or a dataclass of them in which whole numbers are counts."""
        values = {name: getattr(each, field) for name, each in groups.items()}
        records = [each for each in values.values() if hasattr(each, "specimens")]
        if not records:
            return average(values)
        merged = {
            key: sum(getattr(each, key) for each in records)
            if isinstance(value, int)
            else average({name: each and getattr(each, key) for name, each in values.items()})
            for key, value in asdict(records[0]).items()
        }
        return replace(records[0], **merged)

    scores = {name: pooled(name) for name in ("train_nll", "dev_nll", "r_squared", "coverage", "validation")}
    model = joined({name: each.model for name, each in groups.items()})
    warnings = tuple(f"{name}: {warning}" for name, each in groups.items() for warning in each.warnings)
    model.metadata |= {
        "provenance": first.model.metadata["provenance"] | dataset.checksums(),
        "warnings": list(warnings),
        "tested_states": states_record(
            shared([each.model.tested_states for each in groups.values()], model.terms)
        ),
    }
    if scores["validation"]:
        model.metadata["validation"] = asdict(scores["validation"])
    criterion = average({name: each.levels[each.chosen].criterion for name, each in groups.items()})
    return replace(
        first,
        **scores,
        model=model,
        levels=(SparsityLevel(model, scores["train_nll"], scores["dev_nll"], criterion),),
        chosen=0,
        curves=tuple(
            replace(score, curve=f"{name}: {score.curve}")
            for name, each in groups.items()
            for score in each.curves
        ),
        negative_weights=None,
        export_error=max(each.export_error for each in groups.values()),
        notes=(*dataset.notes, *(f"{name}: {note}" for name, each in groups.items() for note in each.notes)),
        warnings=warnings,
        dataset=dataset,
        _traces=tuple(curve for each in groups.values() for curve in each.specimen_curves),
        left_out_tests={},
        next_test=None,
        groups=dict(groups),
        differences=tuple(differences({name: each.specimen_curves for name, each in groups.items()})),
    )
