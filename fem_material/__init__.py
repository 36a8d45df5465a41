"""A strain energy with random weights, for FEniCSx. Importing this needs neither DOLFINx nor torch."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from fem_material.distributions.inputs import LogNormal, Normal, Uniform
from fem_material.errors import InputError, Notice
from fem_material.model import GaussianCANN, Measurement, Term
from fem_material.protocol import Burst, Curve, Decision, Outputs, SolveError, Variant
from fem_material.registry import register
from fem_material.runtime import load_mpi_before_dolfinx
from fem_material.version import __version__

if TYPE_CHECKING:
    from fem_material.solver import Equilibrium
    from fem_material.study import Study, compare

__all__ = [
    "Burst",
    "Curve",
    "Decision",
    "Equilibrium",
    "GaussianCANN",
    "InputError",
    "LogNormal",
    "Measurement",
    "Normal",
    "Notice",
    "Outputs",
    "SolveError",
    "Study",
    "Term",
    "Uniform",
    "Variant",
    "__version__",
    "compare",
    "register",
]

_ON_DEMAND = {"Equilibrium": "solver", "Study": "study", "compare": "study"}  # because they start MPI

load_mpi_before_dolfinx()


def __getattr__(name: str) -> Any:
    if name in _ON_DEMAND:
        return getattr(import_module(f"{__name__}.{_ON_DEMAND[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
