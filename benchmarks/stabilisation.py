"""How far the stabilising tension and the fibres' rounding move the hernia repair's outputs.

    python benchmarks/stabilisation.py

Each row is the largest relative change, over the mean weights and some draws, from the solution with
both at 3% of their defaults.
"""

import argparse
from typing import Any
from unittest.mock import patch

from mpi4py import MPI

import numpy as np
from threadpoolctl import threadpool_limits

from fem_material import GaussianCANN
from fem_material.arrays import Array
from fem_material.problems import conditions, load_case

REFERENCE = 0.03
VARIANTS: list[dict[str, Any]] = [
    {},
    {"load.pressure": "standing"},
    {"load.pressure": "jumping"},
    {"tacks.count": 12},
    {"tacks.count": 48},
    {"wall.stretch_y": 1.1},
]


def solve(
    overrides: dict[str, Any], model: GaussianCANN, draws: Array, tension: float, rounding: float
) -> Any:
    problem = load_case("hernia-repair", overrides).build(MPI.COMM_SELF, model)
    factors = {"_TENSION_SHARE": tension, "_ROUNDING_SHARE": rounding}
    shares = {name: factor * getattr(conditions, name) for name, factor in factors.items()}
    with patch.multiple(conditions, **shares):
        results = [problem.solve(weights).scalars for weights in draws]
    return {name: np.array([result[name] for result in results]) for name in results[0]}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--model", default="prolene")
    parser.add_argument("--draws", type=int, default=8)
    args = parser.parse_args()
    model = GaussianCANN.load(args.model)
    draws = np.vstack([model.mean, model.sample(args.draws, seed=0)])

    for overrides in VARIANTS:
        exact = solve(overrides, model, draws, REFERENCE, REFERENCE)
        parts = {"both": (1.0, 1.0)}
        if not overrides:
            print(f"| Changes | Regularisation | {' | '.join(exact)} |\n|---|---{'|---' * len(exact)}|")
            parts |= {"tension alone": (1.0, REFERENCE), "rounding alone": (REFERENCE, 1.0)}
        for label, factors in parts.items():
            found = solve(overrides, model, draws, *factors)
            changes = [(found[name] - exact[name]) / np.maximum(exact[name], 1e-300) for name in exact]
            worst = " | ".join(f"{max(change, key=abs):+.2%}" for change in changes)
            print(f"| {overrides or ''} | {label} | {worst} |", flush=True)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
