"""A study's folder: the study that it belongs to, and the draws that it holds."""

import json
import os
import shutil
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from fem_material.errors import InputError
from fem_material.files import write_json
from fem_material.study.design import Design
from fem_material.study.store.auxiliary import auxiliary_root
from fem_material.study.store.grid import Grid
from fem_material.study.store.journal import DrawRecord, read_journal
from fem_material.study.store.layout import Layout, same_axis
from fem_material.study.store.locks import owning
from fem_material.study.store.moments import Moments

FORMAT = "gaussian-cann-study"
VERSION = 1

_RESULT_FILES = ("summary.json", "samples.csv", "report.html", "fields.vtu")
_MOST_DIFFERENCES = 4
_REMEDY = "Choose another folder with --out, or go back to the settings that made it."


@dataclass(frozen=True)
class Stored:
    """Draws in the order of their numbers, and the moments of the converged ones' fields."""

    records: list[DrawRecord]
    moments: Moments


class Folder:
    """The folder at `path`, for the study with this `identity`."""

    def __init__(self, path: Path, identity: Mapping[str, Any]) -> None:
        self.path = path
        self._identity = json.loads(json.dumps(identity))
        self._layout: Layout | None = None
        self.runs: list[Any] = []  # the provenance of each earlier run that added draws

    @contextmanager
    def opened(self) -> Iterator[None]:
        """Check the folder, and keep other studies out of it during the block."""
        if self.path.exists() and not self.path.is_dir():
            raise InputError(f"{self.path} is a file. Name a folder for the study with --out.")
        if not (self.path / "draws").exists():
            self.check()  # before anything is added to a folder that may be somebody else's
        with owning(self.path / "draws"):
            self.check()
            yield

    def check(self) -> None:
        """Refuse a folder that holds another study's draws or results. One with neither is free."""
        results = [self.path / name for name in _RESULT_FILES]
        in_use = any(path.is_file() and path.stat().st_size for path in (*self._logs(), *results))
        if not (in_use or self._header.exists()):
            return
        if not (self._header.exists() or self._logs()):
            theirs = next(path.name for path in results if path.exists())
            raise InputError(
                f"{self.path} is not a study's folder, and a study would overwrite its {theirs}. "
                "Choose another with --out."
            )
        try:
            header = json.loads(self._header.read_bytes())
            if (header["format"], header["version"]) != (FORMAT, VERSION):
                raise InputError(
                    f"{self._header} is version {header['version']} of {header['format']}, and this release "
                    f"reads version {VERSION} of {FORMAT}. Open it with a newer gaussian-cann."
                )
            if not in_use:
                return
            differences = list(_differences("", header["identity"], self._identity))
            self._layout = Layout.decode(header["at_mean_weights"])
            self.runs = list(header.get("runs", []))
        except (FileNotFoundError, json.JSONDecodeError, UnicodeDecodeError, KeyError, TypeError) as error:
            raise self._damaged(self._header) from error
        if differences:
            more = len(differences) - _MOST_DIFFERENCES
            listed = "; ".join(differences[:_MOST_DIFFERENCES]) + (f"; and {more} more" if more > 0 else "")
            raise InputError(f"{self.path} holds another study: {listed}. {_REMEDY}")

    def adopt(self, layout: Layout, grid: Grid | None, records: list[DrawRecord]) -> Layout:
        """Start the folder with this problem's outputs, or make sure that they are the ones it has."""
        if self._layout is None:
            shutil.rmtree(auxiliary_root(self.path), ignore_errors=True)  # of draws that are gone
            if grid:
                with self._grid.open("wb") as stream:
                    np.savez_compressed(stream, **vars(grid))
                    stream.flush()
                    os.fsync(stream.fileno())
        else:
            if difference := self._changed(self._layout, layout, grid, records):
                raise InputError(f"{self.path} holds draws of another problem: {difference}. {_REMEDY}")
            layout = replace(self._layout, traces=self._layout.traces or layout.traces, states=layout.states)
        self._layout = layout
        self.write_header(layout, self.runs)
        return layout

    def write_header(self, layout: Layout, runs: list[Any]) -> None:
        header = {"format": FORMAT, "version": VERSION, "identity": self._identity}
        write_json(self._header, header | {"at_mean_weights": layout.encode(), "runs": runs})

    def read(self, design: Design) -> Stored:
        if self._layout is None:
            return Stored([], Moments.empty(0))
        moments = Moments.empty(self._layout.field_size)
        found: dict[int, DrawRecord] = {}
        for log in self._logs():
            records, part = read_journal(log, self._layout.field_size)
            moments.merge(part)
            for record in records:
                if found.setdefault(record.draw, record) is not record:
                    raise InputError(
                        f"Draw {record.draw} is stored twice, the second time in {log}, so the fields would "
                        "count it twice. Remove that file, and its other draws will be solved again."
                    )
        numbers = sorted(found)
        if numbers:
            expected = design.draws(numbers[-1] + 1)[numbers]
            miss = abs(np.array([found[number].variables for number in numbers]) - expected)
            if (miss > 1e-6 * abs(expected).max(axis=0)).any():
                raise InputError(
                    f"The draws in {self.path} are not the ones that this seed gives here, perhaps "
                    "because NumPy, SciPy or the model's sample method has changed. Resume with the versions "
                    "that began it, or choose another folder with --out."
                )
        return Stored([found[number] for number in numbers], moments)

    def next_run(self) -> int:
        runs = (path.name.partition("-")[0] for path in (self.path / "draws").rglob("*-*"))
        return 1 + max((int(run) for run in runs if run.isdecimal()), default=0)

    @property
    def _header(self) -> Path:
        return self.path / "study.json"

    @property
    def _grid(self) -> Path:
        return self.path / "draws" / "grid.npz"

    def _logs(self) -> list[Path]:
        return sorted((self.path / "draws").glob("[0-9]*-[0-9]*.log"))

    def _damaged(self, path: Path) -> InputError:
        return InputError(f"{path} is missing or damaged. Restore it, or choose another folder with --out.")

    def _changed(self, then: Layout, now: Layout, grid: Grid | None, records: list[DrawRecord]) -> str | None:
        """How the outputs at the mean weights differ from the stored ones, as after an edit of the code."""
        for kind in ("scalars", "curves", "fields"):
            before, after = sorted(getattr(then, kind)), sorted(getattr(now, kind))
            if before != after:
                return f"its {kind} are {before} there and {after} here"
        for name, value in then.scalars.items():
            scatter = np.std([record.scalars[name] for record in records if record.scalars] or [0.0])
            if abs(now.scalars[name] - value) > 1e-3 * abs(value) + 1e-2 * scatter + 1e-12:
                return f"at the mean weights {name} is {value:.6g} there and {now.scalars[name]:.6g} here"
        curves = then.curves | then.traces
        for name, curve in (now.curves | now.traces).items():
            if name in curves and not same_axis(curve, curves[name]):
                return f"the curve {name} has another x"
        if then.fields != now.fields or (grid and not grid.matches(self._stored_grid())):
            return "its fields are on another mesh, or on one whose points are numbered differently"
        return None

    def _stored_grid(self) -> Grid:
        try:
            with np.load(self._grid) as arrays:
                return Grid(str(arrays["cell_type"]), arrays["points"], arrays["cells"])
        except (FileNotFoundError, EOFError, ValueError, KeyError, zipfile.BadZipFile) as error:
            raise self._damaged(self._grid) from error


def is_paired(folder: Path) -> bool | None:
    """Whether the folder's draws are those of a comparison that had to pair them. None if it has none."""
    with suppress(OSError, ValueError, KeyError, TypeError):  # `Folder.check` will say what is wrong
        if any((folder / "draws").glob("*.log")):
            return "paired" in json.loads((folder / "study.json").read_bytes())["identity"]
    return None


def log_name(run: int, group: int) -> str:
    return f"{run:04}-{group:04}.log"


def _differences(where: str, there: Any, here: Any) -> Iterator[str]:
    if isinstance(there, dict) and isinstance(here, dict):
        for key in there | here:
            yield from _differences(f"{where}.{key}" if where else key, there.get(key), here.get(key))
    elif isinstance(there, list) and isinstance(here, list) and len(there) == len(here):
        for index, pair in enumerate(zip(there, here, strict=True)):
            yield from _differences(f"{where}[{index}]", *pair)
    elif isinstance(there, float) and isinstance(here, float) and np.isclose(there, here, rtol=1e-12, atol=0):
        return  # a repaired correlation differs in its last digits from one LAPACK to the next
    elif there != here:
        yield f"{where} is {_value_text(there)} there and {_value_text(here)} here"


def _value_text(value: Any) -> str:
    if isinstance(value, list) and len(repr(value)) > 40:
        return f"a list of {len(value)}"
    return "not set" if value is None else repr(value)
