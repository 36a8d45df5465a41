"""A model's stresses on measured curves, and their likelihood. Needs no torch."""

from collections.abc import Hashable, Sequence

import numpy as np

from fem_material import units
from fem_material.arrays import Array
from fem_material.errors import InputError
from fem_material.mechanics.homogeneous import stepped_strain, stress_variance, term_stresses
from fem_material.model import GaussianCANN
from fit.data.curves import SpecimenCurve
from fit.data.points import States

BAND = (0.05, 0.95)  # the quantiles of the draws between which a new specimen should lie
Z_95 = 1.959963984540054

_PAPER_JITTER = 1e-6  # kPa², added to every variance in the paper's NLL


def stress_basis_at(model: GaussianCANN, states: States) -> Array:
    """Each term's stress per unit weight, (states, terms)."""
    return term_stresses(model.terms, states.cauchy_green(model.terms, model.mean), states.angle_deg)


def stress_moments(model: GaussianCANN, states: States) -> tuple[Array, Array]:
    """The mean and variance of the stress at each state, without measurement noise."""
    basis = stress_basis_at(model, states)
    return basis @ model.mean, stress_variance(basis, model.covariance)


def _bases_by_path(model: GaussianCANN, curves: Sequence[SpecimenCurve]) -> dict[Hashable, Array]:
    """The stress basis (points, terms) along each distinct path of the curves."""
    distinct = {curve.path: curve for curve in curves}
    parts = [(curve, np.arange(len(curve.piola))) for curve in distinct.values()]
    bases = np.split(stress_basis_at(model, States.of(parts)), np.cumsum([len(at) for _, at in parts])[:-1])
    return dict(zip(distinct, bases, strict=True))


def predict(model: GaussianCANN, curves: Sequence[SpecimenCurve]) -> list[tuple[Array, Array]]:
    """The mean and variance of each curve's measured stresses, each (points,).

    The variance includes the noise, at each curve's `scale`.
    """
    bases = _bases_by_path(model, curves)
    means = {path: basis @ model.mean for path, basis in bases.items()}
    variances = {path: stress_variance(basis, model.covariance) for path, basis in bases.items()}
    return [
        (means[c.path], variances[c.path] / c.averaged + (model.noise_std * c.scales) ** 2 * c.loaded)
        for c in curves
    ]


def deviations(model: GaussianCANN, curves: Sequence[SpecimenCurve]) -> Array:
    """The size of the error and the model's standard deviation at every loaded point, (2, points)."""
    return np.hstack(
        [
            np.stack([abs(curve.piola - mean), np.sqrt(variance)])[:, curve.loaded]
            for curve, (mean, variance) in zip(curves, predict(model, curves), strict=True)
        ]
    )


def mean_nll(model: GaussianCANN, curves: Sequence[SpecimenCurve]) -> float:
    """The paper's NLL: a mean over curves, specimens and points, for stresses in kPa."""
    to_kpa = units.factor(model.stress_unit, "kPa")
    values = []
    for curve, (mean, variance) in zip(curves, predict(model, curves), strict=True):
        square = (curve.piola - mean) ** 2 + (0 if curve.variance is None else curve.variance)
        # The model has no variance at rest, so a sensor's offset there would swamp everything else.
        values.append(pointwise_nll(square, variance, to_kpa)[curve.loaded | (square == 0)].mean())
    return float(np.average(values, weights=[curve.observations for curve in curves]))


def pointwise_nll(square: Array, variance: Array, to_kpa: float) -> Array:
    variance = variance * to_kpa**2 + _PAPER_JITTER
    return (np.log(2 * np.pi * variance) + square * to_kpa**2 / variance) / 2


def study_draws(model: GaussianCANN, count: int = 512) -> Array:
    """The weights that a study would take. If hardly any survive rejection, it would have to clip them."""
    try:
        return model.sample(count)
    except InputError:
        return model.sample(count, negative="clip")


def drawn_stresses(model: GaussianCANN, draws: Array, states: States) -> Array:
    """Each draw's stress, (draws, states). A free stretch is that of the very draw."""
    stresses = np.empty((len(draws), len(states)))
    for mode, at in states.modes.items():
        part = states[at]
        if not part.depends_on_weights(model.terms):
            stresses[:, at] = draws @ stress_basis_at(model, part).T
            continue
        rows = np.column_stack([part.deformation, part.axis, part.angle_deg])
        distinct, which = np.unique(rows, axis=0, return_inverse=True)
        axis, angle = distinct[:, -2:].T
        C = stepped_strain(mode, distinct, axis, angle, model.terms, draws[:, None])
        stresses[:, at] = np.vecdot(term_stresses(model.terms, C, angle), draws[:, None])[:, which]
    return stresses


def predict_draws(
    model: GaussianCANN, curves: Sequence[SpecimenCurve], shares: Sequence[float]
) -> list[Array]:
    """These quantiles of the draws along each curve, (shares, points).

    For speed, the sides of a uniaxial test stay where the median weights leave them.
    """
    draws = study_draws(model, 256)
    median = model.specimen(np.median(draws, axis=0))
    ranks = np.rint(np.multiply(shares, len(draws) - 1)).astype(int)
    bases = _bases_by_path(median, curves)
    quantiles = {path: np.sort(basis @ draws.T)[:, ranks].T for path, basis in bases.items()}
    return [quantiles[curve.path] for curve in curves]
