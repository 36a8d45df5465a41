"""The plane of the two stretches, shaded by the width of the model's band, with the tested paths on it."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.contour import ContourSet
from matplotlib.ticker import PercentFormatter

from fem_material.mechanics.homogeneous import stress_basis
from fem_material.mechanics.modes import BIAXIAL
from fem_material.model import GaussianCANN
from fem_material.page import ORANGE, Page
from fit.data.curves import SpecimenCurve
from fit.data.paths import tested_strain
from fit.data.points import States
from fit.data.prediction import BAND, study_draws

_WIDTHS = np.array([0, 0.1, 0.2, 0.35, 0.5, 0.75, 1, 1.25, 1.5, 2, 3])
_MOST_PATHS = 60


def add_plane(page: Page, model: GaussianCANN, curves: Sequence[SpecimenCurve]) -> None:
    """One panel for each of up to three mountings, of which one is oblique if the model has fibres."""
    angles = list(dict.fromkeys(curve.angle_deg for curve in curves))
    if any(term.angles_deg for term in model.terms) and not any(angle % 90 for angle in angles):
        angles.insert(min(len(angles), 2), 45.0)
    angles, paths = angles[:3], {}
    for curve in list({curve.path: curve for curve in curves if curve.axis == 0}.values())[:_MOST_PATHS]:
        C = States.of([(curve, np.argsort(curve.load))]).cauchy_green(model.terms, model.mean)
        if not any(np.any(np.real(shear)) for shear in (C.xy, C.xz, C.yz)):
            paths[curve] = np.sqrt(np.real([C.xx, C.yy]))
    highest = 1 + 1.2 * (tested_strain(States.loaded(curves))[1] - 1)
    stretches = np.linspace(min([1.0, *(path.min() for path in paths.values())]), highest, 25)
    caption = (
        "The width from 5% to 95% of the draws, over their median, for the magnitude of the two Piola "
        "stresses. Orange: the tested paths. A test in shear does not lie in this plane."
    )
    with page.figure(caption, 1.3 + 3.1 * len(angles), 3.3) as figure:
        panels = figure.subplots(1, len(angles), squeeze=False)[0]
        for axes, angle in zip(panels, angles, strict=True):
            shading = _shade(axes, model, stretches, angle)
            for path in (path for curve, path in paths.items() if curve.angle_deg == angle):
                axes.plot(*path, color=ORANGE, lw=2, clip_on=False)
        figure.colorbar(shading, ax=panels, label="width of the band", format=PercentFormatter(1, decimals=0))


def _shade(axes: Axes, model: GaussianCANN, stretches: np.ndarray, angle_deg: float) -> ContourSet:
    grid = np.stack(np.meshgrid(stretches, stretches), axis=-1)
    grid[(grid == 1).all(axis=-1)] += 1e-3  # at rest there is no stress to compare with
    with np.errstate(over="ignore", invalid="ignore"):
        stresses = stress_basis(model.terms, BIAXIAL, grid, angle_deg) @ study_draws(model, 256).T
        low, median, high = np.quantile(np.linalg.norm(stresses, axis=-2), [BAND[0], 0.5, BAND[1]], axis=-1)
        width = (high - low) / median
    axes.set(xlabel="stretch λx", ylabel="stretch λy", title=f"warp at {angle_deg:g}°", aspect="equal")
    return axes.contourf(stretches, stretches, width, _WIDTHS, colors=_shades(), extend="max")


def _shades() -> list[tuple[float, ...]]:
    return [tuple(1 - share * np.array([0.97, 0.81, 0.58])) for share in np.linspace(0.04, 1, len(_WIDTHS))]
