"""Which route tools/setup.sh takes when an installer fails. The installer and the route by pip are mocks."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
RETRY = "warning  libmamba Download error (7) Could not connect to server\n"
UNREACHABLE = {
    "micromamba": RETRY
    + "critical libmamba Multiple errors occurred:\n    Download error (6) Could not resolve",
    "conda": "CondaHTTPError: HTTP 000 CONNECTION FAILED for url",
}
OTHER_FAILURES = {
    "conflict": RETRY + "critical libmamba Could not solve for environment specs",
    "certificate": "critical libmamba Download error (60) SSL peer certificate was not OK",
    "full disk": "OSError(28, 'No space left on device')",
}


@pytest.fixture
def clone(tmp_path):
    """A clone with a .venv that pip made."""
    clone = tmp_path / "clone"
    (clone / "tools").mkdir(parents=True)
    for name in ("environment.yml", "tools/setup.sh"):
        shutil.copy(ROOT / name, clone / name)
    (clone / "tools/setup_pip.sh").write_text("touch .venv/by-pip")
    (clone / ".venv").mkdir()
    (clone / ".venv/old").touch()
    return clone


def set_up(clone, message):
    """Run the script with an installer that fails half-way. Returns its result and what .venv holds."""
    installer = clone.parent / "installer"
    installer.write_text('#!/bin/sh\nmkdir -p .venv/conda-meta/half\necho "$MESSAGE" >&2\nexit 1')
    installer.chmod(0o755)
    variables = {"PATH": os.defpath, "INSTALLER": str(installer), "MESSAGE": message}
    result = subprocess.run(
        ["sh", "tools/setup.sh"], cwd=clone, env=variables, capture_output=True, text=True
    )
    assert not (clone / ".venv-previous").exists()
    return result, {path.name for path in (clone / ".venv").rglob("*")}


@pytest.mark.parametrize("message", UNREACHABLE.values(), ids=list(UNREACHABLE))
def test_without_conda_forge_it_says_so_and_pip_updates_the_old_environment(clone, message):
    result, files = set_up(clone, message)
    assert (result.returncode, files) == (0, {"old", "by-pip"})
    assert "conda-forge cannot be reached" in result.stderr


@pytest.mark.parametrize("message", OTHER_FAILURES.values(), ids=list(OTHER_FAILURES))
def test_any_other_failure_is_shown_and_leaves_the_old_environment(clone, message):
    result, files = set_up(clone, message)
    assert (result.returncode, files) == (2, {"old"})
    assert message in result.stdout


def test_the_official_build_is_never_given_up_for_the_wheel(clone):
    (clone / ".venv/conda-meta").mkdir()
    result, files = set_up(clone, UNREACHABLE["conda"])
    assert (result.returncode, files) == (2, {"old", "conda-meta"})


def test_an_environment_that_a_killed_run_set_aside_is_recovered(clone):
    (clone / ".venv").rename(clone / ".venv-previous")
    (clone / ".venv/conda-meta").mkdir(parents=True)
    assert set_up(clone, OTHER_FAILURES["conflict"])[1] == {"old"}


def test_a_path_with_a_space_is_refused_before_anything_changes(clone):
    result, files = set_up(clone.rename(clone.with_name("my clone")), UNREACHABLE["conda"])
    assert (result.returncode, files) == (2, {"old"})
    assert "has a space" in result.stderr
