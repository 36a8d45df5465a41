"""Synthetic files that were once misread or refused, each with its right value."""

import argparse
import shlex
from pathlib import Path

import numpy as np
import pytest

from fit.readers import add_reader_arguments, read_from_arguments

FAULTS = Path(__file__).parent / "faults"
STRIP = "--length 30mm --width 10mm --thickness 1mm"
PLUG = "--diameter 4mm --height 2mm --mode compression"
ALONG_Z = f"{PLUG} --reference start"

# The arguments, part of a note, and each curve's number of points and last point. All start unloaded.
CASES = [
    ("channel-number-in-header --stress piola --mode compression", "", [(11, 0.8, -15.25)]),
    (f"chinese-headers/gbk.csv {STRIP}", "read as gbk", [(31, 1.667, 150)]),
    (f"chinese-headers/utf8.csv {STRIP}", "", [(31, 1.667, 150)]),
    (
        "creeping-hold-in-loading --diameter 8mm --height 8mm --mode compression --branch loading",
        "as a hold",
        [(41, 0.75, -59.68)],
    ),
    (f"hold-flicker-read-as-cycles {STRIP}", "cycle 3 of 3", [(100, 1.2, 285.3)]),
    (f"hold-flicker-refused-as-leap {STRIP}", "cycle 3 of 3", [(100, 1.2, 285.3)]),
    (f"load-along-z/one-axis-cell.txt {ALONG_Z}", "z axis", [(31, 0.8, -238.7)]),
    (f"load-along-z/three-axis-cell.txt {ALONG_Z}", "z axis", [(31, 0.8, -238.7)]),
    (
        f"load-along-z/one-axis-cell.txt {ALONG_Z} --columns 'Position (z), mm=displacement, Fz, N=force'",
        "",
        [(31, 0.8, -238.7)],
    ),
    (f"marker-rows-between-ramps {PLUG}", "only a marker", [(31, 0.8, -238.7)]),
    (
        "negative-load-after-rupture",
        "A.csv, row 47",
        [(46, 1.09, 30_000), (51, 1.1, 34_000), (21, 1.04, 9000)],
    ),
    ("percent-format", "", [(11, 1.2, 15.17)]),
    ("planar-test-named-shear", "add --shear pure", [(12, 0.8, 651.4), (12, 1.8, 596.5)]),
    ("planar-test-named-shear --shear pure", "", [(12, 1.8, 1, 651.4, np.nan), (12, 1.8, 596.5)]),
    (
        "rheometer-gap-unknown --diameter 8mm --mode compression",
        "",
        [(100, 0.7, -29.84), (100, 0.7, -27.85), (100, 0.7, -31.83)],
    ),
    ("shear-beside-tension", "", [(7, 1.18, 5.542), (7, 0.3, 3.6)]),
]


@pytest.mark.parametrize(("arguments", "note", "curves"), CASES, ids=[case[0].split()[0] for case in CASES])
def test_the_right_value(lab, arguments, note, curves):
    path, *options = shlex.split(arguments)
    add_reader_arguments(parser := argparse.ArgumentParser())
    dataset = read_from_arguments(parser.parse_args([str(FAULTS / path), *options]))
    assert note in " ".join(dataset.notes)
    for test, (points, *last) in zip(dataset.measurements, curves, strict=True):
        assert len(test.piola) == points
        assert (test.deformation[0] == test.deformation_mode.at_rest).all() and test.piola[0, 0] == 0
        np.testing.assert_allclose(lab.table(test)[-1], last, rtol=4e-4)
