"""A case of a pressurised sheet, as a problem that a study can solve, and its outputs."""

from typing import Any

from mpi4py import MPI

import basix
import numpy as np
import ufl
from dolfinx import fem, la
from numpy.typing import ArrayLike

from fem_material.arrays import Array
from fem_material.model import GaussianCANN
from fem_material.problems.case import Case
from fem_material.problems.conditions import Conditions, Regularisation
from fem_material.problems.measured import BULGE
from fem_material.problems.membrane import Membrane
from fem_material.problems.meshes.warp import check_projection
from fem_material.protocol import Burst, Curve, Outputs
from fem_material.solver import Equilibrium
from fem_material.solver.assembly.assemblers import assembler
from fem_material.solver.factorisation import exact_solver

_N_PER_CM = 10.0  # in one N/mm
_RAMP = 1e-4  # over which a point begins to count towards an area, so that areas vary continuously

_QUADRATIC = basix.create_element(basix.ElementFamily.P, basix.CellType.triangle, 2)
_LATTICE = basix.create_lattice(basix.CellType.triangle, 12, basix.LatticeType.equispaced, True)
_BETWEEN_NODES = _QUADRATIC.tabulate(0, _LATTICE)[0, :, :, 0].T


class SheetProblem:
    """What a study may ask of a sheet besides its outputs."""

    _solver: Equilibrium
    _readout: Any

    def strain_states(self) -> tuple[Array, Array]:
        return self._readout.strain_states()

    def seek_peaks_between_nodes(self) -> None:
        """Whether a node lies on a peak is chance, and has no order of convergence to extrapolate by."""
        self._readout.peak_basis = _BETWEEN_NODES

    @property
    def first_guess(self) -> Any:
        return self._solver.first_guess

    @first_guess.setter
    def first_guess(self, guess: Any) -> None:
        self._solver.first_guess = guess


class MembraneProblem(SheetProblem):
    def __init__(self, comm: Any, model: GaussianCANN, case: Case) -> None:
        self._case, self._has_fibres = case, any(term.angles_deg for term in model.terms)
        if self._has_fibres:
            check_projection(case.surface, case.input_values()["warp_angle_deg"])
        factor = case.settings["solver.stabilisation"] if case.settings["sheet.wrinkling"] else 0.0
        self._regularisation = Regularisation(model, case.surface.loaded_radius, factor)
        self._membrane, self._readout = sheet, _ = self._discretise(comm, model, case)
        self._solver = Equilibrium(
            sheet.residual, sheet.u, sheet.material, sheet.bcs, sheet.load, sheet.inputs
        )

    def solve(self, weights: ArrayLike, **inputs: float) -> Outputs:
        """Solve for weights in the model's unit. `inputs`, such as `pressure_kPa`, override the case's."""
        self._equilibrate(weights, inputs)
        return self._readout.outputs()

    def trace(self, weights: ArrayLike, **inputs: float) -> dict[str, Curve]:
        """The apex on the way up to the nominal pressure, and at the measured ones."""
        pressures = BULGE.traced(self._case)
        apexes = np.zeros(len(pressures))
        for index in range(len(pressures) - 1, 0, -1):
            self._equilibrate(weights, inputs | {"pressure_kPa": pressures[index]})
            apexes[index] = self._readout.apex()
        return {BULGE.name: BULGE.curve(pressures, apexes)}

    def _discretise(self, comm: Any, model: GaussianCANN, case: Case) -> tuple[Any, Any]:
        """The weak form and its post-processing."""
        sheet = Membrane(
            comm, model, case.surface, wrinkling=case.settings["sheet.wrinkling"], field=case.has_field
        )
        return sheet, Readout(sheet, case.settings["mesh.smoothing"])

    def _solve(self) -> None:
        self._solver.solve()

    def _equilibrate(self, weights: ArrayLike, inputs: dict[str, float]) -> None:
        conditions = Conditions(**self._case.input_values(**inputs))
        if self._has_fibres and "warp_angle_deg" in inputs:
            check_projection(self._case.surface, conditions.warp_angle_deg)
        self._membrane.set(weights, conditions, self._regularisation(conditions))
        try:
            self._solve()
        except Burst as burst:
            pressure = conditions.pressure_kPa
            raise Burst(burst.held * pressure, burst.lost * pressure, "kPa") from None


class Readout:
    """Tension and stretch are projected onto continuous quadratics, t - ℓ² ∇²t = the pointwise value.

    ℓ is `smoothing`, in mm. Beside a tack the pointwise values change over less than a pore's width, where
    a continuum means nothing and no mesh converges. With ℓ = 0 this is a plain L2 projection.
    """

    peak_basis = np.eye(6)  # from a cell's nodes to the points at which peaks are sought

    def __init__(self, membrane: Membrane, smoothing: float) -> None:
        self._sheet = membrane
        mesh, material, F, dx = membrane.mesh, membrane.material, membrane.F, membrane.dx
        self._comm, self.strain_states = mesh.comm, material.strain_states(F, membrane=True)

        tension = _N_PER_CM * material.membrane_tension(F, membrane.thickness)
        mean = ufl.tr(tension) / 2
        major, minor = material.principal_stretches(F)
        peaks = {
            "max_tension_N_per_cm": mean + ufl.sqrt(abs(ufl.inner(tension, tension) / 2 - mean * mean)),
            "max_stretch": major,
        }
        shares = {}
        if material.model.calibrated_range:
            shares["share_beyond_data"] = _where_positive(material.beyond_calibration(F))
        if membrane.wrinkling:
            shares["wrinkled_share"] = _where_positive(1 - minor * ufl.sqrt(major))
        self._peaks, self._shares = list(peaks), list(shares)

        # One pass over the cells integrates them all.
        integrands = ufl.as_vector([*peaks.values(), *shares.values()])
        space = fem.functionspace(mesh, ("Lagrange", 2, integrands.ufl_shape))
        self._form = assembler(ufl.dot(integrands, ufl.TestFunction(space)) * dx, self._comm)
        self._moments = fem.Function(space).x

        # Spaces of one degree number their nodes alike, whatever their number of components.
        scalars = fem.functionspace(mesh, ("Lagrange", 2))
        self._smooth = fem.Function(scalars)
        self._nodes = scalars.dofmap.index_map.size_local
        t, s, length = ufl.TrialFunction(scalars), ufl.TestFunction(scalars), fem.Constant(mesh, smoothing)
        form = (t * s + length**2 * ufl.dot(ufl.grad(t), ufl.grad(s))) * dx
        self._smoother = exact_solver(assembler(form, self._comm))

        self._displacement = fem.Function(fem.functionspace(mesh, ("Lagrange", 1, (3,))))
        self._tension = fem.Function(fem.functionspace(mesh, ("Lagrange", 1)))
        self._vertex_nodes = np.empty(self._tension.x.array.size, dtype=np.int32)
        self._vertex_nodes[self._tension.function_space.dofmap.list] = scalars.dofmap.list[:, :3]

        self._cells, self._cell_nodes = membrane.owned, scalars.dofmap.list[: len(membrane.owned)]
        loaded = membrane.surface.loaded[self._cells]
        self._loaded_nodes = self._cell_nodes[loaded]
        self._loaded_normals = membrane.surface.normals[self._cells[loaded], :, None]

    def outputs(self) -> Outputs:
        surface = self._sheet.surface
        moments = self._integrate()

        scalars = {"apex_mm": self.apex()}
        curves = {}
        if surface.tack_count:
            forces = np.linalg.norm(self.tack_forces(), axis=1)
            scalars["max_tack_force_N"] = float(forces.max())
            curves["tack_force_N"] = Curve(np.arange(1.0, len(forces) + 1), forces, "Tack", "Force (N)")
        for index, name in enumerate(self._peaks):
            scalars[name] = self._peak(moments[index])
            if index == 0:
                self._tension.x.array[:] = self._smooth.x.array[self._vertex_nodes]
        for name, moment in zip(self._shares, moments[len(self._peaks) :], strict=True):
            scalars[name] = float(self._comm.allreduce(moment.sum()) / surface.areas.sum())

        self._displacement.x.array[:] = self._u[self._vertex_nodes].ravel()
        fields = {"displacement_mm": self._displacement, "tension_N_per_cm": self._tension}
        return Outputs(scalars, curves, fields)

    def max_tension(self) -> float:
        """In N/cm, without the other outputs."""
        return self._peak(self._integrate()[0])

    def apex(self) -> float:
        """The largest displacement along the unloaded normal, under the pressure."""
        return self._largest((self._u.take(self._loaded_nodes, axis=0) @ self._loaded_normals)[..., 0])

    def tack_forces(self) -> Array:
        """(tacks, 3), the pull of the implant on each tack, in N."""
        membrane, surface = self._sheet, self._sheet.surface
        held = surface.tack[self._cells] >= 0
        cells = self._cells[held]
        wall = membrane.wall_strain.value * (surface.centres[cells, None] - surface.loaded_centre)
        return self._comm.allreduce(membrane.tack_forces(cells, self._u[self._cell_nodes[held]] - wall))

    @property
    def _u(self) -> Array:
        return self._sheet.u.x.array.reshape(-1, 3)

    def _integrate(self) -> Array:
        """(peaks and shares, nodes): each pointwise value against each basis function."""
        self._moments.array[:] = 0
        self._form.add_to_vector(self._moments.array)
        self._moments.scatter_reverse(la.InsertMode.add)
        return self._moments.array.reshape(-1, len(self._peaks + self._shares))[: self._nodes].T

    def _peak(self, moments: Array) -> float:
        """The largest value of the projection, which is left in `_smooth`."""
        self._smooth.x.array[: self._nodes] = self._smoother(moments)
        self._smooth.x.scatter_forward()
        return self._largest(self._smooth.x.array[self._cell_nodes])

    def _largest(self, values: Array) -> float:
        """From values at the nodes of some cells, (cells, 6)."""
        return float(self._comm.allreduce((values @ self.peak_basis).max(initial=-np.inf), op=MPI.MAX))


def _where_positive(level: Any) -> Any:
    return ufl.min_value(ufl.max_value(level / _RAMP, 0.0), 1.0)
