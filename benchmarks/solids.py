"""Two problems as a user would write them, for own_problems.py and memory.py. Units are N and mm."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from mpi4py import MPI

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem, mesh

from fem_material import GaussianCANN, Term
from fem_material.arrays import Array, Indices

SIZE, STRAIN, BULK_MODULUS, EXPONENT = (40.0, 20.0, 10.0), 0.1, 5.0, 5.0
CELLS = (32, 16, 8)
FIBRE = np.array([np.cos(np.pi / 6), np.sin(np.pi / 6), 0.0])
TISSUE = GaussianCANN(
    [Term("I1", "linear"), Term("I4", "exp_square", exponent=EXPONENT, angles_deg=(0,))],
    mean=[50.0, 100.0],
    std=[10.0, 30.0],
    correlation=[[1.0, 0.5], [0.5, 1.0]],
    stress_unit="kPa",
    law="lognormal",
)


@dataclass(frozen=True)
class Solid:
    """A box of hexahedra, gripped at both ends and pulled by 10%, with fibres at 30°."""

    residual: Any
    u: Any
    material: Any
    bcs: list[Any]


def block(model: GaussianCANN, cells: Sequence[int] = CELLS) -> Solid:
    """Trilinear, with 2 × 2 × 2 Gauss points and a bulk modulus."""
    box = mesh.create_box(MPI.COMM_SELF, [(0, 0, 0), SIZE], cells, mesh.CellType.hexahedron)
    space = fem.functionspace(box, ("Lagrange", 1, (3,)))
    u, material = fem.Function(space), model.bind(box, warp=FIBRE, unit="MPa", bulk_modulus=BULK_MODULUS)
    energy = material.psi(ufl.Identity(3) + ufl.grad(u)) * ufl.dx(degree=2)
    grips = fem.dirichletbc(_pulled(space), fem.locate_dofs_geometrical(space, _ends))
    return Solid(ufl.derivative(energy, u), u, material, [grips])


def mixed(model: GaussianCANN, cells: Sequence[int] = (10, 5, 2)) -> Solid:
    """Incompressible, with a quadratic displacement and a linear pressure."""
    box = mesh.create_box(MPI.COMM_SELF, [(0, 0, 0), SIZE], cells, mesh.CellType.hexahedron)
    elements = [basix.ufl.element("Q", "hexahedron", 2, shape=(3,)), basix.ufl.element("Q", "hexahedron", 1)]
    space = fem.functionspace(box, basix.ufl.mixed_element(elements))
    state, material = fem.Function(space), model.bind(box, warp=FIBRE, unit="MPa")
    u, p = ufl.split(state)
    energy = material.psi(ufl.Identity(3) + ufl.grad(u), p) * ufl.dx(degree=4)
    pulled = _pulled(space.sub(0).collapse()[0])
    held = fem.locate_dofs_geometrical((space.sub(0), pulled.function_space), _ends)
    return Solid(
        ufl.derivative(energy, state), state, material, [fem.dirichletbc(pulled, held, space.sub(0))]
    )


def node_order(points: Array) -> Indices:
    return np.lexsort(points.round(6).T)


def _pulled(space: Any) -> Any:
    pulled = fem.Function(space)
    pulled.interpolate(lambda x: np.outer([STRAIN, 0, 0], x[0]))
    return pulled


def _ends(x: Any) -> Any:
    return np.isclose(x[0], 0) | np.isclose(x[0], SIZE[0])
