"""Every message that advises is followed, as it would be typed, to the right curve."""

import argparse
import shlex

import numpy as np
import pytest

from fem_material.errors import InputError
from fit.readers import add_reader_arguments, read, read_from_arguments

# Rows of deformation and Piola stress in kPa. In the files, a line ends at each bar.
PULL = [[1, 0], [1.1, 10], [1.2, 30]]
STIFFER = [[1, 0], [1.1, 20], [1.2, 50]]
PRESS = [[1, 0], [0.9, -10], [0.8, -30]]
SHEAR = [[0, 0], [0.1, 10], [0.2, 30]]
BOTH = [[1, 1, 0, 0], [1.1, 1.1, 10, 20], [1.2, 1.2, 30, 50]]
STRIP = [[stretch, 1, piola, np.nan] for stretch, piola in PULL]
SWEEP = [[0.45, -897.7], [0.6, -435.6], [0.8, -152.5], [1, 0], [1.25, 122], [1.5, 211.1], [2, 350]]
HEAD = "stretch,piola_kPa|"
ONE, TWO = HEAD + "1,0|1.1,10|1.2,30", HEAD + "1,0|1.1,20|1.2,50"
CYCLE = HEAD + "1,0|1.1,12|1.2,30|1.1,8|1,0"
BLOCKS = ",stretch,piola_kPa|{0},1,0|{0},1.1,10|{0},1.2,30|{1},1,0|{1},1.1,20|{1},1.2,50"
SIZE = "--length 20mm --width 10mm --thickness 0.5mm"  # 0.05 N is 10 kPa


def case(files, advice, *curves, given="", then=None):
    """`advice` stands in the message. It is added to the `given` options, unless `then` replaces them."""
    files = files if isinstance(files, dict) else {"A": files}
    return pytest.param(
        files, given, advice, f"{given} {advice}" if then is None else then, curves, id=advice
    )


REFUSALS = [
    # Deformations
    case(HEAD + "0,0|0.1,10|0.2,30", "--deformation strain", PULL),
    case(HEAD + "0,0|10,10|20,30", "percent", PULL, then="--deformation percent"),
    case("stretch (%),piola_kPa|0,0|10,10|20,30", "percent", PULL, then="--deformation percent"),
    case("strain,piola_kPa|0,0|10,10|20,30", "--deformation percent", PULL),
    case("strain,piola_kPa|0,0|1,10|2,30", "--deformation strain", [[1, 0], [2, 10], [3, 30]]),
    case("strain,piola_kPa|1,0|1.1,10|1.2,30", "--deformation stretch", PULL),
    case("strain,piola_kPa|1,0|1.1,10|1.2,30", "--deformation stretch", PULL, given="--deformation strain"),
    case("strain,piola_kPa|0.8,-30|0.9,-10|1,0", "--deformation stretch", PRESS[::-1]),
    case("Exx,piola_kPa|0,0|0.105,10|0.22,30", "green-strain", PULL, then="--deformation green-strain"),
    case("Exx,piola_kPa|0,0|10.5,10|22,30", "--columns Exx=green_strain_x_%", PULL),
    case(
        "Green strain,piola_kPa|0,0|10.5,10|22,30",
        "--columns 'Green strain=green_strain_%'",
        PULL,
        given="--deformation percent",
    ),
    case(
        HEAD + "|".join(f"{a},{b}" for a, b in SWEEP),
        "Leave out --deformation",
        SWEEP,
        given="--deformation strain",
        then="",
    ),
    case("shear,piola_kPa|0,0|10,10|20,30", "--deformation percent", SHEAR),
    case("shear,piola_kPa|0,0|2,10|4,30", "--deformation strain", [[0, 0], [2, 10], [4, 30]]),
    case("Exy,Pxy_kPa|0,0|0.1,10|0.2,30", "--columns Exy=shear", SHEAR),
    case({"shear": ONE}, "--test 'pure shear'", STRIP),
    case({"shear": ONE}, "--mode uniaxial", PULL),
    case({"shear": ONE, "tension": TWO}, "--shear pure", STRIP, STIFFER),
    case({"shear": "lambda,P|-,kPa|1,0|1.1,10|1.2,30"}, "--shear pure", STRIP),
    case({"shear": "strain_x,piola_x_kPa|0,0|0.1,10|0.2,30"}, "--shear pure", STRIP),
    case({"shear": "Green strain,piola_kPa|0,0|0.105,10|0.22,30"}, "--mode uniaxial", PULL),
    case("distance_mm,piola_kPa|5,0|4.5,-10|4,-30", "is a size", PRESS, then="--columns distance_mm=size"),
    case('"u, z",piola_kPa|%,|0,0|10,10|20,30', "--columns", PULL, then="--columns 'u, z=strain'"),
    case(
        '"Extension, z",piola_kPa|0,0|2,10|4,30',
        "--columns 'Extension, z=displacement_mm'",
        PULL,
        given=SIZE,
    ),
    # Loads and units
    case("stretch,stress_kPa|1,0|1.1,10|1.2,30", "--stress piola", PULL),
    case("stretch,stress_kPa|1,0|1.1,11|1.2,36", "--stress cauchy", PULL),
    case("stretch,piola|1,0|1.1,10|1.2,30", "--unit kPa", PULL),
    case("All in MPa|stretch,piola|1,0|1.1,0.01|1.2,0.03", "--unit MPa", PULL),
    case("stretch,force|1,0|1.1,0.05|1.2,0.15", "--unit N", PULL, given=SIZE),
    case("stretch,tension|1,0|1.1,0.05|1.2,0.15", "--unit N/cm", PULL, given=f"{SIZE} --stress piola"),
    case(
        "stretch,true stress (10^3 Pa)|1,0|1.1,11|1.2,36",
        "=cauchy_stress_UNIT'",
        PULL,
        then="--columns 'true stress (10^3 Pa)=cauchy_stress_kPa'",
    ),
    case(
        "Compressive extension,piola_kPa|0,0|2,10|4,30",
        "--columns 'Compressive extension=compressive_displacement_mm'",
        PRESS,
        given=SIZE,
    ),
    case("Weg,Kraft|0,0|2,0.05|4,0.15", "--columns Weg=displacement_mm", PULL, given=f"{SIZE} --unit N"),
    case("stretch,piola_kPa,SD|1,0,0|1.1,10,1|1.2,30,2", "--count", PULL, then="--count 5"),
    # Dimensions
    case("extension_mm,force_N|0,0|2,0.05|4,0.15", SIZE, PULL),
    case("Strain,Standard force|mm,N|0,0|2,0.05|4,0.15", SIZE, PULL),
    case("extension_mm,force_N|0,0|0.05,2|0.1,6", SIZE, SHEAR, given="--mode shear"),
    case("stretch,force_N|1,0|1.1,0.5|1.2,1.5", "--area", PULL, then="--area 0.5cm2"),
    case(
        "Normal stress,Axial force,Strain|Pa,N,%|0,0,0|2000,0.05,-2|10000,0.25,-10",
        "--diameter",
        [[1, 0], [0.98, -50 / (16 * np.pi)], [0.9, -250 / (16 * np.pi)]],
        given="--stress piola --mode compression",
        then="--stress piola --mode compression --diameter 8mm",
    ),
    case("extension_mm,piola_kPa|50,0|52,10|54,30", "--reference start", PULL, given=SIZE),
    case("extension_mm,piola_kPa|-50,0|-48,10|-46,30", "--reference start", PULL, given=SIZE),
    case("extension_mm,piola_kPa|-8,0|-6,10|-4,30", "--reference start", PULL, given=SIZE),
    # Columns
    case("1,0|1.1,10|1.2,30", "--columns stretch,piola_kPa", PULL),
    case("a,b|-,MPa|1,0|1.1,0.01|1.2,0.03", "--columns", PULL, then="--columns stretch,piola"),
    case(
        "u,F,remark|mm,N,|0,0,a|2,0.05,b|4,0.15,c",
        "--columns",
        PULL,
        then=f"{SIZE} --columns u=displacement,F=force,remark=-",
    ),
    case(
        "λ,raw piola_kPa,smooth piola_kPa|1,0,0|1.1,10,11|1.2,30,31", "--columns 'smooth piola_kPa=-'", PULL
    ),
    case("Probe" + BLOCKS.format(1, 2), "--columns Probe=specimen", PULL, STIFFER),
    case("sample,stretch,piola_kPa|1,1,0|2,1.1,10|3,1.2,30", "--columns sample=-", PULL),
    case("angle,theta,stretch,piola_kPa|0,0,1,0|0,0,1.1,10|0,0,1.2,30", "--columns angle=-", PULL),
    case(
        "width_mm,stretch,force_N|10,1,0|9,1.1,0.05|8,1.2,0.15",
        "--columns width_mm=-",
        PULL,
        given="--width 10mm --thickness 0.5mm",
    ),
    case("λx,Px_kPa,Py_kPa|1,0,0|1.1,10,1|1.2,30,2", "--columns", PULL, then="--columns Py_kPa=-"),
    case("λ1,λ2,Piola_kPa|1,1,0|1.1,0.9,10|1.2,0.8,30", "--columns", PULL, then="--columns λ2=-"),
    case("λx,λy,P_kPa|1,1,0|1.1,1,10|1.2,1,30", "--columns", STRIP, then="--columns P_kPa=piola_x"),
    case(
        "λx,λy,Px_kPa,SD,Py_kPa,spread|1,1,0,0,0,0|1.1,1.1,10,1,20,2|1.2,1.2,30,2,50,3",
        "--columns",
        BOTH,
        given="--count 4",
        then="--count 4 --columns spread=std_y",
    ),
    # Kinds of test
    case({"A": ONE, "B": TWO}, "--skip B.csv", PULL, given="--specimen A"),
    case(ONE, "--names", PULL, given="--names {specimen}_{test}", then="--names {specimen}"),
    case("λ circ,λ long,P circ kPa,P long kPa|1,1,0,0|1.1,1.1,10,20|1.2,1.2,30,50", "--mode biaxial", BOTH),
    case("λ a,P a kPa,λ b,P b kPa|1,0,1,0|1.1,10,1.1,20|1.2,30,1.2,50", "--mode uniaxial", PULL, STIFFER),
    case({"v_E11": ONE, "v_E22": TWO}, "--mode biaxial", BOTH),
    case({"v_y": TWO, "v_x": ONE}, "--mode biaxial", BOTH),
    case({"v_E11": ONE, "v_E22": TWO}, "--mode uniaxial", PULL, STIFFER, then="--mode uniaxial --angle 0"),
    case("λ,Px_kPa,Py_kPa|1,0,0|1.1,10,20|1.2,30,50", "--test", BOTH, then="--test equibiaxial"),
    case(
        "λ,P circ kPa,P long kPa|1,0,0|1.1,10,20|1.2,30,50",
        "--mode biaxial",
        BOTH,
        given="--test equibiaxial",
    ),
    case(
        "λ,P circ kPa,P long kPa|1,0,0|1.1,10,20|1.2,30,50",
        "--test",
        BOTH,
        given="--mode biaxial",
        then="--mode biaxial --test equibiaxial",
    ),
    case("sample,strain,piola_kPa|shear,0,0|shear,0.1,10|shear,0.2,30", "--columns sample=test", SHEAR),
    case({"biaxial": ONE}, "--mode uniaxial", PULL),
    case({"compression": ONE}, "--mode uniaxial", PULL),
    case(HEAD + "1,0|0.9,10|0.8,30", "--mode compression", PRESS),
    case("strain,piola_kPa|0,0|0.1,-10|0.2,-30", "--mode compression", PRESS),
    case({"UT": ONE, "ET": TWO}, "--mode uniaxial", STIFFER, PULL),
    case({"A": ONE, "torsion": TWO}, "--skip torsion.csv", PULL),
    case({"bending": ONE}, "--mode", PULL, then="--mode uniaxial"),
    case({"A": ONE, "B": HEAD + "1,0|1.1,0|1.2,0"}, "--skip B.csv", PULL),
    case("specimen" + BLOCKS.format("A", "B").replace("20", "0").replace("50", "0"), "--skip A.csv/B", PULL),
    case({"A": ONE, "B": "Strain limit,Load limit|0.5,10"}, "--skip B.csv", PULL),
    case({"A": ONE, "B": ONE}, "--skip B.csv", PULL),
    case({"A": ONE, "B": "time_s,force_N|0,1|1,2"}, "--skip B.csv", PULL),
    case({"mesh_45": ONE, "mesh_90": TWO}, "--angle 0", PULL, STIFFER),
    # Groups
    case("group," + HEAD + "a,1,0|a,1.1,10|b,1.2,30|b,1.3,60", "--columns group=-", [*PULL, [1.3, 60]]),
    case("group," + HEAD + "a,1,0|a,1.1,10|,1.2,30", "--columns group=-", PULL),
    case("group" + BLOCKS.format("tension", "creep"), "--columns group=test", PULL, STIFFER),
    case(
        "group," + HEAD + "load,1,0|load,1.1,12|load,1.2,30|unload,1.1,8|unload,1,0",
        "--columns group=cycle",
        PULL,
        given="--points 3",
    ),
    case(
        "group" + BLOCKS.format("a", "b"), "Remove the option", PULL, STIFFER, given="--groups angle", then=""
    ),
    case(ONE, "leave the option out", PULL, given="--groups files", then=""),
    # Cycles
    case(
        {"A_load": ONE, "A_unload": "strain,piola_kPa|0,0|0.1,20|0.2,50"},
        "--names '{specimen}'",
        PULL,
        STIFFER,
    ),
    case({"A": ONE, "B": "phase," + HEAD + "hold,1,0|hold,1.1,5"}, "--skip B.csv", PULL),
    case({"A": ONE, "B": HEAD + "1,0|1,5"}, "--skip B.csv", PULL, given="--points 3"),
    case(ONE, "Lower --preload", PULL, given="--preload 30kPa", then="--preload 0kPa --points 3"),
    case({"A_load": ONE, "A_unload": TWO}, "--names '{specimen}'", PULL, STIFFER),
    case(
        {"A_load": ONE, "A_unload": TWO},
        "--branch average",
        [[1, 0], [1.1, 15], [1.2, 40]],
        given="--points 3",
    ),
    case(ONE, "--branch loading", PULL, given="--branch unloading --points 3"),
    case(CYCLE, "--cycle", PULL, given="--cycle 2 --points 3", then="--cycle 1 --points 3"),
    case(ONE, "--preload", [[1, 0], [12 / 11, 20]], given="--preload 1N", then="--preload 10kPa --points 2"),
    case(ONE, "Lower --preload", PULL, given="--preload 99kPa", then="--preload 0kPa --points 3"),
    case(
        HEAD + "0.8,-30|0.9,-10|1,0", "Leave out --reference", PRESS[::-1], given="--reference cycle", then=""
    ),
    case(ONE, "--max-stretch", PULL[:2], given="--max-stretch 1.05", then="--max-stretch 1.15"),
]

NOTES = [
    case({"shear": "strain,piola_kPa|0,0|0.1,10|0.2,30"}, "--shear pure", STRIP),
    case({"shear": "strain,piola_kPa|0,0|0.1,10|0.2,30"}, "--shear simple", SHEAR),
    case({"shear": "extension_mm,force_N|0,0|2,0.05|4,0.15"}, "--shear pure", STRIP, given=SIZE),
    case(ONE + "|1.3,20", "--max-stretch 1.25", PULL),
    case(HEAD + "1,0|0.9,-10|0.8,-30|0.7,-20", "--max-stretch 0.75", PRESS),
    case("gap_mm,piola_kPa|6,0|5,-1|4.5,-11|4,-31", "--preload", PRESS, then="--preload 1kPa --points 3"),
    case("group" + BLOCKS.format("a", "b"), "--columns group=-", PULL, STIFFER),
    case(
        HEAD + "1,0|1.1,0|1.2,20|1.1,0|1,-20",
        "--reference cycle --preload 0kPa",
        [[1, 0], [12 / 11, 20]],
        given="--points 2",
    ),
    case("Shear test|strain,piola_kPa|0,0|0.1,10|0.2,30", "--mode shear", SHEAR),
    case({"A": ONE, "calibration": TWO}, "--skip calibration.csv", PULL),
    case("Green strain,piola_kPa|0,0|10.5,10|22,30", "--columns 'Green strain=green_strain_%'", PULL),
    case("strain,piola_kPa|0,0|0.105,10|0.22,30", "--deformation", PULL, then="--deformation green-strain"),
    case("stretch,P_kPa|1,0|1.1,11|1.2,36", "--stress", PULL, then="--stress cauchy"),
    case(HEAD + "1,5|1.1,15|1.2,35", "--reference start", PULL),
    case(HEAD + "1.5,0|1.65,10|1.8,30", "--reference cycle", PULL, given="--points 3"),
    case("extension_mm,piola_kPa|3,0|5,10|7,30", "--reference start", PULL, given=SIZE),
    case(ONE + "|1.3,5", "--max-stretch", PULL, then="--max-stretch 1.25"),
    case(HEAD + "1,0|0.9,-10|0.8,-30|0.7,-5", "--max-stretch", PRESS, then="--max-stretch 0.75"),
    case({"v_11": ONE, "v_22": TWO}, "--mode biaxial", BOTH),
    case(CYCLE + "|1.1,6|1.2,20|1.1,4|1,0", "--cycle", PULL, given="--points 3", then="--cycle 1 --points 3"),
]


STRAINS = "strain,piola_kPa|0,0|0.1,10|0.2,30"
MEAN = "stretch,piola_kPa,{},n|1,0,0,4|1.1,10,1,4|1.2,30,2,4"
# The files, the advice to change them, the options, the files once changed, and their curves.
EDITS = [
    (ONE.replace("10", ""), "Fill it in", "", ONE, [PULL]),
    (ONE + "|1.3,x", "delete the row", "", ONE, [PULL]),
    (HEAD + "1,0|1,1,10|1,2,30", "by semicolons", "", "stretch;piola_kPa|1;0|1,1;10|1,2;30", [PULL]),
    (HEAD + "1.1,10|1.2,30|1,0|1.18,25|1.05,4", "order of measurement", "", ONE, [PULL]),
    (
        "λx,λy,Px_kPa,Px_kPa,Py_kPa|1,1,0,0,0|1.1,1.1,10,10,20",
        "delete one",
        "",
        "λx,λy,Px_kPa,Py_kPa|1,1,0,0|1.1,1.1,10,20",
        [BOTH[:2]],
    ),
    (MEAN.format("error"), "std or sem", "", MEAN.format("sem"), [PULL]),
    (MEAN.format("SD").replace("piola_kPa", "piola_kPa_SD"), "its column", "", MEAN.format("SD"), [PULL]),
    (MEAN.format("SD") + "|1.1,8,1,4|1,0,0,4", "loading branch only", "", MEAN.format("SD"), [PULL]),
    (ONE.replace("kPa", "mPa"), "write MPa", "", "stretch,piola_MPa|1,0|1.1,0.01|1.2,0.03", [PULL]),
    ("λ,Cauchy tension (N/m)|1,0|1.1,5", "Give the force", SIZE, "λ,force_N|1,0|1.1,0.05|1.2,0.15", [PULL]),
    (
        "Green strain,piola_kPa|0,0|0.095,10|0.18,30",
        "Make it negative",
        "--mode compression",
        "Green strain,piola_kPa|0,0|-0.095,10|-0.18,30",
        [PRESS],
    ),
    (
        "specimen" + BLOCKS.format("A", "A"),
        "its own label",
        "",
        "specimen" + BLOCKS.format("A", "B"),
        [PULL, STIFFER],
    ),
    (
        ONE + TWO.replace(HEAD, "|"),
        "named specimen",
        "",
        "specimen" + BLOCKS.format("A", "B"),
        [PULL, STIFFER],
    ),
    ({"SS": STRAINS}, "spell it out", "", {"simple shear": STRAINS}, [SHEAR]),
    (
        "specimen,strain,piola_kPa|shear 1,0,0|shear 1,0.1,10",
        "a column named test",
        "",
        "specimen,test,strain,piola_kPa|1,shear,0,0|1,shear,0.1,10",
        [SHEAR[:2]],
    ),
    (
        {"v_x": ONE + "|1.3,60", "v_y": TWO},
        "the same instants",
        "--mode biaxial",
        {"v_x": ONE, "v_y": TWO},
        [BOTH],
    ),
]


def save(lab, files):
    for name, text in files.items():
        lab.save(f"{name}.csv", *text.split("|"))


def run(lab, options):
    parser = argparse.ArgumentParser()
    add_reader_arguments(parser)
    return read_from_arguments(parser.parse_args([str(lab.folder), *shlex.split(options)]))


def check(lab, dataset, curves):
    for test, rows in zip(dataset.measurements, curves, strict=True):
        np.testing.assert_allclose(lab.table(test), rows, atol=1e-9)


@pytest.mark.parametrize(("files", "given", "advice", "followed", "curves"), REFUSALS)
def test_following_a_refusal(lab, files, given, advice, followed, curves):
    save(lab, files)
    with pytest.raises(InputError) as refusal:
        run(lab, given)
    assert advice in str(refusal.value)
    check(lab, run(lab, followed), curves)


@pytest.mark.parametrize(("files", "given", "advice", "followed", "curves"), NOTES)
def test_following_a_note(lab, files, given, advice, followed, curves):
    save(lab, files)
    assert advice in " ".join(run(lab, given).notes)
    check(lab, run(lab, followed), curves)


@pytest.mark.parametrize(
    ("files", "advice", "options", "changed", "curves"), EDITS, ids=[e[1] for e in EDITS]
)
def test_changing_the_files_as_advised(lab, files, advice, options, changed, curves):
    save(lab, files if isinstance(files, dict) else {"A": files})
    try:
        said = " ".join(run(lab, options).notes)
    except InputError as refusal:
        said = str(refusal)
    assert advice in said
    for path in lab.folder.iterdir():
        path.unlink()
    save(lab, changed if isinstance(changed, dict) else {"A": changed})
    check(lab, run(lab, options), curves)


@pytest.mark.parametrize("deformation", [None, "stretch"])
@pytest.mark.parametrize("rows", [SWEEP, SWEEP[::-1], SWEEP[:4], [[0.2, -4000], *SWEEP]])
def test_a_sweep_from_deep_compression_holds_stretches(lab, rows, deformation):
    lab.check_one(read(lab.save("A.csv", "stretch,piola_kPa", *rows), deformation=deformation), rows)


@pytest.mark.parametrize(
    ("text", "options", "said"),
    [
        (HEAD + "0,0|0.1,10|0.2,30", "--deformation stretch", "look like strains"),
        ("strain,piola_kPa|0,0|0.1,10|0.2,30", "--deformation stretch", "not positive"),
        ("strain,piola_kPa|0.45,-898|0.6,-436|1,0|2,350", "--deformation strain", "like a stretch"),
        ("Strain,force_N|mm,N|0,0|2,0.05|4,0.15", f"{SIZE} --columns Strain=strain_%", "another unit"),
        ("a,b|-,MPa|1,0|1.1,0.01|1.2,0.03", "--columns stretch,piola_kPa", "another unit"),
        (ONE, "--mode shear", "0 at rest"),
        (ONE, "--mode compression", "rises"),
        (ONE, "--max-stretch 0.2", "Unloaded is 1"),
        ("stretch,force_N|1,0|1.1,1|1.2,3", "--diameter 8mm --area 20mm2", "disagree"),
    ],
)
def test_an_option_that_the_file_contradicts_is_refused(lab, text, options, said):
    save(lab, {"A": text})
    with pytest.raises(InputError, match=said):
        run(lab, options)


def test_an_option_for_one_file_does_not_spoil_the_others(lab):
    strains = "strain,piola_kPa|0,0|0.1,10|0.2,30"
    save(lab, {"A_tension": strains, "B_compression": strains.replace("30", "40")})
    assert "in a manifest" in lab.refusal(lab.folder, mode="compression")
    lab.save("manifest.toml", "version = 1", "[[files]]", "match = 'B*'", "mode = 'compression'")
    check(lab, read(lab.folder), [PULL, [*PRESS[:2], [0.8, -40]]])


def test_advice_on_names_gives_angles_and_tests(lab):
    save(lab, {"A_45": ONE, "A_90": TWO})
    assert "--names" in lab.refusal(lab.folder)
    tests = read(lab.folder, names="{specimen}_{angle}").measurements
    assert [(test.specimen, test.angle_deg) for test in tests] == [("A", 45), ("A", 90)]
    save(lab, {"more/B_slow": ONE, "more/B_fast": TWO})
    assert "--names '{specimen}_{test}'" in " ".join(read(lab.folder / "more").notes)
    lab.check(
        read(lab.folder / "more", names="{specimen}_{test}"), {("B", "slow"): PULL, ("B", "fast"): STIFFER}
    )


def test_advice_on_a_second_column_keeps_the_first(lab):
    save(lab, {"A": "extension,load|0,0|2,0.05|4,0.15"})
    with pytest.raises(InputError, match=r"extension=displacement_mm.*join it to yours with a comma"):
        run(lab, f"{SIZE} --columns load=force_N")
    check(lab, run(lab, f"{SIZE} --columns load=force_N,extension=displacement_mm"), [PULL])


def test_a_program_may_pass_only_the_options_that_it_knows(lab):
    save(lab, {"A": "stretch,stress|1,0|1.1,10|1.2,30"})
    args = argparse.Namespace(data=[lab.folder], dataset=None, stress="piola", unit="kPa")
    check(lab, read_from_arguments(args), [PULL])
