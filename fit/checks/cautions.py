"""What a user should be warned of, in the data and in the model found. Each check yields sentences."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np
from scipy.special import stdtr

from fem_material.model import GaussianCANN, Measurement
from fem_material.model.sampling import NegativeWeights
from fit.checks.scores import CurveScore
from fit.checks.validation import Coverage
from fit.data.curves import Trace
from fit.data.points import combination
from fit.network.candidate import STEEPEST, Candidate
from fit.network.correlations import Anchor

_MANY_NEGATIVE = 0.05
_POOR_R_SQUARED = 0.8
_POOR_COVERAGE = 0.85


def contradictions(measurements: Sequence[Measurement], unit: str) -> Iterator[str]:
    """Equibiaxial stress, averaged over both axes, cannot depend on the mounting in any elastic material."""
    mountings = defaultdict(list)
    for test in measurements:
        if test.mode == "biaxial" and not np.isnan(test.piola).any():
            strain = test.deformation - 1
            if abs(strain[:, 0] - strain[:, 1]).max() < 0.02 * strain.max():
                mountings[test.angle_deg].append(test)
    for first, second in combinations(mountings, 2):
        tests = mountings[first] + mountings[second]
        stretch = min(test.deformation.mean(axis=1).max() for test in tests)
        (a, error_a, count_a), (b, error_b, count_b) = (
            _at(mountings[each], stretch) for each in (first, second)
        )
        gap, error = abs(a - b) / max(abs(a), abs(b), 1e-300), error_a + error_b
        if error > 0 and min(count_a, count_b) > 1:  # Welch's test
            freedom = error**2 / (error_a**2 / (count_a - 1) + error_b**2 / (count_b - 1))
            differs = gap > 0.1 and 2 * stdtr(freedom, -abs(a - b) / np.sqrt(error)) < 0.01
        else:
            differs = gap > 0.3
        if differs:
            yield (
                f"The data contradicts itself. At an equibiaxial stretch of {stretch:.3g}, the stress "
                f"averaged over both axes is {a:.3g} {unit} when mounted at {first:g}° and {b:.3g} {unit} at "
                f"{second:g}°. No elastic material depends on its mounting so. The model settles between the "
                "two, and counts the difference as scatter."
            )
            return


def _at(tests: Sequence[Measurement], stretch: float) -> tuple[float, float, int]:
    """The specimens' mean stress at this stretch, that mean's variance, and their number."""
    means, within = [], 0.0
    for test in tests:
        stretches = test.deformation.mean(axis=1)
        order = np.argsort(stretches)
        means.append(np.interp(stretch, stretches[order], test.piola.mean(axis=1)[order]))
        if test.std is not None:
            within += (test.count - 1) * np.interp(
                stretch, stretches[order], test.std.mean(axis=1)[order]
            ) ** 2
    counts = np.array([test.count for test in tests])
    mean, count = float(np.average(means, weights=counts)), int(counts.sum())
    return mean, float(within + counts @ (np.array(means) - mean) ** 2) / max(count * (count - 1), 1), count


def weak_model(model: GaussianCANN, chosen: Candidate, traces: Sequence[Trace]) -> Iterator[str]:
    if not _stiff_at_rest(model):
        yield (
            "At rest the model has no stiffness against some strains in its plane, so a simulation may be "
            "hard to start. A model with more terms may have it: see the other sizes, and --terms."
        )
    one_direction = len({trace.angle_deg for trace in traces}) == 1
    if one_direction and all(t.mode != "biaxial" for t in traces) and any(t.angles_deg for t in model.terms):
        yield (
            "The model has fibre terms, but every specimen was pulled or sheared in the same direction, "
            "which cannot show anisotropy. Unless the material is known to have them, use --fibres none."
        )
    for term, argument in zip(model.terms, chosen.arguments, strict=True):
        if term.exponent is not None and argument > 0.99 * STEEPEST:
            yield (
                f"The exponent of {term.label} is at its limit, where the term grows by e^{STEEPEST:g} "
                "within the data. It describes only the last few points. Try fewer --terms."
            )


def unseen_correlations(anchor: Anchor | None) -> Iterator[str]:
    pairs = np.argwhere(np.triu(~anchor.evidence.together, 1)) + 1 if anchor else ()
    if names := " or of ".join(f"w{first} and w{second}" for first, second in pairs):
        yield (
            f"The data does not show the correlation of {names}: no stress and no single specimen holds both "
            "terms. Its value is a guess. Test each specimen in more than one direction, or at 45°."
        )


def _stiff_at_rest(model: GaussianCANN) -> bool:
    """A term linear in I1 or I2 resists every small strain. Without one, it takes three fibre directions."""
    carrying = [term for term, mean in zip(model.terms, model.mean, strict=True) if mean > 0]
    fibres = [combination(term, angle) for term in carrying for angle in term.angles_deg]
    matrix = any(term.form in ("linear", "exp") for term in carrying)
    return matrix or (len(fibres) >= 3 and np.linalg.matrix_rank(np.array(fibres), tol=1e-6) == 3)


def weak_fit(curves: Sequence[CurveScore], coverage: Coverage | None) -> Iterator[str]:
    poor = [
        (c.r_squared, c.curve) for c in curves if c.r_squared is not None and c.r_squared < _POOR_R_SQUARED
    ]
    if poor:
        yield (
            f"The model's mean follows {len(poor)} of {len(curves)} curves poorly, with R² below "
            f"{_POOR_R_SQUARED}. The worst is {min(poor)[1]}, at {min(poor)[0]:.2f}."
        )
    if coverage and coverage.within_95 < _POOR_COVERAGE:
        yield (
            f"The bands are too narrow for a new specimen: the 95% band holds {coverage.within_95:.0%} of "
            "left-out points. Test more specimens, and carry the fit's own uncertainty with --bootstrap."
        )


def negative_draws(negative: NegativeWeights | None) -> Iterator[str]:
    if negative and negative.share > _MANY_NEGATIVE:
        yield f"{negative} With --law lognormal no weight is negative, so the draws follow the fit."
