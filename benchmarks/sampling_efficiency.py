"""How many solves a study saves over plain Monte Carlo, and how often its intervals hold the truth.

python benchmarks/sampling_efficiency.py        (about two minutes)
"""

import argparse

import numpy as np
from scipy import stats
from threadpoolctl import threadpool_limits

from fem_material import GaussianCANN, Study
from fem_material.arrays import Array
from fem_material.problems import load_case
from fem_material.study.design import REPLICATES, Design
from fem_material.study.plan import FIRST_CHECK
from fem_material.study.statistics.estimates import Estimate, Sample

MODELS = ("prolene-lognormal", "prolene")
SIZES = (64, 128, 256)


def saving(apexes: Array, size: int) -> str:
    """From (studies, draws). Plain Monte Carlo's mean of n draws has the variance σ²/n exactly."""
    replicates = apexes[:, :size].reshape(len(apexes), -1, REPLICATES).mean(axis=1).ravel()
    ratio = (apexes.var(ddof=1) / size) / (replicates.var(ddof=1) / REPLICATES)
    freedom = len(replicates) - 1
    low, high = ratio * stats.chi2.ppf([0.025, 0.975], freedom) / freedom
    return f"{ratio:.1f} ({low:.1f} to {high:.1f})"


def efficiency(case_name: str, mesh_size: str, studies: int) -> None:
    case = load_case(case_name, {"mesh.size": mesh_size})
    print(f"Plain Monte Carlo's solves over a study's, for the same error of the mean apex of {case_name}:\n")
    print(
        f"| model | {' | '.join(f'{size} draws' for size in SIZES)} | surrogate's error | its 99% quantile |"
    )
    print("|---" * (len(SIZES) + 3) + "|")
    for name in MODELS:
        model = GaussianCANN.load(name)
        runs = (Study.from_case(case, model, seed=seed) for seed in range(studies))
        outputs = [
            study.run(max(SIZES), traces=0, progress=False, beyond_draws=0).outputs["apex_mm"]
            for study in runs
        ]
        apexes = np.array([output.values for output in outputs])
        error = np.median([output.surrogate.error or 0.0 for output in outputs])
        tails = [tail.value for output in outputs for tail in output.surrogate.quantiles.values()]
        tail = f"{min(tails):.3f} to {max(tails):.3f} in {len(tails)} studies" if tails else "not given"
        solved = f"all {apexes.size} solves give {np.quantile(apexes, 0.99):.3f}"
        savings = " | ".join(saving(apexes, size) for size in SIZES)
        print(f"| {name} | {savings} | {error:.1%} | {tail}; {solved} |", flush=True)


def coverage(studies: int) -> None:
    print(f"\nThe share of {studies} studies whose 95% interval holds the truth:\n")
    print("| model | output | draws | mean | std | 5% | 50% | 95% | P = 0.05 | mean at a precision |")
    print("|---" * 10 + "|")
    for name in MODELS:
        model = GaussianCANN.load(name)
        # Points that share nothing with a study's, and 4,096 times as many.
        population = model.sample(2**22, seed=studies)
        draws = [Design(model, {}, seed).draws(1024) for seed in range(studies)]
        basis = np.array([model.specimen(w).biaxial_stress(1.1, 1.0)[0][1] for w in np.eye(len(model.terms))])
        for label, power in (("stress", 1), ("stress^(-1/3)", -1 / 3)):
            everything = (population @ basis) ** power
            values = [(weights @ basis) ** power for weights in draws]
            truth = [everything.mean(), everything.std(), *np.quantile(everything, [0.05, 0.5, 0.95]), 0.05]
            precision = np.median([sample(each[:256]).relative_error() for each in values])
            stopped = np.mean([holds(until_precise(each, precision).mean(), truth[0]) for each in values])
            for size in (64, 256, 1024):
                shares = np.mean([covered(sample(each[:size]), truth) for each in values], axis=0)
                cells = " | ".join(f"{share:.1%}" for share in shares)
                print(f"| {name} | {label} | {size} | {cells} | {f'{stopped:.1%}' if size == 256 else ''} |")


def sample(values: Array) -> Sample:
    return Sample(values, np.arange(len(values)))


def until_precise(values: Array, precision: float) -> Sample:
    size = FIRST_CHECK
    while size < len(values) and sample(values[:size]).relative_error() > precision:
        size *= 2
    return sample(values[:size])


def covered(drawn: Sample, truth: list[float]) -> list[bool]:
    quantiles = map(drawn.quantile, (0.05, 0.5, 0.95))
    return list(map(holds, [drawn.mean(), drawn.std(), *quantiles, drawn.exceedance(truth[4])], truth))


def holds(estimate: Estimate, truth: float) -> bool:
    low, high = estimate.interval
    return (low is None or low <= truth) and (high is None or truth <= high)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--case", default="inflation")
    parser.add_argument("--mesh-size", default="6 mm")
    parser.add_argument("--studies", type=int, default=16, help="with finite-element solves")
    parser.add_argument("--cheap-studies", type=int, default=1000, help="of closed forms, for the coverage")
    args = parser.parse_args()
    with threadpool_limits(1):
        if args.studies:
            efficiency(args.case, args.mesh_size, args.studies)
        if args.cheap_studies:
            coverage(args.cheap_studies)


if __name__ == "__main__":
    main()
