"""The continuum mechanics of an incompressible material, written once for NumPy, torch and UFL.

To extend it, subclass `Invariant`, `EnergyFunction` or `DeformationMode`, under `fem_material.register`.
"""

from fem_material.mechanics.functions import EnergyFunction
from fem_material.mechanics.invariants import Invariant
from fem_material.mechanics.kinematics import CauchyGreen, Frame
from fem_material.mechanics.modes import DeformationMode

__all__ = ["CauchyGreen", "DeformationMode", "EnergyFunction", "Frame", "Invariant"]
