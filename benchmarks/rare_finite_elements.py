"""--rare against plain sampling, on a coarse mesh of the inflated disc.

    python benchmarks/rare_finite_elements.py [PLAIN_DRAWS] [REPEATS]

A small study of its own sets the limit, so that neither estimate knows of it.
"""

import sys
import time
from typing import Any

from fem_material import GaussianCANN, Study
from fem_material.problems import load_case
from fem_material.study.report.formatting import chance_text

DRAWS, REPEATS = (*map(int, sys.argv[1:]), *(16384, 2)[len(sys.argv) - 1 :])
CASE, MODEL = load_case("inflation", {"mesh.size": "8 mm"}), GaussianCANN.load("prolene-calibrated")
BARE: dict[str, Any] = {"traces": 0, "beyond_draws": 0, "progress": False}

pilot = Study.from_case(CASE, MODEL, seed=1000).run(256, **BARE).outputs["apex_mm"]
limit = round((pilot.mean or 0) + 5 * (pilot.std or 0), 1)
print(f"The probability of an apex above {limit} mm:")
for seed in range(REPEATS + 1):
    start, rare = time.process_time(), seed > 0
    study = Study.from_case(CASE, MODEL, seed=seed, limits={"apex_mm": limit})
    result = study.run(2048 if rare else DRAWS, rare=rare, **BARE)
    found, tails = result.outputs["apex_mm"].exceedance, result.rare
    print(
        f"{'rare' if rare else 'plain':5}  {found and chance_text(found)}  "
        f"{result.requested + (tails.solves if tails else 0)} solves, "
        f"{result.failed + (tails.failed if tails else 0)} failed, {time.process_time() - start:.0f} CPU s",
        flush=True,
    )
