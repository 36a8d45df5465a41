"""How often the interval of --rare holds a probability that is known in closed form, and how wide it is.

    python benchmarks/rare_coverage.py [REPEATS] [NAME ...]

Each repeat has another seed, and the solves that `--rare --samples 2048` gives its rounds.
"""

import sys
from collections.abc import Callable

import numpy as np
from scipy import integrate, stats
from scipy.special import ndtr, ndtri

from fem_material import Burst, GaussianCANN, LogNormal, Normal, Study, Term, Uniform
from fem_material.arrays import Array
from fem_material.study.rare.events import Event
from fem_material.study.rare.rounds import SHARES, Round, next_round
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


def estimate(model: GaussianCANN, response: Response, event: Event, seed: int) -> Estimate | None:
    plan = plan_run(Study(print, model, inputs=INPUTS, seed=seed).plan, 2048, rare=True)
    rounds: list[Round] = []
    records: list[DrawRecord] = []
    for _ in SHARES:
        rounds.append(next_round(plan.design, [event], plan.tail_solves, rounds, records))
        variables = rounds[-1].variables
        for row, y in zip(variables, response(variables), strict=True):
            outcome = {"scalars": {"y": y}} if np.isfinite(y) else {"failure": "", "burst": Burst(0.5, 1)}
            records.append(DrawRecord(len(records), row, 0.0, **outcome))
    return event.estimate(records[-len(variables) :], rounds[-1].weights)


def main(repeats: int, names: list[str]) -> None:
    print(f"{'':32} probability  held    mean ratio  factor: median  worst  within 1.5")
    for name, (model, response, event, truth) in closed_forms().items():
        if names and not any(part in name for part in names):
            continue
        found = [estimate(model, response, event, seed) or Estimate(None) for seed in range(repeats)]
        value, low, high = np.array([(each.value, *each.interval) for each in found], dtype=float).T
        factor = np.nan_to_num(np.maximum(high / value, value / low), nan=np.inf)
        print(
            f"{name:32} {truth:11.1e}  {((low <= truth) & (truth <= high)).sum():3}/{repeats:<3} "
            f"{np.nanmean(value) / truth:10.3f}  {np.median(factor):14.2f}  {factor.max():5.2f}  "
            f"{(factor <= 1.5).sum():6}/{repeats}",
            flush=True,
        )


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 20, sys.argv[2:])
