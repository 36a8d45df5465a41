import importlib.util
import subprocess
import sys
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[2] / "examples" / "extending"


@pytest.fixture(scope="module")
def example(request):
    """The module's `EXAMPLE`, imported. What it registers is forgotten afterwards."""
    from fem_material.distributions.base import DISTRIBUTIONS
    from fem_material.mechanics import functions, invariants, modes

    registries = (DISTRIBUTIONS, functions.FUNCTIONS, invariants.INVARIANTS, modes.MODES)
    before = [set(each) for each in registries]
    spec = importlib.util.spec_from_file_location("example", EXAMPLES / request.module.EXAMPLE)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    yield module
    for registry, names in zip(registries, before, strict=True):
        for name in registry.keys() - names:
            del registry[name]


@pytest.fixture(scope="module")
def out(request, tmp_path_factory):
    """What the module's `EXAMPLE` writes when it runs by itself."""
    folder = tmp_path_factory.mktemp("example")
    script = EXAMPLES / request.module.EXAMPLE
    done = subprocess.run([sys.executable, script], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return folder / "out" / script.stem
