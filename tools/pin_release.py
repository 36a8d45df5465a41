"""Records what a release promises, for tests/released to hold every later one to.

    PYTHONPATH=CHECKOUT python tools/pin_release.py tests/released/COMMIT

CHECKOUT is a clone at that commit. The folder must hold the inputs: lab/, with a manifest and its data,
and a case file for each of `CASES`. All here goes through the public interface, so it runs on any release.
"""

import argparse
import contextlib
import csv
import importlib
import inspect
import io
import json
import sys
import tempfile
import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any
from unittest.mock import patch

import meshio

PACKAGES = [
    *(f"fem_material{room}" for room in ("", ".model", ".forms", ".export", ".problems", ".study")),
    *("fit", "fit.readers"),
]
IN_THE_MANUAL = ["fit.synthetic.synthetic_specimens"]
COMMANDS = {
    "gcann-discover": "fit.discover",
    "gcann-condition": "fit.condition",
    "gcann-study": "fem_material.study.command",
    "gcann-export": "fem_material.export.command",
}
CASES = ("inflation", "hernia-repair", "own-mesh")
STORED_DRAWS, ALL_DRAWS = 4, 8


def run(command: str, *arguments: object) -> str:
    with contextlib.redirect_stdout(io.StringIO()) as output:
        status = importlib.import_module(COMMANDS[command]).main([str(word) for word in arguments])
    assert status == 0, f"{command} ended with status {status}"
    return output.getvalue()


def names() -> dict[str, list[str] | None]:
    """Every public name, with its parameters if it has any."""
    found: dict[str, list[str] | None] = {}
    exported = [f"{name}.{each}" for name in PACKAGES for each in importlib.import_module(name).__all__]
    for name in exported + IN_THE_MANUAL:
        module, _, last = name.rpartition(".")
        thing = getattr(importlib.import_module(module), last)
        found[name] = _parameters(thing)
        if inspect.isclass(thing) and not issubclass(thing, Exception):
            members = (member for member in dir(thing) if not member.startswith("_"))
            found |= {f"{name}.{member}": _parameters(getattr(thing, member)) for member in members}
    return found


def _parameters(thing: Any) -> list[str] | None:
    """Each as `KIND name`, or `KIND name=default`."""
    if not callable(thing) or (inspect.isclass(thing) and issubclass(thing, Exception)):
        return None
    return [
        f"{each.kind.name} {each.name}" + ("" if each.default is each.empty else f"={_spelled(each.default)}")
        for each in inspect.signature(thing).parameters.values()
    ]


def _spelled(default: Any) -> str:
    return default.__name__ if inspect.ismodule(default) else repr(default)


def attributes(thing: Any, path: str) -> Iterator[str]:
    """The path to every public attribute that can be reached from an object of ours."""
    if isinstance(thing, Mapping | tuple | list):
        for item in thing.values() if isinstance(thing, Mapping) else thing:
            yield from attributes(item, f"{path}[]")
    elif type(thing).__module__.partition(".")[0] in ("fem_material", "fit"):
        held = [field.name for field in fields(thing)] if is_dataclass(thing) else vars(thing)
        yield from (f"{path}.{name}" for name in dir(thing) if not name.startswith("_"))
        for name in held:
            if not name.startswith("_"):
                yield from attributes(getattr(thing, name), f"{path}.{name}")


def flags(command: str) -> dict[str, dict[str, Any]]:
    """What the command's parser holds when it is asked for help."""
    with (
        patch.object(argparse.ArgumentParser, "print_help", autospec=True) as helped,
        contextlib.suppress(SystemExit),
    ):
        run(command, "--help")
    return {
        flag: {
            "action": type(action).__name__,
            "nargs": action.nargs,
            "default": str(action.default),
            "required": action.required,
            "choices": action.choices and list(action.choices),
        }
        for action in helped.call_args.args[0]._actions
        for flag in action.option_strings or [action.dest]
    }


def keys(folder: Path) -> set[str]:
    """Each file under a folder, with its JSON keys, CSV columns or named arrays."""
    found = set()
    for path in folder.rglob("*.*"):
        name = path.relative_to(folder).as_posix()
        if path.parent.name == "draws":  # held by resuming them
            continue
        if path.suffix == ".json":
            found |= set(_json_keys(json.loads(path.read_bytes()), f"{name}:"))
        elif path.suffix == ".csv":
            found |= {f"{name}:{column}" for column in table(path)[0]}
        elif path.suffix == ".vtu":
            grid = meshio.read(path)
            found |= {f"{name}:{array}" for array in (*grid.point_data, *grid.cell_data)}
        found.add(name)
    return found


def _json_keys(content: Any, path: str) -> Iterator[str]:
    if isinstance(content, dict):
        for key, value in content.items():
            yield f"{path}/{key}"
            yield from _json_keys(value, f"{path}/{key}")
    elif isinstance(content, list):
        for item in content:
            yield from _json_keys(item, f"{path}[]")


def table(path: Path) -> list[dict[str, str]]:
    with path.open(encoding="utf-8-sig", newline="") as stream:
        return list(csv.DictReader(stream))


def fit_and_condition(release: Path, out: Path) -> None:
    data = release / "lab"
    run("gcann-discover", data, "--dry-run", "--out", out / "dry-run")
    run("gcann-discover", data, "--terms=2", "--bootstrap=3", "--hold-out=equibiaxial", "--out", out / "fit")
    given = ["--pick=synthetic-1", "--given=equibiaxial"]
    run("gcann-condition", release / "model.json", data, *given, "--out", out / "specimen")


def study(release: Path, case: str, draws: int, out: Path) -> str:
    """The disc draws from the stored model's bootstrap, and the others from the two bundled models."""
    model = {"hernia-repair": ["prolene"], "own-mesh": ["prolene-lognormal"]}
    options = ["--model", *model.get(case, [release / "model.json", "--bootstrap"]), "--traces=1", "--quiet"]
    return run("gcann-study", release / f"{case}.toml", *options, "--samples", draws, "--out", out)


def study_numbers(folder: Path) -> dict[str, list[float]]:
    rows = table(folder / "samples.csv")
    columns = [column for column in rows[0] if column not in ("solve_seconds", "failure")]
    numbers = {column: [float(row[column]) for row in rows] for column in columns}
    for name, values in meshio.read(folder / "fields.vtu").point_data.items():
        numbers[f"RMS of {name}"] = [float((values**2).mean() ** 0.5)]
    return numbers


def objects(release: Path) -> set[str]:
    """The attributes of all that the public functions return."""
    from mpi4py import MPI

    from dolfinx import mesh

    from fem_material import GaussianCANN, Study
    from fem_material.problems import load_case
    from fit import discover_model
    from fit.readers import read

    model = GaussianCANN.load(release / "model.json")
    case = load_case("inflation", {"mesh.size": "12 mm", "limits.strength": "1 N/cm"})
    result = Study.from_case(case, model).run(64, traces=1, progress=False)
    square = mesh.create_unit_square(MPI.COMM_SELF, 1, 1)
    returned = {
        "model": model,
        "stable_stretches": model.stable_stretches(),
        "material": model.bind(square, warp=(1, 0, 0)),
        "case": case,
        "problem": case.build(MPI.COMM_SELF, model),
        "result": result,
        "discovery": discover_model(read(release / "lab"), terms=1, bootstrap=2),
    }
    return {path for name, thing in returned.items() for path in attributes(thing, name)}


def model_numbers(source: str | Path) -> dict[str, Any]:
    from fem_material import GaussianCANN

    model = GaussianCANN.load(source)
    return {
        "draws": model.sample(4, seed=1, bootstrap=bool(model.bootstrap)).tolist(),
        "biaxial": [part.tolist() for part in model.biaxial_stress(1.15, 1.05, 30)],
    }


def case_defaults(case: str) -> dict[str, Any]:
    tables = tomllib.loads(run("gcann-study", case, "--print-case"))
    return {
        f"{a}.{b}": value for a in tables if isinstance(tables[a], dict) for b, value in tables[a].items()
    }


def record(release: Path) -> None:
    data = release / "lab"
    with tempfile.TemporaryDirectory() as scratch:
        out = Path(scratch)
        run(
            "gcann-discover",
            data,
            "--terms=2",
            "--bootstrap=3",
            "--hold-out=equibiaxial",
            "--out",
            out / "fit",
        )
        (release / "model.json").write_bytes((out / "fit" / "model.json").read_bytes())
        fit_and_condition(release, out)
        promises: dict[str, Any] = {"fit_keys": sorted(keys(out)), "studies": {}}
        (release / "read.csv").write_bytes(next((out / "dry-run").glob("*.csv")).read_bytes())
        for case in CASES:
            study(release, case, STORED_DRAWS, release / case)
            for product in ("report.html", "samples.csv", "summary.json", "fields.vtu"):
                (release / case / product).unlink()  # as a study that was stopped leaves its folder
            study(release, case, ALL_DRAWS, out / case)
            promises["studies"][case] = {
                "defaults": case_defaults(case),
                "keys": sorted(keys(out / case)),
                "numbers": study_numbers(out / case),
            }
    models = {name: name for name in ("prolene", "prolene-lognormal")} | {"stored": release / "model.json"}
    promises |= {
        "names": names(),
        "attributes": sorted(objects(release)),
        "flags": {command: flags(command) for command in COMMANDS},
        "models": {name: model_numbers(source) for name, source in models.items()},
    }
    (release / "promises.json").write_text(json.dumps(promises, indent=1) + "\n")


if __name__ == "__main__":
    record(Path(sys.argv[1]))
