"""An invariant of your own: I8, the shear between warp and shute, fitted and then solved.

    python examples/extending/invariant.py

A program that loads the model file must import this definition first. The specimens are synthetic.
"""

from typing import Any

from fem_material import GaussianCANN, Study, Term, register
from fem_material.mechanics import CauchyGreen, Frame, Invariant
from fem_material.problems import load_case
from fit import discover_model
from fit.synthetic import synthetic_specimens


@register
class I8(Invariant):
    """The coupling invariant of Holzapfel and Ogden, Phil Trans R Soc A 367 (2009) 3445."""

    name = "I8"

    def value(self, C: CauchyGreen, frame: Frame, xp: Any) -> Any:
        return C.contract(frame.fibre, frame.cross_fibre)


TRELLIS = Term("I8", "square", angles_deg=(0,))

if __name__ == "__main__":
    terms = [Term("I1", "linear"), Term("I4", "square", angles_deg=(0,)), TRELLIS]
    fabric = GaussianCANN(terms, mean=[300, 500, 900], std=[30, 50, 90], law="lognormal", noise_std=0.5)

    discovery = discover_model(synthetic_specimens(fabric), method="specimens", extra_terms=[TRELLIS])
    discovery.save("out/invariant/fit")
    print(discovery.model)

    disc = load_case("inflation", {"mesh.size": "10 mm"})
    print(
        Study.from_case(disc, GaussianCANN.load("out/invariant/fit")).run(16, "out/invariant/study", traces=0)
    )
