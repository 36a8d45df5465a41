"""Compiling forms and C files into kernels that are tuned for this processor."""

import ctypes
import functools
import hashlib
import os
import shlex
import subprocess
import tempfile
from pathlib import Path
from typing import Any

from dolfinx import fem, jit

# Not -ffast-math: the solver relies on infinities and NaNs to recognise a step that went too far.
_TUNING = (
    "-O3",
    "-march=native",
    "-fno-math-errno",
    "-fno-trapping-math",
    "-fno-signed-zeros",
    "-fassociative-math",
    "-freciprocal-math",
    "-ffp-contract=fast",
)


def compile_form(form: Any, comm: Any) -> Any:
    # One rank compiles for the whole communicator, so the tuning must suit all of its processors.
    choices = set(comm.allgather(_flags()))
    flags = choices.pop() if len(choices) == 1 else ("-O2",)
    return fem.form(form, jit_options={"cffi_extra_compile_args": [*flags, "-g0"], "timeout": 120})


def compile_library(source: Path) -> ctypes.CDLL:
    """Kept beside the compiled forms. It appears there in one step, so ranks need no lock."""
    mark = hashlib.sha256(source.read_bytes() + " ".join(_flags()).encode()).hexdigest()[:16]
    library = Path(jit.get_options()["cache_dir"], f"gcann_{source.stem}_{mark}.so")
    if not library.exists():
        library.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=library.parent) as scratch:
            built = Path(scratch, library.name)
            command = [*_compiler(), *_flags(), "-shared", "-fPIC", str(source), "-o", str(built)]
            subprocess.run(command, check=True, capture_output=True)
            built.replace(library)
    return ctypes.CDLL(str(library))


def _compiler() -> list[str]:
    return shlex.split(os.environ.get("CC", "cc"))


@functools.cache
def _flags() -> tuple[str, ...]:
    """The tuning flags if the compiler takes them, with a mark of what `native` means on this machine.

    The mark enters the cache key. Unlike nodes that share a cache would otherwise load each other's code.
    """
    try:
        macros = subprocess.run(
            [*_compiler(), *_TUNING, "-dM", "-E", "-x", "c", os.devnull], capture_output=True, check=True
        ).stdout
    except (OSError, subprocess.CalledProcessError):
        return ("-O2",)
    mark = hashlib.sha256(b"".join(sorted(macros.splitlines()))).hexdigest()[:12]
    return (*_TUNING, f"-DGCANN_PROCESSOR_{mark}")
