"""How often the warnings of outliers and of unlabelled groups are given, rightly and wrongly.

`synthetic` counts them in seeded populations. `real` prints them for public data, and needs GCANN_DATA_DIR.
"""

import argparse
import os
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations
from pathlib import Path

import numpy as np

from fem_material import Measurement
from fit.checks.clusters import unlabelled_groups
from fit.checks.outliers import outliers
from fit.readers import read, read_prolene

DATA = Path(os.environ.get("GCANN_DATA_DIR", "."))
PATHS = {"strip-x": (1, 0), "equibiaxial": (1, 1), "strip-y": (0, 1)}

type Tests = Sequence[Measurement]


def population(rng: np.random.Generator, factors: np.ndarray, variation: float) -> Tests:
    """A matrix and a fibre with correlated log-normal weights. Each test has its own end, and 2% of noise."""
    std, tests = np.sqrt(np.log1p(variation**2)), []
    for number, factor in enumerate(factors):
        matrix, fibre = factor * np.exp(std * (0.8 * rng.normal() + 0.6 * rng.normal(size=2)))
        for name, path in PATHS.items():
            stretch = 1 + np.outer(np.linspace(0, rng.uniform(0.08, 0.12), 11), path)
            piola = 100 * matrix * (stretch - stretch.prod(axis=1, keepdims=True) ** -2 / stretch)
            piola[:, 0] += 3000 * fibre * (stretch[:, 0] - 1) ** 2
            piola *= 1 + 0.02 * rng.normal(size=piola.shape)
            # The two prefixes mean nothing, but put the test of the names to work.
            tests.append(
                Measurement("biaxial", stretch, piola, f"synthetic-{'ab'[number % 2]}{number}", name)
            )
    return tests


def synthetic(repeats: int) -> None:
    print("| specimens | variation | populations | false outlier | false groups | tenfold outlier found |")
    print("|---" * 6 + "|")
    for count in (3, 4, 6, 10, 30, 200):
        for variation in (0.1, 0.3, 0.6):
            rng, hits = np.random.default_rng([count, round(100 * variation)]), []
            for _ in range(max(1, repeats * 10 // max(10, count))):
                tests = population(rng, np.ones(count), variation)
                spoilt = [replace(t, piola=t.piola / 10) for t in tests[:3]] + list(tests[3:])
                found = any(repr(tests[0].specimen) in warning for warning in outliers(spoilt))
                hits.append([any(outliers(tests)), any(unlabelled_groups(tests)), found])
            rates = " | ".join(f"{rate:.1%}" for rate in np.mean(hits, axis=0))
            print(f"| {count} | {variation:.0%} | {len(hits)} | {rates} |", flush=True)
    tests = population(np.random.default_rng(0), np.ones(1000), 0.3)
    print(f"\n1,000 specimens: {timed(tests)}")


def timed(tests: Tests) -> str:
    seconds = []
    for check in (outliers, unlabelled_groups):
        start = time.process_time()
        list(check(tests))
        seconds.append(f"{check.__name__} {time.process_time() - start:.3f} s")
    return ", ".join(seconds)


def real_populations() -> Iterator[tuple[str, Tests]]:
    prolene = read_prolene().measurements
    yield "prolene", prolene
    for angle in (0, 45):
        yield f"prolene at {angle}°", [test for test in prolene if test.angle_deg == angle]
    manifest = Path(__file__).parents[1] / "examples/manifests/porcine-skin.toml"
    yield "skin", read([DATA / "porcine_skin", manifest]).measurements
    yield "mushroom", read(DATA / "mushroom", stress="piola").measurements
    for file in ("blood_clot/shear.csv", "valmex/strips.csv", "rubber/treloar.csv", "brain/cortex.csv"):
        yield file, read(DATA / file).measurements
    for folder in ("deli_meat", "meshes", "meatballs", "scaffolds"):
        products = {
            file.stem: read(file, stress="piola", unit="kPa").measurements
            for file in sorted((DATA / folder).iterdir())
        }
        yield from products.items()
        for pair in combinations(products, 2):
            tests = [replace(t, specimen=f"{name}/{t.specimen}") for name in pair for t in products[name]]
            yield " with ".join(pair), tests


def real() -> None:
    for name, tests in real_populations():
        numbers = {name: at for at, name in enumerate(dict.fromkeys(test.specimen for test in tests))}
        print(f"{name}: {len(numbers)} specimens, {timed(tests)}")
        for warning in (*outliers(tests), *(groups := list(unlabelled_groups(tests)))):
            print(f"  {warning}")
        if groups:
            numbered = [replace(test, specimen=str(numbers[test.specimen])) for test in tests]
            print(f"  With numbers for names: {next(unlabelled_groups(numbered), 'no groups')}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", choices=("synthetic", "real"))
    parser.add_argument(
        "--repeats", type=int, default=1000, help="populations a row, and fewer of large ones"
    )
    args = parser.parse_args()
    if args.data == "real":
        real()
    else:
        synthetic(args.repeats)


if __name__ == "__main__":
    main()
