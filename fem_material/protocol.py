"""What a study asks of a finite-element problem. The ready-made cases and users' own both follow it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

from fem_material.arrays import Array
from fem_material.distributions.inputs import RandomInput
from fem_material.errors import Notice
from fem_material.model import GaussianCANN


class SolveError(RuntimeError):
    """One draw has no solution that the solver could find. A study records the reason and goes on.

    Raise it on every rank of the problem's communicator. Any other exception ends the study.
    """


class Burst(SolveError):
    """The structure has no equilibrium under the full load. That is a result, not a fault of the solver.

    Args:
        held, lost: The highest load with an equilibrium, and the lowest one found without.
        unit: Of both, such as "kPa". Without one they are shares of the full load.
    """

    def __init__(self, held: float, lost: float, unit: str = "") -> None:
        super().__init__(held, lost, unit)
        self.held, self.lost, self.unit = held, lost, unit

    def __str__(self) -> str:
        scale, unit = (1, f" {self.unit}") if self.unit else (100, "% of the load")
        ends = ([f"{scale * load:.{digits}g}" for load in (self.held, self.lost)] for digits in range(3, 18))
        held, lost = next((pair for pair in ends if pair[0] != pair[1]), 2 * [f"{scale * self.held:.3g}"])
        return f"bursts between {held} and {lost}{unit}"


class UnverifiedEquilibrium(Notice):
    """A solution is in equilibrium, but may not be the stable state that a slowly rising load reaches.

    A study marks a draw during which this warning is given, and counts it in its report.

    Attributes:
        reason: Why not, as in `Equilibrium.doubt`.
    """

    def __init__(self, reason: str) -> None:
        super().__init__(reason)
        self.reason = reason

    def __str__(self) -> str:
        return f"The solver cannot vouch for this equilibrium: {self.reason}."


@dataclass(frozen=True)
class Curve:
    """A response `y` along an axis `x` that is the same in every draw. Both have the shape (points,).

    `x_label` and `y_label` name them in the report, with their units.
    """

    x: Array
    y: Array
    x_label: str = "x"
    y_label: str = "y"


@dataclass(frozen=True)
class Outputs:
    """What one solve gives, by name. Every draw must give the same names.

    Attributes:
        scalars, curves: Real numbers and `Curve`s, the same on every rank of the communicator.
        fields: DOLFINx Functions on one mesh. The study reads them before the next solve, so reuse them.
    """

    scalars: Mapping[str, float]
    curves: Mapping[str, Curve] = field(default_factory=dict)
    fields: Mapping[str, Any] = field(default_factory=dict)


class Problem(Protocol):
    """A problem that is built once and solved for many draws.

    It may also have a method `trace(weights, **inputs) -> Mapping[str, Curve]`, for curves that cost
    further solves. A study calls that straight after `solve`, for its first draws only.
    """

    @property
    def solve(self) -> Callable[..., Outputs]:
        """`solve(weights, **inputs)`, with weights in the model's unit and a value per random input."""


type Build = Callable[[Any, GaussianCANN], Problem]
"""`build(comm, model)` makes a problem on an MPI communicator. A class with that signature will do."""


class CaseLike(Protocol):
    """A problem with all that a study says about it, for `Study.from_case`, whose arguments these become.

    It may also have `measured`, `unvalidated` and `mesh_summary`.
    """

    @property
    def name(self) -> str: ...

    @property
    def build(self) -> Build: ...

    @property
    def inputs(self) -> Mapping[str, RandomInput]: ...

    @property
    def limits(self) -> Mapping[str, float]: ...

    @property
    def labels(self) -> Mapping[str, str]: ...

    @property
    def identity(self) -> Mapping[str, Any]:
        """The study's `settings`."""

    def notes(self, model: GaussianCANN) -> Sequence[str]: ...
