"""Two ranks against one, the study's own overhead, and from these an estimate for 1,000 ranks.

python benchmarks/scaling.py        (about four minutes, on two cores that are otherwise idle)
python benchmarks/scaling.py --whole-command --samples 1024      gcann-study as a user runs it
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fem_material import GaussianCANN, Outputs, Study
from fem_material.arrays import Array
from fem_material.problems import load_case
from fem_material.runtime import mpiexec

RANKS, DRAWS_PER_RANK = 1000, (100, 1000)
FREE_DRAWS = 20_000


def work(case_name: str, samples: int, folder: Path, free: bool) -> None:
    """One rank of a study that notes when each solve begins and ends. A `free` solve repeats the first."""
    case = load_case(case_name)
    moments: list[tuple[float, float]] = []

    class Timed:
        def __init__(self, comm: Any, model: GaussianCANN) -> None:
            self._problem = case.build(comm, model)

        def solve(self, weights: Any, **inputs: float) -> Outputs:
            start = time.time()
            if not (free and moments):
                self._outputs = self._problem.solve(weights, **inputs)
            moments.append((start, time.time()))
            return self._outputs

    study = Study(Timed, GaussianCANN.load("prolene"), inputs=case.inputs)
    study.run(samples, folder / "study", progress=False, beyond_draws=0)
    (folder / f"{os.getpid()}.json").write_text(json.dumps(moments[1:]))  # without the mean weights


@dataclass(frozen=True)
class Timing:
    """In seconds from the launch. `solves` has the (draws, 2) beginnings and ends of each rank."""

    solves: list[Array]
    total: float

    @property
    def start_up(self) -> float:
        return min(times[0, 0] for times in self.solves)

    @property
    def closing(self) -> float:
        return self.total - max(times[-1, 1] for times in self.solves)

    @property
    def drawing(self) -> float:
        return self.total - self.start_up - self.closing

    @property
    def overhead(self) -> float:
        """The mean time from one solve to the next, on the rank where it is longest."""
        return max(np.mean(times[1:, 0] - times[:-1, 1]) for times in self.solves)


def launch(case: str, ranks: int, samples: int, *, free: bool = False, apart: bool = False) -> Timing:
    env = os.environ | {"MPIR_CVAR_NOLOCAL": str(int(apart))}  # MPICH then shares no memory between ranks
    with tempfile.TemporaryDirectory() as folder:
        options = ["--case", case, "--samples", str(samples), "--work-in", folder, *["--free"] * free]
        start = time.time()
        subprocess.run([*mpiexec(ranks), sys.executable, __file__, *options], env=env, check=True)
        total = time.time() - start
        solves = [np.array(json.loads(path.read_text())) - start for path in Path(folder).glob("*.json")]
    return Timing(solves, total)


def estimate(one: Timing, two: Timing, apart: Timing, closing_per_draw: float) -> None:
    """Every rank begins with nothing to predict from, and rank 0 alone reads all the draws at the end.

    Each draw is charged a whole wait for rank 0, although so many ranks fetch several draws at a time.
    """
    durations = np.diff(one.solves[0]).ravel()

    def solving(draws: int) -> float:
        return (
            durations[:draws].sum() + max(draws - len(durations), 0) * durations[len(durations) // 2 :].mean()
        )

    print(f"\nAn estimate, not a measurement, for {RANKS} ranks:\n")
    print("| draws | start-up (s) | draws (s) | closing (s) | speed-up of the draws | of the whole |")
    print("|---" * 6 + "|")
    for each in DRAWS_PER_RANK:
        draws = RANKS * each
        drawing = solving(each) + each * apart.overhead + np.quantile(durations, 0.99)  # and a slow last one
        closing = one.closing + max(closing_per_draw, 0) * draws
        alone = solving(draws) + draws * one.overhead
        whole = (one.start_up + alone + closing) / (two.start_up + drawing + closing)
        print(
            f"| {draws} | {two.start_up:.1f} | {drawing:.1f} | {closing:.1f} | {alone / drawing:.0f} "
            f"| {whole:.0f} |"
        )


def whole_command(case: str, samples: int) -> None:
    """With the traces, the check of the extrapolation and the report. One and two ranks take turns."""
    program = [sys.executable, "-c", "from fem_material.study.command import main; raise SystemExit(main())"]

    def seconds(ranks: int) -> float:
        with tempfile.TemporaryDirectory() as folder:
            command, start = [*mpiexec(ranks), *program, case, "--samples", str(samples)], time.time()
            subprocess.run(command, cwd=folder, check=True, capture_output=True)
            return time.time() - start

    seconds(1)  # so that no other run compiles
    one, two = np.median([(seconds(1), seconds(2)) for _ in range(7)], axis=0)
    print(f"One rank takes {one:.1f} s, and two {two:.1f} s: {one / two:.2f} times as fast.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--case", default="inflation")
    parser.add_argument("--samples", type=int, default=4096)
    parser.add_argument("--whole-command", action="store_true")
    parser.add_argument("--work-in", type=Path, help=argparse.SUPPRESS)
    parser.add_argument("--free", action="store_true", help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.work_in:
        work(args.case, args.samples, args.work_in, args.free)
        return
    if args.whole_command:
        whole_command(args.case, args.samples)
        return

    few = launch(args.case, 1, 100, free=True)  # also so that no other run compiles
    runs = {
        "1 rank": launch(args.case, 1, args.samples),
        "2 ranks": launch(args.case, 2, args.samples),
        "2 ranks, as if on two nodes": launch(args.case, 2, args.samples // 4, apart=True),
        "1 rank, solves that cost nothing": launch(args.case, 1, FREE_DRAWS, free=True),
    }
    print("| run | draws by rank | start-up (s) | draws (s) | closing (s) | overhead (ms a draw) |")
    print("|---" * 6 + "|")
    for label, run in runs.items():
        shares = " + ".join(str(len(times)) for times in run.solves)
        phases = f"{run.start_up:.1f} | {run.drawing:.1f} | {run.closing:.1f}"
        print(f"| {label} | {shares} | {phases} | {1000 * run.overhead:.2f} |")
    one, two, apart, free = runs.values()
    print(f"\nTwo ranks are {one.drawing / two.drawing:.2f} times as fast as one on the draws,", end=" ")
    print(f"and {one.total / two.total:.2f} times from launch to report.")
    estimate(one, two, apart, (free.closing - few.closing) / (FREE_DRAWS - 100))


if __name__ == "__main__":
    main()
