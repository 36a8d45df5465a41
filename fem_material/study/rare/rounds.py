"""Where each round of solves goes. Four rounds look for the events, and the last alone measures them.

The last round's law is fixed before it is drawn, and reaches everywhere. So its estimate is unbiased, however
poor the search was: a poor search only costs accuracy.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from fem_material.arrays import Array
from fem_material.study.design import Design
from fem_material.study.rare.events import FEWEST_HITS, SMALLEST, Event
from fem_material.study.rare.guide import Guide
from fem_material.study.rare.mixture import Mixture
from fem_material.study.rare.networks import NETWORKS, Network
from fem_material.study.rare.space import Space
from fem_material.study.store.journal import Record

SHARES = (0.26, 0.12, 0.1, 0.1, 0.42)  # of the solves, in each round

# With so wide a scatter, one draw in twenty falls into any half-space of probability 1e-4, in any dimension.
_SEARCH_WIDTHS = (1.5, 2.0, 2.5, 3.0)
_FARTHEST = 6.0
_NEAR_HITS = (0.0, 0.6, 0.4, 0.2)  # of each search round: drawn near known hits, whatever the guide thinks
_CENTRES = 12
_CANDIDATES = 2**14
_SAFETY_WIDTHS, _SAFETY_SHARE = (1.0, 1.3, 1.8), 0.15  # of the candidates: for what the search has missed
_UNGUIDED_SHARE = 0.6  # of the last round: chosen among the candidates by lot, for where a guide is wrong
_LOG_IMPOSSIBLE = -25.0  # a point whose L is smaller is not worth a solve


@dataclass(frozen=True)
class Round:
    """Normal `points`, their `variables`, and their `weights` in an estimate, which are 0 in a search."""

    points: Array
    variables: Array
    weights: Array


def next_round(
    design: Design, events: Sequence[Event], solves: int, before: Sequence[Round], records: Sequence[Record]
) -> Round:
    """`records` are those of the rounds `before`, in their order. `solves` is for all rounds together."""
    space, rng = Space(design), np.random.default_rng([design.seed, len(before), 0x7A11])
    count = int(SHARES[len(before)] * solves)
    pairs = itertools.product(events, NETWORKS) if before else ()
    aims = [aim for pair in pairs if (aim := _Aim.at(*pair, space, before, records, rng))]
    if not events or (len(before) > 1 and not aims):  # nothing was found to aim at
        return Round(np.empty((0, space.dimension)), np.empty((0, len(design.names))), np.empty(0))
    if len(before) == len(SHARES) - 1:
        points, weights = _measuring(space, aims, count, rng)
        return Round(points, space.variables(points), weights)

    law = Mixture.wide(space.dimension, _SEARCH_WIDTHS)
    if aims:
        law = Mixture.blend([aim.mixture for aim in aims], [aim.share for aim in aims])
    points = law.draw(16 * count, rng)
    if aims:
        near = rng.random(len(points)) < _NEAR_HITS[len(before)]
        points[near] = _near_hits(aims, int(near.sum()), rng)
    points = points.clip(-_FARTHEST, _FARTHEST)
    points = points[space.log_tilt(points) > _LOG_IMPOSSIBLE][:count]
    return Round(points, space.variables(points), np.zeros(len(points)))


@dataclass(frozen=True)
class _Aim:
    """Where one event seems to happen to one network, and its claim on the solves."""

    guide: Guide
    mixture: Mixture
    hits: Array
    share: float

    @classmethod
    def at(
        cls,
        event: Event,
        network: Network,
        space: Space,
        before: Sequence[Round],
        records: Sequence[Record],
        rng: np.random.Generator,
    ) -> "_Aim | None":
        badness = event.badness(records)
        solved = ~np.isnan(badness)
        points, badness = np.vstack([each.points for each in before])[solved], badness[solved]
        explored = int(solved[: len(before[0].points)].sum())
        payoffs = event.within_reach(badness).payoffs(badness)
        if explored < FEWEST_HITS or not payoffs.any() or len(np.unique(badness)) < 2:
            return None
        guide = Guide.fit(network, points, badness, payoffs, explored, seed=int(rng.integers(2**32)))
        is_hit = payoffs >= max(np.quantile(payoffs, 0.9) / 100, 1e-300)
        hits = points[is_hit]
        seeds = hits[_most_varied(guide.slopes(hits))]
        expected = guide.log_payoff(blur=float(np.clip(guide.error / 2, 0.03, 0.1)))
        mixture, mass = Mixture.at(seeds).settled(lambda u: expected(u) + space.log_tilt(u), rng)
        share = 1.0 if mass > SMALLEST / 100 else 0.25  # then a bound is all it needs
        return cls(guide, mixture, np.vstack([seeds, hits[: is_hit[:explored].sum()]]), share)


def _near_hits(aims: Sequence[_Aim], count: int, rng: np.random.Generator) -> Array:
    """Each a step from a hit towards the study's own law, which lands about on the event's edge."""
    chances = np.concatenate([np.full(len(aim.hits), aim.share / len(aim.hits)) for aim in aims])
    hits = rng.choice(np.vstack([aim.hits for aim in aims]), count, p=chances / chances.sum())
    kept = rng.uniform(0.65, 0.95, (count, 1))
    return kept * hits + np.sqrt(1 - kept**2) * rng.standard_normal(hits.shape)


def _most_varied(slopes: Array) -> list[int]:
    """Points whose slopes differ most. Each way to fail has a slope of its own, and so gets a centre."""
    directions = slopes / np.linalg.norm(slopes, axis=1, keepdims=True).clip(1e-300)
    chosen, likeness = [], np.zeros(len(slopes)) - 1
    for _ in range(min(_CENTRES, len(slopes))):
        chosen.append(int(likeness.argmin()))
        likeness = np.maximum(likeness, directions @ directions[chosen[-1]])
        likeness[chosen] = np.inf
    return chosen


def _measuring(
    space: Space, aims: Sequence[_Aim], count: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Candidates cost nothing, so many are drawn, and those that promise most are likeliest to be solved."""
    shares = np.array([aim.share for aim in aims]) / sum(aim.share for aim in aims)
    safety = Mixture.wide(space.dimension, _SAFETY_WIDTHS)
    law = Mixture.blend(
        [*(aim.mixture for aim in aims), safety], [*(1 - _SAFETY_SHARE) * shares, _SAFETY_SHARE]
    )
    points = law.draw(max(_CANDIDATES, 8 * count), rng)
    tilt, drawn = space.log_tilt(points), len(points)
    possible = tilt > _LOG_IMPOSSIBLE
    points, log_weights = points[possible], (law.log_ratio(points) + tilt)[possible]

    promise = np.full(len(points), _UNGUIDED_SHARE / len(points))
    for aim, share in zip(aims, shares, strict=True):
        expected = aim.guide.log_payoff(blur=float(np.clip(aim.guide.error, 0.05, 0.2)))(points)
        promise += (1 - _UNGUIDED_SHARE) * share * softmax(log_weights + expected)
    chances = np.minimum(count * promise / promise.sum(), 1.0)
    # Systematic sampling takes each candidate with exactly its chance, and never more than `count` of them.
    taken = np.diff(np.floor(np.cumsum(np.append(rng.random(), chances)))) > 0
    return points[taken], np.exp(log_weights[taken]) / (drawn * chances[taken])
