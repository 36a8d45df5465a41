"""Compiling forms into kernels that are tuned for this processor."""

import functools
import hashlib
import os
import shlex
import subprocess
from typing import Any

from dolfinx import fem

# Not -ffast-math: the solver relies on infinities and NaNs to recognise a step that went too far.
_TUNING = (
    "-O3",
    "-march=native",
    "-fno-math-errno",
    "-fno-trapping-math",
    "-fno-signed-zeros",
    "-fassociative-math",
    "-freciprocal-math",
)


def compile_form(form: Any, comm: Any) -> Any:
    # One rank compiles for the whole communicator, so the tuning must suit all of its processors.
    choices = set(comm.allgather(_flags()))
    flags = choices.pop() if len(choices) == 1 else ("-O2",)
    return fem.form(form, jit_options={"cffi_extra_compile_args": [*flags, "-g0"], "timeout": 120})


@functools.cache
def _flags() -> tuple[str, ...]:
    """The tuning flags if the compiler takes them, with a mark of what `native` means on this machine.

    The mark enters the cache key. Unlike nodes that share a cache would otherwise load each other's code.
    """
    compiler = shlex.split(os.environ.get("CC", "cc"))
    try:
        macros = subprocess.run(
            [*compiler, *_TUNING, "-dM", "-E", "-x", "c", os.devnull], capture_output=True, check=True
        ).stdout
    except (OSError, subprocess.CalledProcessError):
        return ("-O2",)
    mark = hashlib.sha256(b"".join(sorted(macros.splitlines()))).hexdigest()[:12]
    return (*_TUNING, f"-DGCANN_PROCESSOR_{mark}")
