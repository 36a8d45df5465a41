"""Whether `--checks` finds the mesh's error, and what it adds to a study's time.

python benchmarks/checks.py error   its estimate, against the same draws on cells a quarter of the size
python benchmarks/checks.py cost    256 draws from launch to report, with and without it
"""

import argparse
import resource
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from robustness import dome

from fem_material import GaussianCANN, Study
from fem_material.problems import Case, load_case

CASES = ("inflation", "ball-burst", "hernia-repair", "abdominal-repair", "own-mesh")
OPTIONS: dict[str, Any] = {"traces": 0, "beyond_draws": 0, "progress": False}


def errors(case: Any, model: GaussianCANN, draws: int) -> None:
    mesh = case.variants["mesh"]
    study = Study.from_case(case, model, variants={"mesh": mesh}).run(draws, checks=True, **OPTIONS)
    finest: Case = case.definition.refined(case)
    converged = Study(finest.variants["mesh"].build, model, inputs=case.inputs).run(draws, **OPTIONS)
    for name, shift in study.checks["mesh"].shifts.items():
        ours, theirs = study.outputs[name].mean, converged.outputs[name].mean
        if ours and theirs and ours != theirs and shift.error is not None:
            error = ours / theirs - 1
            print(
                f"| {case.name} | {name} | {shift.error:+.3%} | {error:+.3%} | {shift.error / error:.2f} |",
                flush=True,
            )


def cpu_seconds(*words: str) -> float:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    with tempfile.TemporaryDirectory() as out:
        command = [str(Path(sys.executable).with_name("gcann-study")), *words, "--out", out]
        subprocess.run(command, check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("what", choices=("error", "cost"))
    parser.add_argument("--cases", nargs="+", choices=CASES, default=CASES)
    parser.add_argument("--model", default="prolene-calibrated")
    parser.add_argument("--draws", type=int, default=24, help="for the error")
    args = parser.parse_args()
    if args.what == "error":
        print("| case | output | estimated error | error | ratio |\n|---|---|---|---|---|")
        for name in args.cases:
            errors(
                dome() if name == "own-mesh" else load_case(name), GaussianCANN.load(args.model), args.draws
            )
        return
    print("| case | CPU seconds | with --checks | added |\n|---|---|---|---|")
    for name in (name for name in args.cases if name != "own-mesh"):
        cpu_seconds(
            name, "--model", args.model, "--checks", "--samples", "2"
        )  # so that no other run compiles
        plain, checked = (cpu_seconds(name, "--model", args.model, *more) for more in ([], ["--checks"]))
        print(f"| {name} | {plain:.1f} | {checked:.1f} | {checked / plain - 1:.0%} |", flush=True)


if __name__ == "__main__":
    main()
