"""What each key of a case file may hold. Every reader returns the value in N, mm, kPa and degrees."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from fem_material import units
from fem_material.distributions.inputs import LogNormal, Normal, RandomInput, Uniform
from fem_material.errors import InputError, check_choice, is_number, suggest
from fem_material.problems.abdomen.capacity import PRESETS, Capacity
from fem_material.problems.meshes.side import Side
from fem_material.problems.meshes.warp import Warp

_DISTRIBUTIONS: dict[str, Any] = {"normal": Normal, "lognormal": LogNormal, "uniform": Uniform}
_NUMBER_AND_UNIT = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*((?:[^\W\d_]|°).*?)\s*")


@dataclass(frozen=True)
class Quantity:
    """A number with a unit, as text, or one of the `named` values. Without a `unit`, a plain number."""

    unit: str = ""
    named: Mapping[str, float | None] = field(default_factory=dict)
    signed: bool = False

    def __call__(self, value: Any) -> Any:
        if isinstance(value, str) and value in self.named:
            return self.named[value]
        number = self._with_unit(value) if self.unit else value
        if not is_number(number):
            raise InputError(f"expected a finite number, not {value!r}.")
        if number <= 0 and not self.signed:
            raise InputError(f"{value!r} must be positive.")
        if abs(number) > 1e12 or (number < 1e-12 and not self.signed):
            raise InputError(f"{value!r} is too {'large' if abs(number) > 1 else 'small'} to compute with.")
        return float(number)

    def _with_unit(self, value: Any) -> float:
        match = _NUMBER_AND_UNIT.fullmatch(value) if isinstance(value, str) else None
        if match:
            return float(match[1]) * units.factor(match[2], self.unit)
        example = value if is_number(value) else 2.5
        names = f" {suggest(str(value), self.named)}" if self.named and not is_number(value) else ""
        raise InputError(
            f'expected a number with its unit, like "{example} {self.unit}", not {value!r}.{names}'
        )


@dataclass(frozen=True)
class Variable:
    """A quantity that may be random. `name` is that of the study's input."""

    name: str
    quantity: Quantity

    def __call__(self, value: Any) -> float | RandomInput:
        if not isinstance(value, dict):
            return float(self.quantity(value))
        check_choice("distribution", value.get("distribution", ""), _DISTRIBUTIONS)
        distribution = _DISTRIBUTIONS[value["distribution"]]
        names = [parameter.name for parameter in fields(distribution)]
        for key in value:
            check_choice("key", key, ["distribution", *names])
        if len(value) < 3:
            raise InputError(f"a {value['distribution']} distribution needs {' and '.join(names)}.")
        return distribution(*(self.quantity(value[name]) for name in names))


class _WallStretch(Variable):
    def __call__(self, value: Any) -> float | RandomInput:
        stretch = super().__call__(value)
        if not 0.5 <= (stretch if isinstance(stretch, float) else stretch.mean) <= 2:
            raise InputError("expected 0.5 to 2. Is it a strain? A wall that lengthens by 10% has 1.1.")
        return stretch


def _one_of(*choices: str) -> Callable[[Any], str]:
    def read(value: Any) -> str:
        if value not in choices:
            raise InputError(f"{value!r} is not known. {suggest(str(value), choices)}")
        return str(value)

    return read


def _count(least: int) -> Callable[[Any], int]:
    def read(value: Any) -> int:
        if type(value) is not int or not least <= value <= 1000:
            raise InputError(f"expected a whole number from {least} to 1000, not {value!r}.")
        return value

    return read


def _flag(value: Any) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"expected true or false, without quotes, not {value!r}.")
    return value


def _text(value: Any) -> str:
    if not isinstance(value, str) or not value:
        raise InputError(f"expected text in quotes, not {value!r}.")
    return value


def _size(value: Any) -> list[float]:
    pair = value if isinstance(value, list | tuple) else [value, value]
    if len(pair) != 2:
        raise InputError(f'expected one length, or two like ["200 mm", "150 mm"], not {value!r}.')
    return [_LENGTH(length) for length in pair]


def _tags(value: Any) -> list[str]:
    tags = value if isinstance(value, list | tuple) else [value]
    if not all(type(tag) in (str, int) for tag in tags):
        raise InputError(f"expected a list of names or whole numbers, not {value!r}.")
    return [str(tag) for tag in tags]


def _direction(value: Any, *words: str) -> tuple[float, ...]:
    """A unit vector, from an axis like "-z" or from three numbers."""
    if isinstance(value, str) and (axis := re.fullmatch("([-+]?)([xyz])", value.lower())):
        value = [float(f"{axis[1]}1") * (name == axis[2]) for name in "xyz"]
    numbers = isinstance(value, list | tuple) and len(value) == 3 and all(map(is_number, value))
    if not numbers or not 0 < math.hypot(*value) < math.inf:
        raise InputError(
            f'expected {"".join(words)}an axis like "z", or a vector like [1, 0, 1], not {value!r}.'
        )
    return tuple(part / math.hypot(*value) + 0.0 for part in value)


def _towards(value: Any) -> Side:
    words = ("normals", "outside", "inside")
    return str(value) if value in words else _direction(value, *(f'"{word}", ' for word in words))


def _warp(value: Any) -> Warp | str:
    if not isinstance(value, dict):
        others = '"projected", { axial = "z" }, { around = "z" }, '
        return str(value) if value == "projected" else Warp("along", _direction(value, others))
    for key in value:
        check_choice("key", key, ["axial", "around", "through"])
    kinds, through = value.keys() - {"through"}, value.get("through")
    if len(kinds) != 1:
        raise InputError('expected one of axial and around, like { around = "z" }.')
    if through is not None and not (isinstance(through, list | tuple) and len(through) == 3):
        raise InputError(f'through: expected a point like ["0 mm", "5 mm", "0 mm"], not {through!r}.')
    kind = kinds.pop()
    point = tuple(map(Quantity("mm", signed=True), through)) if through else None
    return Warp(kind, _direction(value[kind]), point)


def _capacity(value: Any) -> Capacity:
    if isinstance(value, str) and value in PRESETS:
        return PRESETS[value]
    law = Variable("", Quantity("N", {name: preset.mean for name, preset in PRESETS.items()}))(value)
    if isinstance(law, Normal | Uniform):
        raise InputError('the distribution of a capacity must be "lognormal".')
    return Capacity(law.mean, law.std) if isinstance(law, LogNormal) else Capacity(law)


def _poisson_ratio(value: Any) -> float:
    if not (is_number(value) and 0 <= value <= 0.9):
        raise InputError(f"expected a number from 0 to 0.9, not {value!r}.")
    return float(value)


def _discs(value: Any) -> dict[str, Any]:
    if not isinstance(value, dict) or not all(isinstance(disc, dict) for disc in value.values()):
        raise InputError("expected discs by name, like { A = { pressure_kPa = [5, 9], apex_mm = [6, 8] } }.")
    return value


_LENGTH = Quantity("mm")
# Cobb, doi:10.1016/j.jss.2005.06.015
_PRESSURES = {"standing": 2.7, "coughing": 14.3, "jumping": 22.8}
# In pigs: van 't Riet, PMID 12098028
_PULL_OUTS = {"tack": 28.0, "suture": 67.0, "none": None}
# Zhu, doi:10.4240/wjgs.v7.i10.226
_STRENGTHS = {"groin": 16.0, "abdominal": 32.0, "none": None}

READERS: dict[str, Callable[[Any], Any]] = {
    "disc.radius": _LENGTH,
    "implant.shape": _one_of("round", "ellipse", "rectangle"),
    "implant.size": _size,
    "defect.size": _size,
    "defect.outline": _one_of("fabric", "wall"),
    "sheet.thickness": Variable("thickness_mm", _LENGTH),
    "sheet.warp_angle": Variable("warp_angle_deg", Quantity("deg", signed=True)),
    "sheet.warp": _warp,
    "sheet.wrinkling": _flag,
    "tacks.count": _count(3),
    "tacks.inset": _LENGTH,
    "tacks.inner_count": _count(0),
    "tacks.inner_margin": _LENGTH,
    "tacks.diameter": _LENGTH,
    "tacks.stiffness": Variable("tack_stiffness_N_per_mm", Quantity("N/mm")),
    "tacks.capacity": _capacity,
    "wall.size": _size,
    "wall.radius_x": Quantity("mm", {"flat": math.inf}),
    "wall.radius_y": Quantity("mm", {"flat": math.inf}),
    "wall.stiffness_x": Quantity("N/mm"),
    "wall.stiffness_y": Quantity("N/mm"),
    "wall.stiffness_factor": Variable("wall_stiffness_factor", Quantity()),
    "wall.poisson_ratio": _poisson_ratio,
    "wall.stiffness": Variable("wall_stiffness_N_per_mm3", Quantity("N/mm^3")),
    "wall.stretch_x": _WallStretch("wall_stretch_x", Quantity()),
    "wall.stretch_y": _WallStretch("wall_stretch_y", Quantity()),
    "load.pressure": Variable("pressure_kPa", Quantity("kPa", _PRESSURES)),
    "load.towards": _towards,
    "measured.file": _text,
    "measured.discs": _discs,
    "limits.pull_out": Quantity("N", _PULL_OUTS),
    "limits.strength": Quantity("N/cm", _STRENGTHS),
    "mesh.size": _LENGTH,
    "mesh.smoothing": _LENGTH,
    "mesh.file": _text,
    "mesh.unit": lambda value: units.factor(_text(value), "mm"),
    "mesh.as_is": _flag,
    "regions.loaded": _tags,
    "regions.wall": _tags,
    "regions.tacks": _tags,
    "regions.clamped": _tags,
    "solver.stabilisation": Quantity(),
}


def variables(settings: Mapping[str, Any]) -> dict[str, Any]:
    """The settings that may be random, by the names of the study's inputs."""
    readers = {key: READERS[key] for key in settings}
    return {reader.name: settings[key] for key, reader in readers.items() if isinstance(reader, Variable)}
