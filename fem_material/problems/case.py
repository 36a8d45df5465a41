"""A case's definition, and a case: a definition with a value for each of its settings."""

import json
import math
import re
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar

from fem_material.distributions.inputs import RandomInput
from fem_material.errors import InputError, check_choice, is_number, within
from fem_material.files import toml_value
from fem_material.model import GaussianCANN
from fem_material.problems.settings import DECISION, Limit, Quantity, Setting
from fem_material.protocol import Curve, Decision, Problem, SolveError, Variant
from fem_material.runtime import load_dolfinx

VERSION = 1  # of the case file
READY_MADE: dict[str, "CaseDefinition"] = {}  # by name; case_file.py fills it from the folder cases/


class CaseDefinition(ABC):
    """A structure with its settings. Subclass it, and give at least a `name` and `build`.

    The subclass's docstring heads its printed case file. Each method gets the `Case` that holds the values.

    Attributes:
        name: Of the case, in case files and reports.
        settings: The keys of its case file. Random inputs are drawn in this order.
        labels: Readable names for outputs and inputs, with their units.
        source_hash: Of the Python file that defines it, so that a study does not resume after an edit.
    """

    name: ClassVar[str]
    settings: ClassVar[Sequence[Setting]] = ()
    labels: ClassVar[Mapping[str, str]] = {}

    def __init__(self, source_hash: str = "") -> None:
        self.source_hash = source_hash
        if not isinstance(getattr(self, "name", None), str):
            raise InputError('name: give the case one, like name = "graft".')
        if not (isinstance(self.settings, Sequence) and all(isinstance(s, Setting) for s in self.settings)):
            raise InputError("settings: expected a tuple of Quantity, Count, Choice, Flag, Limit or Setting.")
        quantities = [setting for setting in self.settings if isinstance(setting, Quantity)]
        self.by_key = {setting.key: setting for setting in self.settings}
        self.by_key |= {setting.key: setting for setting in DECISION if setting.key not in self.by_key}
        self.by_input = {setting.random: setting for setting in quantities if setting.random}
        for setting in self.settings:
            if not re.fullmatch(r"[\w-]+\.[\w-]+", setting.key, re.ASCII):
                raise InputError(f'settings: expected a key like "table.name", not {setting.key!r}.')
            random = getattr(setting, "random", "")
            if not isinstance(random, str):
                raise InputError(f'{setting.key}: `random` is the name of the input, like "pressure_kPa".')
            if self.by_key[setting.key] is not setting or self.by_input.get(random, setting) is not setting:
                raise InputError(f"{setting.key}: another setting has the same key or random input.")

    @abstractmethod
    def build(self, comm: Any, model: GaussianCANN, case: "Case") -> Problem:
        """The problem on the MPI communicator `comm`: see `fem_material.protocol.Problem`."""

    def load(self, settings: Mapping[str, Any], folder: Path) -> "Case":
        """The case with these values. Extend it to check them together, or to read files in `folder`."""
        return Case(self.name, settings, None, definition=self)

    def assumptions(self, case: "Case") -> list[str]:
        """Sentences for the report on what the results rest on."""
        return []

    def unvalidated(self, case: "Case") -> list[str]:
        """Phrases for the report on what was never checked against measurements."""
        return []

    def verified(self, case: "Case") -> list[str]:
        """Phrases for the report on the solutions that this case's code was compared with."""
        return []

    def variants(self, case: "Case") -> dict[str, Variant]:
        """What `--checks` tries, by name. `Case.variant` makes one from other settings."""
        return {}

    def outputs(self, case: "Case") -> list[str] | None:
        """The scalars that its problem can give, for a dry run to check names by. None if not known."""
        return None

    def correlation_length(self, case: "Case") -> float:
        """That of the weights, as in `Study`. By default they are the same throughout a body."""
        return math.inf

    def mesh_summary(self, case: "Case") -> str:
        """The mesh in a few words."""
        return ""

    def limits(self, case: "Case") -> dict[str, float]:
        """The limit on each output that has one."""
        limits = {each.output: case.settings[each.key] for each in self.settings if isinstance(each, Limit)}
        return {output: limit for output, limit in limits.items() if limit is not None}

    def identity(self, case: "Case") -> dict[str, Any]:
        """All that decides a draw's result, as JSON. Extend it with a hash of any file that is read."""
        identity = {"case": self.name} | ({"source_sha256": self.source_hash} if self.source_hash else {})
        for key, value in case.settings.items():
            if self.by_key[key].in_identity:
                identity[key] = value if is_number(value) or isinstance(value, bool | str) else repr(value)
        return identity

    def dry_run(self, case: "Case", out: Path) -> list[str]:
        """The lines that `--dry-run` prints. Any pictures go to the folder `out`."""
        return [
            *self.assumptions(case),
            *(f"{key} = {case.describe(key)}" for key in case.settings),
        ]


@dataclass(frozen=True, eq=False)
class Case:
    """A structure with its supports and loads, ready for `Study.from_case`. Made by `load_case`.

    Attributes:
        settings: The value of every key, in its setting's unit: N, mm, kPa and degrees in a ready-made case.
        measured: Curves of real specimens, by the name of the predicted curve and then by their own.
        definition: By default the ready-made one called `name`.
        written, folder: The values as a case file has them, and the folder in which they name files.
    """

    name: str
    settings: Mapping[str, Any]
    _surface: Any
    measured: Mapping[str, Mapping[str, Curve]] = field(default_factory=dict)
    _wall: Any = None
    definition: CaseDefinition = field(default=None, kw_only=True)  # type: ignore[assignment]
    written: Mapping[str, Any] = field(default_factory=dict, kw_only=True)
    folder: Path = field(default=Path(), kw_only=True)

    def __post_init__(self) -> None:
        object.__setattr__(self, "definition", self.definition or READY_MADE[self.name])

    def build(self, comm: Any, model: GaussianCANN) -> Any:
        """The problem on this MPI communicator. Its `solve(weights, **inputs)` returns the outputs."""
        load_dolfinx()
        return self.definition.build(comm, model, self)

    @property
    def surface(self) -> Any:
        """The mesh that the definition made on loading, if any."""
        return self._surface

    @property
    def wall(self) -> Any:
        """The deformable wall behind that mesh, if any."""
        return self._wall

    @property
    def inputs(self) -> dict[str, RandomInput]:
        """The settings that are given a distribution, by the names that `solve` takes."""
        values = {name: self.settings[setting.key] for name, setting in self.definition.by_input.items()}
        return {name: value for name, value in values.items() if not isinstance(value, int | float)}

    def input_values(self, **inputs: float) -> dict[str, float]:
        """A number for each setting that may be random: the one in `inputs`, or else the case's or its mean.

        Raises:
            SolveError: An input is not finite, or is not positive although its setting must be.
        """
        settings = self.definition.by_input
        for name, value in inputs.items():
            check_choice("input", name, settings)
            if not (math.isfinite(value) and (value > 0 or settings[name].signed)):
                raise SolveError(f"{name} = {value:g} is not possible. A lognormal input stays positive.")
        values = {name: self.settings[setting.key] for name, setting in settings.items()}
        return values | {name: distribution.mean for name, distribution in self.inputs.items()} | inputs

    def describe(self, key: str) -> str:
        """The value of the setting `key` in words, with its unit."""
        return self.definition.by_key[key].describe(self.settings[key])

    @property
    def limits(self) -> dict[str, float]:
        """The limit on each output that has one."""
        return self.definition.limits(self)

    @property
    def labels(self) -> dict[str, str]:
        """Readable names for the outputs, with their units."""
        return dict(self.definition.labels)

    @cached_property
    def identity(self) -> dict[str, Any]:
        """All that decides a draw's result, so that a study can tell one case from another."""
        return self.definition.identity(self)

    @property
    def correlation_length(self) -> float:
        """That of the weights, in the mesh's unit."""
        return self.definition.correlation_length(self)

    @property
    def has_field(self) -> bool:
        """Whether the weights vary in space, so that `build` must bind them with `weights="field"`."""
        return self.correlation_length < math.inf

    @property
    def mesh_summary(self) -> str:
        """The mesh in a few words."""
        return self.definition.mesh_summary(self)

    @property
    def unvalidated(self) -> tuple[str, ...]:
        """What was never checked against measurements."""
        return tuple(self.definition.unvalidated(self))

    @property
    def verified(self) -> tuple[str, ...]:
        """The solutions that its code was compared with."""
        return tuple(self.definition.verified(self))

    @property
    def variants(self) -> dict[str, Variant]:
        """What a study's checks try."""
        return self.definition.variants(self)

    def variant(self, changes: Mapping[str, Any], description: str, **richardson: float) -> Variant:
        """This case with `changes` to its `settings`, in their units. The other arguments are `Variant`'s."""
        for key in changes:
            check_choice("setting", key, self.settings)

        def build(comm: Any, model: GaussianCANN) -> Problem:
            return self.definition.load({**self.settings, **changes}, self.folder).build(comm, model)

        return Variant(build, description, identity=json.dumps(changes, default=repr), **richardson)

    @property
    def decision(self) -> Decision | None:
        """What its table [decision] asks, if anything."""
        ours = (self.definition.by_key[each.key] is each and self.settings.get(each.key) for each in DECISION)
        question, risk, output = ours
        with within("decision."):
            return (
                Decision(question or "", risk or None, output or None) if question or risk or output else None
            )

    @property
    def toml(self) -> str:
        """A case file with all of its settings. A value that is given by a name has its number beside it."""
        tables = {"": [f"version = {VERSION}", f"case = {toml_value(self.name)}"]}
        for key in self.settings:
            setting, (table, name) = self.definition.by_key[key], key.split(".")
            value = self.written[key] if key in self.written else str(self.settings[key])
            named = isinstance(value, str) and getattr(setting, "named", {}).get(value) is not None
            remark = f"  # {self.describe(key)}" if named else ""
            tables.setdefault(table, [f"[{table}]"]).append(f"{name} = {toml_value(value)}{remark}")
        return "\n\n".join(map("\n".join, tables.values())) + "\n"

    def notes(self, model: GaussianCANN) -> list[str]:
        """The assumptions behind the results with this `model`."""
        unchecked = "The model does not say what strains its data covered, so extrapolation is not checked."
        return [*self.definition.assumptions(self), *([] if model.calibrated_range else [unchecked])]

    def dry_run(self, out: Path) -> str:
        """Describe the case without solving it. A ready-made one is also drawn, in the folder `out`."""
        return "\n".join(self.definition.dry_run(self, out))
