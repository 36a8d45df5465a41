"""The CPU time per draw of a ready-made case, against the usual ways on the same mesh and draws.

    python benchmarks/solver_speed.py inflation
    python benchmarks/solver_speed.py hernia-repair

Every way is timed from its first solve, which is at the mean weights, to its last read-out. Meshing and
compiling are left out for all. Run it on a quiet machine.
"""

import argparse
import time
from typing import Any

import numpy as np
from baselines import FromMean, Textbook, build
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from fem_material import GaussianCANN, SolveError
from fem_material.arrays import Array
from fem_material.problems import load_case


def run(problem: Any, model: GaussianCANN, draws: Array, count: int, name: str) -> tuple[float, Array]:
    """Seconds per converged draw, and the scalars by draw. A failed draw has NaNs, and its time is free.

    The first solve is spread over `count` draws, also where only some of them are timed.
    """
    start = time.process_time()
    scalars = np.full((len(draws), len(problem.solve(model.mean).scalars)), np.nan)
    seconds = (time.process_time() - start) * len(draws) / count
    for row, weights in zip(scalars, tqdm(draws, name, leave=False, disable=None), strict=True):
        start = time.process_time()
        try:
            row[:] = list(problem.solve(weights).scalars.values())
        except SolveError:
            continue
        seconds += time.process_time() - start
    return seconds / np.isfinite(scalars[:, 0]).sum(), scalars


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("case", help="a ready-made case, or a case file")
    parser.add_argument("--model", default="prolene")
    parser.add_argument("--draws", type=int, default=256)
    parser.add_argument("--baseline-draws", type=int, help="time the baselines on the first few draws only")
    parser.add_argument("--size", help='of the cells, such as "0.52 mm"')
    args = parser.parse_args()

    model = GaussianCANN.load(args.model)
    case = load_case(args.case, {"mesh.size": args.size} if args.size else {})
    draws = model.sample(args.draws, seed=0)
    ours = build(case, model)
    print(f"{args.case}, {args.model}, {ours._membrane.u.x.array.size:,} unknowns")
    seconds, scalars = run(ours, model, draws, len(draws), "ours")
    shares = np.array([name.count("share") > 0 for name in ours.solve(model.mean).scalars])
    scale = np.where(shares, 1.0, scalars)  # a share of the area may be 0, so it is compared with the whole

    print("| Way | Draws | Failed | ms a draw | Over ours | Largest difference |\n|---|---|---|---|---|---|")
    print(f"| ours | {len(draws)} | {np.isnan(scalars[:, 0]).sum()} | {1000 * seconds:.1f} | | |", flush=True)
    first = slice(args.baseline_draws)
    for baseline in (FromMean, Textbook) if args.case == "inflation" else (FromMean,):
        theirs, found = run(build(case, model, baseline), model, draws[first], len(draws), baseline.__name__)
        difference = np.nanmax(np.abs(found - scalars[first]) / scale[first])
        print(
            f"| {baseline.__name__} | {len(found)} | {np.isnan(found[:, 0]).sum()} | {1000 * theirs:.0f} "
            f"| {theirs / seconds:.1f} | {difference:.1e} |",
            flush=True,
        )


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
