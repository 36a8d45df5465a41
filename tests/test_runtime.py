import os
import subprocess
import sys
from pathlib import Path

import dolfinx
import numpy as np
import pytest
from petsc4py import PETSc

from fem_material import runtime
from fem_material.solver import kernels
from fem_material.study.command import main


def test_a_complex_build_gets_one_line(monkeypatch, capsys):
    monkeypatch.setattr(dolfinx, "default_scalar_type", np.complex128)
    runtime.load_dolfinx.cache_clear()
    assert main(["inflation"]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert "needs one for real numbers" in line


@pytest.mark.parametrize("version", ["0.10.0.post5", "0.12.0.dev0", "0.110.0"])
def test_another_dolfinx_gets_one_line_that_names_the_versions_that_work(monkeypatch, capsys, version):
    monkeypatch.setattr(dolfinx, "__version__", version)
    runtime.load_dolfinx.cache_clear()
    assert main(["inflation"]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert f"This is DOLFINx {version}, and gaussian-cann works with 0.11.x" in line


def test_a_build_without_mumps_is_told_so(monkeypatch):
    runtime.require_mumps()
    monkeypatch.setattr(PETSc, "Sys", type("Sys", (), {"hasExternalPackage": lambda name: False}))
    with pytest.raises(ImportError, match="needs MUMPS"):
        runtime.require_mumps()


def test_dolfinx_can_be_imported_before_mpi4py_and_mpi_still_allows_threads():
    script = """
import sys, fem_material
assert "mpi4py" not in sys.modules
from dolfinx import fem, mesh
from mpi4py import MPI
assert MPI.Query_thread() == MPI.THREAD_MULTIPLE
"""
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.slow
@pytest.mark.skipif(not Path(sys.base_prefix, "conda-meta").is_dir(), reason="only conda brings a compiler")
@pytest.mark.parametrize("imports", ["fem_material, dolfinx", "dolfinx, fem_material"])
def test_condas_compiler_is_found_without_activation(tmp_path, imports):
    (tmp_path / "seven.c").write_text("int seven(void) { return 7; }")
    script = f"""
import {imports}, pathlib, ufl
from mpi4py import MPI
from fem_material.solver.kernels import compile_library
line = dolfinx.mesh.create_interval(MPI.COMM_SELF, 4, [0, 3])
print(dolfinx.fem.assemble_scalar(dolfinx.fem.form(1 * ufl.dx(line))))
print(compile_library(pathlib.Path("{tmp_path}/seven.c")).seven())
"""
    variables = {name: value for name, value in os.environ.items() if name != "CC"}
    variables |= {"PATH": str(tmp_path), "XDG_CACHE_HOME": str(tmp_path)}
    output = subprocess.check_output([sys.executable, "-c", script], env=variables)
    assert list(map(float, output.split())) == pytest.approx([3, 7])


def test_environments_do_not_share_a_compiled_library(monkeypatch, tmp_path):
    source = tmp_path / "seven.c"
    source.write_text("int seven(void) { return 7; }")
    monkeypatch.setattr(dolfinx.jit, "get_options", lambda: {"cache_dir": tmp_path})
    for prefix in ("one", "one", "another"):
        monkeypatch.setattr(sys, "prefix", prefix)
        assert kernels.compile_library(source).seven() == 7
    assert len(list(tmp_path.glob("*.so"))) == 2
