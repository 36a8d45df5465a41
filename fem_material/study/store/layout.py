"""Which outputs a problem gives. The solve at the mean weights settles it, and every draw is held to it."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field, replace
from numbers import Real
from typing import Any

import numpy as np

from fem_material.arrays import Array
from fem_material.errors import InputError
from fem_material.protocol import Curve, Outputs, SolveError


@dataclass(frozen=True)
class FieldShape:
    on_cells: bool
    rows: int
    components: int


@dataclass(frozen=True)
class Layout:
    """The scalars and curves at the mean weights, and the shape of each field.

    Where the mean weights have no solution, `mean_failure` says why, and the values are from a fallback.
    """

    scalars: dict[str, float]
    curves: dict[str, Curve]
    fields: dict[str, FieldShape] = field(default_factory=dict)
    traces: dict[str, Curve] = field(default_factory=dict)
    mean_failure: str | None = None
    states: Array = field(default_factory=lambda: np.empty(0))  # a subsample of the strains; not stored

    @classmethod
    def of(cls, outputs: object) -> "Layout":
        """From the first solve. Fields and traces are added by those who read them."""
        outputs = _as_outputs(outputs)
        if not outputs.scalars:
            raise InputError("solve gave no scalars. Return at least one, as Outputs({'apex_mm': value}).")
        names = (*outputs.scalars, *outputs.curves, *outputs.fields)
        if not all(isinstance(name, str) and name for name in names):
            raise InputError("The names of a problem's outputs must be strings that are not empty.")
        return cls(_numbers(outputs.scalars), _copies(outputs.curves))

    def with_traces(self, curves: Mapping[str, Curve]) -> "Layout":
        if clashes := set(curves) & set(self.curves):
            raise InputError(f"Both solve and trace give a curve {clashes.pop()!r}. Rename one.")
        return replace(self, traces=_copies(curves))

    def read(self, outputs: object) -> tuple[dict[str, float], dict[str, Array]]:
        """A draw's scalars and the y of its curves. A value that is not finite fails the draw."""
        outputs = _as_outputs(outputs)
        _same_names("scalars", outputs.scalars, self.scalars)
        _same_names("fields", outputs.fields, self.fields)
        return _numbers(outputs.scalars), _ordinates(outputs.curves, self.curves)

    def read_traces(self, curves: Mapping[str, Curve]) -> dict[str, Array]:
        return _ordinates(curves, self.traces)

    def check_fields(self, flat: Array) -> None:
        if not np.isfinite(flat).all():
            name = next(name for name, part in self.split(flat).items() if not np.isfinite(part).all())
            raise SolveError(f"the field {name} is not finite")

    @property
    def field_size(self) -> int:
        return sum(shape.rows * shape.components for shape in self.fields.values())

    def split(self, flat: Array) -> dict[str, Array]:
        """Each field's (rows, components), from the one vector that holds them all."""
        ends = np.cumsum([shape.rows * shape.components for shape in self.fields.values()], dtype=int)
        parts = zip(self.fields.items(), np.split(flat, ends), strict=False)
        return {name: part.reshape(shape.rows, shape.components) for (name, shape), part in parts}

    def encode(self) -> dict[str, Any]:
        content = asdict(self)
        del content["states"]
        for curve in (*content["curves"].values(), *content["traces"].values()):
            curve.update(x=curve["x"].tolist(), y=curve["y"].tolist())
        return content

    @classmethod
    def decode(cls, content: Mapping[str, Any]) -> "Layout":
        curves, traces = (
            _copies({name: Curve(**entry) for name, entry in content[key].items()})
            for key in ("curves", "traces")
        )
        fields = {name: FieldShape(**entry) for name, entry in content["fields"].items()}
        return cls(content["scalars"], curves, fields, traces, content.get("mean_failure"))


def same_axis(one: Curve, other: Curve) -> bool:
    return one.x.shape == other.x.shape and bool(abs(one.x - other.x).max() <= 1e-9 * abs(other.x).max())


def _as_outputs(outputs: object) -> Outputs:
    if not isinstance(outputs, Outputs):
        raise InputError(f"solve must return fem_material.Outputs, not {type(outputs).__name__}.")
    return outputs


def _same_names(kind: str, given: Iterable[str], expected: Iterable[str]) -> None:
    if set(given) != set(expected):
        raise InputError(
            f"A draw gave the {kind} {sorted(given)}, and the mean weights gave {sorted(expected)}. "
            "A problem must give the same outputs every time."
        )


def _numbers(scalars: Mapping[str, Any]) -> dict[str, float]:
    for name, value in scalars.items():
        if not isinstance(value, Real | np.bool_) and not (isinstance(value, np.ndarray) and value.ndim == 0):
            raise InputError(f"The scalar {name!r} must be one real number, not {type(value).__name__}.")
        if not math.isfinite(value):
            raise SolveError(f"the output {name} is {value}")
    return {name: float(value) for name, value in scalars.items()}


def _copies(curves: Mapping[str, Curve]) -> dict[str, Curve]:
    """Copies, because a problem may fill the same arrays again in its next solve."""
    copies = {}
    for name, curve in curves.items():
        if not isinstance(curve, Curve):
            raise InputError(f"The curve {name!r} must be a fem_material.Curve, not {type(curve).__name__}.")
        x, y = np.array(curve.x, dtype=float), np.array(curve.y, dtype=float)
        if x.ndim != 1 or x.shape != y.shape or not x.size:
            raise InputError(f"The curve {name!r} needs x and y of one length, not {x.shape} and {y.shape}.")
        if not (np.isfinite(x).all() and np.isfinite(y).all()):
            raise SolveError(f"the curve {name} is not finite")
        copies[name] = replace(curve, x=x, y=y)
    return copies


def _ordinates(curves: Mapping[str, Curve], expected: Mapping[str, Curve]) -> dict[str, Array]:
    _same_names("curves", curves, expected)
    copies = _copies(curves)
    for name, curve in copies.items():
        if not same_axis(curve, expected[name]):
            raise InputError(
                f"The x of the curve {name!r} differs between draws, so it can have no band. "
                "Interpolate it to fixed values of x."
            )
    return {name: curve.y for name, curve in copies.items()}
