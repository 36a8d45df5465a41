"""Equilibrium of any residual, draw after draw. Nothing here knows a case."""

from fem_material.protocol import UnverifiedEquilibrium
from fem_material.solver.equilibrium import Equilibrium

__all__ = ["Equilibrium", "UnverifiedEquilibrium"]
