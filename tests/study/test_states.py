"""The states that a structure reaches, against those that were tested."""

import json
import warnings

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from fem_material import GaussianCANN, Measurement, Outputs, Study
from fem_material.problems import load_case
from fit import discover_model

PROLENE = GaussianCANN.load("prolene-lognormal")


@pytest.fixture(scope="module")
def strips():
    """Synthetic neo-Hookean strips, pulled to a stretch of 1.6."""
    stretch = np.linspace(1, 1.6, 9)
    tests = [
        Measurement("uniaxial", stretch, modulus * (stretch - stretch**-2), f"strip {modulus}", "tension")
        for modulus in (900, 1000, 1150)
    ]
    with warnings.catch_warnings(action="ignore"):
        return discover_model(tests, method="specimens", fibres=[], equivalents="omit").model


def homogeneous(x, y, angle_deg=0.0):
    axes = Rotation.from_euler("z", angle_deg, degrees=True).as_matrix()

    class Sheet:
        def __init__(self, comm, model):
            pass

        def solve(self, weights):
            return Outputs({"sum": weights.sum(), "share_beyond_data": 0.0})

        def strain_states(self):
            return (axes @ np.diag([x, y, 1 / (x * y)]) ** 2 @ axes.T)[None], np.ones(1)

    return Sheet


def test_the_model_file_keeps_the_warnings_and_the_tested_states(strips, tmp_path):
    strips.save(tmp_path / "model.json")
    model = GaussianCANN.load(tmp_path)
    assert any("cannot tell I1 from I2" in warning for warning in model.warnings)
    np.testing.assert_allclose(
        model.tested_states["tension at 0°"], [np.log(1.6) * np.diag([1, -0.5, -0.5])], atol=1e-5
    )
    assert model.sha256 == strips.sha256 and len(model.metadata["provenance"]["data_sha256"]) == 64


@pytest.mark.parametrize(
    ("state", "is_tested"),
    [
        ((1.5, 1.5**-0.5), True),
        ((1.5, 1.5**-0.5, 35), True),
        ((1.7, 1.7**-0.5), False),
        ((1.02, 1.02), False),
    ],
)
def test_strips_cover_uniaxial_tension_in_any_direction_and_no_biaxial_state(strips, state, is_tested):
    assert Study(homogeneous(*state), strips).run(2, progress=False).states.untested_share == 1 - is_tested


@pytest.mark.parametrize(
    ("state", "is_tested"),
    [
        ((1.08, 1.05), True),
        ((1.12, 1.06), False),
        ((1.08, 1.0, -45), True),
        ((1.08, 1.0, 22), False),
        ((1.05, 1.05**-0.5), False),
    ],
)
def test_a_fabrics_states_are_taken_in_its_own_axes(state, is_tested):
    assert Study(homogeneous(*state), PROLENE).run(2, progress=False).states.untested_share == 1 - is_tested


@pytest.mark.parametrize("record", [None, "all of them", {"strip": [[1, 2]]}])
@pytest.mark.filterwarnings("ignore:tested_states")
def test_without_a_record_no_state_is_called_tested(record):
    model = PROLENE.replace(metadata={"tested_states": record} if record else {})
    result = Study(homogeneous(1.05, 1.05), model).run(2, progress=False)
    assert result.states.untested_share is None and "the model does not record them" in " ".join(
        str(result).split()
    )


@pytest.mark.slow
def test_a_disc_of_a_material_that_was_tested_in_strips_says_so(strips, tmp_path):
    case = load_case("inflation", {"mesh.size": "8 mm", "load.pressure": "10 kPa"})
    result = Study.from_case(case, strips).run(4, tmp_path, progress=False, traces=0)
    assert result.outputs["share_beyond_data"].mean == 0 and result.states.untested_share == 1
    largest = np.exp(np.linalg.eigvalsh(result.states.strains).max())
    assert largest - 1 == pytest.approx(result.outputs["max_stretch"].values.max() - 1, rel=0.05)
    summary = json.loads((tmp_path / "summary.json").read_text())
    for text in (" ".join(str(result).split()), json.dumps(summary), (tmp_path / "report.html").read_text()):
        assert "cannot tell I1 from I2" in text and "no test came near" in text


@pytest.mark.slow
def test_the_states_follow_the_warp():
    def states(angle):
        case = load_case("inflation", {"mesh.size": "8 mm", "sheet.warp_angle": angle})
        return Study.from_case(case, PROLENE).run(2, progress=False, traces=0, beyond_draws=0).states.strains

    along_x, turned = states("0 deg").mean(axis=0), states("70 deg").mean(axis=0)
    np.testing.assert_allclose(turned, along_x, atol=0.015 * abs(along_x).max())
    assert abs(along_x[0, 0] - along_x[1, 1]) > 0.04 * abs(along_x).max()
