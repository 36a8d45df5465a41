"""Whether `Equilibrium` stays on the load path, against PETSc's Newton in fine load steps.

    python benchmarks/load_paths.py                2,000 draws, about a quarter of an hour
    python benchmarks/load_paths.py --ranks 2      with each mesh split over two ranks

The families of tests/solver/families.py buckle, burst, snap through and make contact. Each is solved in a
shuffled order. An answer is wrong if its moments differ by 1e-4, or its limit load is outside the bracket.
"""

import argparse
import sys
from pathlib import Path

from mpi4py import MPI

import numpy as np
from threadpoolctl import threadpool_limits

sys.path.append(str(Path(__file__).parents[1] / "tests" / "solver"))

from families import FAMILIES, solve_on_ranks


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--draws", type=int, default=400, help="of each family")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--ranks", type=int, default=1)
    parser.add_argument("--families", nargs="+", choices=FAMILIES, default=list(FAMILIES))
    args = parser.parse_args()

    print(
        "| Family | Draws | Limit loads | Marked or failed | Wrong without a warning |\n" + "|---" * 5 + "|"
    )
    totals = np.zeros(4, dtype=int)
    for name in args.families:
        problem = FAMILIES[name](MPI.COMM_SELF)
        draws = problem.draws(args.draws, args.seed)
        if args.ranks == 1:
            found = problem.solve(draws, np.random.default_rng(args.seed).permutation(args.draws))
        else:
            found = solve_on_ranks(args.ranks, args.draws, args.seed, [name])[name]
        counts = np.zeros(4, dtype=int)
        for number, (ours, theirs) in enumerate(zip(found, problem.reference(draws), strict=True)):
            wrong = not ours.doubt and not ours.agrees_with(theirs)
            counts += [1, bool(theirs.limit), bool(ours.doubt), wrong]
            if wrong or ours.doubt:
                print(f"{name}, draw {number}: {ours} against {theirs}", file=sys.stderr)
        totals += counts
        print(f"| {name} | {' | '.join(map(str, counts))} |", flush=True)
    print(f"| All | {' | '.join(map(str, totals))} |")
    sys.exit(int(totals[3] > 0 or totals[2] > 0.01 * totals[0]))


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
