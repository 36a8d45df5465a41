"""The model in other programs' languages. This needs neither DOLFINx nor torch."""

from fem_material.export.abaqus import to_abaqus
from fem_material.export.fortran import UserMaterial, to_fortran
from fem_material.export.latex import to_latex

__all__ = ["UserMaterial", "to_abaqus", "to_fortran", "to_latex"]
