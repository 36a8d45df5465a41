"""What a comparison is asked to do, with its arguments checked."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

from fem_material.errors import InputError, is_number, suggest
from fem_material.protocol import Decision
from fem_material.study.alternatives.designs import Designs
from fem_material.study.alternatives.factors import Factors, factors_of, series, varied
from fem_material.study.plan import Plan
from fem_material.study.ranking import Measure
from fem_material.study.study import Study, plan_run


@dataclass(frozen=True)
class Request:
    """Each design's plan and communicator by its name. `compare` says what the other fields mean."""

    plans: Mapping[str, Plan]
    comms: Mapping[str, Any]
    factors: Factors
    measure: Measure | None
    highest: bool
    target: float | None
    least: str | None
    decision: Decision | None

    @classmethod
    def of(
        cls,
        designs: Mapping[Any, Study],
        by: str | None,
        highest: bool,
        target: float | None,
        least: str | None,
        samples: int | None,
        options: Mapping[str, Any],
    ) -> Self:
        studies = _named(designs)
        measure = None if by is None else Measure.named(str(by))
        plans = {name: plan_run(study.plan, samples, **options) for name, study in studies.items()}
        if measure and measure.output:
            for name, plan in plans.items():
                if measure.exceeds and measure.output not in plan.limits:
                    others = suggest(measure.output, [*plan.limits, "burst"])
                    raise InputError(
                        f"rank by: {name} has no limit on {measure.output!r}. Give one. {others}"
                    )
                plans[name] = replace(plan, ranked_by=measure.output)
        if isinstance(designs, Designs) and designs.keys() <= designs.levels.keys():
            factors = varied({name: designs.levels[name] for name in designs})
        else:
            factors = factors_of(plans)
        decision = _shared_decision(plans, is_needed=target is None)
        if measure is None and decision and decision.output:  # which each study checks for itself
            is_named = decision.output.endswith("_probability") or decision.output.startswith("risk:")
            measure = Measure.named(decision.output if is_named else f"risk:{decision.output}")
        if target is not None:
            target, decision = _checked_target(target, measure), None
        elif decision:
            target = decision.accepted_risk
        if least is not None:
            _check_least(least, target, factors)
        comms = {name: study.comm for name, study in studies.items()}
        return cls(plans, comms, factors, measure, bool(highest), target, least, decision)


def _named(designs: Mapping[Any, Study]) -> dict[str, Study]:
    if not isinstance(designs, Mapping) or not all(isinstance(each, Study) for each in designs.values()):
        raise InputError('designs: expected a Study for each name, as {"12 tacks": study, ...}.')
    studies = {str(name): study for name, study in designs.items()}
    if len(studies) < max(2, len(designs)):
        raise InputError("designs: a comparison needs two or more, each with a name of its own.")
    first, *others = (study.plan.design for study in studies.values())
    if any((other.seed, other.method) != (first.seed, first.method) for other in others):
        raise InputError("designs: for common random numbers, all need the same seed and method.")
    return studies


def _shared_decision(plans: Mapping[str, Plan], is_needed: bool) -> Decision | None:
    """The one that accepts a risk, if all designs have it."""
    decisions = {
        plan.decision if plan.decision and plan.decision.accepted_risk else None for plan in plans.values()
    }
    if len(decisions) > 1 and is_needed:
        raise InputError("decision: the designs have different ones. Give them the same, or give a --target.")
    return decisions.pop() if len(decisions) == 1 else None


def _checked_target(target: float, measure: Measure | None) -> float:
    if not is_number(target):
        raise InputError(f"target: expected a finite number, not {target!r}.")
    is_risk = measure is None or measure.exceeds or str(measure).endswith("_probability")
    if is_risk and not 0 < target < 1:
        mean = "" if measure else " For a target on a mean, name its output with --rank-by, or `by`."
        raise InputError(f"target: expected a risk between 0 and 1, as 0.01 for 1%, not {target:g}.{mean}")
    return float(target)


def _check_least(key: str, target: float | None, factors: Factors) -> None:
    if target is None:
        raise InputError("least: give the target too, as --target 1% or as decision.accepted_risk.")
    if key not in factors:
        advice = suggest(key, factors) if factors else "Give each study its value in `settings`."
        raise InputError(f"least: the designs do not differ in {key!r}. {advice}")
    levels = factors[key]
    for name, level in levels.items():
        if level.number is None:
            raise InputError(
                f"least: {key} must be one number in each design, and in {name} is {level.text}."
            )
    for names in series(factors, key).values():
        for one, other in itertools.pairwise(names):
            if levels[one] == levels[other]:
                raise InputError(
                    f"least: {one} and {other} have the same {key}, and no other setting differs."
                )
