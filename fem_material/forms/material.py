"""A model bound to a mesh."""

from collections.abc import Callable, Sequence
from typing import Any, Literal, Protocol

import numpy as np
import ufl
from dolfinx import default_scalar_type, fem
from numpy.typing import ArrayLike

from fem_material import units
from fem_material.arrays import Array
from fem_material.distributions.field import uniform_field
from fem_material.errors import InputError, is_number, notify, within
from fem_material.forms.cell_weights import CellWeights
from fem_material.forms.energy import Energy, group_terms
from fem_material.forms.frame import MaterialAxes
from fem_material.forms.membrane import MembraneStrain
from fem_material.forms.solid import IsochoricStrain, SolidStrain
from fem_material.forms.states import StrainStates
from fem_material.mechanics.calibration import InvariantRange
from fem_material.mechanics.homogeneous import stress_basis
from fem_material.mechanics.invariants import line_of, spell_direction
from fem_material.mechanics.modes import BIAXIAL
from fem_material.mechanics.terms import Term


class BoundModel(Protocol):
    """What the forms need of a `GaussianCANN`."""

    @property
    def terms(self) -> Sequence[Term]: ...

    @property
    def mean(self) -> Array: ...

    @property
    def stress_unit(self) -> str: ...

    @property
    def calibrated_range(self) -> Sequence[InvariantRange]: ...


class Material:
    """A model's energy and stresses as UFL expressions of the deformation gradient F.

    ===============================  ======  ==============
    Body                             F       Methods
    ===============================  ======  ==============
    solid                            (3, 3)  `psi`, ...
    plane strain                     (2, 2)  `psi`, ...
    plane stress                     (2, 2)  `membrane_...`
    flat 2D mesh that moves in 3D    (3, 2)  `membrane_...`
    surface mesh, or a solid's face  (3, 3)  `membrane_...`
    ===============================  ======  ==============

    Energies are per reference volume. They, the stresses and a mixed method's `pressure`, a UFL scalar, are
    all in `unit`. `weights_constant` is the Constant that holds the weights, or None beside a Function.
    With `weights="field"` it holds their mean over the body, and `cell_weights` holds the rest.

    Args:
        model: A `GaussianCANN`. The weights start at its mean.
        mesh: A DOLFINx mesh. Where it is spread over ranks, bind on all of them.
        warp: The direction from which fibre angles run: numbers, a Constant, a Function or any UFL
            vector. It is projected into the sheet and normalised.
        normal: The sheet's normal, given like the warp. It is z by default. Where the mesh is the
            membrane, it only says which side is up.
        unit: The unit of the energies and stresses. Lengths in mm and forces in N make MPa.
        wrinkling: True for fibres that carry no compression and, in a membrane, relaxed isotropic terms.
            "fibres" for the first alone.
        fibre_rounding: With `wrinkling`, the width in I4 over which a fibre passes from slack to taut: a
            positive number or UFL scalar. It eases convergence, and leaves a slight tension at rest.
        bulk_modulus: Of a solid, in `unit`: a number or a UFL scalar. See `volumetric_psi`.
        weights: For weights that vary in space. With "field", each cell has its own, and `set_weights` also
            takes a function of position. Or a Function or UFL vector with one component per term, in the
            model's unit, which takes the place of `set_weights`.
    """

    def __init__(
        self,
        model: BoundModel,
        mesh: Any,
        *,
        warp: Any = (1, 0, 0),
        normal: Any = None,
        unit: str = "MPa",
        wrinkling: bool | Literal["fibres"] = False,
        fibre_rounding: Any = None,
        bulk_modulus: Any = None,
        weights: Any = None,
    ) -> None:
        if not hasattr(mesh, "topology") or mesh.topology.dim < 2:
            raise InputError(f"mesh: expected a DOLFINx mesh of surface or volume cells, not {mesh!r}.")
        if wrinkling not in (False, True, "fibres"):
            raise InputError(f"wrinkling: expected False, True or 'fibres', not {wrinkling!r}.")
        if fibre_rounding is not None and not wrinkling:
            raise InputError("fibre_rounding: it applies to tension-only fibres. Pass wrinkling=True too.")
        with within("unit: "):
            self._to_unit = units.factor(model.stress_unit, unit)
        self.model: Any = model
        self.unit = unit
        self._mesh = mesh
        self._axes = MaterialAxes(mesh, warp, normal, model.terms)
        self._relaxed = bool(wrinkling) and wrinkling != "fibres"
        self._bulk_modulus = self._scalar("bulk_modulus", bulk_modulus)
        self._assumed_modulus = None

        self.weights_constant = self.cell_weights = None
        by_cell = isinstance(weights, str) and weights == "field"
        if weights is None or by_cell:
            weights = self.weights_constant = fem.Constant(mesh, model.mean.astype(default_scalar_type))
            if by_cell:
                self.cell_weights = CellWeights(mesh, weights)
                weights = self.cell_weights.values
        elif getattr(weights, "ufl_shape", None) != model.mean.shape:
            raise InputError(
                f"weights: expected a Function or UFL vector of shape {model.mean.shape}, one component "
                'per term, or "field". For plain numbers, use set_weights.'
            )
        scaled = [self._to_unit * weights[i] for i in range(len(model.terms))]
        rounding = self._scalar("fibre_rounding", fibre_rounding)
        groups = group_terms(
            model.terms, lambda values: fem.Constant(mesh, np.array(values, default_scalar_type))
        )
        self._energy = Energy(groups, scaled, tension_only=bool(wrinkling), rounding=rounding)
        if wrinkling:
            _note_compressed_calibration(model)

    def set_weights(self, weights: ArrayLike | Callable[[Array], Array]) -> None:
        """Use `weights`, (terms,) in the model's unit, in every form made so far. This compiles nothing.

        If it was bound with `weights="field"`, call it on all ranks of the mesh. `weights` may then be a
        function from positions (3, points) to weights (terms, points), such as a `WeightField`.
        """
        if self.weights_constant is None:
            raise InputError("weights: this material was bound to weights of your own. Change those instead.")
        if callable(weights):
            if self.cell_weights is None:
                raise InputError(
                    'weights: these vary in space, so bind the model with weights="field". In a ready-made '
                    "case, set sheet.correlation_length."
                )
            self.cell_weights.set(weights)
            return
        try:
            values = np.asarray(weights, dtype=float)
        except (TypeError, ValueError):
            values = np.array(np.nan)
        if values.shape != self.model.mean.shape or not np.isfinite(values).all():
            raise InputError(
                f"weights: expected {len(self.model.terms)} finite numbers, one per term, such as one row "
                f"of model.sample(), not {weights!r}."
            )
        if self.cell_weights:
            self.cell_weights.set(uniform_field(values))
        else:
            self.weights_constant.value[:] = values

    # Solids and plane strain

    def psi(self, F: Any, pressure: Any = None) -> Any:
        """The energy per reference volume: the sum of `psi_by_term`, and `volumetric_psi`."""
        return sum(self.psi_by_term(F)) + self.volumetric_psi(F, pressure)

    def psi_by_term(self, F: Any) -> list[Any]:
        """Each term's isochoric energy per reference volume."""
        return self._energy.by_term(SolidStrain(F, self._axes))

    def strain_energy(self, C: Any) -> Any:
        """The isochoric energy per reference volume, as fenicsx-pulse asks it of a material.

        Args:
            C: The right Cauchy-Green tensor FᵀF or its isochoric part, (3, 3), or (2, 2) in plane strain.
                Nothing here holds the volume, so add a pressure or a volumetric energy of your own.
        """
        return sum(self._energy.by_term(IsochoricStrain.of(C, self._axes)))

    def volumetric_psi(self, F: Any, pressure: Any = None) -> Any:
        """What holds the volume, with J = det F, the pressure p of a mixed method and the bulk modulus K.

        =======  ====================
        Given    Energy
        =======  ====================
        p        -p (J - 1)
        p and K  -p (J - 1) - p²/(2K)
        K        K (J - 1)²/2
        =======  ====================

        With neither, a K is assumed, and a notice gives its value.
        """
        change = SolidStrain(F, self._axes).J - 1
        if pressure is None:
            return self._penalty() / 2 * change**2
        compliance = 0 if self._bulk_modulus is None else pressure**2 / (2 * self._bulk_modulus)
        return -pressure * change - compliance

    def piola(self, F: Any, pressure: Any = None) -> Any:
        """The first Piola stress ∂ψ/∂F, in the shape of F."""
        strain = SolidStrain(F, self._axes)
        return strain.piola(self._energy.slopes(strain), self._pressure(strain, pressure))

    def cauchy(self, F: Any, pressure: Any = None) -> Any:
        """The Cauchy stress, of shape (3, 3) in plane strain too. Its mean is minus the pressure."""
        strain = SolidStrain(F, self._axes)
        return strain.cauchy(self._energy.slopes(strain), self._pressure(strain, pressure))

    # Membranes and plane stress

    def membrane_psi(self, F: Any) -> Any:
        """The energy per reference volume of an incompressible sheet. Multiply it by the thickness."""
        return sum(self.membrane_psi_by_term(F))

    def membrane_psi_by_term(self, F: Any) -> list[Any]:
        """Each term's part of `membrane_psi`."""
        return self._energy.by_term(self._membrane(F))

    def membrane_piola(self, F: Any) -> Any:
        """The first Piola stress ∂ψ/∂F, in the shape of F. At zero strain its tangent is the taut one."""
        strain = self._membrane(F)
        return strain.piola(self._energy.slopes(strain))

    def membrane_cauchy(self, F: Any) -> Any:
        """The Cauchy stress, a square tensor in space."""
        strain = self._membrane(F)
        return strain.cauchy(self._energy.slopes(strain))

    def membrane_tension(self, F: Any, thickness: Any) -> Any:
        """Force per current length, a square tensor in space. MPa and a thickness in mm give N/mm.

        `thickness` is that of the unloaded sheet. Across wrinkles the length is that of the fabric, folds
        included, so that gathering a sheet does not raise its tension.
        """
        if not isinstance(thickness, ufl.core.expr.Expr) and not (is_number(thickness) and thickness > 0):
            raise InputError(f"thickness: expected a positive number or a UFL scalar, not {thickness!r}.")
        return thickness * self._membrane(F).thickness_stretch() * self.membrane_cauchy(F)

    def principal_stretches(self, F: Any) -> tuple[Any, Any]:
        """A membrane's two stretches in its plane, the larger first."""
        return self._membrane(F).principal_stretches()

    # Both

    def beyond_calibration(self, F: Any, *, membrane: bool | None = None) -> Any:
        """A continuous scalar that is positive exactly where an invariant is outside the calibrated range.

        It is the largest overshoot, as a share of that invariant's range. With `wrinkling`, slack fibres
        and wrinkled directions do not count.

        Args:
            membrane: Whether F is a sheet's. By default it is a solid's on a mesh of volume cells, and a
                sheet's otherwise. A square F on a 2D mesh may be either, so there it must be given.
        """
        if not self.model.calibrated_range:
            raise InputError(
                "calibrated_range: this model does not say what strains its data covered. Fit it with "
                "gcann-discover, or add that field to the model file."
            )
        return self._energy.overshoot(self._strain(F, membrane), self.model.calibrated_range)

    def strain_states(self, F: Any, *, membrane: bool | None = None) -> Callable[[], tuple[Array, Array]]:
        """A problem's `strain_states`, by which a study compares the body's strains with those of the tests.

        A call gives C in the material's axes in the middle of each cell, (cells, 3, 3), and numbers in
        proportion to the cells' sizes, (cells,). `F` and `membrane` are as in `beyond_calibration`.
        """
        return StrainStates(self._strain(F, membrane), self._mesh, self.model.terms)

    def _strain(self, F: Any, membrane: bool | None) -> MembraneStrain | SolidStrain:
        if membrane is None:
            if self._mesh.geometry.dim == 2 and getattr(F, "ufl_shape", None) != (3, 2):
                raise InputError(
                    "membrane: on a 2D mesh this F can be read in two ways. Pass membrane=True for plane "
                    "stress, or membrane=False for plane strain."
                )
            membrane = self._mesh.topology.dim == 2
        return self._membrane(F) if membrane else SolidStrain(F, self._axes)

    def _membrane(self, F: Any) -> MembraneStrain:
        return MembraneStrain(F, self._axes, relaxed=self._relaxed)

    def _pressure(self, strain: SolidStrain, pressure: Any) -> Any:
        return self._penalty() * (1 - strain.J) if pressure is None else pressure

    def _penalty(self) -> Any:
        if self._bulk_modulus is not None:
            return self._bulk_modulus
        if self._assumed_modulus is None:
            # A secant, because many fitted energies have next to no stiffness at rest.
            piola = stress_basis(self.model.terms, BIAXIAL, (1.1, 1.1)) @ self.model.mean
            secant = self._to_unit * piola.max() / 0.1
            self._assumed_modulus = self._scalar("bulk_modulus", 1000 * secant)
            notify(
                f"No pressure or bulk modulus was given, so a bulk modulus of {1000 * secant:.3g} "
                f"{self.unit} is assumed. Elements of low order lock under it. Pass a mixed method's "
                "pressure after F, or bind with bulk_modulus."
            )
        return self._assumed_modulus

    def _scalar(self, name: str, value: Any) -> Any:
        if value is None or getattr(value, "ufl_shape", None) == ():
            return value
        if not (is_number(value) and value > 0):
            raise InputError(f"{name}: expected a positive number or a UFL scalar, not {value!r}.")
        return fem.Constant(self._mesh, default_scalar_type(value))


def _note_compressed_calibration(model: BoundModel) -> None:
    fibres = {(term.argument, line_of(angle)) for term in model.terms for angle in term.angles_deg}
    for span in model.calibrated_range:
        invariant, angle = span.oriented_invariant
        if (
            invariant.tension_only
            and (invariant, line_of(angle)) in fibres
            and span.min < invariant.at_rest - 0.01
        ):
            notify(
                f"The fibre at {spell_direction(angle)} was compressed in the calibration data, to "
                f"{invariant.spell()} = {span.min:.3g}. With wrinkling it carries nothing there, which "
                "departs from the fit."
            )
