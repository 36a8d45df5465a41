"""Model discrepancy: how far one specimen's tests stray from any single set of weights.

No specimen follows the model exactly, and it misses by a smooth curve, not by independent errors. So:

- Each test has weights of its own. They follow the population's distribution, and the Gaussian numbers
  behind two tests of one specimen have the correlation 1 - `between_tests`.
- Each curve carries a smooth error of `along_curve` times the population's stress there. It changes over a
  strain of about `length`.

The first part stays in a conditioned model as scatter, which is how it reaches a simulation.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.linalg import solve_triangular

from fem_material.arrays import Array
from fem_material.errors import InputError, is_number
from fem_material.mechanics.homogeneous import stress_basis, stress_variance
from fem_material.model.measurement import Measurement
from fem_material.model.parameters import Parameters

_BETWEEN_TESTS = np.array([0, 0.001, 0.003, 0.01, 0.02, 0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5, 0.6, 0.8])
_ALONG_CURVE = (0.0, 0.01, 0.03, 0.1, 0.2, 0.3, 0.5, 1.0)
_LENGTHS = (0.05, 0.1, 0.2, 0.4)  # of the largest strain
_TOE = 0.1  # of a curve's largest stress: slack and seating spoil the toe far beyond its own small stress
_BINS = 20  # to a curve, so that one is about as wide as the shortest length
_LEAST_NOISE = 1e-3  # of a test's largest stress, for models fitted without a noise floor
_MOST_SPECIMENS = 40  # are ample for three numbers


@dataclass(frozen=True)
class Misfit:
    between_tests: float
    along_curve: float
    length: float

    def __post_init__(self) -> None:
        rules = {
            "between_tests": ("of 0 or more and below 1", lambda value: 0 <= value < 1),
            "along_curve": ("of 0 or more", lambda value: value >= 0),
            "length": ("above 0", lambda value: value > 0),
        }
        for name, (wanted, holds) in rules.items():
            if not (is_number(value := getattr(self, name)) and holds(value)):
                raise InputError(f"misfit.{name}: expected a number {wanted}, not {value!r}.")

    @classmethod
    def assumed(cls, measurements: Sequence[Measurement]) -> "Misfit":
        """For a model that records no estimate: about that of a knitted mesh, which is a poor fit."""
        return cls(between_tests=0.3, along_curve=0.3, length=0.1 * _largest_load(measurements))


def _largest_load(measurements: Sequence[Measurement]) -> float:
    return max(float(abs(test.deformation_mode.signed_load(test.deformation)).max()) for test in measurements)


class Observation:
    """The loaded points of one test of one specimen, as a flat vector.

    Dense curves are averaged in bins, and so is the model. A bin keeps the noise of one point: the errors of
    neighbouring points are not independent, so a faster logger must not make a test count for more.
    """

    def __init__(self, model: Parameters, parts: Sequence[Measurement]) -> None:
        self._terms = model.terms
        self._parts = []
        stresses, loads = [], []
        for part in parts:
            load = part.deformation_mode.signed_load(part.deformation)
            at = np.flatnonzero(abs(load) > 1e-12)
            if not at.size:
                raise InputError(f"test {part.test!r}: no point is deformed. Leave it out.")
            at = at[np.argsort(load[at], kind="stable")]
            axes = np.flatnonzero(~np.isnan(part.piola[0]))
            self._parts.append((part, at, axes))
            stresses += [_binned(part.piola[at, axis]) for axis in axes]
            loads += [_binned(load[at])] * len(axes)
        self.piola = np.concatenate(stresses)
        with np.errstate(over="ignore", invalid="ignore"):
            self.basis = self.basis_at(model.mean)
            size = np.sqrt((self.basis @ model.mean) ** 2 + stress_variance(self.basis, model.covariance))
        if not np.isfinite(size).all():
            raise InputError(f"test {parts[0].test!r}: the model overflows here. Check the stretches.")

        load, curve = np.concatenate(loads), np.repeat(np.arange(len(loads)), [len(each) for each in loads])
        self._distance = abs(np.subtract.outer(load, load))
        same_curve = np.equal.outer(curve, curve)
        size = np.hypot(size, _TOE * (same_curve * size).max(axis=1))
        self._sizes = np.outer(size, size) * same_curve
        self.noise_std = max(model.noise_std, _LEAST_NOISE * abs(self.piola).max(), 1e-6 * size.max(), 1e-100)

    def basis_at(self, weights: Array) -> Array:
        """Of shape (stresses, terms). The weights matter only to a free stretch."""
        blocks = []
        for part, at, axes in self._parts:
            basis = stress_basis(
                self._terms, part.deformation_mode, part.deformation[at], part.angle_deg, weights
            )
            blocks += [_binned(basis[:, axis]) for axis in axes]
        return np.vstack(blocks)

    def error_covariance(self, along_curve: float | Array, length: float | Array) -> Array:
        distance = np.sqrt(3) * self._distance / length
        smooth = along_curve**2 * self._sizes * (1 + distance) * np.exp(-distance)  # Matérn's, with ν = 3/2
        return smooth + self.noise_std**2 * np.eye(len(self.piola))

    def whitener(self, along_curve: float, length: float) -> Array:
        """The matrix that turns this test's errors into independent standard normal numbers."""
        root = np.linalg.cholesky(self.error_covariance(along_curve, length))
        return solve_triangular(root, np.eye(len(root)), lower=True)


def _binned(values: Array) -> Array:
    starts = np.unique(np.arange(_BINS) * len(values) // _BINS)
    return (np.add.reduceat(values, starts).T / np.diff(starts, append=len(values))).T


def _test_of(measurement: Measurement) -> tuple[str, float, str]:
    return measurement.test, measurement.angle_deg, measurement.plane


def observations(model: Parameters, measurements: Sequence[Measurement]) -> list[Observation]:
    """One for each test. A test's axes may come as separate measurements."""
    tests = defaultdict(list)
    for measurement in measurements:
        tests[_test_of(measurement)].append(measurement)
    return [Observation(model, parts) for parts in tests.values()]


def estimate_misfit(model: Parameters, measurements: Sequence[Measurement]) -> Misfit | None:
    """The misfit with which each test of a specimen best predicts its others, by their likelihood.

    This needs only the weights' moments, so it serves any distribution. None if no specimen has two tests.
    """
    by_specimen = defaultdict(list)
    for measurement in measurements:
        if measurement.count == 1:
            by_specimen[measurement.specimen].append(measurement)
    specimens = [tests for tests in by_specimen.values() if len(set(map(_test_of, tests))) > 1]
    if not specimens or not model.std.any():
        return None

    largest = _largest_load(measurements)
    errors = list(product(_ALONG_CURVE, [share * largest for share in _LENGTHS]))
    loss = np.zeros((len(errors), len(_BETWEEN_TESTS)))
    for specimen in specimens[:: -(-len(specimens) // _MOST_SPECIMENS)]:
        tests = observations(model, specimen)
        for shown in tests:
            loss += _prediction_loss(model, shown, [test for test in tests if test is not shown], errors)
    error, between = np.unravel_index(loss.argmin(), loss.shape)
    return Misfit(float(_BETWEEN_TESTS[between]), *errors[error])


def _prediction_loss(
    model: Parameters,
    shown: Observation,
    others: Sequence[Observation],
    errors: Sequence[tuple[float, float]],
) -> Array:
    """Twice the mean NLL of the others given one test, for each smooth error and each `_BETWEEN_TESTS`."""
    prior, shared = model.covariance, (1 - _BETWEEN_TESTS)[:, None]
    basis = np.vstack([test.basis for test in others])
    residual = np.concatenate([test.piola for test in others]) - basis @ model.mean
    noise = np.concatenate([np.full(len(test.piola), test.noise_std**2) for test in others])
    before = stress_variance(basis, prior)
    columns = np.column_stack([shown.basis, shown.piola - shown.basis @ model.mean])
    along_curve, length = np.transpose(errors)[..., None, None]
    products = shown.basis.T @ np.linalg.solve(shown.error_covariance(along_curve, length), columns)
    posterior = np.linalg.solve(np.eye(len(prior)) + prior @ products[..., :-1], prior)
    variance = (
        np.maximum(before - shared**2 * (before - stress_variance(basis, posterior))[:, None], 0) + noise
    )
    miss = residual - shared * (basis @ (posterior @ products[..., -1:])).mT
    return (np.log(variance) + miss**2 / variance).mean(axis=2)
