"""Four real discs of a coated fabric, predicted from its strips alone. Needs GCANN_DATA_DIR.

python benchmarks/valmex.py

The data is that of Jekel et al., doi:10.1016/j.compstruct.2016.11.019. The fit is told that the fabric is
woven, and every other option keeps its default. The discs enter only when the prediction is scored.
"""

import argparse
import os
from pathlib import Path

import numpy as np

from fem_material import Study
from fem_material.problems import load_case
from fit import discover_model
from fit.readers import read

DATA = Path(os.environ.get("GCANN_DATA_DIR", "."), "valmex")
DISC = {"disc.radius": "100 mm", "sheet.thickness": "0.81 mm", "load.pressure": "200 kPa"}
PRESSURES_KPA = (25, 50, 100, 200)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=128)
    parser.add_argument("--out", type=Path, default=Path("out/valmex"))
    args = parser.parse_args()

    model = discover_model(read(DATA / "strips.csv"), method="specimens", fibres=[0, 90]).model
    print("Terms:", ", ".join(term.label for term in model.terms))
    print("On the strips:", model.metadata["validation"])
    case = load_case("inflation", DISC | {"mesh.size": "14 mm", "measured.file": str(DATA / "bulges.csv")})
    result = Study.from_case(case, model).run(args.draws, args.out, traces=args.draws, progress=False)
    bulge = result.curves["apex_vs_pressure"]

    print(f"\n{len(bulge.y)} of {args.draws} draws were traced. The report is in {args.out}.\n")
    print("| Pressure | Apex, 5% to 95% of draws | Median | Measured discs |\n|---|---|---|---|")
    for pressure in PRESSURES_KPA:
        low, median, high = np.quantile([np.interp(pressure, bulge.x, y) for y in bulge.y], [0.05, 0.5, 0.95])
        discs = [np.interp(pressure, each.x, each.y, np.nan, np.nan) for each in bulge.measured.values()]
        print(
            f"| {pressure} kPa | {low:.1f}–{high:.1f} mm | {median:.1f} mm | "
            f"{np.nanmin(discs):.1f}–{np.nanmax(discs):.1f} mm |"
        )
    print()
    for name, score in {**bulge.scores, "all": bulge.score}.items():
        assert score is not None
        print(f"{name}: {score.held} of {score.points} points held, median error {score.error:+.1%}")


if __name__ == "__main__":
    main()
