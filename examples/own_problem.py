"""Your own FEniCSx problem in a study: a strip of mesh, gripped at both ends and pulled at a random angle.

    mpiexec -n 2 python examples/own_problem.py

Lengths are in mm and forces in N. The report goes to out/own-problem, or to the folder that you name.
"""

import sys

from mpi4py import MPI

import numpy as np
import ufl
from dolfinx import fem, mesh

from fem_material import Equilibrium, GaussianCANN, Normal, Outputs, Study

LENGTH, WIDTH, THICKNESS, PULL = 40.0, 20.0, 0.5, 3.0


class Strip:
    def __init__(self, comm: MPI.Comm, model: GaussianCANN) -> None:
        """Build everything once, on the communicator that the study gives."""
        domain = mesh.create_rectangle(comm, [(0, 0), (LENGTH, WIDTH)], [16, 8])
        space = fem.functionspace(domain, ("Lagrange", 1, (2,)))
        self.comm, self.u = comm, fem.Function(space)
        self.angle = fem.Constant(domain, 0.0)
        material = model.bind(domain, warp=(ufl.cos(self.angle), ufl.sin(self.angle), 0), unit="MPa")
        energy = THICKNESS * material.membrane_psi(ufl.Identity(2) + ufl.grad(self.u)) * ufl.dx(degree=1)

        pull = fem.Function(space)
        pull.interpolate(lambda x: np.stack([PULL * x[0] / LENGTH, 0 * x[1]]))
        grips = fem.locate_dofs_geometrical(space, lambda x: np.isclose(x[0], 0) | np.isclose(x[0], LENGTH))
        residual, bcs = ufl.derivative(energy, self.u), [fem.dirichletbc(pull, grips)]
        self.equilibrium = Equilibrium(residual, self.u, material, bcs=bcs, inputs=[self.angle])
        # By virtual work, the force in the grip is the change of the energy with the pull.
        self.force = fem.form(1 / PULL * ufl.derivative(energy, self.u, pull))

    def solve(self, weights: np.ndarray, angle_deg: float) -> Outputs:
        """Change only the values of Constants and Functions here, so that nothing is compiled."""
        self.angle.value = np.radians(angle_deg)
        self.equilibrium.solve(weights)
        force = self.comm.allreduce(fem.assemble_scalar(self.force))
        return Outputs({"force_N": force}, fields={"displacement_mm": self.u})


if __name__ == "__main__":
    study = Study(
        Strip,
        GaussianCANN.load("prolene-lognormal"),
        inputs={"angle_deg": Normal(0, 10)},
        limits={"force_N": 5.0},
        labels={"force_N": "force in the grip (N)", "angle_deg": "angle of the warp (°)"},
        settings={"length_mm": LENGTH, "width_mm": WIDTH, "thickness_mm": THICKNESS, "pull_mm": PULL},
    )
    result = study.run(128, sys.argv[1] if len(sys.argv) > 1 else "out/own-problem")
    if MPI.COMM_WORLD.rank == 0:
        print(result)
