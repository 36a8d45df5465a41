"""The cache of compiled forms, as other processes leave it. A mock of FFCx's compiler marks its work."""

import os
import subprocess
import sys

from mpi4py import MPI

import pytest
from ffcx.codegeneration import jit as ffcx

from fem_material import Notice
from fem_material.study.ranks import jit


@pytest.fixture
def claim(tmp_path):
    (tmp_path / "libffcx_a.c").write_text("another's")
    return tmp_path / "libffcx_a.c"


def compile_once(claim):
    """Whether the form could be claimed without waiting. FFCx's own last step is to create the mark."""

    def attempt():
        try:
            ffcx.get_cached_module(claim.stem, [], claim.parent, 0)
        except TimeoutError:
            return False
        claim.with_suffix(".c.cached").open("x").close()
        return True

    return jit.with_jit_retries(MPI.COMM_SELF, attempt, lambda: None)


def test_only_the_claim_of_a_dead_study_on_this_machine_is_taken_over(claim):
    gone = subprocess.Popen(["true"])
    gone.wait()
    assert not compile_once(claim)  # unsigned: some script is compiling
    for owner in (f"{os.getpid()} {jit._machine()}", f"{gone.pid} another-node", ""):
        claim.with_suffix(".c.owner").write_text(owner)
        assert not compile_once(claim) and claim.read_text() == "another's"
    claim.with_suffix(".c.owner").write_text(f"{gone.pid} {jit._machine()}")
    assert compile_once(claim) and not claim.with_suffix(".c.owner").exists()


def test_a_claim_that_has_long_been_silent_is_taken_over(claim):
    os.utime(claim, (0, 0))
    with pytest.warns(Notice, match="never finished"):
        assert compile_once(claim)


def test_a_mark_without_its_c_file_is_mended(claim):
    claim.rename(claim.with_suffix(".c.cached"))
    assert compile_once(claim)


def test_any_script_mends_that_too(tmp_path):
    (tmp_path / "fenics").mkdir()
    for name in ("a.c.cached", "b.c", "b.c.cached"):
        (tmp_path / "fenics" / f"libffcx_{name}").touch()
    script = [sys.executable, "-c", "import fem_material.forms"]
    subprocess.run(script, env=os.environ | {"XDG_CACHE_HOME": str(tmp_path)}, check=True)
    assert sorted(path.name for path in tmp_path.glob("fenics/*")) == ["libffcx_b.c", "libffcx_b.c.cached"]
