"""How often the interval of --rare holds a probability that is known in closed form, and how wide it is.

    python benchmarks/rare_coverage.py [REPEATS] [NAME ...]
    python benchmarks/rare_coverage.py 20 specimens     (the closed forms under Student's tails)

Each repeat has another seed, and the solves that `--rare --samples 2048` gives its rounds.
"""

import math
import sys
from collections.abc import Callable

import numpy as np
from scipy import integrate, stats
from scipy.special import ndtr, ndtri

from fem_material import Burst, GaussianCANN, LogNormal, Normal, Study, Term, Uniform
from fem_material.arrays import Array
from fem_material.distributions.hierarchical import HierarchicalWeights
from fem_material.study.rare.events import Event
from fem_material.study.rare.rounds import SHARES, STUDENT_SHARE, Round, next_round, student_round
from fem_material.study.rare.student import StudentSpace
from fem_material.study.statistics.estimates import Estimate
from fem_material.study.store.journal import DrawRecord
from fem_material.study.study import plan_run

INPUTS = {"a": Normal(0, 1), "b": LogNormal(1, 0.3), "c": Uniform(0, 1)}
SIGMA = np.sqrt(np.log1p(0.5**2))

type Response = Callable[[Array], Array]


def material(terms: int, law: str, correlation: float = 0.0) -> GaussianCANN:
    matrix = correlation + (1 - correlation) * np.eye(terms)
    shapes = [Term("I4", "square", angles_deg=(angle,)) for angle in range(terms)]
    std = 0.5 if law == "lognormal" else 1.0
    return GaussianCANN(shapes, np.ones(terms), np.full(terms, std), matrix, law=law)


def normal(variables: Array) -> Array:
    """The mean of some independent log-normal weights' logarithms, as a standard normal number."""
    return (np.log(variables) / SIGMA + SIGMA / 2).sum(axis=1) / np.sqrt(variables.shape[1])


def reliability_index(probability: float) -> float:
    return float(-ndtri(probability))


def closed_forms() -> dict[str, tuple[GaussianCANN, Response, Event, float]]:
    """The model, the output as a function of the variables, the event, and its probability."""
    four, fifteen, passed = material(4, "lognormal"), material(15, "lognormal"), Event("y", 0.0)
    cut, half = stats.truncnorm(-1, np.inf, loc=1), reliability_index(5e-5)
    bent = integrate.quad(lambda a: stats.norm.pdf(a) * ndtr(0.2 * a * a - 4.2), -12, 12)[0]
    # With a correlation of 1/2, the weights are independent given one common number.
    pair = material(6, "gaussian", 0.5)

    def all_above(first: float) -> float:
        def given(z: float) -> float:
            return stats.norm.pdf(z) * ndtr(2**0.5 + z) ** 5 * ndtr(2**0.5 * (1 - first) + z)

        return integrate.quad(given, -12, 12)[0]

    return {
        "one way, 4 weights": (
            four,
            lambda x: np.exp(normal(x[:, :4]) - reliability_index(1e-4)) - 1,
            passed,
            1e-4,
        ),
        "one way, 15 weights": (fifteen, lambda x: normal(x[:, :15]) - reliability_index(1e-4), passed, 1e-4),
        "one way, at 1e-2": (fifteen, lambda x: normal(x[:, :15]) - reliability_index(1e-2), passed, 1e-2),
        "two opposite ways": (fifteen, lambda x: abs(normal(x[:, :15])) - half, passed, 1e-4),
        "two ways, one hidden": (  # the second shows in the output only just before it passes the limit
            fifteen,
            lambda x: np.maximum(normal(x[:, :7]) - half, 20 * (-normal(x[:, 7:15]) - half)),
            passed,
            1e-4,
        ),
        "four ways": (
            fifteen,
            lambda x: np.max([normal(x[:, k:12:4]) for k in range(4)], axis=0) - reliability_index(2.5e-5),
            passed,
            1e-4,
        ),
        "a curved limit": (fifteen, lambda x: normal(x[:, :15]) + 0.2 * x[:, 15] ** 2 - 4.2, passed, bent),
        "rejection, four weights near 0": (
            material(4, "gaussian"),
            lambda x: 1 / x[:, :4].max(axis=1),
            Event("y", 1 / cut.ppf(0.1)),
            1e-4,
        ),
        "rejection, 15 weights, two ways": (
            material(15, "gaussian"),
            lambda x: np.maximum(
                x[:, 0] / cut.isf(5e-5), cut.ppf(0.05) / x[:, 1] * (x[:, 15] > reliability_index(1e-3))
            ),
            Event("y", 1.0),
            1e-4,
        ),
        "rejection, correlated": (pair, lambda x: x[:, 3], Event("y", 4.8), all_above(4.8) / all_above(0)),
        "bursting alone": (
            fifteen,
            lambda x: np.where(normal(x[:, :15]) > reliability_index(1e-4), np.inf, 0.0),
            Event(),
            1e-4,
        ),
        "a mean probability": (
            fifteen,
            lambda x: ndtr(2 * normal(x[:, :15]) - 5**0.5 * reliability_index(1e-4)),
            Event("y"),
            1e-4,
        ),
    }


def student_forms() -> dict[str, tuple[GaussianCANN, Response, Event, float, float]]:
    """The same for models from a few specimens, followed by the probability under Student's tails."""
    forms, beta = closed_forms(), reliability_index(1e-4)

    def mean_over_scale(specimens: int, given: Callable[[float], float]) -> float:
        degrees = specimens - 1
        factor = ndtri(0.95) / stats.t.ppf(0.95, degrees)
        return stats.chi(degrees).expect(lambda root: given(factor * degrees**0.5 / root), lb=1e-9, ub=30)

    forms["one weight"] = (material(1, "lognormal"), lambda x: normal(x[:, :1]) - beta, Event("y", 0.0), 1e-4)
    forms["weights and an input"] = (
        material(4, "lognormal"),
        lambda x: 0.6 * normal(x[:, :4]) + 0.8 * x[:, 4] - beta,
        Event("y", 0.0),
        1e-4,
    )
    gains = np.array([0.5, 0.6, 1, 0.5, 0.6, 0.4])  # each draw has one weight, 10 + x, and five that are 0
    mixed = HierarchicalWeights(
        1, np.eye(6)[:, :, None], np.full(6, 1 / 6), np.zeros((6, 0)), [[9]], [[[1]]], 4
    )
    forms["one part of a mixture"] = (
        GaussianCANN.from_distribution(material(6, "lognormal").terms, mixed),
        lambda x: x[:, :6] @ gains,
        Event("y", 13.3),
        ndtr(-3.3) / 6,
    )
    chosen: list[tuple[str, int, Callable[[float], float]]] = [
        ("one weight", 5, lambda s: ndtr(-beta / s)),
        *(("one way, 15 weights", count, lambda s: ndtr(-beta / s)) for count in (3, 10, 200)),
        ("weights and an input", 5, lambda s: ndtr(-beta / np.hypot(0.6 * s, 0.8))),
        ("four ways", 5, lambda s: 1 - ndtr(reliability_index(2.5e-5) / s) ** 4),
        ("one part of a mixture", 5, lambda s: ndtr((10 - 13.3 / gains) / s).mean()),
        ("bursting alone", 5, lambda s: ndtr(-beta / s)),
        ("a mean probability", 10, lambda s: ndtr(-(5**0.5) * beta / np.hypot(2 * s, 1))),
    ]
    return {
        f"{count} specimens: {name}": (
            forms[name][0].replace(metadata={"validation": {"specimens": count}}),
            *forms[name][1:],
            mean_over_scale(count, given),
        )
        for name, count, given in chosen
    }


def estimates(model: GaussianCANN, response: Response, event: Event, seed: int) -> list[Estimate | None]:
    """The nominal one, and that under Student's tails if the model has a number of specimens."""
    plan = plan_run(Study(print, model, inputs=INPUTS, seed=seed).plan, 2048, rare=True)
    space = StudentSpace.of(plan.design)
    solves = plan.tail_solves - (math.ceil(STUDENT_SHARE * plan.tail_solves) if space else 0)
    rounds: list[Round] = []
    records: list[DrawRecord] = []

    def solve(coming: Round) -> tuple[list[DrawRecord], Array]:
        rounds.append(coming)
        for row, y in zip(coming.variables, response(coming.variables), strict=True):
            outcome = {"scalars": {"y": y}} if np.isfinite(y) else {"failure": "", "burst": Burst(0.5, 1)}
            records.append(DrawRecord(len(records), row, 0.0, **outcome))
        return records[len(records) - len(coming.weights) :], coming.weights

    for _ in SHARES:
        last = solve(next_round(plan.design, [event], solves, rounds, records))
    if not space:
        return [event.estimate(*last)]
    further = solve(student_round(plan.design, space, [event], plan.tail_solves - len(records), records))
    return [event.estimate(*last), event.student_estimate(*further, space.unexplored)]


def main(repeats: int, names: list[str]) -> None:
    print(f"{'':40} probability  held    mean ratio  factor: median  worst  within 1.5")
    for name, (model, response, event, *truths) in (closed_forms() | student_forms()).items():
        if names and not any(part in name for part in names):
            continue
        runs = [estimates(model, response, event, seed) for seed in range(repeats)]
        for label, truth, *found in zip((name, "    under Student's tails"), truths, *runs, strict=False):
            figures = [(each.value, *each.interval) if each else (None,) * 3 for each in found]
            value, low, high = np.array(figures, dtype=float).T
            factor = np.nan_to_num(np.maximum(high / value, value / low), nan=np.inf)
            print(
                f"{label:40} {truth:11.1e}  {((low <= truth) & (truth <= high)).sum():3}/{repeats:<3} "
                f"{np.nanmean(value) / truth:10.3f}  {np.median(factor):14.2f}  {factor.max():5.2f}  "
                f"{(factor <= 1.5).sum():6}/{repeats}",
                flush=True,
            )


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 20, sys.argv[2:])
