"""The reader's options. Each is an argument of `read`, a key of a manifest and, but for `group`, a flag."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any

from fem_material.errors import InputError, check_choice, check_integer, is_number, suggest
from fem_material.mechanics.modes import PLANES
from fit.readers.common.quantities import LOADS, Unit, amount, any_unit

CHOICES = {
    "stress": ("piola", "cauchy", "second-piola"),
    "deformation": ("strain", "percent", "true-strain", "green-strain", "stretch"),
    "mode": ("biaxial", "uniaxial", "compression", "shear"),
    "shear": ("simple", "pure"),
    "groups": ("files", "angle"),
    "branch": ("average", "loading", "unloading"),
    "reference": ("preload", "cycle", "start"),
}
DIMENSIONS = ("length", "width", "thickness", "height", "diameter", "area")
MOST_POINTS = 100_000


@dataclass(frozen=True)
class Options:
    """None means that the option was not given. `read` documents each."""

    stress: str | None = None
    unit: str | None = None
    deformation: str | None = None
    mode: str | None = None
    shear: str | None = None
    plane: str | Mapping[str, str] | None = None
    angle: float | None = None
    length: str | None = None
    width: str | None = None
    thickness: str | None = None
    height: str | None = None
    diameter: str | None = None
    area: str | None = None
    count: int | None = None
    columns: Mapping[str, str] | Sequence[str] = field(default_factory=dict)
    names: str | None = None
    specimen: str | None = None
    test: str | None = None
    group: str | None = None
    groups: str | None = None
    skip: Sequence[str] = ()
    cycle: int | str | None = None
    branch: str | None = None
    reference: str | None = None
    preload: str | None = None
    points: int | None = None
    max_stretch: float | None = None

    def __post_init__(self) -> None:
        for name, choices in CHOICES.items():
            if isinstance(word := getattr(self, name), str):
                object.__setattr__(self, name, word.strip().lower())
            if word is not None:
                check_choice(name, getattr(self, name), choices)
        for name in ("unit", "names", "specimen", "test", "group"):
            self._expect(name, isinstance(getattr(self, name), str), "text")
        self._expect("unit", self.load_unit is not None, "a unit of stress, force or tension, like kPa")
        are_planes = bool(self.planes) and set(self.planes.values()) <= set(PLANES)
        self._expect("plane", are_planes, f"one of {', '.join(PLANES)}, or NAME=PLANE for each name")
        angle, limit = self.angle or 0, self.max_stretch or 0
        self._expect("angle", is_number(self.angle) and abs(angle) <= 360, "degrees from -360 to 360")
        cuts = (is_number(limit) or limit == math.inf) and limit >= 1e-9 and limit != 1
        self._expect("max_stretch", cuts, "a stretch above 1, or between 0 and 1 for compression")
        for name, least, most in (("count", 1, None), ("points", 2, MOST_POINTS)):
            if getattr(self, name) is not None:
                check_integer(name, getattr(self, name), least, most)
        if self.cycle not in (None, "first", "last"):
            check_integer("cycle (first, last or N)", self.cycle, 1)
        if isinstance(self.skip, str):
            object.__setattr__(self, "skip", (self.skip,))
        self._expect("skip", _texts(self.skip), "a list of names or patterns")
        renamed = [*self.columns, *self.columns.values()] if isinstance(self.columns, Mapping) else None
        listed = self.columns if renamed is None else renamed
        self._expect("columns", _texts(listed), "a list of names, or old to new names")
        for name in DIMENSIONS:
            self._expect(name, self.millimetres(name) != 0, "a size above 0")
        self.preload_amount()

    def _expect(self, name: str, holds: bool, wanted: str) -> None:
        if getattr(self, name) is not None and not holds:
            raise InputError(f"{name}: expected {wanted}, not {getattr(self, name)!r}.")

    def updated(self, given: Mapping[str, Any]) -> "Options":
        for name in given:
            if name not in NAMES:
                raise InputError(f"{name!r} is not an option of the reader. {suggest(name, NAMES)}")
        return replace(self, **{name: value for name, value in given.items() if value is not None})

    @property
    def load_unit(self) -> Unit | None:
        unit = any_unit(self.unit) if self.unit else None
        return unit if unit and unit.kind in LOADS else None

    @property
    def planes(self) -> dict[str, str]:
        """The plane of shear for each of a lab's names, in lower case. The empty name stands for all."""
        if isinstance(self.plane, Mapping):
            pairs = list(self.plane.items())
        else:
            pairs = [pair.rpartition("=")[::2] for pair in str(self.plane or "").split(",") if pair]
        return {str(name).strip().lower(): str(plane).strip().lower() for name, plane in pairs}

    @property
    def names_curves(self) -> bool:
        """Whether --names states the specimen or the test."""
        return any(field in (self.names or "") for field in ("{specimen}", "{test}"))

    def millimetres(self, dimension: str) -> float | None:
        given = getattr(self, dimension)
        kind, example = ("area", "50mm2") if dimension == "area" else ("length", "0.5mm")
        return None if given is None else amount(dimension, given, (kind,), example)[0]

    def preload_amount(self) -> tuple[float, str] | None:
        return None if self.preload is None else amount("preload", self.preload, LOADS, "30mN")


NAMES = tuple(option.name for option in fields(Options))


def _texts(values: object) -> bool:
    return isinstance(values, list | tuple) and all(isinstance(value, str) for value in values)
