"""The model of a new specimen: its equivalent explanations, and its uncertain tangents beyond the data."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import ndtri

from fem_material.arrays import Array
from fem_material.distributions.hierarchical import HierarchicalWeights
from fem_material.mechanics.calibration import InvariantRange, span_of
from fem_material.mechanics.functions import Extrapolation
from fem_material.model import GaussianCANN
from fem_material.model.parameters import SOURCES
from fit.data.prediction import BAND
from fit.hierarchical.equivalents import Equivalents

# No test shows the stiffness past its own end, so these two are assumptions.
TANGENT_FACTOR = 3.0  # nine times in ten, that stiffness is within this factor of the tangent's
_BLENDING = 10.0  # it has half taken over at the data's range over this


def predictive_model(
    equivalents: Equivalents,
    sources: Array,
    ranges: Sequence[InvariantRange],
    tangents: bool,
    power: float,
    degrees_of_freedom: float,
    **options: Any,
) -> GaussianCANN:
    """`sources` is the covariance (3, x, x) of the discovered weights from each of `SOURCES`.

    With `tangents`, each invariant whose terms have a stiffness at the edge of the data gets one more term.
    Its weight is the specimen's own stiffness there, times a log-normal factor.
    """
    terms, families = list(equivalents.terms), defaultdict(list)
    for at, term in enumerate(terms if tangents else ()):
        span, rest = span_of(equivalents.tested.get(term, term), ranges), term.argument.at_rest
        reach = span[0 if (term.exponent or 0) < 0 else 1] - rest if span else 0.0
        blending = abs(reach) > 1e-9 and replace(term, span=span, handover=_BLENDING / reach)
        if blending and blending.tangent.handed_over > 0:
            terms[at] = blending
            families[replace(terms[at], form=Extrapolation.name, exponent=None)].append(at)
        elif span and term.exponent:
            terms[at] = replace(term, span=span)

    count, size = len(families), sources.shape[1]
    stiffness = np.zeros((count, len(terms)))
    for row, members in zip(stiffness, families.values(), strict=True):
        row[members] = [terms[at].tangent.handed_over for at in members]
    sources = np.pad((sources + sources.mT) / 2, ((0, 0), (0, count), (0, count)))
    variance = (math.log(TANGENT_FACTOR) / ndtri(BAND[1])) ** 2
    sources[SOURCES.index("misfit"), size:, size:] = variance * (np.eye(count) + 1) / 2
    distribution = HierarchicalWeights(
        power,
        np.concatenate([equivalents.matrices, stiffness @ equivalents.matrices], axis=1),
        equivalents.probabilities,
        loadings=np.eye(len(terms) + count)[:, len(terms) :],
        centres=np.zeros((1, size + count)),
        covariances=sources.sum(axis=0)[None],
        degrees_of_freedom=degrees_of_freedom,
    )
    split = {"variance_sources": dict(zip(SOURCES, sources.tolist(), strict=True))}
    return GaussianCANN.from_distribution(
        [*terms, *families], distribution, calibrated_range=ranges, metadata=split, **options
    )
