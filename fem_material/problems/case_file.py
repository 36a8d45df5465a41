"""Loading a case, and the case file: TOML, checked strictly against the case's settings."""

import pkgutil
import textwrap
from collections.abc import Mapping
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any

from fem_material.errors import InputError, check_choice, suggest, within
from fem_material.files import toml_value
from fem_material.problems import cases
from fem_material.problems.case import READY_MADE, VERSION, Case, CaseDefinition
from fem_material.problems.measured import read_text
from fem_material.problems.python_file import definition_in, run_definition
from fem_material.problems.settings import DECISION
from fem_material.toml_text import parse_toml

_RANDOM = """\
A key marked (random) also takes a distribution:
  { distribution = "normal", mean = "0.5 mm", std = "0.02 mm" }, likewise "lognormal", or
  { distribution = "uniform", low = "0 deg", high = "90 deg" }"""

for _module in pkgutil.iter_modules(cases.__path__, f"{cases.__name__}."):
    _definition = definition_in(import_module(_module.name))
    READY_MADE[_definition.name] = _definition


def load_case(
    source: str | Path, overrides: Mapping[str, Any] | None = None, *, case_file: str | Path | None = None
) -> Case:
    """A case with a checked value for each of its settings.

    Args:
        source: A ready-made case's name, a TOML case file, or a .py file with one `CaseDefinition`.
            Only a .py file that is named here is ever run.
        overrides: Values as in a case file: `{"tacks.count": 48, "load.pressure": "jumping"}`.
        case_file: A TOML file of values for the case that `source` names or defines. `overrides` win.
    """
    path, named = Path(source), isinstance(source, str) and source in READY_MADE
    if not named and not path.is_file():
        raise InputError(
            f"{source} is neither a file nor a ready-made case. {suggest(path.name, READY_MADE)}"
        )
    toml = None if named or _is_python(source) else path
    if toml and case_file:
        raise InputError(f"{source} is a case file already, so {case_file} cannot be one too.")
    definition = _definition_of(source) if case_file or _is_python(source) else None
    toml = Path(case_file) if case_file else toml
    with within(f"{case_file or source}: "):
        content = read_toml(toml) if toml else {"case": source} if named else {}
        definition, settings = read_settings(content, overrides or {}, definition)
        given = _flatten(content, [definition]) | dict(overrides or {})
        written = {key: given.get(key, setting.default) for key, setting in definition.by_key.items()}
        folder = (toml or path).parent
        case = definition.load(settings, folder)  # which writes any value that follows from the others
        case = replace(case, written=written | dict(case.written), folder=folder.absolute())
        case.decision  # noqa: B018, since this is where its keys are checked together
        return case


def case_template(name: str | Path) -> str:
    """A commented case file with the defaults of the ready-made case `name`, or of the .py file `name`."""
    definition = _definition_of(name)
    run = f"gcann-study {Path(name).name} --case-file" if _is_python(name) else "gcann-study"
    usage = f"Run it with: {run} THIS_FILE. A key that is left out keeps the value shown here."
    header = [definition.__doc__ or "", usage, _RANDOM if definition.by_input else ""]
    lines = [f"# {line.removeprefix('    ')}" for line in "\n".join(header).splitlines() if line.strip()]
    tables = {"": [*lines, f"version = {VERSION}", f"case = {toml_value(definition.name)}"]}
    for setting in definition.by_key.values():
        table, key = setting.key.split(".")
        comment = f"(required) {setting.comment}" if setting.required else setting.comment
        entry = f"{key} = {toml_value(setting.default)}".ljust(25)
        comments = textwrap.wrap(comment, max(40, 106 - len(entry)), break_on_hyphens=False)
        entry += "\n".ljust(len(entry) + 1).join(f"  # {line}" for line in comments)
        tables.setdefault(table, [f"[{table}]"]).append(entry.rstrip())
    return "\n\n".join(map("\n".join, tables.values())) + "\n"


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path)
    try:
        return parse_toml(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f'not valid TOML: {error}. A value with a unit goes in quotes: "5 mm".') from error


def read_settings(
    content: Mapping[str, Any], overrides: Mapping[str, Any], definition: CaseDefinition | None = None
) -> tuple[CaseDefinition, dict[str, Any]]:
    """The definition, by default the ready-made one that the file names, and the value of each setting."""
    given = _flatten(content, [*READY_MADE.values(), *filter(None, [definition])]) | dict(overrides)
    version = given.pop("version", VERSION)
    if type(version) is not int or version != VERSION:
        raise InputError(f"version: this release reads case files of version {VERSION}, not {version!r}.")
    name = given.pop("case", definition and definition.name)
    if definition is None:
        if name not in list(READY_MADE):
            missing = 'missing. Above the first [table], write case = "...".'
            fault = missing if name is None else f"{name!r} is not known."
            raise InputError(
                f"case: {fault} {suggest(str(name), READY_MADE)} A case file never runs code: for a case "
                "of your own, use gcann-study YOUR_CASE.py --case-file THIS_FILE."
            )
        definition = READY_MADE[name]
    if name != definition.name:
        raise InputError(f"case: these values are for {name!r}, not for {definition.name!r}.")

    keys, settings = list(definition.by_key), {}
    for key in given:
        if key not in keys:  # a right key in the wrong table is likelier than a near spelling
            misplaced = [known for known in keys if known.partition(".")[2] == key.rpartition(".")[2]]
            advice = suggest(key, misplaced or [*keys, "version", "case"])
            raise InputError(f"{key}: the case {name!r} has no such key. {advice}")
    for key, setting in definition.by_key.items():
        if setting.required and key not in given:
            raise InputError(f"{key}: missing. gcann-study shows an example with --print-case.")
        try:
            settings[key] = setting.read(given.get(key, setting.default))
        except InputError as error:
            raise InputError(f"{key}: {str(error).removeprefix(f'{key}: ')}") from None
        if setting in DECISION and not settings[key]:
            del settings[key]
    return definition, settings


def _is_python(source: str | Path) -> bool:
    return Path(source).suffix == ".py"


def _definition_of(source: str | Path) -> CaseDefinition:
    if not _is_python(source):
        check_choice("case", str(source), READY_MADE)
        return READY_MADE[str(source)]
    with within(f"{source}: "):
        definition = run_definition(Path(source))
        if definition.name in READY_MADE:  # its case files would be taken for the ready-made one's
            raise InputError(f"name: {definition.name!r} is that of a ready-made case. Choose another.")
    return definition


def _flatten(content: Mapping[str, Any], definitions: list[CaseDefinition]) -> dict[str, Any]:
    """Keys as "table.name". An empty table is kept as a key, to be refused, unless some case has it."""
    tables = {key.partition(".")[0] for definition in definitions for key in definition.by_key}
    flat: dict[str, Any] = {}
    for name, value in content.items():
        is_table = isinstance(value, dict) and (value or name in tables)
        flat |= {f"{name}.{key}": entry for key, entry in value.items()} if is_table else {name: value}
    return flat
