"""How many draws of the cases converge, by model and under harder conditions.

python benchmarks/robustness.py [MODEL ...]
"""

import argparse
import tempfile
import time
import warnings
from pathlib import Path
from typing import Any

from mpi4py import MPI

import meshio
import numpy as np
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from fem_material import GaussianCANN, SolveError
from fem_material.problems import Case, load_case
from fem_material.solver import UnverifiedEquilibrium

HARDER: list[dict[str, Any]] = [{"load.pressure": "jumping"}, {"tacks.count": 12}, {"tacks.count": 48}]


def dome() -> Case:
    """A user's mesh: 50 mm across and 8 mm high, clamped at its rim."""
    disc = load_case("inflation", {"mesh.size": "3 mm"}).surface
    points = np.c_[disc.points, 8 * (1 - (disc.points**2).sum(axis=1) / 25**2)]
    with tempfile.TemporaryDirectory() as folder:
        meshio.Mesh(points, {"triangle": disc.triangles}).write(path := Path(folder, "dome.vtu"))
        mesh = {"mesh.file": str(path), "mesh.unit": "mm", "sheet.warp": "x", "load.towards": "outside"}
        return load_case("own-mesh", mesh | {"regions.loaded": ["all"], "regions.clamped": ["boundary"]})


def row(source: str, label: str, case: Case, count: int) -> None:
    model = GaussianCANN.load(source)
    problem, failed = case.build(MPI.COMM_SELF, model), 0
    start, marked = time.process_time(), 0
    for weights in tqdm(model.sample(count, seed=0), leave=False, disable=None):
        try:
            with warnings.catch_warnings(record=True, action="always") as caught:
                problem.solve(weights)
            marked += any(each.category is UnverifiedEquilibrium for each in caught)
        except SolveError as error:
            failed += 1
            print(f"failed at {weights}: {error}")
    seconds = (time.process_time() - start) / count
    print(f"| {source} | {label} | {count} | {failed} | {marked} | {seconds:.3f} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", default=["prolene-calibrated", "prolene", "prolene-lognormal"])
    parser.add_argument("--draws", type=int, default=1000)
    parser.add_argument("--harder-draws", type=int, default=128)
    parser.add_argument(
        "--cases", nargs="+", default=["inflation", "ball-burst", "hernia-repair", "own-mesh"]
    )
    args = parser.parse_args()
    print("| Model | Case | Draws | Failed | Marked | CPU seconds a draw |\n|---|---|---|---|---|---|")
    for source in args.models:
        for case in (dome() if name == "own-mesh" else load_case(name) for name in args.cases):
            row(source, case.name, case, args.draws)
    for changes in HARDER if "hernia-repair" in args.cases else ():
        row(
            args.models[0],
            f"hernia-repair, {changes}",
            load_case("hernia-repair", changes),
            args.harder_draws,
        )


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
