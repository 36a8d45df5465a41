"""How well a finished model describes the curves."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fem_material import units
from fem_material.arrays import Array
from fem_material.distributions.covariance import symmetric_root
from fem_material.model import GaussianCANN
from fit.data.curves import SpecimenCurve, by_name
from fit.data.points import States
from fit.data.prediction import mean_nll, pointwise_nll, predict, predict_draws, stress_basis_at

_GRID = 50


@dataclass(frozen=True)
class CurveScore:
    """`extra_nll` is the NLL less that of the specimens' own mean and variance. It needs two specimens."""

    curve: str
    held_out: bool
    specimens: int
    nll: float
    extra_nll: float | None
    r_squared: float | None  # of the model's mean against the specimens' mean


def centres(
    model: GaussianCANN, curves: Sequence[SpecimenCurve], by_median: bool
) -> dict[SpecimenCurve, Array]:
    """The model's stress along each curve: its mean, or the median of its draws.

    A distribution that is widened for a new specimen is skewed, so that its mean lies above the specimens'.
    """
    found: Sequence[Any] = predict_draws(model, curves, [0.5]) if by_median else predict(model, curves)
    return {curve: each[0] for curve, each in zip(curves, found, strict=True)}


def score_curves(
    model: GaussianCANN,
    curves: Sequence[SpecimenCurve],
    held_out: set[str],
    centre: Mapping[SpecimenCurve, Array] | None = None,
) -> list[CurveScore]:
    """R² is that of `centre`, which by default is the model's mean."""
    centre = centre or centres(model, curves, by_median=False)
    to_kpa = units.factor(model.stress_unit, "kPa")
    scores = []
    for name, members in by_name(curves).items():
        count, piola, within, mean, variance, middle = _aligned(model, members, centre)
        data_mean = np.average(piola, axis=0, weights=count)
        offset = np.average(piola - mean, axis=0, weights=count)
        total = ((data_mean - data_mean.mean()) ** 2).sum() if data_mean.size else 0.0
        error = np.average(piola - middle, axis=0, weights=count)
        r_squared = float(1 - (error**2).sum() / total) if total > 0 else None

        extra = None
        if sum(curve.observations for curve in members) > 1 and offset.size:
            square = (piola - mean) ** 2 + within
            own = np.average((piola - mean - offset) ** 2 + within, axis=0, weights=count)
            nll = np.average(pointwise_nll(square, variance, to_kpa), axis=0, weights=count)
            excess = nll - pointwise_nll(own, own, to_kpa)
            extra = float(excess[(variance > 0).all(axis=0) | (square == 0).all(axis=0)].mean())
        specimens = sum(curve.count for curve in members)
        scores.append(
            CurveScore(name, name in held_out, specimens, mean_nll(model, members), extra, r_squared)
        )
    return scores


def variance_shares(model: GaussianCANN, curves: Sequence[SpecimenCurve]) -> dict[str, float] | None:
    """Each source's share of the stresses' variance at the ends of the tests, to first order."""
    if not (sources := model.variance_sources()):
        return None
    ends = States.of([(curve, abs(curve.load).argmax(keepdims=True)) for curve in curves])
    basis, steps = stress_basis_at(model, ends), np.array([-1.0, 1.0])[:, None, None]
    variances = {}
    for name, covariance in sources.items():
        above, below = model.distribution.from_normal(steps * symmetric_root(covariance) / 2) @ basis.T
        variances[name] = ((above - below) ** 2).sum()
    return {name: float(each / sum(variances.values())) for name, each in variances.items()}


def _aligned(
    model: GaussianCANN, curves: Sequence[SpecimenCurve], centre: Mapping[SpecimenCurve, Array]
) -> Array:
    """The count, stress, variance within, and the model's mean, variance and centre, each (curves, points).

    Specimens with stretches of their own are interpolated to common loads, over the range that at least
    half of them reach. The model is still evaluated at each one's own stretches. Outside its range a
    specimen has a count of 0.
    """
    shared = all(np.array_equal(curve.deformation, curves[0].deformation) for curve in curves)
    loads = [curve.load for curve in curves]
    grid = np.linspace(min(map(np.min, loads)), max(map(np.max, loads)), _GRID + 1)
    grid = grid[abs(grid) > np.ptp(grid) / (2 * _GRID)]
    rows = []
    for curve, load, moments in zip(curves, loads, predict(model, curves), strict=True):
        within = 0.0 if curve.variance is None else curve.variance
        columns = np.broadcast_arrays(float(curve.count), curve.piola, within, *moments, centre[curve])
        if not shared:
            order = np.argsort(load)
            columns = tuple(np.interp(grid, load[order], column[order], 0, 0) for column in columns)
        rows.append(columns)
    aligned = np.array(rows).swapaxes(0, 1)
    present = (aligned[0] > 0).sum(axis=0)
    aligned[4][aligned[0] == 0] = 1.0  # any positive variance: it is given no weight
    return aligned[:, :, present >= max(len(curves) / 2, min(2, len(curves)))]
