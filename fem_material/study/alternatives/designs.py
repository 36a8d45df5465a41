"""From a case and a list of designs to a study for each."""

from collections.abc import Callable, Iterable, Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from fem_material import units
from fem_material.errors import InputError, suggest, within
from fem_material.files import toml_value
from fem_material.model import GaussianCANN
from fem_material.problems import Case, load_case
from fem_material.problems.settings import Limit
from fem_material.study.alternatives.designs_file import flat_designs, read_designs
from fem_material.study.alternatives.factors import Level
from fem_material.study.study import Study
from fem_material.study.variations import MATERIAL_KEYS, crossed

_LISTED_FAULTS = 5


class Designs(dict[str, Study]):
    """A study for each design's name, ready for `compare`. Made by `load_designs`.

    Attributes:
        cases: Each design's case, by its name.
        levels: By its name too, each design's value of every key that any of them changes.
    """

    cases: dict[str, Case]
    levels: dict[str, dict[str, Level]]


def load_designs(
    case: str | Path,
    designs: str | Path | Mapping[str, Mapping[str, Any]] | None = None,
    *,
    vary: Mapping[str, Iterable[Any]] | None = None,
    model: str | Path | GaussianCANN = "prolene",
    group: str | None = None,
    overrides: Mapping[str, Any] | None = None,
    case_file: str | Path | None = None,
    **options: Any,
) -> Designs:
    """The studies that `gcann-study CASE --designs FILE --vary KEY=A,B` compares.

    Args:
        case, overrides, case_file: What the designs share, as in `load_case`.
        designs: A TOML file of named designs, or for each name its `model`, its `group` and any keys of the
            case: `{"light": {"model": "fits/light", "sheet.thickness": "0.4 mm"}, ...}`.
        vary: Values of further keys, as `{"tacks.count": [12, 24]}`. Each design is tried with every
            combination of them.
        model, group: For the designs that name no model or no group of their own.
        options: As in `Study`, for all designs.

    Raises:
        InputError: With the faults of all the designs, and not only of the first.
    """
    named = read_designs(Path(designs)) if isinstance(designs, str | Path) else flat_designs(designs or {})
    choices = {key: _by_text(key, values) for key, values in (vary or {}).items()}
    changes, shared = crossed(named, choices, "designs"), dict(overrides or {})
    made, models = Designs(), dict[Any, GaussianCANN]()
    made.cases = {}

    def make(name: str) -> None:
        made.cases[name] = _case(case, case_file, shared, changes[name], options.get("limits") or {})
        source, chosen = changes[name].get("model", model), changes[name].get("group", group)
        if "group" in changes[name] and group is not None:
            raise InputError("group is given by both --group and --vary or the design.")
        if not isinstance(source, str | Path | GaussianCANN):
            raise InputError(f"model: expected a bundled model's name or a path, in quotes, not {source!r}.")
        if not isinstance(chosen, str | None):
            raise InputError(f'group: expected its name in quotes, as "{chosen}".')
        if source not in models:
            models[source] = source if isinstance(source, GaussianCANN) else GaussianCANN.load(source)
        made[name] = Study.from_case(made.cases[name], models[source], group=chosen, **options)

    check_each(changes, make)
    keys = dict.fromkeys(key for each in changes.values() for key in each if key not in MATERIAL_KEYS)
    labels = {each: f"model {n}" if each is models[each] else str(each) for n, each in enumerate(models, 1)}
    made.levels = {
        name: {"model": Level(labels[each.get("model", model)]), "group": Level.of(made[name].plan.group)}
        | {key: _level(made.cases[name], key) for key in keys}
        for name, each in changes.items()
    }
    return made


def check_each(names: Iterable[str], check: Callable[[str], None]) -> None:
    """Call `check` for every design, and raise one error with each distinct fault."""
    faults: dict[str, list[str]] = {}
    for name in names:
        try:
            check(name)
        except InputError as error:
            faults.setdefault(str(error), []).append(name)
    lines = [
        f"{first} and {len(others)} more: {fault}" if others else f"{first}: {fault}"
        for fault, (first, *others) in faults.items()
    ]
    if len(lines) > _LISTED_FAULTS:
        lines[_LISTED_FAULTS:] = [f"There are {len(lines) - _LISTED_FAULTS} more faults."]
    if lines:
        raise InputError("\n".join(lines))


def _by_text(key: str, values: Iterable[Any]) -> dict[str, Any]:
    with within(f"vary: {key}: "):
        if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
            raise InputError(f"expected a list of values, not {values!r}.")
        listed = list(values)
        by_text = {str(each).lower() if isinstance(each, bool) else str(each): each for each in listed}
        if len(by_text) < len(listed):
            raise InputError("the same value is given twice.")
        if any(isinstance(each, GaussianCANN) for each in listed):
            raise InputError("a model that is not in a file needs a name, so give it as a design.")
    return by_text


def _case(
    source: str | Path,
    case_file: str | Path | None,
    shared: dict[str, Any],
    changes: Mapping[str, Any],
    limits: Mapping[str, float],
) -> Case:
    own = {key: value for key, value in changes.items() if key not in MATERIAL_KEYS}
    for key in own:
        if key in shared:
            raise InputError(f"{key} is given by both --set and --vary or the design.")
        if "." not in key and get_close_matches(key, MATERIAL_KEYS):
            raise InputError(f"{key}: a design has no such key. {suggest(key, MATERIAL_KEYS)}")
        if key in ("case", "version"):
            raise InputError(f"{key}: the designs share one case, so none can have this key.")
    try:
        case = load_case(source, shared | own, case_file=case_file)
    except InputError as error:  # the file is not at fault for a design's own value
        fault = str(error).removeprefix(f"{case_file or source}: ")
        raise (InputError(fault) if fault.startswith(tuple(own)) else error) from None
    for key in own:
        if isinstance(setting := case.definition.by_key[key], Limit) and setting.output in limits:
            raise InputError(
                f"{key} is given for this design, and --limit {setting.output} would replace it."
            )
    return case


def _level(case: Case, key: str) -> Level:
    value, written = case.settings.get(key), case.written[key]
    unit = getattr(case.definition.by_key[key], "unit", "")
    if unit and (quantity := units.split_quantity(written)):  # whatever object the setting made of it
        value = quantity[0] * units.factor(quantity[1], unit)
    return Level.of(value, written if isinstance(written, str) else toml_value(written), unit)
