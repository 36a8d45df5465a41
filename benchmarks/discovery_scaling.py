"""What ten times the specimens, or ten times the points, costs a discovery. The data is synthetic."""

import argparse
import tempfile
import time
import warnings

from fem_material import Notice
from fit import discover_model
from fit.synthetic import synthetic_specimens

SIZES = ((10, 21), (100, 21), (1000, 21), (10, 210))  # specimens, and points a curve


def cpu_seconds(method: str, specimens: int, points: int, own_stretches: bool) -> float:
    """Of the search, the validation and the report. Start-up would flatter the ratios, so it is left out."""
    data = synthetic_specimens(specimens=specimens, points=points, own_stretches=own_stretches)
    with tempfile.TemporaryDirectory() as folder:
        start = time.process_time()
        discover_model(data, method=method).save(folder)
        return time.process_time() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shared", action="store_true", help="the specimens share their stretches")
    own = not parser.parse_args().shared
    warnings.simplefilter("ignore", Notice)
    cpu_seconds("specimens", 3, 5, False)  # imports
    print("| method | specimens | points a curve | CPU s | over the first |\n|---|---|---|---|---|")
    for method in ("specimens", "pointwise"):
        base = None
        for size in SIZES:
            seconds = cpu_seconds(method, *size, own)
            base = base or seconds
            print(f"| {method} | {size[0]} | {size[1]} | {seconds:.1f} | {seconds / base:.1f} |", flush=True)


if __name__ == "__main__":
    main()
