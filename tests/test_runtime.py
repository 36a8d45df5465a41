import subprocess
import sys

import dolfinx
import numpy as np
import pytest
from petsc4py import PETSc

from fem_material import runtime
from fem_material.study.command import main


def test_a_complex_build_gets_one_line(monkeypatch, capsys):
    monkeypatch.setattr(dolfinx, "default_scalar_type", np.complex128)
    runtime.load_dolfinx.cache_clear()
    assert main(["inflation"]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert "needs one for real numbers" in line


def test_a_build_without_mumps_is_told_so(monkeypatch):
    runtime.require_mumps()
    monkeypatch.setattr(PETSc, "Sys", type("Sys", (), {"hasExternalPackage": lambda name: False}))
    with pytest.raises(ImportError, match="needs MUMPS"):
        runtime.require_mumps()


def test_dolfinx_can_be_imported_before_mpi4py():
    script = "import sys, fem_material; assert 'mpi4py' not in sys.modules; from dolfinx import fem, mesh"
    subprocess.run([sys.executable, "-c", script], check=True)
