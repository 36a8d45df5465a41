"""The material models of a comparison, each with what it rests on."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from fem_material.mechanics.calibration import InvariantRange
from fem_material.model import GaussianCANN
from fem_material.study.alternatives.factors import Factors, designs_by_model
from fem_material.study.plan import Plan

_SAME_STRAIN = 1.1  # a ratio of the largest strains up to which two models count as tested alike


@dataclass(frozen=True)
class ComparedModel:
    """A model, or one group of it, that some of a comparison's `designs` use.

    Attributes:
        name: As the designs were given it, or else the names of those designs.
        sha256, warnings, calibrated_range: As in the model.
        tests: The names of the tests that it was fitted to, if it records them.
        largest_stretch: In those tests. If they are not recorded, along its fibres, or else None.
    """

    name: str
    designs: tuple[str, ...]
    sha256: str
    warnings: tuple[str, ...]
    calibrated_range: tuple[InvariantRange, ...]
    tests: tuple[str, ...]
    largest_stretch: float | None

    @property
    def largest_I1(self) -> float | None:
        return max((each.max for each in self.calibrated_range if each.invariant == "I1"), default=None)


def compared_models(plans: Mapping[str, Plan], factors: Factors) -> tuple[ComparedModel, ...]:
    """Each distinct model once, in the order of the designs."""
    found = []
    for designs in designs_by_model(plans):
        model, sha256 = plans[designs[0]].design.model, plans[designs[0]].model_sha256
        given = [factors[key][designs[0]].text for key in ("model", "group") if key in factors]
        name = ", ".join(text for text in given if text != "none") or "; ".join(designs)
        ranges, tests = tuple(model.calibrated_range), tuple(model.tested_states)
        found.append(
            ComparedModel(
                name, tuple(designs), sha256, model.warnings, ranges, tests, _largest_stretch(model)
            )
        )
    return tuple(found)


def unequal_tests(models: Sequence[ComparedModel]) -> dict[str, str]:
    """How far each model was tested, in words, if that differs. Those that do not say are left out."""
    stretches = {each.name: each.largest_stretch for each in models if each.largest_stretch}
    invariants = {each.name: each.largest_I1 for each in models if each.largest_I1}
    if _differ([stretch - 1 for stretch in stretches.values()]):
        return {name: f"a stretch of {stretch:.3g}" for name, stretch in stretches.items()}
    if _differ([math.sqrt(max(I1 - 3, 0)) for I1 in invariants.values()]):  # which grows as the strain does
        return {name: f"I1 = {I1:.4g}" for name, I1 in invariants.items()}
    return {}


def _differ(strains: Sequence[float]) -> bool:
    return bool(strains) and max(strains) > _SAME_STRAIN * max(min(strains), 0)


def _largest_stretch(model: GaussianCANN) -> float | None:
    if states := list(model.tested_states.values()):
        return float(np.exp(np.linalg.eigvalsh(np.concatenate(states)).max()))
    squares = [each.max for each in model.calibrated_range if each.invariant == "I4"]
    return math.sqrt(max(squares)) if squares and max(squares) > 1 else None
