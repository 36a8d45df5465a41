"""What a study returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from fem_material.arrays import Array, Indices
from fem_material.model.sampling import NegativeWeights
from fem_material.protocol import Burst, Curve
from fem_material.study.rare.search import Tails
from fem_material.study.statistics.estimates import Estimate
from fem_material.study.statistics.scoring import Score
from fem_material.study.statistics.surrogate import Surrogate
from fem_material.study.store.grid import Grid


@dataclass(frozen=True)
class OutputResult:
    """One scalar output. `values` has an entry per draw, which is NaN where the draw failed.

    `estimates` holds the mean and the std again, with their intervals. `exceedance` is the probability
    of a value above `limit`, or of a burst. `at_mean_weights` is None if those have no solution. With
    `is_probability`, each value is itself a probability, and their mean is a risk.
    """

    label: str
    values: Array
    at_mean_weights: float | None
    estimates: Mapping[str, Estimate]
    quantiles: Mapping[float, Estimate]
    limit: float | None
    exceedance: Estimate | None
    surrogate: Surrogate
    is_probability: bool = False

    @property
    def mean(self) -> float | None:
        return self.estimates["mean"].value

    @property
    def std(self) -> float | None:
        return self.estimates["std"].value


@dataclass(frozen=True)
class CurveResult:
    """One curve. Row i of `y` belongs to draw `draws[i]`, and `quantiles` are taken at each x.

    `missing` counts the draws that converged but could not be traced. A curve of probabilities has a `risk`,
    their mean at each x over the draws that hold. `scores` are those of each `measured` curve against the
    band, and `score` is that of them all.
    """

    x: Array
    y: Array
    draws: Indices
    at_mean_weights: Array | None
    x_label: str
    y_label: str
    quantiles: Mapping[float, Array]
    missing: int = 0
    risk: Array | None = None
    measured: Mapping[str, Curve] = field(default_factory=dict)
    scores: Mapping[str, Score] = field(default_factory=dict)
    score: Score | None = None


@dataclass(frozen=True)
class FieldResult:
    """A field over the converged draws, of shape (points or cells of the grid, components)."""

    label: str
    on_cells: bool
    mean: Array
    std: Array | None


@dataclass(frozen=True)
class Failure:
    """A draw without a solution. If that is because the structure gives way, `burst` says at what load."""

    draw: int
    reason: str
    weights: Array
    inputs: Mapping[str, float]
    burst: Burst | None = None


@dataclass(frozen=True)
class Shift:
    """How far an output moves: in the `mean`, as a share of its mean size, and at most in any one draw."""

    mean: Estimate
    relative: float | None
    largest: float


@dataclass(frozen=True)
class OtherWay:
    """Some `draws` solved again, with terms that leave the data in another `way`: "tangent" or "formula".

    `failure` says why that could not be done at all, if so.
    """

    way: str
    draws: int = 0
    bursts: int = 0
    failed: int = 0
    shifts: Mapping[str, Shift] = field(default_factory=dict)
    failure: str | None = None


@dataclass(frozen=True)
class Grounds:
    """What the model and the problem say of themselves. `held` is as in the model's "validation"."""

    data: str = ""
    synthetic: bool = False
    conditioned: bool = False
    held: float | None = None
    specimens: int | None = None
    has_range: bool = False
    is_straight: bool = False
    mesh: str = ""
    unvalidated: tuple[str, ...] = ()


@dataclass(frozen=True, repr=False)
class Findings:
    """The draws and their statistics, the same on every rank.

    Arrays with an entry per draw are indexed by the draw's number. `precision` is what was asked of each
    output, and `imprecise` names those that fell short. `solved_now` counts the draws that this run added
    to those it found stored. `burst` is the probability of bursting, if that was ever seen. `mean_failure`
    says why the mean weights have no solution, if so. `paired` is as in `Design`. The solves of `rare`
    and `beyond` are not among the draws.
    """

    name: str
    weights: Array
    inputs: Mapping[str, Array]
    seconds: Array
    outputs: Mapping[str, OutputResult]
    curves: Mapping[str, CurveResult]
    fields: Mapping[str, FieldResult]
    grid: Grid | None
    failures: tuple[Failure, ...]
    negative_weights: NegativeWeights
    precision: Mapping[str, float]
    imprecise: tuple[str, ...]
    notices: tuple[str, ...]
    solved_now: int
    folder: Path | None
    burst: Estimate | None = None
    mean_failure: str | None = None
    paired: bool = False
    rare: Tails | None = None
    beyond: OtherWay | None = None
    grounds: Grounds = field(default_factory=Grounds)

    @property
    def requested(self) -> int:
        return len(self.weights)

    @property
    def failed(self) -> int:
        return len(self.failures)

    @property
    def bursts(self) -> list[Burst]:
        """Of the failed draws, those that burst."""
        return [failure.burst for failure in self.failures if failure.burst]

    @property
    def converged(self) -> int:
        return self.requested - self.failed

    @property
    def precision_reached(self) -> bool | None:
        return not self.imprecise if self.precision else None
