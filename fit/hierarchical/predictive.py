"""The distribution of a new specimen's log-weights, and its uncertain tangent beyond the data."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import ndtri

from fem_material.arrays import Array
from fem_material.distributions.normal import LogNormalWeights
from fem_material.mechanics.calibration import InvariantRange, span_of
from fem_material.mechanics.functions import Extrapolation, Linear
from fem_material.mechanics.terms import Term
from fem_material.model import GaussianCANN
from fem_material.model.parameters import SOURCES
from fit.hierarchical.scatter import BAND

# No test shows the stiffness past its own end, so these two are assumptions.
TANGENT_FACTOR = 3.0  # nine times in ten, that stiffness is within this factor of the tangent's
_HANDOVER = 10.0  # it has half taken over at the data's range over this


@dataclass(frozen=True, eq=False)
class Predictive:
    """The log-weights have the mean `centre`. `sources` is their covariance from each of `SOURCES`."""

    terms: Sequence[Term]
    centre: Array
    sources: Array  # (3, terms, terms)

    def with_uncertain_tangents(self, ranges: Sequence[InvariantRange]) -> "Predictive":
        """With one more term for each invariant whose terms have a stiffness to hand over.

        Its weight is the specimen's own stiffness at the edge of the data, times a log-normal factor.
        """
        terms, families = list(self.terms), defaultdict(list)
        for at, term in enumerate(terms):
            span, rest = span_of(term, ranges), term.argument.at_rest
            if span and span[1] > rest + 1e-9 and not isinstance(term.function, Linear):
                terms[at] = replace(term, span=span, handover=_HANDOVER / (span[1] - rest))
                families[replace(terms[at], form=Extrapolation.name, exponent=None)].append(at)

        size, total = len(terms), self.sources.sum(axis=0)
        mixes, centre = list(np.eye(size)), list(self.centre)
        for members in families.values():
            stiffness = np.zeros(size)
            stiffness[members] = [terms[at].tangent.upper * math.exp(self.centre[at]) for at in members]
            mix = stiffness / stiffness.sum()
            mixes.append(mix)
            # The logarithm of a sum of log-normal numbers, to second order.
            centre.append(math.log(stiffness.sum()) + (mix @ np.diag(total) - mix @ total @ mix) / 2)
        sources = np.array(mixes) @ self.sources @ np.transpose(mixes)
        variance = (math.log(TANGENT_FACTOR) / ndtri(BAND[1])) ** 2
        sources[SOURCES.index("misfit"), size:, size:] += variance * (np.eye(len(families)) + 1) / 2
        return Predictive([*terms, *families], np.array(centre), sources)

    def model(self, **options: Any) -> GaussianCANN:
        """As an ordinary model, which holds the moments of the weights themselves."""
        sources = (self.sources + self.sources.mT) / 2
        total = sources.sum(axis=0)
        split = {"variance_sources": dict(zip(SOURCES, sources.tolist(), strict=True))} if total.any() else {}
        distribution = LogNormalWeights.of_logarithms(self.centre, total)
        return GaussianCANN.from_distribution(self.terms, distribution, metadata=split, **options)
