"""Which way round an implant should lie, with the same specimens at every angle.

    mpiexec -n 2 python examples/orientation.py [DRAWS]

The wall stretches along y, so it matters which way the warp runs. The report goes to out/orientation.
"""

import sys

from mpi4py import MPI

from fem_material import GaussianCANN, Study, compare
from fem_material.problems import load_case

DRAWS = int(sys.argv[1]) if len(sys.argv) > 1 else 64

model = GaussianCANN.load("prolene-lognormal")
designs = {
    f"warp at {angle}°": Study.from_case(
        load_case("hernia-repair", {"sheet.warp_angle": f"{angle} deg", "wall.stretch_y": 1.1}), model
    )
    for angle in (0, 30, 60, 90)
}
comparison = compare(designs, DRAWS, "out/orientation", by="max_tack_force_N", traces=0)

if MPI.COMM_WORLD.rank == 0:
    print(comparison)
