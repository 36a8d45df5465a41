"""Records what a release promises, for tests/released to hold every later one to.

    PYTHONPATH=CHECKOUT python tools/pin_release.py tests/released/COMMIT

CHECKOUT is a clone at that commit. The folder must hold the inputs: lab/, with a manifest and its data,
and the case files that `STUDIES` names. All here goes through the public interface. A record holds what its
release had, and the tests ask of each record only that.
"""

import argparse
import contextlib
import csv
import functools
import importlib
import inspect
import io
import json
import signal
import subprocess
import sys
import tempfile
import time
import tomllib
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any
from unittest.mock import patch

import meshio

PACKAGES = [
    *(f"fem_material{part}" for part in ("", ".model", ".forms", ".export", ".solver", ".study")),
    *("fem_material.problems", "fem_material.problems.meshes.files", "fit", "fit.readers"),
]
IN_THE_MANUAL = ["fit.synthetic.synthetic_specimens", "fem_material.errors.InputError"]
COMMANDS = {
    "gcann-discover": "fit.discover",
    "gcann-condition": "fit.condition",
    "gcann-study": "fem_material.study.command",
    "gcann-export": "fem_material.export.command",
}
CASES = ("inflation", "hernia-repair", "own-mesh", "abdominal-repair")
BUNDLED = ("prolene", "prolene-lognormal", "prolene-calibrated")
STORED_MODELS = {"stored": "model.json", "version-2": "version-2.json"}

# The arguments of each study, in which @ stands for the release's folder, and the share of its solves
# after which it is stopped. That of --rare is in its last round, since the search depends on round-off.
_FEW = "--traces=1 --samples=8"
STUDIES = {
    "inflation": (f"@inflation.toml --model @model.json --bootstrap {_FEW}", 0.2),
    "hernia-repair": (f"@hernia-repair.toml --model prolene {_FEW}", 0.2),
    "own-mesh": (f"@own-mesh.toml --model prolene-lognormal {_FEW}", 0.2),
    "abdominal-repair": (f"@abdominal-repair.toml --model prolene-calibrated {_FEW}", 0.2),
    "comparison": ("@coarse.toml --vary model=prolene,prolene-calibrated --traces=1 --samples=16", 0.6),
    "rare": ("@coarse.toml --model prolene-calibrated --rare --limit apex_mm=13 --samples=160", 0.7),
}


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
            # Some releases of Python call a positional list required, though it may be empty.
            "required": action.required and action.nargs != "*",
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
        if "draws" in path.relative_to(folder).parts:  # held by resuming them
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
    run("gcann-discover", data, "--method=specimens", "--out", out / "by-specimens")
    given = ["--pick=synthetic-1", "--given=equibiaxial"]
    run("gcann-condition", release / "model.json", data, *given, "--out", out / "specimen")


def study_arguments(release: Path, name: str, out: Path) -> list[str]:
    words = [word.replace("@", f"{release}/") for word in STUDIES[name][0].split()]
    return [*words, "--quiet", "--out", str(out)]


def solves(folder: Path) -> list[tuple[str, int]]:
    """Each stored solve, as its journal's folder and its number."""
    return [
        (log.parent.relative_to(folder).as_posix(), json.loads(line[9:])["draw"])
        for log in sorted(folder.rglob("*.log"))
        for line in log.read_bytes().split(b"\n")[:-1]
    ]


def stop_study(arguments: list[str], out: Path, after: float) -> None:
    """Start a study, and stop it as a scheduler would once it has stored this many solves."""
    script = f"import sys, {COMMANDS['gcann-study']} as study; sys.exit(study.main())"
    with subprocess.Popen([sys.executable, "-P", "-c", script, *arguments]) as process:
        while process.poll() is None and len(solves(out)) < after:
            time.sleep(0.001)
        process.send_signal(signal.SIGUSR1)
    assert process.returncode == 128 + signal.SIGUSR1, f"{out} ended with status {process.returncode}"


def study_numbers(folder: Path) -> dict[str, list[float]]:
    if (folder / "comparison.json").exists():
        designs = sorted(path.parent for path in folder.glob("*/samples.csv"))
        return {
            f"{each.name}/{key}": values for each in designs for key, values in study_numbers(each).items()
        }
    rows = table(folder / "samples.csv")
    columns = [column for column in rows[0] if column not in ("solve_seconds", "failure")]
    numbers = {column: [float(row[column]) for row in rows] for column in columns}
    for name, values in meshio.read(folder / "fields.vtu").point_data.items():
        numbers[f"RMS of {name}"] = [float((values**2).mean() ** 0.5)]
    for name, output in json.loads((folder / "summary.json").read_bytes())["outputs"].items():
        if output.get("exceedance") and output["exceedance"]["value"] is not None:
            numbers[f"exceedance of {name}"] = [output["exceedance"]["value"]]
    return numbers


def equilibrium_numbers() -> list[float]:
    """The apex in mm of the README's clamped square, for two draws."""
    from mpi4py import MPI

    import numpy as np
    import ufl
    from dolfinx import fem, mesh

    from fem_material import Equilibrium, GaussianCANN

    sheet = mesh.create_rectangle(MPI.COMM_SELF, [(-25, -25), (25, 25)], [8, 8])
    space = fem.functionspace(sheet, ("Lagrange", 2, (3,)))
    rim = fem.locate_dofs_geometrical(space, lambda x: np.isclose(abs(x).max(axis=0), 25))
    u, clamp = fem.Function(space), fem.dirichletbc(np.zeros(3), rim, space)
    model = GaussianCANN.load("prolene-calibrated")
    material = model.bind(sheet, warp=(1, 0, 0), unit="MPa")
    F = ufl.as_matrix(np.eye(3, 2)) + ufl.grad(u)
    energy = (0.5 * material.membrane_psi(F) - 0.002 * u[2]) * ufl.dx(degree=4)
    equilibrium = Equilibrium(ufl.derivative(energy, u), u, material, bcs=[clamp])
    apexes = []
    for weights in model.sample(2, seed=0):
        equilibrium.solve(weights)
        apexes.append(float(u.x.array[2::3].max()))
    return apexes


@functools.cache
def objects(release: Path) -> set[str]:
    """The attributes of all that the public functions return."""
    from mpi4py import MPI

    from dolfinx import mesh

    from fem_material import GaussianCANN, Study, compare
    from fem_material.problems import load_case
    from fit import discover_model
    from fit.readers import read

    model = GaussianCANN.load(release / "model.json")
    case = load_case("inflation", {"mesh.size": "12 mm", "limits.strength": "1 N/cm"})
    result = Study.from_case(case, model).run(64, traces=1, progress=False)
    calibrated = GaussianCANN.load("prolene-calibrated")
    designs = {limit: Study.from_case(case, calibrated, limits={"apex_mm": limit}) for limit in (12, 13)}
    square = mesh.create_unit_square(MPI.COMM_SELF, 1, 1)
    returned = {
        "model": model,
        "stable_stretches": model.stable_stretches(),
        "material": model.bind(square, warp=(1, 0, 0)),
        "case": case,
        "problem": case.build(MPI.COMM_SELF, model),
        "result": result,
        "discovery": discover_model(read(release / "lab"), terms=1, bootstrap=2),
        "calibrated": calibrated,
        "comparison": compare(designs, 64, by="risk:apex_mm", rare=True, progress=False),
        "by_specimens": discover_model(read(release / "lab"), method="specimens"),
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


def model_sources(release: Path) -> dict[str, str | Path]:
    return {name: name for name in BUNDLED} | {name: release / file for name, file in STORED_MODELS.items()}


def record(release: Path) -> None:
    data = release / "lab"
    with tempfile.TemporaryDirectory() as scratch:
        out = Path(scratch)
        pointwise = ["--terms=2", "--bootstrap=3", "--hold-out=equibiaxial"]
        run("gcann-discover", data, *pointwise, "--out", out / "fit")
        (release / "model.json").write_bytes((out / "fit" / "model.json").read_bytes())
        fit_and_condition(release, out)
        promises: dict[str, Any] = {"fit_keys": sorted(keys(out)), "studies": {}}
        (release / "read.csv").write_bytes(next((out / "dry-run").glob("*.csv")).read_bytes())
        (release / "version-2.json").write_bytes((out / "by-specimens" / "model.json").read_bytes())
        for name, (_, share) in STUDIES.items():
            run("gcann-study", *study_arguments(release, name, out / name))
            done = solves(out / name)
            stop_study(study_arguments(release, name, release / name), release / name, share * len(done))
            promises["studies"][name] = {
                "defaults": case_defaults(name) if name in CASES else {},
                "keys": sorted(keys(out / name)),
                "numbers": study_numbers(out / name),
                "solves": Counter(journal for journal, _ in done),
            }
    promises |= {
        "names": names(),
        "attributes": sorted(objects(release)),
        "flags": {command: flags(command) for command in COMMANDS},
        "models": {name: model_numbers(source) for name, source in model_sources(release).items()},
        "equilibrium": equilibrium_numbers(),
    }
    (release / "promises.json").write_text(json.dumps(promises, indent=1) + "\n")


if __name__ == "__main__":
    record(Path(sys.argv[1]))
