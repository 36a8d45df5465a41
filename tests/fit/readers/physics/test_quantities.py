"""Each kind of column is made from a known Piola stress, and must give it back."""

import numpy as np
import openpyxl
import pytest

from fit.readers import read

SIZES = {"length": "20 mm", "width": "0.8cm", "thickness": "500 µm"}  # so the section is 4 mm²


@pytest.mark.parametrize(
    ("header", "of_stretch", "options"),
    [
        ("Stretch ratio", lambda s: s, {}),
        ("Extension ratio (-)", lambda s: s, {}),
        ("λ", lambda s: s, {}),
        ("Stretch [%]", lambda s: 100 * s, {}),
        ("Strain", lambda s: s - 1, {}),
        ("ε (mm/mm)", lambda s: s - 1, {}),
        ("Strain (%)", lambda s: 100 * (s - 1), {}),
        ("% strain", lambda s: 100 * (s - 1), {}),
        ("percent strain", lambda s: 100 * (s - 1), {}),
        ("strain_pct", lambda s: 100 * (s - 1), {"deformation": "percent"}),
        ("Tensile strain (Displacement) [%]", lambda s: 100 * (s - 1), {}),
        ("Elongation %", lambda s: 100 * (s - 1), {}),
        ("strain", lambda s: 100 * (s - 1), {"deformation": "percent"}),
        ("stretch", lambda s: s - 1, {"deformation": "strain"}),
        ("True strain", np.log, {}),
        ("True strain (%)", lambda s: 100 * np.log(s), {}),
        ("Green-Lagrange strain", lambda s: (s**2 - 1) / 2, {}),
        ("Exx", lambda s: (s**2 - 1) / 2, {"deformation": "green-strain"}),
        ("Extension (mm)", lambda s: 20 * (s - 1), {"length": "2 cm"}),
        ("Displacement (in)", lambda s: 20 * (s - 1) / 25.4, {"length": "20mm"}),
        ("Size_um", lambda s: 7000 * s, {}),
    ],
)
def test_deformations(lab, header, of_stretch, options):
    rows = lab.uniaxial("A")
    path = lab.save("A.csv", [header, "piola_kPa"], *np.c_[of_stretch(rows[:, 0]), rows[:, 1]])
    lab.check_one(read(path, **options), rows, "uniaxial")


@pytest.mark.parametrize(
    ("header", "of_piola", "options"),
    [
        ("Nominal stress (MPa)", lambda p, s: p / 1000, {}),
        ("ENGINEERING STRESS [MPA]", lambda p, s: p / 1000, {}),
        ("1st Piola-Kirchhoff stress / Pa", lambda p, s: p * 1000, {}),
        ("PK1 in N/mm²", lambda p, s: p / 1000, {}),
        ("piola [N mm⁻²]", lambda p, s: p / 1000, {}),
        ("piola_psi", lambda p, s: p / 6.894757293168, {}),
        ("piola (dyn/cm^2)", lambda p, s: p * 1e4, {}),
        ("piola (hPa)", lambda p, s: p * 10, {}),
        ("True stress, kPa", lambda p, s: p * s, {}),
        ("CauchyStress_kPa", lambda p, s: p * s, {"stress": "piola", "unit": "MPa"}),
        ("2nd Piola-Kirchhoff (kPa)", lambda p, s: p / s, {}),
        ("Stress, second run (kPa)", lambda p, s: p, {"stress": "piola"}),
        ("σ", lambda p, s: p * s / 1000, {"stress": "cauchy", "unit": "MPa"}),
        ("sigma", lambda p, s: p, {"stress": "piola", "unit": "kPa"}),
        ("Force (N)", lambda p, s: p * 4e-3, SIZES),
        ("FORCE_MN", lambda p, s: p * 4, SIZES),
        ("Load (kN)", lambda p, s: p * 4e-6, SIZES),
        ("Load (g)", lambda p, s: p * 4 / 9.80665, SIZES),
        ("Load", lambda p, s: p * 4e-3 / 4.4482216152605, SIZES | {"unit": "lbf"}),
        ("Tension (N/cm)", lambda p, s: p * 5e-3, SIZES | {"stress": "piola"}),
        ("tension_N_per_m", lambda p, s: p * 0.5, SIZES | {"stress": "piola"}),
        ("Force per width (N/mm)", lambda p, s: p * 5e-4, SIZES | {"stress": "piola"}),
    ],
)
def test_loads(lab, header, of_piola, options):
    stretch, piola = lab.uniaxial("A").T
    path = lab.save("A.csv", ["stretch", header], *np.c_[stretch, of_piola(piola, stretch)])
    lab.check_one(read(path, **options), lab.uniaxial("A"))


@pytest.mark.parametrize(
    "header",
    [
        "λ₁,λ₂,P₁ (kPa),P₂ (kPa)",
        "lambda1,lambda2,piola1_kPa,piola2_kPa",
        "Stretch 1,Stretch 2,Piola stress 1 [kPa],Piola stress 2 [kPa]",
        "lam_1,lam_2,P11_kPa,P22_kPa",
        "F11,F22,P_11 (kPa),P_22 (kPa)",
        "Lx,Ly,piola_kPa_x,piola_kPa_y",
        "Stretch,,Piola stress (kPa),\nx,y,x,y",
        "X Stretch,Y Stretch,X Piola (kPa),Y Piola (kPa)",
        "LAMBDAX,LAMBDAY,PXX_KPA,PYY_KPA",
        "stretch (x),stretch (y),piola (x) (kPa),piola (y) (kPa)",
    ],
)
def test_spellings_of_the_axes(lab, header):
    rows = lab.biaxial("A", "off-y")
    lab.check_one(read(lab.save("A.csv", header, *rows)), rows, "biaxial")


def test_each_biaxial_force_acts_on_the_other_axis_edge(lab):
    # Fx acts on 8 mm × 0.5 mm, and Fy on 20 mm × 0.5 mm.
    rows = lab.biaxial("A", "off-y")
    raw = np.c_[(rows[:, :2] - 1) * [20, 8], rows[:, 2:] * [4e-3, 10e-3]]
    lab.check_one(read(lab.save("A.csv", "disp_x_mm,disp_y_mm,Fx (N),Fy (N)", *raw), **SIZES), rows)


def test_a_tension_per_deformed_width(lab):
    # Tx = σx h, with σx = λx Px and h = H/(λx λy).
    rows = lab.biaxial("A", "off-y")
    tension = rows[:, :2] * rows[:, 2:] * 0.5 / rows[:, :2].prod(axis=1, keepdims=True)
    path = lab.save("A.csv", "λx,λy,Tx (N/m),Ty (N/m)", *np.c_[rows[:, :2], tension])
    assert "per deformed width" in lab.refusal(path, thickness="0.5mm")
    lab.check_one(read(path, thickness="0.5mm", stress="cauchy"), rows)


@pytest.mark.parametrize(
    ("name", "header", "scales", "options"),
    [
        ("A.csv", "γ,τ (kPa)", [1, 1], {}),
        ("A.csv", "Shear strain (%),Shear stress (Pa)", [100, 1000], {"stress": "cauchy"}),
        ("A_shear.csv", "strain,stress_kPa", [1, 1], {}),
        ("A.csv", "displacement_mm,force_N", [0.5, 0.16], SIZES | {"mode": "shear"}),
    ],
)
def test_shear(lab, name, header, scales, options):
    lab.check_one(
        read(lab.save(name, header, *(lab.shear("A") * scales)), **options), lab.shear("A"), "shear"
    )


@pytest.mark.parametrize(
    ("name", "header", "options"),
    [
        ("A.csv", "Compressive strain,Compressive stress (kPa)", {}),
        ("compression/A.csv", "strain,stress_kPa", {}),
        ("A.csv", "strain,stress_kPa", {"mode": "compression"}),
    ],
)
def test_cauchy_compression_in_positive_numbers(lab, name, header, options):
    stretch, piola = lab.uniaxial("A", 0.8).T
    path = lab.save(name, header, *np.c_[1 - stretch, -piola * stretch])
    lab.check_one(read(path, stress="cauchy", **options), lab.uniaxial("A", 0.8))


@pytest.mark.parametrize(("name", "test"), [("equibiaxial", "equibiaxial"), ("pure_shear", "strip-x")])
def test_the_name_gives_the_second_stretch(lab, name, test):
    rows = lab.biaxial("A", test)
    rows[:, 3] = np.nan
    lab.check_one(read(lab.save(f"{name}.csv", "stretch,piola_kPa", *rows[:, [0, 2]])), rows, "biaxial")


def test_a_uniaxial_test_along_y_is_across_the_warp(lab):
    (test,) = read(lab.save("A.csv", "stretch_y,piola_y_kPa", *lab.uniaxial("A")), angle=30).measurements
    assert (test.mode, test.angle_deg) == ("uniaxial", 120)


def test_dimensions_from_a_preamble_a_column_or_an_option(lab):
    stretch, piola = lab.uniaxial("A").T
    preamble = ['Specimen properties : Width,"8.0",mm', "Gauge length (cm): 2", "Thickness,9,mm", ""]
    rows = np.c_[20 * (stretch - 1), piola * 4e-3]
    path = lab.save("A.csv", *preamble, "Extension,Load", "(mm),(N)", *rows)
    lab.check_one(read(path, thickness="0.5mm"), lab.uniaxial("A"))
    path = lab.save("B.csv", *preamble, "Extension (mm),Load (N),Thickness (um)", *np.c_[rows, [500] * 6])
    lab.check_one(read(path), lab.uniaxial("A"))


def test_a_spreadsheets_percent_format_is_not_scaled_twice(lab):
    rows = lab.uniaxial("A")
    path = lab.save("A.xlsx", "Strain (%),piola_kPa", *(rows - [1, 0]))
    book = openpyxl.load_workbook(path)
    for cell in book.active["A"][1:]:
        cell.number_format = "0.0%"
    book.save(path)
    lab.check_one(read(path), rows)


@pytest.mark.parametrize(
    ("head", "columns"),
    [
        ([], ["-", "stretch", "piola_kPa"]),
        (["Aika,Venymä,Jännitys"], ["time", "stretch", "piola_kPa"]),
        (["Aika,Venymä,Jännitys", "s,-,kPa"], {"venymä": "stretch", "Jännitys": "piola"}),
        (["Aika,Venymä,Jännitys (kPa)"], {"Venymä": "stretch", "Jännitys (kPa)": "piola"}),
    ],
)
def test_columns_named_by_option(lab, head, columns):
    path = lab.save("A.csv", *head, *np.c_[range(6), lab.uniaxial("A")])
    assert "--columns" in lab.refusal(path)
    lab.check_one(read(path, columns=columns), lab.uniaxial("A"))
