"""A study's resident memory over 10,000 draws, against that after the first 1,000. For Linux.

python benchmarks/memory.py                                 about two minutes
python benchmarks/memory.py --case block --samples 160      a solid of 300,000 unknowns, ten minutes
"""

import argparse
import resource
import tempfile
from pathlib import Path
from typing import Any

import solids

from fem_material import Equilibrium, GaussianCANN, Outputs, Study
from fem_material.problems import load_case


def resident_mb() -> float:
    return int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize() / 1e6


class Block:
    def __init__(self, comm: Any, model: GaussianCANN) -> None:
        self._solid = solid = solids.block(model, (88, 44, 24))
        self._equilibrium = Equilibrium(solid.residual, solid.u, solid.material, solid.bcs)

    def solve(self, weights: Any) -> Outputs:
        self._equilibrium.solve(weights)
        return Outputs({"rise_mm": self._solid.u.x.array[2::3].max()})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--case", default="inflation")
    parser.add_argument("--mesh-size", default="3.4 mm")
    parser.add_argument("--samples", type=int, default=10_000)
    args = parser.parse_args()
    case = None if args.case == "block" else load_case(args.case, {"mesh.size": args.mesh_size})
    build: Any = case.build if case else Block
    tenth, readings = args.samples // 10, dict[int, float]()

    class Watched:
        def __init__(self, comm: Any, model: GaussianCANN) -> None:
            self._problem, self._solves = build(comm, model), 0

        def solve(self, weights: Any, **inputs: float) -> Outputs:
            if self._solves and self._solves % tenth == 0:  # the first solve is at the mean weights
                readings[self._solves] = resident_mb()
            self._solves += 1
            return self._problem.solve(weights, **inputs)

    with tempfile.TemporaryDirectory() as out:
        model, inputs = (GaussianCANN.load("prolene"), case.inputs) if case else (solids.TISSUE, {})
        result = Study(Watched, model, inputs=inputs).run(args.samples, out, beyond_draws=0)
        on_disk = sum(path.stat().st_size for path in Path(out).rglob("*") if path.is_file())
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6

    print("| draws | resident MB | ratio |\n|---|---|---|")
    for draws, megabytes in [*readings.items(), ("peak, with the statistics and the report", peak)]:
        print(f"| {draws} | {megabytes:.1f} | {megabytes / readings[tenth]:.3f} |")
    all_fields = args.samples * sum(field.mean.nbytes for field in result.fields.values())
    print(f"\n{result.converged} draws converged. The folder holds {on_disk / 1e6:.1f} MB.")
    if all_fields:
        print(f"Keeping every draw's fields would take {all_fields / 1e6:.0f} MB.")


if __name__ == "__main__":
    main()
