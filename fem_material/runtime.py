"""Making DOLFINx and MPI importable and usable, however they were installed."""

import contextlib
import functools
import importlib.util
import os
import shlex
import shutil
import sys
from pathlib import Path

import numpy as np

from fem_material.errors import MissingExtraError, require

_DOLFINX_SERIES = "0.11"


@functools.cache
def load_dolfinx() -> None:
    """Import DOLFINx, or say how to install it. Call this before importing `dolfinx` or `mpi4py`."""
    # The PyPI wheel finds its MPI library only through this module. Other builds do not have it.
    with contextlib.suppress(ModuleNotFoundError):
        import dolfinx_solver  # noqa: F401
    dolfinx = require("dolfinx", extra="fem")
    if not dolfinx.__version__.startswith(f"{_DOLFINX_SERIES}."):
        raise MissingExtraError(
            f"This is DOLFINx {dolfinx.__version__}, and gaussian-cann works with {_DOLFINX_SERIES}.x only. "
            f"Install fenics-dolfinx={_DOLFINX_SERIES} from conda-forge, as environment.yml does, "
            f"or py-fenics-dolfinx@{_DOLFINX_SERIES} from Spack."
        )
    if np.issubdtype(dolfinx.default_scalar_type, np.complexfloating):
        raise MissingExtraError(
            "This DOLFINx is built on a PETSc for complex numbers, and gaussian-cann needs one for real "
            "numbers: petsc=*=real* from conda-forge, or petsc~complex from Spack."
        )
    from mpi4py import MPI

    if MPI.COMM_WORLD.rank == 0:
        with contextlib.suppress(OSError):  # a read-only cache may still hold every form
            mend_cache(Path(dolfinx.jit.get_options()["cache_dir"]))


def require_mumps() -> None:
    """Say how to get MUMPS if PETSc was built without it."""
    from petsc4py import PETSc

    if not PETSc.Sys.hasExternalPackage("mumps"):
        raise MissingExtraError(
            "This solve needs MUMPS, and PETSc was built without it. Use the build from conda-forge, "
            "petsc+mumps from Spack, or configure PETSc with --download-mumps --download-scalapack."
        )


def mend_cache(cache: Path, module: str = "libffcx_*") -> None:
    """Remove each `.c.cached` marker whose C file is gone, since FFCx could never compile that form again.

    Args:
        cache: The folder of compiled forms.
        module: The name of one form's module, or a glob pattern.
    """
    for marker in cache.glob(f"{module}.c.cached"):
        if not marker.with_suffix("").exists():
            marker.unlink(missing_ok=True)


def _use_conda_compiler() -> None:
    """Point CC at a conda environment's compiler, which is not on the path without activation."""
    prefix = Path(sys.base_prefix)
    compiler = shutil.which("gcc", path=prefix / "bin") or shutil.which("clang", path=prefix / "bin")
    if compiler and (prefix / "conda-meta").is_dir():
        os.environ.setdefault("CC", shlex.quote(compiler))


class _BeforeDolfinx:
    """An import hook that prepares for DOLFINx and finds no module itself.

    mpi4py starts MPI with the thread support that a study needs across nodes, and PETSc would not. It also
    loads the MPI library, which the PyPI wheel cannot find otherwise.
    """

    @staticmethod
    def find_spec(name: str, *_: object) -> None:
        if name in ("dolfinx", "petsc4py"):
            _use_conda_compiler()
            if importlib.util.find_spec("mpi4py"):
                import mpi4py.MPI  # noqa: F401


def load_mpi_before_dolfinx() -> None:
    """Have a later `import dolfinx` start MPI through mpi4py, and find conda's compiler."""
    if "dolfinx" in sys.modules:
        _use_conda_compiler()
    sys.meta_path.insert(0, _BeforeDolfinx)


def mpiexec(ranks: int) -> list[str]:
    """The start of a command line that runs a program under MPI.

    Another MPI's launcher would start each rank alone, so the one beside this interpreter comes first.

    Args:
        ranks: The number of processes.
    """
    return [shutil.which("mpiexec", path=Path(sys.executable).parent) or "mpiexec", "-n", str(ranks)]
