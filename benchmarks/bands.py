"""How well the draws hold a specimen that was left out of the whole discovery. Needs GCANN_DATA_DIR.

A curve is scored at six points from half its largest strain to all of it. "Held" is the share within 5% to
95% of 512 draws. The CRPS is summed over the points and divided by the summed stress. "No model" is Student's
prediction interval from the other specimens that had the very same test.
"""

import argparse
import os
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import torch
from scipy.stats import t as student

from fem_material import GaussianCANN, Measurement, Notice
from fit import Dataset, discover_model
from fit.checks.bands import score_points
from fit.data.curves import SpecimenCurve, curves_of
from fit.hierarchical.fitting import HierarchicalFit
from fit.hierarchical.samples import StressSamples
from fit.library import DEFAULT_FIBRES, Fibres, Library
from fit.readers import read, read_prolene

DATA = Path(os.environ.get("GCANN_DATA_DIR", "."))
SHARES = np.linspace(0.5, 1, 6)


def _meat(*products: str) -> Dataset:
    paths = [DATA / "deli_meat" / f"{product}_sample_results.xlsx" for product in products]
    sets = [read(path, stress="piola", unit="kPa").measurements for path in paths]
    return Dataset(tuple(replace(m, specimen=f"{at}{m.specimen}") for at, ms in enumerate(sets) for m in ms))


def _mounting(angle_deg: float) -> Dataset:
    return Dataset(tuple(test for test in read_prolene().measurements if test.angle_deg == angle_deg))


_SKIN = [DATA / "porcine_skin", Path(__file__).parents[1] / "examples/manifests/porcine-skin.toml"]
# The method was developed on the first seven. The others were scored only once it was finished.
POPULATIONS: dict[str, tuple[Callable[[], Dataset], Fibres]] = {
    "prolene": (read_prolene, DEFAULT_FIBRES),
    "skin": (partial(read, _SKIN), DEFAULT_FIBRES),
    "ham": (partial(_meat, "tf_ham"), DEFAULT_FIBRES),
    "turkey": (partial(_meat, "rm_turk_homo"), DEFAULT_FIBRES),
    "prolite": (partial(read, DATA / "meshes/prolite.csv"), DEFAULT_FIBRES),
    "prolite-ultra": (partial(read, DATA / "meshes/prolite_ultra.csv"), DEFAULT_FIBRES),
    "blood-clot": (partial(read, DATA / "blood_clot/shear.csv"), ()),
    "mushroom": (partial(read, DATA / "mushroom", stress="piola"), ()),
    "valmex-strips": (partial(read, DATA / "valmex/strips.csv"), (0, 90)),
    "prolene-0": (partial(_mounting, 0), DEFAULT_FIBRES),
    "prolene-45": (partial(_mounting, 45), DEFAULT_FIBRES),
    "both-meats": (partial(_meat, "tf_ham", "rm_turk_homo"), DEFAULT_FIBRES),
}


def discover(tests: Sequence[Measurement], fibres: Fibres, method: str) -> GaussianCANN:
    """The model of `discover_model`. The method "specimens" is spared its own leaving out, for time."""
    if method == "pointwise":
        return discover_model(tests, fibres=fibres, law="lognormal").model
    return HierarchicalFit(Library.of(fibres), "kPa").discover(StressSamples.of(curves_of(tests)))


def cut(test: Measurement, share: float) -> Measurement:
    [trace, *_] = curves_of([test])
    kept = abs(trace.load) <= share * abs(trace.load).max() * (1 + 1e-9)
    return replace(test, deformation=test.deformation[kept], piola=test.piola[kept])


def without_a_model(trace: SpecimenCurve, traces: Sequence[SpecimenCurve]) -> np.ndarray | None:
    """Held, CRPS and stress at each point, as `score_points` gives them. None if no others had this test."""
    at = abs(trace.load - trace.branch_ends[-1] * SHARES[:, None]).argmin(axis=1)
    alike = [t for t in traces if t.name == trace.name and np.array_equal(t.deformation, trace.deformation)]
    if (n := len(alike) - 1) < 2:
        return None
    others, piola = np.array([t.piola[at] for t in alike if t is not trace]), trace.piola[at]
    quantiles = student.ppf((np.arange(512) + 0.5) / 512, n - 1)[:, None]
    drawn = others.mean(axis=0) + quantiles * others.std(axis=0, ddof=1) * np.sqrt(1 + 1 / n)
    low, high = np.quantile(drawn, [0.05, 0.95], axis=0)
    crps = abs(drawn - piola).mean(axis=0) - (2 * np.arange(512) - 511) @ drawn / 512**2
    return np.stack([(low <= piola) & (piola <= high), crps, piola])[:, None]


def spell(scores: Sequence[np.ndarray | None]) -> str:
    known = [each for each in scores if each is not None]
    if len(known) < len(scores):
        return "|"
    held, crps, piola = np.concatenate(known, axis=1)[:3]
    return f"{held.mean():.0%} | {crps.sum() / abs(piola).sum():.3f}"


def leave_out(tests: Sequence[Measurement], fibres: Fibres, method: str) -> str:
    traces, scores = curves_of(tests), []
    for name in dict.fromkeys(test.specimen for test in tests):
        model = discover([test for test in tests if test.specimen != name], fibres, method)
        scores.append(score_points(model, [trace for trace in traces if trace.specimen == name], SHARES))
    return f"{len(scores)} | {spell(scores)} | {spell([without_a_model(trace, traces) for trace in traces])}"


def cut_short(tests: Sequence[Measurement], fibres: Fibres, method: str) -> str:
    model = discover([cut(test, 2 / 3) for test in tests], fibres, method)
    scores = score_points(model, curves_of(tests), np.ones(1))
    _, _, piola, median = scores
    return f"{np.median(median / piola):.2f} | {abs(median).sum() / abs(piola).sum():.2f} | {spell([scores])}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"default: all of {', '.join(POPULATIONS)}")
    parser.add_argument("--method", choices=("specimens", "pointwise"), default="specimens")
    parser.add_argument("--cut", action="store_true", help="fit two thirds of each test, and score its end")
    args = parser.parse_args()
    warnings.simplefilter("ignore", Notice)
    torch.set_num_threads(1)
    if args.cut:
        print("| data | median over measured: typical | summed | held | CRPS |\n" + "|---" * 5 + "|")
    else:
        print("| data | specimens | held | CRPS | no model: held | CRPS |\n" + "|---" * 6 + "|")
    for name in args.names or POPULATIONS:
        load, fibres = POPULATIONS[name]
        row = (cut_short if args.cut else leave_out)(load().measurements, fibres, args.method)
        print(f"| {name} | {row} |", flush=True)


if __name__ == "__main__":
    main()
