"""Machines record more channels than a test needs, under names of their own. The rows are synthetic."""

import numpy as np
import pytest

from fit.readers import read

U = np.linspace(0, 1, 6)
PLUG = {"area": "50mm2", "height": "5mm", "stress": "piola"}  # 1 N is 20 kPa
PRESS = np.c_[1 - 0.2 * U, -20 * U]


def save(lab, columns, name="A.tsv"):
    """`columns` has each header and its first and last value. A bar in a header begins its next row."""
    heads = zip(*(header.split("|") for header in columns), strict=True)
    return lab.save(name, *heads, *np.transpose([a + (b - a) * U for a, b in columns.values()]))


@pytest.mark.parametrize(
    "channel", ["(Strain 1)", "(Strain 2)", "[Channel 3]", "(Ch1)", "(Video)", "2", "(AVE2)", "(Channel 12)"]
)
@pytest.mark.parametrize("gap", ["|", " "])
def test_a_channel_s_number(lab, channel, gap):
    columns = {
        f"Displacement{gap}(mm)": (0, 3),
        f"Force (Load cell 1){gap}(N)": (0, 1),
        f"Compressive strain {channel}{gap}(%)": (0, 20),
        f"Compressive stress{gap}(kPa)": (0, 20),
    }
    lab.check_one(read(save(lab, columns), stress="piola"), PRESS)


@pytest.mark.parametrize(
    "columns",
    [
        {"Position (z), mm": (0, 1), "Fz, N": (0, -1)},
        {"Z position|mm": (0, 1), "Load|N": (0, 1)},
        {"disp_mm": (0, 1), "Fx (N)": (0, 0.01), "Fy (N)": (0, -0.02), "Fz (N)": (0, 1)},
        {
            "Position (x), mm": (3, 3),
            "Position (y), mm": (-2, -2.001),
            "Position (z), um": (0, 1000),
            "Position (theta), deg": (0, 0),
            "Fx, N": (0, 0.2),
            "Fz, N": (0, -1),
            "Tx, N-mm": (0, 4),
            "Tz (Nm)": (0, 4),
        },
        {"strain_zz": (0, -0.2), "stress_zz_kPa": (0, -20), "strain_xx": (0, 0.1)},
        {"Gap change (mm)": (0, -1), "Normal force (N)": (0, 1)},
        {"Displacement [1]|mm": (0, 1), "Force [1]|Newtons": (0, 1)},
        {"Strain|‰": (0, 200), "Force|N": (0, 1)},
        {"Gap (µm)": (7000, 5600), "Normal force (N)": (0, 1)},
        {"Plate separation|mm": (5, 4), "Axial force|N": (0, 1), "Torque|µN·m": (0, 2)},
        {
            "Shear strain (%)": (0, 0),
            "Shear stress (Pa)": (0, 1),
            "Gap (mm)": (5, 4),
            "Normal force (N)": (0, 1),
        },
        {"Spalt [mm]": (5, 4), "Normalkraft [N]": (0, 1)},
    ],
    ids=lambda columns: next(iter(columns)),
)
def test_a_plug_on_a_stage_or_in_a_rheometer(lab, columns):
    lab.check_one(read(save(lab, columns), mode="compression", **PLUG), PRESS)


def test_a_first_channel_is_no_unit(lab):
    lab.check_one(read(save(lab, {"Strain (1)|%": (0, -20), "Stress (1)|kPa": (0, -20)}), **PLUG), PRESS)


def test_the_gap_and_normal_force_of_a_shear_test_are_no_compression(lab):
    columns = {"Shear strain (%)": (0, 30), "Gap (mm)": (1, 0.99), "Stress (Pa)": (0, 500), "Fz (N)": (0, 1)}
    lab.check_one(read(save(lab, columns)), np.c_[0.3 * U, 0.5 * U], "shear")


def test_the_thickness_of_a_biaxial_test_is_not_its_axis(lab):
    columns = {
        "λx": (1, 1.2),
        "λy": (1, 1),
        "λz": (1, 0.8),
        "Px_kPa": (0, 9),
        "Py_kPa": (0, 0.5),
        "Pz_kPa": (0, 0),
    }
    lab.check_one(read(save(lab, columns)), np.c_[1 + 0.2 * U, 1 + 0 * U, 9 * U, 0.5 * U])


def test_a_stage_that_moves_along_two_axes_is_asked_about(lab):
    columns = {"disp_x_mm": (0, 2), "disp_y_mm": (0, 0), "disp_z_mm": (0, 1), "Fx_N": (0, 3), "Fz_N": (0, 1)}
    path = save(lab, columns)
    assert "--columns Fz_N=-, or --columns Fx_N=-" in lab.refusal(path, **PLUG)
    lab.check_one(read(path, columns={"Fx_N": "-"}, mode="compression", **PLUG), PRESS)
    lab.check_one(read(path, columns={"Fz_N": "-"}, mode="shear", **PLUG), np.c_[0.4 * U, 60 * U])


def test_a_printed_specimen_s_orientation_is_no_plane_of_shear(lab):
    path = save(lab, {"Tensile strain ZX": (0, 0.2), "Tensile stress ZX (kPa)": (0, 9)})
    lab.check_one(read(path, stress="piola"), np.c_[1 + 0.2 * U, 9 * U], "uniaxial")
