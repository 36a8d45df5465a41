"""From stored draws to a study's result."""

import shlex
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from fem_material.errors import InputError, check_choice, is_number, notify
from fem_material.protocol import EXTRAPOLATION
from fem_material.provenance import array_checksum, this_run
from fem_material.study.checks import alternative_extrapolation
from fem_material.study.decision import verdicts
from fem_material.study.design import Design
from fem_material.study.plan import FIRST_CHECK, Plan
from fem_material.study.ranking import Measure
from fem_material.study.rare.events import Event, better_estimate
from fem_material.study.rare.sampler import RareEstimates
from fem_material.study.rare.student import StudentSpace
from fem_material.study.report.wording import summarise
from fem_material.study.result import (
    Check,
    CurveResult,
    ExtrapolationEffect,
    Failure,
    FieldResult,
    OutputResult,
    Provenance,
    StudyData,
)
from fem_material.study.statistics.estimates import Estimate, Sample, quantile
from fem_material.study.statistics.samples import is_probability, is_share, sample_of
from fem_material.study.statistics.scoring import score
from fem_material.study.statistics.states import ReachedStates
from fem_material.study.statistics.surrogate import Surrogate, Tail, surrogates
from fem_material.study.store.folder import Stored
from fem_material.study.store.grid import Grid
from fem_material.study.store.journal import DrawRecord
from fem_material.study.store.layout import Layout

QUANTILES = (0.05, 0.5, 0.95)


class StudyResult(StudyData):
    """What `Study.run` returns, with the attributes of `StudyData`. Print it for a summary."""

    @property
    def verdict(self) -> str | None:
        """Of its `decision`: "met", "not met" or "not resolved". None if no risk was accepted."""
        return next((each.outcome for each in verdicts(self)), None)

    def __str__(self) -> str:
        return summarise(self)

    def __repr__(self) -> str:
        return f"<StudyResult of {self.name}: {self.converged} of {self.requested} draws converged>"


def check_names(plan: Plan, layout: Layout) -> None:
    ranked = [plan.ranked_by] if plan.ranked_by else []
    asked = {"limit": [*plan.limits], "precision": [*plan.precisions(layout.scalars)], "rank by": ranked}
    for option, names in asked.items():
        for name in names:
            check_choice(option, name, layout.scalars)
    if plan.decision and plan.decision.output:
        risks = [*(name for name in layout.scalars if name.endswith("_probability")), *plan.limits, "burst"]
        named = plan.decision.output.removeprefix("risk:")
        if named in layout.scalars and named not in (risks if named == plan.decision.output else plan.limits):
            raise InputError(f"decision.output: {named!r} has no limit. Give one with --limit {named}=VALUE.")
        check_choice("decision.output", named, risks)
    if plan.checks and not plan.variants:
        notify("The problem offers no variants, so only its extrapolation can be checked.")
    for name in plan.measured.keys() - layout.curves.keys() - layout.traces.keys():
        notify(f"The measurements of {name!r} are not scored, as no draw gives that curve. See --traces.")
    if plan.rare and not (plan.limits or any(name.endswith("_probability") for name in layout.scalars)):
        notify("No output has a limit, so --rare looks only for bursts. Give one with --limit OUTPUT=VALUE.")


def imprecise(plan: Plan, layout: Layout, records: Sequence[DrawRecord]) -> tuple[str, ...]:
    """The outputs whose mean is not yet known to the precision that was asked for."""
    return tuple(
        name
        for name, wanted in plan.precisions(layout.scalars).items()
        if len(records) < FIRST_CHECK
        or sample_of(records, name, plan.design.method).relative_error() > wanted
    )


def analyse(
    plan: Plan,
    layout: Layout,
    grid: Grid | None,
    stored: Stored,
    solved_now: int,
    folder: Path | None,
    tails: RareEstimates | None,
    provenance: Mapping[str, Any],
) -> StudyResult:
    """`stored` holds draws 0 to n - 1, without a gap."""
    design, records = plan.design, stored.records
    variables = np.array([record.variables for record in records])
    terms = len(design.model.terms)
    failures = tuple(
        Failure(record.draw, record.failure, *design.arguments(record.variables), record.burst)
        for record in records
        if record.failure is not None
    )
    samples = {name: sample_of(records, name, design.method) for name in layout.scalars}
    first = next(iter(samples.values()))
    numbers = first.numbers
    values = {name: sample.values for name, sample in samples.items()}
    if design.field_sampler:
        caveat = "Not used. The weights vary in space, so no few numbers describe a draw."
        fitted = dict.fromkeys(values, Surrogate(caveat=caveat))
    else:
        fitted = surrogates(design, numbers, variables[numbers], values, plan.limits, len(failures))
    surveyed = [record.states for record in records if record.states is not None]
    negative = None
    if not design.has_own_sampler:
        negative = design.model.negative_weights(design.negative, bootstrap=design.bootstrap)
    result = StudyResult(
        name=plan.name,
        weights=variables[:, :terms],
        inputs=dict(zip(design.inputs, variables[:, terms:].T, strict=True)),
        seconds=np.array([record.seconds for record in records]),
        outputs={name: _output(plan, layout, name, samples[name], fitted[name]) for name in samples},
        curves=_curves(plan, layout, records),
        fields=_fields(plan, layout, stored),
        grid=grid,
        failures=failures,
        negative_weights=negative,
        precision=plan.precisions(layout.scalars),
        imprecise=imprecise(plan, layout, records),
        notices=(),
        solved_now=solved_now,
        folder=folder,
        burst=first.exceedance(first.values.max(initial=0.0)) if len(first.burst) else None,
        mean_failure=layout.mean_failure,
        paired=design.paired,
        grounds=provenance_of(plan),
        marked={record.draw: record.doubt for record in records if record.doubt},
        checks_asked=plan.checks,
        states=ReachedStates.of(design.model, surveyed or [layout.states], len(surveyed)),
        decision=plan.decision,
        provenance=provenance,
        method=design.method,
        arguments=plan.arguments,
    )
    return _with_student(_with_rare(result, tails), tails, design) if tails else result


def completed(
    plan: Plan, result: StudyResult, checks: Mapping[str, Check], notices: Sequence[str]
) -> StudyResult:
    """With the checks, and the notices of all the solves."""
    beyond = None
    if (check := checks.get(EXTRAPOLATION)) and (other := alternative_extrapolation(plan.design)):
        beyond = ExtrapolationEffect(
            other[0], check.draws, check.bursts, check.failed, check.shifts, check.failure
        )
    return replace(result, checks=checks, beyond=beyond, notices=(*notices, *result.notices))


def provenance_of(plan: Plan) -> Provenance:
    model = plan.design.model
    # A model file may hold anything under these keys.
    fitted, conditioned, validation = (
        entry if isinstance(entry := model.metadata.get(key), dict) else {}
        for key in ("provenance", "conditioned_on", "validation")
    )
    numbers = {key: value for key, value in validation.items() if is_number(value)}
    return Provenance(
        data=str(fitted.get("data") or ""),
        synthetic=bool(fitted.get("synthetic") or conditioned.get("synthetic")),
        conditioned=bool(conditioned),
        held=numbers["held"] if 0 <= numbers.get("held", -1) <= 1 else None,
        specimens=numbers.get("specimens"),
        has_range=bool(model.calibrated_range),
        is_straight=alternative_extrapolation(plan.design) is None,
        mesh=plan.mesh,
        unvalidated=plan.unvalidated,
        groups=model.groups,
        group=plan.group,
        warnings=model.warnings,
        verified=plan.verified,
        has_field=plan.design.field_sampler is not None,
    )


def record_of_run(plan: Plan) -> dict[str, Any]:
    """`this_run`, with the checksums of the model, of its data, and of measured curves."""
    fitted = plan.design.model.metadata.get("provenance")
    fitted = fitted if isinstance(fitted, dict) else {}
    curves = [
        each for named in plan.measured.values() for curve in named.values() for each in (curve.x, curve.y)
    ]
    return this_run(shlex.join(plan.arguments)) | {
        "model_sha256": plan.model_sha256 or None,
        "data_sha256": fitted.get("data_sha256"),
        "data_files": files if isinstance(files := fitted.get("data_files"), dict) else {},
        "measured_sha256": array_checksum(curves) if curves else None,
    }


def _with_rare(result: StudyResult, tails: RareEstimates) -> StudyResult:
    """Take each probability from importance sampling, unless the plain draws give it more precisely."""
    outputs, burst, notices, used = dict(result.outputs), result.burst, list(result.notices), {}
    for event, weighted in tails.estimates.items():
        measure = Measure(event.output, exceeds=event.limit is not None or not event.output)
        plain = measure.estimate(result)
        found, agree = better_estimate(plain, weighted)
        if not agree:
            notices.append(
                f"For {measure}, the plain draws and those in the tails disagree, so the interval spans "
                "both. The search may have missed a failure mode: try another --seed."
            )
        if found is not plain:
            used[event] = found
        if not event.output:
            burst = found
        elif measure.exceeds:
            outputs[event.output] = replace(outputs[event.output], exceedance=found)
        else:
            estimates = {**outputs[event.output].estimates, "mean": found}
            outputs[event.output] = replace(outputs[event.output], estimates=estimates)
    is_weighted = any(event.output and event.limit is None for event in used)
    curves = result.curves
    risks = {name: y for name, y in tails.risks.items() if is_weighted and curves[name].risk is not None}
    curves = {name: replace(each, risk=risks.get(name, each.risk)) for name, each in curves.items()}
    rare = replace(tails, estimates=used, risks=risks)
    return replace(result, outputs=outputs, burst=burst, curves=curves, notices=tuple(notices), rare=rare)


def _with_student(result: StudyResult, tails: RareEstimates, design: Design) -> StudyResult:
    """Add each risk under Student's tails. Where no solve shows it, the nominal risk gives a bound."""
    space = StudentSpace.of(design)
    if space is None:
        return result

    def student(event: Event, nominal: Estimate | None) -> Estimate | None:
        found = tails.student.get(event)
        if nominal is None or (bound := nominal.interval[1]) is None:
            return found
        if found is None:
            return Estimate(None, (0.0, space.upper_bound(bound)))
        # Of two mere bounds, that on the wider tails is not to look the lower.
        is_lower = found.value is None and nominal.value is None and (found.interval[1] or 1.0) < bound
        return Estimate(None, (0.0, bound)) if is_lower else found

    outputs = {
        name: replace(
            output,
            student_exceedance=output.exceedance and student(Event(name, output.limit), output.exceedance),
            student_risk=student(Event(name), output.estimates["mean"]) if output.is_probability else None,
        )
        for name, output in result.outputs.items()
    }
    return replace(result, outputs=outputs, student_burst=student(Event(), result.burst))


def _output(plan: Plan, layout: Layout, name: str, sample: Sample, surrogate: Surrogate) -> OutputResult:
    values = np.full(len(sample.values) + len(sample.burst) + sample.failed, np.nan)
    values[sample.numbers] = sample.values
    limit, is_risk = plan.limits.get(name), is_probability(name, sample.values)
    estimates = {"mean": sample.risk() if is_risk else sample.mean(), "std": sample.std()}
    at_mean = layout.scalars[name]
    if is_share(name, sample.values):
        estimates = {key: estimate.mapped(_as_share) for key, estimate in estimates.items()}
        tails = {
            level: Tail(_as_share(tail.value), (_as_share(tail.range[0]), _as_share(tail.range[1])))
            for level, tail in surrogate.quantiles.items()
        }
        surrogate, at_mean = replace(surrogate, quantiles=tails), _as_share(at_mean)
    return OutputResult(
        label=plan.labels.get(name, name),
        values=values,
        at_mean_weights=None if layout.mean_failure else at_mean,
        estimates=estimates,
        quantiles={level: sample.quantile(level) for level in QUANTILES},
        limit=limit,
        exceedance=None if limit is None else sample.exceedance(limit),
        surrogate=surrogate,
        is_probability=is_risk,
    )


def _as_share(value: float) -> float:
    return min(max(value, 0.0), 1.0)


def _curves(plan: Plan, layout: Layout, records: Sequence[DrawRecord]) -> dict[str, CurveResult]:
    untraced = sum(record.trace_failure is not None for record in records)
    curves = {}
    for name, curve in (layout.traces | layout.curves).items():
        having = [record for record in records if name in record.curves]
        y = np.array([record.curves[name] for record in having]).reshape(-1, len(curve.x))
        measured = plan.measured.get(name, {}) if having else {}
        curves[name] = CurveResult(
            x=curve.x,
            y=y,
            draws=np.array([record.draw for record in having], dtype=int),
            at_mean_weights=None if layout.mean_failure else curve.y,
            x_label=curve.x_label,
            y_label=curve.y_label,
            quantiles={level: quantile(y, level) for level in QUANTILES if having},
            missing=untraced if name in layout.traces else 0,
            risk=y.mean(axis=0) if having and is_probability(name, y) else None,
            measured=measured,
            scores={label: score(curve.x, y, [each]) for label, each in measured.items()},
            score=score(curve.x, y, measured.values()) if measured else None,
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
