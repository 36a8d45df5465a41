"""The model: a sparse strain energy whose weights vary from specimen to specimen."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from fem_material.arrays import Array
from fem_material.errors import InputError, within
from fem_material.files import write_json
from fem_material.model import model_file
from fem_material.model.beyond import continued
from fem_material.model.biaxial import biaxial_basis
from fem_material.model.equation import describe
from fem_material.model.homogeneous import shear_basis, stress_variance, uniaxial_basis
from fem_material.model.measurement import Measurement
from fem_material.model.parameters import Parameters
from fem_material.model.sampling import NegativeWeights, assess_negative_weights, draw
from fem_material.model.stability import StableStretches, stable_stretches
from fem_material.model.weight_law import WeightLaw

if TYPE_CHECKING:
    from fem_material.forms import Material


class GaussianCANN(Parameters):
    """ψ = Σ wᵢ ψᵢ(I1, I2, I4), with fixed terms ψᵢ and random weights w.

    The model is that of McCulloch and Kuhl, arXiv:2503.12679. Treat an instance as read-only.

    Args:
        terms: The ψᵢ.
        mean, std: The moments of the weights in `stress_unit`, of shape (terms,), under either law.
        correlation: Of the weights, (terms, terms). By default they are independent.
        law: "gaussian", or "lognormal" for weights whose logarithms are jointly Gaussian.
        noise_std: The measurement error of the calibration data. It never enters a simulation.
        calibrated_range: The values of the invariants that the data covered, where known.
        bootstrap: The law fitted again to resampled specimens, with the same terms.
        metadata: Further keys of the model file, such as its provenance.
    """

    @classmethod
    def load(cls, source: str | Path) -> "GaussianCANN":
        """Read a bundled model by its name, or a model file."""
        path = model_file.locate(source)
        with within(f"{path}: "):
            return cls(**model_file.decode(model_file.read(path)))

    def save(self, path: str | Path) -> None:
        write_json(path, model_file.encode(self))

    def biaxial_stress(
        self, stretch_x: ArrayLike, stretch_y: ArrayLike, angle_deg: ArrayLike = 0.0
    ) -> tuple[Array, Array]:
        """The mean and standard deviation of Piola stress, each of shape (..., 2), with x before y.

        `angle_deg` runs from the x axis to the warp. These are the fitted law's own moments, without
        measurement noise and before any treatment of negative weights.
        """
        return self._moments(biaxial_basis(self.terms, stretch_x, stretch_y, angle_deg))

    def uniaxial_stress(self, stretch: ArrayLike, angle_deg: ArrayLike = 0.0) -> tuple[Array, Array]:
        """The mean and standard deviation of Piola stress along x, with the sides free.

        With fibres the lateral stretch depends on the weights. The first result is then the stress at the
        mean weights, and the second holds to first order in their scatter.
        """
        return self._moments(uniaxial_basis(self.terms, self.mean, stretch, angle_deg))

    def shear_stress(self, shear: ArrayLike, angle_deg: ArrayLike = 0.0) -> tuple[Array, Array]:
        """The mean and standard deviation of the Piola stress Pxy in the simple shear x = X + γ Y."""
        return self._moments(shear_basis(self.terms, shear, angle_deg))

    def _moments(self, basis: Array) -> tuple[Array, Array]:
        return basis @ self.mean, np.sqrt(stress_variance(basis, self.covariance))

    def sample(
        self,
        count: int,
        seed: int = 0,
        *,
        negative: str = "reject",
        method: str = "sobol",
        bootstrap: bool = False,
    ) -> Array:
        """Draw weights of shape (count, terms), in the model's unit. A larger count extends the same draws.

        Args:
            negative: What becomes of a draw with a negative weight: "reject", "clip" or "keep".
                `negative_weights` says what each does to the stress.
            method: "sobol" for scrambled Sobol points, or "random".
            bootstrap: Draw from the bootstrap's replicates, which adds the uncertainty of the fit itself.
        """
        return draw(self._laws(bootstrap), count, seed=seed, method=method, negative=negative)[0]

    def negative_weights(
        self, negative: str = "reject", *, stretch: float = 1.1, bootstrap: bool = False
    ) -> NegativeWeights:
        """The share of draws with a negative weight, and how far treating them moves the stress.

        The stresses are those along strip, off- and equibiaxial tests to `stretch`, at 0° and 45°.
        """
        along_x = 1 + (stretch - 1) * np.outer([1, 1, 1, 0.5, 0], np.linspace(0.1, 1, 10))
        basis = biaxial_basis(self.terms, along_x, along_x[::-1], np.reshape([0.0, 45.0], (2, 1, 1)))
        return assess_negative_weights(self._laws(bootstrap), basis.reshape(-1, len(self.terms)), negative)

    def specimen(self, weights: ArrayLike) -> "GaussianCANN":
        """The model of one specimen: these `weights`, of shape (terms,) in `stress_unit`, with no scatter."""
        values = np.asarray(weights, dtype=float)
        return self.replace(mean=values, std=0 * values, bootstrap=())

    def _laws(self, bootstrap: bool) -> tuple[WeightLaw, ...]:
        if bootstrap and not self.bootstrap:
            raise InputError("This model has no bootstrap. Fit it with --bootstrap N.")
        return self.bootstrap if bootstrap else (self.weight_law,)

    def with_extrapolation(self, way: str) -> "GaussianCANN | None":
        """The twin that leaves the calibrated range by "formula" or "tangent". None if that is this model."""
        terms = continued(self.terms, self.calibrated_range, way)
        return None if terms == self.terms else self.replace(terms=terms)

    def condition(
        self, measurements: Measurement | Iterable[Measurement], *, unit: str | None = None
    ) -> "GaussianCANN":
        """The model of one new specimen, from this population and a test or a few of that specimen.

        Args:
            unit: Of the measured stresses, if it is not the model's.
        """
        from fem_material.model.conditioning import condition  # SciPy's optimisers are slow to import

        law, metadata = condition(self, measurements, unit)
        return self.replace(
            mean=law.mean, std=law.std, correlation=law.correlation, bootstrap=(), metadata=metadata
        )

    def stable_stretches(self, weights: ArrayLike | None = None, **options: Any) -> StableStretches:
        """Over what stretches a draw, or by default the mean weights, describes a stable sheet.

        The options are `angle_deg` and `limits`, as in `stability.stable_stretches`.
        """
        return stable_stretches(self.terms, self.mean if weights is None else weights, **options)

    def bind(self, mesh: Any, **options: Any) -> "Material":
        """The energy in UFL on a DOLFINx mesh, at the mean weights. `Material` lists the options."""
        from fem_material.forms import Material

        return Material(self, mesh, **options)

    def __str__(self) -> str:
        return describe(self)

    def __repr__(self) -> str:
        return f"<GaussianCANN, {self.law}: {', '.join(term.label for term in self.terms)}>"
