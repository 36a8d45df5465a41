"""The written text is read back and evaluated as the subroutine defines it, with nothing from the model."""

import numpy as np
import pytest
from closed_forms import PAPER_FORMS, biaxial_basis

from fem_material import GaussianCANN, InputError, Term
from fem_material.export import to_abaqus
from fem_material.export.command import main

STATES = [(1.1, 1.05, 0), (1.1, 1.0, 45), (0.93, 1.12, 20), (1.002, 1.001, 70)]


def read(text):
    """The fibre directions, and each material's tables by name."""
    directions, materials, rows = [], {}, None
    for line in text.splitlines():
        if line.startswith("** *ORIENTATION"):
            rows = directions
        elif line.startswith("*MATERIAL"):
            tables = materials[line.split("NAME=")[1]] = {"MIXED_INV": []}
        elif line.startswith("*ANISOTROPIC"):
            assert int(line.partition("LOCAL DIRECTIONS=")[2] or 0) == len(directions[2:]) <= 3
        elif line.startswith("*PARAMETER TABLE"):
            rows = tables[line.split('"')[1]] = []
        elif rows is not None:
            rows.append([float(cell) for cell in line.removeprefix("** ").split(",")])
    return np.reshape(directions[2:], (-1, 3)), materials


def table_energy(directions, tables, stretch_x, stretch_y, angle_deg):
    C = np.diag([stretch_x**2, stretch_y**2, (stretch_x * stretch_y) ** -2])
    cos, sin = np.cos(np.radians(angle_deg)), np.sin(np.radians(angle_deg))
    x = {1: np.trace(C) - 3, 2: (np.trace(C) ** 2 - np.trace(C @ C)) / 2 - 3}
    for n, a in zip((4, 8, 14), directions @ [[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]], strict=False):
        x[n] = a @ C @ a - 1
    for k, *shares in tables["MIXED_INV"]:
        assert len(shares) == 15
        x[100 + k] = sum(share * x[n] for n, share in enumerate(shares, start=1) if share)
    total = 0
    for n, k0, k1, k2, w0, w1, w2 in tables["UNIVERSAL_TAB"]:
        z = w1 * (w0 * {1: x[n], 2: x[n] * (x[n].real > 0)}[k0]) ** int(k1)
        total += w2 * {1: z, 2: np.exp(z) - 1}[k2]
    return total


def table_piola(directions, tables, x, y, angle_deg):
    steps = [(x + 1e-30j, y), (x, y + 1e-30j)]
    return np.array([table_energy(directions, tables, *step, angle_deg).imag / 1e-30 for step in steps])


def library(exponent, fibres=((0,), (90,), (60, -60))):
    terms = [
        Term(invariant, name, exponent if limit else None, angles)
        for name, (invariants, limit) in PAPER_FORMS.items()
        for invariant in invariants
        for angles in (fibres if invariant == "I4" else [()])
    ]
    return GaussianCANN(terms, np.ones(len(terms)), np.zeros(len(terms)))


@pytest.mark.parametrize("exponent", [0, 1e-9, 9e-4, 1.1e-3, 0.0123456789, 7.123456789])
@pytest.mark.parametrize("fibres", [[(0,), (90,), (60, -60)], [(35,), (215,)], [(5, 30, 100, 141, -7)]])
def test_the_table_gives_the_stress_of_every_term(exponent, fibres):
    model = library(exponent, fibres)
    weights = np.eye(len(model.terms)) * np.pi
    directions, materials = read(to_abaqus(model, weights, unit="kPa"))
    worst = 0
    for state in STATES:
        expected = biaxial_basis(model.terms, *state) @ weights
        written = np.transpose([table_piola(directions, tables, *state) for tables in materials.values()])
        worst = max(worst, (abs(written - expected).max(axis=0) / abs(expected).max(axis=0)).max())
    print(f"Abaqus table against the closed form: {worst:.1e}")
    assert worst < 1e-7


def test_the_mean_material_has_the_models_stress_in_megapascals(reference_model):
    directions, materials = read(to_abaqus(reference_model))
    assert list(materials) == ["GCANN_MEAN"]
    assert table_energy(directions, materials["GCANN_MEAN"], 1, 1, 0) == pytest.approx(0, abs=1e-15)
    for state in STATES:
        expected = reference_model.biaxial_stress(*state)[0] / 1000
        assert table_piola(directions, materials["GCANN_MEAN"], *state) == pytest.approx(expected, rel=1e-11)


def test_tension_only_fibres_drop_out_in_compression_also_where_mixed(reference_model):
    directions, materials = read(to_abaqus(reference_model, unit="kPa", tension_only=True))
    # At (1.05, 0.9) the warp alone is stretched. The shute is the mixed invariant.
    for state, carrying in [((1.05, 0.9, 0), [1, 1, 0, 0]), ((1.05, 1.1, 0), [1, 1, 1, 1])]:
        expected = biaxial_basis(reference_model.terms, *state) @ (reference_model.mean * carrying)
        assert table_piola(directions, materials["GCANN_MEAN"], *state) == pytest.approx(expected, rel=1e-11)


def test_an_isotropic_model_needs_no_orientation():
    text = to_abaqus(GaussianCANN([Term("I1", "linear")], [300.0], [0.0]))
    assert "DIRECTIONS" not in text
    assert text.splitlines()[-1] == "1, 1, 1, 1, 1.0, 1.0, 0.15"  # C10 = μ/2


def test_the_text_keeps_to_abaqus_input_limits():
    model = library(1e-9, [(5, 30, 100, 141, -7)])
    text = to_abaqus(model, -np.pi * np.logspace(-20, 20, len(model.terms)), unit="N/mm²")
    assert text.isascii()
    assert max(map(len, text.splitlines())) <= 256
    cells = [cell for line in text.splitlines() if line[0] != "*" for cell in line.split(", ")]
    assert max(map(len, cells)) <= 20


def test_more_fibres_than_the_subroutine_holds_are_refused():
    with pytest.raises(InputError, match="14 fibre directions"):
        to_abaqus(library(1.0, [tuple(range(14))]))


@pytest.mark.parametrize("option", ["samples", "weights"])
def test_the_command_writes_any_draws(option, reference_model, reference_file, tmp_path, capsys):
    draws = reference_model.sample(3, seed=7)
    asked = {
        "samples": ["--samples", "3", "--seed", "7"],
        "weights": [word for draw in draws for word in ["--weights", *map(str, draw)]],
    }
    out = tmp_path / "draws.inp"
    assert (
        main([str(reference_file), "--to", "abaqus", "--unit", "Pa", "--out", str(out), *asked[option]]) == 0
    )
    assert ("negative weight" in capsys.readouterr().err) == (option == "samples")
    directions, materials = read(out.read_text())
    written = [table_piola(directions, materials[f"GCANN_{i}"], 1.1, 1.05, 30) for i in range(3)]
    expected = 1000 * draws @ biaxial_basis(reference_model.terms, 1.1, 1.05, 30).T
    assert np.array(written) == pytest.approx(expected, rel=1e-11)


@pytest.mark.parametrize(
    ("term", "name"),
    [
        (Term("stretches", "ogden", -3), "no invariant stretches"),
        (Term("I4", "square", None, (0,), dispersion=0.1), "I4\\(0°, κ=0.1\\) square"),
        (Term("I4", "square", None, (0, "z")), "I4\\(0°, z\\) square"),
        (Term("I4", "ramp", 5, (0,)), "I4\\(0°\\) ramp"),
    ],
)
def test_what_the_tables_cannot_hold_is_refused_by_name(term, name):
    with pytest.raises(InputError, match=f"{name}.*--to fortran"):
        to_abaqus(GaussianCANN([Term("I1", "linear"), term], [1, 1], [0, 0]))
