import json
import subprocess
import sys
from dataclasses import replace

from mpi4py import MPI

import numpy as np
import pytest
from dolfinx import fem
from numpy.polynomial.polynomial import polyvander2d

from fem_material import Equilibrium, InputError, LogNormal, Study
from fem_material.problems import load_case
from fem_material.problems.abdomen.repair import Repair
from fem_material.problems.abdomen.wall import position
from fem_material.problems.conditions import Conditions
from fem_material.runtime import mpiexec
from fem_material.solver.kernels import compile_form

FLAT = {"wall.radius_x": "flat", "wall.radius_y": "flat"}
TWO_CROWNS = {"tacks.count": 9, "tacks.inner_count": 5, "sheet.warp_angle": "30 deg"}
TWO_CROWNS |= {"defect.size": ["5 cm", "7 cm"], "mesh.size": "30 mm"}


def wall_nodes(repair):
    """Each node's place in the layout, on the unloaded wall, and on the loaded one."""
    flat = repair.space.tabulate_dof_coordinates()[:, :2]
    rest = np.transpose(position(*flat.T, repair.wall.curvatures))
    return flat, rest, (1 + repair.wall_strain.value) * rest + repair.u.x.array.reshape(-1, 5)[:, :3]


@pytest.fixture(scope="module")
def two_crowns(build, reference_model):
    problem = build("abdominal-repair", TWO_CROWNS)
    return problem, problem.solve(reference_model.mean, wall_stiffness_factor=0.8)


@pytest.mark.slow
def test_the_intact_wall_has_the_published_tensions_and_obeys_laplaces_law(reference_model):
    case = load_case("abdominal-repair", {"load.pressure": "20 kPa", "tacks.count": 6})
    layout, nowhere = case.wall.layout, np.zeros_like(case.wall.layout.loaded)
    wall = replace(case.wall, layout=replace(layout, loaded=nowhere, supported=nowhere))
    repair = Repair(MPI.COMM_SELF, reference_model, wall, wrinkling=True)
    repair.set(reference_model.mean, Conditions(**case.input_values()), (0.0, 0.0))
    Equilibrium(repair.residual, repair.u, repair.material, repair.bcs, repair.load).solve()

    # The stretches and curvatures at the crest, from a polynomial through the nodes around it.
    flat, _, loaded = wall_nodes(repair)
    near = np.linalg.norm(flat, axis=1) < 50
    fit = np.linalg.lstsq(polyvander2d(*flat[near].T / 50, [4, 4]), loaded[near])[0].reshape(5, 5, 3)
    stretches = np.array([fit[1, 0, 0], fit[0, 1, 1]]) / 50
    curvatures = -2 * np.array([fit[2, 0, 2], fit[0, 2, 2]]) / (50 * stretches) ** 2
    c11, c22, c12, _ = wall.moduli
    tensions = np.array([[c11, c12], [c12, c22]]) @ (stretches**2 - 1) / 2 * stretches / stretches[::-1]
    assert tensions == pytest.approx([3.4, 1.5], rel=0.1)
    assert stretches - 1 == pytest.approx([0.06, 0.06], rel=0.1)
    assert tensions @ curvatures == pytest.approx(0.02, rel=0.02)


@pytest.mark.slow
def test_a_hole_in_a_flat_wall_opens_as_lekhnitskii_says(build, reference_model):
    frame = {"wall.size": "2 m", "wall.stretch_x": 1.001, "wall.stretch_y": 1.0015, "tacks.count": 6}
    problem = build("abdominal-repair", FLAT | frame | {"defect.size": ["7 cm", "5 cm"]})
    problem.solve(
        reference_model.mean, wall_stiffness_factor=1e5, pressure_kPa=3
    )  # the implant is as nothing
    flat, rest, loaded = wall_nodes(problem._membrane)
    radii = np.array([35, 25])
    rim = np.abs(np.linalg.norm(flat / radii, axis=1) - 1) < 0.01
    found = np.sum(flat[rim] * (loaded - rest)[rim, :2], axis=0) / np.sum(flat[rim] ** 2, axis=0) * radii

    # In an endless orthotropic plate, the end of the semi-axis a moves by σx (a + n b)/Ex - σy a/√(Ex Ey).
    c11, c22, c12, shear = problem._membrane.wall.moduli
    assert [c11 + c12, c22 + c12, c12 / np.sqrt(c11 * c22)] == pytest.approx([57, 25, 0.3])
    stiffness = np.array([[c11, c12], [c12, c22]])
    stress, compliance = stiffness @ [0.001, 0.0015], np.linalg.inv(stiffness)
    young = 1 / np.diag(compliance)
    n = np.sqrt(2 * np.sqrt(young / young[::-1]) + young * (2 * compliance[0, 1] + 1 / shear))
    expected = stress * (radii + n * radii[::-1]) / young - stress[::-1] * radii / np.sqrt(young.prod())
    assert found == pytest.approx(expected, rel=0.01)


@pytest.mark.slow
def test_a_very_stiff_flat_wall_gives_the_hernia_repair_on_a_stiff_bed(build, reference_model):
    bed = build("hernia-repair", {"wall.stiffness": "1000 N/mm^3", "tacks.count": 12, "mesh.size": "8 mm"})
    wall = build("abdominal-repair", FLAT | {"tacks.count": 12, "mesh.size": "16 mm"})
    expected, found = (
        bed.solve(reference_model.mean),
        wall.solve(reference_model.mean, wall_stiffness_factor=1e10),
    )
    for name, value in expected.scalars.items():
        assert found.scalars[name] == pytest.approx(value, rel=0.02, abs=0.02 * ("share" in name))
    assert found.curves["tack_force_N"].y == pytest.approx(expected.curves["tack_force_N"].y, rel=0.02)


@pytest.mark.slow
def test_fabric_that_slides_in_bulges_like_a_larger_patch_that_shrinks_to_the_defect(build, reference_model):
    wall = build("abdominal-repair", FLAT | {"tacks.count": 12, "defect.outline": "wall"})
    found = wall.solve(reference_model.mean, wall_stiffness_factor=1e10).scalars
    radii = 25 * (1 + np.diag(wall._membrane.material_map.matrix.value))
    keys = {"wall.stiffness": "1000 N/mm^3", "tacks.count": 12, "mesh.size": "7 mm"}
    bed = build("hernia-repair", keys | {"defect.size": [f"{2 * radius} mm" for radius in radii]})
    expected = bed.solve(reference_model.mean).scalars
    flat = bed._membrane.space.tabulate_dof_coordinates()[:, :2]
    rim = np.abs(np.linalg.norm(flat / radii, axis=1) - 1) < 0.005
    loaded = flat + bed._membrane.u.x.array.reshape(-1, 3)[:, :2]
    assert radii.min() > 26 and np.linalg.norm(loaded[rim], axis=1).mean() == pytest.approx(25, rel=0.005)
    for name in ("apex_mm", "max_tack_force_N", "max_tension_N_per_cm", "max_stretch"):
        assert found[name] == pytest.approx(expected[name], rel=0.03)


@pytest.mark.slow
def test_much_fabric_slides_in_alike_in_any_order(build, reference_model):
    """At rest, so large a map would stretch the exponential fibres of the overlap beyond all measure."""
    draws, found = [(1.0, 1.0), (0.7, 0.5), (1.2, 0.8)], []  # factors on the weights and on the wall
    for order in (draws, draws[::-1]):
        repair = build(
            "abdominal-repair", {"tacks.count": 12, "defect.outline": "wall", "mesh.size": "32 mm"}
        )
        solved = {
            (a, b): repair.solve(a * reference_model.mean, wall_stiffness_factor=b).scalars for a, b in order
        }
        found.append([solved[draw][name] for draw in draws for name in ("apex_mm", "max_tack_force_N")])
    assert found[0] == pytest.approx(found[1], rel=5e-5)


@pytest.mark.slow
@pytest.mark.filterwarnings("error::fem_material.protocol.UnverifiedEquilibrium")
def test_a_light_pressure_gives_from_a_cold_start_what_it_gives_after_a_heavier_one(build, reference_model):
    """With no pressure at all, the fibres' rounded onset would crumple the implant."""
    cold, warm = (build("abdominal-repair", {"mesh.size": "32 mm"}) for _ in range(2))
    warm.solve(reference_model.mean, pressure_kPa=0.6)
    apexes = [each.solve(reference_model.mean, pressure_kPa=0.2).scalars["apex_mm"] for each in (cold, warm)]
    assert apexes[0] == pytest.approx(apexes[1], rel=1e-4)


def test_the_walls_edge_carries_the_pressure_on_all_that_it_encloses(two_crowns):
    repair = two_crowns[0]._membrane
    reaction = -fem.assemble_vector(compile_form(repair.residual, MPI.COMM_SELF)).array.reshape(-1, 5)
    edge = repair.bcs[0].dof_indices()[0][::5] // 5
    corners = repair.wall.layout.points[np.unique(repair.wall.layout.clamped)]
    corners = corners[np.argsort(np.arctan2(*corners.T[::-1]))]
    loop = np.linspace(corners, np.roll(corners, -1, axis=0), 200, endpoint=False, axis=1).reshape(-1, 2)
    loop = (1 + repair.wall_strain.value) * np.transpose(position(*loop.T, repair.wall.curvatures))
    load = 0.0143 * np.cross(loop, np.roll(loop, -1, axis=0)).sum(axis=0) / 2
    assert reaction[edge, :3].sum(axis=0) == pytest.approx(load, abs=1e-5 * load[2])


def test_the_tie_pushes_but_would_pull_without_the_pressure(two_crowns):
    problem, outputs = two_crowns
    assert outputs.scalars["lifted_share"] < 0.01
    problem._readout._sheet.pressure.value = 1e-6  # a taut sheet pulls away from the inside of a dome
    assert problem._readout._contact.lifted_share() > 0.5


def test_the_chance_of_a_pull_out_is_that_of_drawing_each_tacks_capacity(two_crowns):
    outputs = two_crowns[1]
    forces = outputs.curves["tack_force_N"].y
    # A third of 29.5 ± 2.8 N, a standard error of ten.
    capacity = LogNormal(29.5 / 3, 2.8 * np.sqrt(10) / 3)
    gone = capacity.quantile(np.random.default_rng(0).random((200_000, 14))) < forces
    assert 0.02 < gone.any(axis=1).mean() < 0.98
    assert outputs.scalars["pull_out_probability"] == pytest.approx(gone.any(axis=1).mean(), abs=0.004)
    assert outputs.curves["tack_pull_out_probability"].y == pytest.approx(gone.mean(axis=0), abs=0.004)


SPLIT = """
from mpi4py import MPI
import json, sys
from fem_material import GaussianCANN
from fem_material.problems import load_case

model = GaussianCANN.load(sys.argv[1])
problem = load_case("abdominal-repair", json.loads(sys.argv[2])).build(MPI.COMM_WORLD, model)
found = MPI.COMM_WORLD.gather(problem.solve(model.mean, wall_stiffness_factor=0.8).scalars)
if found:
    print(json.dumps(found))
"""


@pytest.mark.slow
def test_a_mesh_split_over_two_ranks_gives_the_same_outputs_on_both(two_crowns, reference_file):
    command = [*mpiexec(2), sys.executable, "-c", SPLIT, reference_file, json.dumps(TWO_CROWNS)]
    first, second = json.loads(subprocess.run(command, capture_output=True, check=True, timeout=600).stdout)
    assert first == second == pytest.approx(two_crowns[1].scalars, rel=1e-3, abs=1e-4)


@pytest.mark.parametrize(
    ("capacity", "chances", "words"),
    [
        ("5 N", [0, 0, 1], "Every tack holds 5 N"),
        # At the median, mean/√(1 + (std/mean)²), half of them go.
        ({"distribution": "lognormal", "mean": "5 N", "std": "3.75 N"}, [0, 0.5, 0.7280], "are assumptions"),
        ("absorbable", [0, 0.6012, 0.7847], "AbsorbaTack tacks together held 13.2 ± 3.7 N"),
    ],
)
def test_a_capacity_is_a_number_a_distribution_or_a_preset(reference_model, capacity, chances, words):
    case = load_case("abdominal-repair", {"tacks.capacity": capacity, "tacks.count": 4})
    assert case.settings["tacks.capacity"].chances(np.array([0, 4, 6])) == pytest.approx(chances, abs=1e-3)
    assert words in " ".join(case.notes(reference_model))
    assert list(case.inputs) == ["wall_stiffness_factor"]


def test_a_flat_wall_can_be_studied_although_its_radii_are_infinite(reference_model):
    case = load_case("abdominal-repair", FLAT | {"tacks.count": 4})
    Study.from_case(case, reference_model)
    assert json.loads(json.dumps(case.identity, allow_nan=False))["wall.radius_x"] == "inf"


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"tacks.capacity": "metl"}, "tacks.capacity: .*Did you mean 'metal'"),
        ({"tacks.capacity": {"distribution": "normal", "mean": "5 N", "std": "1 N"}}, 'must be "lognormal"'),
        ({"implant.size": "29 cm"}, "wall.size: the wall must reach beyond the implant"),
        ({"wall.radius_x": "10 cm"}, "at most twice wall.radius_x"),
        ({"wall.stretch_x": 1.1}, "the pressure decides how far a curved wall stretches"),
        ({"tacks.inset": "3.1 mm", "tacks.count": 25, "mesh.size": "40 mm"}, "mesh.size: cells this large"),
    ],
)
def test_a_fault_is_named(overrides, message):
    with pytest.raises(InputError, match=message):
        load_case("abdominal-repair", overrides)
