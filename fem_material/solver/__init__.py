"""Equilibrium of any residual, draw after draw. Nothing here knows a case."""

from fem_material.solver.equilibrium import Equilibrium, UnverifiedEquilibrium

__all__ = ["Equilibrium", "UnverifiedEquilibrium"]
