"""Seeded draws of the weights, and what becomes of the negative ones."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from fem_material.arrays import Array
from fem_material.distributions.base import WeightDistribution
from fem_material.errors import InputError, check_choice, check_integer

METHODS = ("sobol", "random")
TREATMENTS = ("reject", "clip", "keep")

_FIRST_BATCH, _LARGEST_BATCH = 2**8, 2**16
_LOWEST_ACCEPTANCE = 1e-4
_SOBOL_BITS = 30


def draw(
    distribution: WeightDistribution,
    count: int,
    *,
    seed: int | Sequence[int],
    method: str = "sobol",
    negative: str = "reject",
    extra: int = 0,
) -> tuple[Array, Array]:
    """Weights (count, terms) from `distribution`, and (count, extra) further uniform numbers.

    The further numbers are more coordinates of the same points, for a study's other inputs. A larger
    `count` extends the same sequence.
    """
    return draw_with_latent(distribution, count, seed, method, negative, extra)[:2]


def draw_with_latent(
    distribution: WeightDistribution,
    count: int,
    seed: int | Sequence[int],
    method: str,
    negative: str,
    extra: int,
) -> tuple[Array, Array, Array]:
    """As `draw`, and also each draw's standard normal numbers, (count, latent_size)."""
    check_choice("method", method, METHODS)
    check_choice("negative", negative, TREATMENTS)
    check_integer("count", count, 0)
    try:
        # None would seed from the system, and so give each MPI rank draws of its own.
        rng = np.random.default_rng(-1 if seed is None else seed)
    except (TypeError, ValueError) as error:
        raise InputError(f"seed: expected a whole number of 0 or more, not {seed!r}.") from error

    terms, dimension = len(distribution.mean), distribution.latent_size + extra
    if method == "sobol":
        from scipy.stats import qmc  # slow to import

        sobol = qmc.Sobol(dimension, bits=_SOBOL_BITS, rng=rng)

    batches, kept, tried = [np.empty((0, terms + dimension))], 0, 0
    while kept < count:
        batch = min(tried or _FIRST_BATCH, _LARGEST_BATCH)
        if method == "sobol":
            # The centres of the Sobol cells are never 0, whose normal quantile is infinite.
            points = sobol.random(batch) + 0.5 ** (_SOBOL_BITS + 1)
        else:
            points = rng.random((batch, dimension))
        tried += batch
        latent, others = split_coordinates(distribution, points)
        normal = ndtri(latent)
        weights = distribution.from_normal(normal)
        rows = np.hstack([np.maximum(weights, 0) if negative == "clip" else weights, others, normal])
        if negative == "reject":
            rows = rows[(weights >= 0).all(axis=1)]
        batches.append(rows)
        kept += len(rows)
        if kept + 10 < _LOWEST_ACCEPTANCE * tried:
            raise InputError(
                f"Only {kept} of {tried} draws have no negative weight, too few to sample by rejection. "
                "Fit with --law lognormal, or treat negative weights with 'clip'."
            )
    rows = np.vstack(batches)[:count]
    return rows[:, :terms], rows[:, terms : terms + extra], rows[:, terms + extra :]


def quadrature_points(dimension: int, count: int) -> Array:
    """Sobol points inside the unit cube, (count, dimension), which are the same in every call."""
    from scipy.stats import qmc  # slow to import

    return qmc.Sobol(dimension, rng=0).random(count) + 2.0**-31


def split_coordinates(distribution: WeightDistribution, points: Array) -> tuple[Array, Array]:
    """The columns of `points` that belong to the weights, and the rest.

    The rest come straight after the first column for each term. Stored studies rest on that order.
    """
    first = min(len(distribution.mean), distribution.latent_size)
    rest = np.s_[first : first + points.shape[1] - distribution.latent_size]
    return np.delete(points, rest, axis=1), points[:, rest]


@dataclass(frozen=True)
class NegativeWeights:
    """How often a draw has a negative weight, and what a treatment of those does to the stress.

    Attributes:
        treatment: "reject", "clip" or "keep".
        share: Of the untreated draws that have a negative weight, from 0 to 1.
        mean_shift, std_shift: The lowest and highest relative change of the stress's mean and standard
            deviation, over a set of biaxial tests.
    """

    treatment: str
    share: float
    mean_shift: tuple[float, float]
    std_shift: tuple[float, float]

    def __str__(self) -> str:
        if self.share == 0:
            return "No draw has a negative weight, so the draws follow the fitted distribution."
        percent = f"{100 * self.share:.{2 if self.share < 0.99 else 4}g}"
        share = f"{percent}% of the draws have a negative weight."
        if self.treatment == "keep":
            return f"{share} They are kept, and may describe a material that is not stable."
        verb = {"reject": "Rejecting", "clip": "Clipping"}[self.treatment]
        mean, std = (
            " to ".join(dict.fromkeys(f"{end:+z.0%}" for end in shift))
            for shift in (self.mean_shift, self.std_shift)
        )
        moved = f"the mean biaxial stress by {mean}, and its standard deviation by {std}"
        return f"{share} {verb} them moves {moved}."


def assess_negative_weights(
    distribution: WeightDistribution, basis: Array, treatment: str
) -> NegativeWeights:
    """Compare treated draws with untreated ones, on the stresses whose `basis` is (stresses, terms)."""
    count = 2**16
    untreated = draw(distribution, count, seed=0, negative="keep")[0]
    affected = int((untreated < 0).any(axis=1).sum())
    if treatment == "reject":
        count = max(count - affected, 2**11)  # as many again could take billions of tries
    treated = draw(distribution, count, seed=0, negative=treatment)[0]

    def stress_std(weights: Array) -> Array:
        covariance = np.atleast_2d(np.cov(weights - weights[0], rowvar=False))  # exactly 0 without scatter
        return np.sqrt(abs(np.einsum("si,ij,sj->s", basis, covariance, basis)))

    return NegativeWeights(
        treatment,
        share=affected / len(untreated),
        mean_shift=_shift(basis @ untreated.mean(axis=0), basis @ treated.mean(axis=0)),
        std_shift=_shift(stress_std(untreated), stress_std(treated)),
    )


def _shift(before: Array, after: Array) -> tuple[float, float]:
    loaded = abs(before) > 1e-9 * abs(before).max()
    change = after[loaded] / before[loaded] - 1
    return (float(change.min()), float(change.max())) if loaded.any() else (0.0, 0.0)
