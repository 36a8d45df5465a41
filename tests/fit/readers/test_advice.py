"""Every message that advises is followed, as it would be typed, to the right curve."""

import argparse
import ast
import contextlib
import os
import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest

from fem_material.errors import InputError
from fit.readers import add_reader_arguments, read, read_from_arguments
from fit.readers.common import limits

PARSER = argparse.ArgumentParser(exit_on_error=False)
add_reader_arguments(PARSER)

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
STRAINS = "strain,piola_kPa|0,0|0.1,10|0.2,30"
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
    case(
        {"shear": "strain,piola_kPa|1,0|1.1,10|1.2,30"},
        "--shear pure",
        STRIP,
        then="--shear pure --deformation stretch",
    ),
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
    case(ONE, "--mode uniaxial", PULL, given="--mode compression"),
    case(HEAD + "1,0|0.9,10|0.8,30", "--mode compression", PRESS),
    case("strain,piola_kPa|0,0|0.1,-10|0.2,-30", "--mode compression", PRESS),
    case({"UT": ONE, "ET": TWO}, "--mode uniaxial", STIFFER, PULL),
    case({"A": ONE, "torsion": STRAINS}, "--skip torsion.csv", PULL),
    case({"bending": STRAINS}, "--mode", PULL, then="--mode uniaxial"),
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
    case({"shear": ONE}, "--shear pure", STRIP),
    case({"shear": ONE}, "--mode uniaxial", PULL),
    case({"shear": ONE, "tension": TWO}, "--shear pure", STRIP, STIFFER),
    case({"shear": "lambda,P|-,kPa|1,0|1.1,10|1.2,30"}, "--shear pure", STRIP),
    case({"shear": "strain_x,piola_x_kPa|0,0|0.1,10|0.2,30"}, "--shear pure", STRIP),
    case({"shear": "Green strain,piola_kPa|0,0|0.105,10|0.22,30"}, "--mode uniaxial", PULL),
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


MEAN = "stretch,piola_kPa,{},n|1,0,0,4|1.1,10,1,4|1.2,30,2,4"


def edit(files, advice, changed, *curves, given="", then=None, limit=None, **labels):
    """As `case`, but the files are `changed` too. `labels` has an attribute's value in each measurement."""
    before, after = ({"A": each} if isinstance(each, str | bytes) else each for each in (files, changed))
    followed = before if after is None else after, given if then is None else then, curves, labels
    return pytest.param(before, given, advice, followed, limit or {}, id=advice)


def manifest(*lines):
    return {"manifest.toml": "|".join(["version = 1", *lines])}


def entry(match, *lines):
    return "|".join(["[[files]]", f"match = '{match}'", *lines])


LONG, PAIR = ONE + "|1.3,60|1.4,99", {"A": ONE, "B": TWO}
GAMMA = "gamma,tau_kPa|0,0|0.1,10|0.2,30"
PLANES, SHEARS = {"g_fs": GAMMA, "g_nf": GAMMA.replace("30", "40")}, (SHEAR, [*SHEAR[:2], [0.2, 40]])
KINDS = {"A_tension": STRAINS, "B_compression": STRAINS.replace("30", "40")}
FORCES = "stretch,force_N|1,0|1.1,0.05|1.2,0.15"
SIZES = ("[dimensions]", "file = 'sizes.csv'", "unit = 'mm'", "area = [2]")
ANGLES = "specimen,angle," + HEAD + "A,0,1,0|A,0,1.1,10|A,0,1.2,30|{0},45,1,0|{0},45,1.1,20|{0},45,1.2,50"
NUMBERED = "cycle," + HEAD + "1 load,1,0|1 load,1.1,10|1 load,1.2,30|1 unload,1.1,10|1 unload,1,0"
RAMP = [[1 + step / 100, step] for step in range(21)]
WIDE = "stretch,piola_kPa,a,b|1,0,0,0|1.1,10,0,0|1.2,30,0,0"


def lines(rows):
    return HEAD + "|".join(f"{stretch},{piola}" for stretch, piola in rows)


EDITS = [
    # Cells and columns
    edit(ONE.replace("10", ""), "Fill it in", ONE, PULL),
    edit(ONE + "|1.3,x", "delete the row", ONE, PULL),
    edit(HEAD + "1,0|1,1,10|1,2,30", "by semicolons", "stretch;piola_kPa|1;0|1,1;10|1,2;30", PULL),
    edit(HEAD + "1.1,10|1.2,30|1,0|1.18,25|1.05,4", "order of measurement", ONE, PULL),
    edit(
        "λx,λy,Px_kPa,Px_kPa,Py_kPa|1,1,0,0,0|1.1,1.1,10,10,20",
        "delete one",
        "λx,λy,Px_kPa,Py_kPa|1,1,0,0|1.1,1.1,10,20",
        BOTH[:2],
    ),
    edit(MEAN.format("error"), "std or sem", MEAN.format("sem"), PULL),
    edit(MEAN.format("SD").replace("piola_kPa", "piola_kPa_SD"), "its column", MEAN.format("SD"), PULL),
    edit(MEAN.format("SD") + "|1.1,8,1,4|1,0,0,4", "loading branch only", MEAN.format("SD"), PULL),
    edit(ONE.replace("kPa", "mPa"), "write MPa", "stretch,piola_MPa|1,0|1.1,0.01|1.2,0.03", PULL),
    edit(
        "λ,Cauchy tension (N/m)|1,0|1.1,5",
        "Give the force",
        "λ,force_N|1,0|1.1,0.05|1.2,0.15",
        PULL,
        given=SIZE,
    ),
    edit(
        "Green strain,piola_kPa|0,0|0.095,10|0.18,30",
        "Make it negative",
        "Green strain,piola_kPa|0,0|-0.095,10|-0.18,30",
        PRESS,
        given="--mode compression",
    ),
    edit(
        "specimen" + BLOCKS.format("A", "A"),
        "its own label",
        "specimen" + BLOCKS.format("A", "B"),
        PULL,
        STIFFER,
    ),
    edit(ONE + TWO.replace(HEAD, "|"), "named specimen", "specimen" + BLOCKS.format("A", "B"), PULL, STIFFER),
    edit({"SS": STRAINS}, "spell it out", {"simple shear": STRAINS}, SHEAR),
    edit(
        "specimen,strain,piola_kPa|shear 1,0,0|shear 1,0.1,10",
        "a column named test",
        "specimen,test,strain,piola_kPa|1,shear,0,0|1,shear,0.1,10",
        SHEAR[:2],
    ),
    edit(
        {"v_x": ONE + "|1.3,60", "v_y": TWO},
        "the same instants",
        {"v_x": ONE, "v_y": TWO},
        BOTH,
        given="--mode biaxial",
    ),
    edit(ONE.replace("30", "9.9e37"), "Correct it, or delete the row", ONE, PULL),
    edit(ONE.replace("30", "30%"), "Correct the cell", ONE, PULL),
    edit(
        HEAD + '1,0|1.1,"1,000"|1.2,30',
        "no separators",
        ONE.replace("10", "1000"),
        [[1, 0], [1.1, 1e3], PULL[2]],
    ),
    edit(ONE.replace("1.1", '"1.1') + "|1.3,60", "quotation mark", ONE, PULL),
    edit("strain (10^-3),piola_kPa|0,0|100,10|200,30", "Convert the column", STRAINS, PULL),
    edit("stretch,piola_kPa|-,MPa|1,0|1.1,10|1.2,30", "Delete the wrong one", ONE, PULL),
    edit(ONE.replace("kPa", "mm"), "Correct its unit", ONE, PULL),
    edit(ONE.replace("30", "3e10"), "Check the values and the unit", ONE, PULL),
    edit(
        ONE,
        "Leave the unit out",
        None,
        PULL,
        given="--columns piola_kPa=piola_Pa",
        then="--columns piola_kPa=piola",
    ),
    edit(
        "λx,λy,Px_kPa,cauchy_y_kPa|1,1,0,0|1.1,1.1,10,22",
        "Give both in the same way",
        "λx,λy,Px_kPa,Py_kPa|1,1,0,0|1.1,1.1,10,20",
        BOTH[:2],
    ),
    edit(GAMMA.replace("tau", "shear PK2"), "Convert it", GAMMA, SHEAR),
    edit(GAMMA.replace(",10", ",-10").replace(",30", ",-30"), "Correct its sign", GAMMA, SHEAR),
    edit(GAMMA + "|0.3,20", "Delete those rows", GAMMA, SHEAR),
    edit("first|" + ONE + "|second|" + HEAD + "1,0|1.1,0", "--skip A.csv/second", ONE, PULL),
    edit(ONE + "|1,0|1.1,0|1.2,0", "Delete its rows", ONE, PULL),
    edit(ONE + "|rest|time_s,force_N|0,1|1,2", "Delete this table", ONE, PULL),
    edit(FORCES, "Give one", None, PULL, given="--area 5mm2 --diameter 8mm", then="--area 5mm2"),
    edit(
        "strain,Normal stress (kPa)|0,0|0.1,20|0.2,60",
        "Check that this one is not",
        STRAINS,
        PULL,
        given="--stress piola",
    ),
    edit(
        "ux,uz,Fx_N,Fz_N|0,0,0,0|1,2,0.1,0.05|2,4,0.2,0.15",
        "--columns Fx_N=-",
        None,
        PULL,
        given=f"{SIZE} --columns ux=disp_x_mm,uz=disp_z_mm",
        then=f"{SIZE} --columns ux=disp_x_mm,uz=disp_z_mm,Fx_N=-",
    ),
    edit(
        "a,b|1,0|1.1,10|1.2,30",
        "write OLD=NEW",
        None,
        PULL,
        given="--columns a=stretch,piola_kPa",
        then="--columns a=stretch,b=piola_kPa",
    ),
    # Paths
    edit(
        PAIR,
        "Name one in full, as A",
        None,
        STIFFER,
        given="--dataset prolene --skip a*",
        then="--dataset prolene --skip A",
    ),
    edit(PAIR, "Name each file once", None, PULL, STIFFER, given="A.csv .", then="."),
    edit(
        {"A": ONE, "pipe.csv": os.mkfifo},
        "Save the data to a file",
        None,
        PULL,
        given="pipe.csv",
        then="A.csv",
    ),
    edit(ONE, "not both", None, PULL, given="A.csv --dataset prolene", then="A.csv"),
    edit(
        ONE,
        "Name the files",
        None,
        PULL,
        given="--dataset prolene --angle 45",
        then="--angle 45",
        angle_deg=[45],
    ),
    edit(manifest(*SIZES) | {"sizes": "A,5"}, "Name a file", ONE, PULL),
    edit(PAIR, "Check its spelling", None, PULL, given="--skip b.cvs", then="--skip B.csv"),
    # Damaged files, and other formats
    edit({"A": ONE, "B.numbers": b"?"}, "as .xlsx", {"A": ONE, "B.xlsx": TWO}, PULL, STIFFER),
    edit(b"\x01\x02\x03", "Export it as CSV", ONE, PULL),
    edit(ONE.encode("utf-16")[:-1], "Export it as CSV", ONE, PULL),
    edit({"A.xlsx": b"PK\x03\x04"}, "Save it again", {"A.xlsx": ONE}, PULL),
    edit(f"Größe|{ONE}".replace("|", "\n").encode("cp1252"), "If names look wrong", f"Größe|{ONE}", PULL),
    edit(
        "Деформация,piola_kPa\n0,0\n0.1,10\n0.2,30".encode("iso8859_5"),
        "If its headers look wrong",
        STRAINS.replace("strain", "Деформация"),
        PULL,
    ),
    # Limits, which are lowered here
    edit({"A": ONE, "more/B": TWO}, "own folder", None, STIFFER, then="more", limit={"FILES": 1}),
    edit(LONG, "Export fewer rows or cycles", ONE, PULL, limit={"FILE_BYTES": len(ONE) + 1}),
    edit(LONG, "Export fewer rows", ONE, PULL, limit={"ROWS": 4}),
    edit(WIDE, "Export fewer columns", ONE, PULL, limit={"CELLS": 8}),
    edit({"A.xlsx": WIDE}, "Delete the unused", {"A.xlsx": ONE}, PULL, limit={"CELLS": 8}),
    edit({"A.xlsx": ONE}, "save it as CSV", ONE, PULL, limit={"FILE_BYTES": 9000}),
    edit(LONG, "--points", None, [PULL[0], PULL[2], [1.4, 99]], then="--points 3", limit={"POINTS": 3}),
    # Manifests
    edit(
        KINDS,
        "only to its own files, in a manifest",
        KINDS | manifest(entry("B*", "mode = 'compression'")),
        PULL,
        [*PRESS[:2], [0.8, -40]],
        given="--mode compression",
        then="",
    ),
    edit(
        {"A": ONE, "manifest.toml": "version = 1|[files]"},
        "double brackets",
        manifest(entry("A.csv")) | {"A": ONE},
        PULL,
    ),
    edit(
        PAIR | manifest(entry("A.cvs", "angle = 45")),
        "Check its spelling",
        PAIR | manifest(entry("A.csv", "angle = 45")),
        PULL,
        STIFFER,
        angle_deg=[45, 0],
    ),
    edit(
        {"A": FORCES, "sizes": "A,5"} | manifest(*SIZES, entry("A.csv", "dimensions_row = 2")),
        "Check dimensions_row",
        {"A": FORCES, "sizes": "A,5"} | manifest(*SIZES, entry("A.csv", "dimensions_row = 1")),
        PULL,
    ),
    edit(
        {"A": FORCES, "sizes": "A,0"} | manifest(*SIZES, entry("A.csv", "dimensions_row = 1")),
        "Correct the cell",
        {"A": FORCES, "sizes": "A,5"} | manifest(*SIZES, entry("A.csv", "dimensions_row = 1")),
        PULL,
    ),
    edit(
        PAIR | {"C": LONG} | manifest("skip = ['B']"),
        "Repeat it there",
        None,
        PULL,
        given="--skip C",
        then="--skip C --skip B",
    ),
    edit(
        {"A": ONE, "b/B": TWO, "b/manifest.toml": "version = 1|angle = 45"},
        "Name one manifest",
        {"A": ONE, "b/B": TWO, "all.toml": "version = 1|" + entry("b/*", "angle = 45")},
        PULL,
        STIFFER,
        given="A.csv b",
        then="A.csv b all.toml",
        angle_deg=[0, 45],
    ),
    edit(
        {"a/A": ONE, "b/B": TWO, "a/manifest.toml": "version = 1", "b/manifest.toml": "version = 1"},
        "Join them into one",
        {"a/A": ONE, "b/B": TWO} | manifest(),
        PULL,
        STIFFER,
        given="a/manifest.toml b/manifest.toml",
        then="manifest.toml",
    ),
    # Groups
    edit(
        PAIR | manifest(entry("A.csv", "group = 'a'")),
        "Give every specimen a group",
        PAIR | manifest(entry("A.csv", "group = 'a'"), entry("B.csv", "group = 'b'")),
        PULL,
        STIFFER,
        group=["a", "b"],
    ),
    edit(
        PAIR | manifest("group = 'a'"),
        "Remove one",
        None,
        PULL,
        STIFFER,
        given="--groups angle",
        then="",
        group=["a", "a"],
    ),
    edit(
        ANGLES.format("A"),
        "name them apart",
        ANGLES.format("B"),
        PULL,
        STIFFER,
        given="--groups angle",
        group=["0", "45"],
    ),
    edit(
        ONE,
        "Give each file its angle",
        ANGLES.format("B"),
        PULL,
        STIFFER,
        given="--groups angle",
        group=["0", "45"],
    ),
    # Files that belong together
    edit(
        {"v_x": ONE, "v_y": TWO} | manifest(entry("v_x.csv", "stress = 'piola'")),
        "the same options",
        {"v_x": ONE, "v_y": TWO} | manifest("stress = 'piola'"),
        BOTH,
        given="--mode biaxial",
    ),
    edit(
        {"A_load": ONE + TWO.replace(HEAD, "|"), "A_unload": lines(PULL[::-1])},
        "Put them into one table",
        lines([*STIFFER, *STIFFER[1::-1], *PULL[1:], *PULL[1::-1]]),
        PULL,
        given="--points 3",
    ),
    edit({"A_load": ONE, "B_unload": TWO}, "put both under one specimen", CYCLE, PULL, given="--points 3"),
    # Recordings
    edit(
        lines([*RAMP, [1.204, 13], [1.19, 5], [1.15, 0], [1.1, 0], [1.05, 0], [1, 0]]),
        "--branch loading",
        None,
        RAMP,
        then="--branch loading --points 21",
    ),
    edit(
        NUMBERED + "|2 load,1.005,1|2 load,1.01,2|2 unload,1.005,1|2 unload,1,0",
        "--cycle 1 is the largest",
        None,
        PULL,
        then="--cycle 1 --points 3",
    ),
    # Shear and its planes
    edit(
        {"shear": HEAD + "0,0|0.1,10|0.2,30"},
        "--columns stretch=shear",
        None,
        SHEAR,
        then="--columns stretch=shear",
    ),
    edit(PLANES, "--plane fs=zx,nf=xy", None, *SHEARS, then="--plane fs=zx,nf=xy", plane=["zx", "xy"]),
    edit({"g_zx": GAMMA}, "Otherwise, set --plane", None, SHEAR, then="--plane yx", plane=["yx"]),
    edit(
        {"g_fs": GAMMA.replace("tau", "tau_xy")}, "add --plane", None, SHEAR, then="--plane zx", plane=["zx"]
    ),
    edit(
        {"g_fs": GAMMA, "h": PLANES["g_nf"]},
        "Give its plane in a manifest",
        {"g_fs": GAMMA, "h": PLANES["g_nf"]} | manifest(entry("h.csv", "plane = 'yz'")),
        *SHEARS,
        given="--plane fs=zx",
        plane=["zx", "yz"],
    ),
    edit(
        {"g_fs": STRAINS, "g_nf": STRAINS.replace("30", "40")},
        "--mode shear",
        None,
        *SHEARS,
        then="--mode shear --plane fs=zx,nf=xy",
    ),
    edit(
        "direction,gamma,tau_kPa|zx,0,0|zx,0.1,10|zx,0.2,30",
        "--columns direction=plane",
        None,
        SHEAR,
        then="--columns direction=plane",
        plane=["zx"],
    ),
    edit(
        "extension,load|0,0|2,0.05|4,0.15",
        "join it to yours with a comma",
        None,
        PULL,
        given=f"{SIZE} --columns load=force_N",
        then=f"{SIZE} --columns load=force_N,extension=displacement_mm",
    ),
]


def save(lab, files):
    """A name without a suffix is that of a CSV file. A function makes a file that is not an ordinary one."""
    shutil.rmtree(lab.folder)
    lab.folder.mkdir()
    for name, content in files.items():
        path = lab.folder / (name if "." in name else f"{name}.csv")
        if isinstance(content, str):
            lab.save(path, *content.split("|"))
        elif isinstance(content, bytes):
            path.write_bytes(content)
        else:
            content(path)


def run(lab, options, limit=None):
    """From within the lab's folder, which is the data unless the options name some."""
    with contextlib.chdir(lab.folder), pytest.MonkeyPatch.context() as patch:
        patch.setattr("fit.readers.arguments.read_prolene", lambda: read(lab.folder))  # downloads nothing
        for name, value in (limit or {}).items():
            patch.setattr(limits, name, value)
        args = PARSER.parse_args(shlex.split(options))
        args.data = args.data or ([] if args.dataset else [lab.folder])
        return read_from_arguments(args)


def said(lab, files, options, limit):
    save(lab, files)
    try:
        return "\n".join(run(lab, options, limit).notes)
    except (InputError, argparse.ArgumentError) as refusal:
        return str(refusal)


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


@pytest.mark.parametrize(("files", "given", "advice", "followed", "limit"), EDITS)
def test_changing_the_files_as_advised(lab, files, given, advice, followed, limit):
    assert advice in said(lab, files, given, limit)
    changed, options, curves, labels = followed
    save(lab, changed)
    check(lab, dataset := run(lab, options, limit), curves)
    assert {name: [getattr(test, name) for test in dataset.measurements] for name in labels} == labels


# Any other word that opens a sentence is taken for an imperative, or for the "If" before one.
OPENINGS = "A|An|The|These|That|This|There|It|No|None|Only|In|As|Is|Are|Specimen|Unloaded"
ADVICE = re.compile(rf"(?:^ ?|[.?] )(?!(?:{OPENINGS})\b)[A-Z][a-z]+,? |(?<!would )\b(?:add|give|write) ")
# These write or download files, and read no lab's data.
NOT_READING = {"preview.py", "plain.py", "prolene.py"}


def texts(node):
    """The fixed pieces of each string in a module, but for its docstrings and a flag's help."""
    match node:
        case ast.Expr(value=ast.Constant()) | ast.FunctionDef(name="add_reader_arguments"):
            pass
        case ast.Constant(value=str(text)):
            yield [text]
        case ast.JoinedStr(values=values):
            yield [each.value for each in values if isinstance(each, ast.Constant)]
        case _:
            for child in ast.iter_child_nodes(node):
                yield from texts(child)


def test_every_message_that_advises_has_a_row(lab):
    heard = [said(lab, *row.values[:2], {}) for row in REFUSALS + NOTES]
    heard += [said(lab, *row.values[:2], row.values[-1]) for row in EDITS]
    modules = (
        path for path in Path(limits.__file__).parents[1].rglob("*.py") if path.name not in NOT_READING
    )
    advising = [
        pieces
        for path in modules
        for pieces in texts(ast.parse(path.read_text(encoding="utf-8")))
        if ADVICE.search("{}".join(pieces))
    ]
    assert len(advising) > 100
    everything = "\n".join(heard)
    unheard = [each for each in advising if not re.search(".*".join(map(re.escape, each)), everything)]
    assert not unheard, "\n".join(map("…".join, unheard))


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
        (ONE, "--test compression", "rises"),
        (ONE, "--max-stretch 0.2", "Unloaded is 1"),
        ("stretch,force_N|1,0|1.1,1|1.2,3", "--diameter 8mm --area 20mm2", "disagree"),
    ],
)
def test_an_option_that_the_file_contradicts_is_refused(lab, text, options, said):
    save(lab, {"A": text})
    with pytest.raises(InputError, match=said):
        run(lab, options)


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


def test_a_program_may_pass_only_the_options_that_it_knows(lab):
    save(lab, {"A": "stretch,stress|1,0|1.1,10|1.2,30"})
    args = argparse.Namespace(data=[lab.folder], dataset=None, stress="piola", unit="kPa")
    check(lab, read_from_arguments(args), [PULL])
