"""How far the default meshes are from converged.

python benchmarks/mesh_convergence.py
"""

import argparse
from typing import Any

from mpi4py import MPI

import numpy as np
from threadpoolctl import threadpool_limits

from fem_material import GaussianCANN
from fem_material.arrays import Array
from fem_material.problems import load_case

SIZES_MM = {"inflation": (1.7, 0.85, 0.425), "hernia-repair": (10, 5, 2.5), "abdominal-repair": (24, 12, 6)}


def solve(
    name: str, overrides: dict[str, Any], model: GaussianCANN, draws: Array
) -> tuple[int, dict[str, Array]]:
    problem: Any = load_case(name, overrides).build(MPI.COMM_SELF, model)
    results = [problem.solve(weights).scalars for weights in draws]
    return problem._membrane.u.x.array.size, {key: np.array([r[key] for r in results]) for key in results[0]}


def table(title: str, rows: dict[str, dict[str, Array]]) -> None:
    """Values at the mean weights, and the first row's largest departure from the last over all draws."""
    first, *_, last = rows.values()
    print(f"\n| {title} | {' | '.join(first)} |\n|---{'|---' * len(first)}|")
    for label, outputs in rows.items():
        print(f"| {label} | {' | '.join(f'{values[0]:.5g}' for values in outputs.values())} |")
    # A share of the area may be 0, so its change is given as a share of the whole area.
    changes = [(first[key] - last[key]) / (1 if "share" in key else last[key]) for key in first]
    print(f"| default, at the mean | {' | '.join(f'{change[0]:+.2%}' for change in changes)} |")
    print(f"| default, worst draw | {' | '.join(f'{max(change, key=abs):+.2%}' for change in changes)} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", default="prolene")
    parser.add_argument("--draws", type=int, default=16)
    parser.add_argument("--only", choices=SIZES_MM)
    args = parser.parse_args()
    model = GaussianCANN.load(args.model)
    draws = np.vstack([model.mean, model.sample(args.draws, seed=0)])

    for name, sizes in SIZES_MM.items():
        if args.only in (None, name):
            solved = {size: solve(name, {"mesh.size": f"{size} mm"}, model, draws) for size in sizes}
            table(name, {f"{size} mm, {count:,} unknowns": found for size, (count, found) in solved.items()})


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
