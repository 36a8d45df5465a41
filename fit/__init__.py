"""Discovery of a model from tests of several specimens. Only the fitting itself needs torch."""

from typing import TYPE_CHECKING, Any

from fem_material.errors import require
from fem_material.version import __version__
from fit.data.dataset import Dataset

if TYPE_CHECKING:
    from fit.pipeline import Discovery, discover_model

__all__ = ["Dataset", "Discovery", "__version__", "discover_model"]


def __getattr__(name: str) -> Any:
    if name in __all__:  # on demand, because it loads torch
        return getattr(require("fit.pipeline", extra="fit"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
