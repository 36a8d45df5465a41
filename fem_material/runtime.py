"""Making DOLFINx and MPI importable and usable, however they were installed."""

import contextlib
import functools
import importlib.util
import shutil
import sys
from pathlib import Path

import numpy as np

from fem_material.errors import MissingExtraError, require


@functools.cache
def load_dolfinx() -> None:
    """Import DOLFINx, or say how to install it. Call this before importing `dolfinx` or `mpi4py`."""
    # The PyPI wheel finds its MPI library only through this module. Other builds do not have it.
    with contextlib.suppress(ModuleNotFoundError):
        import dolfinx_solver  # noqa: F401
    dolfinx = require("dolfinx", extra="fem")
    if np.issubdtype(dolfinx.default_scalar_type, np.complexfloating):
        raise MissingExtraError(
            "This DOLFINx is built on a PETSc for complex numbers, and gaussian-cann needs one for real "
            "numbers: dolfinx-solver-real from pip, petsc=*=real* from conda, or petsc~complex from Spack."
        )
    from mpi4py import MPI

    if MPI.COMM_WORLD.rank == 0:
        with contextlib.suppress(OSError):  # a read-only cache may still hold every form
            mend_cache(Path(dolfinx.jit.get_options()["cache_dir"]))


def require_mumps() -> None:
    from petsc4py import PETSc

    if not PETSc.Sys.hasExternalPackage("mumps"):
        raise MissingExtraError(
            "This solve needs MUMPS, and PETSc was built without it. Use the builds from pip or conda-forge, "
            "petsc+mumps from Spack, or configure PETSc with --download-mumps --download-scalapack."
        )


def mend_cache(cache: Path, module: str = "libffcx_*") -> None:
    """Remove each mark of a compiled form whose C file is gone. FFCx would fail on it for ever."""
    for mark in cache.glob(f"{module}.c.cached"):
        if not mark.with_suffix("").exists():
            mark.unlink(missing_ok=True)


class _MpiFirst:
    """An import hook that finds nothing itself."""

    @staticmethod
    def find_spec(name: str, *_: object) -> None:
        if name in ("dolfinx", "petsc4py") and importlib.util.find_spec("dolfinx_solver"):
            import mpi4py.MPI  # noqa: F401


def load_mpi_before_dolfinx() -> None:
    """Let a later `import dolfinx` find the PyPI wheel's MPI library, without starting MPI now."""
    sys.meta_path.insert(0, _MpiFirst)


def mpiexec(ranks: int) -> list[str]:
    """The words that start a program on this many ranks.

    Another MPI's launcher would start each rank alone, so the one beside this interpreter comes first.
    """
    return [shutil.which("mpiexec", path=Path(sys.executable).parent) or "mpiexec", "-n", str(ranks)]
