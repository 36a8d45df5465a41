"""Equilibrium of a residual, draw after draw. Nothing here knows a case."""
