"""From stored draws to a study's result."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from fem_material.errors import check_choice
from fem_material.study.plan import FIRST_CHECK, Plan
from fem_material.study.report.wording import summarise
from fem_material.study.result import CurveResult, Failure, FieldResult, Findings, OutputResult
from fem_material.study.statistics.estimates import Sample, quantile
from fem_material.study.statistics.surrogate import Surrogate, surrogates
from fem_material.study.store.folder import Stored
from fem_material.study.store.grid import Grid
from fem_material.study.store.journal import Record
from fem_material.study.store.layout import Layout

QUANTILES = (0.05, 0.5, 0.95)


class StudyResult(Findings):
    """The draws and their statistics, as `Findings` lists them. Print it for a summary."""

    def __str__(self) -> str:
        return summarise(self)

    def __repr__(self) -> str:
        return f"<StudyResult of {self.name}: {self.converged} of {self.requested} draws converged>"


def check_names(plan: Plan, layout: Layout) -> None:
    for option, names in (("limit", plan.limits), ("precision", plan.precisions(layout.scalars))):
        for name in names:
            check_choice(option, name, layout.scalars)


def imprecise(plan: Plan, layout: Layout, records: Sequence[Record]) -> tuple[str, ...]:
    """The outputs whose mean is not yet known to the precision that was asked for."""
    return tuple(
        name
        for name, wanted in plan.precisions(layout.scalars).items()
        if len(records) < FIRST_CHECK or _sample(plan, records, name).relative_error() > wanted
    )


def analyse(
    plan: Plan,
    layout: Layout,
    grid: Grid | None,
    stored: Stored,
    notices: Sequence[str],
    solved_now: int,
    folder: Path | None,
) -> StudyResult:
    """`stored` holds draws 0 to n - 1, without a gap."""
    design, records = plan.design, stored.records
    variables = np.array([record.variables for record in records])
    terms = len(design.model.terms)
    failures = tuple(
        Failure(record.draw, record.failure, *design.arguments(record.variables))
        for record in records
        if record.failure is not None
    )
    samples = {name: _sample(plan, records, name) for name in layout.scalars}
    numbers = next(iter(samples.values())).numbers
    values = {name: sample.values for name, sample in samples.items()}
    stand_ins = surrogates(design, numbers, variables[numbers], values, plan.limits, len(failures))
    return StudyResult(
        name=plan.name,
        weights=variables[:, :terms],
        inputs=dict(zip(design.inputs, variables[:, terms:].T, strict=True)),
        seconds=np.array([record.seconds for record in records]),
        outputs={name: _output(plan, layout, name, samples[name], stand_ins[name]) for name in samples},
        curves=_curves(layout, records),
        fields=_fields(plan, layout, stored),
        grid=grid,
        failures=failures,
        negative_weights=design.model.negative_weights(design.negative, bootstrap=design.bootstrap),
        precision=plan.precisions(layout.scalars),
        imprecise=imprecise(plan, layout, records),
        notices=tuple(notices),
        solved_now=solved_now,
        folder=folder,
    )


def _sample(plan: Plan, records: Sequence[Record], name: str) -> Sample:
    converged = [record for record in records if record.failure is None]
    return Sample(
        values=np.array([record.scalars[name] for record in converged]),
        numbers=np.array([record.draw for record in converged], dtype=int),
        failed=len(records) - len(converged),
        method=plan.design.method,
    )


def _output(plan: Plan, layout: Layout, name: str, sample: Sample, surrogate: Surrogate) -> OutputResult:
    values = np.full(len(sample.values) + sample.failed, np.nan)
    values[sample.numbers] = sample.values
    limit = plan.limits.get(name)
    return OutputResult(
        label=plan.labels.get(name, name),
        values=values,
        at_mean_weights=layout.scalars[name],
        estimates={"mean": sample.mean(), "std": sample.std()},
        quantiles={level: sample.quantile(level) for level in QUANTILES},
        limit=limit,
        exceedance=None if limit is None else sample.exceedance(limit),
        surrogate=surrogate,
    )


def _curves(layout: Layout, records: Sequence[Record]) -> dict[str, CurveResult]:
    untraced = sum(record.trace_failure is not None for record in records)
    curves = {}
    for name, curve in (layout.traces | layout.curves).items():
        having = [record for record in records if name in record.curves]
        y = np.array([record.curves[name] for record in having]).reshape(-1, len(curve.x))
        curves[name] = CurveResult(
            x=curve.x,
            y=y,
            draws=np.array([record.draw for record in having], dtype=int),
            at_mean_weights=curve.y,
            x_label=curve.x_label,
            y_label=curve.y_label,
            quantiles={level: quantile(y, level) for level in QUANTILES if having},
            missing=untraced if name in layout.traces else 0,
        )
    return curves


def _fields(plan: Plan, layout: Layout, stored: Stored) -> dict[str, FieldResult]:
    if not stored.moments.count:
        return {}
    std = stored.moments.std
    means, stds = layout.split(stored.moments.mean), {} if std is None else layout.split(std)
    return {
        name: FieldResult(plan.labels.get(name, name), shape.on_cells, means[name], stds.get(name))
        for name, shape in layout.fields.items()
    }
