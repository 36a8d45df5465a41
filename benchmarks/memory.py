"""A study's resident memory over 10,000 draws, against that after the first 1,000. For Linux.

python benchmarks/memory.py        (about two minutes)
"""

import argparse
import resource
import tempfile
from pathlib import Path
from typing import Any

from fem_material import GaussianCANN, Outputs, Study
from fem_material.problems import load_case


def resident_mb() -> float:
    return int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize() / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--case", default="inflation")
    parser.add_argument("--mesh-size", default="3.4 mm")
    parser.add_argument("--samples", type=int, default=10_000)
    args = parser.parse_args()
    case, tenth = load_case(args.case, {"mesh.size": args.mesh_size}), args.samples // 10
    readings: dict[int, float] = {}

    class Watched:
        def __init__(self, comm: Any, model: GaussianCANN) -> None:
            self._problem, self._solves = case.build(comm, model), 0

        def solve(self, weights: Any, **inputs: float) -> Outputs:
            if self._solves and self._solves % tenth == 0:  # the first solve is at the mean weights
                readings[self._solves] = resident_mb()
            self._solves += 1
            return self._problem.solve(weights, **inputs)

    with tempfile.TemporaryDirectory() as out:
        result = Study(Watched, GaussianCANN.load("prolene"), inputs=case.inputs).run(
            args.samples, out, beyond_draws=0
        )
        on_disk = sum(path.stat().st_size for path in Path(out).rglob("*") if path.is_file())
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6

    print("| draws | resident MB | ratio |\n|---|---|---|")
    for draws, megabytes in [*readings.items(), ("peak, with the statistics and the report", peak)]:
        print(f"| {draws} | {megabytes:.1f} | {megabytes / readings[tenth]:.3f} |")
    all_fields = args.samples * sum(field.mean.nbytes for field in result.fields.values())
    print(f"\n{result.converged} draws converged. The folder holds {on_disk / 1e6:.1f} MB.")
    print(f"Keeping every draw's fields would take {all_fields / 1e6:.0f} MB.")


if __name__ == "__main__":
    main()
