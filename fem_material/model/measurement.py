"""One test of one specimen: what readers produce, and what fitting and conditioning consume."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fem_material.arrays import Array
from fem_material.errors import InputError, check_integer, is_number, within
from fem_material.mechanics.modes import MODES, DeformationMode


@dataclass(frozen=True, eq=False)
class Measurement:
    """One test of one specimen, or the mean of several: Piola stress against deformation.

    ========  =================================  ========
    mode      deformation                        piola
    ========  =================================  ========
    biaxial   λx, λy                             Pxx, Pyy
    uniaxial  λx, with the sides free            Pxx
    shear     γ of the simple shear x = X + γ Y  Pxy
    ========  =================================  ========

    Args:
        mode: One of these, or the name of a `DeformationMode` that you registered.
        deformation: The stretch or shear on each axis, (points, axes).
        piola: The stress on each axis, (points, axes), in the unit that the fit is told: kPa by default.
            A whole column may be NaN, for an axis that was not measured.
        specimen, test: Their names.
        angle_deg: From the machine's x axis to the warp, in degrees.
        std: The sample standard deviation (ddof 1) of a mean curve, like `piola`, if it is known.
        count: Of how many specimens `piola` is the mean.
        group: The name of the specimen's product, lot, site or mounting, or "" for no group.
        plane: Of a simple shear: "xy", "xz", "yx", "yz", "zx" or "zy". In "zx", z = Z + γ X, and the
            stress is Pzx. The axis z runs through the thickness.
    """

    mode: str
    deformation: Array
    piola: Array
    specimen: str = "specimen"
    test: str = "test"
    angle_deg: float = 0.0
    std: Array | None = None
    count: int = 1
    group: str = ""
    plane: str = "xy"

    def __post_init__(self) -> None:
        where = f"specimen {self.specimen!r}, test {self.test!r}"
        with within(f"{where}: "):
            self.deformation_mode  # noqa: B018, since this is where a bad mode or plane shows
        for name in ("deformation", "piola", "std"):
            if name != "std" or self.std is not None:
                object.__setattr__(self, name, self._columns(f"{where}: {name}", getattr(self, name)))
        measured = ~np.isnan(self.piola).all(axis=0)
        if len(self.piola) != len(self.deformation):
            raise InputError(f"{where}: {len(self.deformation)} deformations but {len(self.piola)} stresses.")
        if not (
            measured.any() and np.isfinite([self.deformation[:, measured], self.piola[:, measured]]).all()
        ):
            raise InputError(f"{where}: every deformation and stress must be a finite number.")
        stretches = self.deformation[:, np.equal(self.deformation_mode.at_rest, 1)]
        if not (np.isfinite(self.deformation).all() and (stretches > 0).all()):
            raise InputError(f"{where}: stretches must be positive. Unloaded is 1; are these strains?")
        if not is_number(self.angle_deg):
            raise InputError(f"{where}: angle_deg must be a finite number, not {self.angle_deg!r}.")
        if not isinstance(self.group, str):
            raise InputError(f'{where}: group must be text, or "" for no group, not {self.group!r}.')
        if check_integer(f"{where}: count", self.count, 1) == 1 and self.std is not None:
            raise InputError(f"{where}: count is the number of specimens, and at least 2 beside a std.")
        if self.std is not None and (self.std.shape != self.piola.shape or not self._valid(measured)):
            raise InputError(f"{where}: std needs a finite value of 0 or more for each stress.")

    @property
    def deformation_mode(self) -> DeformationMode:
        """The object that `mode` and `plane` name."""
        return MODES.named(self.mode).in_plane(self.plane)

    def _valid(self, measured: ArrayLike) -> bool:
        std = np.asarray(self.std)[:, np.flatnonzero(measured)]
        return bool((np.isfinite(std) & (std >= 0)).all())

    def _columns(self, name: str, values: ArrayLike) -> Array:
        axes = len(self.deformation_mode.axes)
        try:
            array = np.array(values, dtype=float)
        except (TypeError, ValueError) as error:
            raise InputError(f"{name} must be an array of numbers.") from error
        if array.ndim == 1 and axes == 1:
            array = array[:, None]
        if array.ndim != 2 or array.shape[1] != axes or not len(array):
            raise InputError(
                f"{name} of a {self.mode} test has the shape (points, {axes}), not {array.shape}."
            )
        array.flags.writeable = False
        return array
