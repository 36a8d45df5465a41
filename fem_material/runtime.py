"""Making DOLFINx and MPI importable, however they were installed."""

import contextlib
import shutil
import sys
from pathlib import Path

from fem_material.errors import require


def load_dolfinx() -> None:
    """Import DOLFINx, or say how to install it. Call this before importing `dolfinx` or `mpi4py`."""
    # The PyPI wheel finds its MPI library only through this module. Other builds do not have it.
    with contextlib.suppress(ModuleNotFoundError):
        import dolfinx_solver  # noqa: F401
    require("dolfinx", extra="fem")


def mpiexec(ranks: int) -> list[str]:
    """The words that start a program on this many ranks.

    Another MPI's launcher would start each rank alone, so the one beside this interpreter comes first.
    """
    return [shutil.which("mpiexec", path=Path(sys.executable).parent) or "mpiexec", "-n", str(ranks)]
