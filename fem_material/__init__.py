"""A strain energy with random weights, for FEniCSx. Importing this needs neither DOLFINx nor torch."""

from typing import TYPE_CHECKING, Any

from fem_material.errors import InputError, Notice
from fem_material.inputs import LogNormal, Normal, Uniform
from fem_material.model import GaussianCANN, Measurement, Term
from fem_material.protocol import Burst, Curve, Outputs, SolveError
from fem_material.version import __version__

if TYPE_CHECKING:
    from fem_material.study import Study

__all__ = [
    "Burst",
    "Curve",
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
    "__version__",
]


def __getattr__(name: str) -> Any:
    if name == "Study":  # on demand, because it starts MPI
        from fem_material.study import Study

        return Study
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
