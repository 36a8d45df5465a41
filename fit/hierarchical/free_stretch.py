"""The terms' stresses for any weights at little cost, also where a free stretch depends on those."""

from collections.abc import Sequence

import numpy as np

from fem_material.arrays import Array
from fem_material.mechanics.homogeneous import term_stresses
from fem_material.mechanics.kinematics import COMPLEX_STEP, CauchyGreen
from fem_material.mechanics.terms import Term
from fit.data.points import States

_GRID = np.linspace(-1, 1, 21)  # of the free stretch's logarithm, in units of the row's own strain


class FreeStretchTable:
    """Tabulates the stresses on the measured and the free axis over the free stretch, and interpolates."""

    def __init__(self, states: States, terms: Sequence[Term]) -> None:
        self._isotropic = term_stresses(terms, states.cauchy_green(), states.angle_deg)
        self._tables = []
        for mode, rows in states.modes.items():
            part = states[rows]
            if part.depends_on_weights(terms):
                load = list(part.deformation.T[: len(mode.axes), :, None])
                strain = abs(mode.signed_load(np.hstack(load)))[:, None]
                free = mode.isotropic_stretch(load) * (1 + strain) ** _GRID
                stepped = [x + 1j * COMPLEX_STEP * (part.axis[:, None] == at) for at, x in enumerate(load)]
                both = (
                    CauchyGreen.of(mode.F(x)) for x in ([*stepped, free], [*load, free + 1j * COMPLEX_STEP])
                )
                with np.errstate(over="ignore", invalid="ignore"):
                    tables = [term_stresses(terms, C, part.angle_deg[:, None]) for C in both]
                self._tables.append((rows, np.nan_to_num(tables).clip(-1e100, 1e100)))
        self.depends_on_weights = bool(self._tables)

    def basis(self, weights: Array) -> Array:
        """The derivative of the stress by each weight, (rows, terms), as from `stress_basis`."""
        basis = self._isotropic.copy()
        for rows, tables in self._tables:
            stresses, each = tables @ weights, np.arange(tables.shape[1])
            above = (stresses[1] < 0).sum(axis=1).clip(1, len(_GRID) - 1)
            rise = stresses[:, each, above] - stresses[:, each, above - 1]
            stiffness = np.maximum(rise[1], 1e-100)
            back = (stresses[1, each, above] / stiffness).clip(-2, 3)[:, None]
            measured, free = (1 - back) * tables[:, each, above] + back * tables[:, each, above - 1]
            basis[rows] = measured - (rise[0] / stiffness).clip(-3, 3)[:, None] * free
        return basis
