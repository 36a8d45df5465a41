"""What a study returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from fem_material.arrays import Array, Indices
from fem_material.distributions.sampling import NegativeWeights
from fem_material.protocol import Burst, Curve, Decision
from fem_material.study.rare.sampler import RareEstimates
from fem_material.study.statistics.estimates import Estimate
from fem_material.study.statistics.scoring import Score
from fem_material.study.statistics.states import ReachedStates
from fem_material.study.statistics.surrogate import Surrogate
from fem_material.study.store.grid import Grid


@dataclass(frozen=True)
class OutputResult:
    """One scalar output, in its own unit.

    Attributes:
        values: Of shape (draws,), and NaN where the draw failed.
        at_mean_weights: None if those have no solution.
        estimates, quantiles: With confidence intervals: "mean" and "std", and the levels 0.05, 0.5 and 0.95.
        exceedance: The probability of a value above `limit`, or of a burst.
        surrogate: Sensitivities and tails, by polynomial chaos.
        is_probability: Whether each value is itself a probability, so that their mean is a risk.
        student_exceedance, student_risk: The `exceedance` and that risk under Student's tails, which allow
            for a variance that is estimated from few specimens. Only a rare study gives them.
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
    student_exceedance: Estimate | None = None
    student_risk: Estimate | None = None

    @property
    def mean(self) -> float | None:
        return self.estimates["mean"].value

    @property
    def std(self) -> float | None:
        return self.estimates["std"].value


@dataclass(frozen=True)
class CurveResult:
    """One curve, along `x` of shape (points,).

    Attributes:
        y: Of shape (rows, points). Row i belongs to draw `draws[i]`.
        quantiles: By level, each of shape (points,).
        missing: How many draws converged but could not be traced.
        risk: For a curve of probabilities, their mean at each x over the converged draws.
        scores, score: Of each `measured` curve against the band, and of them all.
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
    """A draw without a solution. If the structure cannot carry the load, `burst` says at what load."""

    draw: int
    reason: str
    weights: Array
    inputs: Mapping[str, float]
    burst: Burst | None = None


@dataclass(frozen=True)
class OutputShift:
    """An output's change: in the `mean`, `relative` to its mean size, and the `largest` in any one draw."""

    mean: Estimate
    relative: float | None
    largest: float

    @property
    def error(self) -> float | None:
        """The relative error of the study's mean: its value over the shifted one, less 1."""
        if self.relative is None:
            return -1.0 if self.mean.value else 0.0
        return 1 / (1 + self.relative) - 1 if self.relative > -1 else None


@dataclass(frozen=True)
class Check:
    """Some `draws` solved again on a variant, of which some may burst, fail or be marked.

    Attributes:
        description: What differs in the variant.
        shifts: By output, extrapolated to the limit where the variant is a refinement.
        failure: Why the variant could not be solved at all, if so.
    """

    description: str
    draws: int = 0
    bursts: int = 0
    failed: int = 0
    shifts: Mapping[str, OutputShift] = field(default_factory=dict)
    failure: str | None = None
    marked: int = 0


@dataclass(frozen=True)
class ExtrapolationEffect:
    """Some `draws` solved again with the other extrapolation, whose `way` is "tangent" or "formula".

    `shifts` is by output. `failure` says why that could not be done at all, if so.
    """

    way: str
    draws: int = 0
    bursts: int = 0
    failed: int = 0
    shifts: Mapping[str, OutputShift] = field(default_factory=dict)
    failure: str | None = None


@dataclass(frozen=True)
class Provenance:
    """What the model and the problem say of their origin. `held` is the bands' leave-one-out coverage.

    `groups` are those of which the model draws a specimen, and `group` is the one that was chosen of them.
    `warnings` are those of the model's fit. `has_field` is whether the weights vary in space.
    """

    data: str = ""
    synthetic: bool = False
    conditioned: bool = False
    held: float | None = None
    specimens: int | None = None
    has_range: bool = False
    is_straight: bool = False
    mesh: str = ""
    unvalidated: tuple[str, ...] = ()
    groups: tuple[str, ...] = ()
    group: str | None = None
    warnings: tuple[str, ...] = ()
    verified: tuple[str, ...] = ()
    has_field: bool = False


@dataclass(frozen=True, repr=False)
class StudyData:
    """The draws and their statistics, the same on every rank. Arrays are indexed by the draw's number.

    Attributes:
        weights: Of shape (draws, terms), in the model's `stress_unit`.
        inputs, seconds: Each other input by name, and the time of each solve, of shape (draws,).
        outputs, curves, fields: By the names that the problem gave them. The fields are on `grid`.
        negative_weights: The effect of their treatment. None if the model has its own `sample`.
        precision, imprecise: The relative precision asked of each output, and those that fell short.
        solved_now: How many draws this run added to those in `folder`.
        burst, student_burst: The probability of bursting if that was ever seen, and under Student's tails.
        mean_failure: Why the mean weights have no solution, if so.
        paired: Whether the inputs were drawn by name, for a comparison's common random numbers.
        rare, beyond: Importance sampling, and the effect of extrapolation. Their solves are not draws.
        grounds: The provenance of the results.
        marked: By its number, why the solver cannot vouch for a converged draw. It counts in the statistics.
        checks, checks_asked: Each `Check` by name, and whether more than the extrapolation was to be checked.
        states: The states of strain that it reaches, if the problem gives them.
        decision: What it was to settle.
        provenance: The versions, the date, the command and the checksums, as in summary.json.
        method, arguments: Of the sampling, and the words of the `gcann-study` command, if that ran it.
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
    negative_weights: NegativeWeights | None
    precision: Mapping[str, float]
    imprecise: tuple[str, ...]
    notices: tuple[str, ...]
    solved_now: int
    folder: Path | None
    burst: Estimate | None = None
    mean_failure: str | None = None
    paired: bool = False
    rare: RareEstimates | None = None
    beyond: ExtrapolationEffect | None = None
    grounds: Provenance = field(default_factory=Provenance)
    student_burst: Estimate | None = None
    marked: Mapping[int, str] = field(default_factory=dict)
    checks: Mapping[str, Check] = field(default_factory=dict)
    checks_asked: bool = False
    states: ReachedStates | None = None
    decision: Decision | None = None
    provenance: Mapping[str, Any] = field(default_factory=dict)
    method: str = "sobol"
    arguments: tuple[str, ...] = ()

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
