"""One new specimen against a population: its own model, and how well that predicts the tests not given."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from fem_material import units
from fem_material.errors import InputError, suggest
from fem_material.model import GaussianCANN, Measurement
from fit.data.curves import SpecimenCurve, curves_of
from fit.data.dataset import Dataset
from fit.data.prediction import Z_95, deviations


@dataclass(frozen=True)
class Agreement:
    """Of a model with measured stresses, over their loaded points. The errors are in the model's unit."""

    rms_error: float
    within_95: float

    @classmethod
    def of(cls, model: GaussianCANN, curves: Sequence[SpecimenCurve]) -> "Agreement":
        error, std = deviations(model, curves)
        return cls(float(np.sqrt(np.mean(error**2))), float(np.mean(error <= Z_95 * std)))


@dataclass(frozen=True, eq=False)
class Specimen:
    """A conditioned model, with the curves that it was given and those that it only predicts."""

    name: str
    population: GaussianCANN
    model: GaussianCANN
    given: tuple[SpecimenCurve, ...]
    predicted: tuple[SpecimenCurve, ...]

    def agreement(self) -> dict[str, tuple[Agreement, Agreement]]:
        """That of the population and of the specimen's own model, on each group of curves."""
        return {
            group: (Agreement.of(self.population, curves), Agreement.of(self.model, curves))
            for group, curves in (("given", self.given), ("predicted", self.predicted))
            if curves
        }

    def metrics(self) -> dict[str, Any]:
        groups = {
            group: {"population": asdict(before), "specimen": asdict(after)}
            for group, (before, after) in self.agreement().items()
        }
        head = {"format": "gaussian-cann-specimen-metrics", "version": 1, "specimen": self.name}
        return head | {"stress_unit": self.model.stress_unit, "predicted": None} | groups


def condition_specimen(
    population: GaussianCANN, dataset: Dataset, name: str | None = None, given: Sequence[str] | None = None
) -> Specimen:
    """Condition on the tests named in `given`, or on all, of the specimen `name`, or of the only one."""
    tests = _tests_of(dataset, name)
    if tests[0].group and population.groups:
        population = population.group(tests[0].group)
    factor = units.factor(dataset.unit, population.stress_unit)
    tests = [replace(test, piola=test.piola * factor) for test in tests]
    names = list(dict.fromkeys(test.test for test in tests))
    for wanted in given or ():
        if wanted not in names:
            raise InputError(f"--given: the specimen has no test {wanted!r}. {suggest(wanted, names)}")
    shown = [test for test in tests if test.test in (given or names)]
    hidden = [test for test in tests if test not in shown]
    model = population.condition(shown)
    predicted = tuple(curves_of(hidden)) if hidden else ()
    return Specimen(tests[0].specimen, population, model, tuple(curves_of(shown)), predicted)


def _tests_of(dataset: Dataset, name: str | None) -> list[Measurement]:
    names = list(dict.fromkeys(test.specimen for test in dataset.measurements))
    if name is None and len(names) > 1:
        raise InputError(
            f"The data holds {len(names)} specimens, and a model is conditioned on one. "
            f"Name it, as in --pick {names[0]!r}."
        )
    if name is not None and name not in names:
        raise InputError(f"--pick: there is no specimen {name!r}. {suggest(name, names)}")
    return [test for test in dataset.measurements if name in (None, test.specimen)]
