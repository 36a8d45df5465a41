"""Cross-validation over the kinds of test, and the further test that would narrow the bands most."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from fem_material.arrays import Array
from fem_material.distributions.hierarchical import HierarchicalWeights
from fem_material.errors import InputError
from fem_material.model import GaussianCANN
from fit.data.curves import SpecimenCurve
from fit.data.paths import STANDARD_TESTS, biaxial_tension, standard_test, tested_strain
from fit.data.points import States
from fit.data.prediction import drawn_stresses, study_draws

_MOST_KINDS = 6
_TOE = 0.1  # of the largest stress, below which differences count in absolute terms
_RESOLUTION = 0.1  # a test shows the population's stress to about this share of it


@dataclass(frozen=True)
class NextTest:
    """The standard test that would tell most among a model's equivalent explanations.

    Attributes:
        test: Its name, such as "strip-y".
        angle_deg: From its x axis to the warp.
        narrowing: The share by which it is expected to narrow the bands in biaxial tension, on average.
    """

    test: str
    angle_deg: float
    narrowing: float


def path_direction(curve: SpecimenCurve) -> Hashable:
    """The mode, and the direction of the farthest point to the nearest quarter of its largest strain."""
    strain = curve.deformation[abs(curve.load).argmax()] - curve.mode.at_rest
    return curve.mode, tuple(np.rint(4 * strain / abs(strain).max()).astype(int).tolist())


def kinds_of_test(curves: Sequence[SpecimenCurve]) -> dict[str, list[SpecimenCurve]]:
    """The curves by kind of test, if there are several: the most frequent kinds, under their usual names.

    A kind is a direction of loading. Along one axis, each mounting is a kind too.
    """
    named = defaultdict(list)
    kinds: dict[tuple[Hashable, float | None], list[SpecimenCurve]] = defaultdict(list)
    for curve in curves:
        named[curve.test, curve.mode, curve.angle_deg if len(curve.mode.axes) == 1 else None].append(curve)
    for (_, _, angle), alike in named.items():  # specimens of one test may stray from its direction
        kinds[Counter(map(path_direction, alike)).most_common(1)[0][0], angle] += alike
    found: dict[str, list[SpecimenCurve]] = {}
    for (_, angle), alike in sorted(kinds.items(), key=lambda kind: -len(kind[1]))[:_MOST_KINDS]:
        name = Counter(curve.test for curve in alike).most_common(1)[0][0]
        name = f"{name} at {angle:g}°" if angle else name
        found[f"{name} ({alike[0].mode.label})" if name in found else name] = alike
    return found if len(kinds) > 1 else {}


def next_test(model: GaussianCANN, curves: Sequence[SpecimenCurve]) -> NextTest | None:
    """By Bayesian experimental design, with the explanations' log-stresses taken as jointly Gaussian.

    None if the model has only one explanation.
    """
    distribution = model.distribution
    if not isinstance(distribution, HierarchicalWeights) or len(distribution.probabilities) < 2:
        return None
    limits, probabilities = tested_strain(States.loaded(curves)), distribution.probabilities

    def levels(weights: Array, states: States) -> Array:
        stresses = drawn_stresses(model, weights, states)
        return np.arcsinh(stresses / (_TOE * abs(np.median(stresses, axis=0)).max()))

    def deviations(states: States) -> Array:
        each = levels(distribution.medians, states)
        return np.sqrt(probabilities)[:, None] * (each - probabilities @ each)

    wanted, draws = biaxial_tension(limits), study_draws(model, 256)
    unknown = np.hstack([deviations(states) for states in wanted])
    total = np.hstack([levels(draws, states).var(axis=0) for states in wanted])
    total = np.maximum(total, (unknown**2).sum(axis=0))
    offers, isotropic = [], all(term.argument.isotropic for term in model.terms)
    for name, (mode, _) in STANDARD_TESTS.items():
        for angle in [0.0] if isotropic else [0.0, 45.0, 90.0] if mode.free_axes else [0.0, 45.0]:
            with suppress(InputError):  # some explanation has no stable state in this test
                seen = deviations(standard_test(name, angle, limits))
                shown = seen.T @ unknown
                explained = shown * np.linalg.solve(
                    seen.T @ seen + _RESOLUTION**2 * np.eye(len(shown)), shown
                )
                offers.append(NextTest(name, angle, float(1 - np.sqrt(1 - explained.sum(0) / total).mean())))
    return max(offers, key=lambda offer: offer.narrowing)
