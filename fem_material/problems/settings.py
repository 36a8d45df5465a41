"""The typed settings of a case. Each knows its default, its help and how to check a value."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, fields
from typing import Any

from fem_material import units
from fem_material.distributions.inputs import LogNormal, Normal, RandomInput, Uniform
from fem_material.errors import InputError, check_choice, check_integer, is_number, suggest

_DISTRIBUTIONS: dict[str, Any] = {"normal": Normal, "lognormal": LogNormal, "uniform": Uniform}


@dataclass(frozen=True)
class Setting:
    """A key of a case file that holds text. For another type, subclass it and override `read`.

    Args:
        key: As "table.name".
        default: As it is written in a case file.
        help: Its comment in the printed case file.
        required: Whether a value must be given, so that `default` is only an example.
        in_identity: Whether another value makes another study, whose draws cannot join the stored ones.
    """

    key: str
    default: Any
    help: str = ""
    _: KW_ONLY
    required: bool = False
    in_identity: bool = True

    def read(self, value: Any) -> Any:
        """What `Case.settings` holds for this value of a case file. A bad one raises `InputError`."""
        if not isinstance(value, str) or not value:
            raise InputError(f"expected text in quotes, not {value!r}.")
        return value

    def describe(self, value: Any) -> str:
        """A value that `read` gave, in words."""
        return str(value)

    @property
    def comment(self) -> str:
        """The help, with the values that the type allows."""
        return self.help


class Flag(Setting):
    """A `Setting` that is true or false."""

    def read(self, value: Any) -> bool:
        if not isinstance(value, bool):
            raise InputError(f"expected true or false, without quotes, not {value!r}.")
        return value


@dataclass(frozen=True, kw_only=True)
class Count(Setting):
    """A `Setting` that is a whole number from `least` to `most`."""

    least: int = 1
    most: int = 1000

    def read(self, value: Any) -> int:
        return check_integer(self.key, value, self.least, self.most)


@dataclass(frozen=True, kw_only=True)
class Choice(Setting):
    """A `Setting` that is one of the words in `choices`."""

    choices: Sequence[str]

    def read(self, value: Any) -> str:
        check_choice(self.key, value, self.choices)
        return str(value)

    @property
    def comment(self) -> str:
        return f"""{self.help} One of "{'", "'.join(self.choices)}".""".strip()


@dataclass(frozen=True, kw_only=True)
class Quantity(Setting):
    """A `Setting` that is a number, written with any unit of the right dimension, as "2 cm".

    Args:
        unit: The one to which values are converted. Without it, a value is a plain number.
        named: Words that stand for values, which are in `unit`.
        signed: Whether zero and negative values are allowed.
        random: If it may be given a distribution, the name of that input in `solve` and in the study.
    """

    unit: str = ""
    named: Mapping[str, float | None] = field(default_factory=dict)
    signed: bool = False
    random: str = ""

    def read(self, value: Any) -> Any:
        if isinstance(value, dict) and not self.random:
            raise InputError(f"it cannot be random, so expected one value, not {value!r}.")
        return self._distribution(value) if isinstance(value, dict) else self._number(value)

    def describe(self, value: Any) -> str:
        unit = f" {self.unit}".rstrip()
        if isinstance(value, Uniform):
            return f"{value.low:g} to {value.high:g}{unit} (uniform)"
        if isinstance(value, Normal | LogNormal):
            kind = "log-normal" if isinstance(value, LogNormal) else "normal"
            return f"{value.mean:g} ± {value.std:g}{unit} ({kind})"
        return {None: "none", math.inf: "infinity"}.get(value) or f"{value:g}{unit}"

    @property
    def comment(self) -> str:
        words = ", ".join(
            f'"{word}" ({self.describe(value)})' if is_number(value) else f'"{word}"'
            for word, value in self.named.items()
        )
        named = f" A number{' with its unit' if self.unit else ''}, or {words}."
        return ("(random) " if self.random else "") + (self.help + (named if words else "")).strip()

    def _number(self, value: Any) -> Any:
        if isinstance(value, str) and value in self.named:
            return self.named[value]
        written = units.split_quantity(value) if self.unit else None
        if self.unit and not written:
            example = f"{value if is_number(value) else 2.5} {self.unit}"
            names = f" {suggest(str(value), self.named)}" if self.named and not is_number(value) else ""
            raise InputError(f'expected a number with its unit, like "{example}", not {value!r}.{names}')
        number = written[0] * units.factor(written[1], self.unit) if written else value
        if not is_number(number):
            raise InputError(f"expected a finite number, not {value!r}.")
        if number <= 0 and not self.signed:
            raise InputError(f"{value!r} must be positive.")
        if abs(number) > 1e12 or (number < 1e-12 and not self.signed):
            raise InputError(f"{value!r} is too {'large' if abs(number) > 1 else 'small'} to compute with.")
        return float(number)

    def _distribution(self, value: dict[str, Any]) -> RandomInput:
        check_choice("distribution", value.get("distribution", ""), _DISTRIBUTIONS)
        distribution = _DISTRIBUTIONS[value["distribution"]]
        names = [parameter.name for parameter in fields(distribution)]
        for key in value:
            check_choice("key", key, ["distribution", *names])
        if len(value) < 3:
            raise InputError(f"a {value['distribution']} distribution needs {' and '.join(names)}.")
        return distribution(*(self._number(value[name]) for name in names))


@dataclass(frozen=True, kw_only=True)
class Limit(Quantity):
    """A `Quantity`, or "none". A study gives the probability that the scalar `output` exceeds it.

    Its `unit` must be that of the output.
    """

    output: str
    in_identity: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "named", {**self.named, "none": None})

    @property
    def comment(self) -> str:
        return f"A study gives the probability that {self.output} exceeds it. {super().comment}"


class _OptionalText(Setting):
    def read(self, value: Any) -> str:
        return "" if value == "" else super().read(value)


class _Risk(Setting):
    def read(self, value: Any) -> float | None:
        if value == "none":
            return None
        percent = (
            re.fullmatch(r"\s*(\d*\.?\d+(?:[eE][-+]?\d+)?)\s*%\s*", value) if isinstance(value, str) else None
        )
        risk = float(percent[1]) / 100 if percent else value
        if not (is_number(risk) and 0 < risk < 1):
            raise InputError(f'expected a probability between 0 and 1, like "0.5%" or 0.005, not {value!r}.')
        return float(risk)


DECISION = (
    _OptionalText("decision.question", "", "What the study is to settle, in your words.", in_identity=False),
    _Risk(
        "decision.accepted_risk",
        "none",
        'Like "1%". The report then opens with met, not met or not resolved.',
        in_identity=False,
    ),
    _OptionalText(
        "decision.output",
        "",
        'The risk in question: a probability, an output with a limit, or "burst". By default each of them.',
        in_identity=False,
    ),
)
"""The settings that every case has."""
