"""The CPU time per draw of a ready-made case, against the usual ways on the same mesh and draws.

    python benchmarks/solver_speed.py inflation
    python benchmarks/solver_speed.py hernia-repair

Every way is timed from its first solve, which is at the mean weights, to its last read-out. Meshing and
compiling are left out for all. Run it on a quiet machine.
"""

import argparse
import time
from typing import Any

from baselines import FromMean, Textbook, build
from threadpoolctl import threadpool_limits
from tqdm import trange

from fem_material import GaussianCANN, SolveError
from fem_material.arrays import Array
from fem_material.problems import load_case


class Timed:
    """One way to solve. Its first solve is spread over `count` draws, also where only some are timed."""

    def __init__(self, problem: Any, model: GaussianCANN, count: int) -> None:
        self.problem, self.scalars, self.failed, self._seconds = problem, dict[int, Any](), 0, 0.0
        start = time.process_time()
        problem.solve(model.mean)
        self._first = (time.process_time() - start) / count

    def solve(self, number: int, weights: Array) -> None:
        """A failed draw's time is free."""
        start = time.process_time()
        try:
            self.scalars[number] = self.problem.solve(weights).scalars
            self._seconds += time.process_time() - start
        except SolveError:
            self.failed += 1

    @property
    def seconds(self) -> float:
        return self._first + self._seconds / len(self.scalars)

    def difference(self, other: "Timed") -> float:
        """The largest in any output. A share of the area may be 0, so it is compared with the whole."""
        return max(
            abs(value - other.scalars[number][name]) / (1.0 if "share" in name else value)
            for number in self.scalars.keys() & other.scalars.keys()
            for name, value in self.scalars[number].items()
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("case", help="a ready-made case, or a case file")
    parser.add_argument("--model", default="prolene")
    parser.add_argument("--draws", type=int, default=256)
    parser.add_argument("--every", type=int, default=8, help="time the baselines on one draw in so many")
    parser.add_argument("--size", help='compare with a mesh of these cells instead, such as "0.52 mm"')
    args = parser.parse_args()

    model, case = GaussianCANN.load(args.model), load_case(args.case)
    baselines = (FromMean, Textbook) if args.case == "inflation" else (FromMean,)
    problems = {"ours": build(case, model)}
    if args.size:
        problems[args.size] = build(load_case(args.case, {"mesh.size": args.size}), model)
    else:
        problems |= {each.__name__: build(case, model, each) for each in baselines}
    ways = {name: Timed(problem, model, args.draws) for name, problem in problems.items()}
    draws = model.sample(args.draws, seed=0)
    for first in trange(0, args.draws, args.every, leave=False, disable=None):  # in turns, as speeds drift
        for name, way in ways.items():
            turn = range(first, min(first + args.every, args.draws))
            for number in turn if name in ("ours", args.size) else turn[-1:]:
                way.solve(number, draws[number])

    print(
        "| Way | Unknowns | Draws | Failed | ms a draw | Over ours | Largest difference |\n"
        + "|---" * 7
        + "|"
    )
    for name, way in ways.items():
        print(
            f"| {name} | {way.problem._membrane.u.x.array.size:,} | {len(way.scalars)} | {way.failed} "
            f"| {1000 * way.seconds:.1f} | {way.seconds / ways['ours'].seconds:.1f} "
            f"| {way.difference(ways['ours']):.1e} |"
        )


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
