"""The weights of one new specimen, with the population as the prior and its tests as the evidence."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict, fields, replace
from functools import lru_cache, partial
from typing import Any

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import least_squares

from fem_material import units
from fem_material.arrays import Array
from fem_material.distributions import WeightDistribution
from fem_material.errors import InputError, notify
from fem_material.mechanics.homogeneous import stepped_strain, stress_variance
from fem_material.mechanics.invariants import I1
from fem_material.model.measurement import Measurement
from fem_material.model.misfit import Misfit, Observation, observations
from fem_material.model.parameters import Parameters

_FAR = 4.0  # standard deviations
_OF_THE_POPULATION = ("validation", "variance_sources", "left_out_tests", "groups")


def condition(
    model: Parameters, measurements: Measurement | Iterable[Measurement], unit: str | None
) -> tuple[WeightDistribution, dict[str, Any]]:
    """The distribution of the specimen's weights in any further test, and the metadata of its model."""
    tests = _checked(model, measurements, unit)
    misfit = _recorded_misfit(model, tests)
    if model.bootstrap:
        notify("The bootstrap describes the population, so the conditioned model does not keep it.")
    _notice_extrapolation(model, tests)
    seen = observations(model, tests)
    posterior = model.distribution.posterior(partial(_laplace, seen, misfit, 1e-6 * model.mean))[0]

    piola, basis = np.concatenate([test.piola for test in seen]), np.vstack([test.basis for test in seen])
    noise = max(test.noise_std for test in seen)
    spread = np.sqrt(stress_variance(basis, model.covariance) + noise**2)
    scale = np.sqrt(np.mean(piola**2) / np.mean((basis @ model.mean) ** 2 + noise**2))
    if np.sqrt(np.mean(((piola - basis @ model.mean) / spread) ** 2)) > _FAR or not 0.1 < scale < 10:
        notify(
            f"This specimen lies far outside the population: its stresses are {scale:.2g} times the mean's. "
            "Check the unit, the angle and the kind of stress. If they are right, do not rely on the result."
        )
    record = {"specimen": tests[0].specimen, "tests": list(dict.fromkeys(test.test for test in tests))}
    kept = {key: value for key, value in model.metadata.items() if key not in _OF_THE_POPULATION}
    return posterior, kept | {"misfit": asdict(misfit), "conditioned_on": record}


def _checked(
    model: Parameters, measurements: Measurement | Iterable[Measurement], unit: str | None
) -> list[Measurement]:
    tests = [measurements] if isinstance(measurements, Measurement) else list(measurements)
    if not tests or not all(isinstance(test, Measurement) for test in tests):
        raise InputError("Conditioning needs one Measurement or more, of one specimen.")
    specimens = list(dict.fromkeys(test.specimen for test in tests))
    if len(specimens) > 1 or any(test.count > 1 for test in tests):
        found = ", ".join(map(repr, specimens[:6])) if len(specimens) > 1 else "a mean of several"
        raise InputError(f"Conditioning takes the tests of one specimen, and these are of {found}. Give one.")
    if "conditioned_on" in model.metadata:
        raise InputError(
            "This model is already conditioned. Give all the tests to the population's model at once."
        )
    if not model.std.any():
        raise InputError(
            "This model has no spread, so a specimen cannot change it. Fit several specimens first."
        )
    factor = units.factor(unit or model.stress_unit, model.stress_unit)
    return [replace(test, piola=test.piola * factor) for test in tests]


def _recorded_misfit(model: Parameters, tests: Sequence[Measurement]) -> Misfit:
    recorded = model.metadata.get("misfit")
    if recorded is None:
        notify(
            "The model does not record how closely one specimen's tests agree, so it is assumed. "
            "A fit to specimens with two tests or more each estimates this."
        )
        return Misfit.assumed(tests)
    if not isinstance(recorded, dict) or recorded.keys() != {field.name for field in fields(Misfit)}:
        raise InputError(f"misfit: expected between_tests, along_curve and length, not {recorded!r}.")
    return Misfit(**recorded)


def _notice_extrapolation(model: Parameters, tests: Sequence[Measurement]) -> None:
    """By I1, which every kind of test raises. A tenth beyond the range is let pass."""
    for span in model.calibrated_range:
        first = span.oriented_invariant
        for test in tests if isinstance(first.invariant, I1) else ():
            C = stepped_strain(test.deformation_mode, test.deformation, 0, test.angle_deg)
            if first.excess(C).real.max() > 1.1 * (span.max - first.invariant.at_rest):
                notify(f"Test {test.test!r} goes beyond the model's calibrated range, where it extrapolates.")


def _laplace(
    tests: Sequence[Observation],
    misfit: Misfit,
    least: Array,
    root: Array,
    weights_at: Callable[[Array], Sequence[Array]],
) -> tuple[Array, Array, float]:
    """Laplace's approximation, which is exact for Gaussian weights unless a uniaxial test has fibres.

    The unknowns are standard normal: one block for the specimen, then one for each test.
    """
    size = len(root)
    shared, own = np.sqrt(1 - misfit.between_tests) * root, np.sqrt(misfit.between_tests) * root
    whiteners = [test.whitener(misfit.along_curve, misfit.length) for test in tests]

    @lru_cache(1)  # the optimiser asks for the errors and their derivatives in turn
    def linearised(point: bytes) -> tuple[Array, Array]:
        normal = np.frombuffer(point)
        specimen, *each_test = normal.reshape(-1, size)
        errors, slopes = [normal], []
        for test, whitener, deviation in zip(tests, whiteners, each_test, strict=True):
            weights, by_deviation = weights_at(shared @ specimen + own @ deviation)
            basis = test.basis_at(np.maximum(weights, least))  # a negative one has no stable path
            errors.append(whitener @ (basis @ weights - test.piola))
            slopes.append(whitener @ basis @ by_deviation)
        by_tests = np.hstack([np.vstack(slopes) @ shared, block_diag(*(slope @ own for slope in slopes))])
        return np.concatenate(errors), np.vstack([np.eye(len(normal)), by_tests])

    start = np.zeros(size * (1 + len(tests)))
    tolerances = {"ftol": 1e-13, "xtol": 1e-13, "gtol": 1e-10}
    mode = least_squares(
        lambda x: linearised(x.tobytes())[0], start, lambda x: linearised(x.tobytes())[1], **tolerances
    )
    if not mode.success:
        raise InputError("No weights of this model come near these stresses. Check their unit and angle.")
    covariance = shared @ np.linalg.inv(mode.jac.T @ mode.jac)[:size, :size] @ shared.T + own @ own.T
    log_evidence = -mode.cost - np.linalg.slogdet(mode.jac.T @ mode.jac)[1] / 2
    return shared @ mode.x[:size], covariance, log_evidence
