"""Round specimens, and exports in other languages."""

import numpy as np
import pytest

from fit.readers import read

MOVED, FORCE = np.linspace(0, 1, 6), np.linspace(0, 0.5, 6)
STRESS = 1000 * FORCE / (np.pi * 4**2)  # on a disc of 8 mm, 0.5 N is 9.95 kPa
HEAD, AREA = "Displacement (mm),Load (N)", repr(np.pi * 4**2)
EXPECTED = {
    "compression": np.c_[1 - MOVED / 4, -STRESS],
    "uniaxial": np.c_[1 + MOVED / 4, STRESS],
    "shear": np.c_[MOVED / 4, STRESS],
}


@pytest.mark.parametrize("mode", EXPECTED)
@pytest.mark.parametrize(
    ("above", "columns", "options"),
    [
        (["Diameter (mm),8", "Height (mm),4", ""], {}, {}),
        (["Diameter:,0.8,cm", "Thickness:,4,mm"], {}, {}),
        (["Radius (mm),4", "Height (mm),4"], {}, {}),
        (["Probendurchmesser,8,mm", "Höhe,4,mm"], {}, {}),
        ([f"Cross-sectional area,{AREA},mm²", "Height = 4 mm"], {}, {}),
        ([], {"Area (mm2)": AREA, "Height (mm)": 4}, {}),
        ([], {"diameter_mm": 8}, {"height": "4mm"}),
        ([], {}, {"diameter": "8mm", "height": "4mm"}),
        ([], {}, {"area": f"{AREA} mm^2", "height": "4mm"}),
        (["Diameter (mm),10", "Height (mm),4"], {}, {"diameter": "8mm"}),
    ],
)
def test_a_round_specimen(lab, mode, above, columns, options):
    rows = [[*columns.values(), *row] for row in np.c_[MOVED, FORCE]]
    path = lab.save("plug.csv", *above, ",".join([*columns, HEAD]), *rows)
    lab.check_one(read(path, mode=mode, **options), EXPECTED[mode])


def test_each_specimen_has_its_own_area(lab):
    rows = [[s, area, 4, *row] for s, area in (("A", 50), ("B", 20)) for row in np.c_[MOVED, FORCE]]
    dataset = read(lab.save("area.csv", f"specimen,Area (mm2),Length (mm),{HEAD}", *rows), mode="compression")
    expected = {"A": -20 * FORCE, "B": -50 * FORCE}
    lab.check(dataset, {(s, "compression"): np.c_[1 - MOVED / 4, piola] for s, piola in expected.items()})


def test_a_rheometer_s_normal_stress_alone_comes_with_a_warning(lab):
    path = lab.save("A.csv", "Normal stress,Strain", "Pa,%", "0,0", "2000,-2", "4000,-4")
    assert "2F/A" in " ".join(read(path, stress="piola", mode="compression").notes)


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
@pytest.mark.parametrize(
    ("head", "last"),
    [
        ("Prüfzeit;Dehnung;Standardkraft\ns;mm;N", "2,5;1,5"),
        ("Test time;Strain;Standard force\ns;mm;N", "2,5;1,5"),
        ("Zeit [s];Standardweg [mm];Kraft [kN]", "2,5;0,0015"),
        ("Zeit in s;Verlängerung in mm;Zugkraft in N", "2,5;1,5"),
        ("Pruefzeit;Dehnung;Nennspannung\ns;%;N/mm²", "12,5;0,3"),
        ("Zeit;Technische Dehnung (%);Wahre Spannung (kPa)", "12,5;337,5"),
        ("Temps (s);Déplacement (mm);Force (N)", "2,5;1,5"),
        ("Tiempo (s);Desplazamiento (mm);Fuerza (N)", "2,5;1,5"),
    ],
)
def test_headers_in_other_languages(lab, head, last, encoding):
    path = lab.folder / "probe.csv"
    path.write_text(f"{head}\n0;0,0;0,0\n1;{last}\n", encoding=encoding)
    lab.check_one(read(path, length="20mm", width="5mm", thickness="1mm"), [[1, 0], [1.125, 300]])
