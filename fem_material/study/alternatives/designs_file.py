"""The file of named designs: TOML, with a table for each design."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from fem_material.errors import InputError, within
from fem_material.model.model_file import locate
from fem_material.problems.case_file import read_toml
from fem_material.study.variations import MATERIAL_KEYS, Changes

VERSION = 1

_EXAMPLE = 'Begin each design with a line like [designs."24 tacks"], and give its keys below that.'


def read_designs(path: Path) -> Changes:
    """Each design's changes to the case, by keys such as "tacks.count". A model's path starts at the file."""
    with within(f"{path}: "):
        content = read_toml(path)
        version = content.pop("version", VERSION)
        if type(version) is not int or version != VERSION:
            raise InputError(f"version: this release reads designs of version {VERSION}, not {version!r}.")
        for key in content.keys() - {"designs"}:
            raise InputError(
                f"{key}: not a key of a file of designs. {_EXAMPLE} What all share is the case's."
            )
        if not (isinstance(content.get("designs"), dict) and content["designs"]):
            raise InputError(f"it names no designs. {_EXAMPLE}")
        designs = flat_designs(content["designs"])
    for changes in designs.values():
        if isinstance(changes.get("model"), str) and not _is_bundled(changes["model"]):
            changes["model"] = str(path.parent / changes["model"])
    return designs


def flat_designs(designs: Mapping[Any, Any]) -> Changes:
    """With each `{"tacks": {"count": 12}}` as `{"tacks.count": 12}`."""
    flat = {}
    for name, changes in designs.items():
        if not (str(name).strip() and isinstance(changes, Mapping)):
            raise InputError(f"designs: {name!r} is not a design with a name and keys. {_EXAMPLE}")
        with within(f"{name}: "):
            flat[str(name)] = _flat(changes)
    return flat


def _flat(changes: Mapping[str, Any]) -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for table, value in changes.items():
        is_table = isinstance(value, Mapping) and value and "." not in table and table not in MATERIAL_KEYS
        entries = {f"{table}.{key}": entry for key, entry in value.items()} if is_table else {table: value}
        for key in entries.keys() & flat.keys():
            raise InputError(f"{key} is given twice.")
        flat |= entries
    return flat


def _is_bundled(model: str) -> bool:
    with suppress(InputError, OSError, ValueError):
        return locate(model) not in (Path(model), Path(model, "model.json"))
    return False
