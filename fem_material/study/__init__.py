"""Monte-Carlo studies over MPI ranks. MPI starts when a study runs, not when this is imported."""

from fem_material.study.alternatives.designs import load_designs
from fem_material.study.analysis import StudyResult
from fem_material.study.comparison import Comparison, compare
from fem_material.study.study import Study

__all__ = ["Comparison", "Study", "StudyResult", "compare", "load_designs"]
