"""How often designs are told apart in the wrong order, and in the right one, on closed forms.

    python benchmarks/told_apart.py [SEEDS] [sobol|random|rare]

Each cell is the percentage of seeds in which any pair is told apart wrongly, and after the slash that in
which all pairs are told apart rightly. Designs that are equal have no right order. The plain draws are a
study's own, without its folder. With `rare`, whole comparisons are run, and the counts are of solves.
"""

import itertools
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from fem_material import GaussianCANN, Normal, Outputs, Study, Term, compare
from fem_material.arrays import Array
from fem_material.study.design import Design
from fem_material.study.statistics import differences
from fem_material.study.statistics.estimates import Estimate

MODEL = GaussianCANN([Term("I1", "linear")], mean=[50.0], std=[5.0], law="lognormal")
INPUTS = {f"z{number}": Normal(0, 1) for number in range(5)}
DRAWS, SOLVES = (2, 4, 8, 16, 32, 64, 256, 1024), (64, 256)

type Pairs = Mapping[tuple[int, int], Estimate]


@dataclass(frozen=True)
class Form:
    """An output as a function of one standard normal input, and its exact mean."""

    output: Callable[[Array], Array]
    mean: float
    input: int = 0


def lognormal(sigma: float, mean: float = 1.0, input: int = 0) -> Form:
    return Form(lambda z: mean * np.exp(sigma * z - sigma**2 / 2), mean, input)


def probit(risk: float, width: float, input: int = 0) -> Form:
    """A probability within each draw, which rises from 0 to 1 over a few times `width`."""
    return Form(lambda z: ndtr((z + ndtri(risk) * np.hypot(1, width)) / width), risk, input)


def step(risk: float, floor: float = 0.0, input: int = 0) -> Form:
    """Failure for certain in a part of the draws, and with the probability `floor` in the others."""
    return Form(lambda z: np.where(z > -ndtri((risk - floor) / (1 - floor)), 1.0, floor), risk, input)


MEANS = {
    "equal, one skewed (σ 1.5)": [lognormal(1.5), lognormal(0)],
    "equal, both skewed (σ 1, 0.8)": [lognormal(1), lognormal(0.8)],
    "a steep tail, 2% and 0.5%": [probit(0.02, 0.3), probit(0.005, 3)],
    "five equal, unpaired (σ 0.5)": [lognormal(0.5, input=each) for each in range(5)],
    "1% apart, paired (σ 0.2)": [lognormal(0.2), lognormal(0.2, 1.01)],
    "30% apart, unpaired (σ 0.3)": [lognormal(0.3), lognormal(0.3, 1.3, input=1)],
}
RISKS = {
    "a steep tail, 2% and 0.5%": MEANS["a steep tail, 2% and 0.5%"],
    "a hidden cliff, 5% and 4.9%": [step(0.05, floor=0.001), probit(0.049, 30)],
    "limits, both 50%, unpaired": [step(0.5), step(0.5, input=1)],
    "limits, five of 10%, unpaired": [step(0.1, input=each) for each in range(5)],
    "limits, 20% and 5%": [step(0.2), step(0.05)],
    "40%, 20%, 10% and 1%": [probit(risk, 1) for risk in (0.4, 0.2, 0.1, 0.01)],
}
SMALL_RISKS = {
    "a steep tail, 2% and 0.5%": MEANS["a steep tail, 2% and 0.5%"],
    "three of 0.1%, unpaired": [probit(1e-3, 0.3, input=each) for each in range(3)],
    "0.1% and 0.03%": [probit(1e-3, 0.3), probit(3e-4, 0.3)],
}


def outcome(forms: Sequence[Form], pairs: Pairs) -> tuple[bool, bool]:
    """Whether any pair is told apart in the wrong order, and whether all are in the right one."""
    right = [
        (gap.value or 0.0) * (forms[one].mean - forms[other].mean) > 0
        for (one, other), gap in pairs.items()
        if differences.excludes_zero(gap)
    ]
    return not all(right), sum(right) == len(pairs)


def plain_pairs(
    forms: Sequence[Form], inputs: Array, subtract: Callable[..., Estimate], method: str
) -> Pairs:
    values = [form.output(inputs[:, form.input]) for form in forms]
    tail = differences.simultaneous_tail(len(forms))
    pairs = itertools.combinations(range(len(forms)), 2)
    return {(one, other): subtract(values[one], values[other], method, tail) for one, other in pairs}


class Problem:
    def __init__(self, form: Form) -> None:
        self.form = form

    def solve(self, weights: Array, **inputs: Any) -> Outputs:
        return Outputs({"y_probability": float(self.form.output(inputs[f"z{self.form.input}"]))})


def rare_pairs(forms: Sequence[Form], solves: int, seed: int) -> Pairs:
    studies = {
        number: Study(lambda comm, model, form=form: Problem(form), MODEL, inputs=INPUTS, seed=seed)
        for number, form in enumerate(forms)
    }
    found = compare(studies, solves, rare=True, progress=False).ranked_differences
    return {(int(one), int(other)): gap.estimate for (one, other), gap in found.items()}


def show(name: str, forms: Sequence[Form], by_size: Sequence[Sequence[Pairs]]) -> None:
    shares = (100 * np.mean([outcome(forms, pairs) for pairs in seeds], axis=0) for seeds in by_size)
    print(f"{name:40}", *(f"{wrong:5.1f}/{right:<3.0f}" for wrong, right in shares), flush=True)


def main(seeds: int, method: str) -> None:
    print(f"{'':40}", *(f"{size:^9}" for size in (SOLVES if method == "rare" else DRAWS)))
    if method == "rare":
        for name, forms in SMALL_RISKS.items():
            show(name, forms, [[rare_pairs(forms, size, seed) for seed in range(seeds)] for size in SOLVES])
        return
    draws = [Design(MODEL, INPUTS, seed, method).draws(DRAWS[-1])[:, 1:] for seed in range(seeds)]
    kinds = {"mean": (MEANS, differences.mean_difference), "risk": (RISKS, differences.risk_difference)}
    for kind, (problems, subtract) in kinds.items():
        for name, forms in problems.items():
            found = [[plain_pairs(forms, each[:size], subtract, method) for each in draws] for size in DRAWS]
            show(f"{kind}: {name}", forms, found)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 400, sys.argv[2] if len(sys.argv) > 2 else "sobol")
