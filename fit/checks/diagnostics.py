"""What a user should be warned of, in the data and in the model found. Each check yields sentences."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations

import numpy as np
from scipy.special import stdtr

from fem_material.distributions.sampling import NegativeWeights
from fem_material.mechanics.calibration import span_of
from fem_material.mechanics.functions import ExponentialSeries
from fem_material.mechanics.invariants import I1, I2, INVARIANTS, OrientedInvariant, Stretches
from fem_material.mechanics.kinematics import COMPLEX_STEP, CauchyGreen
from fem_material.mechanics.modes import BIAXIAL, UNIAXIAL
from fem_material.mechanics.terms import invariants_of
from fem_material.model import GaussianCANN, Measurement
from fit.checks.bands import Validation
from fit.data.curves import SpecimenCurve
from fit.data.points import States
from fit.library import MOST_DISPERSION, is_matrix
from fit.pointwise.candidate import STEEPEST

_MANY_NEGATIVE = 0.05
POOR_COVERAGE = 0.85
_POOR_LEFT_OUT = 0.7


def contradictions(measurements: Sequence[Measurement], unit: str) -> Iterator[str]:
    """Equibiaxial stress, averaged over both axes, cannot depend on the mounting in any elastic material."""
    mountings = defaultdict(list)
    for test in measurements:
        if test.deformation_mode is BIAXIAL and not np.isnan(test.piola).any():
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


def weak_model(model: GaussianCANN, curves: Sequence[SpecimenCurve]) -> Iterator[str]:
    if not _stiff_at_rest(model):
        yield (
            "At rest the model has no stiffness against some strains in its plane, so a simulation may be "
            "hard to start. A model with more terms may have it: see the other sizes, and --terms."
        )
    one_direction = len({(curve.angle_deg, curve.mode.plane) for curve in curves}) == 1
    if (
        one_direction
        and all(len(t.mode.axes) == 1 for t in curves)
        and any(t.angles_deg for t in model.terms)
    ):
        yield (
            "The model has fibre terms, but every specimen was pulled or sheared in the same direction, "
            "which cannot show anisotropy. Unless the material is known to have them, use --fibres none."
        )
    for term in model.terms:
        edges = np.subtract(span_of(term, model.calibrated_range) or 0, term.argument.at_rest)
        argument = (term.exponent or 0) * term.reach(edges)
        if isinstance(term.function, ExponentialSeries) and argument > 0.99 * STEEPEST:
            yield (
                f"The exponent of {term.label} is at its limit, where the term grows by e^{STEEPEST:g} "
                "within the data. It describes only the last few points. Try fewer --terms."
            )
        if term.dispersion > 0.99 * MOST_DISPERSION:
            yield (
                f"The dispersion of {term.label} is at its limit, where the term is nearly isotropic. "
                "It is no evidence of fibres in that direction."
            )


def _stiff_at_rest(model: GaussianCANN) -> bool:
    """Ogden terms and those linear in I1 or I2 resist any small strain. So do three fibre directions."""
    carrying = [term for term, mean in zip(model.terms, model.mean, strict=True) if mean > 0]
    if any(is_matrix(term) or term.slope(np.zeros(())) > 0 for term in carrying):
        return True
    xx, yy, xy = 1j * COMPLEX_STEP * np.eye(3)
    C = CauchyGreen(1 + xx, 1 + yy, 1 - xx - yy, xy)
    rates = [each.excess_and_rate(C)[1] for each in invariants_of(carrying)]
    return len(rates) >= 3 and bool(np.linalg.matrix_rank(np.array(rates), tol=1e-6) == 3)


def narrow_bands(validation: Validation | None, advice: str) -> Iterator[str]:
    if validation and validation.held < POOR_COVERAGE:
        yield (
            f"The bands are too narrow for a new specimen: 5% to 95% of the draws hold {validation.held:.0%} "
            f"of left-out stresses, where they should hold 90%. {advice}"
        )


def missed_tests(left_out: Mapping[str, Validation]) -> Iterator[str]:
    missed = [f"{each.held:.0%} of {name}" for name, each in left_out.items() if each.held < _POOR_LEFT_OUT]
    if missed:
        yield (
            f"Fitted without one kind of test, the band held only {', and '.join(missed)}. It may likewise "
            "miss loadings that were not tested at all."
        )


def untold_invariants(
    model: GaussianCANN, curves: Sequence[SpecimenCurve], equivalents: bool
) -> Iterator[str]:
    """I1 exceeds I2 in uniaxial tension, and I2 exceeds I1 in compression and equibiaxial tension."""
    states = States.loaded(curves)
    x, y = states.deformation[:, [0, -1]].T
    unequal = states.modes.get(BIAXIAL, False) & (abs(x - y) > 0.1 * abs(x - 1))
    first, second = states.strains(OrientedInvariant(INVARIANTS[kind.name]) for kind in (I1, I2))[0]
    gap = np.where(abs(first - second) > 1e-9 * first, first - second, 0.0)
    tension, compression = (bool((sign * gap).max() > 0.01 * abs(gap).max()) for sign in (1, -1))
    off_biaxial = (gap < -0.01 * first)[unequal].any()
    if (tension and compression) or off_biaxial or len(set(states.axis[unequal])) == 2:
        return
    seen = "Uniaxial tension" if tension else "Compression or equibiaxial tension" if compression else "Shear"
    if tension and states.modes.keys() - {UNIAXIAL}:
        seen += " with shear"
    unseen, test = ("uniaxial tension",) * 2 if compression else ("biaxial tension", "biaxial or compression")
    if equivalents and model.std.any():
        yield (
            f"{seen} alone cannot tell I1 from I2. The draws carry both, but no test has checked their band "
            f"in {unseen}. A {test} test would narrow it."
        )
        return
    risky = {term.invariant for term in model.terms} & {I2.name, Stretches.name}
    how = f", and its terms on {' and '.join(sorted(risky))} may put it out many times over" if risky else ""
    yield (
        f"{seen} alone cannot tell I1 from I2, so the model's stress in {unseen} is unfounded"
        f"{how}. No band holds that "
        f"error. Add a {test} test before you simulate such a state."
    )


def negative_draws(negative: NegativeWeights | None) -> Iterator[str]:
    if negative and negative.share > _MANY_NEGATIVE:
        yield f"{negative} With --law lognormal no weight is negative, so the draws follow the fit."
