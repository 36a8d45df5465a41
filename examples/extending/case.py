"""A case of your own: a thick-walled vascular graft under blood pressure, as an axisymmetric solid.

    gcann-study examples/extending/case.py --set "graft.thickness=1.5 mm"
    python examples/extending/case.py

Lengths are in mm and stresses in kPa. The warp runs around the graft.
"""

from typing import ClassVar

from mpi4py import MPI

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem, mesh

from fem_material import Equilibrium, GaussianCANN, Outputs, Study, Variant
from fem_material.problems import Case, CaseDefinition, Count, Flag, Limit, Quantity, load_case


class Tube:
    def __init__(self, comm: MPI.Comm, model: GaussianCANN, case: Case) -> None:
        """Build everything once: a section through the wall, with z along the axis and r across it."""
        self.case, self.comm, settings = case, comm, case.settings
        length, bore, layers = settings["graft.length"], settings["graft.radius"], settings["mesh.layers"]
        corners = [(0, bore), (length, bore + settings["graft.thickness"])]
        wall = mesh.create_rectangle(comm, corners, [12 * layers, layers])
        elements = [basix.ufl.element("P", "triangle", 2, shape=(2,)), basix.ufl.element("P", "triangle", 1)]
        space = fem.functionspace(wall, basix.ufl.mixed_element(elements))  # Taylor-Hood
        self.state, self.pressure, load = (
            fem.Function(space),
            fem.Constant(wall, 0.0),
            fem.Constant(wall, 1.0),
        )

        (u, p), r = ufl.split(self.state), ufl.SpatialCoordinate(wall)[1]
        G = ufl.Identity(2) + ufl.grad(u)
        F = ufl.as_matrix([[1 + u[1] / r, 0, 0], [0, G[0, 0], G[0, 1]], [0, G[1, 0], G[1, 1]]])  # in θ, z, r
        material = model.bind(wall, warp=(1, 0, 0), unit="kPa")
        lumen = mesh.locate_entities_boundary(wall, 1, lambda x: np.isclose(x[1], bore))
        ds = ufl.Measure("ds", wall, subdomain_data=mesh.meshtags(wall, 1, lumen, 1))
        volume = np.pi * (r + u[1]) ** 2 * G[0, 0] * ds(1)
        energy = 2 * np.pi * r * material.psi(F, p) * ufl.dx(degree=4) - load * self.pressure * volume

        ends = mesh.locate_entities_boundary(
            wall, 1, lambda x: np.isclose(x[0], 0) | np.isclose(x[0], length)
        )
        held = [space.sub(0).sub(axis) for axis in ((0, 1) if settings["graft.sutured"] else (0,))]
        bcs = [fem.dirichletbc(0.0, fem.locate_dofs_topological(part, 1, ends), part) for part in held]
        residual = ufl.derivative(energy, self.state)
        self.equilibrium = Equilibrium(residual, self.state, material, bcs, load, inputs=[self.pressure])
        self.strain_states = material.strain_states(F, membrane=False)
        self.mean_area = fem.form(1 / length * volume)

    def solve(self, weights: np.ndarray, **inputs: float) -> Outputs:
        self.pressure.value = self.case.input_values(**inputs)["pressure_kPa"]
        self.equilibrium.solve(weights)
        area = self.comm.allreduce(fem.assemble_scalar(self.mean_area))
        return Outputs({"diameter_mm": 2 * np.sqrt(area / np.pi)})


class Graft(CaseDefinition):
    """A thick-walled vascular graft under blood pressure, held at its length."""

    name = "graft"
    settings = (
        Quantity("graft.radius", "10 mm", "Of the lumen, without pressure.", unit="mm"),
        Quantity("graft.thickness", "1 mm", unit="mm"),
        Quantity("graft.length", "60 mm", unit="mm"),
        Flag("graft.sutured", True, "false: its ends are free to widen."),
        Quantity("load.pressure", "120 mmHg", unit="kPa", random="pressure_kPa"),
        Limit("limits.diameter", "22 mm", unit="mm", output="diameter_mm"),
        Count("mesh.layers", 2, "Of cells through the wall.", most=50),
    )
    labels: ClassVar = {"diameter_mm": "Mean inner diameter (mm)", "pressure_kPa": "Blood pressure (kPa)"}
    build = Tube

    def assumptions(self, case: Case) -> list[str]:
        thickness = case.describe("graft.thickness")
        wall = f"The wall is {thickness} thick, incompressible, and has no residual stress."
        return [wall, "The settings are in mm and kPa."]

    def mesh_summary(self, case: Case) -> str:
        return f"{case.settings['mesh.layers']} layers of Taylor-Hood triangles"

    def variants(self, case: Case) -> dict[str, Variant]:
        doubled = {"mesh.layers": 2 * case.settings["mesh.layers"]}
        return {"mesh": case.variant(doubled, "twice the layers, extrapolated to the limit", refinement=2)}

    def unvalidated(self, case: Case) -> list[str]:
        return ["the whole case, which is only an example"]


if __name__ == "__main__":
    study = Study.from_case(load_case(__file__), GaussianCANN.load("prolene-lognormal"))
    result = study.run(32, "out/graft")
    if MPI.COMM_WORLD.rank == 0:
        print(result)
