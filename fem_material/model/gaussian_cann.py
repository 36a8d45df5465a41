"""The model: a sparse strain energy whose weights vary from specimen to specimen."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from fem_material.arrays import Array
from fem_material.distributions import WeightDistribution, WeightField
from fem_material.distributions.sampling import NegativeWeights, assess_negative_weights, draw
from fem_material.errors import InputError, within
from fem_material.files import json_text, write_json
from fem_material.mechanics.calibration import extrapolated
from fem_material.mechanics.homogeneous import stress_basis, stress_variance
from fem_material.mechanics.modes import BIAXIAL, MODES, SHEAR, UNIAXIAL
from fem_material.mechanics.stability import StableStretches, stable_stretches
from fem_material.mechanics.terms import Term
from fem_material.model import model_file
from fem_material.model.equation import describe
from fem_material.model.field_sampler import NO_FIELD_OF_OWN_SAMPLER, FieldSampler
from fem_material.model.groups import group_of
from fem_material.model.measurement import Measurement
from fem_material.model.parameters import Parameters
from fem_material.provenance import checksum

if TYPE_CHECKING:
    from fem_material.forms import Material


class GaussianCANN(Parameters):
    """ψ = Σ wᵢ ψᵢ(C), with fixed terms ψᵢ and random weights w. Treat an instance as read-only.

    This is the Gaussian constitutive artificial neural network of McCulloch and Kuhl, arXiv:2503.12679.

    Args:
        terms: The ψᵢ.
        mean, std: The moments of the weights, of shape (terms,), in `stress_unit`.
        correlation: Of the weights, (terms, terms). By default they are independent.
        stress_unit: Of the weights, and of every stress that the model gives.
        law: "gaussian", or "lognormal" for weights whose logarithms are jointly Gaussian. For any other
            distribution, see `from_distribution`.
        noise_std: The measurement error of the calibration data, in `stress_unit`. It is never simulated.
        calibrated_range: The values of the invariants that the data covered, where known.
        bootstrap: The distribution fitted again to each resample of the specimens, with the same terms.
        metadata: Further keys of the model file, such as its provenance.
    """

    _file_sha256 = ""

    @classmethod
    def from_distribution(
        cls, terms: Sequence[Term], distribution: WeightDistribution, **options: Any
    ) -> Self:
        """The model whose `terms` have weights of this `distribution`. `options` are the constructor's."""
        return cls(terms, distribution.mean, distribution.std, law=distribution, **options)

    @classmethod
    def load(cls, source: str | Path) -> Self:
        """Read `source`: the name of a bundled model, a model file, or a folder with a `model.json`."""
        path = model_file.locate(source)
        with within(f"{path}: "):
            model = cls(**model_file.decode(model_file.read(path)))
        model._file_sha256 = checksum(path.read_bytes())
        return model

    @property
    def sha256(self) -> str:
        """The checksum of the file that the model was loaded from, or else of the one that `save` writes."""
        return self._file_sha256 or checksum(json_text(model_file.encode(self)).encode())

    def save(self, path: str | Path) -> None:
        """Write the model file to `path`, as JSON."""
        write_json(path, model_file.encode(self))

    def stress(
        self, mode: str, deformation: ArrayLike, angle_deg: ArrayLike = 0.0, *, plane: str = "xy"
    ) -> tuple[Array, Array]:
        """The mean and standard deviation of Piola stress in a test, each (..., axes), in `stress_unit`.

        These are the distribution's own moments, without measurement noise and before any treatment of
        negative weights. Where a free stretch depends on the weights, the first is the stress at the mean
        weights, and the second holds to first order in their scatter.

        Args:
            mode: The name of a `DeformationMode`.
            deformation: The stretch or shear on each of its axes, (..., axes).
            angle_deg: From the x axis to the warp, in degrees: a number, or of shape (...).
            plane: Of a simple shear, as in `Measurement`.
        """
        kind = MODES.named(mode).in_plane(plane)
        if np.shape(deformation)[-1:] != (len(kind.axes),):
            raise InputError(f"deformation: a {mode} test needs the shape (..., {len(kind.axes)}).")
        basis = stress_basis(self.terms, kind, deformation, angle_deg, self.mean)
        return basis @ self.mean, np.sqrt(stress_variance(basis, self.covariance))

    def biaxial_stress(
        self, stretch_x: ArrayLike, stretch_y: ArrayLike, angle_deg: ArrayLike = 0.0
    ) -> tuple[Array, Array]:
        """`stress` at `stretch_x` and `stretch_y`, of shape (...). Each result is (..., 2), x before y."""
        return self.stress(BIAXIAL.name, np.stack(np.broadcast_arrays(stretch_x, stretch_y), -1), angle_deg)

    def uniaxial_stress(self, stretch: ArrayLike, angle_deg: ArrayLike = 0.0) -> tuple[Array, Array]:
        """`stress` along x with the sides free. `stretch` and each result have the shape (...)."""
        mean, std = self.stress(UNIAXIAL.name, np.expand_dims(stretch, -1), angle_deg)
        return mean[..., 0][()], std[..., 0][()]

    def shear_stress(
        self, shear: ArrayLike, angle_deg: ArrayLike = 0.0, *, plane: str = "xy"
    ) -> tuple[Array, Array]:
        """`stress` in simple shear: Pxy in x = X + γ Y, or in the `plane` "zx" Pzx in z = Z + γ X, and so on.

        `shear` is γ. It and each result have the shape (...).
        """
        mean, std = self.stress(SHEAR.name, np.expand_dims(shear, -1), angle_deg, plane=plane)
        return mean[..., 0][()], std[..., 0][()]

    def sample(
        self,
        count: int,
        seed: int | Sequence[int] = 0,
        *,
        negative: str = "reject",
        method: str = "sobol",
        bootstrap: bool = False,
    ) -> Array:
        """Draw weights of shape (count, terms), in `stress_unit`.

        Args:
            count: How many draws. A larger count extends the same sequence.
            seed: Of that sequence.
            negative: What becomes of a draw with a negative weight: "reject", "clip" or "keep".
                `negative_weights` says what each does to the stress.
            method: "sobol" for quasi-Monte Carlo on scrambled Sobol points, or "random".
            bootstrap: Draw from the bootstrap's replicates, which adds the uncertainty of the fit itself.
        """
        distribution = self.sampling_distribution(bootstrap)
        return draw(distribution, count, seed=seed, method=method, negative=negative)[0]

    def sample_fields(
        self,
        count: int,
        correlation_length: float,
        seed: int | Sequence[int] = 0,
        *,
        negative: str = "reject",
        method: str = "sobol",
        bootstrap: bool = False,
    ) -> list[WeightField]:
        """Draw stationary random fields of weights, with the distribution of `sample` at every point.

        At the origin they are the draws of `sample`. A body keeps one group or class throughout, and one
        value of the model's own uncertainty, where the model records that apart from the specimens' scatter.

        Args:
            correlation_length: ℓ, in the mesh's unit. At a distance r, what varies has the correlation
                exp(-r²/ℓ²) on the scale on which it is normal. No fit gives ℓ.
            count, seed, negative, method, bootstrap: As in `sample`.
        """
        if type(self).sample is not GaussianCANN.sample:
            raise InputError(NO_FIELD_OF_OWN_SAMPLER)
        return FieldSampler(self, correlation_length, negative, bootstrap).sample(count, seed, method)

    def negative_weights(
        self, negative: str = "reject", *, stretch: float = 1.1, bootstrap: bool = False
    ) -> NegativeWeights:
        """The share of draws with a negative weight, and how far treating them moves the stress.

        Args:
            negative, bootstrap: As in `sample`.
            stretch: The end of the strip, off- and equibiaxial tests, at 0° and 45°, that are compared.
        """
        along_x = 1 + (stretch - 1) * np.outer([1, 1, 1, 0.5, 0], np.linspace(0.1, 1, 10))
        tests = np.stack([along_x, along_x[::-1]], axis=-1)
        basis = stress_basis(self.terms, BIAXIAL, tests, np.reshape([0.0, 45.0], (2, 1, 1)))
        distribution = self.sampling_distribution(bootstrap)
        return assess_negative_weights(distribution, basis.reshape(-1, len(self.terms)), negative)

    def specimen(self, weights: ArrayLike) -> Self:
        """The model of one specimen: these `weights`, of shape (terms,) in `stress_unit`, with no scatter."""
        values = np.asarray(weights, dtype=float)
        return self.replace(law="gaussian", mean=values, std=0 * values, correlation=None, bootstrap=())

    def group(self, name: str) -> Self:
        """The model of a new specimen of the group of this `name`, one of `groups`."""
        return group_of(self, name)

    def with_extrapolation(self, by: str) -> Self | None:
        """The model that leaves the calibrated range `by` "formula" or "tangent". None if this one does."""
        terms = extrapolated(self.terms, self.calibrated_range, by)
        return None if terms == self.terms else self.replace(terms=terms)

    def condition(
        self, measurements: Measurement | Iterable[Measurement], *, unit: str | None = None
    ) -> Self:
        """The model of one new specimen: the Bayesian posterior, with this population as the prior.

        Args:
            measurements: One test or a few, all of that specimen. Its group, if any, is inferred from them.
            unit: Of the measured stresses, if it is not `stress_unit`.
        """
        from fem_material.model.conditioning import condition  # SciPy's optimisers are slow to import

        posterior, metadata = condition(self, measurements, unit)
        return self.replace(law=posterior, bootstrap=(), metadata=metadata)

    def stable_stretches(self, weights: ArrayLike | None = None, **options: Any) -> StableStretches:
        """The stretches over which a sheet is strongly elliptic in its plane.

        Args:
            weights: One draw, (terms,), in `stress_unit`. By default the mean.
            options: `angle_deg`, from the x axis to the warp, and `limits`, the lowest and highest stretch
                to search, by default (0.7, 1.3).
        """
        return stable_stretches(self.terms, self.mean if weights is None else weights, **options)

    def bind(self, mesh: Any, **options: Any) -> "Material":
        """The energy in UFL on a DOLFINx `mesh`, at the mean weights. `Material` lists the `options`."""
        from fem_material.forms import Material  # only now, since it needs DOLFINx

        return Material(self, mesh, **options)

    def __str__(self) -> str:
        return describe(self)

    def __repr__(self) -> str:
        return f"<GaussianCANN, {self.law}: {', '.join(term.label for term in self.terms)}>"
