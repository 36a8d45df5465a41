"""A default discovery on Prolene from ten seeds, against --method specimens and the paper's Adam recipe."""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Run:
    wall: float
    cpu: float
    megabytes: float
    terms: tuple[str, ...]
    train_nll: float


def discover(*options: str) -> Run:
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "fit.discover", "--dataset", "prolene", "--out", folder, *options]
        start = time.perf_counter()
        with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
            usage = os.wait4(process.pid, 0)[2]
        wall = time.perf_counter() - start
        metrics = json.loads(Path(folder, "metrics.json").read_text())
    megabytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    return Run(
        wall, usage.ru_utime + usage.ru_stime, megabytes, tuple(metrics["terms"]), metrics["train_nll"]
    )


def row(name: str, runs: list[Run]) -> float:
    wall, cpu = (statistics.median(getattr(run, column) for run in runs) for column in ("wall", "cpu"))
    print(
        f"| {name} | {wall:.1f} | {cpu:.1f} | {max(run.megabytes for run in runs):.0f} "
        f"| {len(runs[0].terms)} | {runs[0].train_nll:.3f} |",
        flush=True,
    )
    return cpu


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10)
    seeds = parser.parse_args().seeds
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, [max(os.sched_getaffinity(0))])

    print("| run | wall s | CPU s | peak MB | terms | train NLL |\n" + "|---" * 6 + "|")
    runs = [discover("--seed", str(seed)) for seed in range(seeds)]
    ours = row(f"default, every size, median of {seeds}", runs)
    row(f"--method specimens, median of {seeds}", [discover("--method", "specimens") for _ in range(seeds)])
    adam = row("Adam recipe, one α", [discover("--optimizer", "adam", "--alpha", "0.1")])
    print(f"\nAdam takes {adam / ours:.1f} times as long.")
    print(f"Different choices of terms among {seeds} seeds: {len({run.terms for run in runs})}.")


if __name__ == "__main__":
    main()
