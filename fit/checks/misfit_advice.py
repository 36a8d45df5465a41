"""Where the model misses the curves, and which options would mend that."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from fem_material.arrays import Array
from fem_material.mechanics.kinematics import THICKNESS
from fit.checks.scores import CurveScore
from fit.data.curves import SpecimenCurve, branch_sizes, leaves_the_plane
from fit.settings import Settings

_POOR_R_SQUARED = 0.8
_MISSED_BRANCH = 0.3
_SMALL = 0.5  # of the largest curve's size
_GIVEN_UP = 0.4  # of a curve's variance, left unexplained


def weak_fit(scores: Sequence[CurveScore]) -> Iterator[str]:
    poor = [
        (c.r_squared, c.curve) for c in scores if c.r_squared is not None and c.r_squared < _POOR_R_SQUARED
    ]
    if poor:
        yield (
            f"The model follows {len(poor)} of {len(scores)} curves poorly, with R² below "
            f"{_POOR_R_SQUARED}. The worst is {min(poor)[1]}, at {min(poor)[0]:.2f}."
        )


def missed_branches(centre: Mapping[SpecimenCurve, Array], settings: Settings) -> Iterator[str]:
    """A kind of loading whose end the model misses the same way for nearly every specimen.

    `centre` is the model's stress along each curve. The large stresses of one branch can hide this in R².
    """
    ends = defaultdict(list)
    for curve, stress in centre.items():
        for end in curve.branch_ends:
            at = abs(curve.load - end).argmin()
            branch = curve.mode.branch(end), curve.angle_deg if len(curve.mode.axes) == 1 else 0.0
            ends[branch].append(np.sign(end) * np.array([curve.piola[at], stress[at]]))
    for (name, angle), pairs in ends.items():
        measured, modelled = np.transpose(pairs)
        miss = modelled.sum() / measured.sum() - 1 if measured.sum() > 0 else 0.0
        if abs(miss) > _MISSED_BRANCH and np.mean(np.sign(modelled - measured) == np.sign(miss)) > 0.8:
            both = {("tension", angle), ("compression", angle)}
            if (name, angle) in both and both <= ends.keys():
                reason = "The material differs more between tension and compression than these terms can."
                other_fibres = ""
            else:
                reason = "No sum of these terms follows it together with the other tests."
                other_fibres = _other_fibres(list(centre), settings)
            options = ("--forms tissue" if settings.forms != "tissue" else "", other_fibres)
            advice = ", or ".join(filter(None, options))
            yield (
                f"The model misses the {name}{f' at {angle:g}°' if angle else ''} by {abs(miss):.0%}: at the "
                f"end it is too {'stiff' if miss > 0 else 'soft'}. {reason} "
                + (f"Try {advice}." if advice else "Fit the branch that your simulation needs alone.")
            )


def _other_fibres(curves: Sequence[SpecimenCurve], settings: Settings) -> str:
    families = settings.library.families
    if not families:  # the material is declared isotropic
        return ""
    return (
        "z among the --fibres"
        if leaves_the_plane(curves) and (THICKNESS,) not in families
        else "other --fibres"
    )


def sacrificed_branches(centre: Mapping[SpecimenCurve, Array], settings: Settings) -> Iterator[str]:
    """A small curve or branch that is followed poorly, and far worse than the largest one."""
    if settings.weigh == "curves":
        return
    errors, sizes = defaultdict(list), branch_sizes(list(centre))
    for curve, stress in centre.items():
        order = np.argsort(curve.load)
        for end in curve.branch_ends:
            error = np.interp(end * np.linspace(0.1, 1, 10), curve.load[order], (stress - curve.piola)[order])
            errors[curve.name, np.sign(end)].append(error)
    # The error is averaged over the specimens, which leaves out their scatter. This is about 1 - R².
    missed = {key: np.mean((np.mean(each, axis=0) / sizes[key]) ** 2) for key, each in errors.items()}
    largest = max(sizes, key=sizes.__getitem__)
    bar = max(_GIVEN_UP, 2 * missed[largest])
    if small := [key for key in sizes if sizes[key] < _SMALL * sizes[largest] and missed[key] > bar]:
        name, sign = worst = max(small, key=missed.__getitem__)
        if (name, -sign) in sizes:
            name = f"the {'positive' if sign > 0 else 'negative'} branch of {name}"
        yield (
            f"Small stresses were given up for large ones: {name} has {sizes[worst] / sizes[largest]:.0%} of "
            "the size of the largest curve, and is followed far worse. With --weigh curves, each curve "
            "counts by its own size."
        )
