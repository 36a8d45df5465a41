"""The ready-made cases, and what it takes to define one's own. Only building a case needs DOLFINx."""

from fem_material.problems.case import Case, CaseDefinition
from fem_material.problems.case_file import case_template, load_case
from fem_material.problems.settings import Choice, Count, Flag, Limit, Quantity, Setting

__all__ = [
    "Case",
    "CaseDefinition",
    "Choice",
    "Count",
    "Flag",
    "Limit",
    "Quantity",
    "Setting",
    "case_template",
    "load_case",
]
