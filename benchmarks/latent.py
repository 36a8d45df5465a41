"""`--method latent` against `--method specimens`, on synthetic populations of classes or on real data.

A synthetic population is fitted from 200 specimens and scored on 500 new ones. A draw is "between" the
classes if its stresses at the ends of the tests are farther from every class than 99.9% of that class's own
specimens. The draws have no measurement noise, so the coverage is also given for the new specimens without
it. On real data each specimen is left out of the whole discovery, as in bands.py. That needs GCANN_DATA_DIR.
"""

import argparse
import time
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import torch
from bands import POPULATIONS, SHARES, discover, spell

from fem_material import GaussianCANN, Measurement, Notice, Term
from fit.checks.bands import score_points, validate
from fit.data.curves import curves_of
from fit.latent.population import LatentPopulation
from fit.library import DEFAULT_FIBRES, Fibres
from fit.methods import make_settings
from fit.synthetic import FABRIC, synthetic_specimens

STRETCHES = np.array([[1.1, 1.0], [1.1, 1.1], [1.0, 1.1]]).T


def fabric(
    *factors: float, scatter: float = 0.08, exponent: float = 30.0, more: Sequence[Term] = ()
) -> GaussianCANN:
    """A class: the synthetic fabric with each weight times a factor. Further terms have a weight of 300."""
    terms = [FABRIC.terms[0], replace(FABRIC.terms[1], exponent=exponent), FABRIC.terms[2], *more]
    mean = np.append(FABRIC.mean * factors, [300.0] * len(more))
    return GaussianCANN(terms, mean, scatter * mean, 0.3 + 0.7 * np.eye(len(terms)), law="lognormal")


@dataclass(frozen=True)
class Population:
    classes: Sequence[GaussianCANN]
    shares: Sequence[float]
    noise_std: float = 1.0
    specimens: int = 200

    def tests(self, count: int, seed: int) -> list[Measurement]:
        counts = np.random.default_rng(seed).multinomial(count, np.divide(self.shares, sum(self.shares)))
        return [
            replace(test, specimen=f"{at}/{test.specimen}")
            for at, (model, n) in enumerate(zip(self.classes, counts, strict=True))
            for test in synthetic_specimens(
                model.replace(noise_std=self.noise_std), int(n), seed=10 * seed + at
            ).measurements
        ]

    def between(self, model: GaussianCANN) -> float:
        drawn, inside = end_stresses(model), False
        for own in map(end_stresses, self.classes):
            # Stresses that the class's few weights tie together may differ by 2% without leaving it.
            precision = np.linalg.inv(np.cov(own.T) + 0.02**2 * np.eye(own.shape[1]))
            ours, theirs = (np.vecdot(d @ precision, d) for d in (drawn - own.mean(0), own - own.mean(0)))
            inside |= ours <= np.quantile(theirs, 0.999)
        return 1 - float(np.mean(inside))


def end_stresses(model: GaussianCANN) -> np.ndarray:
    """The logarithms of both stresses at the ends of three tests, (draws, 6)."""
    units = np.eye(len(model.terms))
    return np.log(
        model.sample(8192) @ [model.specimen(w).biaxial_stress(*STRETCHES)[0].ravel() for w in units]
    )


THREE = [fabric(1, 1, 1), fabric(2, 2.5, 1.8), fabric(1, 0.4, 3)]
SYNTHETIC = {
    "three": Population(THREE, (1, 1, 1)),
    "unequal": Population(THREE, (14, 5, 1)),
    "noisy": Population(THREE, (1, 1, 1), noise_std=8.0),
    "close": Population([fabric(f, f, f) for f in (1, 1.45, 2.1)], (1, 1, 1)),
    "far": Population([fabric(f, f, f, scatter=s) for f, s in ((0.3, 0.2), (2, 0.04), (15, 0.1))], (1, 2, 1)),
    "two": Population([fabric(1, 2, 0.6, scatter=0.15), fabric(1, 0.6, 2, scatter=0.15)], (2, 1)),
    "four": Population([*THREE, fabric(0.4, 3, 0.5)], (4, 3, 2, 1)),
    "other-terms": Population(
        [
            fabric(1, 1, 1, exponent=10),
            fabric(1, 1, 1, exponent=45),
            fabric(1, 1, 1, more=[Term("I4", "square", None, (60, -60))]),
        ],
        (1, 1, 1),
    ),
    "one": Population([FABRIC], (1,)),
    "three-of-30": Population(THREE, (1, 1, 1), specimens=30),
}


def fitted(tests: Sequence[Measurement], fibres: Fibres, method: str) -> GaussianCANN:
    """The model of `discover_model`, spared its own cross-validation for time."""
    if method != "latent":
        return discover(tests, fibres, method)
    return LatentPopulation.of(curves_of(tests), make_settings(method, fibres=fibres), "kPa").model()


def synthetic_row(population: Population, method: str, seed: int) -> str:
    tests, start = population.tests(population.specimens, seed), time.process_time()
    model = fitted(tests, DEFAULT_FIBRES, method)
    seconds, scores = time.process_time() - start, []
    for each in (population, replace(population, noise_std=0.0)):
        new = curves_of(each.tests(500, 1000 + seed))
        scores.append(validate((model, new[at : at + 100]) for at in range(0, len(new), 100)))
    classes = len(getattr(model.distribution, "centre", [0]))
    terms = sum(not term.extrapolates for term in model.terms)
    coverage = f"{scores[0].held:.1%} | {scores[1].held:.1%} | {scores[0].crps:.3f}"
    return f"{classes} | {terms} | {population.between(model):.1%} | {coverage} | {seconds:.1f}"


def real_row(name: str, method: str) -> str:
    load, fibres = POPULATIONS[name]
    tests, scores = load().measurements, []
    for specimen in dict.fromkeys(test.specimen for test in tests):
        model = fitted([test for test in tests if test.specimen != specimen], fibres, method)
        scores.append(score_points(model, curves_of(t for t in tests if t.specimen == specimen), SHARES))
    return f"{len(scores)} | {spell(scores)}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"default: all of {', '.join(SYNTHETIC)}")
    parser.add_argument("--real", action="store_true", help="the names are those of bands.py")
    parser.add_argument("--method", choices=("latent", "specimens"), default="latent")
    parser.add_argument("--seed", type=int, default=0, help="of the synthetic specimens")
    args = parser.parse_args()
    warnings.simplefilter("ignore", Notice)
    torch.set_num_threads(1)
    columns = (
        "specimens | coverage | CRPS"
        if args.real
        else "classes | terms | between | coverage | without noise | CRPS | CPU s"
    )
    print(f"| data | {columns} |\n" + "|---" * (columns.count("|") + 2) + "|")
    for name in args.names or (POPULATIONS if args.real else SYNTHETIC):
        row = (
            real_row(name, args.method)
            if args.real
            else synthetic_row(SYNTHETIC[name], args.method, args.seed)
        )
        print(f"| {name} | {row} |", flush=True)


if __name__ == "__main__":
    main()
