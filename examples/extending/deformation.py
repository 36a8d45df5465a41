"""A kind of test of your own: simple shear of a block that is pressed or pulled at the same time.

    python examples/extending/deformation.py

The specimens are synthetic. The model that results is an ordinary one, and needs no import of this file.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fem_material import GaussianCANN, Measurement, Term, register
from fem_material.mechanics import DeformationMode
from fit import Dataset, discover_model


@register
class ShearWithStretch(DeformationMode):
    """The plates are λ times as far apart as at rest, and offset by γ times that first distance."""

    name = "shear-with-stretch"
    axes = ("xy", "y")
    at_rest = (0, 1)

    def F(self, load: Sequence[Any]) -> Sequence[Sequence[Any]]:
        shear, stretch = load
        return (stretch**-0.5, shear, 0), (0, stretch, 0), (0, 0, stretch**-0.5)


if __name__ == "__main__":
    gel = GaussianCANN([Term("I1", "linear"), Term("I2", "linear")], [4, 2], [0.4, 0.2], law="lognormal")
    ramp = np.linspace(0, 1, 21)[:, None]
    paths = {"pulled": (0, 1) + ramp * (0.4, 0.3), "pressed": (0, 1) + ramp * (0.2, -0.3)}
    tests = []
    for number, weights in enumerate(gel.sample(8)):
        for test, path in paths.items():
            piola, _ = gel.specimen(weights).stress("shear-with-stretch", path)
            tests.append(Measurement("shear-with-stretch", path, piola, f"gel-{number}", test))

    discovery = discover_model(Dataset(tuple(tests), synthetic=True), method="specimens", fibres=[])
    discovery.save("out/deformation")
    print(discovery)
