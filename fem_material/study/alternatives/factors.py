"""The factors of a comparison: the settings in which its designs differ."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

from fem_material.distributions.inputs import input_identity
from fem_material.errors import is_number
from fem_material.study.plan import Plan

type Factors = Mapping[str, Mapping[str, "Level"]]  # by the factor's key, and then by the design's name


@dataclass(frozen=True)
class Level:
    """One design's value of a factor: as `text`, and if it is a single number, as that `number` in `unit`."""

    text: str
    number: float | None = None
    unit: str = ""

    @classmethod
    def of(cls, value: Any, text: str | None = None, unit: str = "") -> Self:
        if isinstance(value, list) and value and value.count(value[0]) == len(value):  # the lengths of a disc
            value, text = value[0], None
        if is_number(value):
            return cls(f"{value:.10g} {unit}".strip(), value, unit)
        return cls(text or ("none" if value is None else str(value)))


def varied(levels: Mapping[str, Mapping[str, Level]]) -> Factors:
    """Of each design's levels by key, those that are not the same in all."""
    keys = dict.fromkeys(key for each in levels.values() for key in each)
    factors = {key: {name: each.get(key, Level.of(None)) for name, each in levels.items()} for key in keys}
    return {key: by_design for key, by_design in factors.items() if len(set(by_design.values())) > 1}


def factors_of(plans: Mapping[str, Plan]) -> Factors:
    """Those that studies show by themselves: their problem, model, settings, inputs and limits."""
    models = {name: "; ".join(names) for names in designs_by_model(plans) for name in names}
    levels = {}
    for name, plan in plans.items():
        inputs = {key: str(input_identity(each)) for key, each in plan.design.inputs.items()}
        limits = {f"limit on {output}": limit for output, limit in plan.limits.items()}
        values = {"problem": plan.name, "model": models[name], **inputs, **limits, **plan.settings}
        levels[name] = {key: Level.of(value) for key, value in values.items()}
    return varied(levels)


def designs_by_model(plans: Mapping[str, Plan]) -> list[list[str]]:
    """For each distinct model or group of one, the names of the designs that use it."""
    users: dict[object, list[str]] = {}
    for name, plan in plans.items():
        users.setdefault((plan.model_sha256 or id(plan.design.model), plan.group), []).append(name)
    return list(users.values())


def series(factors: Factors, key: str) -> dict[str, list[str]]:
    """The designs that differ in this factor alone, in its order, by a label for what they share.

    A single series has an empty label.
    """
    others = {other: levels for other, levels in factors.items() if other != key}
    groups: dict[tuple[Level, ...], list[str]] = {}
    for name in factors[key]:
        groups.setdefault(tuple(levels[name] for levels in others.values()), []).append(name)
    labels = [_shared_words(names, key) for names in groups.values()]
    if len(groups) == 1 or not all(labels) or len(set(labels)) < len(labels):
        labels = [
            ", ".join(f"{other}={level.text}" for other, level in zip(others, shared, strict=True))
            for shared in groups
        ]
    return {
        label: sorted(names, key=lambda name: factors[key][name].number or 0.0)
        for label, names in zip(labels, groups.values(), strict=True)
    }


def is_numeric(factors: Factors, key: str) -> bool:
    return all(level.number is not None for level in factors[key].values())


def _shared_words(names: Sequence[str], key: str) -> str:
    """The name of "ProLite, tacks.count=12" and "ProLite, tacks.count=24" together is "ProLite"."""
    first, *others = (name.split(", ") for name in names)
    return ", ".join(part for part in first if all(part in each for each in others) and f"{key}=" not in part)
