"""The CPU time and peak memory of the first draw of a large solid, and the time of the next few. For Linux.

    python benchmarks/first_draw.py                     96,441 unknowns
    python benchmarks/first_draw.py --cells 88 44 24    300,375 unknowns

It uses public names alone. To compare with another version, run it again with that one on PYTHONPATH.
"""

import argparse
import resource
import time

import numpy as np
import solids
from threadpoolctl import threadpool_limits

from fem_material import Equilibrium


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--cells", type=int, nargs=3, default=(60, 30, 16))
    solid = solids.block(solids.TISSUE, parser.parse_args().cells)
    equilibrium, clock = (
        Equilibrium(solid.residual, solid.u, solid.material, solid.bcs),
        [time.process_time()],
    )
    for weights in (solids.TISSUE.mean, *solids.TISSUE.sample(2, seed=0)):
        equilibrium.solve(weights)
        clock.append(time.process_time())
    first, *later = np.diff(clock)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6
    print(
        f"{solid.u.x.array.size:,} unknowns: the first draw takes {first:.1f} s, and a later one "
        f"{np.mean(later):.2f} s. The peak is {peak:.0f} MB. |u| = {np.linalg.norm(solid.u.x.array):.7g}"
    )


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
