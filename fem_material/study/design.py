"""Which weights and inputs each numbered draw has. Nothing here depends on the number of ranks."""

import math
import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from fem_material.arrays import Array
from fem_material.distributions.field import WeightField, uniform_field
from fem_material.distributions.inputs import StudyInput, input_identity
from fem_material.distributions.sampling import METHODS, TREATMENTS, draw
from fem_material.errors import InputError, check_choice
from fem_material.model import GaussianCANN, model_file
from fem_material.model.field_sampler import NO_FIELD_OF_OWN_SAMPLER, FieldSampler

REPLICATES = 8
"""Draw n is point n // 8 of sequence n % 8. The scatter between the sequences gives the intervals.

Fewer, longer sequences would be more accurate, but would say less surely how accurate.
"""

_COMPARED = 256  # draws: enough for a difference in what two distributions reject to show


@dataclass(frozen=True)
class Design:
    """The sampling design of a study's variables, which are the weights and then the other inputs.

    They are the coordinates of one sequence of points. If the model has its own `sample`, each input is
    drawn by its name instead. So it is in a `paired` design, which only the folders of comparisons from
    earlier releases ask for. Of weights that vary in space, the variables are those at the origin.
    """

    model: GaussianCANN
    inputs: Mapping[str, StudyInput]
    seed: int = 0
    method: str = "sobol"
    negative: str = "reject"
    bootstrap: bool = False
    paired: bool = False
    correlation_length: float = math.inf
    _fields: dict[int, list[WeightField]] = field(default_factory=dict, init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        check_choice("method", self.method, METHODS)
        check_choice("negative", self.negative, TREATMENTS)
        self.model.sampling_distribution(self.bootstrap)  # refuses a model that has no bootstrap
        self.field_sampler  # noqa: B018, since this is where a model that can have no field is refused
        if self.has_own_sampler:
            self._check_own_sampler()

    @cached_property
    def field_sampler(self) -> FieldSampler | None:
        """None if the weights are the same throughout a body."""
        if self.correlation_length == math.inf:
            return None
        if self.has_own_sampler:
            raise InputError(NO_FIELD_OF_OWN_SAMPLER)
        return FieldSampler(self.model, self.correlation_length, self.negative, self.bootstrap)

    @property
    def has_own_sampler(self) -> bool:
        """Whether the model overrides `sample`, so that its draws need not follow its `distribution`."""
        return getattr(self.model.sample, "__func__", None) is not GaussianCANN.sample

    @property
    def names(self) -> list[str]:
        return [f"w{number}" for number in range(1, len(self.model.terms) + 1)] + list(self.inputs)

    @property
    def at_mean(self) -> Array:
        return np.array([*self.model.mean, *(each.mean for each in self.inputs.values())])

    def draws(self, count: int) -> Array:
        """The variables of draws 0 to count - 1, of shape (count, variables)."""
        each = -(-count // REPLICATES)
        sequences = [self._sequence(replicate, each) for replicate in range(REPLICATES)]
        return np.stack(sequences, axis=1).reshape(-1, len(self.names))[:count]

    def population(self, count: int) -> Array:
        """Points that are distributed as the draws and independent of them, to evaluate a surrogate on."""
        return self._sequence(REPLICATES, count)

    def arguments(self, variables: Array) -> tuple[Array, dict[str, float]]:
        """The weights and the keyword arguments for one call of `solve`."""
        weights, others = np.split(np.array(variables), [len(self.model.terms)])
        return weights, dict(zip(self.inputs, others.tolist(), strict=True))

    def weight_field(self, weights: Array, number: int | None) -> Callable[[Array], Array]:
        """The field of the draw with this `number`, or with None these `weights` everywhere."""
        if number is None or self.field_sampler is None:
            return uniform_field(weights)
        place, replicate = divmod(number, REPLICATES)
        if place >= len(self._fields.get(replicate, ())):
            seed, extra = [self.seed, replicate], 0 if self.paired else len(self.inputs)
            self._fields[replicate] = self.field_sampler.sample(2 * place + 1, seed, self.method, extra)
        return self._fields[replicate][place]

    def shares_draws(self, other: "Design") -> bool:
        """Whether draw n has the same random numbers in both, for each variable that both have."""
        if self.paired or other.paired or not (self.inputs or other.inputs):
            return self.paired == other.paired
        if self.has_own_sampler or other.has_own_sampler:
            return self.has_own_sampler == other.has_own_sampler
        if list(self.inputs) != list(other.inputs):
            return False
        ours, theirs = (each._points(0, _COMPARED)[1] for each in (self, other))
        return np.array_equal(ours, theirs)

    def identity(self) -> dict[str, Any]:
        """Everything that decides the draws and the material, and nothing that only describes them."""
        content = model_file.encode(self.model)
        model_keys = ["stress_unit", "law", "correlation", "calibrated_range", "distribution"]
        model_keys += ["bootstrap"] if self.bootstrap else []
        terms = [
            {key: value for key, value in entry.items() if key not in term.metadata}
            for entry, term in zip(content["terms"], self.model.terms, strict=True)
        ]
        return {
            "seed": self.seed,
            "method": self.method,
            "negative": self.negative,
            "bootstrap": self.bootstrap,
            "replicates": REPLICATES,
            **({"paired": True} if self.paired else {}),
            **(self.field_sampler.identity if self.field_sampler else {}),
            "inputs": [{"name": name, **input_identity(each)} for name, each in self.inputs.items()],
            "model": {"terms": terms} | {key: content[key] for key in model_keys if key in content},
        }

    @property
    def variance_sources(self) -> dict[str, Array] | None:
        """The model's, unless the draws come from its bootstrap or its own `sample`."""
        return None if self.bootstrap or self.has_own_sampler else self.model.variance_sources()

    def input_values(self, uniform: Array) -> list[Array]:
        """Each input's values (points,), from uniform numbers of shape (points, inputs)."""
        return [each.quantile(column) for each, column in zip(self.inputs.values(), uniform.T, strict=True)]

    def _sequence(self, replicate: int, count: int) -> Array:
        weights, uniform = self._points(replicate, count)
        return np.column_stack([weights, *self.input_values(uniform)])

    def _points(self, replicate: int, count: int) -> tuple[Array, Array]:
        """The weights, and a uniform number for each input."""
        options: Any = {"seed": [self.seed, replicate], "method": self.method, "negative": self.negative}
        if self.inputs and not (self.paired or self.has_own_sampler):
            distribution = self.model.sampling_distribution(self.bootstrap)
            return draw(distribution, count, extra=len(self.inputs), **options)
        weights = np.asarray(self.model.sample(count, bootstrap=self.bootstrap, **options), dtype=float)
        if weights.shape != (count, len(self.model.terms)) or not np.isfinite(weights).all():
            raise InputError("model: sample must give finite weights of shape (count, terms).")
        uniform = [self._by_name(name, replicate, count) for name in self.inputs]
        return weights, np.reshape(uniform, (len(self.inputs), count)).T

    def _check_own_sampler(self) -> None:
        try:
            first, longer, other = (self._points(*each)[0] for each in ((0, 64), (0, 128), (1, 64)))
        except TypeError as error:
            raise InputError(
                f"model: sample must take the arguments of GaussianCANN.sample, and a list as seed: {error}."
            ) from error
        if not np.allclose(first, longer[:64], rtol=1e-9, atol=0):
            raise InputError("model: for one seed, sample must extend the same draws as count grows.")
        if np.array_equal(first, other) and np.ptp(first, axis=0).any():
            raise InputError("model: sample ignores its seed, so the intervals would be too narrow.")

    def _by_name(self, name: str, replicate: int, count: int) -> Array:
        """Uniform numbers, stratified after each doubling and shuffled, as in a nested Latin hypercube."""
        rng = np.random.default_rng([self.seed, replicate, zlib.crc32(name.encode())])
        if self.method == "random":
            return rng.random(count)
        numbers = rng.random(1)
        while len(numbers) < count:  # each new number goes to the empty half of an old one's interval
            cells = 2 * len(numbers)
            empty = (numbers * cells).astype(int) ^ 1
            numbers = np.append(numbers, (rng.permutation(empty) + rng.random(len(empty))) / cells)
        return numbers[:count]
