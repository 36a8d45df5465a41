import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from fem_material import GaussianCANN
from fem_material.runtime import load_dolfinx

load_dolfinx()

# Property tests try the same few examples on every run. `pytest --hypothesis-profile long` tries many.
settings.register_profile(
    "quick",
    max_examples=25,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.register_profile("long", settings.get_profile("quick"), max_examples=1000)
settings.load_profile("quick")

FIXTURES = Path(__file__).with_name("fixtures")


@pytest.fixture(scope="session")
def real_data():
    """The folder of other people's measurements, which the project may not hold."""
    folder = os.environ.get("GCANN_DATA_DIR")
    if not folder:
        pytest.skip("GCANN_DATA_DIR is not set, so the real measurements are out of reach")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def reference_file():
    """The four terms of McCulloch and Kuhl, refitted to their Prolene data. A version 1 model file."""
    return FIXTURES / "prolene-four-term.json"


@pytest.fixture(scope="session")
def reference_model(reference_file):
    return GaussianCANN.load(reference_file)
