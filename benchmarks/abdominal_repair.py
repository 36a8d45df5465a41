"""Whether every draw of the abdominal repair solves, at what cost, and what its fixed outline hides.

python benchmarks/abdominal_repair.py draws
python benchmarks/abdominal_repair.py outline

It uses public names alone. To compare with another version, run it again with that one on PYTHONPATH.
"""

import argparse
import time
from typing import Any

from mpi4py import MPI

import numpy as np
from threadpoolctl import threadpool_limits

from fem_material import GaussianCANN, SolveError
from fem_material.problems import load_case

SHOWN = ("apex_mm", "max_tension_N_per_cm", "max_tack_force_N", "pull_out_probability")
DESIGNS: list[dict[str, Any]] = [
    {},
    {"wall.stiffness_factor": 0.6},
    {"tacks.inner_count": 12},
    {"defect.size": ["50 mm", "100 mm"], "implant.shape": "ellipse", "implant.size": ["150 mm", "200 mm"]},
]


def draws(model: GaussianCANN, count: int, outline: str) -> None:
    case = load_case("abdominal-repair", {"defect.outline": outline})
    problem = case.build(MPI.COMM_SELF, model)
    factors = case.inputs["wall_stiffness_factor"].quantile(np.random.default_rng(0).random(count))
    results, clock = [], [time.process_time()]
    for weights, factor in zip(model.sample(count, seed=0), factors, strict=True):
        try:
            results.append(problem.solve(weights, wall_stiffness_factor=factor).scalars)
        except SolveError as error:
            print(f"failed at {weights}, {factor}: {error}")
        clock.append(time.process_time())
    seconds = np.diff(clock)
    print(f"{len(results)} of {count} draws converged.")
    print(
        f"CPU s a draw: mean {seconds.mean():.4f}, median {np.median(seconds):.3f}, mean of the first 64 "
        f"{seconds[:64].mean():.3f}, the first {seconds[0]:.1f}, the slowest other {seconds[1:].max():.1f}; "
        f"{np.mean(seconds > 0.5):.1%} took over 0.5."
    )
    for name in results[0]:
        values = [scalars[name] for scalars in results]
        print(f"{name}: mean {np.mean(values):.5g}, from {min(values):.3g} to {max(values):.3g}")


def outlines(model: GaussianCANN, design: dict[str, Any]) -> None:
    cases = [load_case("abdominal-repair", design | {"defect.outline": each}) for each in ("fabric", "wall")]
    fixed, sliding = (case.build(MPI.COMM_SELF, model).solve(model.mean).scalars for case in cases)
    print(f"| {design} | {' | '.join(f'{fixed[name]:.3g} to {sliding[name]:.3g}' for name in SHOWN)} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["draws", "outline"])
    parser.add_argument("--model", default="prolene-calibrated")
    parser.add_argument("--draws", type=int, default=1000)
    parser.add_argument("--outline", default="fabric", help="for the draws")
    args = parser.parse_args()
    model = GaussianCANN.load(args.model)
    if args.part == "draws":
        draws(model, args.draws, args.outline)
        return
    print(f"| Design | {' | '.join(SHOWN)} |\n{'|---' * 5}|")
    for design in DESIGNS:
        outlines(model, design)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
