"""Brain, heart muscle and rubber, discovered with --forms tissue --weigh curves. Needs GCANN_DATA_DIR.

The data sets are mean curves, so R² is in sample. The time is the CPU time of the discovery.
"""

import argparse
import time
import warnings

import numpy as np
from populations import DATA

from fem_material import Notice
from fit import discover_model
from fit.readers import read

# The path, the fibres, the number of terms, and the aims for the mean and the least R².
TISSUES = {
    "cortex": ("brain/cortex.csv", [], 2, 0.95, 0.95),
    "corona-radiata": ("brain/corona_radiata.csv", [], 2, 0.95, 0.95),
    "myocardium": ("myocardium", [0, 90, "z"], 4, 0.93, 0.70),
    "rubber": ("rubber/treloar.csv", [], 3, 0.99, 0.99),
}
MOST_SECONDS = 30


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"of {', '.join(TISSUES)}; by default all")
    parser.add_argument("--method", default="pointwise", help="as in gcann-discover")
    parser.add_argument("--default-fibres", action="store_true", help="in place of each tissue's own")
    args = parser.parse_args()
    warnings.simplefilter("ignore", Notice)
    print(f"| data | mean R² | least R² | seconds | aims met | terms |\n{'|---' * 6}|")
    for name in args.names or TISSUES:
        path, fibres, terms, mean, least = TISSUES[name]
        data, options = read(DATA / path), {} if args.default_fibres else {"fibres": fibres}
        start = time.process_time()
        found = discover_model(
            data, forms="tissue", weigh="curves", terms=terms, method=args.method, **options
        )
        seconds = time.process_time() - start
        scores = np.array([curve.r_squared for curve in found.curves])
        met = scores.mean() >= mean and scores.min() >= least and seconds <= MOST_SECONDS
        labels = (
            term.label + (f" {term.exponent:.3g}" if term.exponent else "") for term in found.model.terms
        )
        figures = f"{scores.mean():.3f} | {scores.min():.3f} | {seconds:.1f} | {'yes' if met else 'NO'}"
        print(f"| {name} | {figures} | {', '.join(labels)} |", flush=True)


if __name__ == "__main__":
    main()
