"""Leave out a specimen, discover a model from the rest, give it one of its tests, and predict the others.

The left-out specimen has no part in the terms, the weights or the misfit.
"""

import argparse
import warnings
from dataclasses import replace

import numpy as np

from fem_material import Notice
from fit import discover_model
from fit.readers import add_reader_arguments, read_from_arguments, read_prolene
from fit.specimen import condition_specimen

LAWS = {"pointwise": ("gaussian", "lognormal"), "specimens": ("lognormal",)}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, epilog="The data is Prolene unless files are named."
    )
    add_reader_arguments(parser)
    parser.add_argument("--method", choices=LAWS, default="pointwise")
    warnings.simplefilter("ignore", Notice)
    args = parser.parse_args()
    data = read_from_arguments(args) or read_prolene()
    aligned = [test for test in data.measurements if test.angle_deg == 0]

    print(
        f"| law | test shown | population's RMS, {data.unit} | specimen's RMS | lower by | in the 95% band |"
    )
    print("|---" * 6 + "|")
    for law in LAWS[args.method]:
        populations = {}
        for name in dict.fromkeys(test.specimen for test in aligned):
            others = tuple(test for test in data.measurements if test.specimen != name)
            populations[name] = discover_model(
                replace(data, measurements=others), law=law, method=args.method
            ).model
        for shown in dict.fromkeys(test.test for test in aligned):
            pairs = [
                condition_specimen(populations[test.specimen], data, test.specimen, [shown]).agreement()[
                    "predicted"
                ]
                for test in aligned
                if test.test == shown
            ]
            before, after = np.sqrt(np.mean([[each.rms_error**2 for each in pair] for pair in pairs], axis=0))
            covered = np.mean([own.within_95 for _, own in pairs])
            print(
                f"| {law} | {shown} | {before:.3g} | {after:.3g} | {1 - after / before:.0%} "
                f"| {covered:.0%} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
