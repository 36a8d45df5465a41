"""How well the draws hold a specimen that was left out of the whole discovery. Needs GCANN_DATA_DIR.

A curve is scored at six points from half its largest strain to all of it, and early at three from a fifth to
two fifths. Coverage is the share within 5% to 95% of 512 draws. The CRPS is summed over the points and
divided by the summed stress. Beyond twelve specimens, they are left out in twelve folds.
"""

import argparse
import itertools
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np
import torch
from populations import MEATBALLS, POPULATIONS, load

from fem_material import GaussianCANN, Measurement, Notice
from fit.checks.bands import score_points, validate
from fit.checks.validation import groups_to_leave_out
from fit.data.curves import curves_of, weighed_by_size
from fit.hierarchical.fitting import HierarchicalFit
from fit.hierarchical.samples import StressSamples
from fit.hierarchical.scatter import ScatterPrior
from fit.library import Fibres, Library
from fit.settings import CHOICES

type Tests = Sequence[Measurement]
type Rows = Iterator[tuple[str, Sequence[float]]]

_BIAXIAL = [["equibiaxial"], ["strip-x"], ["strip-y"], ["strip-x", "strip-y"]]
FITTED_KINDS = {
    **dict.fromkeys(["prolene-0", "prolene-45", "prolite", "prolite-ultra", "ham", "turkey"], _BIAXIAL),
    "skin": [["OffX"], ["OffY"], ["Equibiaxial"]],
    "mushroom": [["Tension"], ["Shear"]],
}
FAMILIES = {
    "meats": ["ham", "turkey"],
    "mountings": ["prolene-0", "prolene-45"],
    "meshes": ["prolene-0", "prolite", "prolite-ultra"],
    "meatballs": MEATBALLS,
}


OPTIONS = argparse.Namespace(forms="all", weigh="points")


def library(fibres: Fibres) -> Library:
    return Library.of(fibres, forms=OPTIONS.forms)


def samples_of(tests: Tests) -> StressSamples:
    curves = curves_of(tests)
    return StressSamples.of(weighed_by_size(curves) if OPTIONS.weigh == "curves" else curves)


def discover(tests: Tests, fibres: Fibres, prior: ScatterPrior | None = None) -> GaussianCANN:
    """The model of `discover_model(method="specimens")`, spared its own cross-validation."""
    return HierarchicalFit(library(fibres), "kPa", prior=prior).discover(samples_of(tests))


def scatter_of(name: str) -> ScatterPrior:
    tests, fibres = load(name)
    fit, samples = HierarchicalFit(library(fibres), "kPa"), samples_of(tests)
    levels, chosen = fit.search(samples)
    return fit.scatter(samples, levels[chosen]).own


def cross_validate(fitted: Tests, scored: Tests, fit: Callable[[Tests], GaussianCANN]) -> list[float]:
    folds = []
    for out in groups_to_leave_out(curves_of(scored)):
        model = fit([test for test in fitted if test.specimen not in out])
        folds.append((model, curves_of(test for test in scored if test.specimen in out)))
    scores = validate(folds)
    return [scores.held, scores.held_early, scores.crps]


def tested_kinds(name: str) -> Rows:
    """Fit and score every kind of test."""
    tests, fibres = load(name)
    yield name, cross_validate(tests, tests, lambda rest: discover(rest, fibres))


def other_kinds(name: str) -> Rows:
    """Fit some kinds of test, and score the left-out specimen on the other kinds."""
    tests, fibres = load(name)
    for kinds in FITTED_KINDS[name]:
        fitted, scored = ([test for test in tests if (test.test in kinds) == side] for side in (True, False))
        yield (
            f"{name}, from {' and '.join(kinds)}",
            cross_validate(fitted, scored, lambda r: discover(r, fibres)),
        )


def labelled(family: str) -> Rows:
    """Fit groups with their labels, as --groups does."""
    own, scores = {name: scatter_of(name) for name in FAMILIES[family]}, []
    for name in own:
        (tests, fibres), prior = (
            load(name),
            ScatterPrior.pooled([own[other] for other in own if other != name]),
        )
        for out in groups_to_leave_out(curves_of(tests)):
            model = discover([test for test in tests if test.specimen not in out], fibres, prior)
            scores.append((model, curves_of(test for test in tests if test.specimen in out)))
    found = validate(scores)
    yield family, [found.held, found.held_early, found.crps]


def two_specimens(family: str) -> Rows:
    """Fit two specimens of a group, beside the whole of the other groups and alone, and score its others."""
    own = {name: scatter_of(name) for name in FAMILIES[family]}
    for name in own:
        (tests, fibres), prior = (
            load(name),
            ScatterPrior.pooled([own[other] for other in own if other != name]),
        )
        pairs = list(itertools.combinations(dict.fromkeys(test.specimen for test in tests), 2))
        both = []
        for borrowed in (prior, None):
            folds = [
                (
                    discover([test for test in tests if test.specimen in pair], fibres, borrowed),
                    curves_of(test for test in tests if test.specimen not in pair),
                )
                for pair in pairs[:: -(-len(pairs) // 10)]
            ]
            both.append(validate(folds))
        yield name, [both[0].held, both[0].crps, both[1].held, both[1].crps]


def cut(test: Measurement, share: float) -> Measurement:
    load = abs(test.deformation_mode.signed_load(test.deformation))
    kept = load <= share * load.max() * (1 + 1e-9)
    return replace(test, deformation=test.deformation[kept], piola=test.piola[kept])


def cut_short(name: str) -> Rows:
    """Fit two thirds of each test of every specimen, and score the test's end."""
    tests, fibres = load(name)
    model = discover([cut(test, 2 / 3) for test in tests], fibres)
    covered, crps, piola, median = score_points(model, curves_of(tests), np.ones(1))
    yield name, [covered.mean(), np.median(median / piola), crps.sum() / abs(piola).sum()]


_USUAL = ["coverage", "early", "CRPS"]
MODES = {
    "kinds": (other_kinds, FITTED_KINDS, _USUAL),
    "groups": (labelled, FAMILIES, _USUAL),
    "two": (two_specimens, ["meats", "meshes", "meatballs"], ["coverage", "CRPS", "alone: coverage", "CRPS"]),
    "cut": (cut_short, POPULATIONS, ["coverage", "median over measured", "CRPS"]),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="of the populations, or of the families; by default all")
    for flag, mode in MODES.items():
        parser.add_argument(f"--{flag}", dest="mode", action="store_const", const=mode, help=mode[0].__doc__)
    for option in ("forms", "weigh"):
        parser.add_argument(f"--{option}", choices=CHOICES[option], help="as in gcann-discover")
    args = parser.parse_args(namespace=OPTIONS)
    rows_of, names, columns = args.mode or (tested_kinds, POPULATIONS, _USUAL)
    warnings.simplefilter("ignore", Notice)
    torch.set_num_threads(1)

    def show(label: str, values: Sequence[float]) -> None:
        print(f"| {label} | {' | '.join(f'{value:.3f}' for value in values)} |", flush=True)

    print(f"| data | {' | '.join(columns)} |\n{'|---' * (len(columns) + 1)}|")
    table = []
    for label, values in (row for name in args.names or names for row in rows_of(name)):
        show(label, values)
        table.append(values)
    show("mean", np.mean(table, axis=0))
    show("least", np.min(table, axis=0))


if __name__ == "__main__":
    main()
