from importlib import import_module
from importlib.metadata import version

import pin_release
import pytest

import fem_material
import fit


@pytest.mark.parametrize("command", pin_release.COMMANDS)
def test_every_command_gives_the_installed_version(command, capsys):
    module = import_module(pin_release.COMMANDS[command])
    with pytest.raises(SystemExit, match="0"):
        module.main(["--version"])
    assert capsys.readouterr().out == f"{command} (gaussian-cann) {version('gaussian-cann')}\n"
    assert fem_material.__version__ == fit.__version__ == version("gaussian-cann")
