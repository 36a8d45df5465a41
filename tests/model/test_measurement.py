import numpy as np
import pytest

from fem_material import InputError, Measurement

GOOD = {"mode": "biaxial", "deformation": [[1, 1], [1.1, 1.05]], "piola": [[0, 0], [5, 3]]}


def test_one_axis_may_be_a_plain_list_and_is_copied():
    shear = np.array([-0.1, 0.0, 0.1])
    measurement = Measurement("shear", shear, [-2, 0, 2])
    shear[:] = 9
    assert measurement.deformation.tolist() == [[-0.1], [0.0], [0.1]]


def test_an_axis_that_was_not_measured_stays_nan():
    measurement = Measurement(**GOOD | {"piola": [[0, np.nan], [5, np.nan]]})
    np.testing.assert_array_equal(measurement.piola, [[0, np.nan], [5, np.nan]])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"piola": [[0, 0], [5, np.nan]]}, "finite number"),
        ({"piola": np.full((2, 2), np.nan)}, "finite number"),
        ({"piola": [[0, 0]]}, "2 deformations but 1 stresses"),
        ({"piola": [0, 5]}, r"shape \(points, 2\)"),
        ({"piola": [["a", "b"]]}, "array of numbers"),
        ({"deformation": [[0, 0], [0.1, 0.05]]}, "are these strains"),
        ({"angle_deg": np.nan}, "angle_deg"),
        ({"plane": "zx"}, "only a shear test takes one"),
        ({"mode": "shear", "plane": "fs"}, "plane.*'fs'"),
        ({"std": [[0, 0], [1, 1]]}, "at least 2 beside a std"),
        ({"std": [[0, 0], [1, -1]], "count": 3}, "std needs"),
    ],
)
def test_bad_data_is_refused_by_specimen_and_test(change, message):
    with pytest.raises(InputError, match=f"specimen 'A', test 'strip'.*{message}"):
        Measurement(**GOOD | change, specimen="A", test="strip")


def test_a_group_is_text_and_by_default_empty():
    assert Measurement("shear", [0.1], [1.0]).group == ""
    assert Measurement("shear", [0.1], [1.0], group="lot 2").group == "lot 2"
    with pytest.raises(InputError, match="group must be text"):
        Measurement("shear", [0.1], [1.0], group=2)
