"""Equilibrium of any residual, draw after draw. Nothing here knows a case."""

from fem_material.runtime import load_dolfinx

load_dolfinx()

from fem_material.solver.equilibrium import Equilibrium  # noqa: E402

__all__ = ["Equilibrium"]
