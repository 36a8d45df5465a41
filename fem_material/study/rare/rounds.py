"""The rounds of adaptive importance sampling. Four adapt the proposal, and the last alone gives the estimate.

The last proposal is fixed before it is drawn from, and is positive everywhere. So the estimate is unbiased,
however poor the adaptation was: that only costs precision. The same holds for one more round, which gives
the estimate under Student's tails.
"""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from fem_material.arrays import Array
from fem_material.study.design import Design
from fem_material.study.rare.events import FEWEST_HITS, SMALLEST, Event
from fem_material.study.rare.limit_state import ARCHITECTURES, Architecture, LimitStateNetwork
from fem_material.study.rare.mixture import NormalMixture
from fem_material.study.rare.space import StandardNormalSpace
from fem_material.study.rare.student import StudentSpace
from fem_material.study.store.journal import DrawRecord

SHARES = (0.26, 0.12, 0.1, 0.1, 0.42)  # of the solves, in each round
STUDENT_SHARE = 0.15  # of the solves: set aside first, if the number of specimens is known
FEWEST_FOR_STUDENT = 16  # solves, without which that round is left out

# With so wide a scatter, one draw in twenty falls into any half-space of probability 1e-4, in any dimension.
_SEARCH_WIDTHS = (1.5, 2.0, 2.5, 3.0)
_FARTHEST = 6.0
_NEAR_HITS = (0.0, 0.6, 0.4, 0.2)  # of each search round: drawn near known hits, whatever the network says
_CENTRES = 12
_SEEDS, _CANDIDATES = 2**12, 2**14
_DEFENSIVE_WIDTHS, _DEFENSIVE_SHARE = (
    (1.0, 1.3, 1.8),
    0.15,
)  # of the candidates: for failure modes that were missed
_UNIFORM_SHARE = 0.6  # of the last round: chosen uniformly among the candidates, in case a network is wrong
_LOG_IMPOSSIBLE = -25.0  # a point whose L is smaller is not worth a solve


@dataclass(frozen=True)
class Round:
    """Normal `points`, their `variables`, and their `weights` in an estimate, which are 0 in a search."""

    points: Array
    variables: Array
    weights: Array

    @classmethod
    def empty(cls, dimension: int, design: Design) -> "Round":
        return cls(np.empty((0, dimension)), np.empty((0, len(design.names))), np.empty(0))


def next_round(
    design: Design,
    events: Sequence[Event],
    solves: int,
    before: Sequence[Round],
    records: Sequence[DrawRecord],
) -> Round:
    """`records` are those of the rounds `before`, in their order. `solves` is for all rounds together."""
    space, rng = StandardNormalSpace(design), np.random.default_rng([design.seed, len(before), 0x7A11])
    count = int(SHARES[len(before)] * solves)
    pairs = itertools.product(events, ARCHITECTURES) if before else ()
    proposals = [found for pair in pairs if (found := _Proposal.fit(*pair, space, before, records, rng))]
    if not events or (len(before) > 1 and not proposals):  # no event was found
        return Round.empty(space.dimension, design)
    if len(before) == len(SHARES) - 1:
        return _final_round(space, proposals, count, rng)

    density = NormalMixture.wide(space.dimension, _SEARCH_WIDTHS)
    if proposals:
        density = NormalMixture.blend(
            [each.mixture for each in proposals], [each.share for each in proposals]
        )
    points = density.draw(16 * count, rng)
    if proposals:
        near = rng.random(len(points)) < _NEAR_HITS[len(before)]
        points[near] = _near_hits(proposals, int(near.sum()), rng)
    points = points.clip(-_FARTHEST, _FARTHEST)
    points = points[space.log_likelihood(points) > _LOG_IMPOSSIBLE][:count]
    return Round(points, space.variables(points), np.zeros(len(points)))


def student_round(
    design: Design, space: StudentSpace, events: Sequence[Event], count: int, records: Sequence[DrawRecord]
) -> Round:
    """`count` solves under Student's tails, steered by the `records` of all earlier solves.

    Reweighting those would not do. Student's failures come with a large scale, which puts every weight far
    out at once, and the nominal proposal does not go there.
    """
    rng = np.random.default_rng([design.seed, len(SHARES), 0x7A11])
    scores = StandardNormalSpace(design).scores  # the two spaces share only their variables
    pairs = itertools.product(events, ARCHITECTURES)
    proposals = [
        found for pair in pairs if (found := _Proposal.for_student(*pair, space, scores, records, rng))
    ]
    return _final_round(space, proposals, count, rng)


@dataclass(frozen=True)
class _Proposal:
    """A density on one event's failure region, by one network, and its share of the solves.

    `expected` gives the event's log-probability at some points, with room for the network's error.
    """

    expected: Callable[[Array], Array]
    mixture: NormalMixture
    hits: Array
    share: float

    @classmethod
    def fit(
        cls,
        event: Event,
        architecture: Architecture,
        space: StandardNormalSpace,
        before: Sequence[Round],
        records: Sequence[DrawRecord],
        rng: np.random.Generator,
    ) -> "_Proposal | None":
        values = event.limit_state(records)
        solved = ~np.isnan(values)
        points, values = np.vstack([each.points for each in before])[solved], values[solved]
        explored = int(solved[: len(before[0].points)].sum())
        chances = event.reachable(values).probabilities(values)
        if explored < FEWEST_HITS or not chances.any() or len(np.unique(values)) < 2:
            return None
        network = LimitStateNetwork.fit(
            architecture, space.features(points), values, chances, explored, int(rng.integers(2**32))
        )
        is_hit = chances >= max(np.quantile(chances, 0.9) / 100, 1e-300)
        hits = points[is_hit]
        seeds = hits[_most_varied(network.gradients(space.features(hits)))]
        known = np.vstack([seeds, hits[: is_hit[:explored].sum()]])
        return cls._around(seeds, known, network, space.features, space, rng)

    @classmethod
    def for_student(
        cls,
        event: Event,
        architecture: Architecture,
        space: StudentSpace,
        scores: Callable[[Array], Array],
        records: Sequence[DrawRecord],
        rng: np.random.Generator,
    ) -> "_Proposal | None":
        """No solve has a place in this `space`, so the hits are those that the network predicts."""
        values = event.limit_state(records)
        solved = ~np.isnan(values)
        known, values = scores(np.array([record.variables for record in records]))[solved], values[solved]
        chances = event.reachable(values).probabilities(values)
        if len(values) < FEWEST_HITS or not chances.any() or len(np.unique(values)) < 2:
            return None
        seed = int(rng.integers(2**32))
        network = LimitStateNetwork.fit(architecture, known, values, chances, len(values), seed)

        def features(points: Array) -> Array:
            return scores(space.variables(points))

        points = NormalMixture.wide(space.dimension, _SEARCH_WIDTHS[:2]).draw(_SEEDS, rng)
        heights = network.log_probability(noise=0.1)(features(points)) + space.log_likelihood(points)
        hits = points[heights >= np.sort(heights)[-_CENTRES] - 1]
        seeds = hits[_most_varied(network.gradients(features(hits)))]
        return cls._around(seeds, hits, network, features, space, rng)

    @classmethod
    def _around(
        cls,
        seeds: Array,
        hits: Array,
        network: LimitStateNetwork,
        features: Callable[[Array], Array],
        space: StandardNormalSpace | StudentSpace,
        rng: np.random.Generator,
    ) -> "_Proposal":
        """Fitted from these `seeds`. `features` turns points of the `space` into the network's inputs."""
        sharp = network.log_probability(noise=float(np.clip(network.error / 2, 0.03, 0.1)))
        blurred = network.log_probability(noise=float(np.clip(network.error, 0.05, 0.2)))
        start = NormalMixture.at(seeds)
        mixture, mass = start.fitted(lambda u: sharp(features(u)) + space.log_likelihood(u), rng)
        share = 1.0 if mass > SMALLEST / 100 else 0.25  # then a bound is all it needs
        return cls(lambda u: blurred(features(u)), mixture, hits, share)


def _near_hits(proposals: Sequence[_Proposal], count: int, rng: np.random.Generator) -> Array:
    """Each a step from a hit towards the study's own distribution, which lands near the limit state."""
    chances = np.concatenate([np.full(len(each.hits), each.share / len(each.hits)) for each in proposals])
    hits = rng.choice(np.vstack([each.hits for each in proposals]), count, p=chances / chances.sum())
    kept = rng.uniform(0.65, 0.95, (count, 1))
    return kept * hits + np.sqrt(1 - kept**2) * rng.standard_normal(hits.shape)


def _most_varied(gradients: Array) -> list[int]:
    """Points whose gradients differ most. Each failure mode has its own, and so gets a centre."""
    directions = gradients / np.linalg.norm(gradients, axis=1, keepdims=True).clip(1e-300)
    chosen, similarity = [], np.zeros(len(gradients)) - 1
    for _ in range(min(_CENTRES, len(gradients))):
        chosen.append(int(similarity.argmin()))
        similarity = np.maximum(similarity, directions @ directions[chosen[-1]])
        similarity[chosen] = np.inf
    return chosen


def _final_round(
    space: StandardNormalSpace | StudentSpace,
    proposals: Sequence[_Proposal],
    count: int,
    rng: np.random.Generator,
) -> Round:
    """Many candidates are drawn, and thinned by their expected contribution."""
    shares = np.array([each.share for each in proposals]) / sum(each.share for each in proposals)
    defensive = NormalMixture.wide(space.dimension, _DEFENSIVE_WIDTHS)
    mixtures = [*(each.mixture for each in proposals), defensive]
    density = NormalMixture.blend(mixtures, [*(1 - _DEFENSIVE_SHARE) * shares, _DEFENSIVE_SHARE])
    points = density.draw(max(_CANDIDATES, 8 * count), rng)
    likelihood, drawn = space.log_likelihood(points), len(points)
    possible = likelihood > _LOG_IMPOSSIBLE
    points, log_weights = points[possible], (density.log_ratio(points) + likelihood)[possible]

    priority = np.full(len(points), _UNIFORM_SHARE / len(points))
    for each, share in zip(proposals, shares, strict=True):
        priority += (1 - _UNIFORM_SHARE) * share * softmax(log_weights + each.expected(points))
    chances = np.minimum(count * priority / priority.sum(), 1.0)
    # Systematic sampling takes each candidate with exactly its chance, and never more than `count` of them.
    taken = np.diff(np.floor(np.cumsum(np.append(rng.random(), chances)))) > 0
    weights = np.exp(log_weights[taken]) / (drawn * chances[taken])
    return Round(points[taken], space.variables(points[taken]), weights)
