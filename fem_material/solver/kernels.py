"""Compiling forms and C files into kernels that are tuned for this processor."""

import ctypes
import functools
import hashlib
import os
import shlex
import subprocess
import sys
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
    """Compile a form with FFCx, whose cache key holds the flags and Python's own build settings.

    Args:
        form: A UFL form.
        comm: The communicator of its mesh, on which the call is collective.
    """
    # One rank compiles for the whole communicator, so the tuning must suit all of its processors.
    choices = set(comm.allgather(_flags()))
    flags = choices.pop() if len(choices) == 1 else ("-O2",)
    return fem.form(form, jit_options={"cffi_extra_compile_args": [*flags, "-g0"], "timeout": 120})


def compile_library(source: Path) -> ctypes.CDLL:
    """Compile and load a shared library, which is cached beside the forms for this environment alone.

    It is moved into the cache atomically, so ranks need no lock.

    Args:
        source: A C file.
    """
    compiler = [*_compiler(), *_flags()]
    key = hashlib.sha256(source.read_bytes() + repr((compiler, sys.prefix)).encode()).hexdigest()[:16]
    library = Path(jit.get_options()["cache_dir"], f"gcann_{source.stem}_{key}.so")
    if not library.exists():
        library.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=library.parent) as scratch:
            built = Path(scratch, library.name)
            command = [*compiler, "-shared", "-fPIC", str(source), "-o", str(built)]
            subprocess.run(command, check=True, capture_output=True)
            built.replace(library)
    return ctypes.CDLL(str(library))


def _compiler() -> list[str]:
    return shlex.split(os.environ.get("CC", "cc"))


@functools.cache
def _flags() -> tuple[str, ...]:
    """The tuning flags if the compiler takes them, with a hash of its predefined macros.

    These name the compiler's version and the processor's instruction sets. The hash enters the cache key, so
    that different nodes or builds that share a cache do not load each other's code.
    """
    try:
        macros = subprocess.run(
            [*_compiler(), *_TUNING, "-dM", "-E", "-x", "c", os.devnull], capture_output=True, check=True
        ).stdout
    except (OSError, subprocess.CalledProcessError):
        return ("-O2",)
    digest = hashlib.sha256(b"".join(sorted(macros.splitlines()))).hexdigest()[:12]
    return (*_TUNING, f"-DGCANN_PROCESSOR_{digest}")
