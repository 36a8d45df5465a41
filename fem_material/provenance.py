"""What made a result: the versions, the date, the command, and checksums of what went in."""

import hashlib
import os
import platform
import shlex
import sys
from collections.abc import Iterable, Mapping, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fem_material.version import __version__

_LIBRARIES = ("numpy", "scipy", "torch", "dolfinx", "basix", "ufl", "ffcx", "petsc4py", "mpi4py", "gmsh")
_LISTED_FILES = 8


def this_run(command: str | None = None) -> dict[str, Any]:
    """The versions of the libraries that are loaded, the time in UTC, and the command.

    Args:
        command: By default the one that started Python.
    """
    loaded = {name: getattr(sys.modules.get(name), "__version__", None) for name in _LIBRARIES}
    versions = {"gaussian-cann": __version__, "python": platform.python_version()}
    return {
        "versions": versions | {name: str(version) for name, version in loaded.items() if version},
        "date": datetime.now(UTC).isoformat(timespec="seconds"),
        "command": command or shlex.join(["python", *sys.orig_argv[1:]]),
    }


def file_checksums(paths: Sequence[Path]) -> dict[str, str]:
    """The SHA-256 of each file, by its path from the folder that holds them all."""
    paths = [path.absolute() for path in paths if path.is_file()]
    common = os.path.commonpath([path.parent for path in paths]) if paths else ""
    return {path.relative_to(common).as_posix(): checksum(path.read_bytes()) for path in paths}


def checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def array_checksum(arrays: Iterable[ArrayLike]) -> str:
    """The SHA-256 of these numbers, as little-endian doubles."""
    return checksum(b"".join(np.asarray(array, dtype="<f8").tobytes() for array in arrays))


def describe_run(record: Mapping[str, Any]) -> list[tuple[str, str]]:
    """Rows for a report, from `this_run` and whichever of the checksums the `record` has."""
    files = list((record.get("data_files") or {}).items())
    listed = [f"{name}: {digest}" for name, digest in files[:_LISTED_FILES]]
    more = [f"and {len(files) - len(listed)} more in the model file"] if len(files) > len(listed) else []
    rows = {
        "Date": record["date"],
        "Command": record["command"],
        "Versions": ", ".join(f"{name} {version}" for name, version in record["versions"].items()),
        "Model, SHA-256": record.get("model_sha256"),
        "Data, SHA-256": "; ".join([*listed, *more]) or record.get("data_sha256"),
        "Measured curves, SHA-256": record.get("measured_sha256"),
    }
    return [(name, text) for name, text in rows.items() if text]
