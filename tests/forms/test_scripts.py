"""Whole scripts, on one rank and with the mesh split over two."""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from closed_forms import biaxial_basis

from fem_material import GaussianCANN
from fem_material.runtime import mpiexec

EXAMPLES = Path(__file__).parents[2] / "examples"

FOLDED_SHEET = """
from mpi4py import MPI
import sys, basix.ufl, numpy as np, ufl
from dolfinx import fem, mesh
from fem_material import GaussianCANN
from fem_material import InputError

# A strip of 8 × 1 in the x-y plane, whose last square is folded up to face along x.
points = np.array([[min(i, 7), j, i // 8] for i in range(9) for j in (0, 1)], dtype=float)
cells = np.arange(16)[:, None] + np.arange(3)
share = slice(None if MPI.COMM_WORLD.rank == 0 else 0)
element = ufl.Mesh(basix.ufl.element("P", "triangle", 1, shape=(3,)))
strip = mesh.create_mesh(MPI.COMM_WORLD, cells[share], element, points[share])
assert strip.topology.index_map(2).size_local < 16

model = GaussianCANN.load(sys.argv[1])
try:
    model.bind(strip, warp=(1, 0, 0))
except InputError as error:
    refusals = strip.comm.allgather(str(error))

weights = fem.Function(fem.functionspace(strip, ("P", 1, (4,))))
weights.interpolate(lambda x: np.outer(model.mean, x[0] + x[2]))
material = model.bind(strip, warp=(0, 1, 0), weights=weights, unit="kPa")
piola = material.membrane_piola(1.1 * ufl.Identity(3))
total = strip.comm.allreduce(fem.assemble_scalar(fem.form(piola[1, 1] * ufl.dx(degree=1))))
if strip.comm.rank == 0:
    print(total, *refusals, sep="\\n")
"""


def run(*arguments, ranks=1):
    launcher = mpiexec(ranks) if ranks > 1 else []
    result = subprocess.run(
        [*launcher, sys.executable, *arguments], capture_output=True, text=True, timeout=600
    )
    assert result.returncode == 0, result.stderr
    return result.stdout


def mean_and_std(output):
    (found,) = re.findall(r"([\d.]+) ± ([\d.]+)", output)
    return np.array(found, dtype=float)


@pytest.mark.slow
def test_the_minimal_example_is_a_little_stiffer_than_a_linear_drum():
    # Sx w,xx + Sy w,yy = -q/H on a clamped square, by Navier's series. Sagging then adds to the tension.
    model = GaussianCANN.load("prolene-lognormal")
    Sx, Sy = (biaxial_basis(model.terms, 1.05, 1.05) @ model.sample(16).T / 1000 / 1.05)[..., None, None]
    m, n = np.ogrid[1:99:2, 1:99:2]
    series = (-1) ** ((m + n) // 2 - 1) / (m * n * (Sx * m**2 + Sy * n**2))
    linear = 16 * 0.0002 / 0.5 * 50**2 / np.pi**4 * series.sum(axis=(1, 2))
    one, two = (mean_and_std(run(EXAMPLES / "minimal.py", ranks=ranks)) for ranks in (1, 2))
    assert 0.95 * linear.mean() < one[0] < linear.mean()
    assert two == pytest.approx(one, abs=1e-4)


@pytest.mark.slow
def test_the_solid_example_lies_between_a_bare_matrix_and_a_block_that_cannot_shear():
    one, two = (mean_and_std(run(EXAMPLES / "solid.py", ranks=ranks)) for ranks in (1, 2))
    matrix, x = 0.05 * (1.1 - 1.1**-2), 0.75 * 1.1**2 + 0.25 / 1.1 - 1
    fibres = 0.1 * x * np.exp(5 * x**2) * (0.75 * 2 * 1.1 - 0.25 / 1.1**2)
    assert 1.2 * matrix < one[0] / (5 * 2.5) < matrix + fibres
    assert two == pytest.approx(one, abs=1e-5)


def test_a_split_surface_sums_to_the_whole_and_all_ranks_refuse_a_bad_warp(reference_file, reference_model):
    total, *refusals = run("-c", FOLDED_SHEET, reference_file, ranks=2).splitlines()
    assert float(total) == pytest.approx(8**2 / 2 * reference_model.biaxial_stress(1.1, 1.1)[0][0], rel=1e-12)
    assert ["in 2 cells" in refusal for refusal in refusals] == [True, True]
