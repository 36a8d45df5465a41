"""Brain, heart muscle and rubber, discovered with --forms tissue --weigh curves. Needs GCANN_DATA_DIR.

The data sets are mean curves, so R² is in sample. The time is the CPU time of the discovery. With
--synthetic, it looks instead for the terms of 200 synthetic specimens of a known material.
"""

import argparse
import time
import warnings
from typing import Any

import numpy as np
from populations import DATA

from fem_material import GaussianCANN, Notice, Term
from fit import Dataset, Discovery, discover_model
from fit.readers import read
from fit.synthetic import synthetic_specimens

# The path, the fibres, the number of terms, and the aims for the mean and the least R².
TISSUES: dict[str, tuple[str, list[Any], int, float, float]] = {
    "cortex": ("brain/cortex.csv", [], 2, 0.95, 0.95),
    "corona-radiata": ("brain/corona_radiata.csv", [], 2, 0.95, 0.95),
    "myocardium": ("myocardium", [0, 90, "z"], 4, 0.93, 0.70),
    "rubber": ("rubber/treloar.csv", [], 3, 0.99, 0.99),
}
MOST_SECONDS = 30
KNOWN = GaussianCANN(
    [Term("stretches", "ogden", -12.0), Term("I4", "exp_square", 20.0, (0,), dispersion=0.15)],
    mean=[10, 80],
    std=[2, 20],
    law="lognormal",
    noise_std=0.05,
)


def discover(data: Dataset, **options: Any) -> tuple[Discovery, float]:
    start = time.process_time()
    return discover_model(data, forms="tissue", weigh="curves", **options), time.process_time() - start


def spell(model: GaussianCANN) -> str:
    terms = (term for term in model.terms if not term.extrapolates)
    return ", ".join(term.label + (f" {term.exponent:.3g}" if term.exponent else "") for term in terms)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"of {', '.join(TISSUES)}; by default all")
    parser.add_argument("--method", default="pointwise", help="as in gcann-discover")
    parser.add_argument("--default-fibres", action="store_true", help="in place of each tissue's own")
    parser.add_argument("--synthetic", action="store_true", help="in place of the real data")
    args = parser.parse_args()
    warnings.simplefilter("ignore", Notice)
    if args.synthetic:
        found, seconds = discover(synthetic_specimens(KNOWN, 200), method=args.method)
        print(f"Known: {spell(KNOWN)}\nFound: {spell(found.levels[found.chosen].model)}, in {seconds:.0f} s")
        return
    print(f"| data | mean R² | least R² | seconds | aims met | terms |\n{'|---' * 6}|")
    for name in args.names or TISSUES:
        path, fibres, terms, mean, least = TISSUES[name]
        options = {} if args.default_fibres else {"fibres": fibres}
        found, seconds = discover(read(DATA / path), terms=terms, method=args.method, **options)
        scores = np.array([curve.r_squared for curve in found.curves])
        met = scores.mean() >= mean and scores.min() >= least and seconds <= MOST_SECONDS
        figures = f"{scores.mean():.3f} | {scores.min():.3f} | {seconds:.1f} | {'yes' if met else 'NO'}"
        print(f"| {name} | {figures} | {spell(found.model)} |", flush=True)


if __name__ == "__main__":
    main()
