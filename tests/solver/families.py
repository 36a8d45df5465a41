"""Seeded families of problems that buckle, burst, snap through or make contact, and a reference for them.

Each family's draws lie on both sides of its critical point. `solve_on_ranks` runs this file as a script.
"""

import json
import subprocess
import sys
import warnings
from dataclasses import dataclass

from mpi4py import MPI

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem, mesh
from dolfinx.fem.petsc import NonlinearProblem

from fem_material import Burst, Equilibrium, GaussianCANN, Notice, SolveError, Term
from fem_material.runtime import mpiexec
from fem_material.solver.contact import RigidContact, sphere


def lognormal(terms, mean, std):
    return GaussianCANN(terms, mean=mean, std=std, stress_unit="kPa", law="lognormal")


FIBRE = Term("I4", "exp_square", exponent=5.0, angles_deg=(0,))
TISSUE = lognormal([Term("I1", "linear"), FIBRE], [50.0, 100.0], [15.0, 40.0])
RUBBER = lognormal([Term("I1", "linear"), Term("I1", "square")], [560.0, 6.0], [100.0, 6.0])
dx = ufl.dx(degree=4)


@dataclass
class Outcome:
    """The mean displacement and its root mean square, or else a bracket on the limit load, or neither."""

    moments: list | None = None
    limit: list | None = None
    doubt: str | None = None

    def agrees_with(self, reference):
        if self.limit and reference.limit:
            return self.limit[0] - 1e-3 * self.limit[1] <= reference.limit[0] <= 1.001 * self.limit[1]
        if self.moments and reference.moments:
            return np.abs(np.subtract(self.moments, reference.moments)).max() <= 1e-4 * reference.moments[-1]
        return False


class Family:
    """A subclass builds `residual` and `bcs`, and gives each input's range. Lengths are in mm."""

    model = TISSUE
    stride = 0.1  # the farthest that the reference may move in a step

    def __init__(self, comm, corners, cells, components, *, incompressible=False, **options):
        self.mesh = mesh.create_rectangle(comm, corners, cells, **options)
        element = basix.ufl.element("P", "triangle", 2, shape=(components,))
        if incompressible:
            element = basix.ufl.mixed_element([element, basix.ufl.element("P", "triangle", 1)])
        self.space = fem.functionspace(self.mesh, element)
        self.state, self.load = fem.Function(self.space), fem.Constant(self.mesh, 1.0)
        self.u, *self.pressure = ufl.split(self.state) if incompressible else [self.state]
        self.v = ufl.TestFunctions(self.space)[0] if incompressible else ufl.TestFunction(self.space)
        self.X = ufl.SpatialCoordinate(self.mesh)
        self.material = self.model.bind(self.mesh, unit="kPa")
        self.F = ufl.as_matrix(np.eye(components, 2)) + ufl.grad(self.u)
        self.inputs, self._ranges, self._moving = [], [], []
        self._moments = [fem.form(each * dx) for each in (*self.u, ufl.dot(self.u, self.u))]
        self._area = np.prod(np.diff(corners, axis=0))

    def uniform(self, low, high):
        self.inputs.append(fem.Constant(self.mesh, (low + high) / 2))
        self._ranges.append((low, high))
        return self.inputs[-1]

    def clamp(self, where):
        if not self.pressure:
            dofs = fem.locate_dofs_geometrical(self.space, where)
            return fem.dirichletbc(np.zeros(len(self.u)), dofs, self.space)
        part = self.space.sub(0)
        zero = fem.Function(part.collapse()[0])
        return fem.dirichletbc(zero, fem.locate_dofs_geometrical((part, zero.function_space), where), part)

    def internal(self):
        return ufl.inner(self.material.membrane_piola(self.F), ufl.grad(self.v))

    def draws(self, count, seed):
        values = np.random.default_rng(seed).uniform(*np.transpose(self._ranges), (count, len(self._ranges)))
        return list(zip(self.model.sample(count, seed=seed), values, strict=True))

    def set(self, draw):
        self.material.set_weights(draw[0])
        for constant, value in zip(self.inputs, draw[1], strict=True):
            constant.value = value

    def moments(self):
        *means, square = (self.mesh.comm.allreduce(fem.assemble_scalar(each)) for each in self._moments)
        return [*(each / self._area for each in means), (square / self._area) ** 0.5]

    def solve(self, draws, order):
        """The outcomes of one `Equilibrium` that takes the draws in this order."""
        solver = Equilibrium(self.residual, self.state, self.material, self.bcs, self.load, self.inputs)
        found = {}
        for index in order:
            self.set(draws[index])
            try:
                with warnings.catch_warnings(action="ignore", category=Notice):
                    solver.solve()
                found[index] = Outcome(self.moments(), doubt=solver.doubt)
            except Burst as burst:
                found[index] = Outcome(limit=[burst.held, burst.lost])
            except SolveError as error:
                found[index] = Outcome(doubt=str(error))
        return [found[index] for index in sorted(found)]

    def first_guess(self, factor):
        self.state.x.array[:] = 0

    def reference(self, draws):
        """PETSc's Newton in 50 or more load steps, on one rank.

        A step is halved until it converges, moves less than `stride` and has a stable tangent by LAPACK.
        The load is a limit load if a step of 1e-7 fails.
        """
        options = {"snes_linesearch_type": "none", "snes_stol": 1e-9, "snes_rtol": 0, "snes_max_it": 12}
        options |= {"snes_atol": 1e-10, "ksp_type": "preonly", "pc_type": "lu"}
        options |= {"pc_factor_mat_solver_type": "mumps"} if self.pressure else {}
        newton = NonlinearProblem(
            self.residual, self.state, bcs=self.bcs, petsc_options_prefix="reference_", petsc_options=options
        )
        self._tangent = fem.form(ufl.derivative(self.residual, self.state))
        return [self._follow(newton, draw) for draw in draws]

    def _follow(self, newton, draw):
        self.set(draw)
        x, factor, step, rate = self.state.x.array, 0.0, 0.02, 0.0
        moving = [(each, float(each.value)) for each in self._moving]
        shown = np.ravel(self.space.sub(0).collapse()[1]) if self.pressure else slice(None)
        while factor < 1 and step > 1e-7:
            self.load.value = goal = min(factor + step, 1.0)
            for constant, value in moving:
                constant.value = goal * value
            if not factor:
                self.first_guess(goal)
            before = x.copy()
            x += (goal - factor) * rate
            newton.solve()
            near = np.abs(x - before)[shown].max() < self.stride
            if newton.solver.getConvergedReason() > 0 and near and self._is_stable():
                rate = (x - before) / (goal - factor) if factor else 0.0
                factor, step = goal, min(1.5 * step, 0.02)
            else:
                x[:], step = before, step / 2
        self.load.value = 1.0
        return Outcome(self.moments()) if factor == 1 else Outcome(limit=[factor, factor + 2 * step])

    def _is_stable(self):
        dense = fem.assemble_matrix(self._tangent, bcs=self.bcs).to_scipy().toarray()
        if self.pressure:
            return (np.linalg.eigvalsh(dense) < 0).sum() == np.size(self.space.sub(1).collapse()[1])
        try:
            return bool(np.isfinite(np.linalg.cholesky(dense + dense.T)).all())
        except np.linalg.LinAlgError:
            return False


class Strip(Family):
    """Clamped at both ends and shortened, with a slight load to either side."""

    def __init__(self, comm):
        super().__init__(comm, [(0, 0), (10, 1)], [10, 1], 2)
        shortening, side = self.uniform(-0.7, -0.05), self.uniform(-0.02, 0.02)
        self.residual = (self.internal() - self.load * side * self.v[1]) * dx
        end = mesh.locate_entities_boundary(self.mesh, 1, lambda x: np.isclose(x[0], 10))
        self.bcs, self._moving = [self.clamp(lambda x: np.isclose(x[0], 0))], [shortening]
        for axis, value in enumerate([shortening, 0.0]):
            part = self.space.sub(axis)
            self.bcs.append(fem.dirichletbc(value, fem.locate_dofs_topological(part, 1, end), part))


class Column(Family):
    """An incompressible cantilever in plane strain that buckles under its own weight, by a mixed method."""

    stride = 0.3

    def __init__(self, comm):
        super().__init__(comm, [(0, 0), (10, 0.5)], [8, 1], 2, incompressible=True)
        weight, tilt = self.uniform(0.01, 0.12), self.uniform(-0.003, 0.003)
        work = self.load * weight * (tilt * self.u[1] - self.u[0])
        self.residual = ufl.derivative((self.material.psi(self.F, *self.pressure) - work) * dx, self.state)
        self.bcs = [self.clamp(lambda x: np.isclose(x[0], 0))]


class Arch(Family):
    """Clamped, shallow and loaded off centre. A low one only softens, and a higher one snaps through."""

    stride = 0.02

    def __init__(self, comm):
        super().__init__(comm, [(-5, 0), (5, 0.3)], [12, 1], 2)
        rise, weight = self.uniform(0.15, 0.9), self.uniform(0.02, 0.8)
        shape = ufl.as_vector([self.X[0], self.X[1] + rise * (1 - self.X[0] ** 2 / 25)])
        energy = self.material.membrane_psi(ufl.Identity(2) + ufl.grad(self.u) * ufl.inv(ufl.grad(shape)))
        energy += self.load * weight * (1 + self.X[0] / 50) * self.u[1]
        self.residual = ufl.derivative(energy * dx, self.state)
        self.bcs = [self.clamp(lambda x: np.isclose(abs(x[0]), 5))]


class Balloon(Family):
    """A flat rubber square under pressure. Most draws have a limit pressure, and stiffen again beyond it."""

    model, stride = RUBBER, 3.0

    def __init__(self, comm):
        super().__init__(comm, [(-22, -22), (22, 22)], [3, 3], 3)
        self._pressure = self.uniform(5.0, 40.0)
        push = self.load * self._pressure * ufl.dot(ufl.cross(self.F[:, 0], self.F[:, 1]), self.v)
        self.residual = (0.5 * self.internal() - push) * dx
        self.bcs = [self.clamp(lambda x: np.isclose(abs(x[:2]).max(axis=0), 22))]

    def first_guess(self, factor):
        height = 16 * (factor * self._pressure.value / self.material.weights_constant.value[0] * 22) ** (
            1 / 3
        )
        self.state.interpolate(lambda x: np.outer([0, 0, height], np.prod(1 - (x[:2] / 22) ** 2, axis=0)))


class Ball(Family):
    """A ball that is pressed into a taut rubber square, off centre, from some way below it."""

    model, stride = RUBBER, 1.5

    def __init__(self, comm):
        super().__init__(comm, [(-22, -22), (22, 22)], [4, 4], 3)
        travel, gap, offset = self.uniform(3.0, 40.0), self.uniform(0.0, 4.0), self.uniform(-2.0, 2.0)
        position = ufl.as_vector([*self.X, 0]) + self.u
        ball = RigidContact(sphere(12.7, (offset, 1, -12.7 - gap)), position, (0, 0, travel), self.load, 300)
        self.F += 0.05 * ufl.as_matrix(np.eye(3, 2))
        self.residual = (0.5 * self.internal() - ufl.dot(ball.traction, self.v)) * dx
        self.bcs = [self.clamp(lambda x: np.isclose(abs(x[:2]).max(axis=0), 22))]


FAMILIES = {each.__name__: each for each in (Strip, Column, Arch, Balloon, Ball)}


def solve_on_ranks(ranks, count, seed, names):
    """The outcomes by family, in the order of the draws, with each mesh split over this many ranks."""
    command = [*mpiexec(ranks), sys.executable, __file__, str(count), str(seed), *names]
    printed = subprocess.run(command, capture_output=True, text=True)
    assert printed.returncode == 0, printed.stderr
    return {name: [Outcome(**each) for each in rows] for name, rows in json.loads(printed.stdout).items()}


if __name__ == "__main__":
    count, seed, outcomes = int(sys.argv[1]), int(sys.argv[2]), {}
    for name in sys.argv[3:]:
        problem = FAMILIES[name](MPI.COMM_WORLD)
        outcomes[name] = [vars(each) for each in problem.solve(problem.draws(count, seed), range(count))]
    if MPI.COMM_WORLD.rank == 0:
        print(json.dumps(outcomes))
