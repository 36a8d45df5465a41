"""Synthetic recordings, in which a known elastic curve hides between loading and unloading."""

import numpy as np
import pytest

from fit.readers import read

SIZES = {"length": "20mm", "width": "10mm", "thickness": "2mm"}  # 1 N is 50 kPa


def instron(lab, cycles=3, tail=(), offset=0.0, sign=1):
    """Cycle k carries (10 - k) N/mm × u + offset, plus a hysteresis that the other branch mirrors."""
    up, down = np.linspace(0, 4, 41), np.linspace(4, 0, 21)[1:]
    rows = [(0.0, offset)]
    for k in range(1, cycles + 1):
        for side, way in ((1, up[1:]), (-1, down)):
            rows += [(u, (10 - k) * u + offset + side * min(u, 4 - u)) for u in way]
    rows += [(u, 5 * u) for u in tail]
    preamble = ["Results Table 1", "", ",Maximum Force,Displacement at Break", ",(N),(mm)", '1,"36","4"', ""]
    lines = [
        f'"","{0.02 * n:.5f}","{sign * u:.5f}","{sign * force:.5f}"' for n, (u, force) in enumerate(rows)
    ]
    return lab.save("A_1.csv", *preamble, "1,Time,Displacement,Force", ",(s),(mm),(N)", *lines)


@pytest.mark.parametrize(("cycle", "stiffness"), [(None, 7), ("last", 7), ("first", 9), (2, 8)])
@pytest.mark.parametrize(("branch", "side"), [(None, 0), ("loading", 1), ("unloading", -1)])
def test_cycles_and_branches(lab, cycle, stiffness, branch, side):
    u = np.linspace(0, 4, 100)
    expected = np.c_[1 + u / 20, 50 * (stiffness * u + side * np.minimum(u, 4 - u))]
    lab.check_one(read(instron(lab), cycle=cycle, branch=branch, **SIZES), expected, "uniaxial")


@pytest.mark.parametrize(("sense", "end"), [("Tensile", 1.2), ("Compressive", 0.8)])
@pytest.mark.parametrize("options", [{"stress": "piola"}, SIZES])
def test_an_export_with_derived_channels_beside_the_raw_ones(lab, sense, end, options):
    rows = lab.uniaxial("A", end)
    strain, piola = (rows - [1, 0]).T
    derived = abs(np.c_[100 * strain, piola / 1000, 20 * strain, piola / 50])
    header = [
        "Time",
        "Extension",
        "Load",
        *(f"{sense} {w}" for w in ("strain", "stress", "extension", "load")),
    ]
    table = np.c_[range(6), 20 * strain + 3, piola / 50, derived]  # the crosshead was not zeroed
    path = lab.save("A.csv", header, "(s),(mm),(N),(%),(MPa),(mm),(N)", *table)
    lab.check_one(read(path, **options), rows)


def test_cyclic_compression(lab):
    u = np.linspace(0, 4, 9)
    lab.check_one(read(instron(lab, sign=-1), points=9, **SIZES), np.c_[1 - u / 20, -350 * u])


def test_a_last_cycle_that_breaks_off_is_passed_over(lab):
    dataset = read(instron(lab, tail=np.linspace(0.1, 3, 30)), points=3, **SIZES)
    lab.check_one(dataset, [[1, 0], [1.1, 700], [1.2, 1400]])
    assert any("not complete" in note for note in dataset.notes)


def test_a_last_pull_beyond_the_cycles_is_the_test(lab):
    path = instron(lab, tail=np.linspace(0.1, 8, 80))
    lab.check_one(read(path, points=3, **SIZES), [[1, 0], [1.2, 1000], [1.4, 2000]])
    assert "does not unload" in lab.refusal(path, branch="average", **SIZES)
    assert "no cycle 5, only 4" in lab.refusal(path, cycle=5, **SIZES)


def test_a_preload_in_the_recording(lab):
    # The first loading carries 10 u, so 5 N is reached at 0.5 mm. The last cycle's mean is 7 u.
    u = np.linspace(0.5, 4, 8)
    dataset = read(instron(lab), preload="5 N", points=8, **SIZES)
    lab.check_one(dataset, np.c_[(20 + u) / 20.5, 50 * (7 * u - 5)])
    assert "never reaches" in lab.refusal(instron(lab), preload="1kN", **SIZES)
    assert "holds a force" in lab.refusal(instron(lab), preload="1kPa", **SIZES)


def test_a_permanent_set_is_noted_and_can_be_measured_from(lab):
    path = instron(lab, offset=-7.0)  # the last cycle's mean takes up load at 1 mm
    assert any("over 5% of its peak" in note for note in read(path, **SIZES).notes)
    u = np.linspace(1, 4, 7)
    dataset = read(path, reference="cycle", preload="0N", points=7, **SIZES)
    lab.check_one(dataset, np.c_[(20 + u) / 21, 350 * (u - 1)])


def test_failure_is_noted_and_can_be_cut_off(lab):
    rows = np.vstack([lab.uniaxial("A"), [[1.24, 20], [1.28, 1]]])
    path = lab.save("A.csv", "stretch,piola_kPa", *rows)
    assert any("failure" in note for note in read(path).notes)
    lab.check_one(read(path, max_stretch=1.21), lab.uniaxial("A"))


def test_fully_reversed_shear(lab):
    gamma = np.interp(np.arange(91), [0, 10, 30, 50, 70, 90], [0, 0.2, -0.2, 0.2, -0.2, 0])
    stress = 100 * gamma + np.sign(np.gradient(gamma)) * 10 * (0.2 - abs(gamma))
    expected = np.linspace(-0.2, 0.2, 5)[:, None] * [1, 100]
    lab.check_one(read(lab.save("A.csv", "gamma,tau_kPa", *np.c_[gamma, stress]), points=5), expected)


def test_unlabelled_loops_in_different_directions_are_different_tests(lab):
    loops = [lab.biaxial("A", test) for test in lab.paths for _ in range(2)]
    rows = np.vstack([np.vstack([loop, loop[-2::-1]]) for loop in loops])
    dataset = read(lab.save("A.csv", "λx,λy,Px_kPa,Py_kPa", *rows), points=6)
    lab.check(dataset, {("A", test): lab.biaxial("A", test) for test in lab.paths})


def biotester(lab, dropped=()):
    """Preloaded from 5 × 5 mm to 6 × 8 mm and 20, 30 mN. Cycle k carries k mN/µm, less a set of 100 µm."""
    rows = [
        ["Precond", "1-Preload", 5000 + 250 * n, 5000 + 750 * n, 250 * n, 750 * n, 5 * n, 7.5 * n]
        for n in range(5)
    ]
    for name, reach, start in (
        ("Precond", (900, 900), 0),
        ("1:1", (600, 800), 100),
        ("1:0.5", (600, 400), 100),
    ):
        for k in (1, 2):
            phases = {
                "Stretch": np.linspace(0, 1, 11),
                "Hold": [1, 1],
                "Recover": np.linspace(1, 0, 21),
                "Rest": [0],
            }
            for phase, shares in phases.items():
                for share in shares:
                    moved = share * np.array(reach)
                    loop = {"Stretch": 80, "Recover": -80}.get(phase, 0) * min(share, 1 - share)
                    force = [20, 30] + k * moved + loop - 50 * (phase == "Hold")
                    rows.append(
                        [
                            name,
                            f"{k}-{phase}",
                            *(np.array([6000, 8000]) + moved + start),
                            *(moved + start),
                            *force,
                        ]
                    )
    header = [
        "SetName",
        "Cycle",
        "XSize_um",
        "YSize_um",
        "XDisplacement_um",
        "YDisplacement_um",
        "XForce_mN",
        "YForce_mN",
    ]
    kept = [index for index, name in enumerate(header) if name not in dropped]
    return lab.save("A.csv", *([row[index] for index in kept] for row in [header, *rows]))


@pytest.mark.parametrize(
    ("options", "rest", "k"), [({}, 0, 2), ({"cycle": 1}, 0, 1), ({"reference": "cycle"}, 100, 2)]
)
def test_biotester(lab, options, rest, k):
    edges, expected = np.array([6000, 8000]) + rest, {}
    for name, reach in (("1:1", (600, 800)), ("1:0.5", (600, 400))):
        moved = np.outer(np.linspace(0, 1, 100), reach)
        # mN over µm × 0.5 mm is 2000 kPa.
        expected["A", name] = np.c_[(moved + np.array([6100, 8100])) / edges, 2000 * k * moved / edges[::-1]]
    lab.check(read(biotester(lab), thickness="0.5mm", **options), expected)


def test_biotester_displacements_count_from_the_preload(lab):
    sizes = {"length": "6mm", "width": "8mm", "thickness": "0.5mm"}
    expected = {
        ("A", test.test): lab.table(test) for test in read(biotester(lab), thickness="0.5mm").measurements
    }
    lab.check(read(biotester(lab), **sizes), expected)
    lab.check(read(biotester(lab, dropped=("XSize_um", "YSize_um")), **sizes), expected)
