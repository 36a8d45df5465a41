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

import numpy as np
from dolfinx import fem, jit

from fem_material.arrays import Array

_PLAIN = ("-O2",)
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


def compile_form(form: Any, comm: Any, backend: Any = None) -> Any:
    """Compile a form with FFCx, whose cache key holds the flags and Python's own build settings.

    Args:
        form: A UFL form.
        comm: The communicator of its mesh, on which the call is collective.
        backend: A module that writes the kernels in place of FFCx's own, and has a `VERSION`.
    """
    flags, options = [*_shared_flags(comm), "-g0"], {}
    if backend:
        flags.append(f"-DGCANN_BACKEND_{backend.VERSION}")
        options["language"] = backend.__name__
    return fem.form(
        form, form_compiler_options=options, jit_options={"cffi_extra_compile_args": flags, "timeout": 120}
    )


def is_tuned(comm: Any) -> bool:
    """Whether the compiler takes GCC's flags, and all ranks of `comm` have the same kind of processor."""
    return _shared_flags(comm) != _PLAIN


def aligned(size: int) -> Array:
    """An empty array of this size that starts on a line of the cache, as the processor's vectors should."""
    array = np.empty(size + 8)
    return array[-array.ctypes.data % 64 // 8 :]


def compile_library(*sources: Path) -> ctypes.CDLL:
    """Compile and load a shared library, which is cached beside the forms for this environment alone.

    It is moved into the cache atomically, so ranks need no lock.

    Args:
        sources: C files, which are read in this order as one. The last names the library.
    """
    compiler, code = [*_compiler(), *_flags()], b"".join(source.read_bytes() for source in sources)
    key = hashlib.sha256(code + repr((compiler, sys.prefix)).encode()).hexdigest()[:16]
    library = Path(jit.get_options()["cache_dir"], f"gcann_{sources[-1].stem}_{key}.so")
    if not library.exists():
        library.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=library.parent) as scratch:
            built = Path(scratch, library.name)
            command = [*compiler, "-shared", "-fPIC", "-x", "c", "-", "-o", str(built)]
            subprocess.run(command, input=code, check=True, capture_output=True)
            built.replace(library)
    return ctypes.CDLL(str(library))


def _shared_flags(comm: Any) -> tuple[str, ...]:
    """One rank compiles for the whole communicator, so the tuning must suit all of its processors."""
    choices = set(comm.allgather(_flags()))
    return choices.pop() if len(choices) == 1 else _PLAIN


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
        return _PLAIN
    digest = hashlib.sha256(b"".join(sorted(macros.splitlines()))).hexdigest()[:12]
    return (*_TUNING, f"-DGCANN_PROCESSOR_{digest}")
