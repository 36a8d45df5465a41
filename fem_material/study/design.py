"""Which weights and inputs each numbered draw has. Nothing here depends on the number of ranks."""

import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from fem_material.arrays import Array
from fem_material.distributions.inputs import StudyInput, input_identity
from fem_material.distributions.sampling import METHODS, TREATMENTS, draw
from fem_material.errors import check_choice
from fem_material.model import GaussianCANN, model_file

REPLICATES = 8
"""Draw n is point n // 8 of sequence n % 8. The scatter between the sequences gives the intervals.

Fewer, longer sequences would be more accurate, but would say less surely how accurate.
"""

_COMPARED = 256  # draws: enough for a difference in what two laws reject to show


@dataclass(frozen=True)
class Design:
    """The joint law of a study's variables, which are the weights and then the other inputs.

    If `paired`, each input is drawn by its name alone, so it is the same beside any model or other inputs.
    """

    model: GaussianCANN
    inputs: Mapping[str, StudyInput]
    seed: int = 0
    method: str = "sobol"
    negative: str = "reject"
    bootstrap: bool = False
    paired: bool = False

    def __post_init__(self) -> None:
        check_choice("method", self.method, METHODS)
        check_choice("negative", self.negative, TREATMENTS)
        self.model.sampling_distribution(self.bootstrap)  # refuses a model that has no bootstrap

    @property
    def names(self) -> list[str]:
        return [f"w{number}" for number in range(1, len(self.model.terms) + 1)] + list(self.inputs)

    @property
    def at_mean(self) -> Array:
        return np.array([*self.model.mean, *(law.mean for law in self.inputs.values())])

    def draws(self, count: int) -> Array:
        """The variables of draws 0 to count - 1, of shape (count, variables)."""
        each = -(-count // REPLICATES)
        sequences = [self._sequence(replicate, each) for replicate in range(REPLICATES)]
        return np.stack(sequences, axis=1).reshape(-1, len(self.names))[:count]

    def population(self, count: int) -> Array:
        """Points of the same law that are independent of the draws, for a surrogate to be evaluated on."""
        return self._sequence(REPLICATES, count)

    def arguments(self, variables: Array) -> tuple[Array, dict[str, float]]:
        """The weights and the keyword arguments for one call of `solve`."""
        weights, others = np.split(np.array(variables), [len(self.model.terms)])
        return weights, dict(zip(self.inputs, others.tolist(), strict=True))

    def shares_draws(self, other: "Design") -> bool:
        """Whether draw n has the same random numbers in both, for each variable that both have."""
        if self.paired or other.paired or not (self.inputs or other.inputs):
            return self.paired == other.paired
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
            "seed": int(self.seed),
            "method": self.method,
            "negative": self.negative,
            "bootstrap": self.bootstrap,
            "replicates": REPLICATES,
            **({"paired": True} if self.paired else {}),
            "inputs": [{"name": name, **input_identity(law)} for name, law in self.inputs.items()],
            "model": {"terms": terms} | {key: content[key] for key in model_keys if key in content},
        }

    def _sequence(self, replicate: int, count: int) -> Array:
        weights, uniform = self._points(replicate, count)
        others = [law.quantile(column) for law, column in zip(self.inputs.values(), uniform.T, strict=True)]
        return np.column_stack([weights, *others])

    def _points(self, replicate: int, count: int) -> tuple[Array, Array]:
        """The weights, and a uniform number for each input."""
        weights, uniform = draw(
            self.model.sampling_distribution(self.bootstrap),
            count,
            seed=[self.seed, replicate],
            method=self.method,
            negative=self.negative,
            extra=0 if self.paired else len(self.inputs),
        )
        if self.paired and self.inputs:
            uniform = np.column_stack([self._by_name(name, replicate, count) for name in self.inputs])
        return weights, uniform

    def _by_name(self, name: str, replicate: int, count: int) -> Array:
        """Evenly spread after each doubling, and shuffled within it, or it would follow the other inputs."""
        rng = np.random.default_rng([self.seed, replicate, zlib.crc32(name.encode())])
        if self.method == "random":
            return rng.random(count)
        numbers = rng.random(1)
        while len(numbers) < count:  # each new number goes to the empty half of an old one's interval
            cells = 2 * len(numbers)
            empty = (numbers * cells).astype(int) ^ 1
            numbers = np.append(numbers, (rng.permutation(empty) + rng.random(len(empty))) / cells)
        return numbers[:count]
