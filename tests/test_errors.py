"""What a command shows in any locale, and of other libraries' warnings."""

import io
import logging
import os
import subprocess
import sys
import warnings
from importlib import import_module

import numpy as np
import pin_release
import pytest

from fem_material.console import command
from fem_material.errors import notify


def test_a_dry_run_in_an_ascii_locale(tmp_path):
    (tmp_path / "gél.csv").write_text("λ,Spannung_µ (kPa)\n1,0\n1.05,4\n1.1,9\n", encoding="utf-8")
    ascii_only = {"LC_ALL": "C", "LANG": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    options = ["--columns", "Spannung_µ (kPa)=piola", "--test", "Zugprüfung", "--dry-run", "--out", "out"]
    done = subprocess.run(
        [sys.executable, "-m", "fit.discover", "gél.csv", *options],
        cwd=tmp_path,
        env=os.environ | ascii_only,
        capture_output=True,
        encoding="utf-8",
    )
    assert (done.returncode, done.stderr) == (0, "")
    assert all(text in done.stdout for text in ("0 deg", "1 to 1.1", "0 to 9"))
    assert "gél,Zugprüfung" in (tmp_path / "out" / "data.csv").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", pin_release.COMMANDS)
def test_every_command_spells_out_what_the_terminal_lacks(name, monkeypatch):
    monkeypatch.setattr(sys, "stdout", terminal := io.TextIOWrapper(io.BytesIO(), "ascii"))
    with pytest.raises(SystemExit):
        import_module(pin_release.COMMANDS[name]).main(["--help"])
    print("λ ≤ 1.1 ± 2 µm at 45° for Müller, 试")
    terminal.seek(0)
    assert terminal.read().endswith("lambda <= 1.1 +/- 2 um at 45 deg for Muller, \\u8bd5\n")


@pytest.mark.filterwarnings("always")
def test_warnings_become_plain_lines_that_are_said_once(capsys, monkeypatch):
    monkeypatch.setattr(sys, "warnoptions", [])
    library = logging.Logger("library")  # has no handlers, as outside pytest

    @command
    def main():
        notify("A row is left out.")
        for _ in range(2):
            np.exp(np.array(1e4))
        warnings.warn("going away", DeprecationWarning, stacklevel=1)
        library.warning("no cache\nfolder")
        return 0

    assert main() == 0
    assert capsys.readouterr().err.splitlines() == [
        "notice: A row is left out.",
        "notice: A calculation gave numbers that are too large or undefined. Check the results for gaps.",
        "notice: A library reported: no cache folder",
    ]
