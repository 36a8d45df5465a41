"""Run exported subroutines inside CalculiX, and compare its solutions with ours on the same meshes.

    micromamba create --prefix ./ccx --channel conda-forge calculix
    python tools/calculix/check.py --ccx ccx/bin/ccx

It needs Linux on x86-64, gfortran, and conda-forge's CalculiX, which is not rebuilt: see redirect.c. Both
programs use trilinear bricks with eight Gauss points and a bulk modulus, so they solve the same equations.
CalculiX prints seven digits. All models but Prolene are synthetic.
"""

import argparse
import itertools
import os
import re
import runpy
import shutil
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

from mpi4py import MPI

import numpy as np
import ufl
from dolfinx import fem, mesh

from fem_material import Equilibrium, GaussianCANN, Term
from fem_material.arrays import Array
from fem_material.export import to_fortran

HERE = Path(__file__).resolve().parent
WARP = 0.35  # radians from x
TOLERANCE = 1e-5
MOST_ITERATIONS = 3  # in an increment, on average. A wrong tangent shows only here.
BRICK = [0, 1, 3, 2, 4, 5, 7, 6]  # CalculiX's order of DOLFINx's corners

STEP = """\
*SOLID SECTION, ELSET=EALL, MATERIAL=USER
*STEP, NLGEOM, INC=1000
*CONTROLS, PARAMETERS=FIELD
1e-8, 1e-8, , , 1e-8, , 1e-10
*CONTROLS, PARAMETERS=TIME INCREMENTATION
20, 30, 30, 40, 30
*STATIC
0.05, 1, 1e-5, 0.05
*NODE PRINT, NSET=NALL, FREQUENCY=1000
U, RF
*BOUNDARY"""


@dataclass
class Body:
    """A mesh, and its nodes' prescribed displacements, of shape (nodes, 3), with NaN where they are free."""

    name: str
    domain: mesh.Mesh
    prescribed: Array


def one_element(x: float, y: float, shear: float) -> Body:
    """A cube that is stretched and sheared in its plane, and free to thin."""
    cube = mesh.create_unit_cube(MPI.COMM_SELF, 1, 1, 1, mesh.CellType.hexahedron)
    X, Y, Z = cube.geometry.x.T
    prescribed = np.column_stack([(x - 1) * X + shear * Y, (y - 1) * Y, np.where(Z == 0, 0, np.nan)])
    return Body(f"one element, {x} by {y}", cube, prescribed)


def patch() -> Body:
    """A block of distorted elements, whose rim is pulled unevenly, and whose base is twisted."""
    block = mesh.create_box(MPI.COMM_SELF, [[0, 0, 0], [4, 3, 2]], [4, 3, 2], mesh.CellType.hexahedron)
    points = block.geometry.x
    X, Y, Z = points.T.round(12)
    rim, base = (X % 4 == 0) | (Y % 3 == 0), Z == 0
    motion = np.column_stack([X * (0.1 + 0.04 * Y), Y * (0.05 + 0.03 * X), 0.02 * X * Y])
    prescribed = np.where(np.column_stack([rim, rim, base]), motion, np.nan)
    points += np.random.default_rng(0).uniform(-0.15, 0.15, points.shape)
    return Body("24 distorted elements", block, prescribed)


def materials() -> dict[str, tuple[GaussianCANN, bool]]:
    """Each model, and whether its fibres carry only tension."""
    prolene = GaussianCANN.load("prolene-calibrated")
    trellis = runpy.run_path(str(HERE.parents[1] / "examples" / "extending" / "invariant.py"))["TRELLIS"]
    fabric = {
        Term("I1", "sqrt", 3): 200,
        Term("I4", "ramp", 8, (0, 90)): 900,
        Term("I4", "exp_square", 4, (40,), span=(0.95, 1.2)): 300,
        trellis: 400,
    }
    tissue = {
        Term("stretches", "ogden", -12, span=(-0.15, 0.15), handover=-30): 2,
        Term("stretches", "beyond", span=(-0.15, 0.15), handover=-30): 20,
        Term("stretches", "ogden", 3.5): 3,
        Term("I4", "exp_square", 5, (25, -25), dispersion=0.1): 20,
        Term("I4", "square", None, ("z",)): 4,
    }

    def model(weights: dict[Term, int]) -> GaussianCANN:
        return GaussianCANN(list(weights), list(weights.values()), np.zeros(len(weights)))

    return {
        "prolene-calibrated, the mean": (prolene, False),
        "prolene-calibrated, a draw, tension only": (prolene.specimen(prolene.sample(1)[0]), True),
        "ramps, a softening matrix and I8": (model(fabric), False),
        "Ogden terms, dispersion and a fibre along z": (model(tissue), False),
    }


def solve_ours(body: Body, model: GaussianCANN, tension_only: bool, bulk_modulus: float) -> Array:
    """The nodes' displacements and forces, of shape (2, nodes, 3)."""
    warp = (np.cos(WARP), np.sin(WARP), 0)
    material = model.bind(
        body.domain, warp=warp, normal=(0, 0, 1), wrinkling=tension_only, bulk_modulus=bulk_modulus
    )
    space = fem.functionspace(body.domain, ("Lagrange", 1, (3,)))
    distances = np.linalg.norm(body.domain.geometry.x[:, None] - space.tabulate_dof_coordinates(), axis=2)
    dofs = (3 * distances.argmin(axis=1)[:, None] + np.arange(3)).astype(np.int32)
    u, target, held = fem.Function(space), fem.Function(space), np.isfinite(body.prescribed)
    target.x.array[dofs] = np.nan_to_num(body.prescribed)
    bcs = []
    for axis in range(3):
        component, to_space = space.sub(axis).collapse()
        values, to_space = fem.Function(component), np.ravel(to_space)
        values.x.array[:] = target.x.array[to_space]
        own = np.flatnonzero(np.isin(to_space, dofs[held])).astype(np.int32)
        bcs.append(fem.dirichletbc(values, [to_space[own].astype(np.int32), own], space.sub(axis)))
    piola = material.piola(ufl.Identity(3) + ufl.grad(u))
    residual = ufl.inner(piola, ufl.grad(ufl.TestFunction(space))) * ufl.dx(degree=2)
    Equilibrium(residual, u, material, bcs=bcs).solve()
    return np.array([u.x.array[dofs], fem.assemble_vector(fem.form(residual)).array[dofs]])


def build_library(subroutine: str, ccx: Path, folder: Path) -> Path:
    """The subroutine, the adapter and the redirection, as one library to preload into this `ccx`."""
    gfortran = shutil.which("gfortran", path=os.pathsep.join([f"{sys.prefix}/bin", os.environ["PATH"]]))
    if gfortran is None:
        sys.exit("gfortran is missing.")
    nm = subprocess.check_output([gfortran, "-print-prog-name=nm"], text=True).strip()
    symbol = re.search(r"^(\w+) T umat_user_$", subprocess.check_output([nm, ccx], text=True), re.MULTILINE)
    if symbol is None:
        sys.exit(f"{ccx} has no table of symbols. Use conda-forge's build.")
    (folder / "gcann.f").write_text(subroutine)
    sources = [f"-DUMAT_USER=0x{symbol[1]}", "gcann.f", HERE / "adapter.f90", HERE / "redirect.c"]
    subprocess.run([gfortran, "-O1", "-shared", "-fPIC", *sources, "-o", "gcann.so"], cwd=folder, check=True)
    return folder / "gcann.so"


def input_deck(body: Body, input_lines: str) -> str:
    keyword, _, rows = input_lines.partition("*ANISOTROPIC")[2].partition("\n")
    directions = re.search(r"DIRECTIONS=(\d)", keyword)
    constants = [str(WARP), directions[1] if directions else "0", *rows.replace(",", " ").split()]
    geometry = body.domain.geometry
    lines = [
        "*NODE, NSET=NALL",
        *(f"{n}, {x:.14f}, {y:.14f}, {z:.14f}" for n, (x, y, z) in enumerate(geometry.x, start=1)),
        "*ELEMENT, TYPE=C3D8, ELSET=EALL",
        *(", ".join(map(str, [n, *cell[BRICK] + 1])) for n, cell in enumerate(geometry.dofmaps[0], start=1)),
        "*MATERIAL, NAME=USER",
        f"*USER MATERIAL, CONSTANTS={len(constants)}",
        *map(", ".join, itertools.batched([*constants, "0"], 8)),  # the last is a temperature
        STEP,
        *(
            f"{node + 1}, {axis + 1}, {axis + 1}, {body.prescribed[node, axis]:.14f}"
            for node, axis in np.argwhere(np.isfinite(body.prescribed))
        ),
        "*END STEP",
    ]
    return "\n".join(lines) + "\n"


def solve_calculix(ccx: Path, library: Path, deck: str) -> tuple[Array, float]:
    """The nodes' displacements and forces, and Newton's mean number of iterations in an increment."""
    job = library.with_name("job.inp")
    job.write_text(deck)
    variables = os.environ | {"LD_PRELOAD": str(library), "OMP_NUM_THREADS": "1"}
    done = subprocess.run([ccx, job.stem], cwd=job.parent, env=variables, capture_output=True, text=True)
    if done.returncode or "*ERROR" in done.stdout:
        sys.exit(f"CalculiX failed:\n{done.stdout[-2000:]}{done.stderr}")
    *_, displacements, forces = re.split(r".* for set NALL and time .*", job.with_suffix(".dat").read_text())
    tables = [np.loadtxt(each.strip().splitlines())[:, 1:] for each in (displacements, forces)]
    return np.array(tables), np.loadtxt(job.with_suffix(".sta"), skiprows=2, usecols=3).mean()


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--ccx", default="ccx", help="CalculiX's program; default: ccx on the path")
    found = shutil.which(parser.parse_args().ccx) or parser.error("CalculiX was not found. Give --ccx.")
    ccx = Path(found).resolve()
    bodies = [one_element(1.05, 1.03, 0.02), one_element(1.15, 0.9, 0.1), one_element(1.3, 1.2, 0), patch()]
    worst = slowest = 0.0
    print("The largest difference at any node, over the largest value:")
    for name, (model, tension_only) in materials().items():
        print(f"\n{name:<46}displacement     force  iterations")
        bulk_modulus = model.biaxial_stress(1.2, 1.2)[0].max() / 2  # 500 times that stress, in MPa
        exported = to_fortran(model, tension_only=tension_only, bulk_modulus=bulk_modulus)
        with tempfile.TemporaryDirectory() as folder:
            library = build_library(exported.subroutine, ccx, Path(folder))
            for body in bodies:
                deck = input_deck(body, exported.input_lines)
                theirs, iterations = solve_calculix(ccx, library, deck)
                ours = solve_ours(body, model, tension_only, bulk_modulus)
                errors = abs(theirs - ours).max(axis=(1, 2)) / abs(ours).max(axis=(1, 2))
                print(f"  {body.name:<44}{errors[0]:12.1e}{errors[1]:10.1e}{iterations:12.1f}", flush=True)
                worst, slowest = np.max([worst, *errors]), max(slowest, iterations)
    passed = worst < TOLERANCE and slowest <= MOST_ITERATIONS
    print(f"\n{'Passed' if passed else 'FAILED'}: at most {worst:.1e}, and {slowest:.1f} iterations.")
    return int(not passed)


if __name__ == "__main__":
    sys.exit(main())
