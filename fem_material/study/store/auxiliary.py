"""Auxiliary solves that a study keeps beside its draws. They have no fields, and enter no plain statistic."""

import os
import zipfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fem_material.arrays import Array
from fem_material.errors import InputError
from fem_material.study.store.journal import DrawRecord, read_journal


@dataclass(frozen=True)
class Batch:
    """Solves that are still to do, as the rest of `size`."""

    numbers: Sequence[int]
    variables: Array
    size: int


def auxiliary_root(folder: Path) -> Path:
    return folder / "draws" / "further"


class AuxiliaryStore:
    """The journals of one task, in a folder of their own that earlier releases pass over."""

    def __init__(self, folder: Path, name: str) -> None:
        self.path = auxiliary_root(folder) / name

    def find(self, numbers: Sequence[int], variables: Array) -> tuple[list[DrawRecord], Batch]:
        """Those of these solves that are stored, and the rest."""
        wanted, found = dict(zip(numbers, variables, strict=True)), {}
        for log in sorted(self.path.glob("*.log")):
            for record in read_journal(log, 0)[0]:
                if record.draw in wanted and np.array_equal(record.variables, wanted[record.draw]):
                    found[record.draw] = record
        places = [place for place, number in enumerate(numbers) if number not in found]
        rest = Batch([numbers[place] for place in places], variables[places], len(numbers))
        return [found[number] for number in numbers if number in found], rest

    def cached(self, name: str, make: Callable[[], dict[str, Array]]) -> dict[str, Array]:
        """Arrays that are made once. Another processor might not make quite the same ones."""
        path = self.path / f"{name}.npz"
        if not path.exists():
            self.path.mkdir(parents=True, exist_ok=True)
            with path.with_suffix(".partial").open("wb") as stream:
                np.savez(stream, **make())  # type: ignore[arg-type]
                stream.flush()
                os.fsync(stream.fileno())
            path.with_suffix(".partial").replace(path)
        try:
            with np.load(path) as arrays:
                return dict(arrays)
        except (EOFError, ValueError, zipfile.BadZipFile) as error:
            raise InputError(
                f"{path} is damaged. Remove its folder, whose solves are then done again."
            ) from error
